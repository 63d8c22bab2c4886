//! What goes into `report.html`.
#![allow(dead_code)]

use std::path::Path;

use hosts::{LayerMaps, Stream};
use mvd::Scene;

use crate::config::Settings;
use crate::{Encoded, Progress, Result};

/// What became of one stream's pictures.
pub(crate) struct StreamLog {
    pub(crate) stream: Stream,
    /// In coding order. Empty if the encoder does not tell.
    pub(crate) pictures: Vec<PictureLog>,
}

impl StreamLog {
    pub(crate) fn new(stream: Stream, pictures: Vec<PictureLog>, _: Option<&LayerMaps>) -> Self {
        Self { stream, pictures }
    }
}

/// What became of one picture.
#[derive(Clone, Debug)]
pub(crate) struct PictureLog {
    /// An index into the scene's views.
    pub(crate) view: usize,
    pub(crate) instant: usize,
    pub(crate) bits: u64,
    /// Each macroblock's QP in raster order, where the report shows the instant and the encoder tells.
    pub(crate) qps: Option<Vec<u8>>,
}

/// Whether the report shows pictures of this instant.
pub(crate) fn is_shown(instant: usize, _frames: usize) -> bool {
    instant == 0
}

/// Adds the report to the output folder of an encode.
pub(crate) fn write_encode(
    _folder: &Path,
    _scene: &Scene,
    _settings: &Settings,
    _results: (&Encoded, &[StreamLog]),
    _progress: &dyn Progress,
) -> Result<()> {
    Ok(())
}
