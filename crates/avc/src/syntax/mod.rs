//! The macroblock layer (sections 7.3.5 and 9.3.2).

mod contexts;
pub(crate) mod read;
pub(crate) mod residual;
pub(crate) mod write;

pub(crate) use contexts::{LIKELY_MODE, PCM_BITS, QpState, SliceSyntax};
