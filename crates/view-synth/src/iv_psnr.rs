//! Dziembowski, Mieloch, Stankowski and Grzelka, "IV-PSNR: The Objective Quality Metric for
//! Immersive Video Applications", 2022.

use mvd::{Picture, Plane};

use crate::simd::Simd;
use crate::{Result, check_size};

/// How far a pixel may have moved without being noticed.
const REACH: usize = 2;
const SIDE: usize = 2 * REACH + 1;
/// So many bits number the places in a window.
const PLACE_BITS: u32 = (SIDE * SIDE).ilog2() + 1;
/// Of Y, Cb and Cr, in the search and in the mean.
const WEIGHTS: [i32; 3] = [4, 1, 1];
/// The greatest change of the whole picture's colour that goes unnoticed: 1% of the range.
const MAX_SHIFT: f64 = 3.0;

/// The IV-PSNR in dB of two pictures of one size, with the defaults of MPEG's software.
///
/// It forgives what a viewer of a synthesized picture does not notice: that a pixel has moved by up
/// to two, and a slight change of the whole picture's colour. A gray picture has neutral chroma.
pub fn iv_psnr(a: &Picture, b: &Picture) -> Result<f64> {
    check_size("the second picture", b.size(), a.size())?;
    let (a, b) = parallel::both(|| Padded::new(a), || Padded::new(b));
    let area = (a.width * a.height) as f64;
    let shift = [0, 1, 2].map(|plane| {
        let mean = (b.sum(plane) - a.sum(plane)) as f64 / area;
        mean.round().clamp(-MAX_SHIFT, MAX_SHIFT) as i32
    });
    Ok(a.matched_in(&b, shift).min(b.matched_in(&a, shift.map(|it| -it))))
}

/// Y, Cb and Cr at full size, with their edges repeated for [`REACH`] samples.
struct Padded {
    planes: [Vec<u8>; 3],
    width: usize,
    height: usize,
}

impl Padded {
    fn new(picture: &Picture) -> Self {
        let (width, height) = (picture.size().width, picture.size().height);
        let within = |at: usize, length: usize| at.saturating_sub(REACH).min(length - 1);
        let pad = |plane: &Plane, halved: u32| {
            let mut samples = Vec::with_capacity((width + 2 * REACH) * (height + 2 * REACH));
            for y in 0..height + 2 * REACH {
                let row = plane.row(within(y, height) >> halved);
                samples.extend((0..width + 2 * REACH).map(|x| row[within(x, width) >> halved]));
            }
            samples
        };
        let luma = pad(picture.luma(), 0);
        let [cb, cr] = match picture.chroma() {
            Some(planes) => planes.each_ref().map(|plane| pad(plane, 1)),
            None => [0, 1].map(|_| vec![Picture::NEUTRAL_CHROMA; luma.len()]),
        };
        Self { planes: [luma, cb, cr], width, height }
    }

    /// What each pixel of row `y` has at one place of its window, counted in raster order.
    #[inline(always)]
    fn row(&self, y: usize, place: usize) -> [&[u8]; 3] {
        let start = (y + place / SIDE) * (self.width + 2 * REACH) + place % SIDE;
        self.planes.each_ref().map(|plane| &plane[start..][..self.width])
    }

    fn sum(&self, plane: usize) -> i64 {
        let samples = (0..self.height).flat_map(|y| self.row(y, SIDE * SIDE / 2)[plane]);
        samples.map(|&sample| i64::from(sample)).sum()
    }

    /// The weighted PSNR between each pixel, after `shift`, and its best match in `other`.
    fn matched_in(&self, other: &Self, shift: [i32; 3]) -> f64 {
        let rows = parallel::each(0..self.height, |y| {
            Simd::chosen().run(
                #[inline(always)]
                || self.row_errors(other, y, shift),
            )
        });
        let peak = 255.0 * 255.0 * (self.width * self.height) as f64;
        let weighted = |plane: usize| {
            // Planes without any error count as having the least.
            let error = rows.iter().map(|row| row[plane]).sum::<u64>().max(1);
            f64::from(WEIGHTS[plane]) * 10.0 * (peak / error as f64).log10()
        };
        (0..3).map(weighted).sum::<f64>() / f64::from(WEIGHTS.iter().sum::<i32>())
    }

    #[inline(always)]
    fn row_errors(&self, other: &Self, y: usize, shift: [i32; 3]) -> [u64; 3] {
        let own = self.row(y, SIDE * SIDE / 2);
        let square = |plane: usize, ours: u8, theirs: u8| {
            let difference = i32::from(ours).wrapping_add(shift[plane]).wrapping_sub(theirs.into());
            difference.wrapping_mul(difference)
        };
        // A match's error stands above its place, so that the least is the first of the best.
        let mut best = vec![i32::MAX; self.width];
        for place in 0..SIDE * SIDE {
            let theirs = other.row(y, place);
            let pairs = |plane: usize| own[plane].iter().zip(theirs[plane]);
            for (best, ((luma, cb), cr)) in
                best.iter_mut().zip(pairs(0).zip(pairs(1)).zip(pairs(2)))
            {
                let part = |plane, (&ours, &theirs)| {
                    square(plane, ours, theirs).wrapping_mul(WEIGHTS[plane])
                };
                let error = part(0, luma).wrapping_add(part(1, cb)).wrapping_add(part(2, cr));
                *best = (*best).min(error << PLACE_BITS | place as i32);
            }
        }
        let windows: [_; SIDE * SIDE] = std::array::from_fn(|place| other.row(y, place));
        let mut errors = [0; 3];
        for (x, best) in best.into_iter().enumerate() {
            let theirs = windows[best as usize % (1 << PLACE_BITS)];
            for (plane, error) in errors.iter_mut().enumerate() {
                *error += square(plane, own[plane][x], theirs[plane][x]) as u64;
            }
        }
        errors
    }
}

#[cfg(test)]
mod tests {
    use mvd::Size;

    use super::*;

    /// Ramps and edges, moved `right`, made `brighter`, and with so much `noise`.
    fn picture(right: usize, brighter: usize, noise: usize) -> Picture {
        let size = Size::new(72, 40);
        let plane = |size: Size, step: usize| {
            Plane::from_fn(size, |x, y| {
                let u = x + 8 - right;
                let pattern = (u * step + y * 3) % 90 + (u / 9 + y / 7) % 2 * 100;
                (pattern + brighter + (x * x * 31 + y * y * 17 + x * y * step) % (noise + 1)) as u8
            })
        };
        Picture::yuv420(plane(size, 5), plane(size.chroma(), 2), plane(size.chroma(), 7)).unwrap()
    }

    #[test]
    fn it_gives_what_mpegs_software_gives() {
        // From IV-PSNR 7.1, which prints six decimals.
        for (other, expected) in [
            (picture(0, 0, 0), 82.724_728),
            (picture(0, 0, 12), 40.918_186),
            (picture(2, 0, 0), 28.090_828),
            (picture(1, 2, 1), 42.548_561),
            (picture(0, 9, 4), 37.530_701),
            (picture(5, 20, 40), 12.960_165),
        ] {
            let original = picture(0, 0, 0);
            for found in [iv_psnr(&original, &other), iv_psnr(&other, &original)] {
                let found = found.unwrap();
                assert!((found - expected).abs() < 1e-6, "{found} is not {expected}");
            }
        }
    }

    #[test]
    fn gray_pictures_have_neutral_chroma_and_sizes_must_agree() {
        let gray = |noise| Picture::gray(picture(0, 0, noise).into_planes().0);
        let coloured = iv_psnr(&gray(0).with_chroma(), &gray(9).with_chroma());
        assert_eq!(iv_psnr(&gray(0), &gray(9)).unwrap(), coloured.unwrap());
        assert!(iv_psnr(&gray(0), &Picture::gray(Plane::filled(Size::new(1, 1), 0))).is_err());
    }
}
