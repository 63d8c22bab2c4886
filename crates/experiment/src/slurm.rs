//! Runs an experiment's jobs on Slurm.
//!
//! Slurm is asked only whether jobs are still in its queue. What they achieved is read from the results folder, so any
//! way of ending counts the same, and no accounting database is needed.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::ffi::OsString;
use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use package::{Error, IoContext, output};
use xxhash_rust::xxh3::xxh3_64;

use crate::outside::Pending;
use crate::plan::Plan;
use crate::store::{self, Store};
use crate::sweep::ResultsOf;
use crate::task::{State, Task};
use crate::{Runner, SchedulerError, Sweep, sbatch};

/// In the results folder. It holds the logs, the script, and the program that the jobs run.
const FOLDER: &str = "slurm";
const SCRIPT: &str = "job.sh";
/// How often one run submits a job that does not finish.
const ATTEMPTS: usize = 3;
/// Under Slurm's default `MaxArraySize`.
const MAX_ARRAY: usize = 1000;
/// The pause between two looks at the queue grows from the one to the other.
const PAUSES: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(30)];
/// So many looks in a row may fail, as while the controller restarts.
const MAX_FAILED_LOOKS: usize = 10;
/// How many of the last lines of a failed job's log are shown.
const LOG_LINES: usize = 5;

impl<R: Runner> Sweep<'_, R> {
    /// As [`Self::run`], but submits the missing jobs to Slurm as a job array and waits for them.
    ///
    /// `options` go to `sbatch`. The jobs run a copy of this program with the arguments of `viewbits experiment`.
    /// If some keep failing, the tables are written without them, and the error shows their logs.
    pub fn run_on_slurm(&self, options: &[OsString]) -> Result<ResultsOf<R>, R::Error> {
        let read = || mvd::read_text(self.file).map_err(Error::from);
        let text = read()?;
        let (plan, store) = self.open()?;
        let mut cluster = Cluster::new(self, options)?;
        let mut states = self.survey(&plan)?;
        let outside = Pending::prepare(&self.runner, &plan)?;
        let earlier: HashSet<String> = (states.iter())
            .filter_map(|(_, state)| match state {
                State::Finished(point) => Some(point.folder.clone()),
                _ => None,
            })
            .collect();

        if !unfinished(&states, true).is_empty() && !cluster.queue()?.is_empty() {
            log::info!("waiting for the jobs that an earlier run submitted");
            cluster.wait()?;
            states = self.survey(&plan)?;
        }
        for attempt in 0..ATTEMPTS {
            let jobs = unfinished(&states, attempt == 0);
            if jobs.is_empty() {
                break;
            }
            // The jobs read the file when they start, and their numbers may no longer be ours.
            if read()? != text {
                let problem = "it changed while its jobs ran; run the command again";
                return Err(Error::input(self.file, problem).into());
            }
            cluster.submit(&jobs, &store)?;
            cluster.wait()?;
            states = self.survey(&plan)?;
        }

        let failed = unfinished(&states, false);
        let states = states.into_iter().map(|(_, state)| state).collect();
        let mut results = self.conclude(&plan, &store, (states, outside), &())?;
        results.points.iter_mut().for_each(|point| point.cached = earlier.contains(&point.folder));
        if failed.is_empty() { Ok(results) } else { Err(cluster.failure(&failed).into()) }
    }

    /// Every point, with the number of its job. All is read anew, as the jobs read it: a scene may
    /// have changed while they waited, and a node may have its own build of the encoder.
    fn survey(&self, plan: &Plan<R>) -> Result<Vec<(usize, State<R>)>, R::Error> {
        let store = Store::open(self.output, self.runner.library(), self.any_build)?;
        store.remove_leftovers();
        let mut states = Vec::new();
        for task in Task::prepare(&self.runner, plan, None, &store)? {
            states.extend(task.look(&store)?.into_iter().map(|state| (task.job, state)));
        }
        Ok(states)
    }
}

/// The jobs that lack a point. A refusal would only repeat, so it gets one attempt in each run.
fn unfinished<R: Runner>(states: &[(usize, State<R>)], with_refused: bool) -> Vec<usize> {
    let is_wanted = |state: &State<R>| match state {
        State::Finished(_) => false,
        State::Refused(_) => with_refused,
        State::Missing(_) => true,
    };
    let jobs = states.iter().filter(|(_, state)| is_wanted(state)).map(|&(job, _)| job);
    jobs.collect::<BTreeSet<_>>().into_iter().collect()
}

struct Cluster<'a, R> {
    experiment: &'a Sweep<'a, R>,
    options: &'a [OsString],
    /// The log of each job's last attempt.
    logs: BTreeMap<usize, PathBuf>,
}

impl<'a, R: Runner> Cluster<'a, R> {
    fn new(experiment: &'a Sweep<'a, R>, options: &'a [OsString]) -> package::Result<Self> {
        let variable =
            std::env::var_os(sbatch::CLUSTERS).map(|_| format!("in ${}", sbatch::CLUSTERS));
        if let Some(option) = sbatch::first_forbidden(options).or(variable) {
            return Err(Error::Usage(format!(
                "with the sbatch option {option}, Viewbits could not follow its jobs; leave it out"
            )));
        }
        Ok(Self { experiment, options, logs: BTreeMap::new() })
    }

    /// The name of all jobs of this results folder, by which a later run finds them.
    fn name(&self) -> package::Result<String> {
        let output = self.experiment.output;
        let path =
            output.canonicalize().or_else(|_| std::path::absolute(output)).reading(output)?;
        Ok(format!("viewbits-{:012x}", xxh3_64(path.as_os_str().as_encoded_bytes()) >> 16))
    }

    fn submit(&mut self, jobs: &[usize], store: &Store<R::Outcome>) -> Result<(), R::Error> {
        let absolute = |path: &Path| std::path::absolute(path).reading(path);
        let Sweep { file, output, any_build, .. } = self.experiment;
        let folder = absolute(&output.join(FOLDER))?;
        let Some(pattern) = folder.to_str().filter(|path| !path.contains('\\')) else {
            let reason = "Slurm cannot log to a path that has a backslash or is not UTF-8";
            return Err(output::occupied(&folder, reason).into());
        };
        let pattern = pattern.replace('%', "%%");
        store.write(&format!("{FOLDER}/{SCRIPT}"), include_str!("job.sh"))?;
        // A copy reaches nodes that lack the program, and outlasts a rebuild while jobs are pending.
        let program = folder.join(format!("viewbits-{:016x}", store.build));
        if !program.exists() {
            let source = store::running_program()?;
            output::replace_file(&program, |path| fs::copy(source, path).map(drop).writing(path))?;
        }

        let name = self.name()?;
        for jobs in jobs.chunks(max_array()) {
            let mut sbatch = Command::new("sbatch");
            sbatch.args(self.options).args(["--parsable", "--job-name", &name]);
            sbatch.arg(format!("--array=0-{}", jobs.len() - 1));
            // A job that Slurm requeues keeps the log of its earlier start.
            sbatch.arg(format!("--output={pattern}/%A_%a.log")).arg("--open-mode=append");
            sbatch.arg(folder.join(SCRIPT)).arg(listed(jobs, ","));
            sbatch.arg(&program).arg("experiment").arg(absolute(file)?);
            sbatch.arg("--output").arg(absolute(output)?).args(any_build.then_some("--any-build"));
            let answer = ask(sbatch)?;
            // A site's wrapper may print more, and a federation adds the cluster's name.
            let array =
                answer.lines().last().and_then(|it| it.split(';').next()).unwrap_or_default();
            log::info!("submitted {} of the jobs as array {array}", jobs.len());
            let log = |index| output.join(FOLDER).join(format!("{array}_{index}.log"));
            self.logs.extend(jobs.iter().enumerate().map(|(index, &job)| (job, log(index))));
        }
        log::info!("they go on if this command ends; `scancel --name {name}` stops them");
        Ok(())
    }

    /// How many of our jobs are in each state.
    fn queue(&self) -> Result<BTreeMap<String, usize>, R::Error> {
        let mut squeue = Command::new("squeue");
        squeue.args(["--noheader", "--all", "--array", "--format=%T|%r", "--name", &self.name()?]);
        // The user's defaults could hide jobs.
        for (variable, _) in std::env::vars_os() {
            if variable.as_encoded_bytes().starts_with(b"SQUEUE_") {
                squeue.env_remove(variable);
            }
        }
        let mut counts = BTreeMap::new();
        for (state, reason) in ask(squeue)?.lines().filter_map(|line| line.split_once('|')) {
            let state = match (state.to_lowercase(), reason) {
                (state, "None") => state,
                (state, reason) => format!("{state} ({reason})"),
            };
            *counts.entry(state).or_default() += 1;
        }
        Ok(counts)
    }

    /// Returns when none of our jobs is in the queue.
    fn wait(&self) -> Result<(), R::Error> {
        let (mut pause, mut failed_looks, mut last) = (PAUSES[0], 0, BTreeMap::new());
        loop {
            std::thread::sleep(pause);
            pause = pause.mul_f64(1.1).min(PAUSES[1]);
            match self.queue() {
                Ok(queue) if queue.is_empty() => return Ok(()),
                Ok(queue) => {
                    if queue != last {
                        let counts = queue.iter().map(|(state, count)| format!("{count} {state}"));
                        log::info!("{}", counts.collect::<Vec<_>>().join(", "));
                    }
                    (failed_looks, last) = (0, queue);
                }
                Err(error) if failed_looks == MAX_FAILED_LOOKS => return Err(error),
                Err(error) => {
                    log::warn!("{error}");
                    (failed_looks, pause) = (failed_looks + 1, (2 * pause).min(PAUSES[1]));
                }
            }
        }
    }

    /// `jobs` is not empty.
    fn failure(&self, jobs: &[usize]) -> SchedulerError {
        let log = self.logs.get(&jobs[0]).map_or(Path::new(FOLDER), PathBuf::as_path);
        let evidence = match fs::read(log) {
            Ok(text) => {
                let text = String::from_utf8_lossy(&text);
                let lines: Vec<&str> = text.lines().collect();
                let end = lines[lines.len().saturating_sub(LOG_LINES)..].join("\n");
                format!("{} ends:\n{end}", log.display())
            }
            Err(_) => format!(
                "{} is missing, so the job was cancelled or the nodes do not share that folder",
                log.display()
            ),
        };
        SchedulerError(format!(
            "these jobs did not finish in {ATTEMPTS} attempts, and the tables lack their points: {}; \
             the same command submits them again. {evidence}",
            listed(jobs, ", ")
        ))
    }
}

/// The most tasks in one array.
fn max_array() -> usize {
    let mut scontrol = Command::new("scontrol");
    scontrol.args(["show", "config"]);
    let limit =
        |line: &str| line.strip_prefix("MaxArraySize")?.split('=').nth(1)?.trim().parse().ok();
    let limit = ask(scontrol).ok().and_then(|config| config.lines().find_map(limit));
    limit.unwrap_or(MAX_ARRAY).clamp(1, MAX_ARRAY)
}

/// Runs one of Slurm's commands, and returns what it prints.
fn ask(mut command: Command) -> Result<String, SchedulerError> {
    let failed = |error: mvd::ChildError| SchedulerError(error.to_string());
    command.stdin(Stdio::null()).stdout(Stdio::piped());
    let (mut child, mut answer) = (mvd::Child::spawn(command).map_err(failed)?, Vec::new());
    let read = child.stdout.as_mut().map(|stdout| stdout.read_to_end(&mut answer)).transpose();
    child.finish().map_err(failed)?;
    read.map_err(|error| SchedulerError(format!("cannot read Slurm's answer: {error}")))?;
    Ok(String::from_utf8_lossy(&answer).trim().to_owned())
}

fn listed(jobs: &[usize], separator: &str) -> String {
    jobs.iter().map(usize::to_string).collect::<Vec<_>>().join(separator)
}
