//! Picks the frames that a report shows while they are scored, which spares a second decode.

use std::sync::Arc;

use view_synth::measure::BothViews;

/// One frame, with its weighted luma error.
#[derive(Debug)]
pub(crate) struct Still {
    pub(crate) frame: usize,
    pub(crate) mse: f64,
    pub(crate) views: BothViews,
}

/// The worst frame of a clip, and one whose error is close to the median. It holds three at most.
#[derive(Clone, Debug)]
pub struct Stills {
    middle_frame: usize,
    /// Every frame's error so far, in rising order.
    errors: Vec<f64>,
    worst: Option<Arc<Still>>,
    /// The closest to the median of the frames up to it.
    closest: Option<Arc<Still>>,
    /// Where the error only rises or only falls, that median lags, and this frame is the typical one.
    middle: Option<Arc<Still>>,
}

impl Stills {
    /// For a clip of so many `frames`.
    pub fn new(frames: usize) -> Self {
        Self {
            middle_frame: frames / 2,
            errors: Vec::new(),
            worst: None,
            closest: None,
            middle: None,
        }
    }

    /// Considers the next frame.
    pub fn offer(&mut self, mse: f64, views: BothViews) {
        let still = Arc::new(Still { frame: self.errors.len(), mse, views });
        self.errors.insert(self.errors.partition_point(|&it| it < mse), mse);
        if self.worst.as_ref().is_none_or(|worst| mse > worst.mse) {
            self.worst = Some(still.clone());
        }
        if still.frame == self.middle_frame {
            self.middle = Some(still.clone());
        }
        if self.closest.as_ref().is_none_or(|it| self.distance(&still) <= self.distance(it)) {
            self.closest = Some(still);
        }
    }

    /// The typical frame and the worst, unless there was no frame.
    pub(crate) fn both(&self) -> Option<[&Still; 2]> {
        let candidates = [&self.middle, &self.closest].into_iter().flatten();
        let typical = candidates.min_by(|a, b| self.distance(a).total_cmp(&self.distance(b)))?;
        Some([typical, self.worst.as_ref()?])
    }

    fn distance(&self, still: &Still) -> f64 {
        (view_synth::psnr(still.mse) - view_synth::psnr(self.errors[self.errors.len() / 2])).abs()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chosen(errors: &[f64]) -> [usize; 2] {
        let mut stills = Stills::new(errors.len());
        errors.iter().for_each(|&mse| stills.offer(mse, Default::default()));
        stills.both().unwrap().map(|still| still.frame)
    }

    #[test]
    fn neither_a_fade_nor_a_key_frame_in_the_middle_counts_as_typical() {
        assert_eq!(chosen(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0]), [3, 6]);
        assert_eq!(chosen(&[0.0, 9.0, 30.0, 1.0, 9.0, 12.0, 10.0]), [4, 2]);
    }
}
