//! Clips that cut from shot to shot: their budget, their quality around the cuts, and what a cap costs.

use anyhow::Result;
use mvd::Scene;
use report::Table;
use view_synth::compare;

use super::{budget_error, mean, print_table};
use crate::baseline::{cameras, pair, read_views};
use crate::clip::Clip;
use crate::product::Encoded;
use crate::{Bench, made};

/// The frames of each shot of two views. The cuts fall on many places in a group.
const SHOTS: [usize; 9] = [25, 17, 33, 25, 17, 33, 25, 17, 33];
/// The most rate over the budget, and the seconds of it that each buffer holds.
const CAP: f64 = 1.5;
const BUFFERS: [f64; 2] = [2.0, 0.5];

pub(crate) fn run(bench: &Bench) -> Result<()> {
    let is_pair = |clips: &&[Clip]| clips[0].scene.size() == clips[1].scene.size();
    match bench.clips.windows(2).find(is_pair) {
        Some(clips) => measure(bench, &clips.iter().cycle().zip(SHOTS).collect::<Vec<_>>())?,
        None => eprintln!(
            "cuts of two views are not measured: --clips names no two of one size in a row"
        ),
    }
    let alike =
        bench.one_view.iter().filter(|it| it.scene.size() == bench.one_view[0].scene.size());
    match &alike.map(|clip| (clip, clip.scene.frames())).collect::<Vec<_>>()[..] {
        shots @ [_, _, ..] => measure(bench, shots)?,
        _ => eprintln!("cuts of one view are not measured: --clips names no two of one size"),
    }
    Ok(())
}

/// Joins `shots`, each a clip and a number of frames.
fn measure(bench: &Bench, shots: &[(&Clip, usize)]) -> Result<()> {
    let scratch = bench.scratch()?;
    let frames: Vec<_> = shots
        .iter()
        .flat_map(|(clip, frames)| made::back_and_forth(&clip.scene).take(*frames))
        .collect();
    let scene = made::scene(&frames, 1, scratch.path())?;
    let budget = mean(shots.iter().map(|(clip, _)| clip.middle_budget())).round();
    let coded = scratch.path().join("coded");
    let Encoded { kbps, score, .. } =
        bench.product.encode_at_rate_with(&scene, budget, &[], &coded)?;
    let decoded = bench.product.decode(&coded, &scratch.path().join("decoded"))?;

    let mut table = Table::new([
        "shot",
        "frames",
        "mean psnr",
        "first frame",
        "last frame",
        "worst frame",
        "its place",
    ]);
    let mut start = 0;
    for &(clip, length) in shots {
        let psnrs = (start..start + length).map(|frame| psnr([&scene, &decoded], frame));
        let psnrs = psnrs.collect::<Result<Vec<_>>>()?;
        let (average, worst) = (
            mean(psnrs.iter().copied()),
            (0..length).min_by(|&a, &b| psnrs[a].total_cmp(&psnrs[b])).unwrap_or(0),
        );
        let places = [0, length - 1, worst].map(|frame| format!("{:+.2}", psnrs[frame] - average));
        let names = [clip.name.clone(), length.to_string(), format!("{average:.2}")];
        table.push_row(names.into_iter().chain(places).chain([worst.to_string()]));
        start += length;
    }
    print_table(&format!("Scene cuts: {} against the budget", budget_error(kbps, budget)), &table);

    let mut table = Table::new(["buffer, s", "rate against budget", "psnr against no cap, dB"]);
    for seconds in BUFFERS {
        let [most, buffer] = [CAP * budget, seconds * CAP * budget].map(|it| it.to_string());
        let flags = ["--max-rate", &most, "--buffer", &buffer];
        let capped = bench.product.encode_at_rate_with(&scene, budget, &flags, &coded)?;
        let loss = format!("{:+.2}", capped.score.psnr - score.psnr);
        table.push_row([seconds.to_string(), budget_error(capped.kbps, budget), loss]);
    }
    print_table(&format!("The same under a cap of {CAP} times the budget"), &table);
    Ok(())
}

/// The measure in one frame.
fn psnr([original, decoded]: [&Scene; 2], frame: usize) -> Result<f64> {
    let (views, coded) = (read_views(original, frame)?, read_views(decoded, frame)?);
    let errors = compare(
        &pair(original, frame, &views)?,
        &pair(original, frame, &coded)?,
        &cameras(original, frame)?,
    )?;
    Ok(errors.iter().map(|error| error.luma).sum::<view_synth::SquaredError>().psnr())
}
