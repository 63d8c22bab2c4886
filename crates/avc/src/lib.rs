#![doc = include_str!("../README.md")]

mod cabac;
mod config;
mod conformance;
mod deblock;
mod decoder;
mod encoder;
mod error;
mod filter;
mod frame;
mod headers;
mod kernels;
mod layers;
mod lookahead;
mod macroblock;
mod mgs;
mod plane;
mod predict;
mod probe;
mod reconstruct;
mod references;
mod schedule;
mod steering;
mod syntax;
mod transform;

pub use config::{Colour, Config, Content, Scalability};
pub use conformance::{covering_level, raise_level};
pub use decoder::Decoder;
pub use encoder::{CodedPicture, Encoder};
pub use error::Error;
pub use filter::filter_in_time;
pub use frame::{Frame, FrameRef};
pub use layers::{LayerRun, layer_runs};
pub use lookahead::{Lookahead, ViewHint};
pub use mgs::{Refinement, Source};
pub use probe::make_recognizable;
pub use schedule::Schedule;
pub use steer::{
    Effort as Preset, Estimate, Group, Mode, MotionVector, Outcome, PictureId, PictureInfo,
    PictureKind,
};
pub use steering::{
    Block, Cascade, Guide, Layers, MacroblockPlan, PicturePlan, Qp, RowGuide, Steering, Trials,
    Weight,
};
