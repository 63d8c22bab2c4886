//! Blocks of levels: their order, their contexts, and their bins in both directions.

use std::ops::Range;

use crate::cabac::{Reader, Sink};
use crate::error::{Fault, require};
use crate::macroblock::{BLOCK_RASTER, Kind, Macroblock, Neighbours, Residual, coded_bit};

/// `ctxBlockCat`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Category {
    LumaDc,
    LumaAc,
    Luma4,
    ChromaDc,
    ChromaAc,
    Luma8,
}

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

/// Table 9-43: the context of each position of an 8×8 block.
#[rustfmt::skip]
const SIGNIFICANT8: [u8; 64] = [
    0, 1, 2, 3, 4, 5, 5, 4, 4, 3, 3, 4, 4, 4, 5, 5, 4, 4, 4, 4, 3, 3, 6, 7, 7, 7, 8, 9, 10, 9, 8, 7,
    7, 6, 11, 12, 13, 11, 6, 7, 8, 9, 14, 10, 9, 8, 6, 11, 12, 13, 11, 6, 9, 14, 10, 9, 11, 12, 13,
    11, 14, 10, 12, 0,
];
#[rustfmt::skip]
const LAST8: [u8; 64] = [
    0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2,
    3, 3, 3, 3, 3, 3, 3, 3, 4, 4, 4, 4, 4, 4, 4, 4, 5, 5, 5, 5, 6, 6, 6, 6, 7, 7, 7, 7, 8, 8, 8, 0,
];

/// Levels above this send the rest in bypass bins.
pub(crate) const UNARY_LEVELS: u32 = 14;

/// What the levels so far say about the next: states 0 to 3 count ones, and 4 to 7 larger levels.
pub(crate) const LEVEL_STATES: usize = 8;

#[inline]
pub(crate) fn next_level_state(state: usize, above_one: bool) -> usize {
    const NEXT: [[u8; LEVEL_STATES]; 2] = [[1, 2, 3, 3, 4, 5, 6, 7], [4, 4, 4, 4, 5, 6, 7, 7]];
    NEXT[usize::from(above_one)][state].into()
}

impl Category {
    /// The contexts of the flags "not zero" and "last" at a position.
    #[inline]
    pub(crate) fn map_contexts(self, position: usize) -> (usize, usize) {
        if self == Self::Luma8 {
            return (402 + usize::from(SIGNIFICANT8[position]), 417 + usize::from(LAST8[position]));
        }
        let offset = [0, 15, 29, 44, 47][self as usize] + position;
        (105 + offset, 166 + offset)
    }

    /// The contexts of a level's first bin and of its others.
    #[inline]
    pub(crate) fn level_contexts(self, state: usize) -> (usize, usize) {
        let base = [227, 237, 247, 257, 266, 426][self as usize];
        let first = if state < 4 { state + 1 } else { 0 };
        // A chroma DC block is too short to reach the last state, whose context it lacks.
        (base + first, base + 5 + state.saturating_sub(3))
    }

    /// The bit of [`Macroblock::coded`] for the block `index`, which for luma is in coding order.
    pub(crate) fn coded_bit(self, index: usize) -> usize {
        match self {
            Self::LumaDc => coded_bit::LUMA_DC,
            Self::LumaAc | Self::Luma4 => BLOCK_RASTER[index],
            Self::ChromaDc => coded_bit::CHROMA_DC + index,
            Self::ChromaAc => coded_bit::CHROMA_AC + index,
            Self::Luma8 => BLOCK_RASTER[index * 4],
        }
    }

    /// The context of the flag that says whether a block has levels. 8×8 blocks have none.
    #[inline]
    pub(crate) fn flag_context(
        self,
        neighbours: &Neighbours,
        mb: &Macroblock,
        index: usize,
    ) -> usize {
        let bit = self.coded_bit(index);
        let (sides, first) = match self {
            Self::LumaDc | Self::ChromaDc => (neighbours.beside(mb, 1, 0), bit),
            Self::ChromaAc => (neighbours.beside(mb, 2, index % 4), bit - index % 4),
            _ => (neighbours.beside(mb, 4, bit), 0),
        };
        let is_coded = |side: Option<(&Macroblock, usize)>| {
            usize::from(side.map_or(mb.kind.is_intra(), |(mb, at)| mb.is_coded(first + at)))
        };
        85 + 4 * self as usize + is_coded(sides[0]) + 2 * is_coded(sides[1])
    }

    fn levels(self, residual: &Residual, index: usize) -> &[i16] {
        match self {
            Self::LumaDc => &residual.luma_dc,
            Self::LumaAc => &residual.block(index)[1..],
            Self::Luma4 => residual.block(index),
            Self::ChromaDc => &residual.chroma_dc[index],
            Self::ChromaAc => &residual.chroma_ac[index][1..],
            Self::Luma8 => &residual.luma[index],
        }
    }

    pub(crate) fn levels_mut(self, residual: &mut Residual, index: usize) -> &mut [i16] {
        match self {
            Self::LumaDc => &mut residual.luma_dc,
            Self::LumaAc => &mut residual.block_mut(index)[1..],
            Self::Luma4 => residual.block_mut(index),
            Self::ChromaDc => &mut residual.chroma_dc[index],
            Self::ChromaAc => &mut residual.chroma_ac[index][1..],
            Self::Luma8 => &mut residual.luma[index],
        }
    }
}

/// Visits the blocks that a macroblock sends, in order.
#[inline]
fn each_block(
    (kind, transform8, luma_pattern, chroma_pattern): (Kind, bool, u8, u8),
    mut visit: impl FnMut(Category, usize),
) {
    let luma = if kind == Kind::Intra16 { Category::LumaAc } else { Category::Luma4 };
    if kind == Kind::Intra16 {
        visit(Category::LumaDc, 0);
    }
    for quarter in (0..4).filter(|quarter| luma_pattern >> quarter & 1 != 0) {
        if transform8 {
            visit(Category::Luma8, quarter);
        } else {
            (quarter * 4..quarter * 4 + 4).for_each(|index| visit(luma, index));
        }
    }
    if chroma_pattern > 0 {
        (0..2).for_each(|plane| visit(Category::ChromaDc, plane));
    }
    if chroma_pattern > 1 {
        (0..8).for_each(|index| visit(Category::ChromaAc, index));
    }
}

fn layout(mb: &Macroblock) -> (Kind, bool, u8, u8) {
    (mb.kind, mb.transform8, mb.luma_pattern, mb.chroma_pattern)
}

pub(super) fn write(
    sink: &mut impl Sink,
    band: Band,
    neighbours: &Neighbours,
    mb: &Macroblock,
    residual: &Residual,
) {
    each_block(layout(mb), |category, index| {
        let (is_coded, sent) = (mb.is_coded(category.coded_bit(index)), band.levels(category));
        if category != Category::Luma8 && !sent.is_empty() {
            sink.decision(category.flag_context(neighbours, mb, index), is_coded);
        }
        if is_coded {
            write_levels(sink, category, &category.levels(residual, index)[..sent.end], sent.start);
        }
    });
}

/// Writes a block that has at least one level, and none before `start`.
fn write_levels(sink: &mut impl Sink, category: Category, levels: &[i16], start: usize) {
    let last = levels.iter().rposition(|&level| level != 0).unwrap_or(0);
    for (position, &level) in
        levels[..(last + 1).min(levels.len() - 1)].iter().enumerate().skip(start)
    {
        let (significant, is_last) = category.map_contexts(position);
        sink.decision(significant, level != 0);
        if level != 0 {
            sink.decision(is_last, position == last);
        }
    }
    let mut state = 0;
    for &level in levels[..=last].iter().rev().filter(|&&level| level != 0) {
        let (first, others) = category.level_contexts(state);
        let excess = u32::from(level.unsigned_abs()) - 1;
        sink.decision(first, excess > 0);
        for bin in 1..(excess + 1).min(UNARY_LEVELS) {
            sink.decision(others, bin < excess);
        }
        if excess >= UNARY_LEVELS {
            sink.golomb(excess - UNARY_LEVELS, 0);
        }
        sink.bypass(level < 0);
        state = next_level_state(state, excess > 0);
    }
}

/// Reads into a `residual` of zeros.
pub(super) fn read(
    reader: &mut Reader,
    band: Band,
    neighbours: &Neighbours,
    mb: &mut Macroblock,
    residual: &mut Residual,
) -> Result<(), Fault> {
    let mut result = Ok(());
    each_block(layout(mb), |category, index| {
        let sent = band.levels(category);
        if category == Category::Luma8 {
            mb.coded |= coded_bit::quarter(index);
        } else if !sent.is_empty() && reader.decision(category.flag_context(neighbours, mb, index))
        {
            mb.coded |= 1 << category.coded_bit(index);
        } else {
            return;
        }
        let levels = &mut category.levels_mut(residual, index)[..sent.end];
        if let Err(fault) = read_levels(reader, category, levels, sent.start) {
            result = Err(fault);
        }
    });
    result
}

fn read_levels(
    reader: &mut Reader,
    category: Category,
    levels: &mut [i16],
    start: usize,
) -> Result<(), Fault> {
    let mut present = 0_u64;
    let ends_here = |&position: &usize| {
        let (significant, is_last) = category.map_contexts(position);
        let is_significant = reader.decision(significant);
        present |= u64::from(is_significant) << position;
        is_significant && reader.decision(is_last)
    };
    let last = (start..levels.len() - 1).find(ends_here).unwrap_or(levels.len() - 1);
    present |= 1 << last;
    let mut state = 0;
    while let Some(position) = present.checked_ilog2() {
        present ^= 1 << position;
        let (first, others) = category.level_contexts(state);
        let mut excess = reader.unary(UNARY_LEVELS, |bin| if bin == 0 { first } else { others });
        if excess == UNARY_LEVELS {
            excess += reader.golomb(0)?;
            require(excess < i16::MAX as u32, "a level is out of range")?;
        }
        let size = excess as i16 + 1;
        levels[position as usize] = if reader.bypass() { -size } else { size };
        state = next_level_state(state, excess > 0);
    }
    Ok(())
}
