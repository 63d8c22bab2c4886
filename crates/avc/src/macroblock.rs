//! A macroblock as the bitstream describes it, and its neighbours.

use crate::MotionVector;

/// The samples of a macroblock, 16 to a row. Chroma has Cb on the left and Cr on the right.
#[derive(Clone)]
pub(crate) struct Samples {
    pub(crate) luma: [u8; 256],
    pub(crate) chroma: [u8; 128],
}

impl Samples {
    pub(crate) const GREY: Self = Self { luma: [128; 256], chroma: [128; 128] };
    pub(crate) const RAW_BYTES: usize = 384;

    /// As a PCM macroblock holds them: Y, then Cb, then Cr.
    pub(crate) fn to_raw(&self) -> Vec<u8> {
        let plane = |offset: usize| self.chroma[offset..].chunks(8).step_by(2).flatten();
        self.luma.iter().chain(plane(0)).chain(plane(8)).copied().collect()
    }

    pub(crate) fn from_raw(raw: &[u8]) -> Self {
        let chroma = std::array::from_fn(|at| raw[256 + at / 8 % 2 * 64 + at / 16 * 8 + at % 8]);
        Self { luma: std::array::from_fn(|at| raw[at]), chroma }
    }
}

/// A rectangle of a macroblock's four 8×8 quarters that moves as one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Part {
    /// The raster index of its top left quarter.
    pub(crate) first: usize,
    pub(crate) width: usize,
    pub(crate) height: usize,
}

impl Part {
    pub(crate) const WHOLE: Self = Self::new(0, 16, 16);

    const fn new(first: usize, width: usize, height: usize) -> Self {
        Self { first, width, height }
    }

    /// Its first sample in the macroblock's luma.
    pub(crate) fn offset(self) -> usize {
        quarter_offset(self.first)
    }

    pub(crate) fn quarters(self) -> impl Iterator<Item = usize> {
        let free = usize::from(self.width == 16) | usize::from(self.height == 16) << 1;
        (0..4).filter(move |quarter| quarter & !free == self.first)
    }
}

/// The first sample of an 8×8 block.
pub(crate) const fn quarter_offset(quarter: usize) -> usize {
    quarter % 2 * 8 + quarter / 2 * 128
}

/// The raster index of each 4×4 luma block, in coding order.
pub(crate) const BLOCK_RASTER: [usize; 16] = [0, 1, 4, 5, 2, 3, 6, 7, 8, 9, 12, 13, 10, 11, 14, 15];

/// The first sample of a 4×4 block, from its raster index.
pub(crate) const fn block_offset(raster: usize) -> usize {
    raster % 4 * 4 + raster / 4 * 64
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Partition {
    Whole,
    Rows,
    Columns,
    Quarters,
}

impl Partition {
    pub(crate) const fn parts(self) -> &'static [Part] {
        const fn quarter(first: usize) -> Part {
            Part::new(first, 8, 8)
        }
        match self {
            Self::Whole => &[Part::WHOLE],
            Self::Rows => const { &[Part::new(0, 16, 8), Part::new(2, 16, 8)] },
            Self::Columns => const { &[Part::new(0, 8, 16), Part::new(1, 8, 16)] },
            Self::Quarters => const { &[quarter(0), quarter(1), quarter(2), quarter(3)] },
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Skip,
    Direct,
    Inter(Partition),
    Intra4,
    Intra8,
    Intra16,
    Pcm,
}

impl Kind {
    pub(crate) fn is_intra(self) -> bool {
        matches!(self, Self::Intra4 | Self::Intra8 | Self::Intra16 | Self::Pcm)
    }
}

/// The reference and vector of one part in both lists. An unused list has index -1 and no vector.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Motion {
    pub(crate) vectors: [MotionVector; 2],
    pub(crate) references: [i8; 2],
}

impl Motion {
    pub(crate) const NONE: Self = Self { vectors: [MotionVector::ZERO; 2], references: [-1; 2] };

    pub(crate) fn single(list: usize, reference: usize, vector: MotionVector) -> Self {
        let mut motion = Self::NONE;
        motion.references[list] = reference as i8;
        motion.vectors[list] = vector;
        motion
    }

    pub(crate) fn uses(&self, list: usize) -> bool {
        self.references[list] >= 0
    }

    /// 1 for list 0, 2 for list 1, 3 for both.
    pub(crate) fn direction(&self) -> u8 {
        u8::from(self.uses(0)) | u8::from(self.uses(1)) << 1
    }
}

/// Bit positions in [`Macroblock::coded`]. Luma 4×4 blocks take 0 to 15, in raster order.
pub(crate) mod coded_bit {
    /// Four for Cb, then four for Cr.
    pub(crate) const CHROMA_AC: usize = 16;
    pub(crate) const LUMA_DC: usize = 24;
    /// Cb, then Cr.
    pub(crate) const CHROMA_DC: usize = 25;

    /// The four blocks of an 8×8 quarter.
    pub(crate) const fn quarter(index: usize) -> u32 {
        0x33 << super::BLOCK_RASTER[index * 4]
    }
}

/// The intra mode that predicts from the mean, which also stands in for a neighbour without modes.
pub(crate) const DC_MODE: u8 = 2;

/// Everything about a macroblock but its coefficients.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Macroblock {
    pub(crate) kind: Kind,
    pub(crate) transform8: bool,
    pub(crate) qp: u8,
    /// 0 but in the side views of a layered stream.
    pub(crate) layer: u8,
    /// The coded block pattern: a bit for each luma quarter.
    pub(crate) luma_pattern: u8,
    /// 0 without chroma coefficients, 1 with DC only, 2 with AC.
    pub(crate) chroma_pattern: u8,
    /// Which blocks have coefficients; see [`coded_bit`].
    pub(crate) coded: u32,
    /// The mode of each 4×4 block in raster order.
    pub(crate) block_modes: [u8; 16],
    pub(crate) intra16_mode: u8,
    pub(crate) chroma_mode: u8,
    /// A bit for each quarter whose motion is inferred by direct prediction.
    pub(crate) direct: u8,
    pub(crate) motion: [Motion; 4],
    /// The vector differences that are sent, by quarter and list.
    pub(crate) differences: [[MotionVector; 2]; 4],
}

impl Macroblock {
    pub(crate) const fn new(kind: Kind) -> Self {
        let is_pcm = matches!(kind, Kind::Pcm);
        Self {
            kind,
            transform8: matches!(kind, Kind::Intra8),
            qp: 0,
            layer: 0,
            luma_pattern: if is_pcm { 15 } else { 0 },
            chroma_pattern: if is_pcm { 2 } else { 0 },
            coded: if is_pcm { u32::MAX } else { 0 },
            block_modes: [DC_MODE; 16],
            intra16_mode: 0,
            chroma_mode: 0,
            direct: 0,
            motion: [Motion::NONE; 4],
            differences: [[MotionVector::ZERO; 2]; 4],
        }
    }

    pub(crate) fn sends_qp(&self) -> bool {
        match self.kind {
            Kind::Intra16 => true,
            Kind::Pcm => false,
            _ => self.luma_pattern | self.chroma_pattern != 0,
        }
    }

    pub(crate) fn is_coded(&self, bit: usize) -> bool {
        self.coded >> bit & 1 != 0
    }

    pub(crate) fn is_direct(&self, quarter: usize) -> bool {
        self.direct >> quarter & 1 != 0
    }

    /// Sets the mode of the `size`×`size` block whose first 4×4 block is `raster`.
    pub(crate) fn set_block_mode(&mut self, raster: usize, size: usize, mode: u8) {
        for step in &[0, 1, 4, 5][..size * size / 16] {
            self.block_modes[raster + step] = mode;
        }
    }
}

/// A macroblock of a quality slice, without levels. Every context takes it as inter, whatever its
/// base layer is.
pub(crate) const INHERITED: Macroblock = Macroblock::new(Kind::Inter(Partition::Whole));

/// A macroblock's levels, each block in scan order.
#[derive(Clone)]
pub(crate) struct Residual {
    /// By quarter: one 8×8 block, or four 4×4 blocks.
    pub(crate) luma: [[i16; 64]; 4],
    pub(crate) luma_dc: [i16; 16],
    pub(crate) chroma_dc: [[i16; 4]; 2],
    /// Cb's four blocks, then Cr's. The first level of each is unused.
    pub(crate) chroma_ac: [[i16; 16]; 8],
}

impl Residual {
    pub(crate) const ZERO: Self = Self {
        luma: [[0; 64]; 4],
        luma_dc: [0; 16],
        chroma_dc: [[0; 4]; 2],
        chroma_ac: [[0; 16]; 8],
    };

    /// A 4×4 luma block, by its index in coding order.
    pub(crate) fn block(&self, index: usize) -> &[i16; 16] {
        &self.luma[index / 4].as_chunks().0[index % 4]
    }

    pub(crate) fn block_mut(&mut self, index: usize) -> &mut [i16; 16] {
        &mut self.luma[index / 4].as_chunks_mut().0[index % 4]
    }
}

/// What lies around a macroblock: descriptions or samples. `None` is not available.
#[derive(Clone)]
pub(crate) struct Around<'a, T> {
    pub(crate) left: Option<&'a T>,
    pub(crate) top: Option<&'a T>,
    pub(crate) top_left: Option<&'a T>,
    pub(crate) top_right: Option<&'a T>,
}

impl<'a, T> Around<'a, T> {
    /// Looks up, by column and row, the neighbours that lie inside the picture.
    pub(crate) fn gather(
        (column, row): (usize, usize),
        columns: usize,
        at: impl Fn(usize, usize) -> &'a T,
    ) -> Self {
        Self {
            left: (column > 0).then(|| at(column - 1, row)),
            top: (row > 0).then(|| at(column, row - 1)),
            top_left: (row > 0 && column > 0).then(|| at(column - 1, row - 1)),
            top_right: (row > 0 && column + 1 < columns).then(|| at(column + 1, row - 1)),
        }
    }

    pub(crate) fn map<U>(&self, part: impl Fn(&'a T) -> &'a U) -> Around<'a, U> {
        Around {
            left: self.left.map(&part),
            top: self.top.map(&part),
            top_left: self.top_left.map(&part),
            top_right: self.top_right.map(&part),
        }
    }

    /// Only the sides that `other` has too.
    pub(crate) fn within<U>(&self, other: &Around<U>) -> Self {
        Self {
            left: other.left.and(self.left),
            top: other.top.and(self.top),
            top_left: other.top_left.and(self.top_left),
            top_right: other.top_right.and(self.top_right),
        }
    }

    /// Only the sides that `keeps` accepts.
    #[inline]
    pub(crate) fn filter(&self, keeps: impl Fn(&T) -> bool) -> Self {
        let side = |side: Option<&'a T>| side.filter(|side| keeps(side));
        Self {
            left: side(self.left),
            top: side(self.top),
            top_left: side(self.top_left),
            top_right: side(self.top_right),
        }
    }

    /// The cells left of and above cell `index`, where a macroblock has `side`×`side` cells: each
    /// as the macroblock that holds it and its index there.
    #[inline]
    pub(crate) fn beside<'b>(
        &'b self,
        current: &'b T,
        side: usize,
        index: usize,
    ) -> [Option<(&'b T, usize)>; 2] {
        let left = match index % side {
            0 => self.left.map(|left| (left, index + side - 1)),
            _ => Some((current, index - 1)),
        };
        let top = match index / side {
            0 => self.top.map(|top| (top, index + side * (side - 1))),
            _ => Some((current, index - side)),
        };
        [left, top]
    }
}

pub(crate) type Neighbours<'a> = Around<'a, Macroblock>;
