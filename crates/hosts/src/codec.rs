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
}

impl Codec {
    /// Whether the built-in decoder reads it.
    pub fn is_builtin(&self) -> bool {
        *self == Self::Builtin
    }
}
