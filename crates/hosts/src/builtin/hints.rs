//! Seeds for the search between views. Disparities pass 130 pixels, far beyond what a search from zero finds.

use avc::{Block, Guide, MacroblockPlan, MotionVector, PictureId, RowGuide, Trials};
use mvd::{Disparity, Plane};

/// The longest horizontal vector that H.264 allows, in quarter pixels.
const MAX_VECTOR: f64 = 8191.0;

/// Where each macroblock of a view lies in another view.
#[derive(Clone, Debug)]
pub(super) struct DisparityField {
    columns: usize,
    quarter_pixels: Vec<i16>,
}

impl DisparityField {
    /// Moves each macroblock by its median depth: a mean would match neither side of an edge.
    pub(super) fn new(depth: &Plane, disparity: Disparity) -> Self {
        let (columns, rows) = (depth.width().div_ceil(16), depth.height().div_ceil(16));
        let shift = |macroblock: usize| {
            let (left, top) = (macroblock % columns * 16, macroblock / columns * 16);
            let mut samples: [u8; 16] = std::array::from_fn(|index| {
                let (x, y) = (left + index % 4 * 4 + 2, top + index / 4 * 4 + 2);
                depth.row(y.min(depth.height() - 1))[x.min(depth.width() - 1)]
            });
            let median = *samples.select_nth_unstable(8).1;
            (disparity.at(median) * 4.0).round().clamp(-MAX_VECTOR, MAX_VECTOR) as i16
        };
        Self { columns, quarter_pixels: (0..columns * rows).map(shift).collect() }
    }

    /// The vector from a macroblock to its match.
    pub(super) fn vector(&self, column: usize, row: usize) -> MotionVector {
        MotionVector { x: self.quarter_pixels[row * self.columns + column], y: 0 }
    }

    /// A guide that does what `inner` does, and hints at this field where `inner` has no hint into `reference`.
    pub(super) fn into_guide(
        self,
        reference: PictureId,
        inner: Option<Box<dyn Guide>>,
    ) -> Box<dyn Guide> {
        Box::new(Hints {
            field: self,
            reference,
            inner: inner.unwrap_or_else(|| Box::new(Unguided)),
        })
    }
}

struct Unguided;

impl Guide for Unguided {
    fn row(&self, _: usize) -> Box<dyn RowGuide + '_> {
        Box::new(Self)
    }
}

impl RowGuide for Unguided {}

struct Hints {
    field: DisparityField,
    reference: PictureId,
    inner: Box<dyn Guide>,
}

impl Guide for Hints {
    fn row(&self, row: usize) -> Box<dyn RowGuide + '_> {
        Box::new(RowHints { hints: self, row, column: 0, inner: self.inner.row(row) })
    }

    fn search(&self, trials: &mut dyn Trials) {
        self.inner.search(trials);
    }
}

struct RowHints<'a> {
    hints: &'a Hints,
    row: usize,
    column: usize,
    inner: Box<dyn RowGuide + 'a>,
}

impl RowGuide for RowHints<'_> {
    fn plan(&mut self, column: usize, plan: &mut MacroblockPlan) {
        self.column = column;
        self.inner.plan(column, plan);
    }

    fn motion_hint(&self, reference: PictureId) -> Option<MotionVector> {
        let from_depth = || {
            (reference == self.hints.reference)
                .then(|| self.hints.field.vector(self.column, self.row))
        };
        self.inner.motion_hint(reference).or_else(from_depth)
    }

    fn distortion(&mut self, block: Block, luma: &[u8; 256]) -> f32 {
        self.inner.distortion(block, luma)
    }

    fn decided(&mut self, luma: &[u8; 256]) {
        self.inner.decided(luma);
    }
}

#[cfg(test)]
mod tests {
    use mvd::Size;

    use super::*;

    #[test]
    fn a_macroblock_moves_with_most_of_its_samples() {
        let depth = Plane::from_fn(Size::new(35, 17), |x, _| if x < 20 { 200 } else { 10 });
        let field = DisparityField::new(&depth, Disparity { per_level: -0.5, offset: 1.25 });
        assert_eq!([0, 1, 2].map(|column| field.vector(column, 1).x), [-395, -15, -15]);
    }
}
