//! The baseline of Morvan, Farin and de With: the best QP pair, found by coding and rendering.

use crate::rate_curve::RateCurve;
use crate::trial::{check_budget, measure_distortion, total_rate};
use crate::{Allocation, Component, Error, Kbps, Qp, SequenceMethod, TrialEncoder};
use serde::{Deserialize, Serialize};

/// The pair of whole QPs with the least distortion within the budget.
///
/// A component is coded once per QP, whatever it is paired with. Each texture QP is rendered only
/// with the finest depth that fits beside it, since a coarser one would leave bits unused.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FullSearch {
    /// The search walks from the finest texture that fits to coarser ones, and stops after this
    /// many in a row are worse than the best. 51 tries them all.
    pub patience: usize,
}

impl Default for FullSearch {
    fn default() -> Self {
        Self { patience: 2 }
    }
}

impl SequenceMethod for FullSearch {
    fn check(&self) -> Result<(), Error> {
        Error::check("patience", self.patience as f64, self.patience > 0, "1 or more")?;
        Ok(())
    }

    fn allocate(&self, budget: Kbps, encoder: &mut dyn TrialEncoder) -> Result<Allocation, Error> {
        let total = check_budget(budget)?;
        self.check()?;
        let mut search = Search { encoder, curves: [1.0; 2].map(RateCurve::new) };

        let least_depth = search.rate(Component::Depth, Qp::MAX)?;
        let finest = search.finest_within(Component::Texture, total - least_depth)?;
        let mut best: Option<(f64, Allocation)> = None;
        let mut worse = 0;
        for texture in (finest.get()..=Qp::MAX.get()).map(|qp| Qp::clamped(qp.into())) {
            let texture_rate = search.rate(Component::Texture, texture)?;
            let depth = search.finest_within(Component::Depth, total - texture_rate)?;
            if texture_rate + search.rate(Component::Depth, depth)? > total {
                continue;
            }
            let pair = Allocation { texture: texture.into(), depth: depth.into() };
            let distortion = measure_distortion(search.encoder, pair)?;
            if best.is_none_or(|(least, _)| distortion < least) {
                (best, worse) = (Some((distortion, pair)), 0);
            } else {
                worse += 1;
            }
            // Once depth is at its finest, a coarser texture buys nothing.
            if worse == self.patience || depth == Qp::MIN {
                break;
            }
        }
        match best {
            Some((_, pair)) => Ok(pair),
            None => {
                let lowest = Kbps(search.rate(Component::Texture, Qp::MAX)? + least_depth);
                Err(Error::BudgetTooLow { budget, lowest })
            }
        }
    }
}

/// The trials so far, by component.
struct Search<'a> {
    encoder: &'a mut dyn TrialEncoder,
    curves: [RateCurve; 2],
}

impl Search<'_> {
    fn rate(&mut self, component: Component, qp: Qp) -> Result<f64, Error> {
        let measure = total_rate(self.encoder, component);
        self.curves[component as usize].rate_at(qp.get().into(), measure)
    }

    fn finest_within(&mut self, component: Component, target: f64) -> Result<Qp, Error> {
        let measure = total_rate(self.encoder, component);
        Ok(Qp::nearest(self.curves[component as usize].fit(target, 0.0, measure)?.qp))
    }
}
