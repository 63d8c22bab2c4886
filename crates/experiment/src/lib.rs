#![doc = include_str!("../README.md")]

mod cuts;
mod plan;
mod results;
mod runner;
mod sbatch;
mod slurm;
mod store;
mod sweep;
mod task;

pub use results::{Comparison, Point, Results};
pub use runner::{Cut, Figures, Keys, Outcome, Runner, Target};
pub use sweep::{Job, JobResults, Sweep};

/// A cluster's scheduler cannot be reached, or its jobs keep failing.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct SchedulerError(pub String);
