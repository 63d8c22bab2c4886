#![doc = include_str!("../README.md")]

mod bd;
mod chart;
mod curve;
mod error;
mod figures;
pub mod page;
mod score;
mod sheet;
mod spline;
mod table;

pub use bd::{Delta, bd_psnr, bd_rate};
pub use chart::{Chart, Marks};
pub use curve::{Curve, Point};
pub use error::Error;
pub use figures::BdFigures;
pub use score::{DepthScore, FrameScore, PositionScore, Score};
pub use sheet::{read_columns, read_points, read_trace};
pub use spline::Interpolation;
pub use table::Table;
