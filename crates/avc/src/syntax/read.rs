//! Turns bins into a macroblock, with its modes and vectors derived.

use super::contexts::{
    B_HALVES, B_SUB_TYPE, B_TYPE, LIKELY_MODE, OTHER_MODE, P_SUB_TYPE, P_TYPE, QpState,
    SliceSyntax, difference_context,
};
use super::residual::{self, Band};
use crate::cabac::Reader;
use crate::error::{Fault, refuse, require};
use crate::macroblock::{
    BLOCK_RASTER, INHERITED, Kind, Macroblock, Neighbours, Partition, Residual,
};
use crate::predict::intra::likely_mode;
use crate::predict::vector::{self, Surroundings};
use crate::{MotionVector, PictureKind};

const SMALL_PARTS: &str = "partitions smaller than 8x8";

/// Reads everything but the raw samples of a PCM macroblock. `residual` is written only if the
/// macroblock sends a QP. `still` is what direct prediction needs of the co-located macroblock.
pub(crate) fn macroblock(
    reader: &mut Reader,
    slice: &SliceSyntax,
    neighbours: &Neighbours,
    qp: QpState,
    still: u8,
    residual: &mut Residual,
) -> Result<Macroblock, Fault> {
    if slice.kind != PictureKind::I && reader.decision(neighbours.skip_context(slice.kind)) {
        refuse(slice.band.is_some(), "skipped macroblocks in a quality slice (or it is damaged)")?;
        return Ok(vector::skipped(slice.kind, neighbours, still));
    }
    let mut elements =
        Elements { reader, slice, neighbours, still, mb: Macroblock::new(Kind::Direct) };
    match slice.kind {
        _ if slice.band.is_some() => elements.mb = INHERITED,
        PictureKind::I => elements.intra(),
        PictureKind::P => elements.p_macroblock()?,
        PictureKind::B => elements.b_macroblock()?,
    }
    if !matches!(elements.mb.kind, Kind::Intra16 | Kind::Pcm) {
        elements.pattern();
    }
    let mut mb = elements.mb;
    if mb.sends_qp() {
        let code = reader.unary(53, |bin| qp.context(bin)) as i32;
        require(code < 53, "a change of QP is out of range")?;
        let change = if code % 2 == 1 { (code + 1) / 2 } else { -code / 2 };
        mb.qp = (i32::from(qp.qp) + change).rem_euclid(52) as u8;
        *residual = Residual::ZERO;
        residual::read(reader, slice.band.unwrap_or(Band::ALL), neighbours, &mut mb, residual)?;
    }
    Ok(mb)
}

struct Elements<'a, 'data> {
    reader: &'a mut Reader<'data>,
    slice: &'a SliceSyntax,
    neighbours: &'a Neighbours<'a>,
    still: u8,
    mb: Macroblock,
}

impl Elements<'_, '_> {
    /// Reads a bin for each context, the first one highest.
    fn number(&mut self, contexts: &[usize]) -> u8 {
        contexts.iter().fold(0, |value, &at| value << 1 | u8::from(self.reader.decision(at)))
    }

    fn transform8(&mut self) -> bool {
        self.slice.allows_transform8 && self.reader.decision(self.neighbours.transform_context())
    }

    fn intra(&mut self) {
        let neighbours = self.neighbours;
        let contexts = neighbours.intra_type_contexts(self.slice.kind);
        if !self.reader.decision(contexts[0]) {
            let (kind, size) =
                if self.transform8() { (Kind::Intra8, 8) } else { (Kind::Intra4, 4) };
            self.mb = Macroblock::new(kind);
            let usable = self.slice.for_intra(neighbours);
            for &raster in BLOCK_RASTER.iter().step_by(size * size / 16) {
                let mut mode = likely_mode(&usable, &self.mb, raster);
                if !self.reader.decision(LIKELY_MODE) {
                    let rank = self.number(&[OTHER_MODE; 3]).reverse_bits() >> 5;
                    mode = rank + u8::from(rank >= mode);
                }
                self.mb.set_block_mode(raster, size, mode);
            }
        } else if self.reader.terminate() {
            self.mb = Macroblock::new(Kind::Pcm);
            return;
        } else {
            self.mb = Macroblock::new(Kind::Intra16);
            self.mb.luma_pattern = 15 * self.number(&contexts[1..2]);
            self.mb.chroma_pattern = self.reader.unary(2, |bin| contexts[2 + bin]) as u8;
            self.mb.intra16_mode = self.number(&contexts[4..]);
        }
        self.mb.chroma_mode = self.reader.unary(3, |bin| neighbours.chroma_mode_context(bin)) as u8;
    }

    fn p_macroblock(&mut self) -> Result<(), Fault> {
        if self.reader.decision(P_TYPE) {
            self.intra();
            return Ok(());
        }
        let is_halved = self.reader.decision(P_TYPE + 1);
        let partition = match (is_halved, self.reader.decision(P_TYPE + 2 + usize::from(is_halved)))
        {
            (false, false) => Partition::Whole,
            (false, true) => Partition::Quarters,
            (true, false) => Partition::Columns,
            (true, true) => Partition::Rows,
        };
        if partition == Partition::Quarters {
            refuse(self.number(&[P_SUB_TYPE; 4]) != 0b1111, SMALL_PARTS)?;
        }
        self.inter(partition, [1; 4])
    }

    fn b_macroblock(&mut self) -> Result<(), Fault> {
        const MORE: usize = B_TYPE + 5;
        if !self.reader.decision(self.neighbours.b_type_context()) {
            self.mb = vector::skipped(PictureKind::B, self.neighbours, self.still);
            self.mb.kind = Kind::Direct;
            return Ok(());
        }
        let number = match self.reader.decision(B_TYPE + 3) {
            false => 1 + self.number(&[MORE]),
            true => match self.number(&[B_TYPE + 4, MORE, MORE, MORE]) {
                short @ ..8 => short + 3,
                13 => {
                    self.intra();
                    return Ok(());
                }
                14 => 11,
                15 => return self.b_quarters(),
                long => 2 * long + self.number(&[MORE]) - 4,
            },
        };
        if number < 4 {
            return self.inter(Partition::Whole, [number; 4]);
        }
        let [first, second] = B_HALVES[usize::from(number - 4) / 2];
        let partition = if number % 2 == 0 { Partition::Rows } else { Partition::Columns };
        self.inter(partition, [first, second, 0, 0])
    }

    fn b_quarters(&mut self) -> Result<(), Fault> {
        const MORE: usize = B_SUB_TYPE + 3;
        let mut directions = [0; 4];
        for (quarter, direction) in directions.iter_mut().enumerate() {
            if !self.reader.decision(B_SUB_TYPE) {
                self.mb.direct |= 1 << quarter;
                self.mb.motion[quarter] = vector::direct(self.neighbours, self.still)[quarter];
            } else if !self.reader.decision(B_SUB_TYPE + 1) {
                *direction = 1 + self.number(&[MORE]);
            } else {
                refuse(self.number(&[B_SUB_TYPE + 2, MORE, MORE]) != 0, SMALL_PARTS)?;
                *direction = 3;
            }
        }
        self.inter(Partition::Quarters, directions)
    }

    /// `directions` has a bit for each list that a part sends.
    fn inter(&mut self, partition: Partition, directions: [u8; 4]) -> Result<(), Fault> {
        self.mb.kind = Kind::Inter(partition);
        let neighbours = self.neighbours;
        let sent = || {
            let parts = partition.parts().iter().zip(directions);
            let of_list = move |list: usize| {
                let using = parts.clone().filter(move |(_, direction)| direction >> list & 1 != 0);
                using.map(move |(&part, _)| (list, part))
            };
            (0..2).flat_map(of_list)
        };
        for (list, part) in sent() {
            let count = self.slice.references[list] as u32;
            let context = |bin| neighbours.reference_context(&self.mb, part.first, list, bin);
            let reference = if count > 1 { self.reader.unary(count, context) } else { 0 };
            require(reference < count, "a macroblock refers past its reference list")?;
            part.quarters().for_each(|at| self.mb.motion[at].references[list] = reference as i8);
        }
        for (list, part) in sent() {
            let [x, y] = neighbours.difference_contexts(&self.mb, part.first, list);
            let difference = MotionVector { x: self.difference(x)?, y: self.difference(y)? };
            let reference = self.mb.motion[part.first].references[list];
            let likely =
                Surroundings::new(neighbours, &self.mb.motion, part).predict(list, reference);
            for at in part.quarters() {
                self.mb.differences[at][list] = difference;
                self.mb.motion[at].vectors[list] = likely.plus(difference);
            }
        }
        Ok(())
    }

    fn difference(&mut self, contexts: [usize; 2]) -> Result<i16, Fault> {
        let mut size = self.reader.unary(9, |bin| difference_context(contexts, bin));
        if size == 9 {
            size += self.reader.golomb(3)?;
        }
        let size = i16::try_from(size).map_err(|_| Fault::damaged("a vector is out of range"))?;
        Ok(if size > 0 && self.reader.bypass() { -size } else { size })
    }

    fn pattern(&mut self) {
        let neighbours = self.neighbours;
        for quarter in 0..4 {
            let context = neighbours.luma_pattern_context(&self.mb, quarter);
            self.mb.luma_pattern |= u8::from(self.reader.decision(context)) << quarter;
        }
        self.mb.chroma_pattern =
            self.reader.unary(2, |bin| neighbours.chroma_pattern_context(bin)) as u8;
        if !self.mb.kind.is_intra() && self.mb.luma_pattern != 0 {
            self.mb.transform8 = self.transform8();
        }
    }
}
