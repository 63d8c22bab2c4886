//! A picture's weights and QPs, for blocks of another size than its analysis has.

use steer::{Estimate, Grid};

use super::Picture;
use crate::auto::{mean_by_detail, qp_for};

/// What the stages above the block stage have found for one picture.
#[derive(Clone, Debug)]
pub struct Worth {
    slope: f32,
    grid: Grid,
    weights: Vec<f32>,
    copies: Vec<f32>,
    estimates: Vec<Estimate>,
}

/// One block of a [`Worth::map`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct BlockWorth {
    /// What its squared error costs, with all that is copied from it.
    pub weight: f32,
    /// The factor in that weight which is due to the copies.
    pub copies: f32,
    /// The QP at which it meets the slope. That may lie past both ends of the QP range.
    pub qp: f32,
}

impl Worth {
    /// Keeps what a block stage is shown.
    pub fn of(picture: &Picture<'_>) -> Self {
        Self {
            slope: picture.slope,
            grid: picture.pass.grid,
            weights: picture.weights.to_vec(),
            copies: picture.copies.to_vec(),
            estimates: picture.estimates.to_vec(),
        }
    }

    /// The QP of a block of weight 1.
    pub fn slope(&self) -> f32 {
        self.slope
    }

    /// The blocks of `grid` in raster order. For smaller blocks than the analysis has, `finer` holds
    /// the model's weight of each.
    pub fn map(&self, grid: Grid, finer: Option<&[f32]>) -> Vec<BlockWorth> {
        let covered = |index: usize, count: usize| {
            let side = self.grid.side;
            index * grid.side / side..((index + 1) * grid.side).div_ceil(side).min(count)
        };
        let block = |index: usize| {
            let columns = covered(index % grid.columns, self.grid.columns);
            let inside = covered(index / grid.columns, self.grid.rows)
                .flat_map(|y| columns.clone().map(move |x| y * self.grid.columns + x))
                .filter(|&at| at < self.estimates.len());
            let mean = |value: &dyn Fn(usize) -> f32| {
                mean_by_detail(inside.clone().map(|at| (value(at), &self.estimates[at])))
            };
            let own = mean(&|at| self.weights[at]);
            let copies = match own > 0.0 {
                true => mean(&|at| self.weights[at] * self.copies[at]) / own,
                false => mean(&|at| self.copies[at]),
            };
            let weight = copies * finer.and_then(|finer| finer.get(index).copied()).unwrap_or(own);
            BlockWorth { weight, copies, qp: qp_for(self.slope, weight) }
        };
        (0..grid.blocks()).map(block).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_block_goes_by_its_detailed_parts_and_a_small_one_by_its_own_weight() {
        let worth = Worth {
            slope: 30.0,
            grid: Grid::new(40, 16, 16),
            weights: vec![4.0, 0.0, 1.0],
            copies: vec![2.0, 9.0, 4.0],
            estimates: [9999, 0, 50].map(Estimate::intra).into(),
        };
        let qps = |side, finer| -> Vec<f32> {
            worth.map(Grid::new(40, 8, side), finer).iter().map(|it| it.qp.round()).collect()
        };
        assert_eq!(qps(32, None), [21.0, 24.0]);
        assert_eq!(qps(8, Some(&[8.0, 0.5, 1.0, 1.0, 2.0])), [18.0, 30.0, 20.0, 20.0, 21.0]);
    }
}
