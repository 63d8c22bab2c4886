//! The luma deblocking filter, on all 16 lines of an edge at once.

use std::arch::x86_64::*;

use super::rows::{Rows, narrow, store};
use crate::kernels::table::EdgeFilter;

/// Filters the eight samples across the edge. Returns whether any line may have changed.
#[inline]
#[target_feature(enable = "avx2")]
fn filter_lines(lines: &mut [__m128i; 8], filter: &EdgeFilter) -> bool {
    let add = |a, b| _mm256_add_epi16(a, b);
    let sub = |a, b| _mm256_sub_epi16(a, b);
    let and = |a, b| _mm256_and_si256(a, b);
    let all = |value| _mm256_set1_epi16(value);
    let within = |a, b, bound| _mm256_cmpgt_epi16(all(bound), _mm256_abs_epi16(sub(a, b)));
    let limited = |x, limit| _mm256_min_epi16(_mm256_max_epi16(x, sub(all(0), limit)), limit);
    let rounded = |sum, shift: u32| _mm256_mulhrs_epi16(sum, all(1 << (15 - shift)));
    let wide = |i: usize| _mm256_cvtepu8_epi16(lines[i]);

    let old = [[wide(3), wide(2), wide(1), wide(0)], [wide(4), wide(5), wide(6), wide(7)]];
    let [p, q] = old;
    let flat_sides = and(within(p[1], p[0], filter.beta), within(q[1], q[0], filter.beta));
    let mut active = and(within(p[0], q[0], filter.alpha), flat_sides);
    let spread = |i: usize| i64::from(filter.limits[i] as u16).wrapping_mul(0x1_0001_0001_0001);
    let limit = _mm256_setr_epi64x(spread(0), spread(1), spread(2), spread(3));
    if !filter.strong {
        active = and(active, _mm256_cmpgt_epi16(limit, all(-1)));
    }
    if _mm256_testz_si256(active, active) == 1 {
        return false;
    }
    let smooth = [
        and(active, within(p[2], p[0], filter.beta)),
        and(active, within(q[2], q[0], filter.beta)),
    ];
    let mut new = old;
    if filter.strong {
        let small_step = within(p[0], q[0], (filter.alpha >> 2) + 2);
        for side in 0..2 {
            let (near, far, long) = (old[side], old[1 - side], and(smooth[side], small_step));
            let middle = add(add(near[1], near[0]), far[0]);
            let (four, outer) = (add(near[2], middle), add(near[3], near[2]));
            let short = rounded(add(add(near[1], near[1]), add(near[0], far[1])), 2);
            let short = _mm256_blendv_epi8(near[0], short, active);
            new[side][0] =
                _mm256_blendv_epi8(short, rounded(add(add(four, middle), far[1]), 3), long);
            new[side][1] = _mm256_blendv_epi8(near[1], rounded(four, 2), long);
            new[side][2] =
                _mm256_blendv_epi8(near[2], rounded(add(add(outer, outer), four), 3), long);
        }
    } else {
        let step = add(_mm256_slli_epi16::<2>(sub(q[0], p[0])), sub(p[1], q[1]));
        let delta = and(active, limited(rounded(step, 3), sub(sub(limit, smooth[0]), smooth[1])));
        (new[0][0], new[1][0]) = (add(p[0], delta), sub(q[0], delta));
        for side in 0..2 {
            let near = old[side];
            let pull = sub(add(near[2], _mm256_avg_epu16(p[0], q[0])), add(near[1], near[1]));
            new[side][1] =
                add(near[1], and(smooth[side], limited(_mm256_srai_epi16::<1>(pull), limit)));
        }
    }
    for distance in 0..3 {
        lines[3 - distance] = narrow(new[0][distance]);
        lines[4 + distance] = narrow(new[1][distance]);
    }
    true
}

#[target_feature(enable = "avx2")]
pub(super) fn horizontal(samples: &mut [u8], stride: usize, filter: &EdgeFilter) {
    let rows = Rows::<16>::new(samples, stride, 8);
    let mut lines = [_mm_setzero_si128(); 8];
    for (y, line) in lines.iter_mut().enumerate() {
        *line = rows.load(y);
    }
    if filter_lines(&mut lines, filter) {
        for (y, &line) in lines.iter().enumerate().take(7).skip(1) {
            store::<16>(&mut samples[y * stride..], line);
        }
    }
}

/// Rotates the seven bits of each byte's address left by `steps`. Four steps transpose 16 rows of
/// 8 bytes, and three more undo that.
#[inline]
#[target_feature(enable = "avx2")]
fn interleave(mut lines: [__m128i; 8], steps: usize) -> [__m128i; 8] {
    for _ in 0..steps {
        let old = lines;
        for i in 0..4 {
            lines[2 * i] = _mm_unpacklo_epi8(old[i], old[i + 4]);
            lines[2 * i + 1] = _mm_unpackhi_epi8(old[i], old[i + 4]);
        }
    }
    lines
}

#[target_feature(enable = "avx2")]
pub(super) fn vertical(samples: &mut [u8], stride: usize, filter: &EdgeFilter) {
    let rows = Rows::<8>::new(samples, stride, 16);
    let mut pairs = [_mm_setzero_si128(); 8];
    for (i, pair) in pairs.iter_mut().enumerate() {
        *pair = _mm_unpacklo_epi64(rows.load(2 * i), rows.load(2 * i + 1));
    }
    let mut lines = interleave(pairs, 4);
    if filter_lines(&mut lines, filter) {
        for (i, pair) in interleave(lines, 3).into_iter().enumerate() {
            store::<8>(&mut samples[2 * i * stride..], pair);
            store::<8>(&mut samples[(2 * i + 1) * stride..], _mm_srli_si128::<8>(pair));
        }
    }
}
