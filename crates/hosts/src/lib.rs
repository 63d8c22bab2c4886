#![doc = include_str!("../README.md")]

pub mod builtin;
mod error;
mod stream;

pub use error::{Error, Result};
pub use stream::{Kind, Stream, layout};
