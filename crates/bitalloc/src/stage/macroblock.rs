//! `mb-full`, `mb-fast` and `mode-only`, from Xiao et al., "Macroblock Level Bits Allocation for
//! Depth Maps in 3-D Video Coding": each block of depth is decided by what it does to the
//! synthesized views, at the price of a bit in the texture picture that it belongs to.

use serde::{Deserialize, Serialize};
use steer::{BlockPlan, Mode, Outcome, Plan, Search, Steerage, Trials};

use super::{BlockStage, Needs, Pass, Picture};
use crate::{Candidate, Component, MacroblockSearch, MacroblockTrials, Qp};

/// How many QPs under the picture's a block's motion search may be made for.
const FINEST_MOTION_SEARCH: i32 = 14;
/// The paper's T.
const RANGE: u8 = 14;

/// Every mode at one QP: the paper's comparison.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ModeOnly {
    /// What the depth adds to the texture's QP.
    pub depth_qp_offset: i8,
}

/// Every mode at every QP.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct MbFull {
    /// The QPs reach this far to each side of the texture's.
    pub range: u8,
}

/// Every mode at five QPs, and between two of those only their two best modes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct MbFast {
    /// The QPs reach this far to each side of the texture's.
    pub range: u8,
}

macro_rules! stage {
    ($stage:ty, $default:expr, |$given:ident| $search:expr, $offset:expr) => {
        impl Default for $stage {
            fn default() -> Self {
                $default
            }
        }

        impl BlockStage for $stage {
            fn plan(&self, picture: Picture<'_>) -> Plan {
                let $given = self;
                plan(picture, $search, $offset)
            }

            fn needs(&self, component: Component) -> Needs {
                match component {
                    Component::Texture => Needs::NOTHING,
                    Component::Depth => Needs::of(Steerage::InLoop),
                }
            }

            fn plans_blocks(&self, pass: &Pass<'_>) -> bool {
                pass.component == Component::Depth
            }

            fn judges(&self) -> bool {
                true
            }

            fn shares_texture_price(&self) -> bool {
                true
            }
        }
    };
}
stage!(ModeOnly, Self { depth_qp_offset: -2 }, |it| MacroblockSearch::ModeOnly, it.depth_qp_offset);
stage!(MbFull, Self { range: RANGE }, |it| MacroblockSearch::Full { range: it.range }, 0);
stage!(MbFast, Self { range: RANGE }, |it| MacroblockSearch::Fast { range: it.range }, 0);

fn plan(picture: Picture<'_>, search: MacroblockSearch, offset: i8) -> Plan {
    let Some(cost) = picture.cost else { return Plan::new(picture.qp) };
    let (mut plan, offset) =
        (Plan::new(picture.price_qp), picture.pass.depth_offset.unwrap_or(offset.into()));
    let centre = Qp::nearest(picture.price_qp.into()).offset(offset);
    // One motion search, in plain squared error, serves all QPs. A block that weighs much will take a
    // fine QP, so it is searched as for that one. Lambda doubles every three QPs.
    let block = |weight: f64| {
        let by_weight = (-3.0 * weight.log2()).round() as i32;
        let finer = by_weight.saturating_sub(offset).clamp(-FINEST_MOTION_SEARCH, 0);
        let mut block = BlockPlan::new(centre.offset(finer).get().into());
        block.lambda = plan.lambda * ((offset + finer) as f32 / 3.0).exp2();
        block.cost_lambda = plan.lambda;
        block
    };
    plan.blocks = cost.mean_weights(picture.pass.grid.side).into_iter().map(block).collect();
    plan.qp = centre.get().into();
    plan.search = Some(Box::new(Around { centre, search }));
    plan.cost = Some(cost);
    plan
}

struct Around {
    centre: Qp,
    search: MacroblockSearch,
}

impl Search for Around {
    fn search(&self, trials: &mut dyn Trials) {
        self.search.run(self.centre, &mut EncoderTrials(trials));
    }
}

struct EncoderTrials<'a>(&'a mut dyn Trials);

impl MacroblockTrials for EncoderTrials<'_> {
    type Mode = Mode;

    fn all_modes(&mut self, qp: Qp) -> Candidate<Mode> {
        candidate(qp, self.0.all_modes(qp.get()))
    }

    fn one_mode(&mut self, qp: Qp, mode: Mode) -> Candidate<Mode> {
        candidate(qp, self.0.one_mode(qp.get(), mode))
    }
}

fn candidate(qp: Qp, outcome: Outcome) -> Candidate<Mode> {
    Candidate { qp, mode: outcome.mode, cost: outcome.cost.into(), sends_qp: outcome.sends_qp }
}
