//! The kernels for AVX2. Each checks its slices once, in [`Rows`], and then reads them freely.

mod compare;
mod deblock;
mod motion;
mod transform;

use std::arch::x86_64::*;

use super::Kernels;

pub(super) fn detect() -> Option<&'static Kernels> {
    is_x86_feature_detected!("avx2").then_some(&KERNELS)
}

#[inline(always)]
pub(super) fn prefetch(samples: &[u8], at: usize) {
    // SAFETY: every x86-64 processor has this hint, and it accepts any address.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(samples.as_ptr().wrapping_add(at).cast()) }
}

/// Makes a plain function pointer of a function that needs AVX2.
macro_rules! entry {
    ($kernel:expr, $($argument:ident),*) => {
        // SAFETY: `detect` is the only way to the table, and it has seen that AVX2 is there.
        |$($argument),*| unsafe { $kernel($($argument),*) }
    };
}

static KERNELS: Kernels = Kernels {
    by_sad: [entry!(compare::by_sad::<8>, p, o, n), entry!(compare::by_sad::<16>, p, o, n)],
    by_satd: [entry!(compare::by_satd::<8>, p, o, n), entry!(compare::by_satd::<16>, p, o, n)],
    ssd: [entry!(compare::ssd::<8>, a, b, s, n), entry!(compare::ssd::<16>, a, b, s, n)],
    satd: [entry!(compare::satd::<8>, a, b, s, n), entry!(compare::satd::<16>, a, b, s, n)],
    satd4: entry!(compare::satd4, a, b),
    forward4: entry!(transform::forward4, source, prediction),
    forward8: entry!(transform::forward8, source, prediction),
    inverse4: entry!(transform::inverse4, coefficients, block),
    inverse8: entry!(transform::inverse8, coefficients, block),
    average: [
        entry!(motion::average::<8>, a, b, n, to),
        entry!(motion::average::<16>, a, b, n, to),
    ],
    half_samples: entry!(motion::half_samples, rows, scratch, outputs),
    chroma_motion: entry!(motion::chroma, planes, stride, eighths, width, rows, block),
    deblock: [entry!(deblock::vertical, s, n, f), entry!(deblock::horizontal, s, n, f)],
};

/// `count` rows of `WIDTH` samples, known to lie inside their slice.
#[derive(Clone, Copy)]
struct Rows<'a, const WIDTH: usize> {
    samples: &'a [u8],
    stride: usize,
    count: usize,
}

impl<'a, const WIDTH: usize> Rows<'a, WIDTH> {
    #[inline(always)]
    fn new(samples: &'a [u8], stride: usize, count: usize) -> Self {
        assert!((1..=17).contains(&count) && stride < 1 << 24);
        assert!(samples.len() >= (count - 1) * stride + WIDTH);
        Self { samples, stride, count }
    }

    /// A row in the low bytes, with zeros above.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn load(self, row: usize) -> __m128i {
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
fn store<const WIDTH: usize>(samples: &mut [u8], value: __m128i) {
    samples[..WIDTH].copy_from_slice(&bytemuck::cast::<_, [u8; 16]>(value)[..WIDTH]);
}

/// Narrows sixteen words to bytes, with saturation.
#[inline]
#[target_feature(enable = "avx2")]
fn narrow(words: __m256i) -> __m128i {
    _mm_packus_epi16(_mm256_castsi256_si128(words), _mm256_extracti128_si256::<1>(words))
}
