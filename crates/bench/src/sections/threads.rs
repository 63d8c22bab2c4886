//! How well a budgeted encode uses cores: two of them, and any number.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::Instant;

use anyhow::{Result, ensure};
use pipeline::{Config, Kbps, Progress, Target};
use report::Table;

use super::{best_times, print_table};
use crate::Bench;
use crate::critical_path::{self, Cost};

/// When each stage began.
#[derive(Default)]
struct Stages(Mutex<Vec<(String, Cost)>>);

impl Progress for Stages {
    fn stage(&self, name: &str, _: u64) {
        self.0.lock().expect("one thread takes it").push((name.into(), critical_path::so_far()));
    }

    fn advance(&self, _: u64) {}
}

/// The machine must be idle.
pub(crate) fn two_against_one(bench: &Bench) -> Result<()> {
    let mut table = Table::new(["clip", "wall time, one thread over two"]);
    for clip in &bench.clips {
        let scratch = bench.scratch()?;
        let timed = |threads: &str| -> Result<_> {
            let (start, output) = (Instant::now(), scratch.path().join(threads));
            let arguments = ["--threads", threads];
            let encoded = bench.product.encode_at_rate_with(
                &clip.scene,
                clip.middle_budget(),
                &arguments,
                &output,
            )?;
            let seconds = start.elapsed().as_secs_f64();
            let bytes = encoded.streams.iter().map(|stream| std::fs::read(&stream.file));
            Ok((seconds, bytes.collect::<Result<Vec<_>, _>>()?))
        };
        let [one, two] = best_times(5, || {
            let (one, two) = (timed("1")?, timed("2")?);
            ensure!(one.1 == two.1, "{}: the streams depend on the number of threads", clip.name);
            Ok([one.0, two.0])
        })?;
        table.push_row([clip.name.clone(), format!("{:.2}", one / two)]);
    }
    print_table("Two threads against one", &table);
    Ok(())
}

pub(crate) fn critical_path(bench: &Bench) -> Result<()> {
    let mut table = Table::new(["clip", "stage", "CPU s", "critical path, s", "cores kept busy"]);
    for clip in &bench.clips {
        let (scratch, stages) = (bench.scratch()?, Stages::default());
        let (target, output) =
            (Target::Rate(Kbps(clip.middle_budget())), scratch.path().join("coded"));
        let (encoded, total) = critical_path::measure(|| {
            stages.stage("opening", 0);
            pipeline::encode(clip.scene.path(), &output, target, &Config::default(), &stages)
        })?;
        encoded?;
        let stages = stages.0.into_inner()?;
        let ends = stages.iter().skip(1).map(|(_, start)| *start).chain([total]);
        let mut costs: BTreeMap<&str, Cost> = BTreeMap::new();
        for ((name, start), end) in stages.iter().zip(ends) {
            let cost = costs.entry(name).or_default();
            (cost.work, cost.path) =
                (cost.work + end.work - start.work, cost.path + end.path - start.path);
        }
        let notable = costs.into_iter().filter(|(_, cost)| cost.path > 0.01 * total.path);
        for (stage, Cost { work, path }) in notable.chain([("all", total)]) {
            let (name, cores) = (clip.name.clone(), format!("{:.1}", work / path));
            table.push_row([name, stage.into(), format!("{work:.2}"), format!("{path:.3}"), cores]);
        }
    }
    print_table("The critical path", &table);
    Ok(())
}
