//! The stages that a method is made of. Each kind is a trait, and each stage a file.
//!
//! | stage | decides | ours |
//! |---|---|---|
//! | [`SequenceStage`] | each stream's level, by coding passes | [`Slope`], [`FixedQp`], every [`SequenceMethod`](crate::SequenceMethod) |
//! | [`FrameStage`] | each picture's QP within a pass | [`Propagate`], [`Cascade`] |
//! | [`BlockStage`] | each block's QP and mode within a picture | [`Weighted`], [`Flat`], [`ModeOnly`], [`MbFull`], [`MbFast`] |
//!
//! A [`StreamPlanner`] joins the last two for one pass over one stream.

mod block;
mod fixed_qp;
mod frame;
mod macroblock;
mod map;
mod planner;
mod propagate;
mod sequence;
mod slope;
mod trials;
mod weighted;

pub use block::{BlockStage, Flat, Picture};
pub use fixed_qp::FixedQp;
pub use frame::{Cascade, FramePlanner, FrameStage, Pass, Priority};
pub use macroblock::{MbFast, MbFull, ModeOnly};
pub use map::{BlockWorth, Worth};
pub use planner::StreamPlanner;
pub use propagate::Propagate;
pub use sequence::{Goal, Level, PassId, Passes, SequenceStage};
pub use slope::Slope;
pub use trials::refuse_impossible_budget;
pub use weighted::Weighted;

use steer::Steerage;

/// What a stage asks of the encoder and of the driver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Needs {
    /// How closely the encoder must follow its plans.
    pub steerage: Steerage,
    /// Whether it reads the [`Analysis`](crate::auto::Analysis).
    pub analysis: bool,
}

impl Needs {
    /// Any encoder serves.
    pub const NOTHING: Self = Self::of(Steerage::Stream);

    /// An encoder that follows plans this closely.
    pub const fn of(steerage: Steerage) -> Self {
        Self { steerage, analysis: false }
    }

    /// The analysis too.
    pub const fn with_analysis(self) -> Self {
        Self { analysis: true, ..self }
    }
}
