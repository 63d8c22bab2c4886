//! The built-in H.264 encoder and decoder as a host.

mod analyze;
mod decode;
mod encode;
mod filter;
mod frames;
mod gains;
mod guide;
mod hints;
mod host;
mod midway;
mod sources;

pub use analyze::StreamAnalyzer;
pub use decode::StreamDecoder;
pub use encode::{CodedPicture, StreamEncoder, default_config};
pub use filter::filter;
pub(crate) use host::cover_rate;
pub use host::{Builtin, Layering};
pub use sources::SourceGroup;
pub use steer::PacketGain;
