//! The sequence stage, which shares the budget between texture and depth.

use std::fmt;

use super::Needs;
use crate::{Coding, Component, Error, Finish, Kbps, Pacer, Qp, Rate};

/// What an encode aims at.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Goal {
    /// The rate of all streams together.
    Budget(Kbps),
    /// The QP of the texture, and perhaps that of the depth.
    Qps(Qp, Option<Qp>),
}

/// How finely a pass codes.
#[derive(Debug)]
pub enum Level<'a> {
    /// By the QP of the P pictures.
    Qp(Coding),
    /// By the price of a bit in the viewpoints' error, which may change from picture to picture.
    Slope(&'a mut Pacer),
}

/// How far the slope lies above the QP of the P pictures in the usual cascade.
pub(super) const SLOPE_OVER_QP: f32 = 7.0;

impl fmt::Display for Level<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Qp(coding) => write!(f, "QP {:.1}", coding.qp()),
            Self::Slope(pacer) => write!(f, "slope {:.1}", pacer.centre()),
        }
    }
}

impl Level<'_> {
    /// The slope that it comes to in a texture.
    pub fn slope(&self) -> f64 {
        match self {
            Self::Qp(coding) => coding.qp() + f64::from(SLOPE_OVER_QP),
            Self::Slope(pacer) => pacer.centre(),
        }
    }

    /// The same level, for one of several streams.
    pub fn reborrow(&mut self) -> Level<'_> {
        match self {
            Self::Qp(coding) => Level::Qp(*coding),
            Self::Slope(pacer) => Level::Slope(pacer),
        }
    }
}

/// All streams of one component, once coded. Only the [`Passes`] know what its number means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PassId(pub usize);

/// The driver, which codes the clip with the method's other stages and keeps every pass.
pub trait Passes {
    /// Codes the textures.
    fn texture(&mut self, level: Level<'_>, finish: Finish) -> Result<PassId, Error>;

    /// Codes the depth. It is judged with the textures of that pass, or else with the originals.
    fn depth(
        &mut self,
        texture: Option<PassId>,
        level: Level<'_>,
        finish: Finish,
    ) -> Result<PassId, Error>;

    /// What a pass takes.
    fn rate(&self, pass: PassId) -> Rate;

    /// The viewpoints' mean squared error with a pass of the textures and one of the depth.
    fn distortion(&mut self, passes: [PassId; 2]) -> Result<f64, Error>;

    /// The same as a sum over the clip, in the unit of [`steer::lambda`], estimated from some frames.
    fn sampled_error(&mut self, passes: [PassId; 2]) -> Result<f64, Error>;

    /// How closely the encoder of `component` follows plans, if that has streams of its own.
    fn steerage(&self, component: Component) -> Option<steer::Steerage>;

    /// The clip's duration.
    fn seconds(&self) -> f64;

    /// How hard the textures are to code: the sum of their
    /// [`Analysis::complexity`](crate::auto::Analysis::complexity), or 0 without an analysis.
    fn complexity(&self) -> f64;

    /// Records something that the stage chose or found.
    fn note(&mut self, key: &'static str, values: &[f64]);

    /// Codes one component in full at one QP.
    fn at_qp(
        &mut self,
        component: Component,
        coding: Coding,
        texture: Option<PassId>,
    ) -> Result<PassId, Error> {
        match component {
            Component::Texture => self.texture(Level::Qp(coding), Finish::Final),
            Component::Depth => self.depth(texture, Level::Qp(coding), Finish::Final),
        }
    }
}

/// Decides how finely texture and depth are coded. Every [`SequenceMethod`](crate::SequenceMethod)
/// is one, and is the simpler thing to write.
pub trait SequenceStage: Send + Sync {
    /// Refuses parameters that are out of range.
    fn validate(&self) -> Result<(), Error> {
        Ok(())
    }

    /// What it asks of the encoders and of the driver.
    fn needs(&self) -> Needs {
        Needs::NOTHING
    }

    /// Whether its levels are slopes, which a cap on the rate can raise for some instants.
    fn gives_slopes(&self) -> bool {
        false
    }

    /// Why it cannot take `goal`, as the end of a sentence that starts with its name.
    fn refuses(&self, goal: Goal) -> Option<&'static str>;

    /// Codes passes until two meet the goal, and returns those: the textures and the depth.
    fn run(&self, goal: Goal, passes: &mut dyn Passes) -> Result<[PassId; 2], Error>;
}
