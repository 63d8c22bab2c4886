//! The kernels in AVX2.
#![allow(unsafe_code)]

use std::arch::asm;
use std::arch::x86_64::*;
use std::ptr;

use super::{TILE, Tile, scalar};
use crate::Sample;

#[target_feature(enable = "avx2")]
pub(super) fn gradient(row: &[u8], gradient: &mut Vec<u16>) {
    scalar::gradient(row, gradient);
}

#[target_feature(enable = "avx2")]
pub(super) fn add_squares(gradient: &[u16], sums: &mut [u32]) {
    scalar::add_squares(gradient, sums);
}

#[target_feature(enable = "avx2")]
pub(super) fn row_error(gradient: &[u16], original: &[u8], coded: &[u8]) -> u64 {
    scalar::row_error(gradient, original, coded)
}

/// For the square's rows from `row` on: sixteen original samples, gradients and coded samples.
///
/// The CPU must have AVX2. A `target_feature` would not let this be inlined for certain.
#[inline(always)]
unsafe fn operands<'a, const SIDE: usize, S: Sample>(
    tile: &Tile,
    (x, y): (usize, usize),
    row: usize,
    coded: impl Fn(usize) -> Option<&'a [S]>,
) -> Option<[__m256i; 3]> {
    // SAFETY: the caller's promise.
    unsafe {
        Some([
            gather::<SIDE, _>(|below| tile.get(y + row + below)?.original.get(x..))?,
            gather::<SIDE, _>(|below| tile.get(y + row + below)?.gradient.get(x..))?,
            gather::<SIDE, S>(|below| coded(row + below))?,
        ])
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn total(four: __m256i) -> u64 {
    let two = _mm_add_epi64(_mm256_castsi256_si128(four), _mm256_extracti128_si256::<1>(four));
    _mm_cvtsi128_si64(_mm_add_epi64(two, _mm_unpackhi_epi64(two, two))) as u64
}

/// An error under 64 times any gradient (510 at most) fits 16 bits, and four squares of such
/// products fit 32.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn small_error<'a, const SIDE: usize, S: Sample>(
    tile: &Tile,
    corner: (usize, usize),
    coded: impl Fn(usize) -> Option<&'a [S]> + Copy,
) -> Option<u64> {
    let (rows_per_vector, zero) = (TILE / SIDE, _mm256_setzero_si256());
    let [mut pairs, mut odd, mut magnitudes] = [zero; 3];
    macro_rules! errors_and_squares {
        ($vector:expr) => {{
            let row = $vector * rows_per_vector;
            // SAFETY: this function has AVX2.
            let vectors = unsafe { operands::<SIDE, S>(tile, corner, row, coded) };
            let [original, gradient, coded] = vectors?;
            let errors = _mm256_sub_epi16(coded, original);
            let products = _mm256_mullo_epi16(errors, gradient);
            (errors, _mm256_madd_epi16(products, products))
        }};
    }
    // Unrolled by hand, as the compiler will not unroll a loop with so many exits.
    macro_rules! add_vectors {
        ($($vector:literal)*) => {$(
            if $vector < SIDE / rows_per_vector {
                let upper = errors_and_squares!($vector);
                let lower = if SIDE == 4 { (zero, zero) } else { errors_and_squares!(($vector + 1)) };
                let errors = _mm256_packs_epi16(upper.0, lower.0);
                magnitudes = _mm256_or_si256(magnitudes, _mm256_abs_epi8(errors));
                let squares = _mm256_add_epi32(upper.1, lower.1);
                pairs = _mm256_add_epi64(pairs, squares);
                odd = _mm256_add_epi64(odd, _mm256_srli_epi64::<32>(squares));
                // Otherwise the compiler puts all sums after the last exit, and spills every row.
                // SAFETY: the assembly is only a comment.
                unsafe {
                    asm!("/* {} {} {} */", inout(ymm_reg) pairs, inout(ymm_reg) odd,
                        inout(ymm_reg) magnitudes, options(nomem, nostack, preserves_flags));
                }
            }
        )*};
    }
    add_vectors!(0 2 4 6 8 10 12 14);
    if _mm256_testz_si256(magnitudes, _mm256_set1_epi8(!63)) == 0 {
        return None;
    }
    // `pairs` holds the even lanes' sums plus 2^32 times the odd ones'.
    Some(total(_mm256_add_epi64(_mm256_sub_epi64(pairs, _mm256_slli_epi64::<32>(odd)), odd)))
}

/// Ψ over a square with any errors, in 32-bit products.
#[target_feature(enable = "avx2")]
pub(super) fn square_error<'a, const SIDE: usize, S: Sample>(
    tile: &Tile,
    corner: (usize, usize),
    coded: impl Fn(usize) -> Option<&'a [S]> + Copy,
) -> Option<u64> {
    let mut sum = _mm256_setzero_si256();
    for vector in 0..SIDE * SIDE / TILE {
        // SAFETY: this function has AVX2.
        let [original, gradient, coded] =
            unsafe { operands::<SIDE, S>(tile, corner, vector * TILE / SIDE, coded) }?;
        let errors =
            _mm256_sub_epi16(_mm256_max_epu16(coded, original), _mm256_min_epu16(coded, original));
        let (low, high) =
            (_mm256_mullo_epi16(errors, gradient), _mm256_mulhi_epu16(errors, gradient));
        for even in [_mm256_unpacklo_epi16(low, high), _mm256_unpackhi_epi16(low, high)] {
            let odd = _mm256_srli_epi64::<32>(even);
            let squares =
                _mm256_add_epi64(_mm256_mul_epu32(even, even), _mm256_mul_epu32(odd, odd));
            sum = _mm256_add_epi64(sum, squares);
        }
    }
    Some(total(sum))
}

/// Sixteen samples in 16-bit lanes: the first `SIDE` of as many rows as that takes. The CPU must
/// have AVX2.
#[inline(always)]
unsafe fn gather<'a, const SIDE: usize, S: Sample>(
    rows: impl Fn(usize) -> Option<&'a [S]>,
) -> Option<__m256i> {
    macro_rules! row {
        ($y:literal) => {
            rows($y)?.first_chunk::<SIDE>()?.as_ptr().cast()
        };
    }
    // SAFETY: each load reads the `SIDE` samples of one row, whose size in bytes its arm names.
    unsafe {
        let (word, long) = (ptr::read_unaligned::<i32>, ptr::read_unaligned::<i64>);
        Some(match (size_of::<S>(), SIDE * size_of::<S>()) {
            (2, 32) => _mm256_loadu_si256(row!(0)),
            (2, 16) => _mm256_loadu2_m128i(row!(1), row!(0)),
            (2, 8) => {
                _mm256_setr_epi64x(long(row!(0)), long(row!(1)), long(row!(2)), long(row!(3)))
            }
            (1, 16) => _mm256_cvtepu8_epi16(_mm_loadu_si128(row!(0))),
            (1, 8) => _mm256_cvtepu8_epi16(_mm_set_epi64x(long(row!(1)), long(row!(0)))),
            (1, 4) => {
                let bytes =
                    _mm_setr_epi32(word(row!(0)), word(row!(1)), word(row!(2)), word(row!(3)));
                _mm256_cvtepu8_epi16(bytes)
            }
            _ => return None,
        })
    }
}
