//! What an error costs, where that is not its square.

use std::ops::Range;

/// A rectangle of luma samples. It may reach past the picture's edge, where errors cost nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Area {
    /// Its first column.
    pub x: usize,
    /// Its first row.
    pub y: usize,
    /// Its columns.
    pub width: usize,
    /// Its rows.
    pub height: usize,
}

/// The cost of errors in one picture. Encoders work on several bands of it at once.
pub trait Cost: Send + Sync {
    /// Gets ready for the blocks in these rows of samples.
    fn band(&self, rows: Range<usize>) -> Box<dyn BandCost + '_>;

    /// About what a squared error costs in each square of `side` samples, in raster order.
    fn mean_weights(&self, side: usize) -> Vec<f64>;
}

/// The cost of errors in one band of a picture.
pub trait BandCost {
    /// The cost if `area` decodes to `samples`, whose rows start `stride` apart. The source's own
    /// samples cost 0.
    fn of(&mut self, area: Area, samples: &[u8], stride: usize) -> f32;

    /// The same, but it may be off by a constant for each area, which can be quicker to find.
    fn relative(&mut self, area: Area, samples: &[u8], stride: usize) -> f32 {
        self.of(area, samples, stride)
    }
}
