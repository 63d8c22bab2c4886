//! How the time and memory of a budgeted encode grow with a clip's length and size.

use anyhow::Result;
use report::Table;

use super::{budget_error, print_table};
use crate::{Bench, made};

/// The shorter clip's frames. Memory peaks once one group is coded while the next is read.
const FRAMES: usize = 25;

pub(crate) fn run(bench: &Bench) -> Result<()> {
    let Some(clip) = bench.clips.iter().find(|clip| clip.scene.size().height >= 1080) else {
        eprintln!("growth is not measured: --clips names no 1080p clip");
        return Ok(());
    };
    let mut table =
        Table::new(["size", "frames", "CPU time", "peak memory, MB", "rate against budget"]);
    let mut first_seconds = None;
    for (frames, tiles) in [(FRAMES, 1), (10 * FRAMES, 1), (FRAMES, 2)] {
        let scratch = bench.scratch()?;
        let frames: Vec<_> = made::back_and_forth(&clip.scene).take(frames).collect();
        let scene = made::scene(&frames, tiles, scratch.path())?;
        let (budget, output) =
            (clip.middle_budget() * tiles.pow(2) as f64, scratch.path().join("coded"));
        let encoded = bench.product.encode_at_rate_with(&scene, budget, &[], &output)?;
        table.push_row([
            scene.size().to_string(),
            scene.frames().to_string(),
            format!(
                "{:.2}",
                encoded.run.cpu_seconds / *first_seconds.get_or_insert(encoded.run.cpu_seconds)
            ),
            format!("{:.0}", encoded.run.peak_bytes as f64 / 1e6),
            budget_error(encoded.kbps, budget),
        ]);
    }
    print_table(&format!("Length and size: {}, on all cores", clip.name), &table);
    Ok(())
}
