//! Sums of differences between blocks.

use std::arch::x86_64::*;

use super::rows::Rows;
use crate::kernels::table::{Offer, Probe, Sweep, cheapest, sweep};

/// Four runs of sixteen samples: four rows of a wide block, or all eight of a narrow one.
type Tile = [__m128i; 4];

#[inline]
#[target_feature(enable = "avx2")]
fn total(lanes: __m256i) -> u32 {
    let sum = _mm_add_epi32(_mm256_castsi256_si128(lanes), _mm256_extracti128_si256::<1>(lanes));
    let sum = _mm_add_epi32(sum, _mm_shuffle_epi32::<0b01_00_11_10>(sum));
    _mm_cvtsi128_si32(_mm_add_epi32(sum, _mm_shuffle_epi32::<1>(sum))) as u32
}

/// The tile that starts at row `y`.
#[inline]
#[target_feature(enable = "avx2")]
fn tile<const WIDTH: usize>(rows: Rows<WIDTH>, y: usize) -> Tile {
    let run = |y: usize| match WIDTH {
        8 => _mm_unpacklo_epi64(rows.load(y), rows.load(y + 4)),
        _ => rows.load(y),
    };
    [run(y), run(y + 1), run(y + 2), run(y + 3)]
}

#[inline]
#[target_feature(enable = "avx2")]
fn mean(a: Tile, b: Tile) -> Tile {
    let run = |i: usize| _mm_avg_epu8(a[i], b[i]);
    [run(0), run(1), run(2), run(3)]
}

/// Adds up `term` over the tiles of a block, given the first row of each.
#[inline]
#[target_feature(enable = "avx2")]
fn sum_over<const WIDTH: usize, const ROWS: usize>(term: impl Fn(usize) -> __m256i) -> u32 {
    let mut sum = _mm256_setzero_si256();
    for index in 0..WIDTH * ROWS / 64 {
        sum = _mm256_add_epi32(sum, term(index * 64 / WIDTH));
    }
    total(sum)
}

#[inline]
#[target_feature(enable = "avx2")]
fn absolute_sums(a: Tile, b: Tile) -> __m256i {
    let two = |i: usize| {
        _mm256_sad_epu8(_mm256_set_m128i(a[i], a[i + 1]), _mm256_set_m128i(b[i], b[i + 1]))
    };
    _mm256_add_epi32(two(0), two(2))
}

#[inline]
#[target_feature(enable = "avx2")]
fn square_sums(a: Tile, b: Tile) -> __m256i {
    let squares = |i: usize| {
        let errors = _mm256_sub_epi16(_mm256_cvtepu8_epi16(a[i]), _mm256_cvtepu8_epi16(b[i]));
        _mm256_madd_epi16(errors, errors)
    };
    let two = |i: usize| _mm256_add_epi32(squares(i), squares(i + 1));
    _mm256_add_epi32(two(0), two(2))
}

/// The SATDs of four 4×4 blocks side by side, spread over the lanes.
#[inline]
#[target_feature(enable = "avx2")]
fn hadamard_sums(first: Tile, second: Tile) -> __m256i {
    // The first butterfly comes with the widening: sums of pairs below, and differences above.
    let signs = _mm256_set_m128i(_mm_set1_epi16(0xff01_u16 as i16), _mm_set1_epi8(1));
    let paired = |run| _mm256_maddubs_epi16(_mm256_broadcastsi128_si256(run), signs);
    let errors = |i: usize| _mm256_sub_epi16(paired(first[i]), paired(second[i]));
    let both = |a, b| (_mm256_add_epi16(a, b), _mm256_sub_epi16(a, b));
    let ((a, b), (c, d)) = (both(errors(0), errors(1)), both(errors(2), errors(3)));
    let ((a, c), (b, d)) = (both(a, c), both(b, d));
    // The last butterfly is never done: |p + q| + |p - q| is twice the larger of |p| and |q|.
    let across = |row| {
        let sizes = _mm256_abs_epi16(row);
        _mm256_max_epi16(sizes, _mm256_srli_epi32::<16>(sizes))
    };
    let two = |a, b| _mm256_add_epi16(across(a), across(b));
    _mm256_and_si256(_mm256_add_epi16(two(a, b), two(c, d)), _mm256_set1_epi32(0xffff))
}

#[inline]
#[target_feature(enable = "avx2")]
fn compare<const WIDTH: usize>(
    (block, other, stride, rows): (&[u8], &[u8], usize, usize),
    term: impl Fn(Tile, Tile) -> __m256i,
) -> u32 {
    let eight_rows = |band: usize| {
        let block = Rows::<WIDTH>::new(&block[band * 128..], 16, 8);
        let other = Rows::<WIDTH>::new(&other[band * 8 * stride..], stride, 8);
        sum_over::<WIDTH, 8>(|y| term(tile(block, y), tile(other, y)))
    };
    let mut sum = 0;
    for band in 0..rows / 8 {
        sum += eight_rows(band);
    }
    sum
}

#[target_feature(enable = "avx2")]
pub(super) fn ssd<const WIDTH: usize>(a: &[u8], b: &[u8], stride: usize, rows: usize) -> u32 {
    compare::<WIDTH>((a, b, stride, rows), |a, b| square_sums(a, b))
}

#[target_feature(enable = "avx2")]
pub(super) fn satd<const WIDTH: usize>(a: &[u8], b: &[u8], stride: usize, rows: usize) -> u32 {
    compare::<WIDTH>((a, b, stride, rows), |a, b| hadamard_sums(a, b))
}

#[target_feature(enable = "avx2")]
pub(super) fn satd4(a: &[u8], b: &[u8]) -> u32 {
    let four = |samples| tile(Rows::<4>::new(samples, 16, 4), 0);
    total(hadamard_sums(four(a), four(b)))
}

#[inline]
#[target_feature(enable = "avx2")]
fn search<const WIDTH: usize, const ROWS: usize>(
    (probe, offers, limit): (&Probe, &[Offer], u32),
    term: impl Fn(Tile, Tile) -> __m256i,
) -> (u32, usize) {
    let block = Rows::<WIDTH>::new(probe.block, 16, ROWS);
    let area = |at: u32| Rows::<WIDTH>::new(&probe.samples[at as usize..], probe.stride, ROWS);
    let mut is_plain = true;
    for offer in offers {
        is_plain &= offer.place[0] == offer.place[1];
    }
    match probe.partner.map(|partner| Rows::<WIDTH>::new(partner, 16, ROWS)) {
        None if is_plain => cheapest(offers, limit, |[at, _]| {
            let a = area(at);
            sum_over::<WIDTH, ROWS>(|y| term(tile(block, y), tile(a, y)))
        }),
        None => cheapest(offers, limit, |[first, second]| {
            let (a, b) = (area(first), area(second));
            sum_over::<WIDTH, ROWS>(|y| term(tile(block, y), mean(tile(a, y), tile(b, y))))
        }),
        Some(partner) => cheapest(offers, limit, |[first, second]| {
            let (a, b) = (area(first), area(second));
            sum_over::<WIDTH, ROWS>(|y| {
                term(tile(block, y), mean(mean(tile(a, y), tile(b, y)), tile(partner, y)))
            })
        }),
    }
}

#[target_feature(enable = "avx2")]
pub(super) fn by_sad<const WIDTH: usize>(
    probe: &Probe,
    offers: &[Offer],
    limit: u32,
) -> (u32, usize) {
    match probe.rows {
        8 => search::<WIDTH, 8>((probe, offers, limit), |a, b| absolute_sums(a, b)),
        _ => search::<WIDTH, 16>((probe, offers, limit), |a, b| absolute_sums(a, b)),
    }
}

#[target_feature(enable = "avx2")]
pub(super) fn by_satd<const WIDTH: usize>(
    probe: &Probe,
    offers: &[Offer],
    limit: u32,
) -> (u32, usize) {
    match probe.rows {
        8 => search::<WIDTH, 8>((probe, offers, limit), |a, b| hadamard_sums(a, b)),
        _ => search::<WIDTH, 16>((probe, offers, limit), |a, b| hadamard_sums(a, b)),
    }
}

#[target_feature(enable = "avx2")]
pub(super) fn sweep_by_sad(area: &Sweep, limit: u16) -> Option<[usize; 2]> {
    let source = Rows::<8>::new(area.block, 16, 8);
    let mut block = [_mm256_setzero_si256(); 8];
    for (y, row) in block.iter_mut().enumerate() {
        *row = _mm256_broadcastsi128_si256(source.load(y));
    }
    sweep(area, limit, |samples, across| {
        // Each lane holds eight places, and each instruction compares four samples at all of them.
        let left = Rows::<16>::new(samples, area.stride, 8);
        let right = Rows::<16>::new(&samples[8..], area.stride, 8);
        let mut costs: __m256i = bytemuck::cast(*across);
        for (y, &row) in block.iter().enumerate() {
            let other = _mm256_set_m128i(right.load(y), left.load(y));
            let first = _mm256_mpsadbw_epu8::<0>(other, row);
            let second = _mm256_mpsadbw_epu8::<0b101_101>(other, row);
            costs = _mm256_add_epi16(costs, _mm256_add_epi16(first, second));
        }
        // The least word comes with its index above it; swapped, they order as cost and then place.
        let least = |lane| (_mm_cvtsi128_si32(_mm_minpos_epu16(lane)) as u32).rotate_left(16);
        let low = least(_mm256_castsi256_si128(costs));
        let best = low.min(least(_mm256_extracti128_si256::<1>(costs)) + 8);
        ((best >> 16) as u16, (best & 15) as usize)
    })
}
