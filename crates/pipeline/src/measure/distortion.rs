//! The errors of a clip, summed as its frames go by, so that a long one takes no more memory.

use super::difference::ByDepth;
use crate::viewing::Position;

/// The error over time is kept in at most so many columns, each of some consecutive frames.
const MAX_COLUMNS: usize = 240;

/// How many frames share a column of the error over time.
pub(crate) fn frames_per_column(frames: usize) -> usize {
    frames.div_ceil(MAX_COLUMNS).max(1)
}

/// The mean of values that each follow their weight. `None` if nothing has weight.
pub(crate) fn weighted_mean(values: impl Iterator<Item = (f64, f64)>) -> Option<f64> {
    let (sum, total) = values
        .fold((0.0, 0.0), |(sum, total), (weight, value)| (sum + weight * value, total + weight));
    (total > 0.0).then(|| sum / total)
}

/// One position in one frame, or the sum over frames. What was not measured is 0.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sample {
    pub(crate) luma_mse: f64,
    pub(crate) chroma_mse: f64,
    pub(crate) ssim: f64,
    pub(crate) flicker_mse: f64,
    pub(crate) by_depth: ByDepth,
}

impl Sample {
    fn add(&mut self, other: &Self) {
        self.luma_mse += other.luma_mse;
        self.chroma_mse += other.chroma_mse;
        self.ssim += other.ssim;
        self.flicker_mse += other.flicker_mse;
        for (range, other) in self.by_depth.iter_mut().zip(&other.by_depth) {
            range.sum += other.sum;
            range.samples += other.samples;
        }
    }
}

/// The error at every viewing position.
#[derive(Debug)]
pub(crate) struct Distortion {
    pub(crate) positions: Vec<Position>,
    /// For each position, the sum over the frames.
    pub(crate) sums: Vec<Sample>,
    /// How many frames were measured.
    pub(crate) frames: usize,
    /// The luma MSE by column, then position.
    pub(crate) over_time: Vec<Vec<f64>>,
    frames_per_column: usize,
}

impl Distortion {
    /// Ready to take so many `frames`.
    pub(super) fn new(positions: &[Position], frames: usize) -> Self {
        Self {
            positions: positions.to_vec(),
            sums: vec![Sample::default(); positions.len()],
            frames: 0,
            over_time: Vec::new(),
            frames_per_column: frames_per_column(frames),
        }
    }

    /// Adds a frame, which has a sample for each position.
    pub(super) fn push(&mut self, samples: &[Sample]) {
        let (column, earlier) =
            (self.frames / self.frames_per_column, self.frames % self.frames_per_column);
        self.over_time.resize_with(column + 1, || vec![0.0; samples.len()]);
        let means = &mut self.over_time[column];
        for ((sample, sum), mean) in samples.iter().zip(&mut self.sums).zip(means) {
            sum.add(sample);
            *mean += (sample.luma_mse - *mean) / (earlier + 1) as f64;
        }
        self.frames += 1;
    }

    /// The luma MSE behind `psnr`.
    pub(crate) fn mse(&self) -> f64 {
        self.mean(|sample| sample.luma_mse)
    }

    /// The luma MSE behind `psnr_synthesized`, unless only cameras count.
    pub(crate) fn synthesized_mse(&self) -> Option<f64> {
        let synthesized = self.positions.iter().enumerate().filter(|(_, it)| it.is_synthesized);
        let mse = |index| self.mean_at(index, |sample| sample.luma_mse);
        weighted_mean(synthesized.map(|(index, position)| (position.weight, mse(index))))
    }

    /// The weighted mean over all frames and positions.
    pub(crate) fn mean(&self, value: fn(&Sample) -> f64) -> f64 {
        let positions = self.positions.iter().enumerate();
        positions.map(|(index, position)| position.weight * self.mean_at(index, value)).sum()
    }

    /// The mean over all frames at one position.
    pub(crate) fn mean_at(&self, position: usize, value: fn(&Sample) -> f64) -> f64 {
        value(&self.sums[position]) / self.frames as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_clip_is_kept_as_the_means_of_few_columns() {
        let mut distortion =
            Distortion { sums: vec![Sample::default()], ..Distortion::new(&[], 500) };
        for frame in 0..500 {
            distortion.push(&[Sample { luma_mse: f64::from(frame), ..Sample::default() }]);
        }
        let columns = distortion.over_time.concat();
        assert_eq!((columns.len(), &columns[..2], columns[166]), (167, &[1.0, 4.0][..], 498.5));
        assert_eq!(distortion.mean_at(0, |sample| sample.luma_mse), 249.5);
    }

    #[test]
    fn a_mean_needs_weight() {
        assert_eq!(weighted_mean([(3.0, 1.0), (1.0, 9.0)].into_iter()), Some(3.0));
        assert_eq!(weighted_mean([(0.0, 40.0)].into_iter()), None);
    }
}
