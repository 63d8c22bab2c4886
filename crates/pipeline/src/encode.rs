//! `encode`: from a scene to an output folder.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use cpu_time::ProcessTime;
use mvd::Scene;
use serde::{Deserialize, Serialize};

use crate::config::Settings;
use crate::manifest::Manifest;
use crate::measure::Detail;
use crate::output::OutputFolder;
use crate::page::{self, StreamLog};
use crate::session::Session;
use crate::{Config, Error, Input, Progress, Result, Score, Target, check, layered, scalable};

/// The result of an encode.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Encoded {
    /// The method's name.
    pub method: String,
    /// The budget, unless QPs were given.
    pub budget_kbps: Option<f64>,
    /// By how much the rate is over the budget, in percent of the budget. Under it is negative.
    pub rate_error_percent: Option<f64>,
    /// The rate, and the quality of the decoded streams.
    #[serde(flatten)]
    pub score: Score,
    /// The process's CPU time for analysis, trials and coding, without the final scoring.
    pub cpu_seconds: f64,
    /// What the method chose or found. Its keys are not stable.
    pub details: BTreeMap<String, serde_json::Value>,
}

/// Codes a scene into the folder `output`, and scores the decoded streams.
pub fn encode(
    input: impl Into<Input>,
    output: &Path,
    target: Target,
    config: &Config,
    progress: &dyn Progress,
) -> Result<Encoded> {
    let input = input.into();
    let scene = config.open_scene(&input, Some(output), progress)?;
    let settings = config.settings(&scene, target)?;
    let inputs: Vec<PathBuf> =
        scene.files().map(PathBuf::from).chain(config.path.clone()).collect();
    let folder = OutputFolder::create(output, &inputs)?;
    for finding in check::examine(&scene, &input, progress)?.findings {
        log::warn!("{}", finding.message);
    }
    let (encoded, logs) = encode_into(&folder, &scene, &settings, progress)?;
    if config.report != Some(false) {
        page::write_encode(folder.path(), &scene, &settings, (&encoded, &logs), progress)?;
    }
    folder.commit()?;
    Ok(encoded)
}

pub(crate) fn encode_into(
    folder: &OutputFolder,
    scene: &Scene,
    settings: &Settings,
    progress: &dyn Progress,
) -> Result<(Encoded, Vec<StreamLog>)> {
    if settings.layers.is_some() && scene.views().len() == 1 {
        let problem =
            "--layers divides the side views, and this scene has one view; use --scalable";
        return Err(Error::Usage(problem.into()));
    }
    let start = ProcessTime::now();
    let mut session = Session::new(scene, settings, folder.scratch()?, progress);
    if let Some(layers) = &settings.layers {
        let maps = layers.assign(scene)?;
        session.note("assignment_cpu_seconds", start.elapsed().as_secs_f64());
        session.note("layers", maps.counts());
        session.layers = Some(maps);
    }
    session.stage("coding", 1, scene.frames());
    let mut coded = settings.method.run(&session)?;
    coded.sort_by_key(|coded| session.streams.iter().position(|stream| *stream == coded.stream));
    let (mut gains, mut logs) = (Vec::new(), Vec::new());
    for mut stream in coded {
        gains.push(std::mem::take(&mut stream.gains));
        let pictures = std::mem::take(&mut stream.log);
        logs.push(StreamLog::new(stream.stream.clone(), pictures, session.layers.as_ref()));
        assert_eq!(stream.frames, scene.frames(), "a method returns whole streams");
        stream.keep_in(folder.path())?;
    }
    let mut manifest = Manifest::new(folder.path(), scene, &session.streams, settings);
    let coded = start.elapsed();
    if settings.scalable.is_some() {
        manifest = scalable::finish(
            manifest,
            &gains,
            (scene, &settings.viewing),
            &session.scratch,
            progress,
        )?;
    } else if let Some(maps) = &session.layers {
        manifest = layered::finish(manifest, (scene, maps), progress)?;
    }
    if manifest.can_be_cut() {
        manifest.viewing = settings.viewing.listed();
        session.note("ordering_cpu_seconds", (start.elapsed() - coded).as_secs_f64());
    }
    let cpu_seconds = start.elapsed().as_secs_f64();

    manifest.write()?;
    let score = Score::measure(
        scene,
        manifest.play()?,
        Some(&manifest),
        &settings.viewing,
        Detail::Chroma,
        progress,
    )?;
    let budget_kbps = settings.target.budget().map(|budget| budget.0);
    let encoded = Encoded {
        method: settings.method.name().to_owned(),
        budget_kbps,
        rate_error_percent: budget_kbps
            .zip(score.kbps)
            .map(|(budget, kbps)| (kbps / budget - 1.0) * 100.0),
        score,
        cpu_seconds,
        details: session.into_details(),
    };
    Ok((encoded, logs))
}
