//! `score`: rate and quality of coded views.

use std::path::Path;

use bitalloc::Kbps;
use hosts::Kind;
use mvd::{Scene, ViewId};
use serde::{Deserialize, Serialize};
use view_synth::psnr;

use crate::manifest::Manifest;
use crate::measure::{Detail, measure};
use crate::playback::Playback;
use crate::viewing::Viewing;
use crate::{Config, Error, Progress, Result};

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
    /// The rate of each stream.
    pub streams: Vec<StreamRate>,
    /// The quality at each viewing position.
    pub positions: Vec<PositionScore>,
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
        let distortion = measure(scene, coded, viewing, detail, progress)?;
        let positions =
            distortion.positions.iter().enumerate().map(|(index, position)| PositionScore {
                at: position.at,
                weight: position.weight,
                synthesized: position.is_synthesized,
                psnr: psnr(distortion.mean_at(index, |sample| sample.luma_mse)),
                ssim: (detail == Detail::Ssim)
                    .then(|| distortion.mean_at(index, |sample| sample.ssim)),
            });
        Ok(Self {
            frames: distortion.samples.len(),
            kbps: manifest
                .map(|manifest| Kbps::of_bytes(bytes, manifest.fps.seconds(manifest.frames)).0),
            psnr: psnr(distortion.mse()),
            psnr_synthesized: distortion.synthesized_mse().map(psnr),
            psnr_chroma: psnr(distortion.mean(|sample| sample.chroma_mse)),
            ssim: (detail == Detail::Ssim).then(|| distortion.mean(|sample| sample.ssim)),
            streams,
            positions: positions.collect(),
        })
    }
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
    let scene = Scene::open(original)?;
    let manifest = Manifest::is_at(coded).then(|| Manifest::read(coded)).transpose()?;
    let playback = match &manifest {
        Some(manifest) => manifest.play()?,
        None if coded.is_dir() => Playback::of_scene(&Scene::open(coded.join("scene.toml"))?)?,
        None => Playback::of_scene(&Scene::open(coded)?)?,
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
        Detail::Ssim,
        progress,
    )
}
