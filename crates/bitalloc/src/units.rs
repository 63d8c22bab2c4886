//! Quantities with their own types.

use crate::Error;
use serde::{Deserialize, Serialize};
use std::fmt;

/// A quantization parameter of 8-bit H.264 or HEVC: 0 (finest) to 51 (coarsest).
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "i32", into = "u8")]
pub struct Qp(u8);

impl Qp {
    /// The finest.
    pub const MIN: Self = Self(0);
    /// The coarsest.
    pub const MAX: Self = Self(51);

    /// An error outside 0 to 51.
    pub fn new(value: i32) -> Result<Self, Error> {
        let qp = Self::clamped(value);
        Error::check("a QP", value.into(), value == qp.0.into(), "0 to 51")?;
        Ok(qp)
    }

    /// The nearest legal QP.
    pub const fn clamped(value: i32) -> Self {
        match value {
            ..0 => Self::MIN,
            52.. => Self::MAX,
            _ => Self(value as u8),
        }
    }

    /// The nearest legal QP; the coarsest for NaN.
    pub fn nearest(value: f64) -> Self {
        if value.is_nan() {
            return Self::MAX;
        }
        Self::clamped(value.round() as i32)
    }

    /// The number.
    pub const fn get(self) -> u8 {
        self.0
    }

    /// The QP that lies `delta` higher, or the nearest legal one.
    pub const fn offset(self, delta: i32) -> Self {
        Self::clamped(delta.saturating_add(self.0 as i32))
    }

    /// The quantizer's step size Q, which is 1 at QP 4 and doubles every 6.
    pub fn step(self) -> f64 {
        ((f64::from(self.0) - 4.0) / 6.0).exp2()
    }

    /// The QP whose step size is nearest in ratio: Chung et al. (51).
    pub(crate) fn from_step(step: f64) -> Self {
        Self::nearest(6.0 * step.log2() + 4.0)
    }

    /// JM's Lagrange multiplier, in squared error per bit: 0.85 · 2^((QP − 12) / 3). The papers use
    /// it, and so do forks of JM. Encoders that quantize by trellis do better with the smaller
    /// [`steer::lambda`], which plans carry.
    pub fn lambda(self) -> f64 {
        0.85 * ((f64::from(self.0) - 12.0) / 3.0).exp2()
    }
}

impl TryFrom<i32> for Qp {
    type Error = Error;

    fn try_from(value: i32) -> Result<Self, Error> {
        Self::new(value)
    }
}

impl From<Qp> for u8 {
    fn from(qp: Qp) -> Self {
        qp.0
    }
}

impl fmt::Display for Qp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A rate in thousands of bits per second.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Kbps(pub f64);

impl Kbps {
    /// The rate of `bytes` that play for `seconds`.
    pub fn of_bytes(bytes: u64, seconds: f64) -> Self {
        Self(bytes as f64 * 8.0 / 1000.0 / seconds)
    }

    /// The bits that this rate allows in `seconds`.
    pub fn bits_in(self, seconds: f64) -> f64 {
        self.0 * 1000.0 * seconds
    }
}

impl std::ops::Add for Kbps {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl std::iter::Sum for Kbps {
    fn sum<I: Iterator<Item = Self>>(rates: I) -> Self {
        Self(rates.map(|rate| rate.0).sum())
    }
}

impl fmt::Display for Kbps {
    /// Rounds up to a tenth, so that a printed lowest rate works when it is typed back in.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} kbit/s", (self.0 * 10.0 - 1e-9).ceil() / 10.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_map_to_the_qps_of_yuans_table_vi() {
        #[rustfmt::skip]
        let table = [
            (12.33, 26), (41.40, 36), (15.97, 28), (53.63, 38), (22.67, 31), (76.10, 41),
            (28.69, 33), (96.10, 44), (8.25, 22), (29.29, 33), (11.01, 25), (39.06, 36),
            (14.06, 27), (66.14, 40), (124.27, 46), (159.84, 48), (10.04, 24), (63.67, 40),
        ];
        for (step, qp) in table {
            assert_eq!(Qp::from_step(step).get(), qp, "step {step}");
        }
    }

    #[test]
    fn conversions_invert_each_other() {
        for qp in (0..=51).map(Qp::clamped) {
            assert_eq!(Qp::from_step(qp.step()), qp);
        }
        assert_eq!(Qp::clamped(28).step(), 16.0);
        assert_eq!(Qp::clamped(12).lambda(), 0.85);
    }

    #[test]
    fn no_number_gives_an_illegal_qp() {
        assert_eq!(Qp::from_step(0.0), Qp::MIN);
        for step in [f64::NAN, f64::INFINITY, -1.0, 1e300] {
            assert_eq!(Qp::from_step(step), Qp::MAX);
        }
        assert_eq!(Qp::MAX.offset(i32::MAX), Qp::MAX);
        let error = Qp::new(52).unwrap_err();
        assert_eq!(error.to_string(), "a QP is 52, but must be 0 to 51");
    }

    #[test]
    fn a_printed_rate_is_never_under_the_true_one() {
        assert_eq!(Kbps(12.31).to_string(), "12.4 kbit/s");
        assert_eq!(Kbps::of_bytes(1000, 0.5).to_string(), "16 kbit/s");
    }
}
