#![doc = include_str!("../README.md")]

mod curve;
mod drift;
mod error;
mod gains;
mod nal;
mod order;
mod references;
mod stream;
mod truncate;

pub use drift::{Drift, Prediction};
pub use error::Error;
pub use gains::{Probe, estimate_gains, measure_gains};
pub use nal::{Unit, UnitKind};
pub use order::{Cut, Kind, Order, Ranking, Step, Track};
pub use stream::{Picture, Stream};
pub use truncate::{Judge, Split, full_search, truncate};
