//! How the samples of an input are stored.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{PixelFormat, Size};

/// Each chroma subsampling, with the luma columns and rows that one sample covers.
const SUBSAMPLINGS: [(&str, (usize, usize)); 5] =
    [("420", (2, 2)), ("422", (2, 1)), ("444", (1, 1)), ("440", (1, 2)), ("411", (4, 1))];

/// What the planes of a frame hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Colour {
    Gray,
    /// With the luma columns and rows that one chroma sample covers.
    Yuv(usize, usize),
    /// Green, blue and red, in ffmpeg's order.
    Gbr,
}

/// A planar sample format, spelled as ffmpeg does: `yuv420p`, `yuv422p10le`, `gray16be`, `grayf32le`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct RawFormat {
    pub(crate) colour: Colour,
    /// From 8 to 16, or [`Self::FLOAT`].
    pub(crate) bits: u8,
    pub(crate) is_big_endian: bool,
}

impl RawFormat {
    pub(crate) const FLOAT: u8 = 32;

    pub(crate) const fn new(colour: Colour, bits: u8) -> Self {
        Self { colour, bits, is_big_endian: false }
    }

    pub(crate) fn is_float(self) -> bool {
        self.bits == Self::FLOAT
    }

    /// The sample that stands for white.
    pub(crate) fn peak(self) -> f32 {
        if self.is_float() { 1.0 } else { ((1u32 << self.bits) - 1) as f32 }
    }

    pub(crate) fn sample_bytes(self) -> usize {
        usize::from(self.bits.div_ceil(8))
    }

    /// The size of each plane of a frame.
    pub(crate) fn planes(self, size: Size) -> Vec<Size> {
        match self.colour {
            Colour::Gray => vec![size],
            Colour::Gbr => vec![size; 3],
            Colour::Yuv(across, down) => {
                let chroma = Size::new(size.width.div_ceil(across), size.height.div_ceil(down));
                vec![size, chroma, chroma]
            }
        }
    }

    pub(crate) fn frame_bytes(self, size: Size) -> usize {
        self.planes(size).into_iter().map(Size::area).sum::<usize>() * self.sample_bytes()
    }

    /// The format as that of a picture, if it needs no conversion.
    pub(crate) fn plain(self) -> Option<PixelFormat> {
        [PixelFormat::Yuv420, PixelFormat::Gray].into_iter().find(|&plain| self == plain.into())
    }

    /// From the value of a y4m header's `C` tag.
    pub(crate) fn of_y4m(tag: &str) -> Option<Self> {
        if let Some(bits) = tag.strip_prefix("mono") {
            return Self::parse(&format!("gray{bits}")).filter(|format| !format.is_float());
        }
        match tag.split_at_checked(3)? {
            (chroma, "" | "jpeg" | "mpeg2" | "paldv") => Self::parse(&format!("yuv{chroma}p")),
            _ => Self::parse(&format!("yuv{tag}")).filter(|format| !format.is_float()),
        }
    }

    fn parse(name: &str) -> Option<Self> {
        let (colour, rest) = if let Some(rest) = name.strip_prefix("gray") {
            (Colour::Gray, rest)
        } else if let Some(rest) = name.strip_prefix("gbrp") {
            (Colour::Gbr, rest)
        } else {
            let rest = name.strip_prefix("yuvj").or(name.strip_prefix("yuv"))?;
            let (chroma, rest) = rest.split_once('p')?;
            let (_, (across, down)) = SUBSAMPLINGS.into_iter().find(|(it, _)| *it == chroma)?;
            (Colour::Yuv(across, down), rest)
        };
        let bits = match rest.strip_suffix("le").or(rest.strip_suffix("be")).unwrap_or(rest) {
            "" => 8,
            "f32" if !matches!(colour, Colour::Yuv(..)) => Self::FLOAT,
            digits => digits.parse().ok().filter(|bits| (8..=16).contains(bits))?,
        };
        Some(Self { colour, bits, is_big_endian: bits > 8 && rest.ends_with("be") })
    }
}

impl From<PixelFormat> for RawFormat {
    fn from(format: PixelFormat) -> Self {
        match format {
            PixelFormat::Yuv420 => Self::new(Colour::Yuv(2, 2), 8),
            PixelFormat::Gray => Self::new(Colour::Gray, 8),
        }
    }
}

impl FromStr for RawFormat {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let format = match name.to_ascii_lowercase().as_str() {
            "420" | "4:2:0" => Some(PixelFormat::Yuv420.into()),
            "400" | "4:0:0" => Some(PixelFormat::Gray.into()),
            other => Self::parse(other),
        };
        format.ok_or_else(|| {
            format!(
                "{name:?} is not a planar format; name one as ffmpeg does, such as yuv420p, \
                 yuv420p10le, yuv444p16le, gray, gray16le or grayf32le"
            )
        })
    }
}

impl fmt::Display for RawFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.colour {
            Colour::Gray => f.write_str("gray")?,
            Colour::Gbr => f.write_str("gbrp")?,
            Colour::Yuv(across, down) => {
                let named = SUBSAMPLINGS.iter().find(|(_, steps)| *steps == (across, down));
                write!(f, "yuv{}p", named.map_or("", |(name, _)| name))?;
            }
        }
        let order = if self.is_big_endian { "be" } else { "le" };
        match self.bits {
            8 => Ok(()),
            Self::FLOAT => write!(f, "f32{order}"),
            bits => write!(f, "{bits}{order}"),
        }
    }
}

impl TryFrom<String> for RawFormat {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        name.parse()
    }
}

impl From<RawFormat> for String {
    fn from(format: RawFormat) -> Self {
        format.to_string()
    }
}
