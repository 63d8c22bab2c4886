//! Keeps one pass on course for its bits, by small changes of slope between pictures.

use super::{COARSEST, FINEST};

/// The farthest that a picture's slope may be from its pass's, at the start and at the end. The
/// last pictures have few bits to correct with, and a wrong slope there costs little.
const REACH: (f64, f64) = (3.0, 6.0);

/// Gives each picture of a pass its slope. Pictures may be planned and recorded in any order.
#[derive(Clone, Debug)]
pub struct Pacer {
    slope: f64,
    course: Option<Course>,
    /// What each picture would have taken at `slope`.
    pictures: Vec<f64>,
    bits: u64,
    /// The sum of bits times their distance from `slope`.
    drift: f64,
}

/// What a pass should spend, and what an earlier pass says about it.
#[derive(Clone, Debug)]
pub(super) struct Course {
    /// Each picture's expected bits at the pass's slope.
    pub(super) forecast: Vec<f64>,
    /// The natural logarithm of bits falls by this much for each unit of slope.
    pub(super) elasticity: f64,
    /// A total within this range needs no correction.
    pub(super) goal: (f64, f64),
    /// The forecast of all pictures, and of those recorded.
    total: f64,
    done: f64,
    /// What those recorded would have taken at that slope, and their forecast. Large pictures count
    /// less in these: a key picture's error says little about the others'.
    found: f64,
    foreseen: f64,
}

impl Course {
    pub(super) fn new(forecast: Vec<f64>, elasticity: f64, goal: (f64, f64)) -> Self {
        Self {
            total: forecast.iter().sum(),
            forecast,
            elasticity,
            goal,
            done: 0.0,
            found: 0.0,
            foreseen: 0.0,
        }
    }
}

impl Pacer {
    /// The same slope for all pictures.
    pub fn steady(slope: f64) -> Self {
        Self { slope, course: None, pictures: Vec::new(), bits: 0, drift: 0.0 }
    }

    pub(super) fn on_course(slope: f64, course: Course) -> Self {
        Self { course: Some(course), ..Self::steady(slope) }
    }

    /// The slope that the pass centres on.
    pub fn centre(&self) -> f64 {
        self.slope
    }

    /// The slope for the next picture.
    pub fn slope(&self) -> f64 {
        let Some(course) = &self.course else { return self.slope };
        // The forecast's error so far will last, but the first pictures prove little.
        let doubt = 0.2 * course.total;
        let rest =
            (course.total - course.done) * (course.found + doubt) / (course.foreseen + doubt);
        let spent = self.bits as f64;
        let allowed = rest.max(course.goal.0 - spent).min(course.goal.1 - spent);
        let change = (rest / allowed.max(1.0)).ln() / course.elasticity;
        let reach =
            REACH.0 + (REACH.1 - REACH.0) * (course.done / course.total).clamp(0.0, 1.0).powi(2);
        let change = if (change + reach).is_finite() { change.clamp(-reach, reach) } else { 0.0 };
        (self.slope + change).clamp(FINEST, COARSEST)
    }

    /// Notes that `picture`, an index that stays the same from pass to pass, took `bits` at `slope`.
    pub fn record(&mut self, picture: usize, slope: f64, bits: u64) {
        let mut at_centre = bits as f64;
        if let Some(course) = &mut self.course {
            at_centre *= (course.elasticity * (slope - self.slope)).exp();
            let forecast = course.forecast.get(picture).copied().unwrap_or(0.0);
            let say = (0.05 * course.total / forecast).min(1.0);
            course.done += forecast;
            course.foreseen += say * forecast;
            course.found += say * at_centre;
        }
        self.pictures.resize(self.pictures.len().max(picture + 1), 0.0);
        self.pictures[picture] = at_centre;
        self.bits += bits;
        self.drift += bits as f64 * (slope - self.slope);
    }

    pub(super) fn bits(&self) -> f64 {
        self.bits as f64
    }

    /// The slope that the pass's bits had on average, and each picture's part of them at one slope.
    pub(super) fn finish(self) -> (f64, Vec<f64>) {
        let sum = self.pictures.iter().sum::<f64>().max(1.0);
        let shares = self.pictures.iter().map(|picture| picture / sum).collect();
        (self.slope + self.drift / self.bits().max(1.0), shares)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_correction_does_not_pass_for_a_cheaper_picture() {
        let mut pacer =
            Pacer::on_course(30.0, Course::new(vec![1e6; 2], 2f64.ln() / 6.0, (0.0, 1e9)));
        pacer.record(0, 30.0, 1_000_000);
        pacer.record(1, 36.0, 500_000);
        assert!(pacer.finish().1.iter().all(|share| (share - 0.5).abs() < 1e-6));
    }
}
