//! One look at a stream's sources, which serves every pass.

use std::ops::Range;

use steer::{Estimate, Grid, PictureId, PictureInfo, Schedule};

use super::{Scratch, Spool};
use crate::Error;

/// What is known of one stream before it is coded: about 25 bytes for each block of each picture.
pub struct Analysis {
    grid: Grid,
    estimates: Spool<Estimate>,
    weights: Spool<f32>,
    complexity: f64,
    /// The sum of the pictures' mean weights, and their number.
    weight: (f64, usize),
}

/// A block without detail has neither bits nor errors, so its weight is not to sway a mean.
pub(crate) fn mean_by_detail<'a>(blocks: impl Iterator<Item = (f32, &'a Estimate)>) -> f32 {
    let (sum, details) = blocks.fold((0.0, 0.0), |(sum, details), (weight, estimate)| {
        let detail = f32::from(estimate.intra) + 1.0;
        (sum + weight * detail, details + detail)
    });
    if details > 0.0 { sum / details } else { 1.0 }
}

impl Analysis {
    /// An empty one, for a stream of so many `views`.
    pub fn new(views: usize, grid: Grid, scratch: &Scratch<'_>) -> Result<Self, Error> {
        Ok(Self {
            grid,
            estimates: Spool::new(scratch, views, grid)?,
            weights: Spool::new(scratch, views, grid)?,
            complexity: 0.0,
            weight: (0.0, 0),
        })
    }

    /// Adds a picture: how well each block can be predicted, and what its squared error costs in its
    /// own instant's views.
    pub fn add(
        &mut self,
        picture: &PictureInfo,
        estimates: &[Estimate],
        weights: &[f32],
    ) -> Result<(), Error> {
        if let Some(&weight) = weights.iter().find(|weight| !(0.0..f32::MAX).contains(*weight)) {
            Error::check("a block's weight", weight.into(), false, "0 or more")?;
        }
        self.estimates.write(picture.id, estimates)?;
        self.weights.write(picture.id, weights)?;
        let errors: u64 = estimates.iter().map(|estimate| u64::from(estimate.best)).sum();
        self.complexity += errors as f64 * 0.5_f64.powi(picture.level.into());
        self.weight.0 += f64::from(mean_by_detail(weights.iter().copied().zip(estimates)));
        self.weight.1 += 1;
        Ok(())
    }

    /// What was added for a picture.
    pub fn picture(&self, id: PictureId) -> Result<(Vec<Estimate>, Vec<f32>), Error> {
        Ok((self.estimates.read(id)?, self.weights.read(id)?))
    }

    /// The prediction errors of all blocks, those deep in the hierarchy counting less.
    pub fn complexity(&self) -> f64 {
        self.complexity
    }

    /// The weight of an average block.
    pub fn mean_weight(&self) -> f32 {
        (self.weight.0 / self.weight.1.max(1) as f64) as f32
    }

    /// The analysis of pictures that are made of these `bands` of rows of blocks.
    pub fn of_bands(
        &self,
        schedule: &Schedule,
        bands: &[Range<usize>],
        scratch: &Scratch<'_>,
    ) -> Result<Self, Error> {
        fn keep<T: Copy>(all: &[T], columns: usize, bands: &[Range<usize>]) -> Vec<T> {
            let band = |rows: &Range<usize>| all.get(rows.start * columns..rows.end * columns);
            bands.iter().filter_map(band).collect::<Vec<_>>().concat()
        }
        let grid = Grid { rows: bands.iter().map(Range::len).sum(), ..self.grid };
        let mut part = Self::new(schedule.views, grid, scratch)?;
        for picture in schedule.pictures() {
            let (estimates, weights) = self.picture(picture.id)?;
            let columns = grid.columns;
            part.add(picture, &keep(&estimates, columns, bands), &keep(&weights, columns, bands))?;
        }
        Ok(part)
    }
}
