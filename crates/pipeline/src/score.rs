//! `score`: rate and quality of coded views.

use std::path::Path;
use std::sync::Arc;

use bitalloc::Kbps;
use hosts::Kind;
use mvd::{Scene, ViewId};
use serde::{Deserialize, Serialize};
use view_synth::psnr;

use crate::manifest::Manifest;
use crate::measure::{BothViews, DEPTH_RANGES, DEPTH_STEP, Detail, Distortion, measure};
use crate::playback::Playback;
use crate::viewing::Viewing;
use crate::{Config, Error, Input, Progress, Result};

/// The rate of one stream.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StreamRate {
    /// Its name in the output folder.
    pub file: String,
    /// What it holds.
    pub kind: Kind,
    /// The ids of its views, in the order of their turns.
    pub views: Vec<u32>,
    /// Its size.
    pub bytes: u64,
    /// Its size over the clip's duration.
    pub kbps: f64,
}

/// The quality at one viewing position.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PositionScore {
    /// A view id, or a number between two.
    pub at: f64,
    /// Its share of the measure.
    pub weight: f64,
    /// False at a camera.
    pub synthesized: bool,
    /// Luma PSNR over all frames.
    pub psnr: f64,
    /// Mean luma SSIM, which only [`score`] measures.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ssim: Option<f64>,
    /// As [`Score::psnr_temporal`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub psnr_temporal: Option<f64>,
}

/// The quality of what lies in one range of depth, at all viewing positions.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DepthScore {
    /// The middle of a range of ten depth values. 255 is nearest.
    pub depth: usize,
    /// Its share of the samples.
    pub share: f64,
    /// Luma PSNR.
    pub psnr: f64,
}

/// Rate and quality. Each PSNR is that of a mean squared error, in dB.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Score {
    /// How many frames were measured.
    pub frames: usize,
    /// The rate of all streams; `None` for a scene of raw video.
    pub kbps: Option<f64>,
    /// Luma, over all frames and viewing positions.
    pub psnr: f64,
    /// The same without the cameras' own positions; `None` if there are no others.
    pub psnr_synthesized: Option<f64>,
    /// Cb and Cr together, over all frames and viewing positions.
    pub psnr_chroma: f64,
    /// Mean luma SSIM over all frames and viewing positions, which only [`score`] measures.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ssim: Option<f64>,
    /// Flicker, which only [`score`] measures: the PSNR of the luma error's change from frame to frame.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub psnr_temporal: Option<f64>,
    /// The quality by depth, from far to near, which only [`score`] measures.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub depths: Vec<DepthScore>,
    /// The rate of each stream.
    pub streams: Vec<StreamRate>,
    /// The quality at each viewing position.
    pub positions: Vec<PositionScore>,
    /// As [`Distortion::over_time`].
    #[serde(skip)]
    pub(crate) over_time: Vec<Vec<f64>>,
    /// The original and the coded views of the first frame, which spares the report a second decode.
    #[serde(skip)]
    pub(crate) first_views: Option<Arc<BothViews>>,
}

impl Score {
    pub(crate) fn measure(
        scene: &Scene,
        coded: Playback,
        manifest: Option<&Manifest>,
        viewing: &Viewing,
        detail: Detail,
        progress: &dyn Progress,
    ) -> Result<Self> {
        let streams = manifest.map(Manifest::rates).transpose()?.unwrap_or_default();
        let bytes = streams.iter().map(|stream| stream.bytes).sum();
        progress.stage("scoring", coded.frames() as u64);
        let mut first_views = None;
        let keep_first = |views| {
            if detail == Detail::Chroma {
                first_views.get_or_insert(Arc::new(views));
            }
        };
        let playbacks = [Playback::of_scene(scene)?, coded];
        let distortion = measure(playbacks, (1, detail), viewing, progress, keep_first)?;
        // The first frame has none before it.
        let frames = distortion.frames as f64;
        let temporal = |mean: f64| {
            (detail == Detail::All && frames > 1.0).then(|| psnr(mean * frames / (frames - 1.0)))
        };
        let positions =
            distortion.positions.iter().enumerate().map(|(index, position)| PositionScore {
                at: position.at,
                weight: position.weight,
                synthesized: position.is_synthesized,
                psnr: psnr(distortion.mean_at(index, |sample| sample.luma_mse)),
                ssim: (detail == Detail::All)
                    .then(|| distortion.mean_at(index, |sample| sample.ssim)),
                psnr_temporal: temporal(distortion.mean_at(index, |sample| sample.flicker_mse)),
            });
        Ok(Self {
            frames: distortion.frames,
            kbps: manifest
                .map(|manifest| Kbps::of_bytes(bytes, manifest.fps.seconds(manifest.frames)).0),
            psnr: psnr(distortion.mse()),
            psnr_synthesized: distortion.synthesized_mse().map(psnr),
            psnr_chroma: psnr(distortion.mean(|sample| sample.chroma_mse)),
            ssim: (detail == Detail::All).then(|| distortion.mean(|sample| sample.ssim)),
            psnr_temporal: temporal(distortion.mean(|sample| sample.flicker_mse)),
            depths: depth_scores(&distortion),
            streams,
            positions: positions.collect(),
            over_time: distortion.over_time,
            first_views,
        })
    }
}

fn depth_scores(distortion: &Distortion) -> Vec<DepthScore> {
    let mut ranges = [(0.0, 0.0); DEPTH_RANGES];
    for (sample, position) in distortion.sums.iter().zip(&distortion.positions) {
        for ((sum, samples), error) in ranges.iter_mut().zip(&sample.by_depth) {
            *sum += position.weight * error.sum as f64;
            *samples += position.weight * error.samples as f64;
        }
    }
    let total: f64 = ranges.iter().map(|(_, samples)| samples).sum();
    let seen = (0..).step_by(DEPTH_STEP).zip(ranges).filter(|(_, (_, samples))| *samples > 0.0);
    seen.map(|(depth, (sum, samples))| DepthScore {
        depth,
        share: samples / total,
        psnr: psnr(sum / samples),
    })
    .collect()
}

/// Scores `coded`, an output folder or another scene, against the scene file `original`.
///
/// Of `config`, only the viewing positions count. If `coded` is the shorter, the first frames are scored.
pub fn score(
    original: &Path,
    coded: &Path,
    config: &Config,
    progress: &dyn Progress,
) -> Result<Score> {
    let manifest = Manifest::is_at(coded).then(|| Manifest::read(coded)).transpose()?;
    // The range of converted depth is that of the frames which were coded.
    let scene =
        Input::from(original).open(manifest.as_ref().map(|it| it.frames), None, progress)?;
    let open = |path: &Path| Playback::of_scene(&Input::from(path).open(None, None, progress)?);
    let playback = match &manifest {
        Some(manifest) => manifest.play()?,
        None if coded.is_dir() => open(&coded.join("scene.toml"))?,
        None => open(coded)?,
    };

    let describe = |ids: &[ViewId], size| {
        format!("views {:?} at {size}", ids.iter().map(|id| id.0).collect::<Vec<_>>())
    };
    let ids: Vec<ViewId> = scene.views().iter().map(|view| view.id).collect();
    let mismatch = |found: String, expected: String| {
        let original = original.display();
        Error::input(
            coded,
            format!(
                "it has {found}, but {original} has {expected}; name the scene that it was made from"
            ),
        )
    };
    if (playback.ids(), playback.size()) != (&ids, scene.size()) {
        return Err(mismatch(
            describe(playback.ids(), playback.size()),
            describe(&ids, scene.size()),
        ));
    }
    if playback.frames() > scene.frames() {
        return Err(mismatch(
            format!("{} frames", playback.frames()),
            format!("only {}", scene.frames()),
        ));
    }
    if playback.frames() < scene.frames() {
        log::warn!(
            "{} holds only the first {} of {} frames",
            coded.display(),
            playback.frames(),
            scene.frames()
        );
    }
    Score::measure(
        &scene,
        playback,
        manifest.as_ref(),
        &config.viewing(&scene)?,
        Detail::All,
        progress,
    )
}
