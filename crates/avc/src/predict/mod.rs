//! Prediction of samples and of vectors, as the standard fixes it.

pub(crate) mod inter;
pub(crate) mod interpolated;
pub(crate) mod intra;
pub(crate) mod vector;
