//! How much a block's error counts, once the pictures that copy it are counted too.

use ndarray::{Array2, ArrayView2};

/// The side of a block, in samples.
pub(crate) const BLOCK: f32 = 16.0;

/// The prediction error, in quantizer steps, whose coding repairs half of a reference's error.
const REPAIRING_RESIDUAL: f32 = 200.0;

/// How a block is predicted. Errors are SATDs of the block at half size, predicted from sources.
#[derive(Clone, Copy, Debug)]
pub struct Prediction {
    /// The error without any reference.
    pub intra: f32,
    /// The error of the best prediction.
    pub best: f32,
}

impl Prediction {
    /// The part of the references' coding error that stays in this block, from 0 to 1, where it is
    /// quantized with `step`.
    ///
    /// Only the part of the block that the references explain can carry their error, and of that,
    /// a residual well above the step repairs most.
    pub fn inherited(self, step: f32) -> f32 {
        let unexplained = (self.best / self.intra).min(1.0);
        let residual = self.best / (REPAIRING_RESIDUAL * step);
        let part = (1.0 - unexplained) / (1.0 + residual * residual);
        if part > 0.0 { part.min(1.0) } else { 0.0 }
    }
}

/// For each 16×16 block of a picture, the weight of all that later pictures inherit from it.
///
/// Go through the pictures against their coding order. A block's total weight is its own plus what
/// it has received; it passes that on, times [`Prediction::inherited`], to its references. Its
/// lambda is then the common one over its total weight.
#[derive(Clone, Debug)]
pub struct Influence(Array2<f32>);

impl Influence {
    /// A picture that nothing has been passed to.
    pub fn new(columns: usize, rows: usize) -> Self {
        Self(Array2::zeros((rows, columns)))
    }

    /// Receives `weight` from the block at `(column, row)` of a picture that finds it `shift`
    /// samples away. The up to four blocks there share it by overlap.
    pub fn receive(&mut self, (column, row): (usize, usize), shift: (f32, f32), weight: f32) {
        let (rows, columns) = self.0.dim();
        let split = |index: usize, shift: f32, count: usize| {
            // Beyond the edge, a prediction repeats the outermost blocks.
            let at = (index as f32 + shift / BLOCK).max(0.0).min(count.saturating_sub(1) as f32);
            let (first, past) = (at as usize, at - (at as usize) as f32);
            [(first, 1.0 - past), (first + 1, past)]
        };
        for (y, height) in split(row, shift.1, rows) {
            for (x, width) in split(column, shift.0, columns) {
                if let Some(block) = self.0.get_mut((y, x)) {
                    *block += weight * width * height;
                }
            }
        }
    }

    /// What each block has received, by row and column.
    pub fn received(&self) -> ArrayView2<'_, f32> {
        self.0.view()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weight_is_shared_by_overlap_and_none_is_lost_at_the_edge() {
        let mut influence = Influence::new(3, 2);
        influence.receive((0, 0), (4.0, 8.0), 8.0);
        influence.receive((2, 1), (100.0, f32::NAN), 1.0);
        assert_eq!(influence.received(), ndarray::array![[3.0, 1.0, 1.0], [3.0, 1.0, 0.0]]);
    }

    #[test]
    fn a_copy_inherits_all_and_an_intra_block_nothing() {
        let inherited = |intra, best, step| Prediction { intra, best }.inherited(step);
        assert_eq!(inherited(500.0, 0.0, 10.0), 1.0);
        assert_eq!(inherited(500.0, 500.0, 10.0), 0.0);
        assert_eq!(inherited(0.0, 0.0, 0.0), 0.0);
        assert!(inherited(500.0, 200.0, 2.0) < inherited(500.0, 200.0, 40.0));
    }
}
