//! Interpolation for motion compensation.

use std::arch::x86_64::*;

use super::rows::{Rows, narrow, store};
use crate::kernels::scalar;

#[target_feature(enable = "avx2")]
pub(super) fn average<const WIDTH: usize>(
    a: (&[u8], usize),
    b: (&[u8], usize),
    rows: usize,
    block: &mut [u8],
) {
    for band in 0..rows / 8 {
        let a = Rows::<WIDTH>::new(&a.0[band * 8 * a.1..], a.1, 8);
        let b = Rows::<WIDTH>::new(&b.0[band * 8 * b.1..], b.1, 8);
        let block = &mut block[band * 128..][..7 * 16 + WIDTH];
        for y in 0..8 {
            store::<WIDTH>(&mut block[y * 16..], _mm_avg_epu8(a.load(y), b.load(y)));
        }
    }
}

/// Filters sixteen columns at a time. The last sixteen may overlap those before them.
#[target_feature(enable = "avx2")]
pub(super) fn half_samples(rows: [&[u8]; 6], scratch: &mut [i16], outputs: [&mut [u8]; 3]) {
    let length = outputs[0].len();
    if length < 16 {
        return scalar::half_samples(rows, scratch, outputs);
    }
    let widened =
        |row: &[u8], x: usize| _mm256_cvtepu8_epi16(Rows::<16>::new(&row[x..], 0, 1).load(0));
    let taps = |outer, middle, inner| {
        let inside = _mm256_sub_epi16(_mm256_slli_epi16::<2>(inner), middle);
        _mm256_add_epi16(outer, _mm256_mullo_epi16(inside, _mm256_set1_epi16(5)))
    };
    let scaled =
        |sums, shift: u32| narrow(_mm256_mulhrs_epi16(sums, _mm256_set1_epi16(1 << (15 - shift))));
    let (rows, scratch) = (rows.map(|row| &row[..length + 5]), &mut scratch[..length + 5]);
    for x in (0..length + 5).step_by(16).map(|x| x.min(length + 5 - 16)) {
        let pair = |a: usize| _mm256_add_epi16(widened(rows[a], x), widened(rows[5 - a], x));
        let sums: [i16; 16] = bytemuck::cast(taps(pair(0), pair(1), pair(2)));
        scratch[x..x + 16].copy_from_slice(&sums);
    }
    let [horizontal, vertical, centre] = outputs;
    for x in (0..length).step_by(16).map(|x| x.min(length - 16)) {
        let (row, columns) = (&rows[2][x..x + 21], &scratch[x..x + 21]);
        let pair = |a: usize| _mm256_add_epi16(widened(row, a), widened(row, 5 - a));
        store::<16>(&mut horizontal[x..], scaled(taps(pair(0), pair(1), pair(2)), 5));
        let sums = |a: usize| -> __m256i {
            bytemuck::pod_read_unaligned(bytemuck::cast_slice(&columns[a..a + 16]))
        };
        store::<16>(&mut vertical[x..], scaled(sums(2), 5));
        // (a - 5b + 20c) / 16 in steps that fit 16 bits. What saturates is clipped anyway.
        let pair = |a: usize| _mm256_add_epi16(sums(a), sums(5 - a));
        let (a, b, c) = (pair(0), pair(1), pair(2));
        let quarter = _mm256_srai_epi16::<2>(_mm256_sub_epi16(a, b));
        let quarter = _mm256_srai_epi16::<2>(_mm256_adds_epi16(quarter, _mm256_sub_epi16(c, b)));
        store::<16>(&mut centre[x..], scaled(_mm256_add_epi16(quarter, c), 6));
    }
}

/// Reads 16 samples of each row, which the planes' margins allow.
#[target_feature(enable = "avx2")]
pub(super) fn chroma(
    [cb, cr]: [&[u8]; 2],
    stride: usize,
    (right, down): (u8, u8),
    width: usize,
    rows: usize,
    block: &mut [u8],
) {
    let (cb, cr) = (Rows::<16>::new(cb, stride, rows + 1), Rows::<16>::new(cr, stride, rows + 1));
    let pairs = _mm_setr_epi8(0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8);
    let (right, down) = (i16::from(right), i16::from(down));
    let taps = |weight: i16| _mm256_set1_epi16((weight * (8 - right)) | (weight * right) << 8);
    let load = |y| {
        let both = _mm256_set_m128i(cr.load(y), cb.load(y));
        _mm256_shuffle_epi8(both, _mm256_broadcastsi128_si256(pairs))
    };
    let mut above = load(0);
    for y in 0..rows {
        let below = load(y + 1);
        let upper = _mm256_maddubs_epi16(above, taps(8 - down));
        let sum = _mm256_add_epi16(upper, _mm256_maddubs_epi16(below, taps(down)));
        let bytes = narrow(_mm256_mulhrs_epi16(sum, _mm256_set1_epi16(1 << 9)));
        if width == 8 {
            store::<16>(&mut block[y * 16..], bytes);
        } else {
            store::<4>(&mut block[y * 16..], bytes);
            store::<4>(&mut block[y * 16 + 8..], _mm_srli_si128::<8>(bytes));
        }
        above = below;
    }
}
