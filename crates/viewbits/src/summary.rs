//! Rate and quality as text, for the commands that print them.

use std::path::Path;

use pipeline::{DepthScore, Encoded, Extracted, Score, StreamRate};
use report::Table;

pub(crate) fn encoded(encoded: &Encoded) -> String {
    let against_budget =
        encoded.budget_kbps.zip(encoded.rate_error_percent).map(|(budget, error)| {
            format!(
                ", {:.2}% {} the budget of {budget}",
                error.abs(),
                if error > 0.0 { "over" } else { "under" }
            )
        });
    let text = describe(&encoded.score, &against_budget.unwrap_or_default());
    text + &line(
        "method",
        &format!("{}, in {:.1} s of CPU time", encoded.method, encoded.cpu_seconds),
    )
}

pub(crate) fn score(score: &Score) -> String {
    describe(score, "")
}

/// Points to the report, if there is one.
pub(crate) fn report(path: Option<&Path>) -> String {
    path.map(|path| format!("\nOpen {} to see the result.\n", path.display())).unwrap_or_default()
}

pub(crate) fn shape(views: usize, frames: usize, (width, height): (usize, usize)) -> String {
    let counted = |count, noun| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
    format!("{}, {} of {width}x{height}", counted(views, "view"), counted(frames, "frame"))
}

fn line(name: &str, value: &str) -> String {
    format!("{name:<18}{value}\n")
}

/// A line for each name that has a value.
fn lines_of<const N: usize>(values: [(&str, Option<String>); N]) -> String {
    values.into_iter().filter_map(|(name, value)| Some(line(name, &value?))).collect()
}

pub(crate) fn extracted(cut: &Extracted) -> String {
    let budget = cut.budget_kbps.map(|budget| format!(", of a budget of {budget:.1}"));
    let estimate = |psnr: f64| format!("{psnr:.2} dB, estimated");
    let lines = [
        ("rate", Some(format!("{:.1} kbit/s{}", cut.kbps, budget.unwrap_or_default()))),
        ("psnr", Some(estimate(cut.psnr))),
        ("psnr_synthesized", cut.psnr_synthesized.map(estimate)),
        ("packets", Some(format!("{} dropped, {} left", cut.packets_dropped, cut.packets_left))),
        ("layers", cut.master_layers.map(|count| format!("{count} in the master"))),
        ("method", Some(cut.method.to_string())),
    ];
    format!("{}\n{}", stream_table(&cut.streams), lines_of(lines))
}

fn stream_table(rates: &[StreamRate]) -> String {
    let mut streams = Table::new(["stream", "views", "kbit/s"]);
    for stream in rates {
        let views: Vec<String> = stream.views.iter().map(u32::to_string).collect();
        streams.push_row([stream.file.clone(), views.join(", "), format!("{:.1}", stream.kbps)]);
    }
    streams.to_text()
}

fn position_table(score: &Score) -> String {
    let header = ["position", "source", "PSNR"].into_iter().chain(score.ssim.map(|_| "SSIM"));
    let mut table = Table::new(header);
    for position in &score.positions {
        table.push_row([
            format!("{:.2}", position.at),
            if position.synthesized { "synthesized" } else { "camera" }.to_owned(),
            format!("{:.2}", position.psnr),
            position.ssim.map(|ssim| format!("{ssim:.4}")).unwrap_or_default(),
        ]);
    }
    table.to_text()
}

fn depth_table(ranges: &[DepthScore]) -> String {
    let mut table = Table::new(["depth", "samples", "PSNR"]);
    for DepthScore { depth, share, psnr, .. } in ranges {
        table.push_row([depth.to_string(), format!("{:.1}%", 100.0 * share), format!("{psnr:.2}")]);
    }
    table.to_text()
}

fn describe(score: &Score, after_rate: &str) -> String {
    let decibels = |psnr: f64| format!("{psnr:.2} dB");
    let totals = [
        ("rate", score.kbps.map(|kbps| format!("{kbps:.1} kbit/s{after_rate}"))),
        ("sound", score.sound_kbps.map(|kbps| format!("{kbps:.1} kbit/s more"))),
        ("psnr", Some(decibels(score.psnr))),
        ("psnr_synthesized", score.psnr_synthesized.map(decibels)),
        ("psnr_shader", score.psnr_shader.map(decibels)),
        ("psnr_chroma", Some(decibels(score.psnr_chroma))),
        ("psnr_depth", score.psnr_depth.map(decibels)),
        ("ssim", score.ssim.map(|ssim| format!("{ssim:.4}"))),
        ("iv_psnr", score.iv_psnr.map(decibels)),
        ("psnr_temporal", score.psnr_temporal.map(decibels)),
    ];
    let parts = [
        (!score.streams.is_empty()).then(|| stream_table(&score.streams)),
        Some(position_table(score)),
        (!score.depths.is_empty()).then(|| depth_table(&score.depths)),
        Some(lines_of(totals)),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join("\n")
}
