use std::ffi::OsString;
use std::path::PathBuf;

use pipeline::{Experiment, Job, Point, Progress, Result};

use super::Outcome;
use crate::summary;

/// Code scenes with several methods at several rates, and compare the methods
#[derive(clap::Args)]
#[command(
    group = clap::ArgGroup::new("mode"),
    after_help = "Examples:\n  viewbits experiment sweep.toml -o results\n  \
    viewbits experiment sweep.toml -o results --slurm -- --cpus-per-task=8 --time=60\n  \
    viewbits experiment sweep.toml -o results --list\n  \
    viewbits experiment sweep.toml -o results --job 3\n\n\
    where sweep.toml holds:\n  \
    scenes = [\"balloons/scene.toml\", \"newspaper/scene.toml\"]\n  \
    methods = [\"fixed-ratio\", \"auto\"]\n  \
    rates = [500, 1000, 2000, 4000]\n  \
    anchor = \"fixed-ratio\""
)]
pub(crate) struct Args {
    /// The experiment file
    file: PathBuf,

    /// The results folder; points that are finished there are not coded again
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,

    /// Submit the missing jobs to Slurm as a job array, wait for them, and gather the results
    #[arg(long, group = "mode")]
    slurm: bool,

    /// Print the missing jobs, each as its number, a tab and its name, and code nothing
    #[arg(long, group = "mode")]
    list: bool,

    /// Code only the job of this number, and write no tables
    #[arg(long, group = "mode", value_name = "N")]
    job: Option<usize>,

    /// Take points that another build of Viewbits or of the encoder made, instead of coding them again
    #[arg(long)]
    any_build: bool,

    /// Do not write report.html and the curves
    #[arg(long)]
    no_report: bool,

    /// Options for sbatch, with --slurm
    #[arg(last = true, requires = "slurm", conflicts_with_all = ["list", "job"], value_name = "SBATCH_OPTION")]
    sbatch: Vec<OsString>,
}

impl Args {
    pub(super) fn run(self, progress: &dyn Progress) -> Result<Outcome> {
        let mut experiment = Experiment::new(self.file, self.output);
        experiment.any_build = self.any_build;
        experiment.report = self.no_report.then_some(false);
        if self.list {
            return Ok(list(&experiment.jobs()?));
        }
        if let Some(job) = self.job {
            let results = experiment.run_job(job, progress)?;
            let folder =
                |point: &Point| format!("{}\n", experiment.output.join(&point.folder).display());
            let outcome = Outcome::new(&results, results.points.iter().map(folder).collect());
            return Ok(Outcome { failures: results.failures, ..outcome });
        }
        let results = if self.slurm {
            experiment.run_on_slurm(&self.sbatch)
        } else {
            experiment.run(progress)
        }?;
        let lead = match results.metrics.len() {
            1 => String::new(),
            _ => format!("BD-rate against {} in each metric:\n", results.anchor),
        };
        let text = lead + &results.table().to_text() + &summary::report(results.report.as_deref());
        let outcome = Outcome::new(&results, text);
        Ok(Outcome { warnings: results.warnings, failures: results.failures, ..outcome })
    }
}

fn list(jobs: &[Job]) -> Outcome {
    let line = |Job { job, scene, labels, target, .. }: &Job| {
        let name = format!("{} on {scene} at {target}", labels.join(", "));
        format!("{job}\t{}\n", name.replace(char::is_control, " "))
    };
    let missing: Vec<String> = jobs.iter().filter(|job| !job.finished).map(line).collect();
    log::info!("missing: {} of {} jobs", missing.len(), jobs.len());
    Outcome::new(&serde_json::json!({ "jobs": jobs }), missing.concat())
}
