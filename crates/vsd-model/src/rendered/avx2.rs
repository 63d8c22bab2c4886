//! [`Lanes`] in one AVX2 register.

#![allow(unsafe_code, reason = "these instructions run only where the processor has them")]

use std::arch::x86_64::*;
use std::mem::transmute;
use std::ops::{Add, BitAnd, BitOr, Mul, Sub};

use super::Work;
use super::lanes::{LANES, Lanes, inlined};
use crate::kernels::Kernels;

/// Does `work` with AVX2, or hands it back if `kernels` do not have that.
#[inline(always)]
pub(super) fn run<W: Work>(kernels: Kernels, work: W) -> Result<W::Output, W> {
    #[target_feature(enable = "avx2")]
    fn enabled<W: Work>(work: W) -> W::Output {
        work.with::<Avx2>()
    }
    // SAFETY: `has_avx2` holds only where AVX2 was detected.
    if kernels.has_avx2() { Ok(unsafe { enabled(work) }) } else { Err(work) }
}

/// Only [`run`] names this type, so its methods run only where there is AVX2.
#[derive(Clone, Copy)]
struct Avx2(__m256i);

macro_rules! avx2 {
    ($code:expr) => {
        // SAFETY: see `Avx2`. The code touches no memory, and any bits are a valid vector or array.
        unsafe { $code }
    };
}

macro_rules! operators {
    ($($operator:ident $method:ident $instruction:ident,)+) => {$(
        impl $operator for Avx2 {
            type Output = Self;

            inlined! {
                fn $method(self, other: Self) -> Self { Self(avx2!($instruction(self.0, other.0))) }
            }
        }
    )+};
}

operators! {
    Add add _mm256_add_epi16,
    Sub sub _mm256_sub_epi16,
    Mul mul _mm256_mullo_epi16,
    BitAnd bitand _mm256_and_si256,
    BitOr bitor _mm256_or_si256,
}

impl Avx2 {
    inlined! {
        fn halves(self) -> [__m128i; 2] { avx2!(transmute::<__m256i, [__m128i; 2]>(self.0)) }
    }
}

impl Lanes for Avx2 {
    inlined! {
        fn new(words: [i16; LANES]) -> Self { Self(avx2!(transmute::<[i16; 16], __m256i>(words))) }
        fn words(self) -> [i16; LANES] { avx2!(transmute::<__m256i, [i16; 16]>(self.0)) }
        fn splat(word: i16) -> Self { Self(avx2!(_mm256_set1_epi16(word))) }
        fn widen(bytes: [u8; LANES]) -> Self {
            Self(avx2!(_mm256_cvtepu8_epi16(transmute::<[u8; 16], __m128i>(bytes))))
        }
        fn left(self, bits: i32) -> Self {
            Self(avx2!(_mm256_sll_epi16(self.0, _mm_cvtsi32_si128(bits))))
        }
        fn right(self, bits: i32) -> Self {
            Self(avx2!(_mm256_sra_epi16(self.0, _mm_cvtsi32_si128(bits))))
        }
        fn abs(self) -> Self { Self(avx2!(_mm256_abs_epi16(self.0))) }
        fn min(self, other: Self) -> Self { Self(avx2!(_mm256_min_epi16(self.0, other.0))) }
        fn max(self, other: Self) -> Self { Self(avx2!(_mm256_max_epi16(self.0, other.0))) }
        fn equals(self, other: Self) -> Self { Self(avx2!(_mm256_cmpeq_epi16(self.0, other.0))) }
        fn exceeds(self, other: Self) -> Self { Self(avx2!(_mm256_cmpgt_epi16(self.0, other.0))) }
        fn scaled(self, other: Self) -> Self { Self(avx2!(_mm256_mulhrs_epi16(self.0, other.0))) }
        fn pick(self, set: Self, clear: Self) -> Self {
            Self(avx2!(_mm256_blendv_epi8(clear.0, set.0, self.0)))
        }
        fn bits(self) -> u32 {
            let [low, high] = self.halves();
            avx2!(_mm_movemask_epi8(_mm_packs_epi16(low, high))) as u32
        }
        fn largest(self) -> i16 {
            // Flipping all but the sign turns the largest signed word into the least unsigned one.
            let [low, high] = self.halves();
            let flipped = avx2!(_mm_xor_si128(_mm_max_epi16(low, high), _mm_set1_epi16(i16::MAX)));
            avx2!(_mm_cvtsi128_si32(_mm_minpos_epu16(flipped))) as i16 ^ i16::MAX
        }
        fn dot(self, other: Self) -> [i32; LANES / 2] {
            avx2!(transmute::<__m256i, [i32; 8]>(_mm256_madd_epi16(self.0, other.0)))
        }
    }
}
