//! What a single view can tell of its depth: whether that is upside down, or dark for near.

use crate::Plane;

/// By how many levels the top of a picture must be nearer than its bottom to raise a doubt.
const TOP_HEAVY: f64 = 24.0;
/// The least step in depth that is an outline, and how many samples must have one.
const OUTLINE: u8 = 8;
const LEAST_OUTLINES: usize = 32;
/// A step in luma counts up to this, so that a few strong ones do not decide.
const FULL_STEP: u8 = 32;
/// Pictures are shrunk to about this width, since estimated depth has its outlines a little off.
const WIDTH: usize = 160;
/// How much better the outlines must meet the picture's edges when they are flipped; and how much
/// if the depth is also top-heavy.
const FLIPPED_GAIN: f64 = 1.4;
const TOP_HEAVY_GAIN: f64 = 1.15;

/// Most scenes stand on a ground, which comes nearer towards the bottom of the picture.
pub(super) fn is_top_heavy(depth: &Plane) -> bool {
    let third = depth.height().div_ceil(3) * depth.width();
    let mean =
        |part: &[u8]| part.iter().map(|&it| u64::from(it)).sum::<u64>() as f64 / third as f64;
    mean(&depth.data()[..third]) > mean(&depth.data()[depth.data().len() - third..]) + TOP_HEAVY
}

/// Whether the outlines of `depth` lie on the edges of `luma` far better if top and bottom swap.
pub(super) fn is_upside_down(depth: &Plane, luma: &Plane) -> bool {
    let least_gain = if is_top_heavy(depth) { TOP_HEAVY_GAIN } else { FLIPPED_GAIN };
    let factor = depth.width().div_ceil(WIDTH);
    let [depth, luma] = [depth, luma].map(|it| super::geometry::shrink(it, factor));
    let (width, height) = (depth.width(), depth.height());
    let (mut outlines, mut as_given, mut flipped) = (0, 0.0, 0.0);
    for (x, y) in (1..height).flat_map(|y| (1..width).map(move |x| (x, y))) {
        for (left, above) in [(x - 1, y), (x, y - 1)] {
            let step = |plane: &Plane, [y, above]: [usize; 2]| {
                plane.row(y)[x].abs_diff(plane.row(above)[left])
            };
            if step(&depth, [y, above]) >= OUTLINE {
                // The 1 keeps noise from deciding in a flat picture.
                let edge = |rows| f64::from(1 + step(&luma, rows).min(FULL_STEP));
                outlines += 1;
                as_given += edge([y, above]);
                flipped += edge([y, above].map(|it| height - 1 - it));
            }
        }
    }
    outlines >= LEAST_OUTLINES && flipped > least_gain * as_given
}
