//! What prediction between three views saves of the textures' rate.

use anyhow::Result;
use report::{Curve, Point, Table};

use super::{bd_rate, in_parallel, mean, percent, print_table};
use crate::Bench;
use crate::clip::Clip;

const QPS: [&str; 4] = ["25", "30", "35", "40"];

pub(crate) fn run(bench: &Bench) -> Result<()> {
    let mut table = Table::new(["clip", "texture BD-rate"]);
    let mut savings = Vec::new();
    for clip in &bench.clips {
        let (simulcast, predicted) =
            (texture_curve(bench, clip, &["--simulcast"])?, texture_curve(bench, clip, &[])?);
        let saving = bd_rate(&clip.name, &simulcast, &predicted)?;
        table.push_row([clip.name.clone(), percent(saving)]);
        savings.push(saving);
    }
    table.push_row(["mean".into(), percent(mean(savings))]);
    print_table("Inter-view prediction against simulcast, three views", &table);
    Ok(())
}

/// The textures' rate against the luma PSNR at the cameras.
fn texture_curve(bench: &Bench, clip: &Clip, arguments: &[&str]) -> Result<Curve> {
    let points = in_parallel(&QPS, |qp| {
        let (scratch, arguments) =
            (bench.scratch()?, [&["--qp", qp, "--threads", "1"], arguments].concat());
        let encoded =
            bench.product.encode(clip.three_views(), &arguments, &scratch.path().join("coded"))?;
        let cameras = encoded.score.positions.iter().filter(|position| !position.synthesized);
        let noise = mean(cameras.map(|camera| 10f64.powf(-camera.psnr / 10.0)));
        Ok(Point { kbps: encoded.texture_kbps, quality: -10.0 * noise.log10() })
    })?;
    Ok(Curve::new(format!("{} {}", clip.name, arguments.join(" ")), points)?)
}
