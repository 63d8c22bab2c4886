//! What the report of an encode is told.

use std::fs;
use std::path::Path;

use hosts::{LayerMaps, Stream};
use mvd::{Plane, Scene};
use report::page::{EncodePage, SHOWN, scene_name};

pub(crate) use report::page::{FILE, PictureLog, StreamLog, is_shown};

use crate::error::IoContext;
use crate::settings::Settings;
use crate::{Encoded, Progress, Result, viewing};

/// What became of a stream's `pictures`, with the layers of the instant shown.
pub(crate) fn stream_log(
    stream: Stream,
    pictures: Vec<PictureLog>,
    maps: Option<&LayerMaps>,
) -> StreamLog {
    let of_view = |&view: &usize| {
        let maps = maps?;
        let mut layers = Plane::filled(maps.mask(view, SHOWN, 0)?.size(), 0);
        for kept in 1..maps.counts()[view] {
            let missing = maps.mask(view, SHOWN, kept)?;
            for (layer, &missing) in layers.data_mut().iter_mut().zip(missing.data()) {
                *layer += u8::from(missing != 0);
            }
        }
        Some((view, layers))
    };
    let layers = stream.views.iter().filter_map(of_view).collect();
    StreamLog { stream, pictures, layers }
}

/// Adds the report to the output folder of an encode, with the `warnings` that the user was given
/// besides the scene's own.
pub(crate) fn write_encode(
    folder: &Path,
    scene: &Scene,
    settings: &Settings,
    results: (&Encoded, &[StreamLog]),
    warnings: &[String],
    progress: &dyn Progress,
) -> Result<()> {
    progress.stage("reporting", 1);
    write_page(folder, (&scene_name(scene.path()), warnings), scene, settings, results)
}

/// The same in any folder, with `name` for its title.
pub(crate) fn write_encode_as(
    folder: &Path,
    name: &str,
    scene: &Scene,
    settings: &Settings,
    results: (&Encoded, &[StreamLog]),
) -> Result<()> {
    write_page(folder, (name, &[]), scene, settings, results)
}

fn write_page(
    folder: &Path,
    (name, warnings): (&str, &[String]),
    scene: &Scene,
    settings: &Settings,
    (encoded, logs): (&Encoded, &[StreamLog]),
) -> Result<()> {
    let page = EncodePage {
        name,
        scene,
        settings: in_words(settings),
        score: &encoded.score,
        rate_error_percent: encoded.rate_error_percent,
        logs,
        warnings: &[scene.warnings(), warnings].concat(),
        rig: viewing::rig(&settings.viewing, scene, SHOWN).ok(),
    };
    let path = folder.join(FILE);
    fs::write(&path, page.to_html()?).writing(&path)
}

fn in_words(settings: &Settings) -> Vec<String> {
    let mut facts = vec![format!("{} at {}", settings.method.name(), settings.target)];
    // They go by the names that config files use.
    let recorded = serde_json::json!(settings);
    let named = |key: &str| Some(format!("{key} {}", recorded[key].as_str()?));
    facts.extend(["encoder", "depth_encoder", "layout", "preset"].into_iter().filter_map(named));
    facts.extend(settings.keyint.map(|frames| format!("keyint {frames}")));
    let modes = [
        (settings.simulcast, "simulcast"),
        (settings.scalable.is_some(), "scalable"),
        (settings.layers.is_some(), "layers"),
    ];
    facts.extend(modes.into_iter().filter(|(is_on, _)| *is_on).map(|(_, name)| name.to_owned()));
    facts
}
