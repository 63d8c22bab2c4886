//! The error that a web page's parallax shader shows, which is the simplest receiver of one view.

use std::array;

use mvd::Plane;

use crate::{Result, Source, SquaredError, check_dimensions};

/// The rows that a thread takes at a time.
const BAND: usize = 32;
const FRACTION_BITS: u32 = 16;

/// The luma error between what a parallax shader makes of `coded` and of `original`.
///
/// The shader's pixel (x, y) is the texture at (x + a·n, y + b·n), read bilinearly, clamped and
/// rounded to 8 bits, where n = depth(x, y)/255 − ½. With P the `parallax` in pixels, the error is
/// summed over (a, b) = (±P, 0) and (0, ±P/2). Cameras and masks play no part.
pub fn shader_error(
    original: &Source<'_>,
    coded: &Source<'_>,
    parallax: f64,
) -> Result<SquaredError> {
    let size = original.luma.size();
    check_dimensions(size)?;
    original.check(size)?;
    coded.check(size)?;
    let across = [parallax, -parallax].map(Shifts::new);
    let down = [parallax / 2.0, -parallax / 2.0].map(Shifts::new);
    let sums = parallel::each(0..size.height.div_ceil(BAND), |band| {
        let mut rows = [vec![0; size.width], vec![0; size.width]];
        let mut sum = 0;
        for y in band * BAND..size.height.min((band + 1) * BAND) {
            for (across, down) in across.iter().zip(&down) {
                for (row, source) in rows.iter_mut().zip([original, coded]) {
                    across.read_across(source.luma.row(y), source.depth.row(y), row);
                }
                sum += squares(&rows);
                for (row, source) in rows.iter_mut().zip([original, coded]) {
                    down.read_down(source.luma, y, source.depth.row(y), row);
                }
                sum += squares(&rows);
            }
        }
        sum
    });
    Ok(SquaredError { sum: sums.iter().sum(), samples: 4 * size.area() as u64 })
}

fn squares([a, b]: &[Vec<u8>; 2]) -> u64 {
    crate::metrics::squared_difference(a, b, crate::simd::Simd::chosen())
}

/// For each depth sample, how far away the texture is read: whole pixels, and a fraction.
struct Shifts([(isize, i32); 256]);

impl Shifts {
    fn new(scale: f64) -> Self {
        let reach = mvd::MAX_DIMENSION as f64;
        Self(array::from_fn(|depth| {
            let pixels = (scale * (depth as f64 / 255.0 - 0.5)).clamp(-reach, reach);
            let fixed = (pixels * f64::from(1 << FRACTION_BITS)).round() as i64;
            ((fixed >> FRACTION_BITS) as isize, (fixed & ((1 << FRACTION_BITS) - 1)) as i32)
        }))
    }

    fn read_across(&self, texture: &[u8], depth: &[u8], out: &mut [u8]) {
        let last = texture.len() as isize - 1;
        for (x, (out, &depth)) in out.iter_mut().zip(depth).enumerate() {
            let (whole, fraction) = self.0[usize::from(depth)];
            let left = whole.wrapping_add(x as isize);
            *out = match texture.get(left as usize..).and_then(<[u8]>::first_chunk) {
                Some(&[first, second]) => mix(first, second, fraction),
                None => texture[left.clamp(0, last) as usize],
            };
        }
    }

    fn read_down(&self, texture: &Plane, y: usize, depth: &[u8], out: &mut [u8]) {
        let (width, samples) = (texture.width(), texture.data());
        let (last, start) = (texture.height() as isize - 1, (y * width) as isize);
        for (x, (out, &depth)) in out.iter_mut().zip(depth).enumerate() {
            let (whole, fraction) = self.0[usize::from(depth)];
            let above = whole.wrapping_mul(width as isize).wrapping_add(start + x as isize);
            let above = above as usize;
            *out = match (samples.get(above), samples.get(above.wrapping_add(width))) {
                (Some(&first), Some(&second)) => mix(first, second, fraction),
                _ => texture.row((y as isize + whole).clamp(0, last) as usize)[x],
            };
        }
    }
}

#[inline(always)]
fn mix(first: u8, second: u8, fraction: i32) -> u8 {
    // Nothing here wraps; saying so spares the checks.
    let step = i32::from(second).wrapping_sub(first.into()).wrapping_mul(fraction);
    first.wrapping_add((step.wrapping_add(1 << (FRACTION_BITS - 1)) >> FRACTION_BITS) as u8)
}

#[cfg(test)]
mod tests {
    use mvd::{Camera, Size};
    use proptest::prelude::*;

    use super::*;

    /// The definition, one pixel at a time.
    fn shaded(texture: &Plane, depth: &Plane, (a, b): (f64, f64)) -> Plane {
        Plane::from_fn(texture.size(), |x, y| {
            let n = f64::from(depth.row(y)[x]) / 255.0 - 0.5;
            let (x, y) = (x as f64 + a * n, y as f64 + b * n);
            let at = |x: f64, y: f64| {
                let row = texture.row((y as usize).min(texture.height() - 1));
                f64::from(row[(x as usize).min(texture.width() - 1)])
            };
            let (left, top) = (x.floor(), y.floor());
            let across = |y| at(left, y) + (at(left + 1.0, y) - at(left, y)) * (x - left);
            (across(top) + (across(top + 1.0) - across(top)) * (y - top)).round() as u8
        })
    }

    proptest! {
        #![proptest_config(crate::seeded())]
        #[test]
        fn the_error_follows_the_definition(
            (width, height) in (1..20usize, 1..40usize),
            samples in prop::collection::vec(any::<[u8; 4]>(), 800),
            parallax in 0.0..60.0f64,
        ) {
            let [texture, depth, coded_texture, coded_depth] = array::from_fn(|index| {
                Plane::from_fn(Size::new(width, height), |x, y| samples[y * width + x][index])
            });
            let camera = Camera::new(1.0, 0.0, 0.0, 1.0, 2.0);
            let original = Source::luma(&texture, &depth, camera);
            let coded = Source::luma(&coded_texture, &coded_depth, camera);
            let half = parallax / 2.0;
            let expected = [(parallax, 0.0), (-parallax, 0.0), (0.0, half), (0.0, -half)].map(|it| {
                let coded = shaded(&coded_texture, &coded_depth, it);
                SquaredError::between(&shaded(&texture, &depth, it), &coded).unwrap()
            });
            let expected: SquaredError = expected.into_iter().sum();
            let found = shader_error(&original, &coded, parallax).unwrap();
            prop_assert_eq!(found.samples, expected.samples);
            // A value next to a tie may round the other way.
            prop_assert!(found.sum.abs_diff(expected.sum) <= expected.sum / 500 + 510);
        }
    }
}
