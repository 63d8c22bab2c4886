use crate::Kbps;

/// Why no allocation came out.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A parameter or a measurement is outside its legal range.
    #[error("{name} is {value}, but must be {legal}")]
    OutOfRange {
        /// The parameter.
        name: &'static str,
        /// What it was.
        value: f64,
        /// What it may be.
        legal: &'static str,
    },
    /// Even the coarsest QPs need more than the budget.
    #[error("a budget of {budget} is too low: the lowest rate that works is {lowest}")]
    BudgetTooLow {
        /// What was asked for.
        budget: Kbps,
        /// What the coarsest QPs need.
        lowest: Kbps,
    },
    /// A picture is outside the sequence that the allocator was started with.
    #[error("the sequence has no instant {instant} in view {view}")]
    UnknownPicture {
        /// The picture's view.
        view: usize,
        /// The picture's instant.
        instant: usize,
    },
    /// A picture was planned before its view's models had any data.
    #[error("view {view} has no rate model yet: calibrate its texture and its depth first")]
    Uncalibrated {
        /// The picture's view.
        view: usize,
    },
    /// The streams do not fit a [`Cap`](crate::Cap).
    #[error(
        "the streams get ahead of {rate} at {seconds:.1} s, where a receiver would need a buffer of {needed_kbit} kbit; \
         raise the buffer or the most rate, lower the rate, or use method auto on an encoder that takes a QP for each picture"
    )]
    OverCap {
        /// The cap's rate.
        rate: Kbps,
        /// When they are farthest ahead.
        seconds: f64,
        /// The buffer that would hold them.
        needed_kbit: f64,
    },
    /// A stage cannot work with what it was given.
    #[error("{0}")]
    Unfit(&'static str),
    /// The caller's scratch space failed.
    #[error("cannot keep the analysis in a scratch file: {0}")]
    Scratch(#[from] std::io::Error),
    /// The caller's encoder failed.
    #[error(transparent)]
    Encoder(Box<dyn std::error::Error + Send + Sync>),
}

impl Error {
    /// Wraps the error of an encoder, in an implementation of one of this crate's traits.
    pub fn encoder(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Encoder(error.into())
    }

    /// Returns `value` if it is finite and `holds` is true.
    pub(crate) fn check(
        name: &'static str,
        value: f64,
        holds: bool,
        legal: &'static str,
    ) -> Result<f64, Self> {
        if value.is_finite() && holds {
            Ok(value)
        } else {
            Err(Self::OutOfRange { name, value, legal })
        }
    }
}
