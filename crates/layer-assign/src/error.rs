//! What can go wrong.

use std::fmt::Display;

/// An argument that cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A value lies outside its range.
    #[error("{name} is {value}, but must be {range}")]
    OutOfRange {
        /// What the value is.
        name: &'static str,
        /// The value.
        value: String,
        /// Its legal range.
        range: &'static str,
    },
    /// Two maps differ in size.
    #[error("a map of {0:?} macroblocks cannot be merged with one of {1:?}")]
    SizeMismatch((usize, usize), (usize, usize)),
}

impl Error {
    pub(crate) fn unless(
        is_legal: bool,
        name: &'static str,
        value: impl Display,
        range: &'static str,
    ) -> Result<(), Self> {
        if is_legal {
            Ok(())
        } else {
            Err(Self::OutOfRange { name, value: value.to_string(), range })
        }
    }
}
