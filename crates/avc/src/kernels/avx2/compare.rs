//! Sums of differences between blocks.

use std::arch::x86_64::*;

use super::Rows;

#[inline]
#[target_feature(enable = "avx2")]
fn total(lanes: __m256i) -> u32 {
    let sum = _mm_add_epi32(_mm256_castsi256_si128(lanes), _mm256_extracti128_si256::<1>(lanes));
    let sum = _mm_add_epi32(sum, _mm_shuffle_epi32::<0b01_00_11_10>(sum));
    _mm_cvtsi128_si32(_mm_add_epi32(sum, _mm_shuffle_epi32::<1>(sum))) as u32
}

/// Sixteen samples: row `y` of a wide block, or rows `y` and `y + 4` of a narrow one.
#[inline]
#[target_feature(enable = "avx2")]
fn sixteen<const WIDTH: usize>(rows: Rows<WIDTH>, y: usize) -> __m128i {
    if WIDTH == 8 { _mm_unpacklo_epi64(rows.load(y), rows.load(y + 4)) } else { rows.load(y) }
}

/// Adds up `term` over the block, giving it four runs of sixteen samples of both sides at a time.
#[inline]
#[target_feature(enable = "avx2")]
fn sum_over<const WIDTH: usize>(
    (block, other, stride, rows): (&[u8], &[u8], usize, usize),
    term: impl Fn([__m128i; 4], [__m128i; 4]) -> __m256i,
) -> u32 {
    let eight_rows = |block, other| {
        let sides = [Rows::<WIDTH>::new(block, 16, 8), Rows::new(other, stride, 8)];
        let four = |rows, y| {
            [sixteen(rows, y), sixteen(rows, y + 1), sixteen(rows, y + 2), sixteen(rows, y + 3)]
        };
        let first = term(four(sides[0], 0), four(sides[1], 0));
        match WIDTH {
            16 => _mm256_add_epi32(first, term(four(sides[0], 4), four(sides[1], 4))),
            _ => first,
        }
    };
    let mut sum = _mm256_setzero_si256();
    for band in 0..rows / 8 {
        sum = _mm256_add_epi32(sum, eight_rows(&block[band * 128..], &other[band * 8 * stride..]));
    }
    total(sum)
}

#[inline]
#[target_feature(enable = "avx2")]
fn errors(a: [__m128i; 4], b: [__m128i; 4]) -> [__m256i; 4] {
    let error = |i: usize| _mm256_sub_epi16(_mm256_cvtepu8_epi16(a[i]), _mm256_cvtepu8_epi16(b[i]));
    [error(0), error(1), error(2), error(3)]
}

#[target_feature(enable = "avx2")]
pub(super) fn sad<const WIDTH: usize>(a: &[u8], b: &[u8], stride: usize, rows: usize) -> u32 {
    sum_over::<WIDTH>((a, b, stride, rows), |a, b| {
        let two = |i: usize| {
            _mm256_sad_epu8(_mm256_set_m128i(a[i], a[i + 1]), _mm256_set_m128i(b[i], b[i + 1]))
        };
        _mm256_add_epi32(two(0), two(2))
    })
}

#[target_feature(enable = "avx2")]
pub(super) fn ssd<const WIDTH: usize>(a: &[u8], b: &[u8], stride: usize, rows: usize) -> u32 {
    sum_over::<WIDTH>((a, b, stride, rows), |a, b| {
        let errors = errors(a, b);
        let squares = |i: usize| _mm256_madd_epi16(errors[i], errors[i]);
        let two = |i: usize| _mm256_add_epi32(squares(i), squares(i + 1));
        _mm256_add_epi32(two(0), two(2))
    })
}

/// The SATDs of four 4×4 blocks side by side, spread over the lanes.
#[inline]
#[target_feature(enable = "avx2")]
fn hadamard_sums([a, b, c, d]: [__m256i; 4]) -> __m256i {
    let both = |a, b| (_mm256_add_epi16(a, b), _mm256_sub_epi16(a, b));
    let ((a, b), (c, d)) = (both(a, b), both(c, d));
    let ((a, c), (b, d)) = (both(a, c), both(b, d));
    let signs = _mm256_set1_epi64x(0xffff_ffff_0001_0001_u64 as i64);
    // The last butterfly is never done: |p + q| + |p - q| is twice the larger of |p| and |q|.
    let across = |row| {
        let swapped = _mm256_shuffle_epi32::<0b10_11_00_01>(row);
        let sizes = _mm256_abs_epi16(_mm256_add_epi16(_mm256_sign_epi16(row, signs), swapped));
        _mm256_max_epi16(sizes, _mm256_srli_epi32::<16>(sizes))
    };
    let two = |a, b| _mm256_add_epi16(across(a), across(b));
    _mm256_and_si256(_mm256_add_epi16(two(a, b), two(c, d)), _mm256_set1_epi32(0xffff))
}

#[target_feature(enable = "avx2")]
pub(super) fn satd<const WIDTH: usize>(a: &[u8], b: &[u8], stride: usize, rows: usize) -> u32 {
    sum_over::<WIDTH>((a, b, stride, rows), |a, b| hadamard_sums(errors(a, b)))
}

#[target_feature(enable = "avx2")]
pub(super) fn satd4(a: &[u8], b: &[u8]) -> u32 {
    let four = |samples| {
        let rows = Rows::<4>::new(samples, 16, 4);
        [rows.load(0), rows.load(1), rows.load(2), rows.load(3)]
    };
    total(hadamard_sums(errors(four(a), four(b))))
}
