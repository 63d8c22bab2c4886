//! What can go wrong.

/// An error of the encoder or the decoder.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting or an argument is outside its legal range.
    #[error("{name} is {value}, but must be {legal}")]
    Invalid {
        /// What was set.
        name: &'static str,
        /// The value given.
        value: String,
        /// The values that work.
        legal: String,
    },
    /// The stream breaks the standard's rules or ends early.
    #[error("the stream is damaged in the unit at byte {offset}: {cause}; encode it again")]
    Damaged {
        /// Where the NAL unit starts.
        offset: u64,
        /// The rule that it breaks.
        cause: String,
    },
    /// The stream is H.264, but uses a tool that this decoder lacks.
    #[error("the unit at byte {offset} uses {feature}, which this decoder lacks; use ffmpeg")]
    Unsupported {
        /// Where the NAL unit starts.
        offset: u64,
        /// The tool.
        feature: &'static str,
    },
    /// The stream could not be read.
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

impl Error {
    pub(crate) fn invalid(name: &'static str, value: impl ToString, legal: impl ToString) -> Self {
        Self::Invalid { name, value: value.to_string(), legal: legal.to_string() }
    }
}

/// A fault in one NAL unit, before its place in the stream is known.
#[derive(Debug)]
pub(crate) enum Fault {
    Damaged(String),
    Unsupported(&'static str),
}

impl Fault {
    pub(crate) fn damaged(cause: impl Into<String>) -> Self {
        Self::Damaged(cause.into())
    }

    pub(crate) fn at(self, offset: u64) -> Error {
        match self {
            Self::Damaged(cause) => Error::Damaged { offset, cause },
            Self::Unsupported(feature) => Error::Unsupported { offset, feature },
        }
    }
}

impl From<h264_reader::rbsp::BitReaderError> for Fault {
    fn from(_: h264_reader::rbsp::BitReaderError) -> Self {
        Self::damaged("its header ends early")
    }
}

/// Refuses a stream in which `used` holds.
pub(crate) fn refuse(used: bool, feature: &'static str) -> Result<(), Fault> {
    if used { Err(Fault::Unsupported(feature)) } else { Ok(()) }
}

/// Checks a rule of the standard.
pub(crate) fn require(holds: bool, otherwise: &str) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err(Fault::damaged(otherwise)) }
}
