//! The built-in H.264 encoder and decoder as a host.

mod analyze;
mod decode;
mod encode;
mod frames;
mod gains;
mod hints;
mod sources;

pub use analyze::StreamAnalyzer;
pub use decode::StreamDecoder;
pub use encode::{CodedPicture, StreamEncoder, default_config};
pub use gains::PacketGain;
pub use sources::SourceGroup;
