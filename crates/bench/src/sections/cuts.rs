//! A long clip that cuts between two others: its budget, and its quality around the cuts.

use anyhow::Result;
use mvd::Scene;
use report::Table;
use view_synth::compare;

use super::{budget_error, mean, print_table};
use crate::baseline::{POSITIONS, pair};
use crate::clip::read_view;
use crate::{Bench, made};

/// The frames of each shot. The cuts fall on every place in a group of eight.
const SHOTS: [usize; 9] = [25, 17, 33, 25, 17, 33, 25, 17, 33];

pub(crate) fn run(bench: &Bench) -> Result<()> {
    let is_pair = |clips: &&[crate::clip::Clip]| clips[0].scene.size() == clips[1].scene.size();
    let Some(clips) = bench.clips.windows(2).find(is_pair) else {
        eprintln!("cuts are not measured: --clips names no two clips of one size in a row");
        return Ok(());
    };
    let shot = |(index, &frames): (usize, &usize)| {
        made::back_and_forth(&clips[index % 2].scene).take(frames)
    };
    let scratch = bench.scratch()?;
    let frames: Vec<_> = SHOTS.iter().enumerate().flat_map(shot).collect();
    let scene = made::scene(&frames, 1, scratch.path())?;
    let (budget, coded) = (clips[0].middle_budget(), scratch.path().join("coded"));
    let kbps = bench.product.encode_at_rate_with(&scene, budget, &[], &coded)?.kbps;
    let decoded = bench.product.decode(&coded, &scratch.path().join("decoded"))?;

    let mut table = Table::new([
        "shot",
        "frames",
        "mean psnr",
        "first 4 frames",
        "last 4 frames",
        "worst frame",
    ]);
    let mut start = 0;
    for (index, length) in SHOTS.into_iter().enumerate() {
        let psnrs = (start..start + length).map(|frame| psnr([&scene, &decoded], frame));
        let psnrs = psnrs.collect::<Result<Vec<_>>>()?;
        let average = |psnrs: &[f64]| mean(psnrs.iter().copied());
        let against_mean = |psnr: f64| format!("{:+.2}", psnr - average(&psnrs));
        table.push_row([
            clips[index % 2].name.clone(),
            length.to_string(),
            format!("{:.2}", average(&psnrs)),
            against_mean(average(&psnrs[..4])),
            against_mean(average(&psnrs[length - 4..])),
            against_mean(psnrs.iter().copied().fold(f64::INFINITY, f64::min)),
        ]);
        start += length;
    }
    print_table(&format!("Scene cuts: {} against the budget", budget_error(kbps, budget)), &table);
    Ok(())
}

/// The measure in one frame.
fn psnr([original, decoded]: [&Scene; 2], frame: usize) -> Result<f64> {
    let read = |scene: &Scene| -> Result<_> {
        Ok([read_view(&scene.views()[0], frame)?, read_view(&scene.views()[1], frame)?])
    };
    let (views, coded) = (read(original)?, read(decoded)?);
    let (left, right) = (original.camera(0, frame), original.camera(1, frame));
    let cameras: Vec<_> =
        (0..POSITIONS).map(|at| left.towards(&right, at as f64 / (POSITIONS - 1) as f64)).collect();
    let errors =
        compare(&pair(original, frame, &views)?, &pair(original, frame, &coded)?, &cameras)?;
    Ok(errors.iter().map(|error| error.luma).sum::<view_synth::SquaredError>().psnr())
}
