//! What an experiment needs from whoever runs its encodes.

use std::fmt::Display;
use std::path::Path;

use bitalloc::{Kbps, Qp};
use mvd::Scene;
use package::output::OutputFolder;
use package::{Manifest, Playback};
use parallel::Progress;
use report::Score;
use report::page::StreamLog;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use view_synth::measure::Viewing;

use crate::SchedulerError;

/// Runs encodes.
pub trait Runner {
    /// The keys of a config file.
    type Keys: Keys;
    /// What an encode aims at.
    type Target: Target;
    /// All that decides an encode of a given scene. The cache is keyed on its JSON.
    type Settings: Serialize;
    /// The result of an encode.
    type Outcome: Outcome;
    /// Why an encode or the experiment failed.
    type Error: From<package::Error> + From<SchedulerError> + Display;

    /// The keys of the experiment file at `path`.
    fn read(&self, path: &Path) -> mvd::Result<toml::Table>;

    /// The file that holds the code of the encodes, if that is not the running program.
    fn library(&self) -> Option<&Path>;

    /// Opens a scene, and cuts it to so many `frames`.
    fn open(&self, scene: &Path, frames: Option<usize>) -> Result<Scene, Self::Error>;

    /// Checks the keys against the scene.
    fn settings(
        &self,
        keys: &Self::Keys,
        scene: &Scene,
        target: Self::Target,
    ) -> Result<Self::Settings, Self::Error>;

    /// The other programs that the encode runs. Their builds count as part of ours.
    fn programs(&self, keys: &Self::Keys, settings: &Self::Settings) -> Vec<String>;

    /// The frames in the encode's groups of pictures, or the word for what decides them.
    fn group(&self, settings: &Self::Settings) -> String;

    /// The positions that steer the encode, and that it is first measured at.
    fn viewing<'a>(&self, settings: &'a Self::Settings) -> &'a Viewing;

    /// Codes the scene into `folder`, and scores it. Also tells what became of each stream's pictures.
    fn encode(
        &self,
        folder: &OutputFolder,
        scene: &Scene,
        settings: &Self::Settings,
        progress: &dyn Progress,
    ) -> Result<(Self::Outcome, Vec<StreamLog>), Self::Error>;

    /// Starts to decode a finished encode.
    fn play(&self, settings: &Self::Settings, coded: &Manifest) -> package::Result<Playback>;

    /// Measures `coded` as an encode is measured, but without rates.
    fn measure(
        &self,
        scene: &Scene,
        coded: Playback,
        viewing: &Viewing,
        progress: &dyn Progress,
    ) -> Result<Score, Self::Error>;

    /// Scores a cut of an encode.
    fn score(&self, cut: Cut<'_>, progress: &dyn Progress) -> Result<Self::Outcome, Self::Error>;

    /// Whether a method refused one point, so that the others can carry on.
    fn is_refusal(&self, error: &Self::Error) -> bool;
}

/// The keys of a config, as an experiment file, a scene or a method in it sets them.
pub trait Keys: DeserializeOwned {
    /// The same, with messages that name `file`.
    fn read_from(self, file: &Path) -> Self;

    /// These keys, and those of `base` where they are silent. `is_off` tells the keys that were written as `false`.
    fn over(&self, base: &Self, is_off: &dyn Fn(&str) -> bool) -> Self;

    /// The viewing positions.
    fn positions(&self) -> Positions;

    /// The name of the method, if they set one.
    fn method_name(&self) -> Option<String>;

    /// How many frames to code, if not all.
    fn frames(&self) -> Option<usize>;

    /// Whether the output is scalable.
    fn is_scalable(&self) -> bool;

    /// Whether the output is scalable or layered.
    fn can_be_cut(&self) -> bool;

    /// Whether to write a report, if they say.
    fn report(&self) -> Option<bool>;
}

/// The keys of the viewing positions, as a config or a `score` table sets them.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Positions {
    /// How many lie evenly between neighbouring cameras.
    pub between: Option<usize>,
    /// All of them, in place of `between`.
    pub positions: Option<Vec<f64>>,
    /// How much each counts.
    pub weights: Option<Vec<f64>>,
}

/// A budget, or QPs.
pub trait Target: Copy + PartialEq + Display {
    /// Aims at a budget.
    fn of_rate(budget: Kbps) -> Self;

    /// Aims at the QP of texture, and perhaps that of depth.
    fn of_qps(texture: Qp, depth: Option<Qp>) -> Self;

    /// What [`Self::of_qps`] was given.
    fn to_qps(self) -> Option<(Qp, Option<Qp>)>;

    /// Says why, if no encode can aim at it.
    fn check(self) -> Result<Self, String>;
}

/// The result of an encode, which the cache stores as JSON.
pub trait Outcome: Serialize + DeserializeOwned {
    /// What the tables show of it.
    fn figures(&self) -> Figures<'_>;

    /// Its rate and quality, to be replaced by those at other positions.
    fn score_mut(&mut self) -> &mut Score;
}

/// What the tables show of an encode.
#[derive(Clone, Copy)]
pub struct Figures<'a> {
    /// Its rate and quality.
    pub score: &'a Score,
    /// The budget, unless QPs were given.
    pub budget_kbps: Option<f64>,
    /// By how much the rate is over the budget, in percent of the budget.
    pub rate_error_percent: Option<f64>,
    /// The time that it took.
    pub cpu_seconds: f64,
}

/// A cut that has been written, and waits for its score.
pub struct Cut<'a> {
    /// The originals.
    pub scene: &'a Scene,
    /// Where to measure.
    pub viewing: &'a Viewing,
    /// The streams whose rate counts.
    pub manifest: &'a Manifest,
    /// Plays those streams, and the originals in place of any others.
    pub playback: Playback,
    /// The name of the method that cut.
    pub method: String,
    /// What it was cut for.
    pub budget: Kbps,
    /// The time that cutting took.
    pub cpu_seconds: f64,
}
