//! Scenes × methods × rates, with BD tables.

use std::collections::HashSet;
use std::path::Path;

use package::Error;
use parallel::Progress;
use report::Chart;
use report::page::{self, Attachment};
use serde::Serialize;

use crate::outside::Pending;
use crate::plan::Plan;
use crate::store::Store;
use crate::tables::Times;
use crate::task::{State, Task};
use crate::{Point, Results, Runner, frames};

/// An experiment file, its results folder, and what runs its encodes.
pub struct Sweep<'a, R> {
    /// Runs the encodes.
    pub runner: R,
    /// The experiment file.
    pub file: &'a Path,
    /// The results folder.
    pub output: &'a Path,
    /// Whether points that another build made count as finished.
    pub any_build: bool,
    /// Whether to write a report; `None` leaves it to the file.
    pub report: Option<bool>,
}

pub(crate) type ResultsOf<R> = Results<<R as Runner>::Target, <R as Runner>::Outcome>;

/// One encode of an experiment, with its cuts: what one machine does at a time.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Job<T> {
    /// Its number, from 1. It depends on the experiment file alone.
    pub job: usize,
    /// The scene's name.
    pub scene: String,
    /// The labels of the methods that share the encode.
    pub labels: Vec<String>,
    /// The budget or the QPs.
    pub target: T,
    /// Whether all of its points are in the results folder.
    pub finished: bool,
}

/// What came of one job.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct JobResults<T, O> {
    /// Its finished points.
    pub points: Vec<Point<T, O>>,
    /// The points that their method refused, each with the reason.
    pub failures: Vec<String>,
}

impl<R: Runner> Sweep<'_, R> {
    /// Codes the points that the results folder lacks, and writes the tables there.
    pub fn run(&self, progress: &dyn Progress) -> Result<ResultsOf<R>, R::Error> {
        let (plan, store) = self.open()?;
        let tasks = Task::prepare(&self.runner, &plan, None, &store)?;
        let outside = Pending::prepare(&self.runner, &plan)?;
        self.conclude(&plan, &store, (run_all(&tasks, &store, progress)?, outside), progress)
    }

    /// All jobs, finished or not. Nothing is written.
    pub fn jobs(&self) -> Result<Vec<Job<R::Target>>, R::Error> {
        let (plan, store) = self.open()?;
        Pending::prepare(&self.runner, &plan)?;
        let mut jobs: Vec<Job<_>> = Vec::new();
        for task in Task::prepare(&self.runner, &plan, None, &store)? {
            if task.job > jobs.len() {
                let (scene, target) = (task.series.scene_name.clone(), task.target);
                jobs.push(Job { job: task.job, scene, labels: Vec::new(), target, finished: true });
            }
            let job = &mut jobs[task.job - 1];
            job.labels.push(task.series.label.clone());
            job.finished &= task.look(&store)?.iter().all(State::is_finished);
        }
        Ok(jobs)
    }

    /// Codes what the results folder lacks of one of the [`Self::jobs`], and writes no tables.
    pub fn run_job(
        &self,
        job: usize,
        progress: &dyn Progress,
    ) -> Result<JobResults<R::Target, R::Outcome>, R::Error> {
        let (plan, store) = self.open()?;
        let last = plan.encodes.iter().map(|encode| encode.job).max().unwrap_or_default();
        if !(1..=last).contains(&job) {
            let problem = format!("it has the jobs 1 to {last}, and no job {job}; see --list");
            return Err(Error::input(self.file, problem).into());
        }
        let tasks = Task::prepare(&self.runner, &plan, Some(job), &store)?;
        Ok(JobResults::of(run_all(&tasks, &store, progress)?))
    }

    pub(crate) fn open(&self) -> package::Result<(Plan<R>, Store<R::Outcome>)> {
        let plan = Plan::read(&self.runner, self.file)?;
        Ok((plan, Store::open(self.output, self.runner.library(), self.any_build)?))
    }

    /// Measures the outside points, and writes the tables and the report.
    pub(crate) fn conclude(
        &self,
        plan: &Plan<R>,
        store: &Store<R::Outcome>,
        (states, outside): (Vec<State<R>>, Vec<Pending<'_, R>>),
        progress: &dyn Progress,
    ) -> Result<ResultsOf<R>, R::Error> {
        let outside =
            outside.into_iter().map(|it| it.finish(store, progress)).collect::<Result<_, _>>()?;
        let JobResults { points, failures } = JobResults::of(states);
        let mut results = Results::new(plan, (points, outside), failures);
        store.write(frames::FILE, frames::table(self.output, &results.points).to_csv())?;
        store.write("points.csv", results.points_table(Times::Shown).to_csv())?;
        store.write("bd.csv", results.bd_figures(Times::Shown).to_csv())?;
        store.write("bd.md", results.to_markdown())?;

        let has_report = self.report.or(plan.report).unwrap_or(true);
        let curves = curves(plan, &results);
        let name = self.file.file_stem().unwrap_or_default().to_string_lossy();
        let page =
            Attachment { file: page::FILE.to_owned(), content: results.to_html(&name, &curves) };
        // A scene may have been renamed or dropped since.
        let earlier = std::fs::read_to_string(self.output.join(page::FILE)).unwrap_or_default();
        page::ExperimentPage::charts_in(&earlier).try_for_each(|file| store.remove(file))?;
        for Attachment { file, content } in curves.iter().map(|(.., svg)| svg).chain([&page]) {
            // An earlier run's would no longer match the tables.
            if has_report { store.write(file, content) } else { store.remove(file) }?;
        }
        results.report = has_report.then(|| self.output.join(page.file));
        Ok(results)
    }
}

impl<T, O> JobResults<T, O> {
    fn of<R: Runner<Target = T, Outcome = O>>(states: Vec<State<R>>) -> Self {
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
fn run_all<R: Runner>(
    tasks: &[Task<'_, R>],
    store: &Store<R::Outcome>,
    progress: &dyn Progress,
) -> Result<Vec<State<R>>, R::Error> {
    let mut states = Vec::new();
    for (index, task) in tasks.iter().enumerate() {
        states.extend(task.run(store, &format!("{}/{}", index + 1, tasks.len()), progress)?);
    }
    store.remove_leftovers();
    Ok(states)
}

/// The curves of each scene in each metric, with a caption, and in a file whose name is safe on any file system.
fn curves<R: Runner>(plan: &Plan<R>, results: &ResultsOf<R>) -> Vec<(String, Chart, Attachment)> {
    let (mut taken, mut curves) = (HashSet::new(), Vec::new());
    for scene in &plan.scene_names {
        let words = scene.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
        let stem = ["rd"].into_iter().chain(words).collect::<Vec<_>>().join("-").to_lowercase();
        let stem: String = stem.chars().take(50).collect();
        for (index, metric) in plan.metrics.iter().enumerate() {
            let stem =
                if index == 0 { stem.clone() } else { format!("{stem}-{:.40}", metric.name) };
            let mut file = format!("{stem}.svg");
            for number in 2.. {
                if taken.insert(file.clone()) {
                    break;
                }
                file = format!("{stem}-{number}.svg");
            }
            let caption = match plan.metrics.len() {
                1 => scene.clone(),
                _ => format!("{scene}: {}", metric.in_words()),
            };
            let chart = results.chart(scene, metric);
            let content = chart.to_svg() + "\n";
            curves.push((caption, chart, Attachment { file, content }));
        }
    }
    curves
}
