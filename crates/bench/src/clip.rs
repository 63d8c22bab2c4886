//! A test clip: its scenes, and the list of x264's best CRF pairs.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use mvd::{Picture, Plane, Scene, View};
use serde::{Deserialize, Serialize};

/// An encoder that needs this share of x264's rate spans the baseline's qualities with the budgets.
const BUDGET_SHARE: f64 = 2.0 / 3.0;

/// One row of `x264.csv`, or of the same curve as we measure it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct CrfPoint {
    pub(crate) kbps: f64,
    pub(crate) psnr: f64,
    pub(crate) psnr_synthesized: f64,
    pub(crate) psnr_chroma: f64,
    pub(crate) texture_crf: u8,
    pub(crate) depth_crf: u8,
}

impl CrfPoint {
    pub(crate) fn crfs(&self) -> (u8, u8) {
        (self.texture_crf, self.depth_crf)
    }
}

pub(crate) struct Clip {
    pub(crate) name: String,
    /// The outer two views.
    pub(crate) scene: Scene,
    pub(crate) three_views: Scene,
    /// The rows of `x264.csv` by rising rate. Their qualities are another renderer's.
    pub(crate) listed: Vec<CrfPoint>,
}

impl Clip {
    pub(crate) fn open(clips: &Path, name: &str) -> Result<Self> {
        let folder = clips.join(name);
        ensure!(
            folder.is_dir(),
            "there is no {}; run `../shared/data/unpack {}`",
            folder.display(),
            clips.display()
        );
        let clip = Self {
            name: name.into(),
            scene: Scene::open(folder.join("scene.toml"))?,
            three_views: Scene::open(folder.join("scene-3view.toml"))?,
            listed: read_points(&folder.join("x264.csv"))?,
        };
        let counts = [&clip.scene, &clip.three_views].map(|scene| scene.views().len());
        ensure!(
            counts == [2, 3],
            "{}: scene.toml needs two views and scene-3view.toml three",
            folder.display()
        );
        Ok(clip)
    }

    /// `count` budgets for two views, in kbit/s, evenly spaced on a log scale.
    pub(crate) fn budgets(&self, count: usize) -> Vec<f64> {
        let (lowest, highest) = (self.listed[0].kbps, self.listed[self.listed.len() - 1].kbps);
        let budget = |index| {
            BUDGET_SHARE * lowest * (highest / lowest).powf(index as f64 / (count - 1) as f64)
        };
        (0..count).map(|index| budget(index).round()).collect()
    }

    /// A budget for two views in the middle of the range.
    pub(crate) fn middle_budget(&self) -> f64 {
        self.budgets(3)[1]
    }

    /// The listed CRF pair whose rate is nearest to `kbps`.
    pub(crate) fn nearest_pair(&self, kbps: f64) -> CrfPoint {
        let distance = |point: &CrfPoint| (point.kbps / kbps).ln().abs();
        *self
            .listed
            .iter()
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
            .expect("the list is not empty")
    }
}

/// The rows of a CSV file, by rising rate. There is at least one.
pub(crate) fn read_points(path: &Path) -> Result<Vec<CrfPoint>> {
    let text = mvd::read_text(path)?;
    let rows: csv::Result<Vec<CrfPoint>> =
        csv::Reader::from_reader(text.as_bytes()).deserialize().collect();
    let mut points = rows.with_context(|| path.display().to_string())?;
    ensure!(!points.is_empty(), "{} has no rows", path.display());
    points.sort_by(|a, b| a.kbps.total_cmp(&b.kbps));
    Ok(points)
}

/// The texture and depth of `view` at `frame`.
pub(crate) fn read_view(view: &View, frame: usize) -> Result<(Picture, Plane)> {
    Ok((view.texture.reader()?.read(frame)?, view.depth.reader()?.read_luma(frame)?))
}

/// The rate of `bytes` spread over the duration of `scene`.
pub(crate) fn kbps(bytes: u64, scene: &Scene) -> f64 {
    bytes as f64 * 8.0 / 1000.0 / scene.fps().seconds(scene.frames())
}
