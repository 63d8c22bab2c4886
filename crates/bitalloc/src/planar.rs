//! The planar model of Yuan et al., "Model-Based Joint Bit Allocation Between Texture Videos and
//! Depth Maps for 3-D Video Coding", 2011.

use crate::step_models::{RateModel, split};
use crate::trial::{check_budget, measure_distortion, measure_rate};
use crate::{Allocation, Coding, Component, Error, Kbps, Qp, SequenceMethod, TrialEncoder};
use serde::{Deserialize, Serialize};

/// Fits distortion = A·Qt + B·Qd + C and a rate μ/Q + ν per component to two trial encodes, and
/// solves for the two step sizes. It does not check the result, so it misses the budget by as much
/// as the rate model is wrong.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Planar {
    /// The texture and depth QPs of the finer trial encode, then of the coarser one.
    pub trial_qps: [[Qp; 2]; 2],
    /// What the other views add to the base view's QP: ΔQP.
    pub view_step: i8,
}

impl Default for Planar {
    fn default() -> Self {
        Self { trial_qps: [[25, 34], [40, 45]].map(|pair| pair.map(Qp::clamped)), view_step: 3 }
    }
}

impl SequenceMethod for Planar {
    fn check(&self) -> Result<(), Error> {
        let [fine, coarse] = self.trial_qps;
        for (fine, coarse) in fine.into_iter().zip(coarse) {
            let legal = "above the QP of the first trial";
            Error::check("a QP of the second trial", coarse.get().into(), coarse > fine, legal)?;
        }
        let step = self.view_step;
        Error::check("view_step", step.into(), (-51..=51).contains(&step), "-51 to 51")?;
        Ok(())
    }

    fn allocate(&self, budget: Kbps, encoder: &mut dyn TrialEncoder) -> Result<Allocation, Error> {
        let total = check_budget(budget)?;
        self.check()?;
        let [fine, coarse] = self.trial_qps;

        let mut fit_rate = |component: Component| -> Result<RateModel, Error> {
            let mut sample = |qps: [Qp; 2]| -> Result<(f64, f64), Error> {
                let qp = qps[component as usize];
                Ok((qp.step(), measure_rate(encoder, component, self.coding(qp))?.total().0))
            };
            let samples = [sample(fine)?, sample(coarse)?];
            let constant = RateModel { scale: 0.0, floor: samples[0].1 };
            Ok(RateModel::regression(&samples).unwrap_or(constant))
        };
        let rates = [fit_rate(Component::Texture)?, fit_rate(Component::Depth)?];

        // Three corners fix the plane.
        let mut distortion = |qps| measure_distortion(encoder, self.pair(qps));
        let least = distortion(fine)?;
        let harm = [
            (distortion([coarse[0], fine[1]])? - least) / (coarse[0].step() - fine[0].step()),
            (distortion([fine[0], coarse[1]])? - least) / (coarse[1].step() - fine[1].step()),
        ];
        Ok(self.pair(split(total, rates, harm).map(Qp::from_step)))
    }
}

impl Planar {
    fn coding(&self, qp: Qp) -> Coding {
        Coding::from(qp).with_view_step(self.view_step)
    }

    fn pair(&self, [texture, depth]: [Qp; 2]) -> Allocation {
        Allocation { texture: self.coding(texture), depth: self.coding(depth) }
    }
}
