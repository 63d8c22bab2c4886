//! Chung, Sim and Kim, "Bit Allocation Algorithm With Novel View Synthesis Distortion Model for
//! Multiview Video Plus Depth Coding", 2014, section IV.

use crate::step_models::{RateModel, split};
use crate::{Component, Error, Qp};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// How many recent pictures a regression sees.
const WINDOW: usize = 8;
/// Until a level has been coded, it is taken to need this share of the bits of the level above it.
const SHARE_OF_LEVEL_ABOVE: f64 = 0.5;
/// The same for an anchor against a key frame.
const SHARE_OF_KEY: f64 = 0.25;
/// How far the QP may fall from one anchor to the next.
const LARGEST_DROP: i32 = 4;

/// Divides the budget over views by fixed shares, over frames by hierarchy level, and within each
/// frame between texture and depth by a distortion model. The sequence is coded once.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FrameLevel {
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
        let deepest = self.level_weights.len() - 1;
        let weight = |level| match level {
            Level::Key => self.key_weight,
            Level::Predicted(depth) => self.level_weights[usize::from(depth).min(deepest)],
        };
        let instants: Vec<_> = levels.iter().map(|&level| (level, weight(level))).collect();
        let weight_left = instants.iter().map(|(_, weight)| weight).sum();
        let shares = match views {
            2 => self.two_view_shares.to_vec(),
            3 => self.three_view_shares.to_vec(),
            _ => vec![1.0; views],
        };
        let per_share = bits / shares.iter().sum::<f64>();
        let view = |share| View { bits_left: share * per_share, weight_left, ..View::default() };
        let views = shares.into_iter().map(view).collect();
        Ok(FrameAllocator { views, instants, ratio: self.ratio })
    }
}

/// The state of [`FrameLevel`] over one sequence.
///
/// First [`calibrate`](Self::calibrate) each view and component. Then, for each picture:
/// [`plan`](Self::plan), code, and report with [`coded`](Self::coded) and
/// [`measured`](Self::measured). Several pictures may be planned before any is reported, and a
/// frame's texture and depth may come in either order.
#[derive(Debug, Clone)]
pub struct FrameAllocator {
    views: Vec<View>,
    /// Each instant's level and its weight υ.
    instants: Vec<(Level, f64)>,
    ratio: Option<f64>,
}

/// One view's share of the budget, and its models.
#[derive(Debug, Clone, Default)]
struct View {
    /// What neither coded nor planned pictures have taken.
    bits_left: f64,
    /// The weight of the pictures that are not planned yet.
    weight_left: f64,
    /// The weight of the second picture of each frame whose first is planned, by instant.
    second_weights: BTreeMap<usize, f64>,
    components: [History; 2],
}

#[derive(Debug, Clone, Default)]
struct History {
    /// Recent (step size, bits) of each level.
    bits: BTreeMap<Level, Vec<(f64, f64)>>,
    /// Recent (step size, mean squared error).
    errors: Vec<(f64, f64)>,
    /// The QPs of the last two key or P pictures, the later one last.
    anchors: Option<[Qp; 2]>,
    /// The bits set aside for each picture that is planned but not reported, by instant.
    reserved: BTreeMap<usize, f64>,
}

fn remember(window: &mut Vec<(f64, f64)>, qp: Qp, value: f64) {
    if window.len() == WINDOW {
        window.remove(0);
    }
    window.push((qp.step(), value));
}

impl History {
    /// (40) for `level`, from its own pictures or else from those of the nearest level above.
    fn rate_model(&self, level: Level) -> Option<RateModel> {
        let (&known, samples) = self.bits.range(..=level).next_back()?;
        let &(step, bits) = samples.last()?;
        let fitted = RateModel::regression(samples).filter(|_| known == level);
        Some(fitted.unwrap_or_else(|| {
            // With `powi`, the compiler runs a loop on a key's padding, which valgrind reports.
            let usual_share = |level| match level {
                Level::Key => 1.0,
                Level::Predicted(depth) => {
                    (0..depth).fold(SHARE_OF_KEY, |share, _| share * SHARE_OF_LEVEL_ABOVE)
                }
            };
            RateModel { scale: bits * step * usual_share(level) / usual_share(known), floor: 0.0 }
        }))
    }

    /// The rate model knows nothing of references, and fails for a picture much finer than they
    /// are. So, as in JM's rate control, a P picture's QP falls only so far, and a B picture stays
    /// coarser than the anchors around it.
    fn limited(&mut self, level: Level, wanted: Qp) -> Qp {
        match (level, self.anchors) {
            (Level::Key, _) | (_, None) => self.anchors.insert([wanted; 2])[1],
            (Level::Predicted(0), Some([_, last])) => {
                let qp = wanted.max(last.offset(-LARGEST_DROP));
                self.anchors.insert([last, qp])[1]
            }
            (Level::Predicted(_), Some([before, after])) => {
                let mean = Qp::clamped(before.get().midpoint(after.get()).into());
                wanted.max(mean.offset(1))
            }
        }
    }

    /// ρ in (42): the mean squared error per unit of step size.
    fn error_per_step(&self) -> f64 {
        let products: f64 = self.errors.iter().map(|(step, error)| step * error).sum();
        products / self.errors.iter().map(|(step, _)| step * step).sum::<f64>()
    }
}

impl FrameAllocator {
    /// Starts the models from a trial encode of a key picture. Two QPs give the better start.
    pub fn calibrate(
        &mut self,
        picture: PictureId,
        qp: Qp,
        bits: u64,
        mean_squared_error: f64,
    ) -> Result<(), Error> {
        self.measured(picture, qp, mean_squared_error)?;
        let history = &mut self.locate(picture)?.0.components[picture.component as usize];
        remember(history.bits.entry(Level::Key).or_default(), qp, bits as f64);
        Ok(())
    }

    /// The QP for `picture`. `importance` is that of its frame.
    pub fn plan(&mut self, picture: PictureId, importance: Importance) -> Result<Qp, Error> {
        for factor in [importance.texture, importance.depth] {
            Error::check("a frame's importance", factor, factor >= 0.0, "0 or more")?;
        }
        let ratio = self.ratio;
        let (view, level, frame_weight) = self.locate(picture)?;
        let [Some(texture), Some(depth)] = view.components.each_ref().map(|c| c.rate_model(level))
        else {
            return Err(Error::Uncalibrated { view: picture.view });
        };
        let (rates, own) = ([texture, depth], picture.component as usize);
        // (38) over the frames that remain, as in JM's rate control, from which the paper takes it.
        let bits_per_weight = view.bits_left.max(0.0) / view.weight_left.max(f64::MIN_POSITIVE);

        let weight = view.second_weights.remove(&picture.instant).unwrap_or_else(|| {
            let parts = ratio.map(|ratio| [ratio, 1.0]).unwrap_or_else(|| {
                let [texture, depth] = view.components.each_ref().map(History::error_per_step);
                let harm = [importance.texture * texture, importance.depth * depth];
                let steps = split(frame_weight * bits_per_weight, rates, harm);
                [0, 1].map(|part| rates[part].rate(steps[part]).max(1.0))
            });
            let weight = frame_weight * parts[own] / (parts[0] + parts[1]);
            view.second_weights.insert(picture.instant, frame_weight - weight);
            weight
        });
        let wanted = Qp::from_step(rates[own].step_for(weight * bits_per_weight));
        let qp = view.components[own].limited(level, wanted);

        let expected = rates[own].rate(qp.step()).max(0.0);
        view.components[own].reserved.insert(picture.instant, expected);
        view.bits_left -= expected;
        view.weight_left -= weight;
        Ok(qp)
    }

    /// Reports the size of a picture that was coded at `qp`.
    pub fn coded(&mut self, picture: PictureId, qp: Qp, bits: u64) -> Result<(), Error> {
        let (view, level, _) = self.locate(picture)?;
        let history = &mut view.components[picture.component as usize];
        view.bits_left += history.reserved.remove(&picture.instant).unwrap_or(0.0) - bits as f64;
        remember(history.bits.entry(level).or_default(), qp, bits as f64);
        Ok(())
    }

    /// Reports the luma's mean squared error in a picture that was coded at `qp`.
    pub fn measured(&mut self, picture: PictureId, qp: Qp, error: f64) -> Result<(), Error> {
        Error::check("a picture's mean squared error", error, error >= 0.0, "0 or more")?;
        let view = self.locate(picture)?.0;
        remember(&mut view.components[picture.component as usize].errors, qp, error);
        Ok(())
    }

    fn locate(&mut self, picture: PictureId) -> Result<(&mut View, Level, f64), Error> {
        match (self.views.get_mut(picture.view), self.instants.get(picture.instant)) {
            (Some(view), Some(&(level, weight))) => Ok((view, level, weight)),
            _ => Err(Error::UnknownPicture { view: picture.view, instant: picture.instant }),
        }
    }
}
