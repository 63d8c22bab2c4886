use pipeline::{Checked, Progress, Result};
use report::Table;

use super::Outcome;
use super::input::InputArgs;
use crate::summary;

/// Warp each view onto its neighbour, and name the likely mistake in a scene
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  viewbits check scene.toml\n  viewbits check --texture clip.mp4 --depth clip_depth.mp4"
)]
pub(crate) struct Args {
    #[command(flatten)]
    input: InputArgs,

    /// Check only the first N frames
    #[arg(long, value_name = "N")]
    frames: Option<usize>,
}

impl Args {
    pub(super) fn run(self, progress: &dyn Progress) -> Result<Outcome> {
        let checked =
            pipeline::check(self.input.into_input()?.first_frames(self.frames), progress)?;
        let mut outcome = Outcome::new(&checked, describe(&checked));
        outcome.failures = checked.findings.into_iter().map(|finding| finding.message).collect();
        Ok(outcome)
    }
}

fn describe(
    Checked { width, height, frames, views, warps, findings, doubts, .. }: &Checked,
) -> String {
    let mut table = Table::new(["view", "warped onto", "matches"]);
    for warp in warps {
        let matching = warp.matching.map(|share| format!("{:.0}%", 100.0 * share));
        let matching = matching.unwrap_or("too little detail".into());
        table.push_row([warp.from.to_string(), warp.to.to_string(), matching]);
    }
    let warps = if warps.is_empty() {
        "One view has no neighbour to match.\n".into()
    } else {
        table.to_text()
    };
    let verdict = match (findings.is_empty(), doubts.is_empty()) {
        (true, true) => "\nNo mistake found.\n",
        (true, false) => "\nNo mistake found for certain, but see the warning.\n",
        (false, _) => "",
    };
    format!("{}\n\n{warps}{verdict}", summary::shape(views.len(), *frames, (*width, *height)))
}
