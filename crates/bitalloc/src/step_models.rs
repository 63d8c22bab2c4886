//! Rate and distortion as functions of the quantizer's step size Q, and the split of a budget that
//! follows from them. Yuan et al. (2011) and Chung et al. share these.

use crate::Qp;

/// Stands in for a factor that a fit found to be zero or negative.
const NEGLIGIBLE: f64 = 1e-12;

/// Rate = μ / Q + ν: Chung et al. (40).
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct RateModel {
    /// μ, the part that falls with the step size.
    pub(crate) scale: f64,
    /// ν, the part that does not.
    pub(crate) floor: f64,
}

impl RateModel {
    /// The least-squares fit to (step, rate) samples. `None` if the steps are too alike to give a
    /// slope, or if the rate does not fall with them.
    pub(crate) fn regression(samples: &[(f64, f64)]) -> Option<Self> {
        let mean = |term: &dyn Fn(f64, f64) -> f64| {
            samples.iter().map(|&(step, rate)| term(step.recip(), rate)).sum::<f64>()
                / samples.len() as f64
        };
        let (mean_x, mean_rate) = (mean(&|x, _| x), mean(&|_, rate| rate));
        let variance = mean(&|x, _| (x - mean_x).powi(2));
        let scale = mean(&|x, rate| (x - mean_x) * (rate - mean_rate)) / variance;
        (variance.sqrt() > 0.01 * mean_x && scale > 0.0)
            .then_some(Self { scale, floor: mean_rate - scale * mean_x })
    }

    pub(crate) fn rate(self, step: f64) -> f64 {
        self.scale / step + self.floor
    }

    /// The legal step size that comes nearest to `rate`.
    pub(crate) fn step_for(self, rate: f64) -> f64 {
        legal(self.scale.max(NEGLIGIBLE) / (rate - self.floor).max(f64::MIN_POSITIVE))
    }
}

fn legal(step: f64) -> f64 {
    step.max(Qp::MIN.step()).min(Qp::MAX.step())
}

/// The texture and depth step sizes that minimize `harm`·Q, summed, at a total rate of `budget`:
/// Chung et al. (47) and (48). Where one step leaves the legal range, the other takes up the rest.
pub(crate) fn split(budget: f64, rates: [RateModel; 2], harm: [f64; 2]) -> [f64; 2] {
    let scale = rates.map(|model| model.scale.max(NEGLIGIBLE));
    let harm = harm.map(|harm| harm.max(NEGLIGIBLE));
    let spare = (budget - rates[0].floor - rates[1].floor).max(f64::MIN_POSITIVE);
    let common = ((scale[0] * harm[0]).sqrt() + (scale[1] * harm[1]).sqrt()) / spare;
    let free = [0, 1].map(|part| common * (scale[part] / harm[part]).sqrt());
    let mut steps = free.map(legal);
    for (held, other) in [(1, 0), (0, 1)] {
        if free[held] != legal(free[held]) {
            steps[other] = rates[other].step_for(budget - rates[held].rate(steps[held]));
        }
    }
    steps
}

#[cfg(test)]
mod tests {
    use super::*;

    const RATES: [RateModel; 2] =
        [RateModel { scale: 12_000.0, floor: -50.0 }, RateModel { scale: 5000.0, floor: 20.0 }];

    fn total([texture, depth]: [f64; 2]) -> f64 {
        RATES[0].rate(texture) + RATES[1].rate(depth)
    }

    #[test]
    fn the_split_is_the_best_point_on_the_budget() {
        let harm = [0.9, 0.1];
        let best = split(800.0, RATES, harm);
        assert!((total(best) - 800.0).abs() < 1e-9);
        for nudge in [0.98, 1.02] {
            let texture = best[0] * nudge;
            let depth = RATES[1].step_for(800.0 - RATES[0].rate(texture));
            assert!(harm[0] * texture + harm[1] * depth > harm[0] * best[0] + harm[1] * best[1]);
        }
    }

    #[test]
    fn harmless_depth_is_coarsest_and_the_texture_takes_the_rest() {
        let steps = split(800.0, RATES, [0.9, -0.1]);
        assert_eq!(steps[1], Qp::MAX.step());
        assert!((total(steps) - 800.0).abs() < 1e-9);
    }

    #[test]
    fn regression_recovers_a_model_and_refuses_a_degenerate_one() {
        let fit = RateModel::regression(&[8.0, 16.0, 40.0].map(|q| (q, RATES[0].rate(q)))).unwrap();
        assert!((fit.scale - 12_000.0).abs() < 1e-6 && (fit.floor + 50.0).abs() < 1e-6);
        assert_eq!(RateModel::regression(&[]), None);
        assert_eq!(RateModel::regression(&[(8.0, 5.0), (8.0, 6.0)]), None);
        assert_eq!(RateModel::regression(&[(8.0, 5.0), (16.0, 6.0)]), None);
    }
}
