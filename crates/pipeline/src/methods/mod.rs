//! The allocation methods. A new one is a file here, a line in the table below and a file in `configs/`.

mod choice;
mod fixed_qp;

pub use choice::Method;

use crate::Result;
use crate::session::{CodedStream, Session};

/// A method, with the parameters of its `[method]` table as its fields.
trait Allocate {
    /// Refuses parameters that are out of range, when the config is read.
    fn check(&self) -> Result<()> {
        Ok(())
    }

    /// Codes all frames of each of the session's streams.
    fn run(&self, session: &Session<'_>) -> Result<Vec<CodedStream>>;
}

choice::methods! {
    "fixed-qp" => FixedQp(fixed_qp::FixedQp),
}
