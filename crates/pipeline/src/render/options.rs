//! What `render` can be asked for.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use serde::Serialize;

use crate::{Error, Result};

const MAX_QUILT_SIDE: usize = 16;

/// Where the viewer is.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Viewpoints {
    /// At view ids, or numbers between two. Several stand side by side.
    At(Vec<f64>),
    /// On the move from the far left to the far right and back. A clip that is shorter than one round is slowed down.
    Sweep {
        /// The time of one round.
        seconds: f64,
    },
    /// Halfway between the outer cameras, or at a scene's only one.
    Centre,
}

/// How a frame holds the pictures of several eyes around the viewer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Display {
    /// The left eye's, then the right eye's.
    SideBySide,
    /// The same with each at half its width.
    HalfSideBySide,
    /// The left eye's above the right eye's.
    TopBottom,
    /// One picture for red and cyan glasses.
    Anaglyph,
    /// A light field display's grid, which starts with the leftmost view at its bottom left.
    Quilt(Quilt),
}

/// The columns and rows of a quilt, written as `8x6`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Quilt {
    pub(super) columns: usize,
    pub(super) rows: usize,
}

impl FromStr for Quilt {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let fits = |it: &mvd::Size| it.width.max(it.height) <= MAX_QUILT_SIDE && it.area() >= 2;
        let grid = text.parse().ok().filter(fits).ok_or(format!(
            "it must be columns and rows such as 8x6, each up to {MAX_QUILT_SIDE}, for at least two views"
        ))?;
        Ok(Self { columns: grid.width, rows: grid.height })
    }
}

impl fmt::Display for Quilt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{}", self.columns, self.rows)
    }
}

/// Which renderer makes the pictures.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Renderer {
    /// The one with clean, steady edges and filled holes. The web player has it too.
    #[default]
    Eyes,
    /// The one behind every score, which shows each fault of the depth.
    Measure,
}

/// How to render, besides where from.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RenderOptions {
    /// Frames with missing blocks always take [`Renderer::Measure`].
    pub renderer: Renderer,
    /// From [`Config::decoder`](crate::Config::decoder), to run in place of ffmpeg.
    pub decoder: Option<crate::OwnDecoder>,
    /// `None` for one picture at each viewpoint.
    pub display: Option<Display>,
    /// How far the eyes lie to either side: the percentage of the width by which the nearest things
    /// then move against the farthest.
    pub parallax: Option<f64>,
    /// The depth that lies in the plane of the screen, from 0 for the farthest to 1 for the nearest.
    pub convergence: Option<f64>,
    /// For a scene's only view, the viewer's height from -1 to 1. At either end it has half the parallax.
    pub up: Option<f64>,
}

impl RenderOptions {
    pub(super) fn check(&self) -> Result<()> {
        let ranges: [(_, _, RangeInclusive<f64>, _); 3] = [
            ("--parallax", self.parallax, 0.01..=50.0, "percent of the width"),
            ("--convergence", self.convergence, 0.0..=1.0, "(the farthest to the nearest)"),
            ("--up", self.up, -1.0..=1.0, "(the lowest to the highest)"),
        ];
        for (flag, value, range, meaning) in ranges {
            if let Some(value) = value.filter(|value| !range.contains(value)) {
                let (least, most) = range.into_inner();
                return Err(Error::Usage(format!(
                    "{flag} is {value}, but must be from {least} to {most} {meaning}"
                )));
            }
        }
        if self.up.is_some() && self.renderer == Renderer::Measure {
            let problem = "the measure's renderer moves only sideways; drop --up or --renderer";
            return Err(Error::Usage(problem.into()));
        }
        Ok(())
    }
}
