//! The inner loops. The scalar forms are the specification; all arithmetic is in integers, so the
//! SIMD forms give the same results.

/// Rows of samples that start `stride` apart.
#[derive(Clone, Copy)]
pub(crate) struct Rows<'a, T> {
    pub(crate) data: &'a [T],
    pub(crate) stride: usize,
}

impl<'a, T> Rows<'a, T> {
    #[inline(always)]
    fn row(self, y: usize, width: usize) -> &'a [T] {
        &self.data[y * self.stride..][..width]
    }
}

/// The operands of Ψ over one block.
#[derive(Clone, Copy)]
pub(crate) struct ErrorBlock<'a> {
    pub(crate) gradient: Rows<'a, u16>,
    pub(crate) original: Rows<'a, u8>,
    pub(crate) coded: Rows<'a, u8>,
    pub(crate) width: usize,
    pub(crate) height: usize,
}

/// The instruction set in use. `Avx2` is made only by `detect`, where the CPU has it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Kernels(Level);

#[derive(Debug, Clone, Copy)]
enum Level {
    Scalar,
    #[cfg(target_arch = "x86_64")]
    Avx2,
}

#[allow(unsafe_code)]
impl Kernels {
    /// The best that the CPU offers, unless `VIEWBITS_NO_SIMD` is set to something other than 0.
    pub(crate) fn chosen() -> Self {
        match std::env::var_os("VIEWBITS_NO_SIMD") {
            Some(value) if !value.is_empty() && value != "0" => Self(Level::Scalar),
            _ => Self::detect(),
        }
    }

    fn detect() -> Self {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            return Self(Level::Avx2);
        }
        Self(Level::Scalar)
    }

    /// Whether AVX2 may be used. True only where the CPU has it.
    #[inline]
    pub(crate) fn has_avx2(self) -> bool {
        !matches!(self.0, Level::Scalar)
    }

    /// Each sample's absolute differences to its left and right neighbours, added.
    pub(crate) fn gradient(self, row: &[u8], gradient: &mut [u16]) {
        if self.has_avx2() {
            // SAFETY: `detect` found AVX2.
            #[cfg(target_arch = "x86_64")]
            return unsafe { avx2::gradient(row, gradient) };
        }
        scalar::gradient(row, gradient);
    }

    /// Ψ: the sum of (depth error × gradient)².
    #[inline]
    pub(crate) fn weighted_error(self, block: &ErrorBlock<'_>) -> u64 {
        match self.0 {
            Level::Scalar => scalar::weighted_error(block),
            // SAFETY: `detect` found AVX2.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { avx2::weighted_error(block) },
        }
    }
}

mod scalar {
    use super::ErrorBlock;

    #[inline(always)]
    pub(super) fn gradient(row: &[u8], gradient: &mut [u16]) {
        let step = |a: u8, b: u8| u16::from(a.abs_diff(b));
        let width = row.len();
        if width < 2 {
            return gradient.fill(0);
        }
        gradient[0] = step(row[0], row[1]);
        gradient[width - 1] = step(row[width - 2], row[width - 1]);
        let neighbourhoods = row.iter().zip(&row[1..]).zip(&row[2..]);
        for (out, ((&left, &centre), &right)) in gradient[1..].iter_mut().zip(neighbourhoods) {
            *out = step(left, centre) + step(centre, right);
        }
    }

    #[inline(always)]
    pub(super) fn weighted_error(block: &ErrorBlock<'_>) -> u64 {
        let mut sum = 0;
        for y in 0..block.height {
            let original = block.original.row(y, block.width);
            let coded = block.coded.row(y, block.width);
            let gradient = block.gradient.row(y, block.width);
            for ((&original, &coded), &gradient) in original.iter().zip(coded).zip(gradient) {
                let product = u32::from(original.abs_diff(coded)) * u32::from(gradient);
                sum += u64::from(product).pow(2);
            }
        }
        sum
    }
}

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2 {
    use super::{ErrorBlock, scalar};
    use std::arch::x86_64::*;

    /// The largest error whose product with any gradient (510 at most) fits an `i16`.
    const NARROW_ERROR: i16 = 64;

    #[target_feature(enable = "avx2")]
    pub(super) fn gradient(row: &[u8], gradient: &mut [u16]) {
        scalar::gradient(row, gradient);
    }

    #[target_feature(enable = "avx2")]
    pub(super) fn weighted_error(block: &ErrorBlock<'_>) -> u64 {
        let narrow = match block.width {
            16 => narrow_columns(block, 16),
            8 if block.height.is_multiple_of(2) => narrow_row_pairs(block),
            width if width.is_multiple_of(16) => narrow_columns(block, width),
            _ => None,
        };
        narrow.unwrap_or_else(|| scalar::weighted_error(block))
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn narrow_columns(block: &ErrorBlock<'_>, width: usize) -> Option<u64> {
        let mut sum = Sum::new();
        for y in 0..block.height {
            let original = block.original.row(y, width).as_chunks::<16>().0;
            let coded = block.coded.row(y, width).as_chunks::<16>().0;
            let gradient = block.gradient.row(y, width).as_chunks::<16>().0;
            for ((original, coded), gradient) in original.iter().zip(coded).zip(gradient) {
                // SAFETY: each load reads exactly the array that it is given.
                let (original, coded, gradient) = unsafe {
                    (
                        _mm_loadu_si128(original.as_ptr().cast()),
                        _mm_loadu_si128(coded.as_ptr().cast()),
                        _mm256_loadu_si256(gradient.as_ptr().cast()),
                    )
                };
                sum.add(original, coded, gradient);
            }
        }
        sum.total()
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn narrow_row_pairs(block: &ErrorBlock<'_>) -> Option<u64> {
        let mut sum = Sum::new();
        for y in (0..block.height).step_by(2) {
            let [original, coded] = [block.original, block.coded].map(|rows| {
                let bytes = |y| i64::from_le_bytes(rows.row(y, 8).as_chunks().0[0]);
                _mm_set_epi64x(bytes(y + 1), bytes(y))
            });
            let [upper, lower] = [y, y + 1].map(|y| block.gradient.row(y, 8).as_ptr());
            // SAFETY: each pointer starts a slice of eight `u16`s.
            let gradient = unsafe { _mm256_loadu2_m128i(lower.cast(), upper.cast()) };
            sum.add(original, coded, gradient);
        }
        sum.total()
    }

    /// A running Ψ in 16-bit products, which holds as long as no error exceeds [`NARROW_ERROR`].
    struct Sum {
        even: __m256i,
        odd: __m256i,
        largest_error: __m256i,
    }

    impl Sum {
        #[inline]
        #[target_feature(enable = "avx2")]
        fn new() -> Self {
            let zero = _mm256_setzero_si256();
            Self { even: zero, odd: zero, largest_error: zero }
        }

        #[inline]
        #[target_feature(enable = "avx2")]
        fn add(&mut self, original: __m128i, coded: __m128i, gradient: __m256i) {
            let error =
                _mm256_sub_epi16(_mm256_cvtepu8_epi16(original), _mm256_cvtepu8_epi16(coded));
            self.largest_error = _mm256_max_epi16(self.largest_error, _mm256_abs_epi16(error));
            let product = _mm256_mullo_epi16(error, gradient);
            let squares = _mm256_madd_epi16(product, product);
            let even = _mm256_blend_epi32::<0b1010_1010>(squares, _mm256_setzero_si256());
            self.even = _mm256_add_epi64(self.even, even);
            self.odd = _mm256_add_epi64(self.odd, _mm256_srli_epi64::<32>(squares));
        }

        #[inline]
        #[target_feature(enable = "avx2")]
        fn total(self) -> Option<u64> {
            let too_wide = _mm256_cmpgt_epi16(self.largest_error, _mm256_set1_epi16(NARROW_ERROR));
            if _mm256_movemask_epi8(too_wide) != 0 {
                return None;
            }
            let four = _mm256_add_epi64(self.even, self.odd);
            let two =
                _mm_add_epi64(_mm256_castsi256_si128(four), _mm256_extracti128_si256::<1>(four));
            Some((_mm_cvtsi128_si64(two) + _mm_extract_epi64::<1>(two)) as u64)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::collection::vec;
    use proptest::prelude::*;

    const STRIDE: usize = 50;
    const AREA: usize = STRIDE * 17;

    fn rows<T>(data: &[T]) -> Rows<'_, T> {
        Rows { data, stride: STRIDE }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn gradient_matches_its_scalar_twin(row in vec(any::<u8>(), 0..200)) {
            let (mut fast, mut plain) = (vec![7; row.len()], vec![9; row.len()]);
            Kernels::detect().gradient(&row, &mut fast);
            scalar::gradient(&row, &mut plain);
            prop_assert_eq!(fast, plain);
        }

        #[test]
        fn weighted_error_matches_its_scalar_twin(
            gradient in vec(prop_oneof![0..=510u16, Just(510)], AREA),
            original in vec(any::<u8>(), AREA),
            errors in prop_oneof![Just(3i16), Just(64), Just(65), Just(255)]
                .prop_flat_map(|most| vec(prop_oneof![-most..=most, Just(most), Just(-most)], AREA)),
            width in prop_oneof![Just(8usize), Just(16), Just(48), 0..STRIDE],
            height in 0..=17usize,
        ) {
            let add = |(&sample, error): (&u8, i16)| (i16::from(sample) + error).clamp(0, 255) as u8;
            let coded: Vec<u8> = original.iter().zip(errors).map(add).collect();
            let block = ErrorBlock {
                gradient: rows(&gradient),
                original: rows(&original),
                coded: rows(&coded),
                width,
                height,
            };
            prop_assert_eq!(Kernels::detect().weighted_error(&block), scalar::weighted_error(&block));
        }
    }
}
