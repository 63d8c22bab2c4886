//! Budgeted encodes against a baseline, on the clips of two views and on those of one.

use anyhow::{Result, ensure};
use report::{Curve, Point, Table};

use super::{bd_rate, budget_error, in_parallel, mean, percent, print_table};
use crate::Bench;
use crate::baseline::{Baseline, cameras};
use crate::clip::{Clip, CrfPoint};
use crate::peers::{self, Peer};
use crate::product::{Encoded, Score};
use crate::x264::Job;

struct Trial {
    budget: f64,
    encoded: Encoded,
    /// One pass of the peer over the same streams, at its CRF pair of the nearest rate.
    peer_seconds: f64,
}

/// What is measured, and against what.
pub(super) struct Contest<'a> {
    pub(super) title: &'a str,
    /// For `encode`.
    pub(super) arguments: &'a [&'a str],
    /// `None` is x264.
    pub(super) peer: Option<Peer>,
}

impl Contest<'_> {
    pub(super) fn run(&self, bench: &Bench) -> Result<()> {
        for (clips, name) in [(&bench.clips, "two views"), (&bench.one_view, "one view")] {
            if !clips.is_empty() {
                self.run_on(bench, clips, &format!("{}, {name}", self.title))?;
            }
        }
        Ok(())
    }

    fn run_on(&self, bench: &Bench, clips: &[Clip], title: &str) -> Result<()> {
        let (mut points, mut summaries) = (Table::new(Trial::COLUMNS), Vec::new());
        for clip in clips {
            let baseline = self
                .peer
                .map_or_else(|| Baseline::of(clip, bench), |it| peers::baseline(it, clip, bench))?;
            let trials = in_parallel(&clip.budgets(bench.points), |&budget| {
                self.trial(bench, (clip, &baseline), budget)
            })?;
            trials.iter().for_each(|trial| points.push_row(trial.row(clip, &baseline)));
            summaries.push(summarize(clip, &baseline, &trials));
        }
        // The points come first, so that they are not lost if a curve allows no BD-rate.
        print_table(&format!("{title}: each encode"), &points);

        let mut summaries = summaries.into_iter().collect::<Result<Vec<_>>>()?;
        summaries.push(std::array::from_fn(|column| mean(summaries.iter().map(|it| it[column]))));
        let mut table = Table::new([
            "clip",
            "BD-rate",
            "synthesized only",
            "psnr_shader",
            "chroma at equal psnr, dB",
            "depth at equal rate, dB",
            "CPU time, times the peer",
        ]);
        let names = clips.iter().map(|clip| clip.name.as_str()).chain(["mean"]);
        for (name, [all, synthesized, shader, chroma, depth, time]) in names.zip(summaries) {
            let rates = [all, synthesized, shader]
                .map(|it| if it.is_nan() { "n/a".into() } else { percent(it) });
            let rest = [format!("{chroma:+.2}"), format!("{depth:+.1}"), format!("{time:.1}")];
            table.push_row([name.into()].into_iter().chain(rates).chain(rest));
        }
        print_table(title, &table);
        Ok(())
    }

    /// On one thread, so that its time compares with the peer's.
    fn trial(
        &self,
        bench: &Bench,
        (clip, baseline): (&Clip, &Baseline),
        budget: f64,
    ) -> Result<Trial> {
        let (scratch, scene) = (bench.scratch()?, &clip.scene);
        let arguments = [self.arguments, &["--threads", "1"]].concat();
        let encoded = bench.product.encode_at_rate_with(
            scene,
            budget,
            &arguments,
            &scratch.path().join("coded"),
        )?;
        let positions = &encoded.score.positions;
        ensure!(
            positions.len() == cameras(scene, 0)?.len()
                && positions.iter().all(|position| position.weight == positions[0].weight),
            "the baseline is scored at the default viewing positions; take the others out of the config"
        );
        let mut peer_seconds = 0.0;
        for job in Job::of_scene(scene, CrfPoint::nearest(&baseline.points, budget).crfs())
            .into_iter()
            .flatten()
        {
            peer_seconds += match self.peer {
                Some(peer) => peer.code(scene, job, scratch.path())?.1,
                None => job.code(scene, scratch.path())?.cpu_seconds,
            };
        }
        Ok(Trial { budget, encoded, peer_seconds })
    }
}

impl Trial {
    /// Chroma PSNR less the baseline's at equal `psnr`, where the baseline reaches that.
    fn chroma_gain(&self, baseline: &Baseline) -> Option<f64> {
        let Score { psnr, psnr_chroma, .. } = self.encoded.score;
        baseline.chroma_at(psnr).map(|theirs| psnr_chroma - theirs)
    }

    const COLUMNS: [&str; 10] = [
        "clip",
        "budget",
        "rate against budget",
        "depth's share",
        "psnr",
        "psnr_synthesized",
        "psnr_depth",
        "chroma against baseline, dB",
        "CPU s",
        "times the peer",
    ];

    fn row(&self, clip: &Clip, baseline: &Baseline) -> [String; 10] {
        let Encoded { score, kbps, texture_kbps, run, .. } = &self.encoded;
        [
            clip.name.clone(),
            self.budget.to_string(),
            budget_error(*kbps, self.budget),
            format!("{:.0}%", 100.0 * (1.0 - texture_kbps / kbps)),
            format!("{:.3}", score.psnr),
            format!("{:.3}", score.psnr_synthesized),
            format!("{:.1}", score.psnr_depth),
            self.chroma_gain(baseline).map_or("n/a".into(), |gain| format!("{gain:+.2}")),
            format!("{:.1}", run.cpu_seconds),
            format!("{:.1}", run.cpu_seconds / self.peer_seconds),
        ]
    }
}

/// A clip's row of the summary. What it lacks is NaN.
fn summarize(clip: &Clip, baseline: &Baseline, trials: &[Trial]) -> Result<[f64; 6]> {
    let saving = |theirs: fn(&CrfPoint) -> f64, ours: fn(&Score) -> f64| {
        let point =
            |trial: &Trial| Point { kbps: trial.encoded.kbps, quality: ours(&trial.encoded.score) };
        let curve = Curve::new(format!("viewbits on {}", clip.name), trials.iter().map(point))?;
        bd_rate(&clip.name, &baseline.curve(theirs)?, &curve)
    };
    let shader =
        || saving(|it| it.psnr_shader.unwrap_or(f64::NAN), |it| it.psnr_shader.unwrap_or(f64::NAN));
    let total = |seconds: fn(&Trial) -> f64| trials.iter().map(seconds).sum::<f64>();
    Ok([
        saving(|point| point.psnr, |score| score.psnr)?,
        saving(|point| point.psnr_synthesized, |score| score.psnr_synthesized)?,
        trials[0].encoded.score.psnr_shader.map_or(Ok(f64::NAN), |_| shader())?,
        mean(trials.iter().filter_map(|trial| trial.chroma_gain(baseline))),
        mean(
            trials
                .iter()
                .map(|it| it.encoded.score.psnr_depth - baseline.depth_at(it.encoded.kbps)),
        ),
        total(|trial| trial.encoded.run.cpu_seconds) / total(|trial| trial.peer_seconds),
    ])
}

pub(crate) fn run(bench: &Bench) -> Result<()> {
    Contest { title: "Against x264", arguments: &[], peer: None }.run(bench)
}
