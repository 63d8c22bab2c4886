//! The report of an encode.

use std::fs;
use std::path::Path;

use hosts::Kind;
use maud::{Markup, html};
use mvd::Scene;

use super::bits::bits;
use super::maps::maps;
use super::quality::quality;
use super::viewer::viewer;
use super::{FILE, StreamLog, counted, document, scene_name, tile};
use crate::config::Settings;
use crate::error::IoContext;
use crate::{Encoded, Progress, Result, parallel};

/// Adds the report to the output folder of an encode.
pub(crate) fn write_encode(
    folder: &Path,
    scene: &Scene,
    settings: &Settings,
    results: (&Encoded, &[StreamLog]),
    progress: &dyn Progress,
) -> Result<()> {
    progress.stage("reporting", 1);
    write_encode_as(folder, &scene_name(scene.path()), scene, settings, results)
}

/// The same in any folder, with `name` for its title.
pub(crate) fn write_encode_as(
    folder: &Path,
    name: &str,
    scene: &Scene,
    settings: &Settings,
    (encoded, logs): (&Encoded, &[StreamLog]),
) -> Result<()> {
    let views = encoded.score.first_views.as_ref().expect("an encode's score keeps them");
    let views = [&*views[0], &*views[1]];
    let (viewer, maps) =
        parallel::both(|| viewer(scene, views), || maps(scene, &settings.viewing, logs, views));
    let body = html! {
        (headline(encoded))
        (viewer?)
        (bits(scene, &encoded.score, logs))
        (quality(&encoded.score))
        (maps?)
    };
    let path = folder.join(FILE);
    fs::write(&path, document("encode", name, &facts(scene, settings), &body)).writing(&path)
}

fn facts(scene: &Scene, settings: &Settings) -> Vec<String> {
    let fps = (scene.fps().as_f64() * 100.0).round() / 100.0;
    let mut facts = vec![
        format!("{} of {}", counted(scene.views().len(), "view"), scene.size()),
        format!("{} at {fps} fps", counted(scene.frames(), "frame")),
        format!("{} at {}", settings.method.name(), settings.target),
    ];
    // They go by the names that config files use.
    let recorded = serde_json::json!(settings);
    let named = |key: &str| Some(format!("{key} {}", recorded[key].as_str()?));
    facts.extend(["encoder", "preset"].into_iter().filter_map(named));
    facts.extend(settings.keyint.map(|frames| format!("keyint {frames}")));
    let modes = [
        (settings.simulcast, "simulcast"),
        (settings.scalable.is_some(), "scalable"),
        (settings.layers.is_some(), "layers"),
    ];
    facts.extend(modes.into_iter().filter(|(is_on, _)| *is_on).map(|(_, name)| name.to_owned()));
    facts
}

fn headline(encoded: &Encoded) -> Markup {
    let score = &encoded.score;
    let kbps = score.kbps.unwrap_or_default();
    let against_budget = match encoded.rate_error_percent {
        Some(error) if error > 0.0 => format!("{error:.2}% over the budget"),
        Some(error) => format!("{:.2}% under the budget", error.abs()),
        None => "all streams together".to_owned(),
    };
    let depths = score.streams.iter().filter(|stream| stream.kind == Kind::Depth);
    let depth: f64 = depths.map(|stream| stream.kbps).sum();
    let everywhere = format!("luma, at {}", counted(score.positions.len(), "position"));
    let decibels = |name, psnr: f64, remark| tile(name, &format!("{psnr:.2}"), "dB", remark);
    html! {
        dl.tiles {
            (tile("Rate", &format!("{kbps:.1}"), "kbit/s", &against_budget))
            (decibels("PSNR", score.psnr, &everywhere))
            @if let Some(psnr) = score.psnr_synthesized {
                (decibels("Synthesized PSNR", psnr, "away from the cameras"))
            }
            (decibels("Chroma PSNR", score.psnr_chroma, "Cb and Cr together"))
            (tile("Depth", &format!("{:.1}", 100.0 * depth / kbps), "%", "of the bits"))
        }
    }
}
