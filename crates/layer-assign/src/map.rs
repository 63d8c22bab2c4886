//! The layer of each macroblock, and what follows from it for prediction.

use std::ops::RangeInclusive;

use ndarray::{Array2, ArrayView2, Axis, Zip};

use crate::{Error, Thresholds};

const SIDE: usize = 16;

/// A block of luma samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Area {
    /// Its first column.
    pub x: i32,
    /// Its first row.
    pub y: i32,
    /// Its columns.
    pub width: u16,
    /// Its rows.
    pub height: u16,
}

/// The layer of each 16×16 macroblock of a picture.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LayerMap {
    layers: Array2<u8>,
}

impl LayerMap {
    /// Gives each macroblock the layer of its nearest sample. Those at the right and lower edge
    /// may be cut short.
    pub fn new(depth: ArrayView2<'_, u8>, thresholds: &Thresholds) -> Self {
        let (height, width) = depth.dim();
        let mut layers = Array2::zeros((height.div_ceil(SIDE), width.div_ceil(SIDE)));
        let mut nearest = vec![0; width];
        for (mut layers, band) in layers.outer_iter_mut().zip(depth.axis_chunks_iter(Axis(0), SIDE))
        {
            nearest.fill(0);
            for row in band.outer_iter() {
                Zip::from(&mut nearest).and(row).for_each(|most, &depth| *most = depth.max(*most));
            }
            for (layer, columns) in layers.iter_mut().zip(nearest.chunks(SIDE)) {
                *layer = thresholds.layer(columns.iter().copied().max().unwrap_or(0));
            }
        }
        Self { layers }
    }

    /// The layers, by macroblock row and column.
    pub fn layers(&self) -> ArrayView2<'_, u8> {
        self.layers.view()
    }

    /// Moves each macroblock forward to its layer in `other`, where that is nearer.
    ///
    /// One map that is merged over a run of pictures does not flicker, and lets every macroblock
    /// predict from its own place in the others.
    pub fn merge(&mut self, other: &Self) -> Result<(), Error> {
        if self.layers.dim() != other.layers.dim() {
            return Err(Error::SizeMismatch(self.layers.dim(), other.layers.dim()));
        }
        self.layers.zip_mut_with(&other.layers, |layer, &other| *layer = other.min(*layer));
        Ok(())
    }

    /// Whether a block of `layer` may predict from this picture with `vector`, in quarter samples:
    /// whether everything that H.264's luma and chroma interpolation reads is in that layer or a
    /// nearer one. Beyond the picture's edge it reads the edge.
    #[inline]
    pub fn may_predict(&self, layer: u8, block: Area, vector: (i32, i32)) -> bool {
        let (rows, columns) = self.layers.dim();
        if rows == 0 || columns == 0 {
            return false;
        }
        let columns = reach(block.x, block.width, vector.0, columns);
        reach(block.y, block.height, vector.1, rows)
            .all(|row| columns.clone().all(|column| self.layers[(row, column)] <= layer))
    }
}

/// The macroblocks that a moved block reads along one axis.
#[inline]
fn reach(start: i32, length: u16, vector: i32, macroblocks: usize) -> RangeInclusive<usize> {
    // Six taps between luma samples. On an odd whole sample, chroma lies between two of its own.
    let (before, after) = match vector & 7 {
        0 => (0, 0),
        4 => (1, 1),
        _ => (2, 3),
    };
    let first = i64::from(start) + i64::from(vector >> 2);
    let macroblock = |sample: i64| (sample / SIDE as i64).clamp(0, macroblocks as i64 - 1) as usize;
    macroblock(first - before)..=macroblock(first + i64::from(length) - 1 + after)
}
