//! Turns a macroblock into bins, for the real coder and for counting.

use super::contexts::{
    B_HALVES, B_SUB_TYPE, B_TYPE, LIKELY_MODE, OTHER_MODE, P_SUB_TYPE, P_TYPE, QpState,
    SliceSyntax, difference_context,
};
use super::residual::{self, Band};
use crate::PictureKind;
use crate::cabac::Sink;
use crate::macroblock::{BLOCK_RASTER, Kind, Macroblock, Neighbours, Partition, Residual};
use crate::predict::intra::likely_mode;

/// Writes everything but the raw samples of a PCM macroblock.
pub(crate) fn macroblock(
    sink: &mut impl Sink,
    slice: &SliceSyntax,
    neighbours: &Neighbours,
    qp: QpState,
    mb: &Macroblock,
    residual: &Residual,
) {
    if slice.kind != PictureKind::I {
        sink.decision(neighbours.skip_context(slice.kind), mb.kind == Kind::Skip);
    }
    let mut writer = Elements { sink, slice, neighbours, mb };
    match mb.kind {
        Kind::Skip => return,
        _ if slice.band.is_some() => {}
        Kind::Direct => writer.sink.decision(neighbours.b_type_context(), false),
        Kind::Inter(partition) => writer.inter(partition),
        Kind::Pcm => return writer.intra_type(),
        _ => {
            writer.intra_type();
            writer.intra_modes();
        }
    }
    if mb.kind != Kind::Intra16 {
        writer.pattern();
    }
    if mb.sends_qp() {
        let change = (i32::from(mb.qp) - i32::from(qp.qp) + 26).rem_euclid(52) - 26;
        let code = 2 * change.unsigned_abs() - u32::from(change > 0);
        unary(sink, code, u32::MAX, |bin| qp.context(bin));
        residual::write(sink, slice.band.unwrap_or(Band::ALL), neighbours, mb, residual);
    }
}

#[inline]
fn unary(sink: &mut impl Sink, value: u32, most: u32, context: impl Fn(usize) -> usize) {
    for bin in 0..(value + 1).min(most) {
        sink.decision(context(bin as usize), bin < value);
    }
}

struct Elements<'a, S> {
    sink: &'a mut S,
    slice: &'a SliceSyntax,
    neighbours: &'a Neighbours<'a>,
    mb: &'a Macroblock,
}

impl<S: Sink> Elements<'_, S> {
    /// Writes the bins of a B type that follow "not direct": the low `length` bits of `code`.
    fn b_type(&mut self, code: usize, length: usize) {
        self.sink.decision(self.neighbours.b_type_context(), true);
        for bin in 0..length {
            let offset = if bin == 0 { 3 } else { 5 - usize::from(bin == 1 && length > 2) };
            self.sink.decision(B_TYPE + offset, code >> (length - 1 - bin) & 1 != 0);
        }
    }

    fn intra_type(&mut self) {
        match self.slice.kind {
            PictureKind::I => {}
            PictureKind::P => self.sink.decision(P_TYPE, true),
            PictureKind::B => self.b_type(0b11101, 5),
        }
        let (mb, contexts) = (self.mb, self.neighbours.intra_type_contexts(self.slice.kind));
        let is_whole = matches!(mb.kind, Kind::Intra16 | Kind::Pcm);
        self.sink.decision(contexts[0], is_whole);
        if is_whole {
            self.sink.terminate(mb.kind == Kind::Pcm);
        }
        if mb.kind == Kind::Intra16 {
            self.sink.decision(contexts[1], mb.luma_pattern != 0);
            unary(self.sink, mb.chroma_pattern.into(), 2, |bin| contexts[2 + bin]);
            self.sink.decision(contexts[4], mb.intra16_mode & 2 != 0);
            self.sink.decision(contexts[5], mb.intra16_mode & 1 != 0);
        }
    }

    fn intra_modes(&mut self) {
        let (mb, neighbours) = (self.mb, self.neighbours);
        if mb.kind != Kind::Intra16 {
            self.transform_size();
            let usable = self.slice.for_intra(neighbours);
            for &raster in BLOCK_RASTER.iter().step_by(if mb.transform8 { 4 } else { 1 }) {
                let (mode, likely) = (mb.block_modes[raster], likely_mode(&usable, mb, raster));
                self.sink.decision(LIKELY_MODE, mode == likely);
                if mode != likely {
                    let rank = mode - u8::from(mode > likely);
                    (0..3).for_each(|bit| self.sink.decision(OTHER_MODE, rank >> bit & 1 != 0));
                }
            }
        }
        unary(self.sink, mb.chroma_mode.into(), 3, |bin| neighbours.chroma_mode_context(bin));
    }

    fn transform_size(&mut self) {
        if self.slice.allows_transform8 {
            self.sink.decision(self.neighbours.transform_context(), self.mb.transform8);
        }
    }

    fn p_type(&mut self, partition: Partition) {
        let is_halved = matches!(partition, Partition::Rows | Partition::Columns);
        let last = matches!(partition, Partition::Rows | Partition::Quarters);
        self.sink.decision(P_TYPE, false);
        self.sink.decision(P_TYPE + 1, is_halved);
        self.sink.decision(P_TYPE + 2 + usize::from(is_halved), last);
        if partition == Partition::Quarters {
            (0..4).for_each(|_| self.sink.decision(P_SUB_TYPE, true));
        }
    }

    fn b_inter_type(&mut self, partition: Partition) {
        let directions = [self.mb.motion[0].direction(), self.mb.motion[3].direction()];
        let number = match partition {
            Partition::Whole => directions[0].into(),
            Partition::Quarters => 22,
            _ => {
                let pair = B_HALVES.iter().take_while(|&&pair| pair != directions).count();
                4 + 2 * pair + usize::from(partition == Partition::Columns)
            }
        };
        match number {
            1 | 2 => self.b_type(number - 1, 2),
            3..=10 => self.b_type(16 + number - 3, 5),
            11 => self.b_type(0b11110, 5),
            22 => self.b_type(0b11111, 5),
            _ => self.b_type(32 + number + 4, 6),
        }
        for quarter in (0..4).filter(|_| partition == Partition::Quarters) {
            let bins: &[(usize, bool)] = match self.mb.motion[quarter].direction() {
                _ if self.mb.is_direct(quarter) => &[(0, false)],
                1 => &[(0, true), (1, false), (3, false)],
                2 => &[(0, true), (1, false), (3, true)],
                _ => &[(0, true), (1, true), (2, false), (3, false), (3, false)],
            };
            bins.iter().for_each(|&(offset, bin)| self.sink.decision(B_SUB_TYPE + offset, bin));
        }
    }

    fn inter(&mut self, partition: Partition) {
        match self.slice.kind {
            PictureKind::B => self.b_inter_type(partition),
            _ => self.p_type(partition),
        }
        let (mb, neighbours) = (self.mb, self.neighbours);
        let sent = |list| {
            let firsts = partition.parts().iter().map(|part| part.first);
            firsts.filter(move |&at| mb.motion[at].uses(list) && !mb.is_direct(at))
        };
        for list in (0..2).filter(|&list| self.slice.references[list] > 1) {
            for at in sent(list) {
                let context = |bin| neighbours.reference_context(mb, at, list, bin);
                unary(self.sink, mb.motion[at].references[list] as u32, u32::MAX, context);
            }
        }
        for list in 0..2 {
            for at in sent(list) {
                let [x, y] = neighbours.difference_contexts(mb, at, list);
                self.difference(mb.differences[at][list].x, x);
                self.difference(mb.differences[at][list].y, y);
            }
        }
    }

    fn difference(&mut self, value: i16, contexts: [usize; 2]) {
        let size = u32::from(value.unsigned_abs());
        unary(self.sink, size, 9, |bin| difference_context(contexts, bin));
        if size >= 9 {
            self.sink.golomb(size - 9, 3);
        }
        if size > 0 {
            self.sink.bypass(value < 0);
        }
    }

    fn pattern(&mut self) {
        let (mb, neighbours) = (self.mb, self.neighbours);
        for quarter in 0..4 {
            let is_coded = mb.luma_pattern >> quarter & 1 != 0;
            self.sink.decision(neighbours.luma_pattern_context(mb, quarter), is_coded);
        }
        unary(self.sink, mb.chroma_pattern.into(), 2, |bin| neighbours.chroma_pattern_context(bin));
        if !mb.kind.is_intra() && mb.luma_pattern != 0 {
            self.transform_size();
        }
    }
}
