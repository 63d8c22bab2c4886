//! Beside 3D-HTM's renderer: how fast ours is, and how much of the saving another renderer sees.

use anyhow::{Context, Result};
use report::Table;

use super::{best_times, in_parallel, percent, print_table};
use crate::baseline::Baseline;
use crate::clip::{Clip, CrfPoint};
use crate::htm::{FRACTIONS, Renderer, footage};
use crate::x264::Job;
use crate::{Bench, child};

fn renderer(bench: &Bench) -> Option<&Renderer> {
    if bench.htm.is_none() {
        eprintln!("nothing is compared with 3D-HTM: --htm names no renderer");
    }
    bench.htm.as_ref()
}

pub(crate) fn speed(bench: &Bench) -> Result<()> {
    let Some(htm) = renderer(bench) else { return Ok(()) };
    let mut table = Table::new(["clip", "viewpoints", "CPU s", "CPU s, 3D-HTM", "times faster"]);
    for Clip { name, scene, .. } in &bench.clips {
        for fractions in [&FRACTIONS[2..3], &FRACTIONS[1..4]] {
            let [left, right] = [0, 1].map(|index| f64::from(scene.views()[index].id.0));
            let at: Vec<_> =
                fractions.iter().map(|it| (left + it * (right - left)).to_string()).collect();
            let [ours, theirs] = best_times(3, || {
                let scratch = bench.scratch()?;
                let theirs = htm.render(scene, footage(scene), fractions, scratch.path())?;
                let output = scratch.path().join("views.y4m");
                let mut render = bench.product.command("render", scene.path(), &output)?;
                let ours = child::run(render.args(["--threads", "1", "--at", &at.join(",")]))?;
                Ok([ours.cpu_seconds, theirs.cpu_seconds])
            })?;
            let figures =
                [format!("{ours:.3}"), format!("{theirs:.2}"), format!("{:.0}", theirs / ours)];
            table.push_row([name.clone(), at.len().to_string()].into_iter().chain(figures));
        }
    }
    print_table("`render` against 3D-HTM's renderer", &table);
    Ok(())
}

pub(crate) fn saving(bench: &Bench) -> Result<()> {
    let Some(htm) = renderer(bench) else { return Ok(()) };
    let mut table = Table::new(["clip", "rate at equal psnr", "the same by 3D-HTM's renderer"]);
    let savings = in_parallel(&bench.clips, |clip| savings(bench, htm, clip))?;
    for (clip, [ours, theirs]) in bench.clips.iter().zip(savings) {
        table.push_row([clip.name.clone(), percent(ours), percent(theirs)]);
    }
    print_table("The middle budget against the baseline, by two renderers", &table);
    Ok(())
}

/// The change of rate in percent, by our renderer and by 3D-HTM's.
fn savings(bench: &Bench, htm: &Renderer, clip: &Clip) -> Result<[f64; 2]> {
    let (scene, scratch) = (&clip.scene, bench.scratch()?);
    let place = |name| scratch.path().join(name);
    let encoded = bench.product.encode_at_rate(scene, clip.middle_budget(), &place("coded"))?;
    let decoded = bench.product.decode(&place("coded"), &place("decoded"))?;
    let reference = htm.render(scene, footage(scene), &FRACTIONS, &place("reference"))?;
    let psnr = |footage: crate::htm::Footage<'_>| {
        reference.psnr(&htm.render(scene, footage, &FRACTIONS, &place("views"))?)
    };
    let pair_psnr = |point: &CrfPoint| {
        let code = |job: Job| {
            job.code_and_reconstruct((scene, job.input(scene)), scratch.path()).map(|it| it.1)
        };
        let [[a, b], [c, d]] =
            Job::of_pair(point.texture_crf, point.depth_crf).map(|it| it.map(code));
        psnr([[&a?, &b?], [&c?, &d?]])
    };
    // The two pairs lie well apart, so that they also enclose the other renderer's quality.
    let (points, own) = (Baseline::of(clip, bench)?.points, encoded.score.psnr);
    let below = points.iter().rfind(|point| point.psnr < own - 0.5);
    let above = points.iter().find(|point| point.psnr > own + 0.3);
    let (below, above) = below.zip(above).context("the encode is beyond the baseline's range")?;
    let change = |psnr: f64, [low, high]: [f64; 2]| {
        let kbps = below.kbps * (above.kbps / below.kbps).powf((psnr - low) / (high - low));
        100.0 * (encoded.kbps / kbps - 1.0)
    };
    Ok([
        change(own, [below.psnr, above.psnr]),
        change(psnr(footage(&decoded))?, [pair_psnr(below)?, pair_psnr(above)?]),
    ])
}
