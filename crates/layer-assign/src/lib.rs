#![doc = include_str!("../README.md")]

mod choose;
mod error;
mod map;
mod priority;
mod thresholds;

pub use choose::{Chooser, Measured, Viewer};
pub use error::Error;
pub use map::{Area, LayerMap};
pub use ndarray;
pub use priority::{Part, Priority, Worth, order_by_gain};
pub use thresholds::{Dla, Histogram, Thresholds};
