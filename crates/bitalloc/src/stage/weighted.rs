//! `weighted`: every block meets the slope, by its weight and its copies.

use serde::{Deserialize, Serialize};
use steer::{BlockPlan, Effort, Grid, Plan, Role, Search, Trials};

use super::{BlockStage, Pass, Picture};
use crate::auto::{Tuning, mean_by_detail, qp_for};
use crate::{Component, Qp};

/// The QP in force stays if it is this near to the right one, as a change costs more than it saves.
const QP_TOLERANCE: f32 = 4.0;

/// Near lossless, the errors that are left are smaller than a model's own, and judging by it would
/// only fit the depth to those.
const FINEST_JUDGED_SLOPE: f32 = 10.0;

/// Gives each block the QP and lambda of its weight.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Weighted {
    /// Whether the model also judges each candidate for a block of depth, and corrects its QP.
    pub judge: bool,
}

impl Default for Weighted {
    fn default() -> Self {
        Self { judge: true }
    }
}

impl Weighted {
    /// Whether a model's cost is of use at `slope`.
    pub fn judges_at(slope: f32) -> bool {
        slope >= FINEST_JUDGED_SLOPE
    }

    /// The QPs that it tries for each block of depth that is judged.
    pub fn search(effort: Effort, role: Role, is_one_view: bool) -> impl Search {
        Correction { effort, role, is_one_view }
    }
}

impl BlockStage for Weighted {
    fn plan(&self, picture: Picture<'_>) -> Plan {
        let Picture { pass, slope, weights, copies, .. } = picture;
        let mut plan = Plan::new(picture.qp);
        // Smoothing moves the edges of objects after the decisions that weighed them. Between cameras,
        // where pixels move far, that costs more than it gains.
        plan.smooths = pass.component == Component::Texture || pass.views.1 == 1;
        if !self.plans_blocks(pass) {
            return plan;
        }
        let totals = weights.iter().zip(copies).map(|(weight, copies)| weight * copies).collect();
        let totals = pooled(totals, &picture);
        let price = steer::lambda(slope);
        let block = |(at, (&total, copies)): (usize, (&f32, &f32))| {
            let mut block = BlockPlan::new(qp_for(slope, total));
            block.cost_lambda = price / copies;
            block.is_judged = pass.component_of(at) == Component::Depth;
            block
        };
        plan.blocks = totals.iter().zip(copies).enumerate().map(block).collect();
        plan.qp_tolerance = Some(QP_TOLERANCE);
        if picture.cost.is_some() && Self::judges_at(slope) {
            plan.search = Some(Box::new(Correction {
                effort: pass.effort,
                role: picture.info.role(),
                is_one_view: pass.views.1 == 1,
            }));
            plan.cost = picture.cost;
        }
        plan
    }

    fn plans_blocks(&self, pass: &Pass<'_>) -> bool {
        pass.has_depth() || Tuning::of(&pass.abilities).maps_texture
    }

    fn judges(&self) -> bool {
        self.judge
    }
}

/// Gives one weight to the blocks that must share a QP, or the flat ones would dilute it.
fn pooled(mut totals: Vec<f32>, picture: &Picture<'_>) -> Vec<f32> {
    let (Grid { columns, rows, .. }, side) =
        (picture.pass.grid, picture.pass.abilities.blocks_per_qp);
    if side > 1 && totals.len() == columns * rows {
        for top in (0..rows).step_by(side) {
            for left in (0..columns).step_by(side) {
                let square = (top..rows.min(top + side))
                    .flat_map(|y| (left..columns.min(left + side)).map(move |x| y * columns + x));
                let shared =
                    mean_by_detail(square.clone().map(|at| (totals[at], &picture.estimates[at])));
                square.for_each(|at| totals[at] = shared);
            }
        }
    }
    totals
}

/// A weight only guesses at a block's best QP, so the cost gets to correct it.
struct Correction {
    effort: Effort,
    role: Role,
    /// Its pixels move so little that weights guess well.
    is_one_view: bool,
}

impl Search for Correction {
    fn search(&self, trials: &mut dyn Trials) {
        let planned = trials.planned_qp();
        let moved = |qp: u8, step: i32| Qp::clamped(i32::from(qp) + step).get();
        let (mut best, mut best_qp) = (trials.all_modes(planned), planned);
        let steps: &[i32] = match (self.effort, self.role) {
            (Effort::Fast, _) => return,
            (Effort::Slow, _) => &[-6, 5, -12, -18, 10],
            (_, Role::Anchor) if self.is_one_view => &[-6],
            (_, Role::Reference) if self.is_one_view => &[],
            (_, Role::Intra | Role::Anchor) => &[-6, 5, -12],
            (_, Role::Reference) => &[-6],
            (_, Role::Leaf) => &[],
        };
        for qp in steps.iter().map(|&step| moved(planned, step)) {
            // Only what has a residual can be coarser, and it is little use going on past a loss.
            let is_promising = match qp > planned {
                true => best.sends_qp,
                false => qp >= moved(best_qp, -6) || self.effort == Effort::Slow,
            };
            if let Some(other) = (is_promising && qp != planned).then(|| trials.all_modes(qp))
                && other.cost < best.cost
            {
                (best, best_qp) = (other, qp);
            }
        }
        if best.sends_qp {
            let others =
                [moved(best_qp, -3), moved(best_qp, 3)].into_iter().chain(trials.previous_qp());
            for qp in others.filter(|&qp| qp != best_qp) {
                trials.one_mode(qp, best.mode);
            }
        }
    }
}
