//! Transforms and quantizes what a prediction leaves.

use super::candidate::Candidate;
use super::site::Site;
use super::trellis;
use crate::kernels::{kernels, scalar::hadamard};
use crate::macroblock::{
    BLOCK_RASTER, Macroblock, Residual, block_offset, coded_bit, quarter_offset,
};
use crate::reconstruct::{add_chroma, add_intra16, chroma_offset};
use crate::syntax::residual::Category;
use crate::transform::{SCALES4, SCALES8, SCAN4, SCAN8, chroma_qp, hadamard2, step_size};

/// No block of levels costs fewer bits than this, so a smaller error needs no transform.
const CHEAPEST_BLOCK_BITS: f32 = 4.0;

/// Quantizes at one QP and lambda. Each method returns the bits that its levels save, counting
/// distortion as bits, or 0 if it left them all zero.
#[derive(Clone, Copy)]
pub(super) struct Quantizer<'a> {
    site: &'a Site<'a>,
    pub(super) qp: u8,
    pub(super) lambda: f32,
    /// The bits that a squared step of error is worth.
    weight: f32,
}

impl<'a> Quantizer<'a> {
    pub(super) fn new(site: &'a Site<'a>, qp: u8, lambda: f32) -> Self {
        Self { site, qp, lambda, weight: step_size(qp).powi(2) / lambda }
    }

    fn is_worth_a_transform(&self, squared_error: u32) -> bool {
        squared_error as f32 > CHEAPEST_BLOCK_BITS * self.lambda
    }

    /// What it costs to set a flag, over leaving it clear.
    fn flag_bits(&self, context: usize) -> f32 {
        self.site.contexts.bits(context, true) - self.site.contexts.bits(context, false)
    }

    /// Quantizes the last `levels.len()` coefficients of the scan.
    #[inline(always)]
    fn scanned<const AREA: usize>(
        &self,
        category: Category,
        (coefficients, scales, scan): (&[i32; AREA], &[f32; AREA], &[u8; AREA]),
        flag_context: impl FnOnce() -> usize,
        levels: &mut [i16],
    ) -> f32 {
        let (octave, mut steps) = (1.0 / (1 << (self.qp / 6)) as f32, [0.0; AREA]);
        for ((step, &coefficient), scale) in steps.iter_mut().zip(coefficients).zip(scales) {
            *step = coefficient as f32 * scale * octave;
        }
        let skipped = AREA - levels.len();
        steps[..skipped].fill(0.0);
        let smallest_useful = 0.5 + 1.5 / self.weight;
        if !steps.iter().fold(false, |any, step| any | (step.abs() > smallest_useful)) {
            return 0.0;
        }
        let mut steps: [f32; AREA] =
            std::array::from_fn(|step| steps[usize::from(scan[step]) % AREA]);
        let (sent, contexts) = (self.site.band.levels(category), self.site.contexts);
        let steps = &mut steps[skipped..][..sent.end];
        steps[..sent.start].fill(0.0);
        // The trellis pays for the zeros before a band, which are not sent.
        let unsent: f32 =
            (0..sent.start).map(|at| contexts.bits(category.map_contexts(at).0, false)).sum();
        let prices = (self.weight, self.flag_bits(flag_context()) - unsent);
        trellis::quantize(contexts, category, steps, prices, levels)
    }

    /// Quantizes a block that has a flag of its own, and notes in `mb` if it has levels.
    fn flagged<const AREA: usize>(
        &self,
        (category, index): (Category, usize),
        block: (&[i32; AREA], &[f32; AREA], &[u8; AREA]),
        mb: &mut Macroblock,
        levels: &mut [i16],
    ) -> f32 {
        let context = || category.flag_context(&self.site.neighbours, mb, index);
        let saving = self.scanned(category, block, context, levels);
        mb.coded |= u32::from(saving > 0.0) << category.coded_bit(index);
        saving
    }

    fn scales4(&self) -> &'static [f32; 16] {
        &SCALES4.forward[usize::from(self.qp % 6)]
    }

    /// The luma block `index` in coding order; `prediction` starts at that block.
    pub(super) fn block4(
        &self,
        mb: &mut Macroblock,
        index: usize,
        prediction: &[u8],
        levels: &mut [i16],
    ) -> f32 {
        let source = &self.site.source.luma[block_offset(BLOCK_RASTER[index])..];
        let coefficients = (kernels().forward4)(source, prediction);
        let saving = self.flagged(
            (Category::Luma4, index),
            (&coefficients, self.scales4(), &SCAN4),
            mb,
            levels,
        );
        mb.luma_pattern |= u8::from(saving > 0.0) << (index / 4);
        saving
    }

    /// One 8×8 block; `prediction` starts at that block.
    pub(super) fn block8(
        &self,
        mb: &mut Macroblock,
        quarter: usize,
        prediction: &[u8],
        levels: &mut [i16],
    ) -> f32 {
        let source = &self.site.source.luma[quarter_offset(quarter)..];
        let coefficients = (kernels().forward8)(source, prediction);
        let block = (&coefficients, &SCALES8.forward[usize::from(self.qp % 6)], &SCAN8);
        let context = || self.site.neighbours.luma_pattern_context(mb, quarter);
        let saving = self.scanned(Category::Luma8, block, context, levels);
        if saving > 0.0 {
            mb.luma_pattern |= 1 << quarter;
            mb.coded |= coded_bit::quarter(quarter);
        }
        saving
    }

    /// One quarter of an inter macroblock, whose samples still hold the prediction.
    pub(super) fn inter_quarter(&self, candidate: &mut Candidate, quarter: usize) -> f32 {
        let Candidate { mb, residual, samples } = candidate;
        let offset = quarter_offset(quarter);
        let error =
            kernels().ssd[0](&self.site.source.luma[offset..], &samples.luma[offset..], 16, 8);
        if !self.is_worth_a_transform(error) {
            return 0.0;
        }
        if mb.transform8 {
            return self.block8(mb, quarter, &samples.luma[offset..], &mut residual.luma[quarter]);
        }
        let mut block = |index: usize| {
            let prediction = &samples.luma[block_offset(BLOCK_RASTER[index])..];
            self.block4(mb, index, prediction, residual.block_mut(index))
        };
        let blocks: f32 = (quarter * 4..quarter * 4 + 4).map(&mut block).sum();
        // A coded quarter also pays for its place in the pattern, and for four flags.
        let saving =
            blocks - self.flag_bits(self.site.neighbours.luma_pattern_context(mb, quarter)) - 2.0;
        if blocks == 0.0 || saving <= 0.0 {
            clear_quarter(mb, residual, quarter);
            return 0.0;
        }
        saving
    }

    /// Codes and reconstructs the luma of an Intra 16×16 macroblock.
    pub(super) fn intra16(&self, Candidate { mb, residual, samples }: &mut Candidate) {
        let (mut dc, mut ac_saving) = ([0; 16], 0.0);
        for (index, raster) in BLOCK_RASTER.into_iter().enumerate() {
            let offset = block_offset(raster);
            let coefficients =
                (kernels().forward4)(&self.site.source.luma[offset..], &samples.luma[offset..]);
            dc[raster] = coefficients[0];
            let (block, levels) =
                ((&coefficients, self.scales4(), &SCAN4), &mut residual.block_mut(index)[1..]);
            ac_saving += self.flagged((Category::LumaAc, index), block, mb, levels);
        }
        // Any AC level makes all sixteen blocks send a flag.
        if ac_saving > 6.0 {
            mb.luma_pattern = 15;
        } else {
            (0..4).for_each(|quarter| clear_quarter(mb, residual, quarter));
        }
        let block = (&hadamard(dc), &[self.scales4()[0] / 4.0; 16], &SCAN4);
        self.flagged((Category::LumaDc, 0), block, mb, &mut residual.luma_dc);
        add_intra16(mb, residual, &mut samples.luma);
    }

    /// Codes and reconstructs the chroma. Returns the saving in luma's terms.
    pub(super) fn chroma(&self, Candidate { mb, residual, samples }: &mut Candidate) -> f32 {
        if !self.site.job.has_chroma() {
            return 0.0;
        }
        let qp = chroma_qp(self.qp, self.site.job.config.chroma_qp_offset);
        let chroma = Self::new(self.site, qp, self.lambda / self.site.chroma_weight());
        let (source, mut dc_saving, mut ac_saving) = (&self.site.source.chroma, 0.0, 0.0);
        for plane in 0..2 {
            let error = kernels().ssd[0](&source[plane * 8..], &samples.chroma[plane * 8..], 16, 8);
            if !chroma.is_worth_a_transform(error) {
                continue;
            }
            let dc = std::array::from_fn(|block| {
                let (index, offset) = (plane * 4 + block, chroma_offset(plane * 4 + block));
                let coefficients =
                    (kernels().forward4)(&source[offset..], &samples.chroma[offset..]);
                let (block, levels) = (
                    (&coefficients, chroma.scales4(), &SCAN4),
                    &mut residual.chroma_ac[index][1..],
                );
                ac_saving += chroma.flagged((Category::ChromaAc, index), block, mb, levels);
                coefficients[0]
            });
            let block = (&hadamard2(dc), &[chroma.scales4()[0] / 2.0; 4], &[0, 1, 2, 3]);
            dc_saving += chroma.flagged(
                (Category::ChromaDc, plane),
                block,
                mb,
                &mut residual.chroma_dc[plane],
            );
        }
        if dc_saving + ac_saving == 0.0 {
            return 0.0;
        }
        // Each step up in the pattern costs its own bin, and makes more blocks send a flag.
        let step = |bin| self.flag_bits(self.site.neighbours.chroma_pattern_context(bin));
        let with_dc = dc_saving - step(0) - 1.0;
        let with_ac = if ac_saving > 0.0 { with_dc + ac_saving - step(1) - 2.5 } else { 0.0 };
        if with_ac > with_dc.max(0.0) {
            mb.chroma_pattern = 2;
        } else {
            mb.chroma_pattern = u8::from(dc_saving > 0.0 && with_dc > 0.0);
            mb.coded &= !(0xff << coded_bit::CHROMA_AC);
            residual.chroma_ac = Residual::ZERO.chroma_ac;
        }
        if mb.chroma_pattern == 0 {
            mb.coded &= !(3 << coded_bit::CHROMA_DC);
            return 0.0;
        }
        add_chroma(mb, residual, qp, &mut samples.chroma);
        with_dc.max(with_ac)
    }
}

pub(super) fn clear_quarter(mb: &mut Macroblock, residual: &mut Residual, quarter: usize) {
    mb.luma_pattern &= !(1 << quarter);
    mb.coded &= !coded_bit::quarter(quarter);
    residual.luma[quarter] = [0; 64];
}
