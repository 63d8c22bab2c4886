//! Picks the contexts, which writing and reading must agree on.

use super::residual::Band;
use crate::macroblock::{Kind, Macroblock, Neighbours};
use crate::{MotionVector, PictureKind};

/// What a slice's header fixes for its macroblocks.
#[derive(Clone, Copy)]
pub(crate) struct SliceSyntax {
    pub(crate) kind: PictureKind,
    /// The length of each reference list.
    pub(crate) references: [usize; 2],
    pub(crate) allows_transform8: bool,
    pub(crate) constrains_intra: bool,
    /// In a quality slice, whose macroblocks send no mode, the levels that it holds.
    pub(crate) band: Option<Band>,
}

impl SliceSyntax {
    /// The neighbours that an intra macroblock may predict from.
    #[inline]
    pub(crate) fn for_intra<'a>(&self, neighbours: &Neighbours<'a>) -> Neighbours<'a> {
        neighbours.filter(|mb| !self.constrains_intra || mb.kind.is_intra())
    }
}

/// The QP in force, which passes from one macroblock to the next.
#[derive(Clone, Copy)]
pub(crate) struct QpState {
    pub(crate) qp: u8,
    /// Whether the last macroblock changed it.
    pub(crate) changed: bool,
}

impl QpState {
    pub(crate) fn new(qp: u8) -> Self {
        Self { qp, changed: false }
    }

    pub(crate) fn after(self, mb: &Macroblock) -> Self {
        let qp = if mb.sends_qp() { mb.qp } else { self.qp };
        Self { qp, changed: qp != self.qp }
    }

    /// Moves past `mb`, and gives it the QP in force if it sends none.
    pub(crate) fn pass(&mut self, mb: &mut Macroblock) {
        *self = self.after(mb);
        mb.qp = self.qp;
    }

    pub(super) fn context(self, bin: usize) -> usize {
        if bin == 0 { 60 + usize::from(self.changed) } else { 61 + bin.min(2) }
    }
}

pub(super) const P_TYPE: usize = 14;
pub(super) const P_SUB_TYPE: usize = 21;
pub(super) const B_TYPE: usize = 27;
pub(super) const B_SUB_TYPE: usize = 36;
pub(crate) const LIKELY_MODE: usize = 68;
pub(super) const OTHER_MODE: usize = 69;

/// The directions of the two halves of B macroblock types 4 to 21, two types to each.
pub(super) const B_HALVES: [[u8; 2]; 9] =
    [[1, 1], [2, 2], [1, 2], [2, 1], [1, 3], [2, 3], [3, 1], [3, 2], [3, 3]];

/// The bits that raw samples take.
pub(crate) const PCM_BITS: f32 = 384.0 * 8.0;

impl Neighbours<'_> {
    /// The left neighbour's answer, plus `top_weight` times the top one's.
    fn count(&self, top_weight: usize, holds: impl Fn(&Macroblock) -> bool) -> usize {
        usize::from(self.left.is_some_and(&holds))
            + top_weight * usize::from(self.top.is_some_and(&holds))
    }

    pub(crate) fn skip_context(&self, kind: PictureKind) -> usize {
        (if kind == PictureKind::P { 11 } else { 24 }) + self.count(1, |mb| mb.kind != Kind::Skip)
    }

    pub(super) fn b_type_context(&self) -> usize {
        B_TYPE + self.count(1, |mb| !matches!(mb.kind, Kind::Skip | Kind::Direct))
    }

    /// For the bins of an intra type: not N×N, luma coded, chroma coded, chroma AC, and the mode.
    pub(super) fn intra_type_contexts(&self, kind: PictureKind) -> [usize; 6] {
        let whole = |mb: &Macroblock| !matches!(mb.kind, Kind::Intra4 | Kind::Intra8);
        match kind {
            PictureKind::I => [3 + self.count(1, whole), 6, 7, 8, 9, 10],
            PictureKind::P => [17, 18, 19, 19, 20, 20],
            PictureKind::B => [32, 33, 34, 34, 35, 35],
        }
    }

    pub(super) fn transform_context(&self) -> usize {
        399 + self.count(1, |mb| mb.transform8)
    }

    pub(super) fn chroma_mode_context(&self, bin: usize) -> usize {
        if bin == 0 { 64 + self.count(1, |mb| mb.chroma_mode != 0) } else { 67 }
    }

    pub(crate) fn luma_pattern_context(&self, mb: &Macroblock, quarter: usize) -> usize {
        73 + weigh(self.beside(mb, 2, quarter), |mb, at| mb.luma_pattern >> at & 1 == 0)
    }

    pub(crate) fn chroma_pattern_context(&self, bin: usize) -> usize {
        77 + 4 * bin + self.count(2, |mb| usize::from(mb.chroma_pattern) > bin)
    }

    pub(super) fn reference_context(
        &self,
        mb: &Macroblock,
        quarter: usize,
        list: usize,
        bin: usize,
    ) -> usize {
        let is_far =
            |mb: &Macroblock, at: usize| mb.motion[at].references[list] > 0 && !mb.is_direct(at);
        if bin == 0 { 54 + weigh(self.beside(mb, 2, quarter), is_far) } else { 57 + bin.min(2) }
    }

    /// For each component of a vector difference, the context of its first and second bins.
    pub(super) fn difference_contexts(
        &self,
        mb: &Macroblock,
        quarter: usize,
        list: usize,
    ) -> [[usize; 2]; 2] {
        let [a, b] = self
            .beside(mb, 2, quarter)
            .map(|side| side.map_or(MotionVector::ZERO, |(mb, at)| mb.differences[at][list]));
        [(40, a.x, b.x), (47, a.y, b.y)].map(|(base, a, b)| {
            let size = a.unsigned_abs().saturating_add(b.unsigned_abs());
            [base + usize::from(size > 2) + usize::from(size > 32), base + 3]
        })
    }
}

pub(super) fn difference_context([first, second]: [usize; 2], bin: usize) -> usize {
    if bin == 0 { first } else { second + (bin - 1).min(3) }
}

/// 1 if the left cell is there and `holds`, plus 2 if the top one is and does.
#[inline]
fn weigh(
    [left, top]: [Option<(&Macroblock, usize)>; 2],
    holds: impl Fn(&Macroblock, usize) -> bool,
) -> usize {
    let one = |side: Option<(&Macroblock, usize)>| {
        usize::from(side.is_some_and(|(mb, at)| holds(mb, at)))
    };
    one(left) + 2 * one(top)
}
