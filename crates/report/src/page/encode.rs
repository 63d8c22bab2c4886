//! The report of an encode.

use hosts::Kind;
use maud::{Markup, html};
use mvd::Scene;
use view_synth::measure::Position;
use vsd_model::Rig;

use super::bits::bits;
use super::maps::maps;
use super::quality::quality;
use super::stills::{Still, Stills};
use super::viewer::viewer;
use super::{StreamLog, counted, document, notes, tile};
use crate::Score;

/// What the report of an encode shows.
pub struct EncodePage<'a> {
    /// Its title.
    pub name: &'a str,
    /// The originals.
    pub scene: &'a Scene,
    /// The settings, in a few words each.
    pub settings: Vec<String>,
    /// The result.
    pub score: &'a Score,
    /// By how much the rate is over the budget, if there is one.
    pub rate_error_percent: Option<f64>,
    /// What became of each stream's pictures.
    pub logs: &'a [StreamLog],
    /// What the user was warned of.
    pub warnings: &'a [String],
    /// The cameras and viewing positions of the first frame, if the distortion model covers them.
    pub rig: Option<Rig>,
}

impl EncodePage<'_> {
    /// The whole page.
    pub fn to_html(&self) -> view_synth::Result<String> {
        let Self { scene, score, logs, .. } = *self;
        let stills = score.stills.as_ref().and_then(Stills::both);
        let [typical, worst] = stills.expect("an encode's score keeps them");
        let place = |position: &Position| Ok(position.camera(scene, 0)?.rightward_position());
        let places = score.places.iter().map(place).collect::<view_synth::Result<Vec<f64>>>()?;
        let (viewer, maps) = parallel::both(
            || viewer(scene, score, [typical, worst]),
            || maps(scene, self.rig.as_ref(), logs, typical),
        );
        let body = html! {
            (headline(score, self.rate_error_percent, worst))
            (notes("Warnings", self.warnings))
            p.card.watch {
                "To watch the whole clip in depth, run " code { "viewbits play" } " on this folder, and "
                a #player { "open the player" } "."
            }
            (viewer?)
            (bits(scene, score, logs, worst.frame))
            (quality(score, &places, worst.frame))
            (maps)
        };
        let fps = (scene.fps().as_f64() * 100.0).round() / 100.0;
        let shape = [
            format!("{} of {}", counted(scene.views().len(), "view"), scene.size()),
            format!("{} at {fps} fps", counted(scene.frames(), "frame")),
        ];
        let sound = score.sound_kbps.map(|kbps| format!("sound at {kbps:.1} kbit/s more"));
        Ok(document(
            "encode",
            self.name,
            &[&shape, sound.as_slice(), &*self.settings].concat(),
            &body,
        ))
    }
}

fn headline(score: &Score, rate_error_percent: Option<f64>, worst: &Still) -> Markup {
    let kbps = score.kbps.unwrap_or_default();
    let against_budget = match rate_error_percent {
        Some(error) if error > 0.0 => format!("{error:.2}% over the budget"),
        Some(error) => format!("{:.2}% under the budget", error.abs()),
        None => "all streams together".to_owned(),
    };
    let depths = score.streams.iter().filter(|stream| stream.kind == Kind::Depth);
    let depth: f64 = depths.map(|stream| stream.kbps).sum();
    let everywhere = format!("luma, at {}", counted(score.positions.len(), "position"));
    let decibels =
        |name, psnr: f64, remark: &str| tile(name, (&format!("{psnr:.2}"), "dB"), remark, false);
    let is_over = rate_error_percent.is_some_and(|error| error > 0.0);
    let share = match depth > 0.0 {
        true => format!("with {:.1}% of the bits", 100.0 * depth / kbps),
        false => "in one picture with the colour".to_owned(),
    };
    html! {
        dl.tiles {
            (tile("Rate", (&format!("{kbps:.1}"), "kbit/s"), &against_budget, is_over))
            (decibels("PSNR", score.psnr, &everywhere))
            (decibels("Worst frame", view_synth::psnr(worst.mse), &format!("frame {}", worst.frame)))
            @if let Some(psnr) = score.psnr_synthesized {
                (decibels("Synthesized PSNR", psnr, "away from the cameras"))
            }
            @if let Some(psnr) = score.psnr_shader {
                (decibels("Shader PSNR", psnr, "in a parallax shader"))
            }
            (decibels("Chroma PSNR", score.psnr_chroma, "Cb and Cr together"))
            @if let Some(psnr) = score.psnr_depth { (decibels("Depth PSNR", psnr, &share)) }
        }
    }
}
