//! What a look-ahead finds in the sources, block by block.

use bytemuck::{Pod, Zeroable};

/// The square blocks that cover a picture. Lists of blocks go in raster order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grid {
    /// Blocks in a row.
    pub columns: usize,
    /// Rows of blocks.
    pub rows: usize,
    /// Samples along a block's side.
    pub side: usize,
}

impl Grid {
    /// The blocks of a picture of `width` by `height` samples. A `side` of 0 counts as 1.
    pub fn new(width: usize, height: usize, side: usize) -> Self {
        let side = side.max(1);
        Self { columns: width.div_ceil(side), rows: height.div_ceil(side), side }
    }

    /// How many blocks there are.
    pub fn blocks(self) -> usize {
        self.columns * self.rows
    }
}

/// A displacement in quarter samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C, align(4))]
pub struct MotionVector {
    /// To the right.
    pub x: i16,
    /// Downwards.
    pub y: i16,
}

impl MotionVector {
    /// No movement.
    pub const ZERO: Self = Self { x: 0, y: 0 };

    /// The sum, which wraps.
    #[inline]
    pub fn plus(self, other: Self) -> Self {
        Self { x: self.x.wrapping_add(other.x), y: self.y.wrapping_add(other.y) }
    }

    /// The difference, which wraps.
    #[inline]
    pub fn minus(self, other: Self) -> Self {
        Self { x: self.x.wrapping_sub(other.x), y: self.y.wrapping_sub(other.y) }
    }
}

/// What a look-ahead found for one block. Errors are SATDs of 64 samples that stand for the block,
/// as a 16×16 block has at half size. Arrays go by
/// [`PictureInfo::nearest_references`](crate::PictureInfo::nearest_references).
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
#[non_exhaustive]
pub struct Estimate {
    /// The best match in each reference.
    pub vectors: [MotionVector; 3],
    /// The error of intra prediction.
    pub intra: u16,
    /// The error of the best prediction, which may be intra.
    pub best: u16,
    /// Bit `n` is set if the best prediction uses reference `n`.
    pub used: u32,
}

impl Estimate {
    /// A block that nothing predicts better than intra prediction does, with this `error`.
    pub fn intra(error: u16) -> Self {
        Self { intra: error, best: error, ..Self::default() }
    }
}
