//! Makes a sequence stage of every method that picks two QPs by trial encodes.

use super::{Goal, PassId, Passes, SequenceStage};
use crate::{Allocation, Coding, Component, Error, Kbps, Qp, Rate, SequenceMethod, TrialEncoder};

impl<M: SequenceMethod + Send + Sync> SequenceStage for M {
    fn validate(&self) -> Result<(), Error> {
        self.check()
    }

    fn refuses(&self, goal: Goal) -> Option<&'static str> {
        let Goal::Qps(texture, depth) = goal else { return None };
        match self.pair_with(texture) {
            None => Some("takes a rate, not QPs; use --rate, or another method"),
            Some(_) => depth.map(|_| "picks the depth's QP; give the texture's alone"),
        }
    }

    fn run(&self, goal: Goal, passes: &mut dyn Passes) -> Result<[PassId; 2], Error> {
        let mut trials = Trials::new(passes);
        let pair = match goal {
            Goal::Budget(budget) => self.allocate(budget, &mut trials)?,
            Goal::Qps(texture, _) => {
                self.pair_with(texture).ok_or(Error::Unfit("this method takes a rate, not QPs"))?
            }
        };
        let chosen = trials.finish(pair)?;
        let is_coarsest = |coding: Coding| Qp::nearest(coding.qp()) == Qp::MAX;
        if let Goal::Budget(budget) = goal
            && (is_coarsest(pair.texture) || is_coarsest(pair.depth))
        {
            refuse_impossible_budget(budget, total(passes, chosen), passes)?;
        }
        Ok(chosen)
    }
}

pub(super) fn total(passes: &dyn Passes, pair: [PassId; 2]) -> Kbps {
    pair.into_iter().map(|pass| passes.rate(pass).total()).sum()
}

/// A method that does not check its rate may miss the budget, but a budget that no method can meet
/// is bad input. `spent` is what the method has come to.
pub fn refuse_impossible_budget(
    budget: Kbps,
    spent: Kbps,
    passes: &mut dyn Passes,
) -> Result<(), Error> {
    if spent <= budget {
        return Ok(());
    }
    let coarsest =
        Trials::new(passes).pair(Allocation { texture: Qp::MAX.into(), depth: Qp::MAX.into() })?;
    match total(passes, coarsest) {
        lowest if lowest > budget => Err(Error::BudgetTooLow { budget, lowest }),
        _ => Ok(()),
    }
}

/// Remembers every trial, so that none is coded twice and the chosen ones become the output.
pub(super) struct Trials<'a> {
    passes: &'a mut dyn Passes,
    coded: Vec<(Component, Coding, PassId)>,
    /// The textures that were asked about last. A new trial of the depth is judged with them.
    texture: Option<PassId>,
}

impl<'a> Trials<'a> {
    pub(super) fn new(passes: &'a mut dyn Passes) -> Self {
        Self { passes, coded: Vec::new(), texture: None }
    }

    fn find_or_code(&mut self, component: Component, coding: Coding) -> Result<PassId, Error> {
        let pass = match self.coded.iter().find(|it| (it.0, it.1) == (component, coding)) {
            Some(known) => known.2,
            None => {
                let pass = self.passes.at_qp(component, coding, self.texture)?;
                self.coded.push((component, coding, pass));
                pass
            }
        };
        if component == Component::Texture {
            self.texture = Some(pass);
        }
        Ok(pass)
    }

    fn pair(&mut self, pair: Allocation) -> Result<[PassId; 2], Error> {
        let texture = self.find_or_code(Component::Texture, pair.texture)?;
        Ok([texture, self.find_or_code(Component::Depth, pair.depth)?])
    }

    pub(super) fn finish(mut self, pair: Allocation) -> Result<[PassId; 2], Error> {
        let chosen = self.pair(pair)?;
        self.passes.note("texture_qp", &[pair.texture.qp()]);
        self.passes.note("depth_qp", &[pair.depth.qp()]);
        if let Some(step) = pair.texture.view_step() {
            self.passes.note("view_step", &[step.into()]);
        }
        self.passes.note("passes", &[self.coded.len() as f64 / 2.0]);
        Ok(chosen)
    }
}

impl TrialEncoder for Trials<'_> {
    fn rate(&mut self, component: Component, coding: Coding) -> Result<Rate, Error> {
        let pass = self.find_or_code(component, coding)?;
        Ok(self.passes.rate(pass))
    }

    fn distortion(&mut self, pair: Allocation) -> Result<f64, Error> {
        let pair = self.pair(pair)?;
        self.passes.distortion(pair)
    }
}
