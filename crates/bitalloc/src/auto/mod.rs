//! What the stages of `auto` share: the analysis of a stream, and the fitted constants.
//!
//! `auto` itself is [`Slope`](crate::stage::Slope), [`Propagate`](crate::stage::Propagate) and
//! [`Weighted`](crate::stage::Weighted), on every encoder.

mod analysis;
mod draft;
mod matching;
mod smoothing;
mod spool;
mod survey;
mod tuning;

pub use analysis::Analysis;
pub(crate) use analysis::mean_by_detail;
pub use draft::Draft;
pub use matching::view_offsets;
pub use smoothing::smoothings;
pub(crate) use spool::Spool;
pub use spool::{Scratch, Storage, in_memory};
pub use survey::Survey;
pub use tuning::guess_slope;
pub(crate) use tuning::{Tuning, USUAL_CREDIT, chroma};

/// The QP at which a block of `weight` meets `slope`. Lambda doubles every three.
pub(crate) fn qp_for(slope: f32, weight: f32) -> f32 {
    slope - 3.0 * weight.max(1e-6).log2()
}
