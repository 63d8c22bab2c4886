//! The kernels that the compiler does not vectorize well by itself.

use std::arch::x86_64::*;

use bytemuck::{cast, pod_read_unaligned};

use crate::interpolate::TAPS;

#[inline]
#[target_feature(enable = "avx2")]
fn load(bytes: &[u8], at: usize) -> __m256i {
    pod_read_unaligned(&bytes[at..at + 32])
}

/// The twin of [`crate::interpolate::filter`]. The outputs are a multiple of 32 long.
#[target_feature(enable = "avx2")]
pub(super) fn filter(padded: &[u8], outputs: [&mut [u8]; 3]) {
    let mut tap_pairs = [[_mm256_setzero_si256(); 4]; 3];
    for (pairs, taps) in tap_pairs.iter_mut().zip(&TAPS) {
        for (pair, taps) in pairs.iter_mut().zip(taps.chunks(2)) {
            *pair = _mm256_set1_epi16(taps[1] << 8 | taps[0] & 0xff);
        }
    }
    let interleave: __m256i = cast([[0u8, 8, 1, 9, 2, 10, 3, 11, 4, 12, 5, 13, 6, 14, 7, 15]; 2]);
    let [quarter, half, three_quarters] = outputs.map(|output| output.as_chunks_mut::<32>().0);
    for (index, ((quarter, half), three_quarters)) in
        quarter.iter_mut().zip(half).zip(three_quarters).enumerate()
    {
        let window = &padded[32 * index..][..32 + 7];
        // Multiplying pairs of neighbours gives every other output; the rest start one further on.
        let every_other = |pairs: &[__m256i; 4], first: usize| {
            let product =
                |pair: usize| _mm256_maddubs_epi16(load(window, first + 2 * pair), pairs[pair]);
            let sum = _mm256_add_epi16(
                _mm256_add_epi16(product(0), product(1)),
                _mm256_add_epi16(product(2), product(3)),
            );
            _mm256_mulhrs_epi16(sum, _mm256_set1_epi16(1 << 9))
        };
        let phase = |pairs| {
            let packed = _mm256_packus_epi16(every_other(pairs, 0), every_other(pairs, 1));
            cast(_mm256_shuffle_epi8(packed, interleave))
        };
        (*quarter, *half, *three_quarters) =
            (phase(&tap_pairs[0]), phase(&tap_pairs[1]), phase(&tap_pairs[2]));
    }
}

#[target_feature(enable = "avx2")]
#[allow(unused_unsafe, reason = "the hint is safe only since Rust 1.93")]
pub(super) fn prefetch(bytes: &[u8]) {
    for line in bytes.chunks(64) {
        // SAFETY: the hint accepts any address.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(line.as_ptr().cast()) };
    }
}

/// The twin of [`crate::runs::find_steps`].
#[target_feature(enable = "avx2")]
pub(super) fn find_steps(depth: &[u8], steps: &mut [u64]) {
    for (index, word) in steps.iter_mut().enumerate() {
        let window = &depth[64 * index..][..65];
        let equal = |at| {
            u64::from(_mm256_movemask_epi8(_mm256_cmpeq_epi8(
                load(window, at),
                load(window, at + 1),
            )) as u32)
        };
        *word = !(equal(0) | equal(32) << 32);
    }
}
