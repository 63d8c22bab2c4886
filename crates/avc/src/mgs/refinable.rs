//! A picture between its base layer and its deblocking, to which quality slices add (G.8.1.5).

use crate::deblock::deblock;
use crate::headers::slice::SliceHeader;
use crate::kernels::kernels;
use crate::macroblock::{
    BLOCK_RASTER, Kind, Macroblock, Residual, Samples, block_offset, coded_bit, quarter_offset,
};
use crate::plane::Picture;
use crate::predict::inter::{self, Lists};
use crate::reconstruct::{bounded, chroma_offset};
use crate::transform::{SCALES4, SCALES8, SCAN4, SCAN8, chroma_qp, hadamard2};

/// A macroblock's prediction, and the sum of the scaled coefficients of all its layers. The
/// prediction of an intra macroblock is the whole of its base layer.
struct Sums {
    prediction: Samples,
    /// `None` until a layer has luma levels, and then whether they are of 8×8 blocks.
    transform8: Option<bool>,
    /// By quarter: one 8×8 block or four 4×4 blocks, each in raster order.
    luma: [[i32; 64]; 4],
    /// Transformed, but not yet halved.
    chroma_dc: [i32; 8],
    chroma_ac: [[i32; 16]; 8],
}

fn add_scaled(sums: &mut [i32], levels: &[i16], scan: &[u8], scale: impl Fn(i32, usize) -> i32) {
    for (&level, &position) in levels.iter().zip(scan).filter(|(level, _)| **level != 0) {
        let position = usize::from(position);
        sums[position] = bounded(sums[position] + scale(level.into(), position));
    }
}

fn add_scaled4(sums: &mut [i32], levels: &[i16], qp: u8) {
    let scales = &SCALES4.inverse[usize::from(qp % 6)];
    add_scaled(sums, levels, &SCAN4, |level, at| (level * scales[at]) << (qp / 6));
}

impl Sums {
    fn new(prediction: Samples) -> Box<Self> {
        let (luma, chroma_dc, chroma_ac) = ([[0; 64]; 4], [0; 8], [[0; 16]; 8]);
        Box::new(Self { prediction, transform8: None, luma, chroma_dc, chroma_ac })
    }

    fn add(&mut self, mb: &Macroblock, residual: &Residual, chroma_qp_offset: i8) {
        for quarter in (0..4).filter(|quarter| mb.luma_pattern >> quarter & 1 != 0) {
            let (sums, levels) = (&mut self.luma[quarter], &residual.luma[quarter]);
            self.transform8 = Some(mb.transform8);
            if mb.transform8 {
                let scales = &SCALES8.inverse[usize::from(mb.qp % 6)];
                let scale =
                    |level: i32, at: usize| (((level * scales[at]) << (mb.qp / 6)) + 2) >> 2;
                add_scaled(sums, levels, &SCAN8, scale);
            } else {
                let blocks = sums.chunks_mut(16).zip(levels.chunks(16));
                blocks.for_each(|(sums, levels)| add_scaled4(sums, levels, mb.qp));
            }
        }
        if mb.chroma_pattern > 0 {
            let qp = chroma_qp(mb.qp, chroma_qp_offset);
            let scale = SCALES4.inverse[usize::from(qp % 6)][0] << (qp / 6);
            let dc = residual.chroma_dc.map(|levels| hadamard2(levels.map(i32::from)));
            for (block, &dc) in dc.as_flattened().iter().enumerate() {
                self.chroma_dc[block] = self.chroma_dc[block].saturating_add(dc * scale);
                add_scaled4(&mut self.chroma_ac[block], &residual.chroma_ac[block], qp);
            }
        }
    }

    /// The macroblock's samples, and a bit for each 4×4 luma block with a residual. Above the base
    /// layer, it is the residual and not the levels that strengthens the deblocking filter.
    fn reconstruct(&self) -> (Samples, u32) {
        fn add<const AREA: usize>(
            inverse: fn(&[i32; AREA], &mut [u8]),
            sums: &[i32; AREA],
            block: &mut [u8],
        ) -> bool {
            if *sums == [0; AREA] {
                return false;
            }
            let mut probe = [128; 128];
            inverse(sums, block);
            inverse(sums, &mut probe);
            probe != [128; 128]
        }
        let (mut samples, mut coded) = (self.prediction.clone(), 0);
        for (quarter, sums) in self.luma.iter().enumerate() {
            if self.transform8 == Some(true) {
                let block = &mut samples.luma[quarter_offset(quarter)..];
                coded |=
                    coded_bit::quarter(quarter) * u32::from(add(kernels().inverse8, sums, block));
                continue;
            }
            for (sums, &raster) in sums.as_chunks().0.iter().zip(&BLOCK_RASTER[quarter * 4..]) {
                let block = &mut samples.luma[block_offset(raster)..];
                coded |= u32::from(add(kernels().inverse4, sums, block)) << raster;
            }
        }
        for (block, mut sums) in self.chroma_ac.into_iter().enumerate() {
            sums[0] = bounded(self.chroma_dc[block] >> 1);
            if sums != [0; 16] {
                (kernels().inverse4)(&sums, &mut samples.chroma[chroma_offset(block)..]);
            }
        }
        (samples, coded)
    }
}

/// The encoder and the decoder both refine pictures here.
pub(crate) struct Refinable {
    picture: Picture,
    /// As the deblocking filter sees them above the base layer.
    macroblocks: Vec<Macroblock>,
    sums: Vec<Option<Box<Sums>>>,
    chroma_qp_offset: i8,
}

impl Refinable {
    /// Starts from the base layer before deblocking. `residuals` has an item for each macroblock.
    pub(crate) fn new<'a>(
        (picture, macroblocks): (Picture, Vec<Macroblock>),
        residuals: impl Iterator<Item = Option<&'a Residual>>,
        header: &SliceHeader,
        lists: &Lists,
    ) -> Self {
        let sums = macroblocks.iter().map(|_| None).collect();
        let chroma_qp_offset = header.set.chroma_qp_offset;
        let mut refinable = Self { picture, macroblocks, sums, chroma_qp_offset };
        for (address, residual) in residuals.enumerate() {
            let mb = refinable.macroblocks[address];
            if let Some(residual) = residual.filter(|_| !mb.kind.is_intra()) {
                let prediction = inter::predict(lists, refinable.position(address), &mb.motion);
                refinable.sums[address] = Some(Sums::new(prediction));
                refinable.refine(address, &mb, residual);
            }
        }
        refinable
    }

    /// The macroblocks in a row.
    pub(crate) fn columns(&self) -> usize {
        self.picture.luma.width / 16
    }

    pub(crate) fn len(&self) -> usize {
        self.macroblocks.len()
    }

    pub(crate) fn position(&self, address: usize) -> (usize, usize) {
        (address % self.columns(), address / self.columns())
    }

    pub(crate) fn samples(&self, address: usize) -> Samples {
        self.picture.load(self.position(address))
    }

    /// The transform size that a macroblock is bound to by the levels that it has.
    pub(crate) fn transform8(&self, address: usize) -> Option<bool> {
        self.sums[address].as_ref().and_then(|sums| sums.transform8)
    }

    /// Adds a macroblock of a quality slice, which must have levels.
    pub(crate) fn refine(&mut self, address: usize, added: &Macroblock, residual: &Residual) {
        let position = self.position(address);
        let sums = self.sums[address].get_or_insert_with(|| Sums::new(self.picture.load(position)));
        sums.add(added, residual, self.chroma_qp_offset);
        let (samples, coded) = sums.reconstruct();
        self.picture.store(position, &samples);

        let mb = &mut self.macroblocks[address];
        mb.qp = added.qp;
        mb.transform8 = sums.transform8.unwrap_or(mb.transform8);
        (mb.coded, mb.luma_pattern) = (coded, if coded == 0 { 0 } else { 15 });
        if mb.kind == Kind::Pcm {
            // It is filtered at its new QP, like any other intra macroblock.
            mb.kind = Kind::Intra16;
        }
    }

    /// The picture if no more slices follow the one with this `header`.
    pub(crate) fn deblocked(&self, header: &SliceHeader, lists: &Lists) -> Picture {
        let mut picture = self.picture.clone();
        deblock(&mut picture, header, lists, &self.macroblocks);
        picture
    }
}
