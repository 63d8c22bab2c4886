#![doc = include_str!("../README.md")]

pub mod auto;
mod cap;
mod coarse_to_fine;
mod ctc;
mod error;
mod fixed_ratio;
mod frame_level;
mod full_search;
mod influence;
mod macroblock;
mod planar;
mod rate_curve;
mod slope;
pub mod stage;
mod step_models;
mod trial;
mod units;

pub use cap::{Cap, Load};
pub use coarse_to_fine::CoarseToFine;
pub use ctc::Ctc;
pub use error::Error;
pub use fixed_ratio::FixedRatio;
pub use frame_level::{FrameAllocator, FrameLevel, Importance, Level, PictureId, Weights};
pub use full_search::FullSearch;
pub use influence::{Influence, Prediction};
pub use macroblock::{Candidate, MacroblockSearch, MacroblockTrials};
pub use ndarray;
pub use planar::Planar;
pub use rate_curve::search_qp;
pub use slope::{Finish, Fitted, Pacer, SlopeEncoder, fit_slope};
pub use steer::{self, Component};
pub use trial::{Allocation, Coding, Rate, SequenceMethod, TrialEncoder};
pub use units::{Kbps, Qp};
