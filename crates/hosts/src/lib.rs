#![doc = include_str!("../README.md")]

pub mod builtin;
mod codec;
mod error;
mod layers;
pub mod stock;
mod stream;

pub use codec::Codec;
pub use error::{Error, Result};
pub use layers::LayerMaps;
pub use stream::{Kind, Sharing, Stream, centre_view, layout};
