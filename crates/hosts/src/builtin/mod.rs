//! The built-in H.264 encoder and decoder as a host.

mod decode;
mod encode;
mod frames;
mod gains;
mod hints;

pub use decode::StreamDecoder;
pub use encode::{CodedPicture, SourceGroup, StreamEncoder, default_config};
pub use gains::PacketGain;
pub use hints::DisparityField;
