//! Budgeted encodes of two views against the baseline.

use anyhow::{Result, ensure};
use report::{Curve, Point, Table};

use super::{bd_rate, budget_error, in_parallel, mean, percent, print_table};
use crate::Bench;
use crate::baseline::{Baseline, POSITIONS};
use crate::clip::Clip;
use crate::product::{Encoded, Score};
use crate::x264::Job;

pub(super) struct Trial {
    pub(super) budget: f64,
    pub(super) encoded: Encoded,
    /// One x264 pass over the same streams, at the CRF pair of the nearest rate.
    x264_seconds: f64,
}

impl Trial {
    /// One for each of the clip's budgets, on one thread so that times compare with x264's.
    pub(super) fn run_all(bench: &Bench, clip: &Clip, arguments: &[&str]) -> Result<Vec<Self>> {
        let arguments = [arguments, &["--threads", "1"]].concat();
        in_parallel(&clip.budgets(bench.points), |&budget| {
            Self::run(bench, clip, &arguments, budget)
        })
    }

    fn run(bench: &Bench, clip: &Clip, arguments: &[&str], budget: f64) -> Result<Self> {
        let scratch = bench.scratch()?;
        let output = scratch.path().join("coded");
        let encoded = bench.product.encode_at_rate_with(&clip.scene, budget, arguments, &output)?;
        let positions = &encoded.score.positions;
        ensure!(
            positions.len() == POSITIONS
                && positions.iter().all(|position| position.weight == positions[0].weight),
            "the baseline is scored at the default viewing positions; take the others out of the config"
        );
        let nearest = clip.nearest_pair(budget);
        let mut x264_seconds = 0.0;
        for job in Job::of_pair(nearest.texture_crf, nearest.depth_crf).as_flattened() {
            x264_seconds += job.code(&clip.scene, scratch.path())?.cpu_seconds;
        }
        Ok(Self { budget, encoded, x264_seconds })
    }

    /// Chroma PSNR less the baseline's at equal `psnr`, where the baseline reaches that.
    fn chroma_gain(&self, baseline: &Baseline) -> Option<f64> {
        let Score { psnr, psnr_chroma, .. } = self.encoded.score;
        baseline.chroma_at(psnr).map(|theirs| psnr_chroma - theirs)
    }

    pub(super) const COLUMNS: [&str; 9] = [
        "clip",
        "budget",
        "rate against budget",
        "depth's share",
        "psnr",
        "psnr_synthesized",
        "chroma against baseline, dB",
        "CPU s",
        "times x264",
    ];

    pub(super) fn row(&self, clip: &Clip, baseline: &Baseline) -> [String; 9] {
        let Encoded { score, kbps, texture_kbps, run, .. } = &self.encoded;
        [
            clip.name.clone(),
            self.budget.to_string(),
            budget_error(*kbps, self.budget),
            format!("{:.0}%", 100.0 * (1.0 - texture_kbps / kbps)),
            format!("{:.3}", score.psnr),
            format!("{:.3}", score.psnr_synthesized),
            self.chroma_gain(baseline).map_or("n/a".into(), |gain| format!("{gain:+.2}")),
            format!("{:.1}", run.cpu_seconds),
            format!("{:.1}", run.cpu_seconds / self.x264_seconds),
        ]
    }
}

/// The BD-rates by `psnr` and by `psnr_synthesized`, the chroma gain and the ratio of CPU times.
pub(super) fn summarize(clip: &Clip, baseline: &Baseline, trials: &[Trial]) -> Result<[f64; 4]> {
    let curve = |quality: fn(&Score) -> f64| {
        let point = |trial: &Trial| Point {
            kbps: trial.encoded.kbps,
            quality: quality(&trial.encoded.score),
        };
        Curve::new(format!("viewbits on {}", clip.name), trials.iter().map(point))
    };
    let total = |seconds: fn(&Trial) -> f64| trials.iter().map(seconds).sum::<f64>();
    Ok([
        bd_rate(&clip.name, &baseline.curve(|point| point.psnr)?, &curve(|score| score.psnr)?)?,
        bd_rate(
            &clip.name,
            &baseline.curve(|point| point.psnr_synthesized)?,
            &curve(|score| score.psnr_synthesized)?,
        )?,
        mean(trials.iter().filter_map(|trial| trial.chroma_gain(baseline))),
        total(|trial| trial.encoded.run.cpu_seconds) / total(|trial| trial.x264_seconds),
    ])
}

pub(crate) fn run(bench: &Bench) -> Result<()> {
    let mut points = Table::new(Trial::COLUMNS);
    let mut summaries = Vec::new();
    for clip in &bench.clips {
        let baseline = Baseline::of(clip, bench)?;
        let trials = Trial::run_all(bench, clip, &[])?;
        trials.iter().for_each(|trial| points.push_row(trial.row(clip, &baseline)));
        summaries.push(summarize(clip, &baseline, &trials));
    }
    // The points come first, so that they are not lost if a curve allows no BD-rate.
    print_table("Budgeted encodes of two views", &points);

    let mut summaries = summaries.into_iter().collect::<Result<Vec<_>>>()?;
    summaries
        .push(std::array::from_fn(|column| mean(summaries.iter().map(|summary| summary[column]))));
    let mut table = Table::new([
        "clip",
        "BD-rate",
        "BD-rate, synthesized only",
        "chroma at equal psnr, dB",
        "CPU time, times x264",
    ]);
    let names = bench.clips.iter().map(|clip| clip.name.as_str()).chain(["mean"]);
    for (name, [all, synthesized, chroma, time]) in names.zip(summaries) {
        let chroma = if chroma.is_nan() { "n/a".into() } else { format!("{chroma:+.2}") };
        table.push_row([
            name.into(),
            percent(all),
            percent(synthesized),
            chroma,
            format!("{time:.1}"),
        ]);
    }
    print_table("Against the baseline", &table);
    Ok(())
}
