//! Bjøntegaard, "Calculation of average PSNR differences between RD-curves" (VCEG-M33).

use crate::spline::Spline;
use crate::{Curve, Error, Interpolation, Point};

/// Under this overlap a figure says little about either curve.
pub(crate) const MIN_OVERLAP: f64 = 0.75;

/// The mean distance between two curves.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Delta {
    /// Percent of the anchor's rate from [`bd_rate`], dB from [`bd_psnr`].
    pub value: f64,
    /// The range that both curves cover, as a fraction of the range that either covers.
    pub overlap: f64,
    /// What to tell the reader when the overlap is small.
    pub warning: Option<String>,
}

/// How much more rate `test` needs than `anchor` for the same quality, in percent. Negative is better.
pub fn bd_rate(anchor: &Curve, test: &Curve, interpolation: Interpolation) -> Result<Delta, Error> {
    let mut delta = mean_distance(anchor, test, interpolation, Axis::Quality, Axis::Rate)?;
    delta.value = (10f64.powf(delta.value) - 1.0) * 100.0;
    Ok(delta)
}

/// How much more quality `test` has than `anchor` at the same rate. Positive is better.
pub fn bd_psnr(anchor: &Curve, test: &Curve, interpolation: Interpolation) -> Result<Delta, Error> {
    mean_distance(anchor, test, interpolation, Axis::Rate, Axis::Quality)
}

#[derive(Clone, Copy)]
enum Axis {
    Rate,
    Quality,
}

impl Axis {
    fn name(self) -> &'static str {
        match self {
            Self::Rate => "rate",
            Self::Quality => "quality",
        }
    }

    fn value(self, point: &Point) -> f64 {
        match self {
            Self::Rate => point.kbps,
            Self::Quality => point.quality,
        }
    }

    fn scaled(self, value: f64) -> f64 {
        match self {
            Self::Rate => value.log10(),
            Self::Quality => value,
        }
    }

    fn coordinates(self, curve: &Curve) -> Vec<f64> {
        curve.points().iter().map(|point| self.scaled(self.value(point))).collect()
    }

    fn range(self, curve: &Curve) -> [f64; 2] {
        let points = curve.points();
        [&points[0], &points[points.len() - 1]].map(|point| self.value(point))
    }
}

fn mean_distance(
    anchor: &Curve,
    test: &Curve,
    interpolation: Interpolation,
    x: Axis,
    y: Axis,
) -> Result<Delta, Error> {
    let (anchor_range, test_range) = (x.range(anchor), x.range(test));
    let [a, t] = [anchor_range, test_range].map(|range| range.map(|value| x.scaled(value)));
    let (low, high) = (a[0].max(t[0]), a[1].min(t[1]));
    if low >= high {
        return Err(Error::NoOverlap {
            axis: x.name(),
            anchor: anchor.name().to_owned(),
            anchor_range,
            test: test.name().to_owned(),
            test_range,
        });
    }
    let overlap = (high - low) / (a[1].max(t[1]) - a[0].min(t[0]));
    let warning = (overlap < MIN_OVERLAP).then(|| {
        format!(
            "{} and {} overlap in only {:.0}% of their {} range, and the figure holds for that part alone",
            anchor.name(),
            test.name(),
            (overlap * 100.0).floor(),
            x.name()
        )
    });
    let mean = |curve| {
        Spline::new(&x.coordinates(curve), &y.coordinates(curve), interpolation).mean(low, high)
    };
    Ok(Delta { value: mean(test) - mean(anchor), overlap, warning })
}
