//! The kernels for AVX2. Each checks its slices once, in [`rows::Rows`], and then reads them freely.

mod compare;
mod deblock;
mod motion;
mod rows;
mod transform;

use std::arch::x86_64::*;

use super::table::Kernels;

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
    sweep: entry!(compare::sweep_by_sad, area, limit),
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
