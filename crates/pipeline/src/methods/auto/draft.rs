//! The fast preset has no faster one to draft with, so it drafts some bands of the pictures.
//!
//! That is up to a fifth off, which costs some percent of rate: too much for the other presets.

use std::ops::Range;

use mvd::Scene;

use super::analysis::Analysis;
use crate::error::IoContext;
use crate::session::Session;
use crate::{Preset, Result};

/// The rows of macroblocks in a band. Thinner ones would lose too much prediction at their edges.
const BAND: usize = 6;
/// There is a band in about every so many rows, and at least this many bands.
const PERIOD: usize = 22;
const FEWEST_BANDS: usize = 2;
/// How many more bits a band takes on its own than in its picture.
const EDGE_LOSS: f64 = 1.1;

/// A scene of evenly spread bands of another.
pub(super) struct Sample {
    scene: Scene,
    /// In rows of macroblocks.
    bands: Vec<Range<usize>>,
    /// How many times more bits the whole takes.
    pub(super) scale: f64,
}

impl Sample {
    /// `None` where the whole has to be drafted: if it is small, or tied to its rows' places.
    pub(super) fn new(session: &Session<'_>) -> Result<Option<Self>> {
        let height = session.scene.size().height;
        let bands = bands(height / 16);
        let is_tied = session.layers.is_some() || !session.scene.is_rectified();
        if session.settings.preset != Preset::Fast || bands.is_empty() || is_tied {
            return Ok(None);
        }
        let rows: Vec<_> = bands.iter().map(|band| 16 * band.start..16 * band.end).collect();
        let scene = session.scene.bands(&rows)?;
        Ok(Some(Self {
            scale: height as f64 / scene.size().height as f64 / EDGE_LOSS,
            scene,
            bands,
        }))
    }

    /// A session like `whole` for the sample, and its part of the `analyses`.
    pub(super) fn session<'a>(
        &'a self,
        whole: &Session<'a>,
        analyses: &[Analysis],
    ) -> Result<(Session<'a>, Vec<Analysis>)> {
        let scratch = whole.scratch.join("drafts");
        std::fs::create_dir(&scratch).writing(&scratch)?;
        let session = Session::new(&self.scene, whole.settings, scratch, whole.progress);
        let parts = analyses.iter().map(|analysis| analysis.of_bands(&session, &self.bands));
        let parts = parts.collect::<Result<_>>()?;
        Ok((session, parts))
    }
}

/// The bands of a picture with so many whole `rows` of macroblocks.
fn bands(rows: usize) -> Vec<Range<usize>> {
    if rows < 2 * FEWEST_BANDS * BAND {
        return Vec::new();
    }
    let count = (rows / PERIOD).max(FEWEST_BANDS);
    let start = |index: usize| ((2 * index + 1) * rows - count * BAND) / (2 * count);
    (0..count).map(start).map(|start| start..start + BAND).collect()
}
