//! What can go wrong.

/// A stream or a request that cannot be served.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The bytes are not a valid H.264 stream.
    #[error("the stream is truncated or corrupt at byte {offset}: {cause}")]
    Corrupt {
        /// Where the unit at fault starts.
        offset: usize,
        /// What is wrong with it.
        cause: String,
    },
    /// The stream is valid, but is more than quality scalable.
    #[error("the stream uses {feature} at byte {offset}, which is not supported")]
    Unsupported {
        /// Where the unit that uses it starts.
        offset: usize,
        /// The feature.
        feature: &'static str,
    },
    /// The stream is plain H.264.
    #[error("the stream is not scalable: the picture at byte {offset} has no SVC header")]
    NotScalable {
        /// Where the first picture starts.
        offset: usize,
    },
    /// The base layers alone are over the budget.
    #[error("a budget of {budget} bytes is under the {needed} bytes of the base layers")]
    BudgetTooLow {
        /// The bytes allowed.
        budget: u64,
        /// The lowest budget that works.
        needed: u64,
    },
    /// The arguments do not fit the stream or each other.
    #[error("{0}")]
    Invalid(String),
}

impl Error {
    pub(crate) fn corrupt(offset: usize, cause: impl Into<String>) -> Self {
        Self::Corrupt { offset, cause: cause.into() }
    }

    /// Checks that a caller gave as many of something as there are.
    pub(crate) fn check_count(what: &str, given: usize, expected: usize) -> Result<(), Self> {
        if given == expected {
            return Ok(());
        }
        Err(Self::Invalid(format!("expected {expected} {what}, but got {given}")))
    }
}
