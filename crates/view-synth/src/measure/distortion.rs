//! The errors of a clip, summed as its frames go by, so that a long one takes no more memory.

use super::difference::ByDepth;
use super::viewing::Position;
use crate::SquaredError;

/// The error over time is kept in at most so many columns, each of some consecutive frames.
const MAX_COLUMNS: usize = 240;

/// How many frames share a column of the error over time.
pub fn frames_per_column(frames: usize) -> usize {
    frames.div_ceil(MAX_COLUMNS).max(1)
}

/// The columns of the error over time that `frame` counts in. Each has the same number of frames,
/// so the last reaches back into the one before it.
pub fn columns_of(frame: usize, frames: usize) -> std::ops::RangeInclusive<usize> {
    let joined = frames_per_column(frames);
    let last = if frame + joined >= frames { frames.saturating_sub(1).max(frame) } else { frame };
    frame / joined..=last / joined
}

/// The mean of values that each follow their weight. `None` if nothing has weight.
pub fn weighted_mean(values: impl Iterator<Item = (f64, f64)>) -> Option<f64> {
    let (sum, total) = values
        .fold((0.0, 0.0), |(sum, total), (weight, value)| (sum + weight * value, total + weight));
    (total > 0.0).then(|| sum / total)
}

/// One position in one frame, or the sum over frames. What was not measured is 0.
#[derive(Clone, Debug, Default)]
pub struct Sample {
    /// The mean squared error of luma.
    pub luma_mse: f64,
    /// That of Cb and Cr together.
    pub chroma_mse: f64,
    /// The luma's SSIM.
    pub ssim: f64,
    /// The mean square of the luma error's change since the frame before.
    pub flicker_mse: f64,
    /// The luma's squared error in each range of depth.
    pub by_depth: ByDepth,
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
pub struct Distortion {
    /// Where it was measured.
    pub positions: Vec<Position>,
    /// For each position, the sum over the frames.
    pub sums: Vec<Sample>,
    /// How many frames were measured.
    pub frames: usize,
    /// The luma MSE by column, then position.
    pub over_time: Vec<Vec<f64>>,
    /// Of all views' depth maps. It has no samples if only luma was measured.
    pub depth: SquaredError,
    /// As [`shader_error`](crate::shader_error). It has samples only for a single view.
    pub shader: SquaredError,
    expected_frames: usize,
}

impl Distortion {
    /// Ready to take so many `frames`.
    pub(super) fn new(positions: &[Position], frames: usize) -> Self {
        Self {
            positions: positions.to_vec(),
            sums: vec![Sample::default(); positions.len()],
            frames: 0,
            over_time: Vec::new(),
            depth: SquaredError::default(),
            shader: SquaredError::default(),
            expected_frames: frames,
        }
    }

    /// Adds a frame, which has a sample for each position.
    pub(super) fn push(&mut self, samples: &[Sample]) {
        let share = (frames_per_column(self.expected_frames) as f64).recip();
        for column in columns_of(self.frames, self.expected_frames) {
            if column == self.over_time.len() {
                self.over_time.push(vec![0.0; samples.len()]);
            }
            for (mean, sample) in self.over_time[column].iter_mut().zip(samples) {
                *mean += share * sample.luma_mse;
            }
        }
        self.sums.iter_mut().zip(samples).for_each(|(sum, sample)| sum.add(sample));
        self.frames += 1;
    }

    /// The luma MSE behind `psnr`.
    pub fn mse(&self) -> f64 {
        self.mean(|sample| sample.luma_mse)
    }

    /// The luma MSE behind `psnr_synthesized`, unless only cameras count.
    pub fn synthesized_mse(&self) -> Option<f64> {
        let synthesized = self.positions.iter().enumerate().filter(|(_, it)| it.is_synthesized);
        let mse = |index| self.mean_at(index, |sample| sample.luma_mse);
        weighted_mean(synthesized.map(|(index, position)| (position.weight, mse(index))))
    }

    /// The weighted mean over all frames and positions.
    pub fn mean(&self, value: fn(&Sample) -> f64) -> f64 {
        let positions = self.positions.iter().enumerate();
        positions.map(|(index, position)| position.weight * self.mean_at(index, value)).sum()
    }

    /// The mean over all frames at one position.
    pub fn mean_at(&self, position: usize, value: fn(&Sample) -> f64) -> f64 {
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
        let columns = distortion.over_time.concat().iter().map(|it| it.round()).collect::<Vec<_>>();
        assert_eq!((columns.len(), &columns[..2], columns[166]), (167, &[1.0, 4.0][..], 498.0));
        assert_eq!(distortion.mean_at(0, |sample| sample.luma_mse), 249.5);
    }

    #[test]
    fn a_mean_needs_weight() {
        assert_eq!(weighted_mean([(3.0, 1.0), (1.0, 9.0)].into_iter()), Some(3.0));
        assert_eq!(weighted_mean([(0.0, 40.0)].into_iter()), None);
    }
}
