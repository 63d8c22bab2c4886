//! One slope of synthesized-view distortion against rate for all streams, steered to a budget.
//!
//! A slope is written as a QP: that of a texture block from which nothing is predicted. Its lambda
//! doubles every three, and it goes on past both ends of the QP range.

mod curve;
mod pacer;
#[cfg(test)]
mod tests;

pub use pacer::Pacer;

use crate::{Error, Kbps};
use curve::Curve;

/// At this slope every block has QP 0, and at the other end QP 51 and no reason to spend a bit.
const FINEST: f64 = -12.0;
const COARSEST: f64 = 96.0;

/// The least part of the budget that counts as a hit, and the part that passes aim between.
const ENOUGH: f64 = 0.98;
const AIM: (f64, f64) = (0.987, 0.995);

/// Depth's bits over texture's, until a pass tells.
const USUAL_DEPTH_RATIO: f64 = 0.25;

/// Limits on the passes. Most encodes take one or two drafts and one final pass of each component.
const DRAFTS: usize = 6;
const TEXTURE_FINALS: usize = 8;
const DEPTH_FINALS: usize = 4;

/// Whether a pass may become the output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Finish {
    /// Only its size matters, so it may cut corners.
    Draft,
    /// It is coded with full effort.
    Final,
}

/// An encoder of all views that takes a slope for each picture from a [`Pacer`], and records there
/// what the picture took.
pub trait SlopeEncoder {
    /// Coded streams. A clone shares them.
    type Pass: Clone;

    /// Codes the textures.
    fn texture(&mut self, finish: Finish, pacer: &mut Pacer) -> Result<Self::Pass, Error>;

    /// Codes the depth that goes with a pass of the textures.
    fn depth(
        &mut self,
        texture: &Self::Pass,
        finish: Finish,
        pacer: &mut Pacer,
    ) -> Result<Self::Pass, Error>;
}

/// Streams within the budget.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fitted<Pass> {
    /// The textures, and the depth.
    pub passes: [Pass; 2],
    /// The slopes that they centre on. Depth's differs a little, as it takes what texture leaves.
    pub slopes: [f64; 2],
    /// Their bits together.
    pub bits: f64,
}

/// Codes a clip of `seconds` into at most `budget`, and at least 98% of it unless even the finest
/// slope takes less. `guess` is the slope of the first draft.
pub fn fit_slope<E: SlopeEncoder>(
    encoder: &mut E,
    budget: Kbps,
    seconds: f64,
    guess: f64,
) -> Result<Fitted<E::Pass>, Error> {
    Error::check("the budget", budget.0, budget.0 > 0.0, "above 0")?;
    Error::check("the duration", seconds, seconds > 0.0, "above 0")?;
    Error::check("the first slope", guess, true, "finite")?;
    let (texture, depth) = Default::default();
    let mut search = Search { encoder, limit: budget.bits_in(seconds), texture, depth, best: None };
    search.draft(guess.clamp(FINEST, COARSEST))?;
    search.finish()?;
    if let Some(best) = search.best {
        return Ok(best);
    }
    let [mut first, mut second] = [COARSEST; 2].map(Pacer::steady);
    let texture = search.encoder.texture(Finish::Final, &mut first)?;
    let depth = search.encoder.depth(&texture, Finish::Final, &mut second)?;
    let bits = first.bits() + second.bits();
    if bits > search.limit {
        // Rounded up, so that the rate that a message shows does work.
        return Err(Error::BudgetTooLow {
            budget,
            lowest: Kbps((bits / seconds / 100.0).ceil() / 10.0),
        });
    }
    Ok(Fitted { passes: [texture, depth], slopes: [COARSEST; 2], bits })
}

struct Search<'a, E: SlopeEncoder> {
    encoder: &'a mut E,
    limit: f64,
    texture: Curve,
    depth: Curve,
    /// The largest result within the budget.
    best: Option<Fitted<E::Pass>>,
}

/// The slope at which `bits`, which falls with it, meets `goal`.
fn solve(bits: impl Fn(f64) -> f64, goal: f64) -> f64 {
    let (mut fine, mut coarse) = (FINEST, COARSEST);
    if bits(fine) <= goal {
        return fine;
    }
    for _ in 0..30 {
        let middle = fine.midpoint(coarse);
        *if bits(middle) > goal { &mut fine } else { &mut coarse } = middle;
    }
    coarse
}

impl<E: SlopeEncoder> Search<'_, E> {
    fn common_slope(&self) -> f64 {
        let bits = |slope| match self.depth.is_known() {
            true => self.texture.bits(slope) + self.depth.bits(slope),
            false => self.texture.bits(slope) * (1.0 + USUAL_DEPTH_RATIO),
        };
        solve(bits, self.limit * AIM.0.midpoint(AIM.1))
    }

    /// Drafts until both curves are known near the slope that they point to.
    fn draft(&mut self, mut slope: f64) -> Result<(), Error> {
        let mut texture = None;
        for round in 1..=DRAFTS {
            if !self.texture.is_known_near(slope, 3.0) {
                let mut pacer = Pacer::steady(slope);
                texture = Some(self.encoder.texture(Finish::Draft, &mut pacer)?);
                self.texture.add(pacer, false);
                slope = self.common_slope();
            }
            if let Some(texture) = &texture
                && (self.texture.is_known_near(slope, 3.0) || round == DRAFTS)
            {
                if self.depth.is_known_near(slope, 3.0) {
                    break;
                }
                let mut pacer = Pacer::steady(slope);
                self.encoder.depth(texture, Finish::Draft, &mut pacer)?;
                self.depth.add(pacer, false);
                slope = self.common_slope();
            }
        }
        Ok(())
    }

    /// Codes the textures, and fits the depth into what they leave. Where that takes depth too far
    /// from the common slope, it codes the textures again.
    fn finish(&mut self) -> Result<(), Error> {
        for attempt in 0..TEXTURE_FINALS {
            let slope = self.common_slope();
            if slope == COARSEST && self.texture.is_known_near(slope, 0.0) {
                break;
            }
            // Depth can make up for a tenth of its own bits at little loss.
            let (expected, slack) = (self.texture.bits(slope), 0.1 * self.depth.bits(slope));
            let mut pacer = self.texture.pacer(slope, (expected - slack, expected + slack));
            let texture = self.encoder.texture(Finish::Final, &mut pacer)?;
            let spent = pacer.bits();
            self.texture.add(pacer, true);

            let goal = (self.limit * AIM.0 - spent, self.limit * AIM.1 - spent);
            for _ in 0..DEPTH_FINALS {
                let own = solve(|slope| self.depth.bits(slope), goal.0.midpoint(goal.1));
                if (own - slope).abs() > 3.0 * (1 << attempt) as f64 {
                    break;
                }
                let mut pacer = self.depth.pacer(own, goal);
                let depth = self.encoder.depth(&texture, Finish::Final, &mut pacer)?;
                let bits = spent + pacer.bits();
                self.depth.add(pacer, true);
                if bits <= self.limit && self.best.as_ref().is_none_or(|best| bits > best.bits) {
                    self.best = Some(Fitted {
                        passes: [texture.clone(), depth],
                        slopes: [slope, own],
                        bits,
                    });
                }
                if bits <= self.limit && (bits >= ENOUGH * self.limit || slope.max(own) == FINEST) {
                    return Ok(());
                }
                if own == FINEST || own == COARSEST {
                    break;
                }
            }
        }
        Ok(())
    }
}
