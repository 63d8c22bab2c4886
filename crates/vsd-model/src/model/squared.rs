//! `sse`: the depth's own squared error, as an encoder that knows nothing of views has it. With a
//! weight for each block, the same cost serves other models.

use std::ops::Range;

use ndarray::{ArcArray2, Array2};
use steer::{Area, BandCost, Cost, Grid};

use super::{Depths, Instant, Judge, Model, Shot};
use crate::Error;

/// Counts a squared error in depth like one in the same view's texture.
#[derive(Clone, Copy, Debug, Default)]
pub struct SquaredError;

impl Model for SquaredError {
    fn weights(&self, shot: &Shot, side: usize) -> Result<Array2<f32>, Error> {
        let grid = Grid::new(shot.depth.ncols(), shot.depth.nrows(), side);
        let weight = (shot.sensitivity.texture / shot.unit) as f32;
        Ok(Array2::from_elem((grid.rows, grid.columns), weight))
    }
}

/// A picture's [`Model::weights`], after [`with_geometry`](super::with_geometry).
#[derive(Clone, Debug, Default)]
pub struct Weights {
    /// In raster order. Empty for a model that does not [need](super::Needs::weights) them.
    pub blocks: Vec<f32>,
    /// The side of a block.
    pub side: usize,
    /// What they were raised with.
    pub geometry: f32,
}

impl Weights {
    /// The part of every weight that stands for true geometry.
    pub(super) fn floor(&self) -> f32 {
        let mean = self.blocks.iter().sum::<f32>() / self.blocks.len().max(1) as f32;
        mean * self.geometry / (1.0 + self.geometry)
    }
}

/// The judge of a model that has only weights.
pub(super) struct ByWeights(Depths);

impl ByWeights {
    pub(super) fn of(instant: Instant) -> Self {
        Self(instant.originals.into_iter().map(|(view, shot)| (view, shot.depth)).collect())
    }
}

impl Judge for ByWeights {
    fn cost(&self, view: usize, _: &Depths, weights: Weights) -> Result<Box<dyn Cost>, Error> {
        let original = self.0.get(&view).ok_or(Error::MissingView(view))?;
        Ok(Box::new(WeightedError::new(original, weights.blocks, weights.side)?))
    }
}

/// The squared error times the weight of its block.
pub(super) struct WeightedError {
    /// In standard layout.
    original: ArcArray2<u8>,
    weights: Vec<f32>,
    grid: Grid,
}

impl WeightedError {
    pub(super) fn new(
        original: &ArcArray2<u8>,
        weights: Vec<f32>,
        side: usize,
    ) -> Result<Self, Error> {
        let grid = Grid::new(original.ncols(), original.nrows(), side);
        let count = weights.len();
        Error::check("the number of weights", count as f64, count == grid.blocks(), "one a block")?;
        let original = match original.is_standard_layout() {
            true => original.clone(),
            false => original.as_standard_layout().into_owned().into(),
        };
        Ok(Self { original, weights, grid })
    }

    /// The part of `area` that lies in the picture.
    pub(super) fn clipped(&self, area: Area) -> Area {
        let (rows, columns) = self.original.dim();
        let (width, height) = (columns.saturating_sub(area.x), rows.saturating_sub(area.y));
        Area { width: area.width.min(width), height: area.height.min(height), ..area }
    }

    /// The source's samples from the corner of `area` on, and the distance between their rows.
    pub(super) fn original(&self, area: Area) -> (&[u8], usize) {
        let (samples, stride) =
            (self.original.as_slice().unwrap_or_default(), self.original.ncols());
        (samples.get(area.y * stride + area.x..).unwrap_or_default(), stride)
    }

    pub(super) fn of(&self, area: Area, samples: &[u8], stride: usize) -> f32 {
        let cost = |(tile, start): (Area, usize)| {
            let (original, width) = self.original(tile);
            let coded = samples.get(start..).unwrap_or_default().chunks(stride.max(1));
            let rows = original.chunks(width).zip(coded).take(tile.height);
            let error: u32 = rows.map(|(a, b)| row_error(&a[..tile.width], b)).sum();
            let Grid { columns, side, .. } = self.grid;
            self.weights[tile.y / side * columns + tile.x / side] * error as f32
        };
        tiles(self.clipped(area), self.grid.side, stride).map(cost).sum()
    }
}

#[inline]
fn row_error(original: &[u8], coded: &[u8]) -> u32 {
    let sum = |a: &[u8], b: &[u8]| -> u32 {
        a.iter().zip(b).map(|(&a, &b)| u32::from(u16::from(a.abs_diff(b)).pow(2))).sum()
    };
    // A length that the compiler knows takes a few vector instructions.
    match (original.len(), coded.len()) {
        (16, 16..) => sum(&original[..16], &coded[..16]),
        (8, 8..) => sum(&original[..8], &coded[..8]),
        _ => sum(original, coded),
    }
}

/// The parts of `area` in the squares of `side`, each with where it starts among the area's samples.
pub(super) fn tiles(area: Area, side: usize, stride: usize) -> impl Iterator<Item = (Area, usize)> {
    let cuts = move |start: usize, length: usize| {
        let end = start + length;
        let next = move |at: usize| (at < end).then(|| at..((at / side + 1) * side).min(end));
        std::iter::successors(next(start), move |before| next(before.end))
    };
    cuts(area.y, area.height).flat_map(move |rows| {
        cuts(area.x, area.width).map(move |columns| {
            let (x, y) = (columns.start, rows.start);
            let tile = Area { x, y, width: columns.len(), height: rows.len() };
            (tile, (y - area.y) * stride + x - area.x)
        })
    })
}

impl Cost for WeightedError {
    fn band(&self, _: Range<usize>) -> Box<dyn BandCost + '_> {
        Box::new(self)
    }

    fn mean_weights(&self, side: usize) -> Vec<f64> {
        let grid = Grid::new(self.original.ncols(), self.original.nrows(), side);
        let own = |at: usize| at * grid.side / self.grid.side;
        let weight = |at: usize| {
            self.weights[own(at / grid.columns) * self.grid.columns + own(at % grid.columns)].into()
        };
        (0..grid.blocks()).map(weight).collect()
    }
}

impl BandCost for &WeightedError {
    fn of(&mut self, area: Area, samples: &[u8], stride: usize) -> f32 {
        WeightedError::of(self, area, samples, stride)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_sample_takes_the_weight_of_its_block_and_none_outside_counts() {
        let original = ArcArray2::from_elem((6, 7), 10);
        let cost = WeightedError::new(&original, vec![1.0, 10.0, 100.0, 1000.0], 4).unwrap();
        let area = Area { x: 2, y: 3, width: 8, height: 8 };
        // 2 and 3 columns, by 1 and 2 rows.
        assert_eq!(cost.of(area, &[12; 64], 8), 4.0 * (2.0 + 30.0 + 400.0 + 6000.0));
        assert_eq!(cost.of(Area { x: 9, ..area }, &[12; 64], 8), 0.0);
    }
}
