//! Matches the first view's levels to another view's. Cameras differ in brightness and colour, and
//! depth estimates in their bias, and by more in some places than in others.

use ndarray::{ArrayView2, s};
use steer::MotionVector;

/// The offsets with which `picture` best predicts from `first`: the median one, and for luma those a
/// fifth of the way from each end too, where they are far enough from it to pay for an index.
///
/// Each picture is its luma, and perhaps two planes of half the size. `vectors` say where each block
/// of `side` samples lies in `first`.
pub fn view_offsets(
    [picture, first]: [&[ArrayView2<'_, u8>]; 2],
    vectors: &[MotionVector],
    side: usize,
) -> Vec<[i8; 3]> {
    let sorted = |plane: usize| match picture.get(plane).zip(first.get(plane)) {
        Some((own, first)) => offsets([own, first], vectors, (side, usize::from(plane > 0))),
        None => Vec::new(),
    };
    let quantile =
        |sorted: &[i8], tenths: usize| sorted.get(sorted.len() * tenths / 10).copied().unwrap_or(0);
    let (luma, [cb, cr]) = (sorted(0), [1, 2].map(|plane| quantile(&sorted(plane), 5)));
    let median = quantile(&luma, 5);
    let outer = [2, 8].map(|tenths| quantile(&luma, tenths));
    let outer = outer.into_iter().filter(|it| it.abs_diff(median) >= 2);
    std::iter::once(median).chain(outer).map(|luma| [luma, cb, cr]).collect()
}

/// For each whole block with a match in the first view, how much brighter it is. The planes have
/// been halved `halvings` times.
fn offsets(
    [own, first]: [&ArrayView2<'_, u8>; 2],
    vectors: &[MotionVector],
    (side, halvings): (usize, usize),
) -> Vec<i8> {
    let side = (side >> halvings).max(1);
    let columns = own.ncols().div_ceil(side).max(1);
    let sum = |plane: &ArrayView2<'_, u8>, x: usize, y: usize| {
        let fits = x + side <= plane.ncols() && y + side <= plane.nrows();
        fits.then(|| {
            plane.slice(s![y..y + side, x..x + side]).fold(0, |sum, &it| sum + i32::from(it))
        })
    };
    let offset = |(at, vector): (usize, &MotionVector)| {
        let (x, y) = (at % columns * side, at / columns * side);
        let moved =
            |from: usize, by: i16| from.checked_add_signed(isize::from(by) / (4 << halvings));
        let difference = sum(own, x, y)? - sum(first, moved(x, vector.x)?, moved(y, vector.y)?)?;
        Some((difference as f32 / (side * side) as f32).round() as i8)
    };
    let mut offsets: Vec<i8> = vectors.iter().enumerate().filter_map(offset).collect();
    offsets.sort_unstable();
    offsets
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;

    #[test]
    fn offsets_are_found_where_the_vectors_point() {
        let first = Array2::from_shape_fn((40, 176), |(_, x)| x as u8);
        // Moved by 16, and brighter by 3, or on the left by 9.
        let second =
            Array2::from_shape_fn((40, 176), |(_, x)| x as u8 + 16 + if x < 48 { 9 } else { 3 });
        let vectors = [MotionVector { x: 64, y: 0 }; 33];
        let offsets = view_offsets([&[second.view()], &[first.view()]], &vectors, 16);
        assert_eq!(offsets, [[3, 0, 0], [9, 0, 0]]);
    }
}
