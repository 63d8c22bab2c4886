//! A test clip: its scenes, and the list of x264's best CRF pairs.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use mvd::{Picture, Plane, Scene, View};
use serde::{Deserialize, Serialize};

/// Budgets span the rows of `x264.csv` that have these texture CRFs.
const BUDGET_CRFS: std::ops::RangeInclusive<u8> = 27..=36;

/// One row of `x264.csv`, or of the same curve as we measure it.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct CrfPoint {
    pub(crate) kbps: f64,
    pub(crate) psnr: f64,
    pub(crate) psnr_synthesized: f64,
    pub(crate) psnr_chroma: f64,
    pub(crate) texture_crf: u8,
    pub(crate) depth_crf: u8,
    /// Only of one view.
    #[serde(default)]
    pub(crate) psnr_shader: Option<f64>,
    #[serde(default)]
    pub(crate) psnr_depth: f64,
}

impl CrfPoint {
    /// The one of `points`, which are not empty, whose rate is nearest to `kbps`.
    pub(crate) fn nearest(points: &[Self], kbps: f64) -> Self {
        let distance = |point: &Self| (point.kbps / kbps).ln().abs();
        *points
            .iter()
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
            .expect("the list is not empty")
    }

    pub(crate) fn crfs(&self) -> (u8, u8) {
        (self.texture_crf, self.depth_crf)
    }
}

pub(crate) struct Clip {
    pub(crate) name: String,
    /// Holds the lists of CRF pairs.
    pub(crate) folder: PathBuf,
    /// The outer two views, or the only one.
    pub(crate) scene: Scene,
    three_views: Option<Scene>,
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
        let [scene, three_views] =
            ["scene.toml", "scene-3view.toml"].map(|it| Scene::open(folder.join(it)));
        let (scene, three_views) = (scene?, three_views?);
        ensure!(
            [scene.views().len(), three_views.views().len()] == [2, 3],
            "{}: scene.toml needs two views and scene-3view.toml three",
            folder.display()
        );
        let listed = read_points(&folder.join("x264.csv"))?;
        Ok(Self { name: name.into(), folder, scene, three_views: Some(three_views), listed })
    }

    /// A clip of one view. It is unpacked into `unpacked`, so that no encoder's time has a decoder's in it.
    pub(crate) fn open_one_view(clips: &Path, name: &str, unpacked: &Path) -> Result<Self> {
        let folder = clips.join(name);
        let packed = Scene::open(folder.join("scene.toml"))?;
        ensure!(packed.views().len() == 1, "{}: scene.toml needs one view", folder.display());
        let frames: Vec<_> = (0..packed.frames()).map(|frame| (&packed, frame)).collect();
        let scene = crate::made::scene(&frames, 1, &unpacked.join(name))?;
        let listed = read_points(&folder.join("x264.csv"))?;
        Ok(Self { name: name.into(), folder, scene, three_views: None, listed })
    }

    /// For the sections that run on clips of two views alone.
    pub(crate) fn three_views(&self) -> &Scene {
        self.three_views.as_ref().expect("only a clip of one view has no third")
    }

    /// `count` budgets in kbit/s, evenly spaced on a log scale.
    pub(crate) fn budgets(&self, count: usize) -> Vec<f64> {
        let rates = || {
            self.listed.iter().filter(|it| BUDGET_CRFS.contains(&it.texture_crf)).map(|it| it.kbps)
        };
        let (lowest, highest) =
            (rates().fold(f64::INFINITY, f64::min), rates().fold(0.0, f64::max));
        let budget = |index| lowest * (highest / lowest).powf(index as f64 / (count - 1) as f64);
        (0..count).map(|index| budget(index).round()).collect()
    }

    /// A budget for two views in the middle of the range.
    pub(crate) fn middle_budget(&self) -> f64 {
        self.budgets(3)[1]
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
