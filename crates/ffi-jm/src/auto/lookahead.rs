//! How well each block can be predicted, and from where. The library holds no codec to ask, so this
//! is a plain search on pictures of half size.

use std::array;

use ndarray::{Array2, ArrayView2};
use steer::{Estimate, MotionVector};

/// The side of a block at half size.
const SIDE: usize = 8;
/// A vector reaches this far at half size, in quarter samples.
const REACH: i32 = 4 * 512;
/// The error that a sample of distance from the neighbour's vector is worth. It keeps vectors from
/// wandering in flat areas.
const STIFFNESS: u32 = 2;
/// What intra prediction pays for its mode.
const INTRA_PENALTY: u32 = 8;

type Block = [[i32; SIDE]; SIDE];
/// Across and down, in quarter samples at half size.
type Vector = [i32; 2];

/// A picture at half size.
pub(super) struct Halved(Array2<u8>);

/// A picture to predict from, and where each block probably lies there, in whole samples to the right.
pub(super) type Reference<'a> = (&'a Halved, &'a dyn Fn(usize, usize) -> f64);

impl Halved {
    /// `plane` is not empty.
    pub(super) fn new(plane: ArrayView2<'_, u8>) -> Self {
        let (rows, columns) = plane.dim();
        let at = |y: usize, x: usize| u16::from(plane[(y.min(rows - 1), x.min(columns - 1))]);
        Self(Array2::from_shape_fn((rows.div_ceil(2), columns.div_ceil(2)), |(y, x)| {
            let (y, x) = (2 * y, 2 * x);
            ((at(y, x) + at(y, x + 1) + at(y + 1, x) + at(y + 1, x + 1) + 2) / 4) as u8
        }))
    }

    /// The square from `(x, y)` on. Beyond the picture, its edge repeats.
    fn square<const N: usize>(&self, x: i32, y: i32) -> [[i32; N]; N] {
        let ((rows, columns), samples) = (self.0.dim(), self.0.as_slice().unwrap_or_default());
        let within = |start: i32, step: usize, count: usize| {
            (start + step as i32).clamp(0, count as i32 - 1) as usize
        };
        array::from_fn(|down| {
            let row = &samples[within(y, down, rows) * columns..][..columns];
            match usize::try_from(x).ok().and_then(|x| row.get(x..)?.first_chunk::<N>()) {
                Some(inside) => inside.map(i32::from),
                None => array::from_fn(|across| row[within(x, across, columns)].into()),
            }
        })
    }

    /// The block at `corner`, moved by `vector` and interpolated bilinearly.
    fn block(&self, corner: Vector, vector: Vector) -> Block {
        let ([x, y], [right, down]) =
            ([0, 1].map(|it| corner[it] + (vector[it] >> 2)), vector.map(|it| it & 3));
        if [right, down] == [0; 2] {
            return self.square(x, y);
        }
        let square = self.square::<{ SIDE + 1 }>(x, y);
        let across = |y: usize, x: usize| (4 - right) * square[y][x] + right * square[y][x + 1];
        array::from_fn(|y| {
            array::from_fn(|x| ((4 - down) * across(y, x) + down * across(y + 1, x) + 8) >> 4)
        })
    }

    /// Its blocks in raster order. `references` are the past, the future and another view.
    pub(super) fn estimates(&self, references: [Option<Reference<'_>>; 3]) -> Vec<Estimate> {
        let (rows, columns) = (self.0.nrows().div_ceil(SIDE), self.0.ncols().div_ceil(SIDE));
        let mut estimates: Vec<Estimate> = Vec::with_capacity(rows * columns);
        for (row, column) in (0..rows).flat_map(|row| (0..columns).map(move |it| (row, it))) {
            let corner = [column, row].map(|it| (SIDE * it) as i32);
            let (source, mut vectors) = (self.block(corner, [0; 2]), [MotionVector::ZERO; 3]);
            let predictions = array::from_fn(|slot| {
                let (reference, hint) = references[slot]?;
                let neighbours = [1, columns, columns - 1].into_iter().filter_map(|back| {
                    let vector = estimates.get(estimates.len().checked_sub(back)?)?.vectors[slot];
                    Some([vector.x, vector.y].map(|it| i32::from(it) / 2))
                });
                let seeds = neighbours
                    .chain([[4 * (hint(column, row) / 2.0).clamp(-512.0, 512.0) as i32, 0]]);
                let [x, y] = reference.search(&source, corner, seeds);
                vectors[slot] = MotionVector { x: 2 * x as i16, y: 2 * y as i16 };
                Some(reference.block(corner, [x, y]))
            });
            let mut estimate = choose(&source, predictions, self.intra_error(&source, corner));
            estimate.vectors = vectors;
            estimates.push(estimate);
        }
        estimates
    }

    /// Walks downhill from the best seed, in ever smaller steps. The first seed is the cheapest to send.
    fn search(
        &self,
        source: &Block,
        corner: Vector,
        seeds: impl Iterator<Item = Vector> + Clone,
    ) -> Vector {
        let near = seeds.clone().next().unwrap_or_default();
        let priced = |vector: Vector| {
            let vector = vector.map(|it| it.clamp(-REACH, REACH));
            let (block, distance) = (
                self.block(corner, vector),
                vector[0].abs_diff(near[0]) + vector[1].abs_diff(near[1]),
            );
            let pairs = source.as_flattened().iter().zip(block.as_flattened());
            // The mean error counts an eighth, so that a change of exposure does not mislead.
            let mean = pairs.clone().map(|(a, b)| a - b).sum::<i32>() / (SIDE * SIDE) as i32;
            let error: u32 = pairs.map(|(a, b)| (a - b).abs_diff(mean)).sum();
            (error + 8 * mean.unsigned_abs() + STIFFNESS * distance.min(64) / 4, vector)
        };
        let mut best = seeds.map(priced).min().unwrap_or_default();
        for step in [32, 8, 4, 2, 1] {
            loop {
                let [x, y] = best.1;
                let around = [[x - step, y], [x + step, y], [x, y - step], [x, y + step]];
                match around.map(priced).into_iter().min() {
                    Some(found) if found.0 < best.0 => best = found,
                    _ => break,
                }
            }
        }
        best.1
    }

    /// The least error of a flat, a vertical and a horizontal prediction from the block's border.
    fn intra_error(&self, source: &Block, [x, y]: Vector) -> u32 {
        let border = self.square::<{ SIDE + 1 }>(x - 1, y - 1);
        let top: [i32; SIDE] = array::from_fn(|x| border[0][x + 1]);
        let left: [i32; SIDE] = array::from_fn(|y| border[y + 1][0]);
        let flat = (top.iter().chain(&left).sum::<i32>() + 8) / 16;
        let modes = [[[flat; SIDE]; SIDE], [top; SIDE], left.map(|it| [it; SIDE])];
        modes.iter().map(|mode| satd(source, mode)).min().unwrap_or(0) + INTRA_PENALTY
    }
}

/// Picks among both references in time, each reference alone, and intra.
fn choose(source: &Block, predictions: [Option<Block>; 3], intra: u32) -> Estimate {
    let mean = |(a, b): (Block, Block)| {
        array::from_fn(|y| array::from_fn(|x| (a[y][x] + b[y][x] + 1) >> 1))
    };
    let both = predictions[0].zip(predictions[1]).map(|pair| (mean(pair), 0b011));
    let alone = (0..3).filter_map(|slot| Some((predictions[slot]?, 1 << slot)));
    let mut estimate = Estimate::intra(intra.min(u16::MAX.into()) as u16);
    let best =
        both.into_iter().chain(alone).map(|(block, used)| (satd(source, &block), block, used));
    if let Some((error, block, used)) = best.min_by_key(|it| it.0) {
        // A change of exposure costs next to nothing to code, and what is copied stays a copy.
        let sum = |block: &Block| block.as_flattened().iter().sum::<i32>();
        let error = error.saturating_sub(sum(source).abs_diff(sum(&block)) * 9 / 20);
        if error < estimate.intra.into() {
            (estimate.best, estimate.used) = (error as u16, used);
        }
    }
    estimate
}

/// Half the sum of the 4×4 Hadamard transforms of the difference.
fn satd(a: &Block, b: &Block) -> u32 {
    let hadamard =
        |[a, b, c, d]: [i32; 4]| [a + b + c + d, a + b - c - d, a - b - c + d, a - b + c - d];
    let quarter = |(top, left): (usize, usize)| -> u32 {
        let rows: [_; 4] = array::from_fn(|y| {
            hadamard(array::from_fn(|x| a[top + y][left + x] - b[top + y][left + x]))
        });
        (0..4).flat_map(|x| hadamard(rows.map(|row| row[x]))).map(i32::unsigned_abs).sum()
    };
    [(0, 0), (0, 4), (4, 0), (4, 4)].map(quarter).iter().sum::<u32>() / 2
}

#[cfg(test)]
mod tests {
    use super::*;

    fn waves(shift: [f64; 2], gain: f64) -> Halved {
        let sample = |(y, x): (usize, usize)| {
            let (x, y) = (x as f64 + shift[0], y as f64 + shift[1]);
            (110.0 + gain + 50.0 * (x / 9.0).sin() + 40.0 * (y / 7.0 + x / 31.0).cos()) as u8
        };
        Halved::new(Array2::from_shape_fn((70, 200), sample).view())
    }

    #[test]
    fn motion_is_found_to_a_part_of_a_sample_and_a_far_view_by_its_hint() {
        let (picture, past, view) =
            (waves([5.0, -3.0], 0.0), waves([0.0; 2], 0.0), waves([-95.0, -3.0], 0.0));
        let (still, far) = (|_, _| 0.0, |_, _| 98.0);
        let block =
            picture.estimates([Some((&past, &still)), None, Some((&view, &far))])[2 * 13 + 3];
        let [in_time, _, in_view] = block.vectors.map(|it| [it.x, it.y]);
        assert_eq!([in_time, in_view], [[20, -12], [400, 0]]);
        assert!(block.used == 0b100 && block.best == 0 && block.intra > 100, "{block:?}");
    }

    #[test]
    fn a_change_of_exposure_leaves_a_copy_a_copy() {
        let flat = |level| {
            Halved::new(
                Array2::from_shape_fn((16, 16), |(y, x)| {
                    level + (x / 2 % 2 * 20 + y / 2 % 2 * 9) as u8
                })
                .view(),
            )
        };
        let block = flat(110).estimates([Some((&flat(100), &|_, _| 0.0)), None, None])[0];
        assert!(block.used == 1 && block.best < block.intra / 4, "{block:?}");
    }
}
