//! The gradient model sample by sample, for movement in any direction. It is all that a simple
//! renderer, such as a web page's shader, makes of a small error.

use std::ops::Range;

use ndarray::ArcArray2;

use super::instant::row;

/// The side of the largest block that is priced at once.
pub(super) const SPAN: usize = 16;

/// What a squared error costs at each sample of a band.
pub(super) struct Gradients {
    /// Row after row, with room for a last span.
    weights: Vec<f32>,
    width: usize,
}

impl Gradients {
    /// `across` and `down` are the weights of a squared gradient of `luma`, which is not empty.
    pub(super) fn new(luma: &ArcArray2<u8>, rows: Range<usize>, [across, down]: [f32; 2]) -> Self {
        let (height, width) = luma.dim();
        let squared = |a: u8, b: u8, c: u8| {
            f32::from(u16::from(a.abs_diff(b)) + u16::from(b.abs_diff(c))).powi(2)
        };
        let mut weights = Vec::with_capacity(rows.len().min(height) * width + SPAN);
        for y in rows.start..rows.end.min(height) {
            let [above, own, below] =
                [y.saturating_sub(1), y, (y + 1).min(height - 1)].map(|y| row(luma, y));
            let own = [&own[..1], &own, &own[width - 1..]].concat();
            let beside = own.iter().zip(&own[1..]).zip(&own[2..]);
            weights.extend(beside.zip(above.iter().zip(below.iter())).map(
                |(((&left, &it), &right), (&above, &below))| {
                    across * squared(left, it, right) + down * squared(above, it, below)
                },
            ));
        }
        weights.extend([0.0; SPAN]);
        Self { weights, width }
    }

    /// Of an `area` of the band. `original` starts at its corner, and has the band's width.
    pub(super) fn cost(
        &self,
        area: steer::Area,
        original: &[u8],
        coded: &[[u8; SPAN]; SPAN],
    ) -> f32 {
        let mut sums = [0.0; SPAN];
        for (y, (from, coded)) in
            original.chunks(self.width).zip(coded).take(area.height).enumerate()
        {
            let weights = self.weights.get((area.y + y) * self.width + area.x..);
            let Some(weights) = weights.and_then(<[f32]>::first_chunk::<SPAN>) else { break };
            let padded = || std::array::from_fn(|x| *from.get(x).unwrap_or(&0));
            let original: [u8; SPAN] = from.first_chunk().copied().unwrap_or_else(padded);
            for x in 0..SPAN {
                sums[x] += weights[x] * f32::from(u16::from(original[x].abs_diff(coded[x])).pow(2));
            }
        }
        sums[..area.width].iter().sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_costs_the_gradient_in_each_direction_that_counts() {
        let luma = ArcArray2::from_shape_fn((4, 4), |(y, x)| (10 * y + x) as u8);
        let (area, coded) = (steer::Area { x: 1, y: 0, width: 1, height: 1 }, [[3; SPAN]; SPAN]);
        let cost = |directions| Gradients::new(&luma, 1..3, directions).cost(area, &[0; 8], &coded);
        assert_eq!([cost([1.0, 0.0]), cost([0.0, 1.0])], [9.0 * 4.0, 9.0 * 400.0]);
    }
}
