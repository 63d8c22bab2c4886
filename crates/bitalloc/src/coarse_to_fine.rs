//! Yuan et al., "Interview Rate Distortion Analysis-Based Coarse to Fine Bit Allocation Algorithm
//! for 3-D Video Coding", 2014.

use crate::trial::measure_rate;
use crate::{Allocation, Component, Error, Kbps, Planar, Qp, Rate, SequenceMethod, TrialEncoder};
use serde::{Deserialize, Serialize};

/// τ1 in (10): ln(step size) rises by this much per QP.
const TAU: f64 = 0.11535;

/// The least distance between the second stage's two trials; nearer ones give a noisy slope.
const LEAST_TRIAL_DISTANCE: i8 = 2;

/// Takes the base view's QPs from [`Planar`], then picks the QP step ΔQP to the other views that
/// meets the budget, from two more trial encodes. It does not check the result.
///
/// With three views, both outer views take the same step.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CoarseToFine {
    /// The first stage's [`Planar::trial_qps`].
    pub trial_qps: [[Qp; 2]; 2],
    /// ΔQP1, the step of the first stage and of the second stage's first trial.
    pub view_step: i8,
}

impl Default for CoarseToFine {
    fn default() -> Self {
        let Planar { trial_qps, view_step } = Planar::default();
        Self { trial_qps, view_step }
    }
}

impl CoarseToFine {
    fn first_stage(&self) -> Planar {
        Planar { trial_qps: self.trial_qps, view_step: self.view_step }
    }
}

impl SequenceMethod for CoarseToFine {
    fn check(&self) -> Result<(), Error> {
        self.first_stage().check()
    }

    fn allocate(&self, budget: Kbps, encoder: &mut dyn TrialEncoder) -> Result<Allocation, Error> {
        let first = self.view_step;
        let Allocation { texture, depth } = self.first_stage().allocate(budget, encoder)?;
        let with_step = |step| Allocation {
            texture: texture.with_view_step(step),
            depth: depth.with_view_step(step),
        };
        let mut trial = |step| -> Result<Rate, Error> {
            let texture = measure_rate(encoder, Component::Texture, with_step(step).texture)?;
            let depth = measure_rate(encoder, Component::Depth, with_step(step).depth)?;
            Ok(Rate {
                base_view: texture.base_view + depth.base_view,
                other_views: texture.other_views + depth.other_views,
            })
        };
        // Beyond these, both components of the other views are at the end of the QP range.
        let lowest = -texture.qp().max(depth.qp());
        let highest = f64::from(Qp::MAX.get()) - texture.qp().min(depth.qp());
        let whole = |step: f64| step.round().clamp(lowest, highest) as i8;

        // The paper leaves the second trial's place open. It goes where (19) expects the answer.
        let first_rate = trial(first)?;
        let by_19 = Parabola { scale: first_rate.other_views.0 / decay(first), offset: 0.0 };
        let expected = by_19.step_for(budget.0 - first_rate.base_view.0).map_or(first, whole);
        let second = if first_rate.total() > budget {
            expected.max(first + LEAST_TRIAL_DISTANCE)
        } else {
            expected.min(first - LEAST_TRIAL_DISTANCE)
        };
        let second_rate = trial(second)?;

        let model = Parabola::through([first, second], [first_rate.total(), second_rate.total()]);
        Ok(with_step(model.step_for(budget.0).map_or(first, whole)))
    }
}

/// e^(−τ1·ΔQP) to second order: (20).
fn decay(step: i8) -> f64 {
    let exponent = TAU * f64::from(step);
    1.0 - exponent + exponent * exponent / 2.0
}

/// The rate model (27). Its three coefficients have two degrees of freedom, because the other
/// views' rate is a multiple of (20), and so two trials fix it.
struct Parabola {
    scale: f64,
    offset: f64,
}

impl Parabola {
    fn through(steps: [i8; 2], [Kbps(first), Kbps(second)]: [Kbps; 2]) -> Self {
        let scale = (first - second) / (decay(steps[0]) - decay(steps[1]));
        Self { scale, offset: first - scale * decay(steps[0]) }
    }

    /// The smaller root for `rate`, or the vertex if there is none: (29). `None` if the rate does
    /// not fall with the step.
    fn step_for(&self, rate: f64) -> Option<f64> {
        let k2 = self.scale * TAU * TAU / 2.0;
        let k1 = -self.scale * TAU;
        let k0 = self.scale + self.offset;
        let discriminant = k1 * k1 - 4.0 * k2 * (k0 - rate);
        let step = (-k1 - discriminant.max(0.0).sqrt()) / (2.0 * k2);
        (self.scale > 0.0 && step.is_finite()).then_some(step)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_parabola_passes_through_its_trials() {
        let model = Parabola::through([3, -1], [Kbps(880.0), Kbps(1100.0)]);
        assert!((model.step_for(880.0).unwrap() - 3.0).abs() < 1e-9);
        assert!((model.step_for(1100.0).unwrap() + 1.0).abs() < 1e-9);
    }

    #[test]
    fn a_rate_out_of_reach_gives_the_vertex() {
        let model = Parabola::through([3, 5], [Kbps(880.0), Kbps(830.0)]);
        assert!((model.step_for(100.0).unwrap() - 1.0 / TAU).abs() < 1e-9);
    }

    #[test]
    fn a_rate_that_ignores_the_step_gives_no_answer() {
        assert_eq!(Parabola::through([3, 5], [Kbps(9.0), Kbps(9.0)]).step_for(5.0), None);
    }
}
