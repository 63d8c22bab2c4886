//! `encode`: from a scene to an output folder.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use mvd::Scene;
use package::Manifest;
use package::output::OutputFolder;
use serde::{Deserialize, Serialize};
use view_synth::measure::Detail;

use crate::coding::{self, Session};
use crate::page::{self, StreamLog};
use crate::settings::Settings;
use crate::{
    Config, Input, PackOptions, Packed, Progress, Result, Score, Target, check, check_pack_output,
    layered, pack, scalable,
};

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
    /// The CPU time for analysis, trials and coding, with that of encoders in other processes and
    /// without the final scoring.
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
    let (encoded, folder) = encode_beside(output, (&input, &scene), target, config, progress)?;
    folder.commit()?;
    Ok(encoded)
}

/// As [`encode`], and then [`pack`]s the result into `packed`. Without an `output` no folder is kept.
/// For HLS and DASH, `keyint` is by default the length of a segment.
pub fn encode_and_pack(
    input: impl Into<Input>,
    (output, packed): (Option<&Path>, &Path),
    target: Target,
    config: &Config,
    progress: &dyn Progress,
) -> Result<(Encoded, Packed)> {
    check_pack_output(packed)?;
    let (input, mut config) = (input.into(), config.clone());
    let unkept = packed.with_extension("viewbits");
    let scene = config.open_scene(&input, Some(output.unwrap_or(&unkept)), progress)?;
    if let Some(seconds) = package::default_segment_seconds(packed) {
        config.keyint.get_or_insert(((seconds / scene.fps().seconds(1)).round() as usize).max(1));
    }
    config.report = config.report.filter(|_| output.is_some()).or(Some(output.is_some()));
    let (encoded, folder) =
        encode_beside(output.unwrap_or(&unkept), (&input, &scene), target, &config, progress)?;
    let coded = match output {
        // The encode is kept even if it cannot be packed.
        Some(output) => folder.commit().map(|()| output)?,
        None => folder.path(),
    };
    let mut result = pack(&[coded.to_owned()], packed, &PackOptions::default(), progress)?;
    // A folder that is not kept has no name worth telling.
    result.rungs[0].folder = output.unwrap_or(packed).into();
    Ok((encoded, result))
}

/// The folder that is returned takes the place of `output` once it is committed.
fn encode_beside(
    output: &Path,
    (input, scene): (&Input, &Scene),
    target: Target,
    config: &Config,
    progress: &dyn Progress,
) -> Result<(Encoded, OutputFolder)> {
    let settings = config.settings(scene, target)?;
    let inputs: Vec<PathBuf> =
        scene.files().map(PathBuf::from).chain(config.path.clone()).collect();
    let folder = OutputFolder::create(output, &inputs)?;
    let mut warnings = check::examine(scene, input, progress)?.warnings();
    warnings.iter().for_each(|warning| log::warn!("{warning}"));
    let (encoded, logs) = encode_into(&folder, scene, &settings, progress)?;
    if let Some(warning) = shortfall(&encoded) {
        log::warn!("{warning}");
        warnings.push(warning);
    }
    if config.report != Some(false) {
        page::write_encode(
            folder.path(),
            scene,
            &settings,
            (&encoded, &logs),
            &warnings,
            progress,
        )?;
    }
    Ok((encoded, folder))
}

/// Why a method that steers its slope to the budget has ended more than 2% under it.
fn shortfall(encoded: &Encoded) -> Option<String> {
    let under = -encoded.rate_error_percent.filter(|&error| error < -2.0)?;
    let reason = match encoded.details.get("is_finest")?.as_f64()? > 0.0 {
        true => "even the finest quantizer takes no more; a lower --rate gives the same",
        false => "the encoder's rate moves in steps, and the next one is over the budget",
    };
    Some(format!("the rate is {under:.1}% under the budget, since {reason}"))
}

pub(crate) fn encode_into(
    folder: &OutputFolder,
    scene: &Scene,
    settings: &Settings,
    progress: &dyn Progress,
) -> Result<(Encoded, Vec<StreamLog>)> {
    let start = coding::cpu_time();
    let mut session = Session::new(settings, folder.scratch()?, progress);
    let maps =
        settings.layers.as_ref().map(|layers| layers.assign(scene)).transpose()?.map(Arc::new);
    if let Some(maps) = &maps {
        session.note("assignment_cpu_seconds", (coding::cpu_time() - start).as_secs_f64());
        session.note("layers", maps.counts());
        session.use_layers(maps);
    }
    let (mut streams, mut gains, mut logs) = (Vec::new(), Vec::new(), Vec::new());
    for mut coded in session.code(scene)? {
        streams.push(coded.stream.clone());
        gains.push(std::mem::take(&mut coded.gains));
        logs.push(page::stream_log(
            coded.stream.clone(),
            std::mem::take(&mut coded.log),
            maps.as_deref(),
        ));
        coded.keep_in(folder.path())?;
    }
    let mut manifest = Manifest::new(folder.path(), scene, &streams, &settings.record())
        .with_layout(settings.layout)
        .with_10_bits(settings.keeps_10_bits(scene));
    let coded = coding::cpu_time();
    if settings.scalable.is_some() {
        manifest = scalable::finish(
            manifest,
            &gains,
            (scene, &settings.viewing),
            &session.scratch,
            progress,
        )?;
    } else if let Some(maps) = &maps {
        manifest = layered::finish(manifest, (scene, maps), progress)?;
    }
    if manifest.can_be_cut() {
        manifest.viewing = settings.viewing.listed();
        session.note("ordering_cpu_seconds", (coding::cpu_time() - coded).as_secs_f64());
    }
    let cpu_seconds = (coding::cpu_time() - start).as_secs_f64();

    manifest.write()?;
    let score = crate::score::measured(
        scene,
        manifest.play_with(settings.decoder())?,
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
