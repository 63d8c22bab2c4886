//! The rate and error models of one view's texture or depth.

use std::collections::{BTreeMap, BTreeSet};

use super::Level;
use crate::Qp;
use crate::step_models::RateModel;

/// How many recent pictures a regression sees.
const WINDOW: usize = 8;
/// Until a level has been coded, it is taken to need this share of the bits of the level above it.
const SHARE_OF_LEVEL_ABOVE: f64 = 0.5;
/// The same for an anchor against a key frame.
const SHARE_OF_KEY: f64 = 0.25;
/// How far the QP may fall from one anchor to the next.
const LARGEST_DROP: i32 = 4;

#[derive(Debug, Clone, Default)]
pub(super) struct History {
    /// Recent (step size, bits) of each level.
    bits: BTreeMap<Level, Vec<(f64, f64)>>,
    /// The levels whose samples the next picture replaces.
    outdated: BTreeSet<Level>,
    /// Recent (step size, mean squared error).
    errors: Vec<(f64, f64)>,
    /// The QPs of the last two key or P pictures, the later one last.
    anchors: Option<[Qp; 2]>,
}

fn remember(window: &mut Vec<(f64, f64)>, qp: Qp, value: f64) {
    if window.len() == WINDOW {
        window.remove(0);
    }
    window.push((qp.step(), value));
}

impl History {
    pub(super) fn note_bits(&mut self, level: Level, qp: Qp, bits: u64) {
        if self.outdated.remove(&level) {
            self.bits.remove(&level);
        }
        remember(self.bits.entry(level).or_default(), qp, bits as f64);
    }

    pub(super) fn note_error(&mut self, qp: Qp, error: f64) {
        remember(&mut self.errors, qp, error);
    }

    /// Lets a trial, whose QPs are nearer the mark, replace all sizes that are known so far.
    pub(super) fn outdate(&mut self) {
        self.outdated = self.bits.keys().copied().collect();
    }

    /// The samples of `level`, or else of the nearest level above, and how much of their bits a
    /// picture of `level` is taken to need.
    fn samples(&self, level: Level) -> Option<(&[(f64, f64)], f64)> {
        let (&known, samples) = self.bits.range(..=level).next_back()?;
        // With `powi`, the compiler runs a loop on a key's padding, which valgrind reports.
        let usual_share = |level| match level {
            Level::Key => 1.0,
            Level::Predicted(depth) => {
                (0..depth).fold(SHARE_OF_KEY, |share, _| share * SHARE_OF_LEVEL_ABOVE)
            }
        };
        Some((samples, usual_share(level) / usual_share(known)))
    }

    /// (40) for `level`, by regression.
    pub(super) fn fitted_rate(&self, level: Level) -> Option<RateModel> {
        let (samples, share) = self.samples(level)?;
        let &(step, bits) = samples.last()?;
        let fitted = RateModel::regression(samples).filter(|_| self.bits.contains_key(&level));
        Some(fitted.unwrap_or(RateModel { scale: bits * step * share, floor: 0.0 }))
    }

    /// (40) with ν = 0. Where a level's QPs hardly differ, a regression would only fit noise.
    pub(super) fn mean_rate(&self, level: Level) -> Option<RateModel> {
        let (samples, share) = self.samples(level)?;
        let sum: f64 = samples.iter().map(|(step, bits)| step * bits.max(1.0)).sum();
        Some(RateModel { scale: share * sum / samples.len() as f64, floor: 0.0 })
    }

    /// The rate model knows nothing of references, and fails for a picture much finer than they
    /// are. So, as in JM's rate control, a P picture's QP falls only so far, and a B picture stays
    /// coarser than the anchors around it.
    pub(super) fn limited(&mut self, level: Level, wanted: Qp) -> Qp {
        match (level, self.anchors) {
            (Level::Key, _) | (_, None) => self.anchors.insert([wanted; 2])[1],
            (Level::Predicted(0), Some([_, last])) => {
                let qp = wanted.max(last.offset(-LARGEST_DROP));
                self.anchors.insert([last, qp])[1]
            }
            (Level::Predicted(_), Some([before, after])) => {
                let mean = Qp::clamped(before.get().midpoint(after.get()).into());
                wanted.max(mean.offset(1))
            }
        }
    }

    /// ρ in (42): the mean squared error per unit of step size.
    pub(super) fn error_per_step(&self) -> f64 {
        let products: f64 = self.errors.iter().map(|(step, error)| step * error).sum();
        products / self.errors.iter().map(|(step, _)| step * step).sum::<f64>()
    }
}
