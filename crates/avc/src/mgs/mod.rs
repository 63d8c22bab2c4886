//! Medium-grain quality scalability (annex G), in the subset where every macroblock of a quality
//! slice keeps the base layer's prediction and only adds to its coefficients.

pub(crate) mod headers;
mod refinable;

use std::ops::Range;

pub(crate) use refinable::Refinable;

use crate::macroblock::{Kind, Macroblock, Partition};
use crate::syntax::residual::Category;
use crate::{Error, MotionVector, PictureId};

/// Makes a stream quality scalable. The QPs and lambdas of the steering are then those of the whole
/// stream, and the base layer is coarser.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scalability {
    /// What is added to each QP in the base layer, 1 to 24.
    pub base_qp_offset: u8,
    /// How many of a 4×4 block's coefficients each packet holds, in scan order. They add up to 16,
    /// and there are at most 15.
    pub weights: Vec<u8>,
    /// Instants from one key picture to the next, 1 to 1024, rounded up to whole groups. A key
    /// picture predicts from the base layer of the one before, so no error from a cut passes it.
    pub key_period: usize,
    /// Neighbouring packets are sent as one until it is this many times the size of an empty
    /// packet. 0 keeps them apart. A packet that is not worth its bits is never sent.
    pub least_packet: f32,
}

impl Default for Scalability {
    fn default() -> Self {
        let weights = vec![1, 2, 2, 3, 4, 4];
        Self { base_qp_offset: 10, weights, key_period: 64, least_packet: 8.0 }
    }
}

impl Scalability {
    /// Names any value that is out of range.
    pub fn validate(&self) -> Result<(), Error> {
        let Self { base_qp_offset, weights, key_period, least_packet } = self;
        let total: usize = weights.iter().map(|&weight| usize::from(weight)).sum();
        if !(1..=24).contains(base_qp_offset) {
            Err(Error::invalid("`base_qp_offset`", base_qp_offset, "from 1 to 24"))
        } else if total != 16 || weights.len() > 15 || weights.contains(&0) {
            let legal = "at most 15 numbers above 0 that add up to 16";
            Err(Error::invalid("`weights`", format!("{weights:?}"), legal))
        } else if !(1..=1024).contains(key_period) {
            Err(Error::invalid("`key_period`", key_period, "from 1 to 1024"))
        } else if !(0.0..=1e6).contains(least_packet) {
            Err(Error::invalid("`least_packet`", least_packet, "from 0 to 1000000"))
        } else {
            Ok(())
        }
    }
}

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

/// A macroblock of a quality slice, without levels. Every context takes it as inter, whatever its
/// base layer is.
pub(crate) const INHERITED: Macroblock = Macroblock::new(Kind::Inter(Partition::Whole));

/// The steps of a 4×4 block's scan that a slice holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Band {
    pub(crate) start: usize,
    pub(crate) end: usize,
}

impl Band {
    pub(crate) const ALL: Self = Self { start: 0, end: 16 };

    /// The levels of a block that lie in the band. A DC block lies at the first step.
    #[inline]
    pub(crate) fn levels(self, category: Category) -> Range<usize> {
        let Self { start, end } = self;
        match category {
            Category::Luma4 => start..end,
            Category::Luma8 => 4 * start..4 * end,
            Category::LumaAc | Category::ChromaAc => start.saturating_sub(1)..end - 1,
            Category::LumaDc if start == 0 => 0..16,
            Category::ChromaDc if start == 0 => 0..4,
            Category::LumaDc | Category::ChromaDc => 0..0,
        }
    }
}
