//! Medium-grain quality scalability (annex G), in the subset where every macroblock of a quality
//! slice keeps the base layer's prediction and only adds to its coefficients.

pub(crate) mod headers;
mod refinable;

pub(crate) use refinable::Refinable;

use crate::{MotionVector, PictureId};

/// What a caller needs to judge the packets of a scalable picture.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Refinement {
    /// For each packet, the luma that a decoder shows if the picture ends before that packet and
    /// its references are whole.
    pub luma_before: Vec<Vec<u8>>,
    /// The paths by which a cut in a reference reaches this picture. A key picture has none.
    pub sources: Vec<Source>,
}

/// A part of a macroblock that is predicted from another picture.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Source {
    /// The macroblock, in raster order.
    pub macroblock: usize,
    /// The picture that it is predicted from.
    pub reference: PictureId,
    /// Where it lies there.
    pub vector: MotionVector,
    /// Its share of the macroblock's prediction.
    pub share: f32,
}
