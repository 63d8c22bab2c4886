//! The edge and non-edge block model of Chung et al., section III.

use crate::{Contribution, Error, Sensitivity};
use ndarray::ArrayView2;

/// Blocks have the sides 2, 4, 8 and 16.
const SIZES: usize = 4;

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
    /// Of a 2×2 square, given with the column to its right. Also each sample's step to the right.
    #[inline(always)]
    fn of_cell(upper: &[u8], lower: &[u8]) -> (Self, [u8; 4]) {
        let (a, b, c, d) = (upper[0], upper[1], lower[0], lower[1]);
        let steps = [a.abs_diff(b), b.abs_diff(upper[2]), c.abs_diff(d), d.abs_diff(lower[2])];
        let (left, right) = (i32::from(a) + i32::from(c), i32::from(b) + i32::from(d));
        let steepest = steps[0].max(steps[1]).max(steps[2].max(steps[3]));
        (Self { sum: left + right, first: right - left, steepest }, steps)
    }

    /// Of four squares of side `half`, in raster order.
    #[inline(always)]
    fn merged([a, b, c, d]: [Self; 4], half: usize) -> Self {
        let rightward = b.sum + d.sum - a.sum - c.sum;
        Self {
            sum: a.sum + b.sum + c.sum + d.sum,
            first: a.first + b.first + c.first + d.first + half as i32 * rightward,
            steepest: a.steepest.max(b.steepest).max(c.steepest.max(d.steepest)),
        }
    }

    /// In a square the x and y terms of the plane fit (17) are orthogonal, so x stands alone.
    #[inline]
    fn slope(self, size: usize) -> f64 {
        let area = (size * size) as f64;
        6.0 * f64::from(self.first) / (area * (area - 1.0))
    }
}

/// A square that may become a block, with all about it that is the same for every viewpoint.
#[derive(Debug, Clone, Copy)]
struct Square {
    texture: Moments,
    depth: Moments,
    /// The least and the greatest, over its 2×2 cells, of the depth step that three of a cell's
    /// four samples reach. A cell is an edge if that step is one.
    majority_steps: (u8, u8),
    /// Whether its texture lets every merge inside it happen.
    is_even: bool,
}

impl Square {
    #[inline(always)]
    fn merged(a: &Self, b: &Self, c: &Self, d: &Self, half: usize, most_spread: i32) -> Self {
        fn least<T: Ord>(a: T, b: T, c: T, d: T) -> T {
            a.min(b).min(c.min(d))
        }
        fn most<T: Ord>(a: T, b: T, c: T, d: T) -> T {
            a.max(b).max(c.max(d))
        }
        let (p, q, r, s) = (a.texture.sum, b.texture.sum, c.texture.sum, d.texture.sum);
        let is_similar = most(p, q, r, s) - least(p, q, r, s) <= most_spread;
        let (p, q, r, s) = (a.majority_steps, b.majority_steps, c.majority_steps, d.majority_steps);
        Self {
            texture: Moments::merged([a.texture, b.texture, c.texture, d.texture], half),
            depth: Moments::merged([a.depth, b.depth, c.depth, d.depth], half),
            majority_steps: (least(p.0, q.0, r.0, s.0), most(p.1, q.1, r.1, s.1)),
            is_even: is_similar & a.is_even & b.is_even & c.is_even & d.is_even,
        }
    }
}

/// The squares of one size that lie wholly inside the picture.
#[derive(Debug, Clone)]
struct Grid {
    squares: Vec<Square>,
    columns: usize,
    rows: usize,
}

impl Grid {
    fn of_cells(texture: ArrayView2<'_, u8>, depth: ArrayView2<'_, u8>) -> Self {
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
        let mut squares = Vec::with_capacity(rows * columns);
        for row in 0..rows {
            let (luma, depth) = (padded_rows(&texture, row), padded_rows(&depth, row));
            squares.extend((0..columns).map(|column| {
                let x = 2 * column;
                let (texture, _) = Moments::of_cell(&luma[0][x..x + 3], &luma[1][x..x + 3]);
                let (depth, [a, b, c, d]) =
                    Moments::of_cell(&depth[0][x..x + 3], &depth[1][x..x + 3]);
                let second_least = a.min(b).max(c.min(d)).min(a.max(b).min(c.max(d)));
                Square {
                    texture,
                    depth,
                    majority_steps: (second_least, second_least),
                    is_even: true,
                }
            }));
        }
        Self { squares, columns, rows }
    }

    /// The squares of twice the side `half`.
    fn doubled(&self, half: usize, texture_threshold: f64) -> Self {
        let (rows, columns) = (self.rows / 2, self.columns / 2);
        let most_spread = (texture_threshold * (half * half) as f64) as i32;
        let mut squares = Vec::with_capacity(rows * columns);
        for row in 0..rows {
            let (upper, lower) = self.squares[2 * row * self.columns..].split_at(self.columns);
            let pairs = upper.as_chunks::<2>().0.iter().zip(lower.as_chunks::<2>().0);
            squares.extend(
                pairs.map(|([a, b], [c, d])| Square::merged(a, b, c, d, half, most_spread)),
            );
        }
        Self { squares, columns, rows }
    }
}

/// One camera's texture and depth at one instant, ready to be partitioned for any viewpoint.
#[derive(Debug, Clone)]
pub struct BlockModel {
    /// From the smallest squares to the largest.
    grids: Vec<Grid>,
    disparity_threshold: f64,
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
        let mut grids = vec![Grid::of_cells(texture, depth)];
        for level in 1..SIZES {
            grids.push(grids[level - 1].doubled(1 << level, thresholds.texture));
        }
        Ok(Self { grids, disparity_threshold: thresholds.disparity })
    }

    /// Visits the partition for one viewpoint. The blocks cover the picture without overlap.
    pub fn for_each_block(&self, viewpoint: &Contribution, mut visit: impl FnMut(Block)) {
        let (cells, level) = (&self.grids[0], SIZES - 1);
        for row in 0..cells.rows.div_ceil(1 << level) {
            for column in 0..cells.columns.div_ceil(1 << level) {
                self.partition(level, (column, row), viewpoint.shift_per_level, &mut visit);
            }
        }
    }

    /// Section III-B merges from the bottom up. Splitting what would not merge gives the same blocks.
    fn partition(
        &self,
        level: usize,
        (column, row): (usize, usize),
        shift: f64,
        visit: &mut impl FnMut(Block),
    ) {
        let grid = &self.grids[level];
        if column < grid.columns && row < grid.rows {
            let square = &grid.squares[row * grid.columns + column];
            let is_edge = |step: u8| f64::from(step) * shift.abs() > self.disparity_threshold;
            let edge = is_edge(square.majority_steps.1);
            if square.is_even && edge == is_edge(square.majority_steps.0) {
                let size = 2 << level;
                let weights = weights(square, size, edge, shift);
                return visit(Block { x: column * size, y: row * size, size, edge, weights });
            }
        }
        if level > 0 {
            for quarter in 0..4 {
                let at = (2 * column + quarter % 2, 2 * row + quarter / 2);
                self.partition(level - 1, at, shift, visit);
            }
        }
    }

    /// The factors of the picture's mean squared texture error and depth error in the viewpoints'
    /// weighted sum of mean squared errors: (49) and (50).
    ///
    /// `viewpoints` is the camera's [`Rig::contributions`](crate::Rig::contributions). The 1 in
    /// (49) is the viewpoint on the camera itself.
    pub fn sensitivity(&self, viewpoints: &[Contribution]) -> Sensitivity {
        let area = (4 * self.grids[0].squares.len()) as f64;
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

/// (30) for an edge block and (29) for any other, with the disparity error in depth levels.
#[inline]
fn weights(square: &Square, size: usize, edge: bool, shift: f64) -> Sensitivity {
    let Square { texture, depth, .. } = square;
    let (texture, per_disparity) = if edge {
        (f64::from(depth.steepest) * shift.abs(), f64::from(texture.steepest).powi(2))
    } else {
        let stretch = (1.0 + shift * depth.slope(size)).max(LEAST_STRETCH);
        (stretch, texture.slope(size).powi(2) / stretch)
    };
    Sensitivity { texture, depth: per_disparity * shift.powi(2) }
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
