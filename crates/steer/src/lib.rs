#![doc = include_str!("../README.md")]

mod cost;
mod estimate;
mod host;
mod picture;
mod plan;
mod schedule;
mod search;

pub use cost::{Area, BandCost, Cost};
pub use estimate::{Estimate, Grid, MotionVector};
pub use host::{
    Abilities, Chroma, Coded, Effort, Encoder, Error, Host, Job, PacketGain, Planner, Steerage,
};
pub use picture::{Component, PictureId, PictureInfo, PictureKind, Role};
pub use plan::{BlockPlan, COARSEST_QP, Plan, Smoothing, lambda, step};
pub use schedule::{Group, Outline, Schedule};
pub use search::{Mode, Outcome, Search, Trials};
