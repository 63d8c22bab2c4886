//! `experiment`: has the sweeps of the crate of that name run our encodes.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use experiment::{Cut, Figures, Keys, Outcome, Positions, Runner, SchedulerError, Sweep};
use mvd::Scene;
use package::output::OutputFolder;
use package::{Manifest, Playback};
use steer::Steerage;
use view_synth::measure::{Detail, Viewing};

pub use experiment::{Comparison, MetricComparison, OutsidePoint};

use crate::encode::encode_into;
use crate::method::Group;
use crate::page::StreamLog;
use crate::score::measured;
use crate::settings::Settings;
use crate::{Config, Encoded, Error, Input, Kbps, Progress, Qp, Qps, Result, Score, Target};

/// One encode of an experiment, with its cuts: what one machine does at a time.
pub type Job = experiment::Job<Target>;
/// What came of one job.
pub type JobResults = experiment::JobResults<Target, Encoded>;
/// One finished encode of an experiment.
pub type Point = experiment::Point<Target, Encoded>;
/// What an experiment found.
pub type Results = experiment::Results<Target, Encoded>;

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
    /// The keys to take in place of those in the file, which then need not exist.
    pub keys: Option<toml::Table>,
    /// Scenes that have no file, each under the relative path that the keys call it by.
    pub scenes: BTreeMap<PathBuf, Input>,
    /// The shared library that holds Viewbits, if the running program does not. The build goes by it.
    pub library: Option<PathBuf>,
}

impl Experiment {
    /// Reads nothing yet.
    pub fn new(file: impl Into<PathBuf>, output: impl Into<PathBuf>) -> Self {
        let (any_build, report, keys, scenes, library) = Default::default();
        Self { file: file.into(), output: output.into(), any_build, report, keys, scenes, library }
    }

    /// Codes the points that the results folder lacks, and writes the tables there.
    ///
    /// A point that its method refuses, as with too low a budget, goes into the results' `failures` and the rest carry on.
    pub fn run(&self, progress: &dyn Progress) -> Result<Results> {
        self.sweep().run(progress)
    }

    /// All jobs, finished or not. Nothing is written.
    pub fn jobs(&self) -> Result<Vec<Job>> {
        self.sweep().jobs()
    }

    /// Codes what the results folder lacks of one of the [`Self::jobs`], and writes no tables.
    pub fn run_job(&self, job: usize, progress: &dyn Progress) -> Result<JobResults> {
        self.sweep().run_job(job, progress)
    }

    /// As [`Self::run`], but submits the missing jobs to Slurm as a job array and waits for them.
    ///
    /// `options` go to `sbatch`. The jobs run a copy of this program with the arguments of `viewbits experiment`.
    /// If some keep failing, the tables are written without them, and the error shows their logs.
    pub fn run_on_slurm(&self, options: &[OsString]) -> Result<Results> {
        self.sweep().run_on_slurm(options)
    }

    fn sweep(&self) -> Sweep<'_, Encodes<'_>> {
        let Self { ref file, ref output, any_build, report, .. } = *self;
        Sweep { runner: Encodes(self), file, output, any_build, report }
    }
}

struct Encodes<'a>(&'a Experiment);

impl Runner for Encodes<'_> {
    type Keys = Config;
    type Target = Target;
    type Settings = Settings;
    type Outcome = Encoded;
    type Error = Error;

    fn read(&self, path: &Path) -> mvd::Result<toml::Table> {
        self.0.keys.clone().map_or_else(|| mvd::read_toml(path), Ok)
    }

    fn library(&self) -> Option<&Path> {
        self.0.library.as_deref()
    }

    fn open(&self, scene: &Path, frames: Option<usize>) -> Result<Scene> {
        let config = Config { frames, ..Config::default() };
        let held = self.0.scenes.iter().find(|(name, _)| scene.ends_with(name));
        config.open_scene(held.map_or(&scene.into(), |(_, input)| input), None, &())
    }

    fn settings(&self, config: &Config, scene: &Scene, target: Target) -> Result<Settings> {
        config.settings(scene, target)
    }

    fn programs(&self, _: &Config, settings: &Settings) -> Vec<String> {
        let mut programs: Vec<_> =
            settings.hosts.iter().filter_map(|it| it.program.clone()).collect();
        programs.dedup();
        programs
    }

    fn group(&self, settings: &Settings) -> String {
        let [texture, depth] = settings.hosts.each_ref().map(|chosen| {
            let host = chosen.host.abilities();
            match settings.stages.group {
                _ if host.steerage == Steerage::Stream => "encoder's".into(),
                Group::Fixed(frames) => frames.min(host.longest_group).to_string(),
                Group::Content if host.steerage == Steerage::InLoop => "content".into(),
                Group::Content => format!("content, up to {}", host.longest_group),
            }
        });
        if texture == depth { texture } else { format!("{texture} / {depth}") }
    }

    fn viewing<'a>(&self, settings: &'a Settings) -> &'a Viewing {
        &settings.viewing
    }

    fn encode(
        &self,
        folder: &OutputFolder,
        scene: &Scene,
        settings: &Settings,
        progress: &dyn Progress,
    ) -> Result<(Encoded, Vec<StreamLog>)> {
        encode_into(folder, scene, settings, progress)
    }

    fn play(&self, settings: &Settings, coded: &Manifest) -> package::Result<Playback> {
        coded.play_with(settings.decoder())
    }

    fn measure(
        &self,
        scene: &Scene,
        coded: Playback,
        viewing: &Viewing,
        progress: &dyn Progress,
    ) -> Result<Score> {
        measured(scene, coded, None, viewing, Detail::Chroma, progress)
    }

    fn score(&self, cut: Cut<'_>, progress: &dyn Progress) -> Result<Encoded> {
        let Cut { scene, viewing, manifest, playback, method, budget, cpu_seconds } = cut;
        let score = measured(scene, playback, Some(manifest), viewing, Detail::Chroma, progress)?;
        Ok(Encoded {
            method,
            budget_kbps: Some(budget.0),
            rate_error_percent: score.kbps.map(|kbps| (kbps / budget.0 - 1.0) * 100.0),
            score,
            cpu_seconds,
            details: BTreeMap::new(),
        })
    }

    fn is_refusal(&self, error: &Error) -> bool {
        matches!(error, Error::Allocation(_) | Error::Usage(_) | Error::Packets(_))
            && error.is_bad_input()
    }
}

impl Keys for Config {
    fn read_from(self, file: &Path) -> Self {
        Self { path: Some(file.into()), ..self }
    }

    fn over(&self, base: &Self, is_off: &dyn Fn(&str) -> bool) -> Self {
        let mut keys = Config::over(self, base);
        // To a config, `false` is the same as silence.
        keys.scalable.take_if(|_| is_off("scalable"));
        keys.layers.take_if(|_| is_off("layers"));
        keys
    }

    fn positions(&self) -> Positions {
        Positions {
            between: self.between,
            positions: self.positions.clone(),
            weights: self.weights.clone(),
        }
    }

    fn method_name(&self) -> Option<String> {
        Some(self.method.as_ref()?.name().to_owned())
    }

    fn frames(&self) -> Option<usize> {
        self.frames
    }

    fn is_scalable(&self) -> bool {
        self.scalable.is_some()
    }

    fn can_be_cut(&self) -> bool {
        self.scalable.is_some() || self.layers.is_some()
    }

    fn report(&self) -> Option<bool> {
        self.report
    }
}

impl experiment::Target for Target {
    fn of_rate(budget: Kbps) -> Self {
        Self::Rate(budget)
    }

    fn of_qps(texture: Qp, depth: Option<Qp>) -> Self {
        Self::Qp(Qps { texture, depth })
    }

    fn to_qps(self) -> Option<(Qp, Option<Qp>)> {
        self.qps().map(|qps| (qps.texture, qps.depth))
    }

    fn check(self) -> std::result::Result<Self, String> {
        self.checked().map_err(|error| error.to_string())
    }
}

impl Outcome for Encoded {
    fn figures(&self) -> Figures<'_> {
        let Self { ref score, budget_kbps, rate_error_percent, cpu_seconds, .. } = *self;
        Figures { score, budget_kbps, rate_error_percent, cpu_seconds }
    }

    fn score_mut(&mut self) -> &mut Score {
        &mut self.score
    }
}

impl From<SchedulerError> for Error {
    fn from(error: SchedulerError) -> Self {
        Self::Scheduler(error.0)
    }
}
