//! The kernels in plain loops, written so that the compiler vectorizes them on any target.

use super::Tile;
use crate::{Rect, Sample};

#[inline(always)]
pub(super) fn gradient(row: &[u8], gradient: &mut Vec<u16>) {
    let step = |a: u8, b: u8| u16::from(a.max(b) - a.min(b));
    let width = row.len();
    if width < 2 {
        return gradient.extend(row.iter().map(|_| 0));
    }
    gradient.push(step(row[0], row[1]));
    let neighbourhoods = row.iter().zip(&row[1..]).zip(&row[2..]);
    gradient.extend(neighbourhoods.map(|((&a, &b), &c)| step(a, b) + step(b, c)));
    gradient.push(step(row[width - 2], row[width - 1]));
}

#[inline(always)]
pub(super) fn add_squares(gradient: &[u16], sums: &mut [u32]) {
    for (sum, &gradient) in sums.iter_mut().zip(gradient) {
        *sum = sum.wrapping_add(u32::from(gradient).pow(2));
    }
}

#[inline(always)]
pub(super) fn row_error<O: Sample, C: Sample>(
    gradient: &[u16],
    original: &[O],
    coded: &[C],
) -> u64 {
    let mut sum = 0_u64;
    for ((&gradient, &original), &coded) in gradient.iter().zip(original).zip(coded) {
        let error = u16::abs_diff(original.into(), coded.into());
        sum = sum.wrapping_add(u64::from(u32::from(error) * u32::from(gradient)).pow(2));
    }
    sum
}

pub(super) fn tile_error<'a, S: Sample>(
    tile: &Tile,
    part: Rect,
    coded: impl Fn(usize) -> Option<&'a [S]>,
) -> Option<u64> {
    // A constant width is what lets so short a loop be vectorized.
    match part.width {
        16 => lines_error(tile, Rect { width: 16, ..part }, coded),
        8 => lines_error(tile, Rect { width: 8, ..part }, coded),
        _ => lines_error(tile, part, coded),
    }
}

#[inline(always)]
fn lines_error<'a, S: Sample>(
    tile: &Tile,
    Rect { x, y, width, height }: Rect,
    coded: impl Fn(usize) -> Option<&'a [S]>,
) -> Option<u64> {
    let mut sum = 0;
    for (row, line) in tile[y..][..height].iter().enumerate() {
        let (gradient, original) = (&line.gradient[x..][..width], &line.original[x..][..width]);
        sum += row_error(gradient, original, coded(row)?.get(..width)?);
    }
    Some(sum)
}
