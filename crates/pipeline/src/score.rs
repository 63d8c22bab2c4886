//! `score`: rate and quality of coded views.

use std::path::Path;

use bitalloc::Kbps;
use mvd::{Scene, ViewId};
use package::{Manifest, Playback};
use report::FrameScore;
use report::page::Stills;
use view_synth::measure::{Detail, PictureMetric, Viewing, measure, weighted_mean};

pub use package::StreamRate;
pub use report::{DepthScore, PositionScore, Score};

use crate::{Config, Error, Input, Progress, Result};

/// Measures `coded`, which plays the streams of `manifest` if it has any, against `scene`.
pub(crate) fn measured(
    scene: &Scene,
    coded: Playback,
    manifest: Option<&Manifest>,
    viewing: &Viewing,
    detail: Detail,
    progress: &dyn Progress,
) -> Result<Score> {
    let streams = manifest.map(Manifest::rates).transpose()?.unwrap_or_default();
    let bytes = streams.iter().map(|stream| stream.bytes).sum();
    let kbps = manifest.map(|it| Kbps::of_bytes(bytes, it.fps.seconds(it.frames)).0);
    progress.stage("scoring", coded.frames() as u64);
    // Only an encode has a report.
    let mut stills = (detail == Detail::Chroma).then(|| Stills::new(coded.frames()));
    let mut by_frame = Vec::new();
    let keep = |mse, views| {
        by_frame.push(FrameScore::new(mse, &views));
        if let Some(stills) = &mut stills {
            stills.offer(mse, views);
        }
    };
    let playbacks = [Playback::of_scene(scene)?, coded];
    let distortion = measure(playbacks, (1, detail), viewing, progress, keep)?;
    let mut score = Score::new((distortion, detail), (kbps, streams), stills);
    score.by_frame = by_frame;
    score.sound_kbps = manifest.and_then(Manifest::sound_kbps);
    Ok(score)
}

/// Scores `coded`, an output folder or another scene, against the scene file `original`.
///
/// Of `config`, only the viewing positions, the decoder and `iv_psnr` count. If `coded` is the shorter, the first
/// frames are scored.
pub fn score(
    original: &Path,
    coded: &Path,
    config: &Config,
    progress: &dyn Progress,
) -> Result<Score> {
    score_input(&original.into(), coded, config, progress)
}

/// As [`score`], for originals that are given in any way that an encode takes.
pub fn score_input(
    original: &Input,
    coded: &Path,
    config: &Config,
    progress: &dyn Progress,
) -> Result<Score> {
    score_inputs(original, &coded.into(), config, progress)
}

/// As [`score_input`], where the coded views too may be given in any way.
pub fn score_inputs(
    original: &Input,
    input: &Input,
    config: &Config,
    progress: &dyn Progress,
) -> Result<Score> {
    let coded = input.as_path().unwrap_or(Path::new("the coded scene"));
    let path = input.as_path().filter(|path| Manifest::is_at(path));
    let manifest = path.map(Manifest::read).transpose()?;
    // The range of converted depth is that of the frames which were coded.
    let scene = original.open(manifest.as_ref().map(|it| it.frames), None, progress)?;
    let open = |input: &Input| -> Result<Playback> {
        Ok(Playback::of_scene(&input.open(None, None, progress)?)?)
    };
    let play = || match &manifest {
        Some(manifest) => Ok(manifest.play_with(config.decoder())?),
        None if input.as_path().is_some_and(Path::is_dir) => {
            open(&(&coded.join("scene.toml")).into())
        }
        None => open(input),
    };
    let playback = play()?;

    let describe = |ids: &[ViewId], size| {
        format!("views {:?} at {size}", ids.iter().map(|id| id.0).collect::<Vec<_>>())
    };
    let ids: Vec<ViewId> = scene.views().iter().map(|view| view.id).collect();
    let mismatch = |found: String, expected: String| {
        let original = scene.path().display();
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
    let viewing = config.viewing(&scene)?;
    let mut score = measured(&scene, playback, manifest.as_ref(), &viewing, Detail::All, progress)?;
    if config.iv_psnr {
        progress.stage("measuring iv_psnr", score.frames as u64);
        let playbacks = [Playback::of_scene(&scene)?, play()?];
        let by_frame = PictureMetric::IvPsnr.by_frame(playbacks, viewing.positions(), progress)?;
        score.iv_psnr = weighted_mean(by_frame.into_iter().map(|figure| (1.0, figure)));
    }
    Ok(score)
}
