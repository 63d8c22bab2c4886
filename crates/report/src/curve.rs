//! Rate-distortion curves.

use std::fmt;

use crate::Error;
use crate::sheet::{self, RateUnit};

pub(crate) const MIN_POINTS: usize = 4;

/// One encode's rate and quality.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Point {
    /// The rate, in kbit/s.
    pub kbps: f64,
    /// PSNR in dB, or any other measure.
    pub quality: f64,
}

impl fmt::Display for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.3} at {:.2} kbit/s", self.quality, self.kbps)
    }
}

/// At least four points, whose quality gets strictly better with their rate.
#[derive(Debug, Clone, PartialEq)]
pub struct Curve {
    name: String,
    points: Vec<Point>,
    /// The name of its quality.
    metric: String,
    /// Whether less of it is better.
    falls: bool,
    unit: RateUnit,
    /// How many points were left out, since they are no better than the best one before them.
    saturated: usize,
}

impl Curve {
    /// Makes a curve of points in any order, whose quality rises with the rate. A repeated point counts once. Messages
    /// use `name`.
    pub fn new(
        name: impl Into<String>,
        points: impl IntoIterator<Item = Point>,
    ) -> Result<Self, Error> {
        Self::of_metric(name, points, "psnr")
    }

    /// As [`Self::new`], for a quality named `metric`. Unless that is a PSNR, SSIM or VMAF, it may as well fall with the
    /// rate, as an error does.
    ///
    /// Where the quality tops out, only the first point that reaches the top counts.
    pub fn of_metric(
        name: impl Into<String>,
        points: impl IntoIterator<Item = Point>,
        metric: &str,
    ) -> Result<Self, Error> {
        let curve = name.into();
        let mut points: Vec<Point> = points.into_iter().collect();
        let is_valid = |p: &Point| p.kbps > 0.0 && p.kbps.is_finite() && p.quality.is_finite();
        if let Some(&point) = points.iter().find(|p| !is_valid(p)) {
            return Err(Error::InvalidPoint { curve, point });
        }
        points.sort_by(|a, b| a.kbps.total_cmp(&b.kbps));
        points.dedup();
        let count = points.len();
        if count < MIN_POINTS {
            return Err(Error::TooFewPoints { curve, count });
        }
        let last = points[count - 1].quality;
        let saturated = points.iter().rev().skip(1).take_while(|it| it.quality == last).count();
        let saturated = saturated.min(count - MIN_POINTS);
        points.truncate(count - saturated);

        let falls = last < points[0].quality && !always_rises(metric);
        // Rates are compared as they are interpolated: two close ones can share a logarithm.
        let improves = |a: Point, b: Point| {
            b.kbps.log10() > a.kbps.log10()
                && if falls { b.quality < a.quality } else { b.quality > a.quality }
        };
        match points.windows(2).find(|pair| !improves(pair[0], pair[1])) {
            Some(&[lower, higher]) if falls => Err(Error::Unusable(format!(
                "{curve} is not monotone: its {metric} falls with the rate, but {lower} is followed by {higher}; \
                 remove one of the two, and keep one scene and one method per curve"
            ))),
            Some(&[lower, higher]) => Err(Error::NotMonotone { curve, lower, higher }),
            _ => {
                let (metric, unit) = (metric.to_owned(), RateUnit::Kbps);
                Ok(Self { name: curve, points, metric, falls, unit, saturated })
            }
        }
    }

    /// Reads a curve from CSV text, taking its quality from the column named `metric`, as in [`Self::of_metric`].
    ///
    /// The rate's column is `kbps`, `rate` or `bitrate`, with an optional unit, or else `bpp`. Two columns without a
    /// header are rate and quality. Commas, semicolons or tabs may part the cells, and numbers may have a decimal comma.
    /// Letter case, blank rows, `#` comments and a title above the header make no difference.
    pub fn from_csv(name: impl Into<String>, text: &str, metric: &str) -> Result<Self, Error> {
        let curve = name.into();
        match sheet::read_curve(text, metric) {
            Ok((points, RateUnit::Kbps)) => Self::of_metric(curve, points, metric),
            Ok((points, unit)) => match Self::of_metric(curve, points, metric) {
                Ok(curve) => Ok(Self { unit, ..curve }),
                // A point does not know its unit.
                Err(error) => Err(Error::Unusable(error.to_string().replace("kbit/s", "bpp"))),
            },
            Err(problem) => Err(Error::Csv { curve, problem }),
        }
    }

    /// The name that messages use.
    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// The points, by rising rate.
    pub fn points(&self) -> &[Point] {
        &self.points
    }

    pub(crate) fn metric(&self) -> &str {
        &self.metric
    }

    /// Times this, its quality rises.
    pub(crate) fn sign(&self) -> f64 {
        if self.falls { -1.0 } else { 1.0 }
    }

    /// What to tell the reader if points were left out.
    pub(crate) fn warning(&self) -> Option<String> {
        let Self { name, metric, saturated, .. } = self;
        let best = self.points.last().filter(|_| *saturated > 0)?.quality;
        Some(format!(
            "the {metric} of {name} gets no better than {best}, so {saturated} of its points, at higher rates, do not count"
        ))
    }

    /// Refuses a curve that measures something else.
    pub(crate) fn check_like(&self, other: &Self) -> Result<(), Error> {
        let problem = if self.unit != other.unit {
            let [in_bpp, in_kbps] =
                if self.unit == RateUnit::Bpp { [self, other] } else { [other, self] };
            format!(
                "{} has its rates in bpp and {} in kbit/s; give both the same unit",
                in_bpp.name, in_kbps.name
            )
        } else if self.falls != other.falls {
            let [falling, rising] = if self.falls { [self, other] } else { [other, self] };
            format!(
                "the {} of {} falls with the rate, and that of {} rises; measure both in the same way",
                self.metric, falling.name, rising.name
            )
        } else {
            return Ok(());
        };
        Err(Error::Unusable(problem))
    }
}

/// Whether the name is that of a metric in which more is better. DSSIM is none.
fn always_rises(metric: &str) -> bool {
    let name = metric.to_lowercase();
    name.contains("psnr")
        || name.contains("vmaf")
        || name.contains("ssim") && !name.contains("dssim")
}
