//! Merges two warped rows, and fills what neither shows.

use std::array;

use crate::simd::Simd;
use crate::warp::{HOLE, LANES, MARGIN, WarpedRow};

/// The weight that takes the right view alone.
const FULL: u8 = 128;
/// Two views show the same surface if their nearness is this close: 30% of its range, as in HTM.
const SAME_SURFACE: u8 = 76;

/// How two views share the pixels that both show.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mix {
    /// The right view's share, out of [`FULL`].
    weight: u8,
    /// Beyond this difference in nearness, the nearer view hides the other.
    same_surface: u8,
}

impl Mix {
    /// For a viewpoint `fraction` of the way from the left camera to the right. At a camera's own
    /// position, the other view only fills in what that one lacks.
    pub(crate) fn new(fraction: f64, is_camera: bool) -> Self {
        Self {
            weight: (fraction.clamp(0.0, 1.0) * f64::from(FULL)).round() as u8,
            same_surface: if is_camera { u8::MAX } else { SAME_SURFACE },
        }
    }
}

/// A finished row of `N` planes.
pub(crate) struct BlendedRow<const N: usize> {
    planes: [Vec<u8>; N],
    nearness: Vec<u8>,
    weights: Vec<u8>,
}

impl<const N: usize> BlendedRow<N> {
    pub(crate) fn new(width: usize) -> Self {
        Self {
            planes: array::from_fn(|_| vec![0; width]),
            nearness: vec![HOLE; width],
            weights: vec![0; width],
        }
    }

    pub(crate) fn planes(&self) -> [&[u8]; N] {
        self.planes.each_ref().map(Vec::as_slice)
    }

    pub(crate) fn blend(&mut self, [left, right]: [&WarpedRow<N>; 2], mix: Mix, simd: Simd) {
        let (nearness, weights) = (&mut self.nearness[..], &mut self.weights[..]);
        let planes = &mut self.planes;
        simd.run(
            #[inline(always)]
            || {
                weigh(&left.nearness[MARGIN..], &right.nearness[MARGIN..], mix, weights, nearness);
                for (index, out) in planes.iter_mut().enumerate() {
                    let (left, right) = (&left.planes[index], &right.planes[index]);
                    average(&left[MARGIN..], &right[MARGIN..], weights, out);
                }
            },
        );
    }

    /// Takes from `row` the pixels that are still holes.
    pub(crate) fn show_in_holes(&mut self, row: &WarpedRow<N>) {
        for (x, nearness) in
            self.nearness.iter_mut().enumerate().filter(|(_, nearness)| **nearness == HOLE)
        {
            *nearness = row.nearness[MARGIN + x];
            for (plane, warped) in self.planes.iter_mut().zip(&row.planes) {
                plane[x] = warped[MARGIN + x];
            }
        }
    }

    /// Extends the farther of each hole's two neighbours across it. Returns false, and does
    /// nothing, if the whole row is a hole.
    pub(crate) fn fill_holes(&mut self) -> bool {
        let width = self.nearness.len();
        let mut end = 0;
        while let Some(offset) = find_hole(&self.nearness[end..]) {
            let start = end + offset;
            let shown = self.nearness[start..].iter().position(|&n| n != HOLE);
            end = shown.map_or(width, |offset| start + offset);
            let neighbours = [start.checked_sub(1), (end < width).then_some(end)];
            let farther = neighbours.into_iter().flatten().min_by_key(|&x| self.nearness[x]);
            let Some(background) = farther else {
                return false;
            };
            for plane in &mut self.planes {
                let value = plane[background];
                plane[start..end].fill(value);
            }
        }
        true
    }
}

fn find_hole(nearness: &[u8]) -> Option<usize> {
    let is_whole = |chunk: &&[u8; LANES]| !chunk.iter().fold(false, |any, &n| any | (n == HOLE));
    let whole = LANES * nearness.as_chunks().0.iter().take_while(is_whole).count();
    let offset = nearness[whole..].iter().position(|&n| n == HOLE)?;
    Some(whole + offset)
}

#[inline(always)]
fn weigh(left: &[u8], right: &[u8], mix: Mix, weights: &mut [u8], nearness: &mut [u8]) {
    let pixels = weights.iter_mut().zip(nearness).zip(left).zip(right);
    for (((weight, nearness), &left), &right) in pixels {
        let (nearer, farther) = (left.max(right), left.min(right));
        let one_alone = (farther == HOLE) | (nearer.wrapping_sub(farther) > mix.same_surface);
        let of_nearer = if right > left { FULL } else { 0 };
        *weight = if one_alone { of_nearer } else { mix.weight };
        *nearness = nearer;
    }
}

#[inline(always)]
fn average(left: &[u8], right: &[u8], weights: &[u8], out: &mut [u8]) {
    for (((out, &left), &right), &weight) in out.iter_mut().zip(left).zip(right).zip(weights) {
        // Nothing here wraps; saying so spares the checks.
        let step = i16::from(right).wrapping_sub(left.into());
        let moved = step.wrapping_mul(weight.into()).wrapping_add(64) >> 7;
        *out = left.wrapping_add(moved as u8);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::simd::every_path;

    fn warped(pixels: &[(u8, u8)]) -> WarpedRow<1> {
        let mut row = WarpedRow::new(pixels.len());
        for (x, &(nearness, value)) in pixels.iter().enumerate() {
            (row.nearness[MARGIN + x], row.planes[0][MARGIN + x]) = (nearness, value);
        }
        row
    }

    /// The scalar twin, for one pixel of each view.
    fn blend_pixel((left_z, left): (u8, u8), (right_z, right): (u8, u8), mix: Mix) -> u8 {
        if left_z == HOLE || right_z == HOLE || left_z.abs_diff(right_z) > mix.same_surface {
            return if right_z > left_z { right } else { left };
        }
        let share = f64::from(mix.weight) / f64::from(FULL);
        (f64::from(left) * (1.0 - share) + f64::from(right) * share).round() as u8
    }

    proptest! {
        #![proptest_config(crate::seeded())]
        #[test]
        fn blending_matches_the_scalar_twin(
            pixels in prop::collection::vec(any::<[(u8, u8); 2]>(), 1..200),
            fraction in 0.0..=1.0f64,
            is_camera in any::<bool>(),
        ) {
            let [left, right]: [Vec<_>; 2] = [0, 1].map(|side| {
                pixels.iter().map(|p| (p[side].0.saturating_sub(25), p[side].1)).collect()
            });
            let mix = Mix::new(fraction, is_camera);
            let expected: Vec<_> =
                (0..left.len()).map(|x| blend_pixel(left[x], right[x], mix)).collect();
            for simd in every_path() {
                let mut row = BlendedRow::new(left.len());
                row.blend([&warped(&left), &warped(&right)], mix, simd);
                prop_assert_eq!(row.planes()[0], &expected[..]);
            }
        }
    }

    #[test]
    fn holes_take_the_farther_neighbour() {
        let pixels = [(0, 0), (9, 1), (0, 0), (0, 0), (3, 2), (0, 0), (7, 3), (0, 0)];
        let mut row = BlendedRow::new(pixels.len());
        row.blend([&warped(&pixels); 2], Mix::new(0.5, false), Simd::OFF);
        assert!(row.fill_holes());
        assert_eq!(row.planes()[0], [1, 1, 2, 2, 2, 2, 3, 3]);
    }
}
