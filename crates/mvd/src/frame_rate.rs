use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// Frames per second, as a fraction in lowest terms.
///
/// It is stored as a number where that is exact (`30`, `12.5`) and otherwise as `"30000/1001"`.
/// The customary decimals of the NTSC rates, such as `29.97`, are read as those rates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FrameRate {
    numerator: u32,
    denominator: u32,
}

impl FrameRate {
    /// `numerator / denominator` frames per second, unless either is zero.
    pub const fn new(numerator: u32, denominator: u32) -> Option<Self> {
        if numerator == 0 || denominator == 0 {
            return None;
        }
        let (mut divisor, mut rest) = (numerator, denominator);
        while rest != 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        Some(Self { numerator: numerator / divisor, denominator: denominator / divisor })
    }

    /// Frames in [`denominator`](Self::denominator) seconds.
    pub const fn numerator(self) -> u32 {
        self.numerator
    }

    /// Seconds that [`numerator`](Self::numerator) frames take.
    pub const fn denominator(self) -> u32 {
        self.denominator
    }

    /// Frames per second.
    pub fn as_f64(self) -> f64 {
        f64::from(self.numerator) / f64::from(self.denominator)
    }

    /// How long `frames` frames last, in seconds.
    pub fn seconds(self, frames: usize) -> f64 {
        frames as f64 * f64::from(self.denominator) / f64::from(self.numerator)
    }

    fn from_decimal(fps: f64) -> Option<Self> {
        if !(0.001..=1e6).contains(&fps) {
            return None;
        }
        let is_ntsc = |whole: &u32| (f64::from(*whole) / 1.001 - fps).abs() < 0.005;
        match [24, 30, 48, 60, 120, 240].into_iter().find(is_ntsc) {
            Some(whole) => Self::new(whole * 1000, 1001),
            None => Self::new((fps * 1000.0).round() as u32, 1000),
        }
    }

    fn from_text(text: &str) -> Option<Self> {
        match text.split_once(['/', ':']) {
            Some((over, under)) => Self::new(over.trim().parse().ok()?, under.trim().parse().ok()?),
            None => Self::from_decimal(text.trim().parse().ok()?),
        }
    }
}

impl FromStr for FrameRate {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Self::from_text(text).ok_or("it must be a positive rate such as 30, 29.97 or 30000/1001")
    }
}

impl fmt::Display for FrameRate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.denominator {
            1 => write!(f, "{}", self.numerator),
            denominator => write!(f, "{}/{denominator}", self.numerator),
        }
    }
}

impl Serialize for FrameRate {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if Self::from_decimal(self.as_f64()) != Some(*self) || 1000 % self.denominator != 0 {
            serializer.collect_str(self)
        } else if self.denominator == 1 {
            serializer.serialize_u32(self.numerator)
        } else {
            serializer.serialize_f64(self.as_f64())
        }
    }
}

impl<'de> Deserialize<'de> for FrameRate {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged)]
        enum Spelling {
            Number(f64),
            Text(String),
        }
        match Spelling::deserialize(deserializer) {
            Ok(Spelling::Number(fps)) => Self::from_decimal(fps),
            Ok(Spelling::Text(text)) => Self::from_text(&text),
            Err(_) => None,
        }
        .ok_or_else(|| {
            de::Error::custom("`fps` must be a positive rate such as 30, 29.97 or \"30000/1001\"")
        })
    }
}
