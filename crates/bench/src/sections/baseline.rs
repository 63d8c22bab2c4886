//! The baseline as measured here, beside the list that came with each clip.

use anyhow::Result;
use report::Table;

use super::print_table;
use crate::Bench;
use crate::baseline::Baseline;
use crate::clip::CrfPoint;

pub(crate) fn run(bench: &Bench) -> Result<()> {
    let mut table = Table::new([
        "clip",
        "CRF pairs",
        "kbit/s",
        "psnr",
        "rate against x264.csv",
        "psnr against x264.csv",
    ]);
    for clip in bench.clips.iter().chain(&bench.one_view) {
        let baseline = Baseline::of(clip, bench)?;
        eprintln!("{}: the baseline is in {}", clip.name, baseline.path.display());
        let range = |value: &dyn Fn(&CrfPoint, &CrfPoint) -> f64| {
            let values = baseline.points.iter().filter_map(|point| {
                clip.listed
                    .iter()
                    .find(|listed| listed.crfs() == point.crfs())
                    .map(|listed| value(point, listed))
            });
            values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| {
                (low.min(value), high.max(value))
            })
        };
        let (rates, qualities) = (range(&|point, _| point.kbps), range(&|point, _| point.psnr));
        let rate_gap = range(&|point, listed| 100.0 * (point.kbps / listed.kbps - 1.0));
        let quality_gap = range(&|point, listed| point.psnr - listed.psnr);
        table.push_row([
            clip.name.clone(),
            baseline.points.len().to_string(),
            format!("{:.0} to {:.0}", rates.0, rates.1),
            format!("{:.2} to {:.2}", qualities.0, qualities.1),
            format!("{:+.2}% to {:+.2}%", rate_gap.0, rate_gap.1),
            format!("{:+.2} to {:+.2}", quality_gap.0, quality_gap.1),
        ]);
    }
    print_table(&format!("The baseline ({})", crate::x264::version()?), &table);
    Ok(())
}
