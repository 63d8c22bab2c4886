//! What the passes so far say about one component's bits at any slope.

use super::pacer::{Course, Pacer};

/// What is assumed until two passes tell: bits halve over about six QPs.
const USUAL_ELASTICITY: f64 = 0.115;

#[derive(Clone, Debug, Default)]
pub(super) struct Curve {
    /// Slopes in rising order, with falling logarithms of bits.
    points: Vec<(f64, f64)>,
    /// Each picture's part of the last pass's bits.
    shares: Vec<f64>,
    is_final: bool,
}

impl Curve {
    pub(super) fn is_known(&self) -> bool {
        !self.points.is_empty()
    }

    /// Whether a pass was made within `distance` of `slope`.
    pub(super) fn is_known_near(&self, slope: f64, distance: f64) -> bool {
        self.points.iter().any(|point| (point.0 - slope).abs() <= distance)
    }

    pub(super) fn add(&mut self, pacer: Pacer, is_final: bool) {
        let bits = pacer.bits().max(1.0);
        let (slope, shares) = pacer.finish();
        if is_final && !self.is_final && self.is_known() {
            // Drafts still give the curve's shape.
            let shift = bits.ln() - self.bits(slope).ln();
            self.points.iter_mut().for_each(|point| point.1 += shift);
        }
        // The newest pass overrules any that it contradicts.
        let agrees = |point: &(f64, f64)| (point.0 - slope) * (point.1 - bits.ln()) <= 0.0;
        self.points.retain(|point| (point.0 - slope).abs() > 1e-3 && agrees(point));
        self.points
            .insert(self.points.partition_point(|point| point.0 < slope), (slope, bits.ln()));
        self.shares = shares;
        self.is_final = is_final;
    }

    /// The nearest point, and the elasticity from there to `slope`.
    fn segment(&self, slope: f64) -> ((f64, f64), f64) {
        let (points, after) = (&self.points, self.points.partition_point(|point| point.0 < slope));
        let between = |a: (f64, f64), b: (f64, f64)| (a.1 - b.1) / (b.0 - a.0);
        if after > 0 && after < points.len() {
            return (points[after], between(points[after - 1], points[after]));
        }
        // Outwards, go by a point far enough away for noise not to matter.
        let end = points[after.min(points.len() - 1)];
        let distance = |point: &&(f64, f64)| (point.0 - end.0).abs();
        let far = points.iter().filter(|point| distance(point) > 1.0);
        let other = far.min_by(|a, b| distance(a).total_cmp(&distance(b)));
        (end, other.map_or(USUAL_ELASTICITY, |&other| between(other, end).clamp(0.001, 0.25)))
    }

    pub(super) fn bits(&self, slope: f64) -> f64 {
        let (point, elasticity) = self.segment(slope);
        (point.1 - elasticity * (slope - point.0)).exp()
    }

    /// A pass at `slope` that should end within `goal`.
    pub(super) fn pacer(&self, slope: f64, goal: (f64, f64)) -> Pacer {
        let (bits, elasticity) = (self.bits(slope), self.segment(slope).1.clamp(0.01, 0.25));
        let forecast = self.shares.iter().map(|share| share * bits).collect();
        Pacer::on_course(slope, Course::new(forecast, elasticity, goal))
    }
}
