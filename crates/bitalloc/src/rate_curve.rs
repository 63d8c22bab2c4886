//! Finds the QP that fills a rate, in few trial encodes.

use crate::trial::check_budget;
use crate::{Error, Kbps};

const COARSEST: f64 = 51.0;
/// Where the search starts when it knows nothing.
const FIRST_QP: f64 = 33.0;
/// The fall of ln(rate) per QP that is assumed until two trials tell: six QPs about halve a rate.
const USUAL_DECAY: f64 = 0.115;
/// The spacing of fractional QPs, worth under 1% of rate.
pub(crate) const FINE_GRID: f64 = 1.0 / 16.0;
/// Interpolation creeps up to a jump in the curve, so after this many trials the search bisects.
const INTERPOLATED_TRIALS: usize = 4;

/// A trial encode.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sample {
    pub(crate) qp: f64,
    pub(crate) rate: f64,
}

impl Sample {
    fn log_rate(self) -> f64 {
        self.rate.max(f64::MIN_POSITIVE).ln()
    }
}

/// Rate against QP, as far as it has been measured. No QP is measured twice.
pub(crate) struct RateCurve {
    /// By rising QP.
    samples: Vec<Sample>,
    grid: f64,
}

impl RateCurve {
    /// A curve over the multiples of `grid`.
    pub(crate) fn new(grid: f64) -> Self {
        Self { samples: Vec::new(), grid }
    }

    /// The rate at `qp`, from `measure` if it is not known yet.
    pub(crate) fn rate_at(
        &mut self,
        qp: f64,
        measure: impl FnOnce(f64) -> Result<f64, Error>,
    ) -> Result<f64, Error> {
        match self.samples.binary_search_by(|sample| sample.qp.total_cmp(&qp)) {
            Ok(index) => Ok(self.samples[index].rate),
            Err(index) => {
                let rate = measure(qp)?;
                Error::check("a trial encode's rate", rate, rate >= 0.0, "0 or more")?;
                self.samples.insert(index, Sample { qp, rate });
                Ok(rate)
            }
        }
    }

    /// The finest QP whose rate is at most `target`, or any that falls short of it by no more than
    /// the fraction `tolerance`. Where even the coarsest QP is over, that one.
    pub(crate) fn fit(
        &mut self,
        target: f64,
        tolerance: f64,
        mut measure: impl FnMut(f64) -> Result<f64, Error>,
    ) -> Result<Sample, Error> {
        let mut trials = 0;
        loop {
            let first_under = self.samples.iter().take_while(|sample| sample.rate > target).count();
            let under = self.samples.get(first_under).copied();
            let over = first_under.checked_sub(1).map(|index| self.samples[index]);
            let lowest = over.map_or(0.0, |over| over.qp + self.grid);
            let highest = under.map_or(COARSEST, |under| under.qp - self.grid);
            match (under, over) {
                (Some(under), _) if under.rate >= target * (1.0 - tolerance) => return Ok(under),
                (Some(last), _) | (None, Some(last)) if lowest > highest => return Ok(last),
                _ => {}
            }
            let guess = match (over, under) {
                (Some(_), Some(_)) if trials >= INTERPOLATED_TRIALS => lowest.midpoint(highest),
                _ => self.interpolate(first_under, target * (1.0 - tolerance / 2.0)),
            };
            let qp = (guess.clamp(lowest, highest) / self.grid).round() * self.grid;
            self.rate_at(qp, &mut measure)?;
            trials += 1;
        }
    }

    /// The QP for `rate` on the line, in ln(rate), through the samples nearest to index `gap`.
    fn interpolate(&self, gap: usize, rate: f64) -> f64 {
        let start = gap.saturating_sub(1).min(self.samples.len().saturating_sub(2));
        let (anchor, decay) = match self.samples[start..] {
            [] => return FIRST_QP,
            [only] => (only, USUAL_DECAY),
            [fine, coarse, ..] => {
                let decay = (fine.log_rate() - coarse.log_rate()) / (coarse.qp - fine.qp);
                (if gap == 0 { fine } else { coarse }, decay.max(1e-9))
            }
        };
        anchor.qp + (anchor.log_rate() - Sample { qp: 0.0, rate }.log_rate()) / decay
    }
}

pub(crate) fn check_tolerance(tolerance: f64) -> Result<(), Error> {
    Error::check("tolerance", tolerance, (0.0..1.0).contains(&tolerance), "from 0 to under 1")?;
    Ok(())
}

/// Searches for the QP at which `rate` fills `budget`, for methods that are driven by one QP.
///
/// The answer is one of the QPs that `rate` was called with, and may be fractional. Its rate is
/// never over the budget, and short of it by at most the fraction `tolerance` where some QP is.
pub fn search_qp(
    budget: Kbps,
    tolerance: f64,
    mut rate: impl FnMut(f64) -> Result<Kbps, Error>,
) -> Result<f64, Error> {
    let target = check_budget(budget)?;
    check_tolerance(tolerance)?;
    let found = RateCurve::new(FINE_GRID).fit(target, tolerance, |qp| Ok(rate(qp)?.0))?;
    if found.rate > target {
        return Err(Error::BudgetTooLow { budget, lowest: Kbps(found.rate) });
    }
    Ok(found.qp)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn search(budget: f64, curve: impl Fn(f64) -> f64) -> (Result<f64, Error>, usize) {
        let mut trials = 0;
        let found = search_qp(Kbps(budget), 0.02, |qp| {
            trials += 1;
            Ok(Kbps(curve(qp)))
        });
        (found, trials)
    }

    #[test]
    fn a_smooth_curve_takes_few_trials() {
        let curve = |qp: f64| 60.0 + 50_000.0 * (-0.13 * qp).exp();
        for budget in [200.0, 500.0, 2000.0, 9000.0] {
            let (qp, trials) = search(budget, curve);
            assert!((0.98 * budget..=budget).contains(&curve(qp.unwrap())));
            assert!(trials <= 4, "{trials} trials for {budget}");
        }
    }

    #[test]
    fn a_jump_over_the_budget_ends_on_its_lower_side() {
        let (qp, trials) = search(100.0, |qp| if qp < 20.0 { 1000.0 } else { 90.0 });
        assert_eq!(qp.unwrap(), 20.0);
        assert!(trials <= 14, "{trials}");
    }

    #[test]
    fn a_flat_curve_ends_at_a_limit() {
        assert_eq!(search(100.0, |_| 5.0).0.unwrap(), 0.0);
        assert_eq!(
            search(4.0, |_| 5.0).0.unwrap_err().to_string(),
            "a budget of 4 kbit/s is too low: the lowest rate that works is 5 kbit/s"
        );
    }
}
