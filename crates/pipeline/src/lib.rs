#![doc = include_str!("../README.md")]

mod bdrate;
mod check;
mod coding;
mod config;
mod decode;
mod demo;
mod encode;
mod encoders;
mod error;
mod experiment;
mod extract;
mod input;
mod layered;
mod layout;
mod method;
mod order;
mod page;
mod plan;
mod render;
mod scalable;
mod score;
mod settings;
mod site;
pub mod stages;
mod target;
mod viewing;

pub use self::experiment::{
    Comparison, Experiment, Job, JobResults, MetricComparison, OutsidePoint, Point, Results,
};
pub use bdrate::bdrate;
pub use bitalloc::{Kbps, Qp};
pub use check::*;
pub use config::{Config, Preset};
pub use decode::*;
pub use demo::{Demo, demo};
pub use encode::{Encoded, encode, encode_and_pack};
pub use encoders::Encoder;
pub use error::{Error, Result};
pub use extract::{Extracted, extract};
pub use hosts::Kind;
pub use hosts::stock::OwnDecoder;
pub use input::*;
pub use layered::{Assignment, DepthPlacement, Layered};
pub use layout::Layout;
pub use method::Method;
pub use order::{Ordered, OrderedStream, order};
pub use package::cut::{CutMethod, CutOptions, Limit, PacketOrder};
pub use package::output::abandon_and_exit;
pub use package::{PackOptions, Packed, PackedRung};
pub use parallel::Progress;
pub use plan::{BlockPlans, PicturePlan, PlanFiles, PlanOptions, Planned, StreamPlan, plan};
pub use render::*;
pub use report::BdFigures;
pub use report::page::FILE as REPORT_FILE;
pub use scalable::Scalable;
pub use score::*;
pub use site::{Player, check_pack_output, pack};
pub use target::{Qps, Target};

/// The version that manifests and results carry.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
