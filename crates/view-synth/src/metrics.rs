//! Squared error, PSNR and SSIM of 8-bit planes.

use std::iter::Sum;
use std::ops::{Add, AddAssign};

use mvd::Plane;
use rayon::prelude::*;

use crate::simd::Simd;
use crate::{Result, check_range, check_size};

/// What identical pictures score, so that every figure is finite.
const MAX_PSNR: f64 = 100.0;

/// The PSNR in dB of a mean squared error of 8-bit samples, and at most 100.
pub fn psnr(mse: f64) -> f64 {
    (10.0 * (255.0 * 255.0 / mse).log10()).min(MAX_PSNR)
}

/// A sum of squared differences. Add these up over frames and viewpoints before taking the PSNR.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SquaredError {
    /// The sum over all samples.
    pub sum: u64,
    /// How many samples were compared.
    pub samples: u64,
}

impl SquaredError {
    /// The error between two planes of one size.
    pub fn between(a: &Plane, b: &Plane) -> Result<Self> {
        check_size("the second plane", b.size(), a.size())?;
        Ok(Self {
            sum: squared_difference(a.data(), b.data(), Simd::chosen()),
            samples: a.data().len() as u64,
        })
    }

    /// The mean squared error; 0 if nothing was compared.
    pub fn mse(self) -> f64 {
        self.sum as f64 / self.samples.max(1) as f64
    }

    /// The [`psnr`] of the mean squared error.
    pub fn psnr(self) -> f64 {
        psnr(self.mse())
    }
}

impl Add for SquaredError {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { sum: self.sum + other.sum, samples: self.samples + other.samples }
    }
}

impl AddAssign for SquaredError {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sum for SquaredError {
    fn sum<I: Iterator<Item = Self>>(errors: I) -> Self {
        errors.fold(Self::default(), Add::add)
    }
}

/// The error of one picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PictureError {
    /// Of the luma plane.
    pub luma: SquaredError,
    /// Of Cb and Cr together. It has no samples if chroma was not compared.
    pub chroma: SquaredError,
}

impl AddAssign for PictureError {
    fn add_assign(&mut self, other: Self) {
        self.luma += other.luma;
        self.chroma += other.chroma;
    }
}

pub(crate) fn squared_difference(a: &[u8], b: &[u8], simd: Simd) -> u64 {
    /// So many squares fit in an `i32`.
    const CHUNK: usize = 1 << 15;
    simd.run(
        #[inline(always)]
        || {
            let mut total = 0;
            for (a, b) in a.chunks(CHUNK).zip(b.chunks(CHUNK)) {
                let mut sum = 0i32;
                for (&a, &b) in a.iter().zip(b) {
                    let difference = i32::from(i16::from(a).wrapping_sub(b.into()));
                    sum = sum.wrapping_add(difference.wrapping_mul(difference));
                }
                total += sum as u64;
            }
            total
        },
    )
}

/// The mean structural similarity (Wang et al., 2004) of two planes of at least 8x8 samples.
///
/// As in x264 and ffmpeg, the windows are 8x8, unweighted, and four samples apart.
pub fn ssim(a: &Plane, b: &Plane) -> Result<f64> {
    check_size("the second plane", b.size(), a.size())?;
    check_range("the width for SSIM", a.width(), 8, mvd::MAX_DIMENSION)?;
    check_range("the height for SSIM", a.height(), 8, mvd::MAX_DIMENSION)?;
    let blocks: Vec<Vec<Moments>> =
        parallel::each(0..a.height() / 4, |block_row| block_moments(a, b, 4 * block_row));
    let row_sum = |rows: &[Vec<Moments>]| -> f64 {
        let windows = rows[0].windows(2).zip(rows[1].windows(2));
        let sum = |upper: &[Moments], lower: &[Moments]| {
            std::array::from_fn(|i| upper[0][i] + upper[1][i] + lower[0][i] + lower[1][i])
        };
        windows.map(|(upper, lower)| window_ssim(sum(upper, lower))).sum()
    };
    // Collected first, so that the order of the sum does not depend on the threads.
    let row_sums: Vec<f64> = parallel::each(blocks.par_windows(2), row_sum);
    Ok(row_sums.iter().sum::<f64>() / (row_sums.len() * (a.width() / 4 - 1)) as f64)
}

/// The sums of a, b, a² + b² and ab.
type Moments = [u32; 4];

/// The moments of each 4x4 block that starts in row `top`.
fn block_moments(a: &Plane, b: &Plane, top: usize) -> Vec<Moments> {
    let mut blocks = vec![[0; 4]; a.width() / 4];
    for y in top..top + 4 {
        let quads = (a.row(y).as_chunks::<4>().0.iter()).zip(b.row(y).as_chunks::<4>().0);
        for ([sum_a, sum_b, squares, products], (a, b)) in blocks.iter_mut().zip(quads) {
            for (a, b) in a.map(u32::from).into_iter().zip(b.map(u32::from)) {
                *sum_a += a;
                *sum_b += b;
                *squares += a * a + b * b;
                *products += a * b;
            }
        }
    }
    blocks
}

fn window_ssim(moments: Moments) -> f64 {
    const C1: f64 = 0.01 * 0.01 * 255.0 * 255.0;
    const C2: f64 = 0.03 * 0.03 * 255.0 * 255.0;
    let [mean_a, mean_b, squares, products] = moments.map(|sum| f64::from(sum) / 64.0);
    let (mean_squares, mean_product) = (mean_a * mean_a + mean_b * mean_b, mean_a * mean_b);
    let unbiased = 64.0 / 63.0;
    let variances = (squares - mean_squares) * unbiased;
    let covariance = (products - mean_product) * unbiased;
    (2.0 * mean_product + C1) * (2.0 * covariance + C2) / ((mean_squares + C1) * (variances + C2))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::simd::every_path;

    proptest! {
        #![proptest_config(crate::seeded())]
        #[test]
        fn squared_difference_matches_the_scalar_twin(
            pairs in prop::collection::vec(any::<(u8, u8)>(), 0..300),
        ) {
            let expected: u64 = pairs.iter().map(|&(a, b)| u64::from(a.abs_diff(b)).pow(2)).sum();
            let (a, b): (Vec<u8>, Vec<u8>) = pairs.into_iter().unzip();
            for simd in every_path() {
                prop_assert_eq!(squared_difference(&a, &b, simd), expected);
            }
        }
    }

    #[test]
    fn the_largest_error_does_not_overflow() {
        let size = mvd::Size::new(1000, 100);
        let error = SquaredError::between(&Plane::filled(size, 0), &Plane::filled(size, 255));
        assert_eq!(error.unwrap().psnr(), 0.0);
        assert_eq!(psnr(0.0), MAX_PSNR);
    }
}
