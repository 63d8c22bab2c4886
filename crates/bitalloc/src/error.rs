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
