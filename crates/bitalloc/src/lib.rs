#![doc = include_str!("../README.md")]

mod error;
mod units;

pub use error::Error;
pub use units::{Kbps, Qp};
