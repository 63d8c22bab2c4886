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

/// At this slope every block has QP 0 and any error outweighs its bits. At the other end it has QP 51
/// and no reason to spend a bit.
pub(crate) const FINEST: f64 = -48.0;
const COARSEST: f64 = 96.0;

/// The least part of the budget that counts as a hit, and the part that passes aim between.
const ENOUGH: f64 = 0.98;
const AIM: (f64, f64) = (0.986, 0.995);

/// Depth's bits over texture's, until a pass tells.
const USUAL_DEPTH_RATIO: f64 = 0.25;

/// Limits on the passes. Most encodes take one or two drafts and one final pass of each component.
const DRAFTS: usize = 6;
const TEXTURE_FINALS: usize = 3;
const DEPTH_FINALS: usize = 3;
const BISECTIONS: usize = 20;

/// Where the worth of the depth's bits is measured: how much finer the second draft is, and the most
/// by which the result moves the depth's slope.
const PROBE: f64 = 5.0;
const FARTHEST_SHIFT: f64 = 9.0;
/// A bit of a draft removes about this many times the error that its slope's lambda says, and a change
/// of slope moves that by more than itself. Both estimated from SVT-AV1's curves on the one-view clips.
const WORTH_OVER_LAMBDA: f64 = 1.4;
const SHIFT_OVER_MISS: f64 = 0.8;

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

    /// Whether the depth may be far from the slope that it is given, so that [`Self::error`] has to tell.
    fn needs_measuring(&self) -> bool {
        false
    }

    /// The squared error of the viewpoints with a pass of the textures and one of the depth, in the
    /// unit of [`steer::lambda`].
    fn error(&mut self, _passes: [&Self::Pass; 2]) -> Result<f64, Error> {
        Err(Error::Unfit("an encoder that needs measuring must tell its error"))
    }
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
    let limit = budget.bits_in(seconds);
    let mut search = Search { encoder, limit, texture, depth, shift: None, best: None };
    search.draft(guess.clamp(FINEST, COARSEST))?;
    search.follow_curves()?;
    let lowest = search.bisect()?;
    // Rounded up, so that the rate that a message shows does work.
    let lowest = Kbps(((lowest / seconds / 100.0).floor() + 1.0) / 10.0);
    search.best.ok_or(Error::BudgetTooLow { budget, lowest })
}

struct Search<'a, E: SlopeEncoder> {
    encoder: &'a mut E,
    limit: f64,
    texture: Curve,
    depth: Curve,
    /// What the depth adds to the common slope, once that is measured.
    shift: Option<f64>,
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
    /// The slope that the depth is given, to meet the common `slope`.
    fn depth_slope(&self, slope: f64) -> f64 {
        match slope {
            FINEST | COARSEST => slope,
            _ => (slope + self.shift.unwrap_or(0.0)).clamp(FINEST, COARSEST),
        }
    }

    fn common_slope(&self) -> f64 {
        let bits = |slope| match self.depth.is_known() {
            true => self.texture.bits(slope) + self.depth.bits(self.depth_slope(slope)),
            false => self.texture.bits(slope) * (1.0 + USUAL_DEPTH_RATIO),
        };
        solve(bits, self.limit * AIM.0.midpoint(AIM.1))
    }

    fn offer(&mut self, result: Fitted<E::Pass>) {
        if result.bits <= self.limit
            && self.best.as_ref().is_none_or(|best| result.bits > best.bits)
        {
            self.best = Some(result);
        }
    }

    fn is_done(&self) -> bool {
        self.best.as_ref().is_some_and(|best| best.bits >= ENOUGH * self.limit)
    }

    /// The slow and sure way, for the ends of the range and for rates that follow no curve. Returns
    /// the last pass's bits: if nothing fits, those at the coarsest slope.
    fn bisect(&mut self) -> Result<f64, Error> {
        let (mut slope, mut step, mut bits) = (self.common_slope(), 0.25, 0.0);
        let (mut too_fine, mut fitting) = (None, None);
        for _ in 0..BISECTIONS {
            if self.is_done() || too_fine == Some(COARSEST) || fitting == Some(FINEST) {
                break;
            }
            let slopes = [slope, self.depth_slope(slope)];
            let [mut first, mut second] = slopes.map(Pacer::steady);
            let texture = self.encoder.texture(Finish::Final, &mut first)?;
            let depth = self.encoder.depth(&texture, Finish::Final, &mut second)?;
            bits = first.bits() + second.bits();
            self.offer(Fitted { passes: [texture, depth], slopes, bits });
            *if bits > self.limit { &mut too_fine } else { &mut fitting } = Some(slope);
            slope = match (too_fine, fitting) {
                (Some(fine), Some(coarse)) => fine.midpoint(coarse),
                (Some(_), None) => (slope + step).min(COARSEST),
                (None, _) => (slope - step).max(FINEST),
            };
            step *= 3.0;
        }
        Ok(bits)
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
                let own = self.depth_slope(slope);
                if self.depth.is_known_near(own, 3.0) {
                    break;
                }
                let draft = self.draft_depth(texture, own)?;
                if self.shift.is_none() && self.encoder.needs_measuring() {
                    self.shift = Some(self.measure_shift(texture, (own, draft))?);
                }
                slope = self.common_slope();
            }
        }
        Ok(())
    }

    /// The pass, and its bits.
    fn draft_depth(&mut self, texture: &E::Pass, slope: f64) -> Result<(E::Pass, f64), Error> {
        let mut pacer = Pacer::steady(slope);
        let draft = (self.encoder.depth(texture, Finish::Draft, &mut pacer)?, pacer.bits());
        self.depth.add(pacer, false);
        Ok(draft)
    }

    /// Finds what a bit of depth is really worth, from a draft at `slope` and a finer one.
    fn measure_shift(
        &mut self,
        texture: &E::Pass,
        (slope, (coarse, coarse_bits)): (f64, (E::Pass, f64)),
    ) -> Result<f64, Error> {
        let (fine, fine_bits) = self.draft_depth(texture, slope - PROBE)?;
        if fine_bits <= coarse_bits {
            return Ok(0.0);
        }
        let gain =
            self.encoder.error([texture, &coarse])? - self.encoder.error([texture, &fine])?;
        let expected = WORTH_OVER_LAMBDA * f64::from(steer::lambda((slope - PROBE / 2.0) as f32));
        let miss = 3.0 * (expected * (fine_bits - coarse_bits) / gain.max(0.0)).log2();
        Ok((SHIFT_OVER_MISS * miss).clamp(-FARTHEST_SHIFT, FARTHEST_SHIFT))
    }

    /// Codes the textures, and fits the depth into what they leave. Where that takes depth too far
    /// from the common slope, it codes the textures again.
    fn follow_curves(&mut self) -> Result<(), Error> {
        for attempt in 0..TEXTURE_FINALS {
            let slope = self.common_slope();
            if slope == FINEST || slope == COARSEST {
                break;
            }
            // Depth can make up for one QP's worth of its own bits at little loss.
            let (expected, centre) = (self.texture.bits(slope), self.depth_slope(slope));
            let slack = self.depth.bits(centre) - self.depth.bits(centre + 1.0);
            let slack = slack + self.limit * (AIM.1 - AIM.0) / 2.0;
            let mut pacer = self.texture.pacer(slope, (expected - slack, expected + slack));
            let texture = self.encoder.texture(Finish::Final, &mut pacer)?;
            let spent = pacer.bits();
            self.texture.add(pacer, true);

            let goal = (self.limit * AIM.0 - spent, self.limit * AIM.1 - spent);
            for _ in 0..DEPTH_FINALS {
                let reach = 3.0 * f64::from(1 << attempt);
                let wanted = solve(|slope| self.depth.bits(slope), goal.0.midpoint(goal.1));
                let own = wanted.clamp(centre - reach, centre + reach);
                let expected = (spent + self.depth.bits(own)) / self.limit;
                if !(ENOUGH..=1.0).contains(&expected) {
                    break;
                }
                let mut pacer = self.depth.pacer(own, goal);
                let depth = self.encoder.depth(&texture, Finish::Final, &mut pacer)?;
                let bits = spent + pacer.bits();
                self.depth.add(pacer, true);
                self.offer(Fitted { passes: [texture.clone(), depth], slopes: [slope, own], bits });
                if self.is_done() {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}
