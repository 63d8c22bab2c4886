//! The formats that streams come in.

use serde::{Deserialize, Serialize};

/// A stream's format, which decides who decodes it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Codec {
    /// H.264 with the tools of the built-in encoder.
    #[default]
    Builtin,
    /// Any H.264, as an Annex B byte stream.
    H264,
    /// HEVC, as an Annex B byte stream.
    Hevc,
    /// AV1, as a low-overhead stream of OBUs.
    Av1,
    /// VVC, as an Annex B byte stream.
    Vvc,
}

impl Codec {
    /// Whether the built-in decoder reads it.
    pub fn is_builtin(&self) -> bool {
        *self == Self::Builtin
    }

    pub(crate) fn ffmpeg_format(self) -> &'static str {
        match self {
            Self::Builtin | Self::H264 => "h264",
            Self::Hevc => "hevc",
            Self::Av1 => "obu",
            Self::Vvc => "vvc",
        }
    }

    /// That of its files.
    pub fn extension(self) -> &'static str {
        match self {
            Self::Builtin | Self::H264 => "264",
            Self::Hevc => "265",
            Self::Vvc => "266",
            Self::Av1 => "obu",
        }
    }
}
