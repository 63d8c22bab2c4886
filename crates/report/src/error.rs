use crate::curve::{MIN_POINTS, Point};

/// Why a curve cannot be read, or two curves cannot be compared.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A bandwidth trace cannot be read.
    #[error("{0}")]
    Trace(String),
    /// The curve is too short to interpolate.
    #[error(
        "{curve} has too few points: {count}, and a BD figure needs {MIN_POINTS}; code more rates"
    )]
    TooFewPoints {
        /// The curve's name.
        curve: String,
        /// How many different points it has.
        count: usize,
    },
    /// A rate is not positive, or a value is not finite.
    #[error(
        "{curve} has the point {point}, but a rate must be above 0 and both values finite; remove that point"
    )]
    InvalidPoint {
        /// The curve's name.
        curve: String,
        /// The offending point.
        point: Point,
    },
    /// More rate does not give more quality.
    #[error(
        "{curve} is not monotone: quality must rise with rate, but {lower} is followed by {higher}; \
         remove one of the two, and keep one scene and one method per curve"
    )]
    NotMonotone {
        /// The curve's name.
        curve: String,
        /// The point of lower rate.
        lower: Point,
        /// The next point, which is no better.
        higher: Point,
    },
    /// The curves share no range to average over.
    #[error(
        "the curves do not overlap in {axis}: {anchor} spans {:.2} to {:.2} and {test} spans {:.2} to {:.2}; \
         code rates that bring them together",
        anchor_range[0], anchor_range[1], test_range[0], test_range[1]
    )]
    NoOverlap {
        /// "quality" or "rate".
        axis: &'static str,
        /// The anchor's name.
        anchor: String,
        /// The anchor's lowest and highest value.
        anchor_range: [f64; 2],
        /// The test curve's name.
        test: String,
        /// The test curve's lowest and highest value.
        test_range: [f64; 2],
    },
    /// A curve in another unit or direction is at fault, or two curves do not measure the same.
    #[error("{0}")]
    Unusable(String),
    /// The text is not a table of rates and qualities.
    #[error("{curve}: {problem}")]
    Csv {
        /// The curve's name.
        curve: String,
        /// What is wrong, where, and the remedy.
        problem: String,
    },
    /// No interpolation has this name.
    #[error("unknown interpolation {0:?}; use pchip, akima or cubic")]
    UnknownInterpolation(String),
}
