#![doc = include_str!("../README.md")]

mod error;
mod map;
mod priority;
mod thresholds;

pub use error::Error;
pub use map::{Area, LayerMap};
pub use priority::{Part, Priority, Worth, order_by_gain};
pub use thresholds::{Dla, Histogram, Thresholds};
