//! The inner loops. The scalar kernels are the specification; faster twins are chosen at run time.
//!
//! A `block` argument has 16 samples to a row. Any other comes with its stride.

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2;
mod butterfly;
pub(crate) mod scalar;
mod table;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

pub(crate) use table::{Cheapest, EdgeFilter, Kernels, Offer, Place, Probe, SWEEP_RUN, Sweep};

fn accelerated() -> Option<&'static Kernels> {
    #[cfg(target_arch = "x86_64")]
    return avx2::detect();
    #[cfg(not(target_arch = "x86_64"))]
    None
}

/// Starts to bring the first samples of four rows into the cache. They need not exist.
#[inline]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
pub(crate) fn prefetch(samples: &[u8], start: usize, stride: usize) {
    #[cfg(target_arch = "x86_64")]
    for row in 0..4 {
        avx2::prefetch(samples, start + row * stride);
    }
}

/// The fastest kernels of this processor, or the scalar ones if `VIEWBITS_NO_SIMD` is set.
#[inline]
pub(crate) fn kernels() -> &'static Kernels {
    static CHOSEN: LazyLock<&Kernels> = LazyLock::new(|| {
        let forced =
            std::env::var_os("VIEWBITS_NO_SIMD").is_some_and(|v| !v.is_empty() && v != "0");
        accelerated().filter(|_| !forced).unwrap_or(&scalar::KERNELS)
    });
    &CHOSEN
}
