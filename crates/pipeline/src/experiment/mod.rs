//! `experiment`: scenes × methods × rates, with BD tables.

mod cuts;
mod plan;
mod results;
mod slurm;
mod store;
mod task;

use std::collections::HashSet;
use std::path::PathBuf;

use serde::Serialize;

pub(crate) use results::Times;
pub use results::{Comparison, Point, Results};

use crate::page::{self, Attachment};
use crate::{Error, Progress, Result, Target};
use plan::Plan;
use store::Store;
use task::{State, Task};

/// An experiment file and its results folder. Any number of processes, on any machines, may share the folder.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Experiment {
    /// The experiment file.
    pub file: PathBuf,
    /// The results folder.
    pub output: PathBuf,
    /// Whether points that another build of Viewbits or of the encoder made count as finished.
    pub any_build: bool,
    /// Whether to write `report.html` and the curves; `None` leaves it to the file.
    pub report: Option<bool>,
}

/// One encode of an experiment, with its cuts: what one machine does at a time.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Job {
    /// Its number, from 1. It depends on the experiment file alone.
    pub job: usize,
    /// The scene's name.
    pub scene: String,
    /// The labels of the methods that share the encode.
    pub labels: Vec<String>,
    /// The budget or the QPs.
    pub target: Target,
    /// Whether all of its points are in the results folder.
    pub finished: bool,
}

/// What came of one job.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct JobResults {
    /// Its finished points.
    pub points: Vec<Point>,
    /// The points that their method refused, each with the reason.
    pub failures: Vec<String>,
}

impl Experiment {
    /// Reads nothing yet.
    pub fn new(file: impl Into<PathBuf>, output: impl Into<PathBuf>) -> Self {
        Self { file: file.into(), output: output.into(), any_build: false, report: None }
    }

    /// Codes the points that the results folder lacks, and writes the tables there.
    ///
    /// A point that its method refuses, as with too low a budget, goes into [`Results::failures`] and the rest carry on.
    pub fn run(&self, progress: &dyn Progress) -> Result<Results> {
        let (plan, store) = self.open()?;
        let tasks = Task::prepare(&plan, None, &store)?;
        self.conclude(&plan, &store, run_all(&tasks, &store, progress)?)
    }

    /// All jobs, finished or not. Nothing is written.
    pub fn jobs(&self) -> Result<Vec<Job>> {
        let (plan, store) = self.open()?;
        let mut jobs: Vec<Job> = Vec::new();
        for task in Task::prepare(&plan, None, &store)? {
            if task.job > jobs.len() {
                let (scene, target) = (task.series.scene_name.clone(), task.settings.target);
                jobs.push(Job { job: task.job, scene, labels: Vec::new(), target, finished: true });
            }
            let job = &mut jobs[task.job - 1];
            job.labels.push(task.series.label.clone());
            job.finished &= task.look(&store)?.iter().all(State::is_finished);
        }
        Ok(jobs)
    }

    /// Codes what the results folder lacks of one of the [`Self::jobs`], and writes no tables.
    pub fn run_job(&self, job: usize, progress: &dyn Progress) -> Result<JobResults> {
        let (plan, store) = self.open()?;
        let last = plan.encodes.iter().map(|encode| encode.job).max().unwrap_or_default();
        if !(1..=last).contains(&job) {
            let problem = format!("it has the jobs 1 to {last}, and no job {job}; see --list");
            return Err(Error::input(&self.file, problem));
        }
        let tasks = Task::prepare(&plan, Some(job), &store)?;
        Ok(JobResults::of(run_all(&tasks, &store, progress)?))
    }

    fn open(&self) -> Result<(Plan, Store)> {
        Ok((Plan::read(&self.file)?, Store::open(&self.output, self.any_build)?))
    }

    /// Writes the tables and the report.
    fn conclude(&self, plan: &Plan, store: &Store, states: Vec<State>) -> Result<Results> {
        let JobResults { points, failures } = JobResults::of(states);
        let mut results = Results::new(plan, points, failures);
        store.write("points.csv", results.points_table(Times::Shown).to_csv())?;
        store.write("bd.csv", results.bd_figures(Times::Shown).to_csv())?;
        store.write("bd.md", results.to_markdown())?;

        let has_report = self.report.or(plan.report).unwrap_or(true);
        let curves = curves(plan, &results);
        let name = self.file.file_stem().unwrap_or_default().to_string_lossy();
        let page = Attachment {
            file: page::FILE.to_owned(),
            content: page::of_experiment(&name, &results, &curves),
        };
        for Attachment { file, content } in curves.iter().map(|(_, svg)| svg).chain([&page]) {
            // An earlier run's would no longer match the tables.
            if has_report { store.write(file, content) } else { store.remove(file) }?;
        }
        results.report = has_report.then(|| self.output.join(page.file));
        Ok(results)
    }
}

impl JobResults {
    fn of(states: Vec<State>) -> Self {
        let (mut points, mut failures) = (Vec::new(), Vec::new());
        for state in states {
            match state {
                State::Finished(point) => points.push(*point),
                State::Refused(failure) => failures.push(failure),
                State::Missing(name) => failures.push(format!("{name}: its job did not finish")),
            }
        }
        Self { points, failures }
    }
}

/// Points run one at a time, each on all threads, so that the process's CPU time is that point's.
fn run_all(tasks: &[Task<'_>], store: &Store, progress: &dyn Progress) -> Result<Vec<State>> {
    let mut states = Vec::new();
    for (index, task) in tasks.iter().enumerate() {
        states.extend(task.run(store, &format!("{}/{}", index + 1, tasks.len()), progress)?);
    }
    store.remove_leftovers();
    Ok(states)
}

/// Each scene's name and its curves, in a file whose name is safe on any file system.
fn curves<'a>(plan: &'a Plan, results: &Results) -> Vec<(&'a str, Attachment)> {
    let mut taken = HashSet::new();
    let of_scene = |series: &'a [plan::Series]| {
        let scene = &*series[0].scene_name;
        let words = scene.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
        let stem = ["rd"].into_iter().chain(words).collect::<Vec<_>>().join("-").to_lowercase();
        let stem: String = stem.chars().take(50).collect();
        let mut file = format!("{stem}.svg");
        for number in 2.. {
            if taken.insert(file.clone()) {
                break;
            }
            file = format!("{stem}-{number}.svg");
        }
        (scene, Attachment { file, content: results.chart(scene).to_svg() + "\n" })
    };
    plan.series.chunk_by(|a, b| a.scene_name == b.scene_name).map(of_scene).collect()
}
