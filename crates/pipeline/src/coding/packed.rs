//! Steers a stream whose pictures hold both colour and depth.
//!
//! It is coded as a texture. The blocks of its second half take the weights and the cost that the
//! depth would have in a stream of its own.

use std::ops::Range;

use hosts::Source;
use mvd::Halves;
use steer::{Area, BandCost, Cost, Grid};

/// The least weight of a block on the seam, against 1 for the colour. Much of the depth is predicted
/// from these blocks, so it would inherit whatever colour they leave uncorrected.
const SEAM_WEIGHT: f32 = 1.5;

pub(super) struct Packed {
    pub(super) halves: Halves,
    /// The colour and the depth, each as a stream of its own.
    pub(super) sources: [Source; 2],
    /// For each block, whether it lies in the depth and off the seam.
    pub(super) depth_blocks: Vec<bool>,
    /// Of the whole picture, and of a half.
    grids: [Grid; 2],
}

impl Packed {
    pub(super) fn new(halves: Halves, sources: [Source; 2], side: usize) -> Self {
        let grids = [halves.size(), halves.half()].map(|it| Grid::new(it.width, it.height, side));
        let (left, top) = halves.depth_corner();
        let is_past = |block: usize, seam: usize| seam == 0 || block * side > seam;
        let depth_blocks = blocks(grids[0]).map(|(x, y)| is_past(x, left) && is_past(y, top));
        Self { halves, sources, depth_blocks: depth_blocks.collect(), grids }
    }

    /// The weights of all blocks, from that of the colour and those of the depth on its own grid.
    pub(super) fn weights(&self, colour: f32, depth: &[f32]) -> Vec<f32> {
        let ([whole, half], (left, top)) = (self.grids, self.halves.depth_corner());
        // The half's blocks under the first and the last sample of a block.
        let under = |block: usize, seam: usize, count: usize| {
            let [first, last] =
                [0, whole.side - 1].map(|it| (block * whole.side + it).checked_sub(seam));
            let index = |sample: usize| (sample / half.side).min(count - 1);
            last.map(|last| [index(first.unwrap_or(0)), index(last)])
        };
        let weight = |((x, y), &is_depth): ((usize, usize), &bool)| {
            let Some((columns, rows)) = under(x, left, half.columns).zip(under(y, top, half.rows))
            else {
                return colour;
            };
            let sum: f32 =
                rows.iter().flat_map(|y| columns.map(|x| depth[y * half.columns + x])).sum();
            let weight = sum / 4.0 * self.halves.levels_per_sample().powi(2);
            if is_depth { weight } else { weight.max(SEAM_WEIGHT * colour) }
        };
        blocks(whole).zip(&self.depth_blocks).map(weight).collect()
    }

    /// What `values` for all blocks say of the half at `corner`, on that half's own grid.
    pub(super) fn of_half<T: Copy>(&self, values: &[T], (left, top): (usize, usize)) -> Vec<T> {
        let [whole, half] = self.grids;
        let at =
            |block: usize, start: usize, count: usize| (block + start / half.side).min(count - 1);
        blocks(half)
            .map(|(x, y)| {
                values[at(y, top, whole.rows) * whole.columns + at(x, left, whole.columns)]
            })
            .collect()
    }

    /// About the weights that the depth had before [`Self::weights`] placed them.
    pub(super) fn depth_weights(&self, weights: &[f32]) -> Vec<f32> {
        let (left, top) = self.halves.depth_corner();
        let past_seam = |start: usize| if start == 0 { 0 } else { start + self.grids[0].side };
        let weights = self.of_half(weights, (past_seam(left), past_seam(top)));
        weights.iter().map(|it| it / self.halves.levels_per_sample().powi(2)).collect()
    }

    /// The `cost` of the depth, for the blocks of the whole picture that hold it.
    pub(super) fn placed(&self, cost: Box<dyn Cost>) -> Box<dyn Cost> {
        Box::new(Placed { cost, corner: self.halves.depth_corner(), levels: self.halves.levels() })
    }
}

/// The column and the row of each.
fn blocks(grid: Grid) -> impl Iterator<Item = (usize, usize)> {
    (0..grid.blocks()).map(move |at| (at % grid.columns, at / grid.columns))
}

struct Placed {
    cost: Box<dyn Cost>,
    corner: (usize, usize),
    levels: [u8; 256],
}

impl Cost for Placed {
    fn band(&self, rows: Range<usize>) -> Box<dyn BandCost + '_> {
        let [start, end] = [rows.start, rows.end].map(|y| y.saturating_sub(self.corner.1));
        Box::new(Band { placed: self, cost: self.cost.band(start..end), levels: Vec::new() })
    }

    fn mean_weights(&self, side: usize) -> Vec<f64> {
        self.cost.mean_weights(side)
    }
}

struct Band<'a> {
    placed: &'a Placed,
    cost: Box<dyn BandCost + 'a>,
    /// Those of the last area.
    levels: Vec<u8>,
}

impl Band<'_> {
    /// Takes in the samples of an area, and tells where it lies in the depth.
    fn take(&mut self, area: Area, samples: &[u8], stride: usize) -> Area {
        let Placed { corner: (left, top), levels, .. } = self.placed;
        self.levels.clear();
        for row in samples.chunks(stride).take(area.height) {
            self.levels.extend(row.iter().take(area.width).map(|&it| levels[usize::from(it)]));
        }
        Area { x: area.x.saturating_sub(*left), y: area.y.saturating_sub(*top), ..area }
    }
}

impl BandCost for Band<'_> {
    fn of(&mut self, area: Area, samples: &[u8], stride: usize) -> f32 {
        let area = self.take(area, samples, stride);
        self.cost.of(area, &self.levels, area.width)
    }

    fn relative(&mut self, area: Area, samples: &[u8], stride: usize) -> f32 {
        let area = self.take(area, samples, stride);
        self.cost.relative(area, &self.levels, area.width)
    }
}
