//! Runs kernels with the widest vectors that the processor has.
//!
//! Most kernels are portable integer code whose loops the compiler vectorizes. They are compiled
//! twice, for the build's target and for AVX2, so whatever they call must be `#[inline(always)]`.

#![allow(unsafe_code, reason = "calling AVX2 code is sound once the processor is known to have it")]

#[cfg(target_arch = "x86_64")]
mod avx2;

use std::sync::LazyLock;

/// An instruction set that this processor supports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Simd {
    avx2: bool,
}

impl Simd {
    pub(crate) const OFF: Self = Self { avx2: false };

    /// The best there is, unless `VIEWBITS_NO_SIMD` is set to something other than `0`.
    pub(crate) fn chosen() -> Self {
        static CHOSEN: LazyLock<Simd> =
            LazyLock::new(|| match std::env::var_os("VIEWBITS_NO_SIMD") {
                Some(value) if !value.is_empty() && value != "0" => Simd::OFF,
                _ => Simd::detected(),
            });
        *CHOSEN
    }

    pub(crate) fn detected() -> Self {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("popcnt")
        {
            return Self { avx2: true };
        }
        Self::OFF
    }

    /// Runs `kernel`, which should be an `#[inline(always)]` closure.
    #[inline(always)]
    pub(crate) fn run<R>(self, kernel: impl FnOnce() -> R) -> R {
        #[cfg(target_arch = "x86_64")]
        if self.avx2 {
            #[target_feature(enable = "avx2,bmi1,popcnt")]
            fn with_avx2<R>(kernel: impl FnOnce() -> R) -> R {
                kernel()
            }
            // SAFETY: `avx2` is set only by `detected`, which found these features.
            return unsafe { with_avx2(kernel) };
        }
        kernel()
    }

    /// Starts to bring `bytes` into the cache.
    #[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
    pub(crate) fn prefetch(self, bytes: &[u8]) {
        #[cfg(target_arch = "x86_64")]
        if self.avx2 {
            // SAFETY: `avx2` is set only by `detected`.
            unsafe { avx2::prefetch(bytes) };
        }
    }

    pub(crate) fn filter(self, padded: &[u8], outputs: [&mut [u8]; 3]) {
        #[cfg(target_arch = "x86_64")]
        if self.avx2 {
            // SAFETY: `avx2` is set only by `detected`.
            return unsafe { avx2::filter(padded, outputs) };
        }
        crate::interpolate::filter(padded, outputs);
    }

    pub(crate) fn find_steps(self, depth: &[u8], steps: &mut [u64]) {
        #[cfg(target_arch = "x86_64")]
        if self.avx2 {
            // SAFETY: `avx2` is set only by `detected`.
            return unsafe { avx2::find_steps(depth, steps) };
        }
        crate::runs::find_steps(depth, steps);
    }
}

/// Both paths, for tests that hold a kernel against its scalar twin.
#[cfg(test)]
pub(crate) fn every_path() -> [Simd; 2] {
    [Simd::OFF, Simd::detected()]
}
