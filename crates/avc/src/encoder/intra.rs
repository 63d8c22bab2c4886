//! Chooses intra modes.

use super::candidate::Candidate;
use super::residual::Quantizer;
use super::site::Site;
use crate::kernels::kernels;
use crate::macroblock::{BLOCK_RASTER, Kind, Macroblock, Samples, block_offset};
use crate::plane::copy_block;
use crate::predict::intra::{self, CHROMA_MODES, Edge};
use crate::reconstruct::{add_block4, add_block8};
use crate::syntax::LIKELY_MODE;

/// The best Intra 16×16 macroblock by SATD, with its prediction and its estimated cost.
pub(super) fn whole(site: &Site) -> (Macroblock, Samples, f32) {
    let (mut mb, mut samples, mut best) = (Macroblock::new(Kind::Intra16), Samples::GREY, u32::MAX);
    let mut luma = [0; 256];
    for mode in (0..4).filter(|&mode| intra::allows16(mode, &site.around)) {
        intra::predict16(mode, &site.around, &mut luma);
        let error = kernels().satd[1](&site.source.luma, &luma, 16, 16);
        if error < best {
            (best, mb.intra16_mode, samples.luma) = (error, mode, luma);
        }
    }
    (mb, samples, best as f32 + 6.0 * site.satd_lambda())
}

/// Chooses the chroma mode, and predicts with it.
pub(super) fn choose_chroma(site: &Site, mb: &mut Macroblock, samples: &mut Samples) {
    let (mut best, mut chroma) = (f32::INFINITY, [0; 128]);
    for (mode, like) in (0..).zip(CHROMA_MODES).filter(|_| site.job.has_chroma()) {
        if intra::allows16(like, &site.around) {
            intra::predict_chroma(mode, &site.around, &mut chroma);
            let error = kernels().satd[1](&site.source.chroma, &chroma, 16, 8) as f32;
            let cost = error + f32::from(mode.min(2) + 1) * site.satd_lambda();
            if cost < best {
                (best, mb.chroma_mode, samples.chroma) = (cost, mode, chroma);
            }
        }
    }
}

/// Codes the luma as `N`×`N` intra blocks. With `keep_modes` it uses the modes that the candidate
/// has. Returns false as soon as the cost passes `limit` bits, counting distortion as bits.
pub(super) fn blocks<const N: usize>(
    site: &Site,
    quantizer: &Quantizer,
    Candidate { mb, residual, samples }: &mut Candidate,
    keep_modes: bool,
    limit: f32,
) -> bool {
    let mode_bits =
        [site.contexts.bits(LIKELY_MODE, false) + 3.0, site.contexts.bits(LIKELY_MODE, true)];
    let (satd_lambda, mut total) = (site.satd_lambda(), 0.0);
    let usable = site.job.syntax.for_intra(&site.neighbours);
    let mut predictions = [[0; 128]; 9];
    for (index, raster) in BLOCK_RASTER.into_iter().enumerate().step_by(N * N / 16) {
        let offset = block_offset(raster);
        let (source, likely) =
            (&site.source.luma[offset..], intra::likely_mode(&usable, mb, raster));
        let edge = Edge::<N>::new(&site.around, &samples.luma, raster);
        let bits = |mode: usize| mode_bits[usize::from(mode == usize::from(likely))];

        let mut estimates = [f32::INFINITY; 9];
        for (mode, prediction) in (0..9).zip(&mut predictions) {
            if edge.allows(mode) && (!keep_modes || mode == mb.block_modes[raster]) {
                edge.predict(mode, prediction);
                let error = match N {
                    4 => (kernels().satd4)(source, prediction),
                    _ => kernels().satd[0](source, prediction, 16, 8),
                };
                estimates[usize::from(mode)] = error as f32 + satd_lambda * bits(mode.into());
            }
        }

        let cutoff = 1.3 * estimates.into_iter().fold(f32::INFINITY, f32::min);
        let mut best = (f32::INFINITY, 0, (0, 0), [0; 64]);
        let before = (mb.coded, mb.luma_pattern);
        for _ in 0..site.job.effort.block_trials {
            let mode =
                (1..9).fold(0, |best, to| if estimates[to] < estimates[best] { to } else { best });
            if std::mem::replace(&mut estimates[mode], f32::INFINITY) > cutoff {
                break;
            }
            let (prediction, mut levels) = (&predictions[mode], [0; 64]);
            (mb.coded, mb.luma_pattern) = before;
            let (error, saving) = match N {
                4 => (
                    ssd4(source, prediction),
                    quantizer.block4(mb, index, prediction, &mut levels[..16]),
                ),
                _ => (
                    kernels().ssd[0](source, prediction, 16, 8),
                    quantizer.block8(mb, index / 4, prediction, &mut levels),
                ),
            };
            let cost = error as f32 / quantizer.lambda - saving + bits(mode);
            if cost < best.0 {
                best = (cost, mode, (mb.coded, mb.luma_pattern), levels);
            }
        }

        let (cost, mode, flags, levels) = best;
        total += cost;
        // The blocks to come will cost something too: take half their share for granted.
        let share_done = (index + N * N / 16) as f32 / 16.0;
        if total > limit * (0.5 + 0.5 * share_done) {
            return false;
        }
        (mb.coded, mb.luma_pattern) = flags;
        mb.set_block_mode(raster, N, mode as u8);
        let block = &mut samples.luma[offset..];
        copy_block::<N>((&predictions[mode], 16), (block, 16), N);
        if mb.is_coded(raster) && N == 4 {
            residual.block_mut(index).copy_from_slice(&levels[..16]);
            add_block4(residual.block(index), None, quantizer.qp, block);
        } else if mb.is_coded(raster) {
            residual.luma[index / 4] = levels;
            add_block8(&levels, quantizer.qp, block);
        }
    }
    true
}

fn ssd4(a: &[u8], b: &[u8]) -> u32 {
    let (a, b) = (&a[..52], &b[..52]);
    (0..16).map(|i| i / 4 * 16 + i % 4).map(|at| u32::from(a[at].abs_diff(b[at])).pow(2)).sum()
}
