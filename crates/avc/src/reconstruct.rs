//! Turns levels back into samples (section 8.5). The encoder and the decoder both do it here.

use crate::kernels::{kernels, scalar::hadamard};
use crate::macroblock::{
    Around, BLOCK_RASTER, Kind, Macroblock, Residual, Samples, block_offset, coded_bit,
    quarter_offset,
};
use crate::predict::intra::{self, Edge};
use crate::transform::{SCALES4, SCALES8, SCAN4, SCAN8, hadamard2};

/// Legal streams stay within 16 bits; holding others to that keeps the transforms from overflowing.
pub(crate) fn bounded(coefficient: i32) -> i32 {
    coefficient.clamp(i16::MIN.into(), i16::MAX.into())
}

/// Adds a 4×4 block. `dc` replaces the first level where DC coefficients are sent apart.
pub(crate) fn add_block4(levels: &[i16; 16], dc: Option<i32>, qp: u8, block: &mut [u8]) {
    let scales = &SCALES4.inverse[usize::from(qp % 6)];
    let mut coefficients = [0; 16];
    for (&level, position) in levels.iter().zip(SCAN4.map(usize::from)) {
        coefficients[position] = bounded((i32::from(level) * scales[position]) << (qp / 6));
    }
    coefficients[0] = dc.unwrap_or(coefficients[0]);
    (kernels().inverse4)(&coefficients, block);
}

pub(crate) fn add_block8(levels: &[i16; 64], qp: u8, block: &mut [u8]) {
    let scales = &SCALES8.inverse[usize::from(qp % 6)];
    let mut coefficients = [0; 64];
    for (levels, positions) in levels.as_chunks::<8>().0.iter().zip(SCAN8.as_chunks::<8>().0) {
        if *levels != [0; 8] {
            for (&level, position) in levels.iter().zip(positions.map(usize::from)) {
                let scaled = (i32::from(level) * scales[position]) << (qp / 6);
                coefficients[position] = bounded((scaled + 2) >> 2);
            }
        }
    }
    (kernels().inverse8)(&coefficients, block);
}

/// Adds one quarter of an inter macroblock.
pub(crate) fn add_quarter(mb: &Macroblock, residual: &Residual, quarter: usize, luma: &mut [u8]) {
    if mb.transform8 {
        return add_block8(&residual.luma[quarter], mb.qp, &mut luma[quarter_offset(quarter)..]);
    }
    for (index, &raster) in BLOCK_RASTER.iter().enumerate().skip(quarter * 4).take(4) {
        if mb.is_coded(raster) {
            add_block4(residual.block(index), None, mb.qp, &mut luma[block_offset(raster)..]);
        }
    }
}

/// Scales a transformed DC level, which gains `shift` bits in its Hadamard transform.
fn scale_dc(value: i32, qp: u8, rounding: i64, shift: u32) -> i32 {
    let scaled = i64::from(value) * i64::from(SCALES4.inverse[usize::from(qp % 6)][0] << (qp / 6));
    ((scaled + rounding) >> shift).clamp(i16::MIN.into(), i16::MAX.into()) as i32
}

pub(crate) fn add_intra16(mb: &Macroblock, residual: &Residual, luma: &mut [u8; 256]) {
    let mut levels = [0; 16];
    for (&level, position) in residual.luma_dc.iter().zip(SCAN4) {
        levels[usize::from(position)] = level.into();
    }
    let dc = hadamard(levels).map(|value| scale_dc(value, mb.qp, 2, 2));
    for (index, raster) in BLOCK_RASTER.into_iter().enumerate() {
        if dc[raster] != 0 || mb.is_coded(raster) {
            let block = &mut luma[block_offset(raster)..];
            add_block4(residual.block(index), Some(dc[raster]), mb.qp, block);
        }
    }
}

/// The first sample of a chroma 4×4 block: 0 to 3 are Cb's and 4 to 7 are Cr's.
pub(crate) const fn chroma_offset(block: usize) -> usize {
    block / 4 * 8 + block % 2 * 4 + block / 2 % 2 * 64
}

pub(crate) fn add_chroma(mb: &Macroblock, residual: &Residual, qp: u8, chroma: &mut [u8; 128]) {
    if mb.chroma_pattern == 0 {
        return;
    }
    let dc = residual.chroma_dc.map(|levels| hadamard2(levels.map(i32::from)));
    for (block, &dc) in dc.as_flattened().iter().enumerate() {
        if dc != 0 || mb.is_coded(coded_bit::CHROMA_AC + block) {
            let (levels, dc) = (&residual.chroma_ac[block], scale_dc(dc, qp, 0, 1));
            add_block4(levels, Some(dc), qp, &mut chroma[chroma_offset(block)..]);
        }
    }
}

/// Adds the luma of an inter macroblock to its prediction.
pub(crate) fn add_inter(mb: &Macroblock, residual: &Residual, luma: &mut [u8; 256]) {
    for quarter in (0..4).filter(|quarter| mb.luma_pattern >> quarter & 1 != 0) {
        add_quarter(mb, residual, quarter, luma);
    }
}

/// Predicts an intra macroblock and adds its luma. Its chroma is left as predicted.
pub(crate) fn intra(mb: &Macroblock, residual: &Residual, around: &Around<Samples>) -> Samples {
    let mut samples = Samples::GREY;
    intra::predict_chroma(mb.chroma_mode, around, &mut samples.chroma);
    let luma = &mut samples.luma;
    if mb.kind == Kind::Intra16 {
        intra::predict16(mb.intra16_mode, around, luma);
        add_intra16(mb, residual, luma);
        return samples;
    }
    let step = if mb.transform8 { 4 } else { 1 };
    for (index, raster) in BLOCK_RASTER.into_iter().enumerate().step_by(step) {
        let (mode, offset) = (mb.block_modes[raster], block_offset(raster));
        if mb.transform8 {
            Edge::<8>::new(around, luma, raster).predict(mode, &mut luma[offset..]);
        } else {
            Edge::<4>::new(around, luma, raster).predict(mode, &mut luma[offset..]);
        }
        match (mb.is_coded(raster), mb.transform8) {
            (false, _) => {}
            (true, true) => add_block8(&residual.luma[index / 4], mb.qp, &mut luma[offset..]),
            (true, false) => add_block4(residual.block(index), None, mb.qp, &mut luma[offset..]),
        }
    }
    samples
}
