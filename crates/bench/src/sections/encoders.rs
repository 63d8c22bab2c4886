//! `auto` on the stock encoders, each against its own program with searched CRF pairs.

use anyhow::Result;
use clap::ValueEnum;
use report::Table;
use serde::Deserialize;

use super::auto::{Trial, summarize};
use super::{mean, percent, print_table};
use crate::baseline::{self, Baseline};
use crate::clip::{Clip, CrfPoint};
use crate::{Bench, x265};

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub(crate) enum Host {
    Libx264,
    Libx265,
    X265Command,
}

impl Host {
    fn title(self) -> &'static str {
        match self {
            Self::Libx264 => "libx264 against the baseline",
            Self::Libx265 => "libx265 against x265 with searched CRF pairs",
            Self::X265Command => "The x265 command against x265 with searched CRF pairs",
        }
    }

    fn arguments(self) -> [&'static str; 2] {
        match self {
            Self::Libx264 => ["--encoder", "x264"],
            Self::Libx265 => ["--encoder", "x265"],
            Self::X265Command => [
                "--config",
                concat!(env!("CARGO_MANIFEST_DIR"), "/../../configs/encoders/x265.toml"),
            ],
        }
    }

    fn peer(self, clip: &Clip, bench: &Bench) -> Result<Baseline> {
        match self {
            Self::Libx264 => Baseline::of(clip, bench),
            Self::Libx265 | Self::X265Command => x265::baseline(clip, bench),
        }
    }
}

pub(crate) fn run(bench: &Bench, hosts: &[Host]) -> Result<()> {
    let hosts = if hosts.is_empty() { Host::value_variants() } else { hosts };
    hosts.iter().try_for_each(|&host| measure(bench, host))
}

fn measure(bench: &Bench, host: Host) -> Result<()> {
    let (mut points, mut summaries) = (Table::new(Trial::COLUMNS), Vec::new());
    for clip in &bench.clips {
        let peer = host.peer(clip, bench)?;
        let trials = Trial::run_all(bench, clip, &host.arguments())?;
        trials.iter().for_each(|trial| points.push_row(trial.row(clip, &peer)));
        summaries.push(figures(bench, clip, &peer, &trials));
    }
    print_table(&format!("{}: each encode", host.title()), &points);

    let mut summaries = summaries.into_iter().collect::<Result<Vec<_>>>()?;
    summaries.push(std::array::from_fn(|column| mean(summaries.iter().map(|it| it[column]))));
    let mut table = Table::new([
        "clip",
        "BD-rate",
        "synthesized only",
        "against x264",
        "chroma at equal psnr, dB",
        "CPU time, times x264",
        "encodes, mean",
        "encodes, most",
        "the search's",
    ]);
    let names = bench.clips.iter().map(|clip| clip.name.as_str()).chain(["mean"]);
    for (name, [all, synthesized, against_x264, chroma, rest @ ..]) in names.zip(summaries) {
        let rates = [all, synthesized, against_x264].map(percent);
        let first = [name.into()].into_iter().chain(rates).chain([format!("{chroma:+.2}")]);
        table.push_row(first.chain(rest.map(|value| format!("{value:.1}"))));
    }
    print_table(host.title(), &table);
    Ok(())
}

/// A clip's row of the summary.
fn figures(bench: &Bench, clip: &Clip, peer: &Baseline, trials: &[Trial]) -> Result<[f64; 8]> {
    let [all, synthesized, chroma, time] = summarize(clip, peer, trials)?;
    let [against_x264, ..] = summarize(clip, &Baseline::of(clip, bench)?, trials)?;
    let encodes = trials.iter().map(encodes).collect::<Result<Vec<_>>>()?;
    let most = encodes.iter().copied().fold(0.0, f64::max);
    // The search coded at least the streams of the pairs that it kept.
    let pairs: Vec<_> = peer.points.iter().map(CrfPoint::crfs).collect();
    let searched = baseline::jobs(&pairs).len() as f64;
    Ok([all, synthesized, against_x264, chroma, time, mean(encodes), most, searched])
}

/// How many times the texture or the depth of a view was coded, drafts included.
fn encodes(trial: &Trial) -> Result<f64> {
    #[derive(Deserialize)]
    struct Printed {
        details: Details,
    }
    #[derive(Deserialize)]
    struct Details {
        encodes: f64,
    }
    Ok(serde_json::from_str::<Printed>(&trial.encoded.run.stdout)?.details.encodes)
}
