//! The arithmetic coder (section 9.3): probabilities, and what writes, counts and reads bins.

mod contexts;
mod init;
mod reader;
mod sink;
mod writer;

pub(crate) use contexts::{BIT, Contexts, INTRA_TABLE};
pub(crate) use reader::Reader;
pub(crate) use sink::{Counter, Sink};
pub(crate) use writer::Writer;
