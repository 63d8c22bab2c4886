#![doc = include_str!("../README.md")]

mod bdrate;
mod check;
mod config;
mod decode;
mod demo;
mod encode;
mod error;
mod experiment;
mod extract;
mod input;
mod layered;
mod manifest;
mod measure;
mod methods;
mod order;
mod output;
mod packets;
mod page;
mod parallel;
mod playback;
mod progress;
mod render;
mod scalable;
mod score;
mod session;
mod target;
mod viewing;

pub use bdrate::{BdFigures, bdrate};
pub use bitalloc::{Kbps, Qp};
pub use check::{Agreement, Checked, Finding, Mistake, check};
pub use config::{Config, Encoder, Preset};
pub use decode::{DecodeOptions, Decoded, decode};
pub use demo::{Demo, demo};
pub use encode::{Encoded, encode};
pub use error::{Error, Result};
pub use experiment::{Comparison, Experiment, Job, JobResults, Point, Results};
pub use extract::{CutMethod, CutOptions, Extracted, Limit, PacketOrder, extract};
pub use hosts::Kind;
pub use input::Input;
pub use layered::{Assignment, DepthPlacement, Layered};
pub use methods::Method;
pub use order::{Ordered, OrderedStream, order};
pub use output::abandon_and_exit;
pub use page::FILE as REPORT_FILE;
pub use progress::Progress;
pub use render::{Rendered, Viewpoints, render};
pub use scalable::Scalable;
pub use score::{DepthScore, PositionScore, Score, StreamRate, score};
pub use target::{Qps, Target};

/// The version that manifests and results carry.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
