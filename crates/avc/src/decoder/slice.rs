//! Decodes the macroblocks of one picture.

use crate::cabac::{Contexts, Reader};

use crate::error::{Fault, refuse, require};
use crate::headers::parameters::Sequence;
use crate::headers::slice::SliceHeader;
use crate::macroblock::{Around, Kind, Macroblock, Residual, Samples};
use crate::plane::Picture;
use crate::predict::inter::{self, Lists};
use crate::reconstruct;
use crate::syntax::{QpState, read};
use crate::transform::chroma_qp;

/// A picture before deblocking.
pub(super) struct Unfiltered {
    pub(super) picture: Picture,
    pub(super) macroblocks: Vec<Macroblock>,
    /// Where quality slices may follow, the levels of each macroblock that has any.
    pub(super) residuals: Vec<Option<Box<Residual>>>,
    /// The probabilities at its end.
    pub(super) contexts: Contexts,
}

pub(super) fn decode(
    sequence: &Sequence,
    header: &SliceHeader,
    lists: &Lists,
    data: &[u8],
    is_scalable: bool,
) -> Result<Unfiltered, Fault> {
    let (columns, rows) = sequence.macroblocks;
    let mut reader = Reader::new(Contexts::new(header.table, header.qp), data)?;
    let mut picture = Picture::new(sequence.macroblocks, true);
    let mut macroblocks: Vec<Macroblock> = Vec::with_capacity(columns * rows);
    let mut residuals = Vec::new();
    // Intra prediction reads this row and the last as they were before deblocking.
    let mut unfiltered = [(); 2].map(|()| vec![Samples::GREY; columns]);
    let (syntax, mut qp, mut residual) = (header.syntax(), QpState::new(header.qp), Residual::ZERO);
    for address in 0..columns * rows {
        let position @ (column, row) = (address % columns, address / columns);
        let neighbours = Around::gather(position, columns, |x, y| &macroblocks[y * columns + x]);
        let still = inter::still(lists, position, 0);
        let mut mb = read::macroblock(&mut reader, &syntax, &neighbours, qp, still, &mut residual)?;
        qp.pass(&mut mb);
        let samples = if mb.kind == Kind::Pcm {
            Samples::from_raw(reader.raw(Samples::RAW_BYTES)?)
        } else {
            let around = Around::gather(position, columns, |x, y| &unfiltered[y % 2][x]);
            let around = around.within(&syntax.for_intra(&neighbours));
            samples_of((&mb, &residual), position, &around, header, lists)
        };
        picture.store(position, &samples);
        unfiltered[row % 2][column] = samples;
        macroblocks.push(mb);
        if is_scalable {
            residuals.push(mb.sends_qp().then(|| Box::new(residual.clone())));
        }
        check_end(&mut reader, address + 1 == columns * rows)?;
    }
    Ok(Unfiltered { picture, macroblocks, residuals, contexts: reader.contexts().clone() })
}

/// Reconstructs any macroblock but a PCM one.
#[inline]
pub(super) fn samples_of(
    (mb, residual): (&Macroblock, &Residual),
    position: (usize, usize),
    around: &Around<Samples>,
    header: &SliceHeader,
    lists: &Lists,
) -> Samples {
    let mut samples = if mb.kind.is_intra() {
        reconstruct::intra(mb, residual, around)
    } else {
        let mut samples = inter::predict(lists, position, &mb.motion);
        reconstruct::add_inter(mb, residual, &mut samples.luma);
        samples
    };
    if mb.sends_qp() {
        let qp = chroma_qp(mb.qp, header.set.chroma_qp_offset);
        reconstruct::add_chroma(mb, residual, qp, &mut samples.chroma);
    }
    samples
}

/// Reads the flag after a macroblock, which must end the slice just where the picture ends.
pub(super) fn check_end(reader: &mut Reader, is_last: bool) -> Result<(), Fault> {
    let ends = reader.terminate();
    reader.check()?;
    refuse(ends && !is_last, "several slices in a picture (or it is damaged)")?;
    require(ends || !is_last, "its picture has too many macroblocks")
}
