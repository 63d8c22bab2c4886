//! Matches the first view's levels to another view's. Cameras differ in brightness and colour, and
//! depth estimates in their bias, and by more in some places than in others.

use avc::{Estimate, Weight};
use mvd::{Picture, Plane};

/// The offsets with which `picture` best predicts from `first`: the median one, and for luma those
/// a fifth of the way from each end too, where they are far enough from it to pay for an index.
pub(super) fn view_weights(
    picture: &Picture,
    first: &Picture,
    estimates: &[Estimate],
) -> Vec<[Weight; 3]> {
    let luma = offsets([picture.luma(), first.luma()], 16, estimates);
    let quantile =
        |sorted: &[i8], tenths: usize| sorted.get(sorted.len() * tenths / 10).copied().unwrap_or(0);
    let [cb, cr] = [0, 1].map(|plane| match picture.chroma().zip(first.chroma()) {
        Some((own, first)) => quantile(&offsets([&own[plane], &first[plane]], 8, estimates), 5),
        None => 0,
    });
    let median = quantile(&luma, 5);
    let outer = [2, 8]
        .map(|tenths| quantile(&luma, tenths))
        .into_iter()
        .filter(|it| it.abs_diff(median) >= 2);
    let weights = |luma| [luma, cb, cr].map(|offset| Weight { offset, ..Weight::NEUTRAL });
    std::iter::once(median).chain(outer).map(weights).collect()
}

/// For each whole block of `side` samples with a match in the first view, how much brighter it is.
fn offsets([own, first]: [&Plane; 2], side: usize, estimates: &[Estimate]) -> Vec<i8> {
    let columns = own.width().div_ceil(side);
    let sum = |plane: &Plane, x: usize, y: usize| {
        let fits = x + side <= plane.width() && y + side <= plane.height();
        let samples = (y..y + side).flat_map(|y| &plane.row(y)[x..x + side]);
        fits.then(|| samples.map(|&sample| i32::from(sample)).sum::<i32>())
    };
    let offset = |(at, estimate): (usize, &Estimate)| {
        let (x, y, vector) = (at % columns * side, at / columns * side, estimate.vectors[2]);
        let moved =
            |from: usize, by: i16| from.checked_add_signed(isize::from(by) * side as isize / 64);
        let difference = sum(own, x, y)? - sum(first, moved(x, vector.x)?, moved(y, vector.y)?)?;
        Some((difference as f32 / (side * side) as f32).round() as i8)
    };
    let mut offsets: Vec<i8> = estimates.iter().enumerate().filter_map(offset).collect();
    offsets.sort_unstable();
    offsets
}

#[cfg(test)]
mod tests {
    use mvd::Size;

    use super::*;

    #[test]
    fn offsets_are_found_where_the_vectors_point() {
        let size = Size::new(176, 40);
        let first = Picture::gray(Plane::from_fn(size, |x, _| x as u8));
        // Moved by 16, and brighter by 3, or on the left by 9.
        let second =
            Picture::gray(Plane::from_fn(size, |x, _| x as u8 + 16 + if x < 48 { 9 } else { 3 }));
        let mut estimate = Estimate::default();
        estimate.vectors[2].x = 64;
        let weights = view_weights(&second, &first, &[estimate; 33]);
        let offsets: Vec<_> = weights.iter().map(|planes| planes.map(|it| it.offset)).collect();
        assert_eq!(offsets, [[3, 0, 0], [9, 0, 0]]);
    }
}
