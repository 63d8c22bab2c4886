//! The record of what was done to an input, from which it can be undone.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{ColourMap, RawFormat, ViewId};

/// What was done to one video of a scene. It displays as a sentence, and serializes with the
/// numbers that undo it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Conversion {
    pub(crate) view: ViewId,
    /// `texture` or `depth`.
    pub(crate) kind: String,
    /// How the input's samples were read.
    pub(crate) format: RawFormat,
    pub(crate) steps: Vec<Step>,
}

/// One change. `docs/formats.md` says how each is undone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "step", rename_all = "kebab-case")]
pub(crate) enum Step {
    Decoded {
        codec: String,
        format: String,
        range: Option<String>,
        matrix: Option<String>,
    },
    /// Among the video tracks, from 0.
    Track {
        number: usize,
    },
    /// The channels or the array that were read.
    Channel {
        name: String,
    },
    /// As Exif numbers it.
    Turned {
        orientation: u8,
    },
    Flipped,
    ColourMap {
        name: ColourMap,
    },
    Cropped {
        left: usize,
        top: usize,
        width: usize,
        height: usize,
    },
    Gamma {
        curve: String,
    },
    Rgb {
        matrix: String,
    },
    Subsampled {
        format: RawFormat,
    },
    /// A sample times `scale` is the original.
    Bits {
        bits: u8,
        scale: f64,
    },
    /// As `Bits`, for a texture that is coded with 10.
    TenBits {
        bits: u8,
        scale: f64,
    },
    /// The originals that samples 0 and 255 stand for.
    Stretched {
        at_0: f64,
        at_255: f64,
    },
    /// `scale` turns an original into a distance. The cameras hold the range of each frame.
    Metric {
        scale: f64,
        z_near: f64,
        z_far: f64,
    },
    /// The pixels that samples 0 and 255 stand for. `scale` turns an original into pixels.
    Disparity {
        scale: f64,
        at_0: f64,
        at_255: f64,
    },
    Inverted,
    Clipped {
        share: f64,
    },
    Filled {
        share: f64,
    },
    /// Unknown samples that became the farthest.
    Background {
        share: f64,
    },
    Resized {
        width: usize,
        height: usize,
    },
}

impl Step {
    /// Whether a level stands for another number than before.
    pub(crate) fn changes_values(&self) -> bool {
        matches!(
            self,
            Self::Bits { .. }
                | Self::Stretched { .. }
                | Self::Metric { .. }
                | Self::Disparity { .. }
                | Self::Inverted
        )
    }
}

impl fmt::Display for Conversion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let steps: Vec<String> = self.steps.iter().map(Step::to_string).collect();
        write!(f, "{} of view {}: {}", self.kind, self.view, steps.join("; "))
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Decoded { codec, format, .. } => {
                write!(f, "{codec} decoded by ffmpeg as {format}")
            }
            Self::Cropped { left, top, width, height } => {
                write!(f, "{width}x{height} cut out at column {left}, row {top}")
            }
            Self::Track { number } => write!(f, "video track {number} read"),
            Self::Channel { name } => write!(f, "{name} read"),
            Self::Turned { orientation } => {
                write!(f, "turned upright by its tag (orientation {orientation})")
            }
            Self::Flipped => f.write_str("flipped from top to bottom"),
            Self::ColourMap { name: ColourMap::Hue } => f.write_str("hue coding turned back"),
            Self::ColourMap { name } => write!(f, "the colour map {name} turned back"),
            Self::Background { share } => write!(
                f,
                "{}% of the samples unknown, and put behind all else as an empty background",
                short(&(100.0 * share))
            ),
            Self::Gamma { curve } => write!(f, "linear light converted to {curve}"),
            Self::Rgb { matrix } => write!(f, "RGB converted to limited-range 4:2:0 by {matrix}"),
            Self::Subsampled { format } => write!(f, "chroma of {format} converted to 4:2:0"),
            Self::Bits { bits, .. } => write!(f, "{bits} bits converted to 8"),
            Self::TenBits { bits, .. } => write!(f, "{bits} bits converted to 10"),
            Self::Stretched { at_0, at_255 } => {
                write!(f, "values from {} to {} converted to 0 to 255", short(at_0), short(at_255))
            }
            Self::Metric { z_near, z_far, .. } => write!(
                f,
                "distances from {} to {} converted to 8-bit inverse depth",
                short(z_near),
                short(z_far)
            ),
            Self::Disparity { at_0, at_255, .. } => write!(
                f,
                "disparities from {} to {} pixels converted to 8-bit inverse depth",
                short(at_0),
                short(at_255)
            ),
            Self::Inverted => f.write_str("inverted, so that near is bright"),
            Self::Clipped { share } => {
                write!(f, "{}% of the samples clipped to that range", short(&(100.0 * share)))
            }
            Self::Filled { share } => write!(
                f,
                "{}% of the samples unknown, and filled from the background",
                short(&(100.0 * share))
            ),
            Self::Resized { width, height } => write!(f, "resized from {width}x{height}"),
        }
    }
}

/// To four significant digits.
fn short(value: &f64) -> f64 {
    format!("{value:.3e}").parse().unwrap_or(*value)
}
