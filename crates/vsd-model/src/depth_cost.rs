//! The pixel model as a cost function for an encoder's mode decisions.

use ndarray::ArrayView2;

use crate::kernels::{Kernels, TILE, Tile};
use crate::{Error, WeightMap};

/// A block's place in the picture, in samples.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Rect {
    /// The left column.
    pub x: usize,
    /// The top row.
    pub y: usize,
    /// Columns.
    pub width: usize,
    /// Rows.
    pub height: usize,
}

/// `u8` or `u16`.
pub trait Sample: Copy + Into<u16> + sealed::Sealed + 'static {}

impl Sample for u8 {}
impl Sample for u16 {}

mod sealed {
    pub trait Sealed {}
    impl Sealed for u8 {}
    impl Sealed for u16 {}
}

/// One original depth picture with its weights, laid out for costing many candidates of each block.
#[derive(Debug, Clone)]
pub struct DepthCost {
    /// The macroblocks in raster order. Outside the picture the gradient is 0.
    tiles: Vec<Tile>,
    columns: usize,
    rows: usize,
    scale: f64,
    kernels: Kernels,
    /// For the quick path, whose differences would wrap at a bit depth of 16.
    quick_kernels: Kernels,
}

impl DepthCost {
    /// `original` has the size of the map, and samples of `bit_depth` bits: 8 to 16.
    pub fn new<S: Sample>(
        weights: &WeightMap,
        original: ArrayView2<'_, S>,
        bit_depth: u32,
    ) -> Result<Self, Error> {
        let fits = (8..=8 * size_of::<S>() as u32).contains(&bit_depth);
        Error::check("the bit depth", bit_depth.into(), fits, "from 8 to the bits of a sample")?;
        Error::check_shape(weights.dim(), original.dim())?;
        let (rows, columns) = (original.nrows().div_ceil(TILE), original.ncols().div_ceil(TILE));
        let mut tiles = vec![Tile::default(); rows * columns];
        for (y, (original, gradient)) in original.outer_iter().zip(weights.rows()).enumerate() {
            let original = original.as_standard_layout();
            let original = original.as_slice().expect("a row in standard layout is a slice");
            let parts = original.chunks(TILE).zip(gradient.chunks(TILE));
            for (tile, (original, gradient)) in tiles[y / TILE * columns..].iter_mut().zip(parts) {
                let line = &mut tile[y % TILE];
                line.original = padded(original);
                line.gradient = padded(gradient);
            }
        }
        let levels_per_step = 255.0 / f64::from((1 << bit_depth) - 1);
        let (scale, kernels) = (weights.scale() * levels_per_step.powi(2), Kernels::chosen());
        let quick_kernels = if bit_depth < 16 { kernels } else { Kernels::PORTABLE };
        Ok(Self { tiles, columns, rows, scale, kernels, quick_kernels })
    }

    /// The viewpoints' squared error from coding one block. `coded(y)` gives the block's row `y`
    /// from the block's left column on.
    ///
    /// The block may reach into the padding that fills the last macroblocks, which costs nothing.
    /// Squares of 4, 8 and 16 at a multiple of their side are the fastest.
    #[inline]
    pub fn block<'a, S: Sample>(
        &self,
        block: Rect,
        coded: impl Fn(usize) -> Option<&'a [S]> + Copy,
    ) -> Result<f64, Error> {
        let quick = match (block.width, block.height) {
            (16, 16) => self.quick_square::<16, S>(block.x, block.y, coded),
            (8, 8) => self.quick_square::<8, S>(block.x, block.y, coded),
            (4, 4) => self.quick_square::<4, S>(block.x, block.y, coded),
            _ => None,
        };
        quick.map_or_else(|| self.across_tiles(block, coded), Ok)
    }

    /// The usual case of [`Self::block`] alone, for a caller that counts cycles: it calls nothing
    /// and cannot panic. Where it gives `None`, ask `block`. That is so for an error above 63, a
    /// square that is not at a multiple of its `SIDE` (4, 8 or 16), and a CPU without AVX2.
    #[inline(always)]
    pub fn quick_square<'a, const SIDE: usize, S: Sample>(
        &self,
        x: usize,
        y: usize,
        coded: impl Fn(usize) -> Option<&'a [S]> + Copy,
    ) -> Option<f64> {
        const { assert!(matches!(SIDE, 4 | 8 | 16)) };
        let (column, row) = (x / TILE, y / TILE);
        if !(x | y).is_multiple_of(SIDE) || column >= self.columns || row >= self.rows {
            return None;
        }
        let tile = self.tiles.get(row * self.columns + column)?;
        let corner = (x & (TILE - SIDE), y & (TILE - SIDE));
        let sum = self.quick_kernels.small_error::<SIDE, S>(tile, corner, coded)?;
        // The sum is under 2^38, and the signed conversion is one instruction.
        Some(self.scale * sum as i64 as f64)
    }

    #[inline(never)]
    fn across_tiles<'a, S: Sample>(
        &self,
        block: Rect,
        coded: impl Fn(usize) -> Option<&'a [S]> + Copy,
    ) -> Result<f64, Error> {
        let padded_size = (self.columns * TILE, self.rows * TILE);
        if block.x.saturating_add(block.width) > padded_size.0
            || block.y.saturating_add(block.height) > padded_size.1
        {
            return Err(Error::OutsidePicture { block, padded_size });
        }
        let mut sum = 0.0;
        for (y, height) in pieces(block.y, block.height) {
            for (x, width) in pieces(block.x, block.width) {
                let tile = &self.tiles[y / TILE * self.columns + x / TILE];
                let part = Rect { x: x % TILE, y: y % TILE, width, height };
                let (above, left) = (y - block.y, x - block.x);
                let coded = move |row| coded(above + row)?.get(left..);
                sum += self.kernels.tile_error(tile, part, coded).ok_or(Error::MissingRow)? as f64;
            }
        }
        Ok(self.scale * sum)
    }
}

#[inline(always)]
fn padded<S: Sample>(samples: &[S]) -> [u16; TILE] {
    match samples.first_chunk() {
        Some(whole) => whole.map(S::into),
        None => std::array::from_fn(|x| samples.get(x).map_or(0, |&sample| sample.into())),
    }
}

/// The start and length of each piece of a range that is cut at the tiles' edges.
fn pieces(start: usize, length: usize) -> impl Iterator<Item = (usize, usize)> {
    let end = start + length;
    (start / TILE..end.div_ceil(TILE)).map(move |tile| {
        let first = start.max(tile * TILE);
        (first, end.min((tile + 1) * TILE) - first)
    })
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, s};

    use super::*;
    use crate::Sensitivity;

    const SHAPE: (usize, usize) = (37, 41);
    const PADDED: usize = 48;

    fn noise(shape: (usize, usize), seed: usize) -> Array2<u8> {
        Array2::from_shape_fn(shape, |(y, x)| ((x * x + seed) * (y + seed) % 251) as u8)
    }

    fn weights() -> WeightMap {
        WeightMap::new(noise(SHAPE, 1).view(), Sensitivity { texture: 1.0, depth: 1.0 }).unwrap()
    }

    fn cost_of<S: Sample>(cost: &DepthCost, coded: &Array2<S>, block: Rect) -> f64 {
        let samples = coded.as_slice().unwrap();
        cost.block(block, |y| samples.get((block.y + y) * PADDED + block.x..)).unwrap()
    }

    #[test]
    fn blocks_of_any_size_add_up_to_a_picture_that_needs_padding() {
        let (original, coded) = (noise(SHAPE, 2), noise((PADDED, PADDED), 3));
        let whole = weights().distortion(original.view(), coded.slice(s![..37, ..41])).unwrap();
        let cost = DepthCost::new(&weights(), original.view(), 8).unwrap();
        for (width, height) in [(4, 4), (8, 8), (16, 16), (16, 8), (3, 24), (48, 48)] {
            let corners = (0..PADDED)
                .step_by(height)
                .flat_map(|y| (0..PADDED).step_by(width).map(move |x| (x, y)));
            let blocks = corners.map(|(x, y)| cost_of(&cost, &coded, Rect { x, y, width, height }));
            assert_eq!(blocks.sum::<f64>(), whole, "{width}x{height}");
        }
    }

    #[test]
    fn the_whole_range_of_depth_costs_the_same_at_any_bit_depth() {
        let block = Rect { x: 16, y: 16, width: 16, height: 16 };
        let [eight, ten, sixteen] = [8, 10, 16].map(|bits| {
            let cost = DepthCost::new(&weights(), Array2::<u16>::zeros(SHAPE).view(), bits);
            let nearest = Array2::from_elem((PADDED, PADDED), u16::MAX >> (16 - bits));
            cost_of(&cost.unwrap(), &nearest, block)
        });
        assert!((ten / eight - 1.0).abs() < 1e-12 && (sixteen / eight - 1.0).abs() < 1e-12);
    }

    #[test]
    fn wrong_sizes_are_errors() {
        assert!(DepthCost::new(&weights(), noise((37, 40), 2).view(), 8).is_err());
        assert!(DepthCost::new(&weights(), noise(SHAPE, 2).view(), 10).is_err());
        let cost = DepthCost::new(&weights(), noise(SHAPE, 2).view(), 8).unwrap();
        let block = Rect { x: 40, y: 0, width: 8, height: 8 };
        let samples = [0_u8; 63];
        assert_eq!(cost.block(block, |y| samples.get(y * 8..)), Err(Error::MissingRow));
        for x in [41, 48, usize::MAX] {
            let error = cost.block(Rect { x, ..block }, |_| Some(&samples[..]));
            assert!(matches!(error, Err(Error::OutsidePicture { .. })), "{error:?}");
        }
    }
}
