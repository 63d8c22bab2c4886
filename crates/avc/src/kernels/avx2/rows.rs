//! Loads and stores whose bounds are checked once.

use std::arch::x86_64::*;

/// `count` rows of `WIDTH` samples, known to lie inside their slice.
#[derive(Clone, Copy)]
pub(super) struct Rows<'a, const WIDTH: usize> {
    samples: &'a [u8],
    stride: usize,
    count: usize,
}

impl<'a, const WIDTH: usize> Rows<'a, WIDTH> {
    #[inline(always)]
    pub(super) fn new(samples: &'a [u8], stride: usize, count: usize) -> Self {
        assert!((1..=17).contains(&count) && stride < 1 << 24);
        assert!(samples.len() >= (count - 1) * stride + WIDTH);
        Self { samples, stride, count }
    }

    /// A row in the low bytes, with zeros above.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub(super) fn load(self, row: usize) -> __m128i {
        assert!(row < self.count);
        // SAFETY: `new` has checked that each of the rows holds `WIDTH` bytes.
        unsafe {
            let start = self.samples.as_ptr().add(row * self.stride);
            match WIDTH {
                4 => _mm_cvtsi32_si128(start.cast::<i32>().read_unaligned()),
                8 => _mm_loadl_epi64(start.cast()),
                16 => _mm_loadu_si128(start.cast()),
                _ => unreachable!(),
            }
        }
    }
}

/// Writes the low `WIDTH` bytes of `value` to the start of `samples`.
#[inline(always)]
pub(super) fn store<const WIDTH: usize>(samples: &mut [u8], value: __m128i) {
    samples[..WIDTH].copy_from_slice(&bytemuck::cast::<_, [u8; 16]>(value)[..WIDTH]);
}

/// Narrows sixteen words to bytes, with saturation.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn narrow(words: __m256i) -> __m128i {
    _mm_packus_epi16(_mm256_castsi256_si128(words), _mm256_extracti128_si256::<1>(words))
}
