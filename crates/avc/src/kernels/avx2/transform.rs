//! The transforms, a row to a register.

use std::arch::x86_64::*;
use std::ops::{Add, Sub};

use bytemuck::cast;

use super::rows::{Rows, narrow, store};
use crate::kernels::butterfly::{self, Lanes};

/// Eight 32-bit lanes. Only this module's AVX2 functions make one.
#[derive(Clone, Copy)]
struct Row(__m256i);

impl Add for Row {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        // SAFETY: a `Row` exists only where AVX2 does.
        Self(unsafe { _mm256_add_epi32(self.0, other.0) })
    }
}

impl Sub for Row {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        // SAFETY: a `Row` exists only where AVX2 does.
        Self(unsafe { _mm256_sub_epi32(self.0, other.0) })
    }
}

impl Lanes for Row {
    #[inline(always)]
    fn half(self) -> Self {
        // SAFETY: a `Row` exists only where AVX2 does.
        Self(unsafe { _mm256_srai_epi32::<1>(self.0) })
    }
}

/// Transposes the 4×4 blocks in the low and in the high halves.
#[inline]
#[target_feature(enable = "avx2")]
fn transpose4([Row(a), Row(b), Row(c), Row(d)]: [Row; 4]) -> [Row; 4] {
    let low = (_mm256_unpacklo_epi32(a, b), _mm256_unpacklo_epi32(c, d));
    let high = (_mm256_unpackhi_epi32(a, b), _mm256_unpackhi_epi32(c, d));
    [
        Row(_mm256_unpacklo_epi64(low.0, low.1)),
        Row(_mm256_unpackhi_epi64(low.0, low.1)),
        Row(_mm256_unpacklo_epi64(high.0, high.1)),
        Row(_mm256_unpackhi_epi64(high.0, high.1)),
    ]
}

#[inline]
#[target_feature(enable = "avx2")]
fn transpose8(mut rows: [Row; 8]) -> [Row; 8] {
    let [a, b, c, d, e, f, g, h] = rows;
    let (top, bottom) = (transpose4([a, b, c, d]), transpose4([e, f, g, h]));
    for i in 0..4 {
        rows[i] = Row(_mm256_permute2x128_si256::<0x20>(top[i].0, bottom[i].0));
        rows[i + 4] = Row(_mm256_permute2x128_si256::<0x31>(top[i].0, bottom[i].0));
    }
    rows
}

#[inline]
#[target_feature(enable = "avx2")]
fn widened<const SIDE: usize>(block: &[u8]) -> [Row; SIDE] {
    let samples = Rows::<SIDE>::new(block, 16, SIDE);
    let mut rows = [Row(_mm256_setzero_si256()); SIDE];
    for (y, row) in rows.iter_mut().enumerate() {
        *row = Row(_mm256_cvtepu8_epi32(samples.load(y)));
    }
    rows
}

#[inline]
#[target_feature(enable = "avx2")]
fn difference<const SIDE: usize>(source: &[u8], prediction: &[u8]) -> [Row; SIDE] {
    let mut rows = widened::<SIDE>(source);
    for (row, predicted) in rows.iter_mut().zip(widened::<SIDE>(prediction)) {
        *row = *row - predicted;
    }
    rows
}

#[inline]
#[target_feature(enable = "avx2")]
fn add<const SIDE: usize>(residual: [Row; SIDE], block: &mut [u8]) {
    let predicted = widened::<SIDE>(block);
    let row = |y: usize| {
        let rounded = (residual[y] + Row(_mm256_set1_epi32(32))).0;
        (Row(_mm256_srai_epi32::<6>(rounded)) + predicted[y]).0
    };
    for y in (0..SIDE).step_by(2) {
        let words = _mm256_packs_epi32(row(y), row(y + 1));
        let bytes = narrow(_mm256_permute4x64_epi64::<0b11_01_10_00>(words));
        store::<SIDE>(&mut block[y * 16..], bytes);
        store::<SIDE>(&mut block[y * 16 + 16..], _mm_srli_si128::<8>(bytes));
    }
}

#[target_feature(enable = "avx2")]
pub(super) fn forward4(source: &[u8], prediction: &[u8]) -> [i32; 16] {
    let across = butterfly::forward4(transpose4(difference(source, prediction)));
    let [a, b, c, d] = butterfly::forward4(transpose4(across));
    let two = |a: Row, b: Row| _mm256_permute2x128_si256::<0x20>(a.0, b.0);
    cast([two(a, b), two(c, d)])
}

#[target_feature(enable = "avx2")]
pub(super) fn forward8(source: &[u8], prediction: &[u8]) -> [i32; 64] {
    let across = butterfly::forward8(transpose8(difference(source, prediction)));
    let [a, b, c, d, e, f, g, h] = butterfly::forward8(transpose8(across));
    cast([a.0, b.0, c.0, d.0, e.0, f.0, g.0, h.0])
}

#[target_feature(enable = "avx2")]
pub(super) fn inverse4(coefficients: &[i32; 16], block: &mut [u8]) {
    let rows: [__m128i; 4] = cast(*coefficients);
    let row = |y: usize| Row(_mm256_zextsi128_si256(rows[y]));
    let across = butterfly::inverse4(transpose4([row(0), row(1), row(2), row(3)]));
    add(butterfly::inverse4(transpose4(across)), block);
}

#[target_feature(enable = "avx2")]
pub(super) fn inverse8(coefficients: &[i32; 64], block: &mut [u8]) {
    let rows = cast::<_, [__m256i; 8]>(*coefficients).map(Row);
    let across = butterfly::inverse8(transpose8(rows));
    add(butterfly::inverse8(transpose8(across)), block);
}
