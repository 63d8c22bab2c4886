#![doc = include_str!("../README.md")]

mod bitstream;
pub mod cut;
mod error;
mod manifest;
mod mp4;
pub mod output;
mod pack;
mod packets;
mod playback;
mod presentation;
mod segments;
mod sound;
mod unpack;

pub use error::{Error, IoContext, Result};
pub use manifest::{Manifest, StreamEntry, StreamRate};
pub use pack::{PackOptions, Packed, PackedRung, check_pack_output, default_segment_seconds, pack};
pub use packets::{Master, Packet, Selection};
pub use playback::Playback;

const VERSION: &str = env!("CARGO_PKG_VERSION");
