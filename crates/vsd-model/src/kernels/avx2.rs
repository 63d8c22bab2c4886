//! The kernels in AVX2.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::{TILE, Tile, scalar};
use crate::{Rect, Sample};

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

/// Ψ over a square of 4, 8 or 16 samples a side.
///
/// An error under 64 times any gradient (510 at most) fits 16 bits, and four squares of such
/// products fit 32. A block with a larger error is done again in wider lanes.
#[target_feature(enable = "avx2")]
pub(super) fn square_error<'a, const SIDE: usize, S: Sample>(
    tile: &Tile,
    x: usize,
    y: usize,
    coded: impl Fn(usize) -> Option<&'a [S]> + Copy,
) -> Option<u64> {
    // The square lies inside the tile, but only this tells the compiler.
    let (x, y) = (x.min(TILE - SIDE), y.min(TILE - SIDE));
    let rows_per_vector = TILE / SIDE;
    let zero = _mm256_setzero_si256();
    let [mut pairs, mut odd, mut magnitudes] = [zero; 3];
    macro_rules! errors_and_squares {
        ($row:expr) => {{
            let original = gather::<SIDE, _>(|row| Some(&tile[y + $row + row].original[x..]))?;
            let gradient = gather::<SIDE, _>(|row| Some(&tile[y + $row + row].gradient[x..]))?;
            let errors = _mm256_sub_epi16(gather::<SIDE, S>(|row| coded($row + row))?, original);
            let products = _mm256_mullo_epi16(errors, gradient);
            (errors, _mm256_madd_epi16(products, products))
        }};
    }
    // Unrolled by hand, as the compiler will not unroll a loop with so many exits.
    macro_rules! add_vectors {
        ($($vector:literal)*) => {$(
            if $vector < SIDE / rows_per_vector {
                let upper = errors_and_squares!($vector * rows_per_vector);
                let lower = match SIDE {
                    4 => (zero, zero),
                    _ => errors_and_squares!(($vector + 1) * rows_per_vector),
                };
                let errors = _mm256_packs_epi16(upper.0, lower.0);
                magnitudes = _mm256_or_si256(magnitudes, _mm256_abs_epi8(errors));
                let squares = _mm256_add_epi32(upper.1, lower.1);
                pairs = _mm256_add_epi64(pairs, squares);
                odd = _mm256_add_epi64(odd, _mm256_srli_epi64::<32>(squares));
            }
        )*};
    }
    add_vectors!(0 2 4 6 8 10 12 14);
    if _mm256_movemask_epi8(_mm256_or_si256(magnitudes, _mm256_add_epi8(magnitudes, magnitudes)))
        != 0
    {
        return wide_error::<SIDE, S>(tile, x, y, coded);
    }
    // `pairs` holds the even lanes' sums plus 2^32 times the odd ones'.
    let even = _mm256_sub_epi64(pairs, _mm256_slli_epi64::<32>(odd));
    let four = _mm256_add_epi64(even, odd);
    let two = _mm_add_epi64(_mm256_castsi256_si128(four), _mm256_extracti128_si256::<1>(four));
    Some(_mm_cvtsi128_si64(_mm_add_epi64(two, _mm_unpackhi_epi64(two, two))) as u64)
}

#[cold]
#[inline(never)]
#[target_feature(enable = "avx2")]
fn wide_error<'a, const SIDE: usize, S: Sample>(
    tile: &Tile,
    x: usize,
    y: usize,
    coded: impl Fn(usize) -> Option<&'a [S]>,
) -> Option<u64> {
    scalar::lines_error(tile, Rect { x, y, width: SIDE, height: SIDE }, coded)
}

/// Sixteen samples in 16-bit lanes: the first `SIDE` of as many rows as that takes.
#[inline]
#[target_feature(enable = "avx2")]
fn gather<'a, const SIDE: usize, S: Sample>(
    rows: impl Fn(usize) -> Option<&'a [S]>,
) -> Option<__m256i> {
    let row = |y| Some(rows(y)?.first_chunk::<SIDE>()?.as_ptr());
    // SAFETY: each load reads the `SIDE` samples of one row, whose size in bytes its arm names.
    let bytes = unsafe {
        match (size_of::<S>(), SIDE * size_of::<S>()) {
            (2, 32) => return Some(_mm256_loadu_si256(row(0)?.cast())),
            (2, 16) => return Some(_mm256_loadu2_m128i(row(1)?.cast(), row(0)?.cast())),
            (2, 8) => {
                let [a, b, c, d] = [row(0)?, row(1)?, row(2)?, row(3)?].map(<*const S>::cast);
                let upper = _mm_unpacklo_epi64(_mm_loadu_si64(a), _mm_loadu_si64(b));
                let lower = _mm_unpacklo_epi64(_mm_loadu_si64(c), _mm_loadu_si64(d));
                return Some(_mm256_set_m128i(lower, upper));
            }
            (1, 16) => _mm_loadu_si128(row(0)?.cast()),
            (1, 8) => {
                _mm_unpacklo_epi64(_mm_loadu_si64(row(0)?.cast()), _mm_loadu_si64(row(1)?.cast()))
            }
            (1, 4) => {
                let word = |y| Some(row(y)?.cast::<i32>().read_unaligned());
                _mm_setr_epi32(word(0)?, word(1)?, word(2)?, word(3)?)
            }
            _ => unreachable!("a square's side is 4, 8 or 16"),
        }
    };
    Some(_mm256_cvtepu8_epi16(bytes))
}
