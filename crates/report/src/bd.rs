//! Bjøntegaard, "Calculation of average PSNR differences between RD-curves" (VCEG-M33).

use crate::spline::Spline;
use crate::{Curve, Error, Interpolation, Point};

/// Under this overlap a figure says little about either curve.
pub(crate) const MIN_OVERLAP: f64 = 0.75;
/// A fit is wild if its figure is further than this from PCHIP's, as a share of the curves' range.
const MAX_DISAGREEMENT: f64 = 0.02;

/// The mean distance between two curves.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Delta {
    /// Percent of the anchor's rate from [`bd_rate`], the quality's own unit from [`bd_psnr`].
    pub value: f64,
    /// The range that both curves cover, as a fraction of the range that either covers.
    pub overlap: f64,
    /// What to tell the reader when the overlap is small, or the fit runs wild.
    pub warning: Option<String>,
}

/// How much more rate `test` needs than `anchor` for the same quality, in percent. Negative is better.
pub fn bd_rate(anchor: &Curve, test: &Curve, interpolation: Interpolation) -> Result<Delta, Error> {
    let mut delta = mean_distance(anchor, test, interpolation, Axis::Quality, Axis::Rate)?;
    delta.value = (10f64.powf(delta.value) - 1.0) * 100.0;
    Ok(delta)
}

/// How much more quality `test` has than `anchor` at the same rate. Positive is better, unless the
/// metric falls with the rate.
pub fn bd_psnr(anchor: &Curve, test: &Curve, interpolation: Interpolation) -> Result<Delta, Error> {
    let mut delta = mean_distance(anchor, test, interpolation, Axis::Rate, Axis::Quality)?;
    delta.value *= anchor.sign();
    Ok(delta)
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

    /// It rises along the curve.
    fn scaled(self, curve: &Curve, value: f64) -> f64 {
        match self {
            Self::Rate => value.log10(),
            Self::Quality => value * curve.sign(),
        }
    }

    fn coordinates(self, curve: &Curve) -> Vec<f64> {
        curve.points().iter().map(|point| self.scaled(curve, self.value(point))).collect()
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
    anchor.check_like(test)?;
    let (anchor_range, test_range) = (x.range(anchor), x.range(test));
    let [a, t] = [anchor_range, test_range].map(|range| range.map(|value| x.scaled(anchor, value)));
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
    let small_overlap = (overlap < MIN_OVERLAP).then(|| {
        format!(
            "{} and {} overlap in only {:.0}% of their {} range, and the figure holds for that part alone",
            anchor.name(),
            test.name(),
            (overlap * 100.0).floor(),
            x.name()
        )
    });
    let fit = |interpolation| {
        [anchor, test].map(|it| Spline::new(&x.coordinates(it), &y.coordinates(it), interpolation))
    };
    let distance = |[anchor, test]: &[Spline; 2]| test.mean(low, high) - anchor.mean(low, high);
    let fits = fit(interpolation);
    let value = distance(&fits);

    let [a, t] = [anchor, test].map(|it| y.range(it).map(|value| y.scaled(it, value)));
    let allowed = MAX_DISAGREEMENT * (a[1].max(t[1]) - a[0].min(t[0]));
    let turning = [anchor, test].into_iter().zip(&fits).find(|(_, fit)| fit.turns_back(low, high));
    let fault = match turning {
        _ if interpolation == Interpolation::Pchip => None,
        Some((curve, _)) => Some(format!("of {} is not monotone", curve.name())),
        None => ((value - distance(&fit(Interpolation::Pchip))).abs() > allowed)
            .then(|| format!("of {} and {} is far from pchip's", anchor.name(), test.name())),
    };
    let wild = fault.map(|fault| {
        format!("the {interpolation} fit {fault}, so the figure may be far off; use pchip")
    });
    let warning = [small_overlap, wild].into_iter().flatten().reduce(|a, b| format!("{a}; {b}"));
    Ok(Delta { value, overlap, warning })
}
