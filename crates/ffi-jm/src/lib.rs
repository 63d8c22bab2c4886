#![doc = include_str!("../README.md")]
#![allow(unsafe_code, reason = "the crate is a boundary to C")]
#![allow(clippy::missing_safety_doc, reason = "the top of the header states the contract once")]

// The doc comments of these modules become the header. The blank lines keep them in its order.
mod status;

mod plane;

mod rig;

mod weights;

mod sequence;

mod frame;

mod macroblock;

mod stream;

mod tracks;

mod layers;

mod priority;

mod auto;

mod arguments;
mod block_cost;

pub use auto::*;
pub use frame::*;
pub use layers::*;
pub use macroblock::*;
pub use plane::*;
pub use priority::*;
pub use rig::*;
pub use sequence::*;
pub use status::*;
pub use stream::*;
pub use tracks::*;
pub use weights::*;
