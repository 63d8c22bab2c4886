//! The interpolants of the BD method. Each is a cubic between knots, so each is kept in Hermite form.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::Error;

/// How a curve runs between its points.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Interpolation {
    /// Piecewise cubics that never overshoot (Fritsch and Butland), as in JVET's test conditions.
    #[default]
    Pchip,
    /// Akima's piecewise cubics.
    Akima,
    /// One least-squares cubic, as Bjøntegaard proposed. It misleads on a curve that saturates.
    Cubic,
}

impl fmt::Display for Interpolation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Pchip => "pchip",
            Self::Akima => "akima",
            Self::Cubic => "cubic",
        })
    }
}

impl FromStr for Interpolation {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        [Self::Pchip, Self::Akima, Self::Cubic]
            .into_iter()
            .find(|known| name.eq_ignore_ascii_case(&known.to_string()))
            .ok_or_else(|| Error::UnknownInterpolation(name.to_owned()))
    }
}

/// A function's value and slope at one abscissa.
#[derive(Debug, Clone, Copy)]
struct Knot {
    x: f64,
    y: f64,
    slope: f64,
}

pub(crate) struct Spline(Vec<Knot>);

impl Spline {
    /// Both `x` and `y` rise strictly, over at least four points.
    pub(crate) fn new(x: &[f64], y: &[f64], interpolation: Interpolation) -> Self {
        let widths: Vec<f64> = x.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let secants: Vec<f64> =
            y.windows(2).zip(&widths).map(|(pair, width)| (pair[1] - pair[0]) / width).collect();
        let slopes = match interpolation {
            Interpolation::Pchip => pchip_slopes(&widths, &secants),
            Interpolation::Akima => akima_slopes(&secants),
            Interpolation::Cubic => return Self(least_squares_cubic(x, y)),
        };
        Self(x.iter().zip(y).zip(slopes).map(|((&x, &y), slope)| Knot { x, y, slope }).collect())
    }

    /// The mean value over a range inside the knots.
    pub(crate) fn mean(&self, low: f64, high: f64) -> f64 {
        let area =
            |pair: &[Knot]| area_up_to(pair[0], pair[1], high) - area_up_to(pair[0], pair[1], low);
        self.0.windows(2).map(area).sum::<f64>() / (high - low)
    }

    /// Whether it falls anywhere in a range inside the knots.
    pub(crate) fn turns_back(&self, low: f64, high: f64) -> bool {
        self.0.windows(2).any(|pair| {
            let (left, right) = (pair[0], pair[1]);
            let [square, cube] = coefficients(left, right);
            let [from, to] = [low.max(left.x), high.min(right.x)].map(|x| x - left.x);
            let falls_at = |t: f64| left.slope + t * (2.0 * square + t * 3.0 * cube) < 0.0;
            // The slope is a parabola, which is least at an end or at its vertex.
            let vertex = (-square / (3.0 * cube)).max(from).min(to);
            from < to && [from, vertex, to].into_iter().any(falls_at)
        })
    }
}

/// Those of t² and t³ in the cubic between two knots, where t counts from the left one.
fn coefficients(left: Knot, right: Knot) -> [f64; 2] {
    let width = right.x - left.x;
    let secant = (right.y - left.y) / width;
    let square = (3.0 * secant - 2.0 * left.slope - right.slope) / width;
    let cube = (left.slope + right.slope - 2.0 * secant) / (width * width);
    [square, cube]
}

/// The area under the cubic between two knots, as far as it lies left of `x`.
fn area_up_to(left: Knot, right: Knot, x: f64) -> f64 {
    let [square, cube] = coefficients(left, right);
    let t = x.clamp(left.x, right.x) - left.x;
    t * (left.y + t * (left.slope / 2.0 + t * (square / 3.0 + t * cube / 4.0)))
}

/// All secants are positive, which leaves out the method's cases for local extrema.
fn pchip_slopes(widths: &[f64], secants: &[f64]) -> Vec<f64> {
    let at_end = |outer: usize, inner: usize| {
        let span = widths[outer] + widths[inner];
        (((span + widths[outer]) * secants[outer] - widths[outer] * secants[inner]) / span).max(0.0)
    };
    let last = secants.len() - 1;
    let inside = (0..last).map(|i| {
        let (before, after) = (widths[i] + 2.0 * widths[i + 1], 2.0 * widths[i] + widths[i + 1]);
        (before + after) / (before / secants[i] + after / secants[i + 1])
    });
    [at_end(0, 1)].into_iter().chain(inside).chain([at_end(last, last - 1)]).collect()
}

fn akima_slopes(secants: &[f64]) -> Vec<f64> {
    let mut extended = secants.to_vec();
    for _ in 0..2 {
        extended.insert(0, 2.0 * extended[0] - extended[1]);
        let last = extended.len() - 1;
        extended.push(2.0 * extended[last] - extended[last - 1]);
    }
    let slope = |m: &[f64]| {
        let (bend_before, bend_after) = ((m[1] - m[0]).abs(), (m[3] - m[2]).abs());
        let bend = bend_before + bend_after;
        if bend > 1e-9 * (m[1] + m[2]).abs() {
            (bend_after * m[1] + bend_before * m[2]) / bend
        } else {
            (m[1] + m[2]) / 2.0
        }
    };
    extended.windows(4).map(slope).collect()
}

/// Projects `y` on polynomials that are orthogonal over `x`: the normal equations would lose half the digits.
fn least_squares_cubic(x: &[f64], y: &[f64]) -> Vec<Knot> {
    let constant = |y: f64| x.iter().map(|&x| Knot { x, y, slope: 0.0 }).collect::<Vec<_>>();
    let dot = |a: &[Knot], b: &[Knot]| a.iter().zip(b).map(|(a, b)| a.y * b.y).sum::<f64>();
    let add = |sum: &mut [Knot], scale: f64, term: &[Knot]| {
        for (sum, term) in sum.iter_mut().zip(term) {
            sum.y += scale * term.y;
            sum.slope += scale * term.slope;
        }
    };

    let mut basis = vec![constant(1.0)];
    for degree in 0..3 {
        let times_x = |k: &Knot| Knot { x: k.x, y: k.x * k.y, slope: k.y + k.x * k.slope };
        let mut next: Vec<Knot> = basis[degree].iter().map(times_x).collect();
        for lower in &basis {
            let share = dot(&next, lower) / dot(lower, lower);
            add(&mut next, -share, lower);
        }
        basis.push(next);
    }
    let mut fit = constant(0.0);
    for polynomial in &basis {
        let share: f64 = polynomial.iter().zip(y).map(|(knot, y)| knot.y * y).sum();
        add(&mut fit, share / dot(polynomial, polynomial), polynomial);
    }
    fit
}
