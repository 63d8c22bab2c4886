//! Moves a view to a viewpoint that stands anywhere and looks any way.
//!
//! The depth is carried forward to the viewpoint once, and each row then fetches its texture from
//! where that depth came from. So the texture is interpolated as well as between rectified cameras.

use std::array;
use std::ops::Range;

use mvd::{Camera, MASK_BLOCK, Plane, Size};

use crate::interpolate::TAPS;
use crate::rows::View;
use crate::warp::{HOLE, MARGIN, WarpedRow};

/// A pixel is spread over no more than this to either side, however much it is magnified.
const MAX_REACH: f32 = 4.0;
const WHOLE_PIXEL: [i16; 8] = [0, 0, 0, 64, 0, 0, 0, 0];
const TAPS_BEFORE: i32 = 3;

type Homography = [[f32; 3]; 3];

/// What of one view shows at each pixel of a viewpoint.
pub(crate) struct Landing {
    width: usize,
    /// Each pixel's nearness, or [`HOLE`], and the depth sample that it had in the view.
    pixels: Vec<[u8; 2]>,
    /// From the viewpoint to the view, for each depth sample.
    back: Box<[Homography; 256]>,
}

/// The columns and the rows whose centres a moved pixel covers.
type Footprint = [Range<i32>; 2];

impl Landing {
    /// `nearness` puts an inverse distance on the scale that all views share.
    pub(crate) fn new<const N: usize>(
        view: &View<'_, N>,
        camera: &Camera,
        nearness: impl Fn(f64) -> u8,
    ) -> Self {
        let (size @ Size { width, height }, step) = (view.planes[0].size(), view.subsampling);
        let projection = view.source.camera.projection_to(camera);
        let forth: [_; 256] = array::from_fn(|it| scaled(projection.homography(it as u8), step));
        let back = array::from_fn(|it| scaled(projection.inverse_homography(it as u8), step));
        let closeness: [_; 256] =
            array::from_fn(|it| view.source.inverse_distance(it as u8) as f32);

        let mut pixels = vec![[HOLE, 0]; size.area()];
        let mut closest = vec![0.0; size.area()];
        // The footprints of this row up to `x`, and from there on those of the row above.
        let mut neighbours: Vec<Option<Footprint>> = vec![None; width];
        for y in 0..height {
            let depths = view.source.depth.row(y * step);
            for x in 0..width {
                let depth = depths[x * step];
                let placed = place(&forth[usize::from(depth)], x as f32, y as f32)
                    .filter(|_| !is_missing(view, x, y));
                let above = std::mem::replace(&mut neighbours[x], placed.clone().map(|it| it.0));
                let Some(([mut columns, mut rows], distance)) = placed else { continue };
                // A gap of one pixel is a crack in a slanted surface, which this pixel closes.
                let left = x.checked_sub(1).and_then(|x| neighbours[x].as_ref());
                for [other_columns, other_rows] in left.into_iter().chain(&above) {
                    close_crack(&mut columns, other_columns);
                    close_crack(&mut rows, other_rows);
                }
                let closeness = closeness[usize::from(depth)] / distance;
                for row in rows.start.max(0)..rows.end.min(height as i32) {
                    for column in columns.start.max(0)..columns.end.min(width as i32) {
                        let at = row as usize * width + column as usize;
                        if closeness > closest[at] {
                            (closest[at], pixels[at][1]) = (closeness, depth);
                        }
                    }
                }
            }
        }
        for (pixel, closeness) in pixels.iter_mut().zip(closest).filter(|(_, it)| *it > 0.0) {
            pixel[0] = nearness(closeness.into());
        }
        Self { width, pixels, back: Box::new(back) }
    }

    /// Row `y` of `view` as the viewpoint sees it.
    pub(crate) fn fetch<const N: usize>(
        &self,
        view: &View<'_, N>,
        y: usize,
        row: &mut WarpedRow<N>,
    ) {
        let size = view.planes[0].size();
        for (x, &[nearness, depth]) in
            self.pixels[y * self.width..][..self.width].iter().enumerate()
        {
            row.nearness[MARGIN + x] = nearness;
            if nearness == HOLE {
                continue;
            }
            let [u, v, w] = apply(&self.back[usize::from(depth)], x as f32, y as f32);
            let quarters = [(u, size.width), (v, size.height)]
                .map(|(it, end)| ((4.0 * it / w + 0.5) as i32).clamp(0, 4 * (end as i32 - 1)));
            if view.source.mask.is_some() && touches_missing(view, quarters) {
                row.nearness[MARGIN + x] = HOLE;
            }
            for (plane, texture) in row.planes.iter_mut().zip(view.planes) {
                plane[MARGIN + x] = sample(texture, quarters);
            }
        }
    }
}

/// Whether every pixel of `camera` stays where it is when seen from `other`.
pub(crate) fn is_same_place(camera: &Camera, other: &Camera, size: Size) -> bool {
    let projection = camera.projection_to(other);
    let (width, height) = (size.width as f64, size.height as f64);
    let stays = |(x, y): (f64, f64), depth| {
        projection.at(x, y, depth).is_some_and(|(u, v)| (u - x).abs().max((v - y).abs()) < 1e-6)
    };
    [(0.0, 0.0), (width, 0.0), (0.0, height)].into_iter().all(|it| stays(it, 0) && stays(it, 255))
}

/// The homography between luma pixels as one between samples that each cover `step` of them.
fn scaled(matrix: [[f64; 3]; 3], step: usize) -> Homography {
    let (step, centre) = (step as f64, (step as f64 - 1.0) / 2.0);
    let [u, v, w] = matrix.map(|[x, y, one]| [step * x, step * y, one + centre * (x + y)]);
    let [u, v] = [u, v].map(|row| array::from_fn(|i| (row[i] - centre * w[i]) / step));
    [u, v, w].map(|row| row.map(|it| it as f32))
}

#[inline(always)]
fn apply(matrix: &Homography, x: f32, y: f32) -> [f32; 3] {
    matrix.map(|row| row[0] * x + row[1] * y + row[2])
}

/// Where a pixel lands, and its distance there over that in its own view.
#[inline(always)]
fn place(matrix: &Homography, x: f32, y: f32) -> Option<(Footprint, f32)> {
    /// It is out of every picture, and far from an overflow.
    const FAR_OUTSIDE: f32 = 2.0 * mvd::MAX_DIMENSION as f32;
    let [u, v, w] = apply(matrix, x, y);
    let shrink = w.recip();
    let centre = [u * shrink, v * shrink];
    let cover = |axis: usize| {
        let slope = |along: usize| (matrix[axis][along] - centre[axis] * matrix[2][along]).abs();
        let reach = (0.5 * (slope(0) + slope(1)) * shrink).min(MAX_REACH);
        // The offset makes a cast round down.
        let after = |edge: f32| (edge + FAR_OUTSIDE) as i32 + 1 - FAR_OUTSIDE as i32;
        after(centre[axis] - reach)..after(centre[axis] + reach)
    };
    (w > 0.0 && centre.iter().all(|it| it.abs() < FAR_OUTSIDE)).then(|| ([cover(0), cover(1)], w))
}

#[inline(always)]
fn close_crack(own: &mut Range<i32>, other: &Range<i32>) {
    own.start -= i32::from(own.start == other.end + 1);
    own.end += i32::from(own.end + 1 == other.start);
}

#[inline(always)]
fn is_missing<const N: usize>(view: &View<'_, N>, x: usize, y: usize) -> bool {
    let block = |at: usize| at * view.subsampling / MASK_BLOCK;
    view.source.mask.is_some_and(|mask| mask.row(block(y))[block(x)] != 0)
}

/// Whether the filter would read a missing block. No block fits between its window's corners.
fn touches_missing<const N: usize>(view: &View<'_, N>, quarters: [i32; 2]) -> bool {
    let Size { width, height } = view.planes[0].size();
    let [columns, rows] = [(quarters[0], width), (quarters[1], height)].map(|(at, end)| {
        let reach = if at & 3 == 0 { [0, 0] } else { [-TAPS_BEFORE, TAPS_BEFORE + 1] };
        reach.map(|it| ((at >> 2) + it).clamp(0, end as i32 - 1) as usize)
    });
    columns.into_iter().any(|x| rows.into_iter().any(|y| is_missing(view, x, y)))
}

/// The value at a column and a row, both in quarters of a pixel and inside the plane.
#[inline(always)]
fn sample(plane: &Plane, quarters: [i32; 2]) -> u8 {
    let [across, down] = quarters.map(|it| match it & 3 {
        0 => &WHOLE_PIXEL,
        phase => &TAPS[phase as usize - 1],
    });
    let [left, top] = quarters.map(|it| (it >> 2) - TAPS_BEFORE);
    let inside = |at: i32, end: usize| at.clamp(0, end as i32 - 1) as usize;
    let mut sums = [0i16; 8];
    for (y, &tap) in (top..).zip(down) {
        let row = plane.row(inside(y, plane.height()));
        let window = match row.get(left as usize..).and_then(<[u8]>::first_chunk::<8>) {
            Some(window) => *window,
            None => array::from_fn(|x| row[inside(left + x as i32, row.len())]),
        };
        // A sum stays within 88 * 255, so it never wraps; saying so spares the checks.
        for (sum, value) in sums.iter_mut().zip(window) {
            *sum = sum.wrapping_add(tap.wrapping_mul(value.into()));
        }
    }
    let products =
        sums.iter().zip(across).map(|(&sum, &tap)| i32::from(sum).wrapping_mul(tap.into()));
    (products.fold(2048, i32::wrapping_add) >> 12).clamp(0, 255) as u8
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::interpolate::sample_at;

    proptest! {
        #![proptest_config(crate::seeded())]
        #[test]
        fn along_either_axis_the_filter_is_that_of_rectified_rows(
            line in prop::collection::vec(prop_oneof![Just(0), Just(255), any::<u8>()], 1..20),
        ) {
            let wide = Plane::from_fn(Size::new(line.len(), 3), |x, _| line[x]);
            let tall = Plane::from_fn(Size::new(3, line.len()), |_, y| line[y]);
            for at in 0..=4 * (line.len() as i32 - 1) {
                prop_assert_eq!([sample(&wide, [at, 3]), sample(&tall, [6, at])], [sample_at(&line, at); 2]);
            }
        }
    }
}
