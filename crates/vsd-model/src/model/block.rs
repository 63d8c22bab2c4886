//! `block`: the model of Chung et al., which tells blocks with an edge in depth from the others.

use ndarray::Array2;
use steer::Grid;

use super::{Model, Needs, Shot};
use crate::{BlockModel, BlockThresholds, Error, Sensitivity};

/// Weighs by the [`BlockModel`], with the paper's thresholds.
#[derive(Clone, Copy, Debug, Default)]
pub struct EdgeBlocks;

fn analysed(shot: &Shot) -> Result<BlockModel, Error> {
    BlockModel::new(shot.texture.luma.view(), shot.depth.view(), BlockThresholds::default())
}

impl Model for EdgeBlocks {
    fn weights(&self, shot: &Shot, side: usize) -> Result<Array2<f32>, Error> {
        let (model, grid) =
            (analysed(shot)?, Grid::new(shot.depth.ncols(), shot.depth.nrows(), side));
        let mut weights = Array2::zeros((grid.rows, grid.columns));
        for viewpoint in shot.contributions.iter().filter(|it| it.shift_per_level != 0.0) {
            let share = viewpoint.weight * viewpoint.blend / shot.unit;
            model.for_each_block(viewpoint, |block| {
                let part = block.size.min(grid.side);
                let weight = share * block.weights.depth * (part as f64 / grid.side as f64).powi(2);
                for y in (block.y..block.y + block.size).step_by(part) {
                    for x in (block.x..block.x + block.size).step_by(part) {
                        if let Some(sum) = weights.get_mut((y / grid.side, x / grid.side)) {
                            *sum += weight as f32;
                        }
                    }
                }
            });
        }
        Ok(weights)
    }

    fn needs(&self) -> Needs {
        Needs { rectified_judge: true, rectified_weights: true, ..Needs::default() }
    }

    fn importance(&self, shot: &Shot) -> Result<Sensitivity, Error> {
        Ok(analysed(shot)?.sensitivity(&shot.contributions))
    }
}
