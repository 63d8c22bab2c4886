//! The baseline of Fehn: a fixed ratio of texture rate to depth rate.

use crate::rate_curve::{FINE_GRID, RateCurve, check_tolerance};
use crate::trial::{check_budget, total_rate};
use crate::{Allocation, Coding, Component, Error, Kbps, SequenceMethod, TrialEncoder};
use serde::{Deserialize, Serialize};

/// Searches the QP at which each component fills its fixed share. Never over the budget; what one
/// component cannot use, or cannot do without, goes to or comes from the other.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FixedRatio {
    /// Texture rate over depth rate.
    pub ratio: f64,
    /// The fraction of a share that may stay unused.
    pub tolerance: f64,
}

impl Default for FixedRatio {
    fn default() -> Self {
        Self { ratio: 5.0, tolerance: 0.02 }
    }
}

impl SequenceMethod for FixedRatio {
    fn check(&self) -> Result<(), Error> {
        Error::check("ratio", self.ratio, self.ratio > 0.0, "above 0")?;
        check_tolerance(self.tolerance)
    }

    fn allocate(&self, budget: Kbps, encoder: &mut dyn TrialEncoder) -> Result<Allocation, Error> {
        let total = check_budget(budget)?;
        self.check()?;
        let Self { ratio, tolerance } = *self;
        let mut curves = [FINE_GRID; 2].map(RateCurve::new);
        let mut fit = |component: Component, target| {
            curves[component as usize].fit(target, tolerance, total_rate(encoder, component))
        };

        let mut depth = fit(Component::Depth, total / (ratio + 1.0))?;
        let texture = fit(Component::Texture, total - depth.rate)?;
        if texture.rate > total - depth.rate || texture.qp == 0.0 {
            depth = fit(Component::Depth, total - texture.rate)?;
        }
        let lowest = Kbps(texture.rate + depth.rate);
        if lowest > budget {
            return Err(Error::BudgetTooLow { budget, lowest });
        }
        Ok(Allocation { texture: Coding::at(texture.qp), depth: Coding::at(depth.qp) })
    }
}
