#![doc = include_str!("../README.md")]

pub mod builtin;
mod codec;
mod cpu;
mod decoder;
mod error;
mod layers;
pub mod maps;
mod source;
pub mod stock;
mod stream;

pub use codec::Codec;
pub use cpu::children_cpu_time;
pub use decoder::Decoder;
pub use error::{Error, Result};
pub use layers::LayerMaps;
pub use source::{Filtered, SceneHost, Source};
pub use stream::{Kind, Sharing, Stream, centre_view, layout, streams_of};
