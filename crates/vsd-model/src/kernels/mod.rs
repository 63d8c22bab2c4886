//! The inner loops. The scalar forms are the specification; all arithmetic is in integers, so the
//! SIMD forms give the same results.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod scalar;
#[cfg(test)]
mod tests;

use std::sync::OnceLock;

use crate::{Rect, Sample};

/// The side of a [`Tile`].
pub(crate) const TILE: usize = 16;

/// One row of a [`Tile`], which is one cache line.
#[derive(Debug, Clone, Copy, Default)]
#[repr(C, align(64))]
pub(crate) struct Line {
    pub(crate) original: [u16; TILE],
    pub(crate) gradient: [u16; TILE],
}

/// All that the cost of one macroblock reads besides the coded samples.
pub(crate) type Tile = [Line; TILE];

/// The instruction set in use.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Kernels {
    /// Set only by `detect`, where the CPU has it.
    avx2: bool,
}

/// Returns from the function with the AVX2 form of a call, where that may be used.
macro_rules! prefer_avx2 {
    ($kernels:expr, $call:expr) => {
        if $kernels.has_avx2() {
            // SAFETY: `detect` found AVX2.
            #[cfg(target_arch = "x86_64")]
            return unsafe { $call };
        }
    };
}

#[allow(unsafe_code)]
impl Kernels {
    pub(crate) const PORTABLE: Self = Self { avx2: false };

    /// The best that the CPU offers, unless `VIEWBITS_NO_SIMD` is set to something other than 0.
    pub(crate) fn chosen() -> Self {
        static CHOSEN: OnceLock<Kernels> = OnceLock::new();
        *CHOSEN.get_or_init(|| match std::env::var_os("VIEWBITS_NO_SIMD") {
            Some(value) if !value.is_empty() && value != "0" => Self::PORTABLE,
            _ => Self::detect(),
        })
    }

    fn detect() -> Self {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            return Self { avx2: true };
        }
        Self::PORTABLE
    }

    /// Whether AVX2 may be used. True only where the CPU has it.
    #[inline]
    pub(crate) fn has_avx2(self) -> bool {
        self.avx2
    }

    /// Appends each sample's absolute differences to its left and right neighbours, added.
    pub(crate) fn gradient(self, row: &[u8], gradient: &mut Vec<u16>) {
        prefer_avx2!(self, avx2::gradient(row, gradient));
        scalar::gradient(row, gradient);
    }

    /// Adds the square of each gradient to its column's sum.
    pub(crate) fn add_squares(self, gradient: &[u16], sums: &mut [u32]) {
        prefer_avx2!(self, avx2::add_squares(gradient, sums));
        scalar::add_squares(gradient, sums);
    }

    /// Ψ over a row: the sum of (depth error × gradient)².
    pub(crate) fn row_error(self, gradient: &[u16], original: &[u8], coded: &[u8]) -> u64 {
        prefer_avx2!(self, avx2::row_error(gradient, original, coded));
        scalar::row_error(gradient, original, coded)
    }

    /// Ψ over `part`, which lies inside `tile`. `None` if a coded row is missing or short.
    pub(crate) fn tile_error<'a, S: Sample>(
        self,
        tile: &Tile,
        part: Rect,
        coded: impl Fn(usize) -> Option<&'a [S]> + Copy,
    ) -> Option<u64> {
        #[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
        let Rect { x, y, width, height } = part;
        match (width, height) {
            (16, 16) => prefer_avx2!(self, avx2::square_error::<16, S>(tile, (x, y), coded)),
            (8, 8) => prefer_avx2!(self, avx2::square_error::<8, S>(tile, (x, y), coded)),
            (4, 4) => prefer_avx2!(self, avx2::square_error::<4, S>(tile, (x, y), coded)),
            _ => {}
        }
        scalar::tile_error(tile, part, coded)
    }

    /// [`Self::tile_error`] for a square of 4, 8 or 16 samples under 2^15. Also `None` without
    /// AVX2, and where an error is above 63.
    #[inline(always)]
    #[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
    pub(crate) fn small_error<'a, const SIDE: usize, S: Sample>(
        self,
        tile: &Tile,
        corner: (usize, usize),
        coded: impl Fn(usize) -> Option<&'a [S]> + Copy,
    ) -> Option<u64> {
        prefer_avx2!(self, avx2::small_error::<SIDE, S>(tile, corner, coded));
        None
    }
}
