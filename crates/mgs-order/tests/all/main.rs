//! The crate's integration tests, in one binary.

mod clients;
mod gains;
mod jsvm;
mod parsing;
mod sample;
mod truncation;
