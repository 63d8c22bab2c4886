//! The allocation methods. A new one is a file here, a line in the table below and a file in `configs/`.

mod auto;
mod choice;
mod fixed_qp;
mod papers;
mod plain;
mod spool;
mod stock;

pub use choice::Method;

use hosts::stock::Hooks;

use crate::Result;
use crate::session::{CodedStream, Session};

/// A method, with the parameters of its `[method]` table as its fields.
trait Allocate {
    /// Refuses parameters that are out of range, when the config is read.
    fn check(&self) -> Result<()> {
        Ok(())
    }

    /// What it needs that a stock encoder with these hooks does not give.
    fn lacks(&self, _: Hooks) -> Option<&'static str> {
        None
    }

    /// Whether its model of distortion has pixels move only sideways.
    fn needs_rectified_views(&self) -> bool {
        false
    }

    /// Codes all frames of each of the session's streams.
    fn run(&self, session: &Session<'_>) -> Result<Vec<CodedStream>>;
}

choice::methods! {
    "auto" => Auto(auto::Auto),
    "fixed-qp" => FixedQp(fixed_qp::FixedQp),
    "fixed-ratio" => FixedRatio(bitalloc::FixedRatio),
    "ctc" => Ctc(bitalloc::Ctc),
    "full-search" => FullSearch(bitalloc::FullSearch),
    "planar" => Planar(bitalloc::Planar),
    "coarse-to-fine" => CoarseToFine(bitalloc::CoarseToFine),
    "frame-level" => FrameLevel(bitalloc::FrameLevel),
    "mode-only" => ModeOnly(papers::ModeOnly),
    "mb-full" => MbFull(papers::MbFull),
    "mb-fast" => MbFast(papers::MbFast),
}
