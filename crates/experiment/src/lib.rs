#![doc = include_str!("../README.md")]

mod cuts;
mod entry;
mod frames;
mod metric;
mod outside;
mod plan;
mod program;
mod results;
mod runner;
mod sbatch;
mod scoring;
mod slurm;
mod store;
mod sweep;
mod tables;
mod task;

pub use outside::OutsidePoint;
pub use results::{Comparison, MetricComparison, Point, Results};
pub use runner::{Cut, Figures, Keys, Outcome, Positions, Runner, Target};
pub use sweep::{Job, JobResults, Sweep};

/// A cluster's scheduler cannot be reached, or its jobs keep failing.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct SchedulerError(pub String);
