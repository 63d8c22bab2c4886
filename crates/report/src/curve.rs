//! Rate-distortion curves.

use std::fmt;

use crate::{Error, sheet};

pub(crate) const MIN_POINTS: usize = 4;

/// One encode's rate and quality.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Point {
    /// The rate, in kbit/s.
    pub kbps: f64,
    /// PSNR in dB, or any other measure in which more is better.
    pub quality: f64,
}

impl fmt::Display for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.3} at {:.2} kbit/s", self.quality, self.kbps)
    }
}

/// At least four points, whose quality rises strictly with their rate.
#[derive(Debug, Clone, PartialEq)]
pub struct Curve {
    name: String,
    points: Vec<Point>,
}

impl Curve {
    /// Makes a curve of points in any order. A repeated point counts once. Messages use `name`.
    pub fn new(
        name: impl Into<String>,
        points: impl IntoIterator<Item = Point>,
    ) -> Result<Self, Error> {
        let curve = name.into();
        let mut points: Vec<Point> = points.into_iter().collect();
        let is_valid = |p: &Point| p.kbps > 0.0 && p.kbps.is_finite() && p.quality.is_finite();
        if let Some(&point) = points.iter().find(|p| !is_valid(p)) {
            return Err(Error::InvalidPoint { curve, point });
        }
        points.sort_by(|a, b| a.kbps.total_cmp(&b.kbps));
        points.dedup();
        if points.len() < MIN_POINTS {
            return Err(Error::TooFewPoints { curve, count: points.len() });
        }
        // Rates are compared as they are interpolated: two close ones can share a logarithm.
        let rises = |a: Point, b: Point| b.kbps.log10() > a.kbps.log10() && b.quality > a.quality;
        if let Some(pair) = points.windows(2).find(|pair| !rises(pair[0], pair[1])) {
            return Err(Error::NotMonotone { curve, lower: pair[0], higher: pair[1] });
        }
        Ok(Self { name: curve, points })
    }

    /// Reads a curve from CSV text, taking its quality from the column named `metric`.
    ///
    /// The rate's column is `kbps`, `rate` or `bitrate`, with an optional unit. Two columns without a header are rate
    /// and quality. Commas, semicolons or tabs may part the cells, and numbers may have a decimal comma. Letter case,
    /// blank rows, `#` comments and a title above the header make no difference.
    pub fn from_csv(name: impl Into<String>, text: &str, metric: &str) -> Result<Self, Error> {
        let curve = name.into();
        match sheet::read_points(text, metric) {
            Ok(points) => Self::new(curve, points),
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
}
