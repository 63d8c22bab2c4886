//! `slope`: all streams at one slope of the viewpoints' error against rate.

use serde::{Deserialize, Serialize};
use steer::Steerage;

use super::{Goal, Level, Needs, PassId, Passes, SequenceStage};
use crate::auto::guess_slope;
use crate::slope::FINEST;
use crate::{Component, Error, Finish, Pacer, SlopeEncoder, fit_slope};

/// Holds the slope at the texture's QP, or steers it to a budget with [`fit_slope`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Slope {}

impl SequenceStage for Slope {
    fn needs(&self) -> Needs {
        Needs::NOTHING.with_analysis()
    }

    fn gives_slopes(&self) -> bool {
        true
    }

    fn refuses(&self, goal: Goal) -> Option<&'static str> {
        matches!(goal, Goal::Qps(_, Some(_)))
            .then_some("finds the depth's QPs itself; give --qp one number")
    }

    fn run(&self, goal: Goal, passes: &mut dyn Passes) -> Result<[PassId; 2], Error> {
        let (seconds, complexity) = (passes.seconds(), passes.complexity());
        let mut encoder = Encoder(passes);
        let budget = match goal {
            Goal::Budget(budget) => budget,
            Goal::Qps(slope, _) => {
                let pacer = || Pacer::steady(slope.get().into());
                let texture = encoder.texture(Finish::Final, &mut pacer())?;
                return Ok([texture, encoder.depth(&texture, Finish::Final, &mut pacer())?]);
            }
        };
        let guess = guess_slope(complexity, budget.bits_in(seconds));
        let fitted = fit_slope(&mut encoder, budget, seconds, guess)?;
        passes.note("first_slope", &[guess]);
        passes.note("slopes", &fitted.slopes);
        passes.note("is_finest", &[f64::from(fitted.slopes[0] <= FINEST)]);
        Ok(fitted.passes)
    }
}

struct Encoder<'a>(&'a mut dyn Passes);

impl SlopeEncoder for Encoder<'_> {
    type Pass = PassId;

    fn texture(&mut self, finish: Finish, pacer: &mut Pacer) -> Result<PassId, Error> {
        self.0.texture(Level::Slope(pacer), finish)
    }

    fn depth(
        &mut self,
        texture: &PassId,
        finish: Finish,
        pacer: &mut Pacer,
    ) -> Result<PassId, Error> {
        self.0.depth(Some(*texture), Level::Slope(pacer), finish)
    }

    /// One QP for a whole stream of depth rests on one mean weight, which can be far off.
    fn needs_measuring(&self) -> bool {
        self.0.steerage(Component::Depth) == Some(Steerage::Stream)
    }

    fn error(&mut self, passes: [&PassId; 2]) -> Result<f64, Error> {
        self.0.sampled_error(passes.map(|pass| *pass))
    }
}
