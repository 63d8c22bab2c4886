//! One module for each part of the benchmark's output.

pub(crate) mod auto;
pub(crate) mod baseline;
pub(crate) mod budget;
pub(crate) mod cuts;
pub(crate) mod encoders;
pub(crate) mod exact;
pub(crate) mod growth;
pub(crate) mod htm;
pub(crate) mod inter_view;
pub(crate) mod layouts;
pub(crate) mod render;
pub(crate) mod texture;
pub(crate) mod threads;

use anyhow::Result;
use rayon::prelude::*;
use report::{Curve, Interpolation, Table};

fn print_table(title: &str, table: &Table) {
    println!("## {title}\n\n{}", table.to_markdown());
}

fn percent(value: f64) -> String {
    format!("{value:+.1}%")
}

/// How far `kbps` is from `budget`.
fn budget_error(kbps: f64, budget: f64) -> String {
    format!("{:+.2}%", 100.0 * (kbps / budget - 1.0))
}

/// The least time of each of two rivals that take turns. Other load on a machine only adds time.
fn best_times(rounds: usize, mut both: impl FnMut() -> Result<[f64; 2]>) -> Result<[f64; 2]> {
    (0..rounds).try_fold([f64::INFINITY; 2], |[first, second], _| {
        both().map(|times| [first.min(times[0]), second.min(times[1])])
    })
}

fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// The BD-rate in percent. A warning about the overlap goes to stderr.
fn bd_rate(clip: &str, anchor: &Curve, test: &Curve) -> Result<f64> {
    let delta = report::bd_rate(anchor, test, Interpolation::Pchip)?;
    if let Some(warning) = delta.warning {
        eprintln!("{clip}: {warning}");
    }
    Ok(delta.value)
}

/// Runs `job` on each of `items`, as many at a time as there are cores.
fn in_parallel<T: Sync, R: Send>(
    items: &[T],
    job: impl Fn(&T) -> Result<R> + Sync + Send,
) -> Result<Vec<R>> {
    items.par_iter().with_max_len(1).map(job).collect()
}
