//! The edge and non-edge block model of Chung et al., section III.

use crate::{Contribution, Error, Sensitivity};
use ndarray::ArrayView2;

/// The side of the largest block.
const TILE: usize = 16;

/// The least stretch 1 + α of a non-edge block. The paper assumes that it is positive, but a
/// one-sample depth step passes its edge test and can fold a block, where (29) has a pole.
const LEAST_STRETCH: f64 = 0.25;

/// When samples count as edges and when blocks merge. The defaults are the paper's.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct BlockThresholds {
    /// δd: a sample is an edge if its disparity differs from its right neighbour's by more than
    /// this many pixels.
    pub disparity: f64,
    /// δt: four blocks merge if their mean luma differs by no more than this.
    pub texture: f64,
}

impl Default for BlockThresholds {
    fn default() -> Self {
        Self { disparity: 1.0, texture: 20.0 }
    }
}

/// A square of the partition, with its weights from (29) or (30).
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Block {
    /// The left column.
    pub x: usize,
    /// The top row.
    pub y: usize,
    /// The side: 2, 4, 8 or 16. In a picture of odd size the last blocks reach one sample outside.
    pub size: usize,
    /// Whether it holds a depth edge.
    pub edge: bool,
    /// The factors of the block's mean squared texture error and depth error (in levels), for the
    /// view warped from this camera alone.
    pub weights: Sensitivity,
}

/// Sums over a square of one plane that give its least-squares slope along x.
#[derive(Debug, Clone, Copy)]
struct Moments {
    sum: i32,
    /// Σ value × twice the distance from the square's centre.
    first: i32,
    /// The largest difference to a right neighbour.
    steepest: u8,
}

impl Moments {
    /// Of a 2×2 square, given with the column to its right.
    #[inline]
    fn of_cell(rows: [[u8; 3]; 2]) -> (Self, [u8; 4]) {
        let [[a, b, right], [c, d, lower_right]] = rows;
        let steps = [(a, b), (b, right), (c, d), (d, lower_right)].map(|(p, q)| p.abs_diff(q));
        let [a, b, c, d] = [a, b, c, d].map(i32::from);
        let moments = Self {
            sum: a + b + c + d,
            first: b + d - a - c,
            steepest: steps[0].max(steps[1]).max(steps[2].max(steps[3])),
        };
        (moments, steps)
    }

    /// Of four squares of side `half`, in raster order.
    fn merged([a, b, c, d]: [Self; 4], half: usize) -> Self {
        let rightward = b.sum + d.sum - a.sum - c.sum;
        Self {
            sum: a.sum + b.sum + c.sum + d.sum,
            first: a.first + b.first + c.first + d.first + half as i32 * rightward,
            steepest: a.steepest.max(b.steepest).max(c.steepest.max(d.steepest)),
        }
    }

    /// In a square the x and y terms of the plane fit (17) are orthogonal, so x stands alone.
    fn slope(self, size: usize) -> f64 {
        let area = (size * size) as f64;
        6.0 * f64::from(self.first) / (area * (area - 1.0))
    }
}

/// A 2×2 block, as far as it is the same for every viewpoint.
#[derive(Debug, Clone, Copy)]
struct Cell {
    texture: Moments,
    depth: Moments,
    /// The depth step that three of the four samples reach: a strict majority.
    majority_step: u8,
}

/// A block that may still merge with its siblings.
#[derive(Clone, Copy)]
struct Node {
    texture: Moments,
    depth: Moments,
    edge: bool,
}

/// One camera's texture and depth at one instant, ready to be partitioned for any viewpoint.
#[derive(Debug, Clone)]
pub struct BlockModel {
    cells: Vec<Cell>,
    columns: usize,
    rows: usize,
    thresholds: BlockThresholds,
}

impl BlockModel {
    /// Analyses the original luma and depth.
    pub fn new(
        texture: ArrayView2<'_, u8>,
        depth: ArrayView2<'_, u8>,
        thresholds: BlockThresholds,
    ) -> Result<Self, Error> {
        for (name, value) in [
            ("the disparity threshold", thresholds.disparity),
            ("the texture threshold", thresholds.texture),
        ] {
            Error::check(name, value, value >= 0.0, "0 or more")?;
        }
        Error::check_shape(texture.dim(), depth.dim())?;
        if texture.is_empty() {
            return Err(Error::EmptyPicture);
        }
        let (height, width) = texture.dim();
        let (rows, columns) = (height.div_ceil(2), width.div_ceil(2));
        // The last row and column repeat, so that every cell is whole and has a right neighbour.
        let padded_rows = |plane: &ArrayView2<'_, u8>, row: usize| {
            [2 * row, (2 * row + 1).min(height - 1)].map(|y| {
                let mut samples = plane.row(y).to_vec();
                samples.resize(2 * columns + 1, samples[width - 1]);
                samples
            })
        };
        let cell = |rows: &[Vec<u8>; 2], x: usize| {
            Moments::of_cell([0, 1].map(|y| [rows[y][x], rows[y][x + 1], rows[y][x + 2]]))
        };
        let mut cells = Vec::with_capacity(rows * columns);
        for row in 0..rows {
            let (texture, depth) = (padded_rows(&texture, row), padded_rows(&depth, row));
            cells.extend((0..columns).map(|column| {
                let (depth, [a, b, c, d]) = cell(&depth, 2 * column);
                let second_smallest = a.min(b).max(c.min(d)).min(a.max(b).min(c.max(d)));
                Cell {
                    texture: cell(&texture, 2 * column).0,
                    depth,
                    majority_step: second_smallest,
                }
            }));
        }
        Ok(Self { cells, columns, rows, thresholds })
    }

    /// Visits the partition for one viewpoint. The blocks cover the picture without overlap.
    pub fn for_each_block(&self, viewpoint: &Contribution, visit: impl FnMut(Block)) {
        let mut partition = Partition { model: self, shift: viewpoint.shift_per_level, visit };
        for y in (0..2 * self.rows).step_by(TILE) {
            for x in (0..2 * self.columns).step_by(TILE) {
                if let Some(node) = partition.tile(x, y) {
                    partition.emit(node, x, y, TILE);
                }
            }
        }
    }

    /// The factors of the picture's mean squared texture error and depth error in the viewpoints'
    /// weighted sum of mean squared errors: (49) and (50).
    ///
    /// `viewpoints` is the camera's [`Rig::contributions`](crate::Rig::contributions). The 1 in
    /// (49) is the viewpoint on the camera itself.
    pub fn sensitivity(&self, viewpoints: &[Contribution]) -> Sensitivity {
        let area = (4 * self.cells.len()) as f64;
        let mut sum = Sensitivity::default();
        for viewpoint in viewpoints {
            // (9) weighs by the blend and not by its square, to stand in for the joint term.
            let share = viewpoint.weight * viewpoint.blend;
            if viewpoint.shift_per_level == 0.0 {
                sum.texture += share;
                continue;
            }
            self.for_each_block(viewpoint, |block| {
                let share = share / area * (block.size * block.size) as f64;
                sum.texture += share * block.weights.texture;
                sum.depth += share * block.weights.depth;
            });
        }
        sum
    }
}

/// The bottom-up merge of section III-B, for one viewpoint.
struct Partition<'a, F> {
    model: &'a BlockModel,
    shift: f64,
    visit: F,
}

impl<F: FnMut(Block)> Partition<'_, F> {
    fn tile(&mut self, x: usize, y: usize) -> Option<Node> {
        self.merge(x, y, TILE, |this, x, y| {
            this.merge(x, y, 8, |this, x, y| this.merge(x, y, 4, Self::cell))
        })
    }

    fn cell(&mut self, x: usize, y: usize) -> Option<Node> {
        let (model, column, row) = (self.model, x / 2, y / 2);
        (column < model.columns && row < model.rows).then(|| {
            let cell = model.cells[row * model.columns + column];
            Node {
                texture: cell.texture,
                depth: cell.depth,
                edge: f64::from(cell.majority_step) * self.shift.abs() > model.thresholds.disparity,
            }
        })
    }

    /// The square as one block if its quarters merge. Otherwise the quarters are final.
    #[inline]
    fn merge(
        &mut self,
        x: usize,
        y: usize,
        size: usize,
        quarter: impl Fn(&mut Self, usize, usize) -> Option<Node>,
    ) -> Option<Node> {
        let half = size / 2;
        let corners = [(x, y), (x + half, y), (x, y + half), (x + half, y + half)];
        let quarters = corners.map(|(x, y)| quarter(self, x, y));
        if let [Some(a), Some(b), Some(c), Some(d)] = quarters {
            let [p, q, r, s] = [a, b, c, d].map(|node| node.texture.sum);
            let spread = p.max(q).max(r.max(s)) - p.min(q).min(r.min(s));
            let similar = f64::from(spread) <= self.model.thresholds.texture * (half * half) as f64;
            if similar && [b, c, d].iter().all(|node| node.edge == a.edge) {
                return Some(Node {
                    texture: Moments::merged([a, b, c, d].map(|node| node.texture), half),
                    depth: Moments::merged([a, b, c, d].map(|node| node.depth), half),
                    edge: a.edge,
                });
            }
        }
        for (quarter, (x, y)) in quarters.into_iter().zip(corners) {
            if let Some(node) = quarter {
                self.emit(node, x, y, half);
            }
        }
        None
    }

    fn emit(&mut self, node: Node, x: usize, y: usize, size: usize) {
        let (texture, per_disparity) = if node.edge {
            let steepest_disparity = f64::from(node.depth.steepest) * self.shift.abs();
            (steepest_disparity, f64::from(node.texture.steepest).powi(2))
        } else {
            let stretch = (1.0 + self.shift * node.depth.slope(size)).max(LEAST_STRETCH);
            (stretch, node.texture.slope(size).powi(2) / stretch)
        };
        (self.visit)(Block {
            x,
            y,
            size,
            edge: node.edge,
            weights: Sensitivity { texture, depth: per_disparity * self.shift.powi(2) },
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ndarray::Array2;
    use proptest::prelude::*;

    fn viewpoint(shift_per_level: f64) -> Contribution {
        Contribution { viewpoint: 0, weight: 1.0, blend: 0.5, shift_per_level }
    }

    fn model(
        shape: (usize, usize),
        texture: impl Fn(usize, usize) -> usize,
        depth: impl Fn(usize, usize) -> usize,
    ) -> BlockModel {
        let texture = Array2::from_shape_fn(shape, |(y, x)| texture(x, y) as u8);
        let depth = Array2::from_shape_fn(shape, |(y, x)| depth(x, y) as u8);
        BlockModel::new(texture.view(), depth.view(), BlockThresholds::default()).unwrap()
    }

    fn blocks(model: &BlockModel, shift: f64) -> Vec<Block> {
        let mut blocks = Vec::new();
        model.for_each_block(&viewpoint(shift), |block| blocks.push(block));
        blocks
    }

    #[test]
    fn planes_give_one_block_with_the_weights_of_29() {
        let model = model((16, 16), |x, y| 2 * x + y / 4, |x, y| x + 3 * y);
        for (shift, stretch) in [(0.25, 1.25), (-0.25, 0.75)] {
            let [block] = blocks(&model, shift)[..] else {
                panic!("a smooth tile is one block");
            };
            assert!(!block.edge);
            assert_eq!(block.weights.texture, stretch);
            assert_eq!(block.weights.depth, 4.0 / stretch * shift * shift);
        }
    }

    #[test]
    fn a_steep_slope_is_an_edge_with_the_weights_of_30() {
        let model = model((2, 4), |x, _| [0, 3, 10, 10][x], |x, _| [0, 6, 14, 14][x]);
        let near = blocks(&model, 0.5);
        assert!(near[0].edge && !near[1].edge);
        assert_eq!(near[0].weights.texture, 4.0);
        assert_eq!(near[0].weights.depth, 49.0 * 0.25);
        // At a nearer viewpoint only two of the four samples are edges.
        assert!(!blocks(&model, 0.15)[0].edge);
    }

    #[test]
    fn unlike_texture_stops_the_merge() {
        let sizes = |step| -> Vec<_> {
            let model = model((16, 16), |x, _| x / 8 * step, |_, _| 0);
            blocks(&model, 1.0).iter().map(|b| b.size).collect()
        };
        assert_eq!(sizes(20), [16]);
        assert_eq!(sizes(21), [8; 4]);
    }

    #[test]
    fn sensitivity_adds_the_camera_and_the_blended_viewpoints() {
        let on_camera = Contribution { blend: 1.0, ..viewpoint(0.0) };
        let model = model((16, 32), |x, _| 2 * x, |_, _| 100);
        let Sensitivity { texture, depth } = model.sensitivity(&[on_camera, viewpoint(0.5)]);
        assert_eq!((texture, depth), (1.5, 0.5 * 4.0 * 0.25));
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn blocks_tile_any_picture_with_finite_weights(
            shape in (1..40usize, 1..40usize),
            (roughness, relief) in (0..300usize, 0..300usize),
            shift in -2.0..2.0,
        ) {
            let model = model(shape, |x, y| x * y * roughness / 50, |x, y| (x + y) / 3 * relief);
            let mut cover = Array2::<u8>::zeros((shape.0.div_ceil(2), shape.1.div_ceil(2)));
            for Block { x, y, size, weights, .. } in blocks(&model, shift) {
                prop_assert!(weights.texture > 0.0 && weights.texture.is_finite());
                prop_assert!(weights.depth >= 0.0 && weights.depth.is_finite());
                let mut cells = cover.slice_mut(ndarray::s![y / 2..(y + size) / 2, x / 2..(x + size) / 2]);
                cells += 1;
            }
            prop_assert!(cover.iter().all(|&count| count == 1));
        }
    }
}
