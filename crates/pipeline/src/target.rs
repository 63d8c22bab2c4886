//! What an encode aims at.

use std::fmt;
use std::str::FromStr;

use bitalloc::stage::Goal;
use bitalloc::{Kbps, Qp};
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// 10 Gbit/s, above H.264's highest level.
const MAX_KBPS: f64 = 1e7;

/// A budget, or QPs.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Target {
    /// The total rate of all streams.
    #[serde(rename = "kbps")]
    Rate(Kbps),
    /// The QPs to code at.
    #[serde(rename = "qp")]
    Qp(Qps),
}

impl Target {
    /// The budget, if this is one.
    pub fn budget(self) -> Option<Kbps> {
        match self {
            Self::Rate(budget) => Some(budget),
            Self::Qp(_) => None,
        }
    }

    /// The QPs, if this is not a budget.
    pub fn qps(self) -> Option<Qps> {
        match self {
            Self::Rate(_) => None,
            Self::Qp(qps) => Some(qps),
        }
    }

    pub(crate) fn checked(self) -> Result<Self> {
        match self.budget() {
            Some(Kbps(rate)) if !(rate > 0.0 && rate <= MAX_KBPS) => Err(Error::Usage(format!(
                "the rate is {rate}, but must be above 0 and at most {MAX_KBPS} kbit/s"
            ))),
            _ => Ok(self),
        }
    }
}

impl From<Target> for Goal {
    fn from(target: Target) -> Self {
        match target {
            Target::Rate(budget) => Self::Budget(budget),
            Target::Qp(Qps { texture, depth }) => Self::Qps(texture, depth),
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Rate(budget) => budget.fmt(f),
            Self::Qp(Qps { texture, depth: None }) => write!(f, "QP {texture}"),
            Self::Qp(Qps { texture, depth: Some(depth) }) => write!(f, "QP {texture},{depth}"),
        }
    }
}

/// The QPs of texture and depth. It parses from `T` or `T,D`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Qps {
    /// The texture's QP.
    pub texture: Qp,
    /// The depth's QP. `None` leaves it to the method.
    pub depth: Option<Qp>,
}

impl FromStr for Qps {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let qp = |part: &str| match part.trim().parse() {
            Ok(number) => Ok(Qp::new(number)?),
            Err(_) => Err(Error::Usage(format!(
                "{text} is not one or two whole QPs from 0 to 51, such as 30 or 30,39"
            ))),
        };
        match text.split_once(',') {
            Some((texture, depth)) => Ok(Self { texture: qp(texture)?, depth: Some(qp(depth)?) }),
            None => Ok(Self { texture: qp(text)?, depth: None }),
        }
    }
}
