#![doc = include_str!("../README.md")]

mod audience;
mod curve;
mod drift;
mod error;
mod gains;
mod nal;
mod order;
mod pace;
mod references;
mod stream;
mod truncate;

pub use audience::{Audience, Calibration, Viewer};
pub use drift::{Drift, Prediction};
pub use error::Error;
pub use gains::{Probe, estimate_gains, measure_gains};
pub use nal::{Unit, UnitKind, nal_units};
pub use ndarray;
pub use order::{Cut, Kind, Order, Ranking, Step, Track};
pub use pace::{Shortfall, Span, truncate_along};
pub use stream::{Picture, Stream};
pub use truncate::{Judge, Split, full_search, truncate, truncate_kind};
