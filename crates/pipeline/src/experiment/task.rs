//! One encode of one series, and the points that come of it.

use std::collections::hash_map::{Entry, HashMap};
use std::rc::Rc;

use hosts::stock::Program;
use mvd::Scene;

use super::Point;
use super::plan::{Encode, Plan, Series};
use super::store::{self, Make, Store};
use crate::config::Settings;
use crate::encode::encode_into;
use crate::{Encoded, Encoder, Error, Progress, Result, Target};

/// How far a point has come.
pub(super) enum State {
    Finished(Box<Point>),
    /// Its name, and why its method refused it.
    Refused(String),
    /// Its name.
    Missing(String),
}

impl State {
    pub(super) fn is_finished(&self) -> bool {
        matches!(self, Self::Finished(_))
    }
}

pub(super) struct Task<'a> {
    pub(super) job: usize,
    pub(super) series: &'a Series,
    pub(super) settings: Settings,
    scene: Rc<Scene>,
    folder: String,
}

impl<'a> Task<'a> {
    /// Opens the scenes of all jobs or of one, and checks the settings against them.
    pub(super) fn prepare(plan: &'a Plan, only: Option<usize>, store: &Store) -> Result<Vec<Self>> {
        let (mut scenes, mut programs) = (HashMap::new(), HashMap::new());
        let (mut tasks, mut outdated) = (Vec::new(), 0);
        for &Encode { job, series, target } in &plan.encodes {
            if only.is_some_and(|only| only != job) {
                continue;
            }
            let series = &plan.series[series];
            let (content, scene) = match scenes.entry((&series.scene_path, series.config.frames)) {
                Entry::Occupied(opened) => opened.into_mut(),
                Entry::Vacant(place) => {
                    let scene =
                        series.config.open_scene(&(&series.scene_path).into(), None, &())?;
                    place.insert((store::content(&scene)?, Rc::new(scene)))
                }
            };
            let settings = series.config.settings(scene, target)?;
            let command = series.config.command.as_ref();
            let name = command.filter(|_| settings.encoder == Encoder::Command).map(Program::name);
            let encoder =
                *programs.entry(name).or_insert_with(|| name.and_then(store::program_digest));
            let folder = store.folder(&(content, &settings), encoder);
            outdated += usize::from(store.is_outdated(&folder));
            tasks.push(Self { job, series, settings, scene: scene.clone(), folder });
        }
        if outdated > 0 {
            log::warn!(
                "another build of Viewbits or of the encoder made {outdated} of the {} encodes, so \
                 they count as missing; --any-build takes them as they are",
                tasks.len()
            );
        }
        Ok(tasks)
    }

    /// What the results folder holds of its points.
    pub(super) fn look(&self, store: &Store) -> Result<Vec<State>> {
        self.walk(store, &|target, folder, _| {
            Ok(match (store.result(folder), store.refusal(folder)) {
                (Some(encoded), _) => self.finished(target, folder, encoded, true),
                (None, Some(reason)) => State::Refused(format!("{}: {reason}", self.name(target))),
                (None, None) => State::Missing(self.name(target)),
            })
        })
    }

    /// Codes those that it lacks. Messages begin with `count`.
    pub(super) fn run(
        &self,
        store: &Store,
        count: &str,
        progress: &dyn Progress,
    ) -> Result<Vec<State>> {
        self.walk(store, &|target, folder, make| {
            let progress = Titled { title: format!("{count} {}", self.name(target)), progress };
            let stored = store.result(folder);
            let cached = stored.is_some();
            match stored.map_or_else(|| store.make(folder, make, &progress), Ok) {
                Ok(encoded) => {
                    let note = if cached { " (cached)" } else { "" };
                    log::info!("{}: {:.2} dB{note}", progress.title, encoded.score.psnr);
                    Ok(self.finished(target, folder, encoded, cached))
                }
                Err(error @ (Error::Allocation(_) | Error::Usage(_) | Error::Packets(_)))
                    if error.is_bad_input() =>
                {
                    store.refuse(folder, &error.to_string())?;
                    Ok(State::Refused(format!("{}: {error}", self.name(target))))
                }
                Err(error) => Err(error),
            }
        })
    }

    /// Visits the encode and then, if it is a finished master, its cuts.
    fn walk(&self, store: &Store, visit: &Visit<'_>) -> Result<Vec<State>> {
        let Self { scene, settings, .. } = self;
        let state = visit(settings.target, &self.folder, &|output, progress| {
            Ok(encode_into(output, scene, settings, progress)?.0)
        })?;
        let (Some(cuts), true) = (&self.series.cuts, state.is_finished()) else {
            return Ok(vec![state]);
        };
        let master = store.master(&self.folder)?;
        let cut = |budget| {
            let folder = store.folder(&(&self.folder, cuts, budget), None);
            visit(Target::Rate(budget), &folder, &|output, progress| {
                cuts.run((&master, budget), (scene, &settings.viewing), output, progress)
            })
        };
        cuts.budgets(&master, &settings.viewing)?.into_iter().map(cut).collect()
    }

    fn name(&self, target: Target) -> String {
        format!("{} on {} at {target}", self.series.label, self.series.scene_name)
    }

    fn finished(&self, target: Target, folder: &str, encoded: Encoded, cached: bool) -> State {
        let (scene, label) = (self.series.scene_name.clone(), self.series.label.clone());
        let folder = folder.to_owned();
        State::Finished(Box::new(Point { scene, label, target, folder, cached, encoded }))
    }
}

/// Takes a point's target, its folder and the way to make it.
type Visit<'a> = dyn Fn(Target, &str, &Make<'_>) -> Result<State> + 'a;

/// Puts a point's name before each of its stages.
struct Titled<'a> {
    title: String,
    progress: &'a dyn Progress,
}

impl Progress for Titled<'_> {
    fn stage(&self, name: &str, pictures: u64) {
        self.progress.stage(&format!("{}: {name}", self.title), pictures);
    }

    fn advance(&self, pictures: u64) {
        self.progress.advance(pictures);
    }
}
