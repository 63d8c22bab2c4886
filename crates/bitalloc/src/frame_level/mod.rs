//! Chung, Sim and Kim, "Bit Allocation Algorithm With Novel View Synthesis Distortion Model for
//! Multiview Video Plus Depth Coding", 2014, section IV.

mod allocator;
mod history;

use serde::{Deserialize, Serialize};

use crate::{Component, Error, Qp};
pub use allocator::FrameAllocator;

/// Where the shares of views and the weights of frames come from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Weights {
    /// From what each kind of frame takes in a [trial](FrameAllocator::next_trial) of the first group.
    Trial,
    /// From the fields of [`FrameLevel`], whatever the clip, as in the paper.
    Published,
}

/// Divides the budget over views, over frames by hierarchy level, and within each frame between
/// texture and depth by a distortion model. The sequence is coded once.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FrameLevel {
    /// `None` takes them from a trial, unless a share or a weight below is not its default.
    pub weights: Option<Weights>,
    /// ω in (37) for a base view and the view predicted from it.
    pub two_view_shares: [f64; 2],
    /// ω for a base view and two views predicted from it.
    pub three_view_shares: [f64; 3],
    /// υ in (38) for a frame that refers to no other instant. The paper, whose every eighth frame
    /// is one, has 1. The default suits a clip that predicts from one such frame for long.
    pub key_weight: f64,
    /// υ for hierarchy level 0, 1 and so on. Deeper levels take the last.
    pub level_weights: Vec<f64>,
    /// Splits each frame in this ratio of texture to depth, in place of the model: the paper's
    /// benchmark, after Liu et al.
    pub ratio: Option<f64>,
}

impl Default for FrameLevel {
    fn default() -> Self {
        Self {
            weights: None,
            two_view_shares: [0.65, 0.35],
            three_view_shares: [0.47, 0.25, 0.28],
            key_weight: 6.0,
            level_weights: vec![1.0, 0.6, 0.4, 0.2],
            ratio: None,
        }
    }
}

/// An instant's place in the prediction structure.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// It refers to no other instant.
    Key,
    /// 0 for a P picture, 1 for the B picture midway between two, and so on.
    Predicted(u8),
}

impl Level {
    /// That of each instant of a schedule.
    pub fn of_instants(schedule: &steer::Schedule) -> Vec<Self> {
        let mut levels = vec![Self::Key; schedule.outline.instants()];
        for picture in schedule.pictures().filter(|picture| !picture.is_key()) {
            if let Some(level) = levels.get_mut(picture.id.instant) {
                *level = Self::Predicted(picture.level);
            }
        }
        levels
    }
}

/// The texture or the depth of one view at one instant.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PictureId {
    /// 0 is the base view.
    pub view: usize,
    /// From 0.
    pub instant: usize,
    /// Which of the two pictures.
    pub component: Component,
}

/// The factors of a frame's mean squared errors in the viewpoints' distortion.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Importance {
    /// ψ̄s in (49).
    pub texture: f64,
    /// ψ̄z in (50).
    pub depth: f64,
}

impl FrameLevel {
    /// Refuses parameters that are out of range.
    pub fn check(&self) -> Result<(), Error> {
        let given = self.level_weights.len();
        Error::check("the length of level_weights", given as f64, given > 0, "1 or more")?;
        for (name, values) in [
            ("one of two_view_shares", &self.two_view_shares[..]),
            ("one of three_view_shares", &self.three_view_shares),
            ("key_weight", &[self.key_weight]),
            ("one of level_weights", &self.level_weights),
            ("ratio", self.ratio.as_slice()),
        ] {
            for &value in values {
                Error::check(name, value, (1e-6..=1e6).contains(&value), "from 1e-6 to 1e6")?;
            }
        }
        Ok(())
    }

    /// The paper does not say how its regressions start. These are the QPs to code the first instant
    /// at, for [`FrameAllocator::calibrate`].
    pub const CALIBRATION_QPS: [Qp; 2] = [Qp::clamped(26), Qp::clamped(40)];

    /// The instants in a group with one level of pictures for each of `level_weights`, up to 32.
    pub fn group_length(&self) -> usize {
        1 << (self.level_weights.len().clamp(1, 6) - 1)
    }

    /// Starts a sequence of `bits` in all, with one of `levels` for each instant.
    ///
    /// View 0 is the base view, and the others are predicted from it. Views that are coded apart
    /// each take their own allocator. More than three views get equal shares.
    pub fn start(
        &self,
        bits: f64,
        views: usize,
        levels: &[Level],
    ) -> Result<FrameAllocator, Error> {
        Error::check("the budget", bits, bits > 0.0, "above 0")?;
        self.check()?;
        let shares = match views {
            2 => self.two_view_shares.to_vec(),
            3 => self.three_view_shares.to_vec(),
            _ => vec![1.0; views],
        };
        Ok(FrameAllocator::new(self, bits, &shares, levels))
    }

    fn wants_trial(&self) -> bool {
        let has_usual_weights = *self == Self { ratio: self.ratio, ..Self::default() };
        self.weights.map_or(has_usual_weights, |weights| weights == Weights::Trial)
    }

    /// υ in (38).
    fn published_weight(&self, level: Level) -> f64 {
        match level {
            Level::Key => self.key_weight,
            Level::Predicted(depth) => {
                self.level_weights[usize::from(depth).min(self.level_weights.len() - 1)]
            }
        }
    }
}
