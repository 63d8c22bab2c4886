#![doc = include_str!("../README.md")]

mod cabac;
mod config;
mod deblock;
mod decoder;
mod encoder;
mod error;
mod frame;
mod headers;
mod kernels;
mod layers;
mod lookahead;
mod macroblock;
mod mgs;
mod parallel;
mod plane;
mod predict;
mod reconstruct;
mod references;
mod schedule;
mod steering;
mod syntax;
mod transform;

pub use config::{Config, Content, Preset};
pub use decoder::Decoder;
pub use encoder::{CodedPicture, Encoder};
pub use error::Error;
pub use frame::{Frame, FrameRef};
pub use layers::{LayerRun, Layers, layer_runs};
pub use lookahead::{Estimate, Lookahead, ViewHint};
pub use macroblock::MotionVector;
pub use mgs::{Refinement, Scalability, Source};
pub use schedule::{Group, PictureId, PictureInfo, PictureKind, Schedule};
pub use steering::{
    Block, Cascade, Guide, MacroblockPlan, Mode, Outcome, PicturePlan, Qp, RowGuide, Steering,
    Trials, Weight,
};
