#![doc = include_str!("../README.md")]

mod block_model;
mod depth_cost;
mod error;
mod kernels;
pub mod model;
mod rendered;
mod rig;
mod weight_map;

pub use block_model::{Block, BlockModel, BlockThresholds};
pub use depth_cost::{DepthCost, Rect, Sample};
pub use error::Error;
pub use ndarray;
pub use rendered::{Footage, RenderedRows, Sight, Warp};
pub use rig::{Camera, Contribution, Rig, Sensitivity, Viewpoint};
pub use steer;
pub use weight_map::WeightMap;
