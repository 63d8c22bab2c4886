//! `fixed-qp`: the QPs that the user gives, or one for texture and depth that fills the budget.

use serde::{Deserialize, Serialize};

use super::trials::Trials;
use super::{Goal, PassId, Passes, SequenceStage};
use crate::rate_curve::check_tolerance;
use crate::{Allocation, Coding, Component, Error, TrialEncoder, search_qp};

/// Codes at given QPs. With a budget it searches one QP for all streams, and is never over it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FixedQp {
    /// The fraction of a budget that may stay unused.
    pub tolerance: f64,
}

impl Default for FixedQp {
    fn default() -> Self {
        Self { tolerance: 0.02 }
    }
}

impl SequenceStage for FixedQp {
    fn validate(&self) -> Result<(), Error> {
        check_tolerance(self.tolerance)
    }

    fn refuses(&self, _: Goal) -> Option<&'static str> {
        None
    }

    fn run(&self, goal: Goal, passes: &mut dyn Passes) -> Result<[PassId; 2], Error> {
        let mut trials = Trials::new(passes);
        let (texture, depth) = match goal {
            Goal::Qps(texture, depth) => (texture.into(), depth.unwrap_or(texture).into()),
            Goal::Budget(budget) => {
                let qp = search_qp(budget, self.tolerance, |qp| {
                    let texture = trials.rate(Component::Texture, Coding::at(qp))?;
                    Ok(texture.total() + trials.rate(Component::Depth, Coding::at(qp))?.total())
                })?;
                (Coding::at(qp), Coding::at(qp))
            }
        };
        trials.finish(Allocation { texture, depth })
    }
}
