//! One encode of one series, and the points that come of it.

use std::collections::hash_map::{Entry, HashMap};
use std::rc::Rc;

use mvd::Scene;
use parallel::Progress;

use crate::plan::{Encode, Plan, Series};
use crate::store::{self, Make, Store};
use crate::{Keys, Outcome, Point, Runner, Target};

/// How far a point has come.
pub(crate) enum State<R: Runner> {
    Finished(Box<Point<R::Target, R::Outcome>>),
    /// Its name, and why its method refused it.
    Refused(String),
    /// Its name.
    Missing(String),
}

impl<R: Runner> State<R> {
    pub(crate) fn is_finished(&self) -> bool {
        matches!(self, Self::Finished(_))
    }
}

pub(crate) struct Task<'a, R: Runner> {
    pub(crate) job: usize,
    pub(crate) series: &'a Series<R>,
    pub(crate) target: R::Target,
    runner: &'a R,
    settings: R::Settings,
    scene: Rc<Scene>,
    folder: String,
}

impl<'a, R: Runner> Task<'a, R> {
    /// Opens the scenes of all jobs or of one, and checks the settings against them.
    pub(crate) fn prepare(
        runner: &'a R,
        plan: &'a Plan<R>,
        only: Option<usize>,
        store: &Store<R::Outcome>,
    ) -> Result<Vec<Self>, R::Error> {
        let (mut scenes, mut programs) = (HashMap::new(), HashMap::new());
        let (mut tasks, mut outdated) = (Vec::new(), 0);
        for &Encode { job, series, target } in &plan.encodes {
            if only.is_some_and(|only| only != job) {
                continue;
            }
            let series = &plan.series[series];
            let (content, scene) = match scenes.entry((&series.scene_path, series.config.frames()))
            {
                Entry::Occupied(opened) => opened.into_mut(),
                Entry::Vacant(place) => {
                    let scene = runner.open(&series.config, &series.scene_path)?;
                    place.insert((store::content(&scene)?, Rc::new(scene)))
                }
            };
            let settings = runner.settings(&series.config, scene, target)?;
            let digest = |name| {
                *programs
                    .entry(name)
                    .or_insert_with_key(|name: &String| store::program_digest(name))
            };
            let digests = runner.programs(&series.config, &settings).into_iter().filter_map(digest);
            let encoder = digests.reduce(|all, next| all.rotate_left(1) ^ next);
            let folder = store.folder(&(content, &settings), encoder);
            outdated += usize::from(store.is_outdated(&folder));
            tasks.push(Self {
                job,
                series,
                target,
                runner,
                settings,
                scene: scene.clone(),
                folder,
            });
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
    pub(crate) fn look(&self, store: &Store<R::Outcome>) -> Result<Vec<State<R>>, R::Error> {
        self.walk(store, &|target, folder, _| {
            Ok(match (store.result(folder), store.refusal(folder)) {
                (Some(encoded), _) => self.finished(target, folder, encoded, true),
                (None, Some(reason)) => State::Refused(format!("{}: {reason}", self.name(target))),
                (None, None) => State::Missing(self.name(target)),
            })
        })
    }

    /// Codes those that it lacks. Messages begin with `count`.
    pub(crate) fn run(
        &self,
        store: &Store<R::Outcome>,
        count: &str,
        progress: &dyn Progress,
    ) -> Result<Vec<State<R>>, R::Error> {
        self.walk(store, &|target, folder, make| {
            let progress = Titled { title: format!("{count} {}", self.name(target)), progress };
            let stored = store.result(folder);
            let cached = stored.is_some();
            match stored.map_or_else(|| store.make::<R>(folder, make, &progress), Ok) {
                Ok(encoded) => {
                    let note = if cached { " (cached)" } else { "" };
                    log::info!("{}: {:.2} dB{note}", progress.title, encoded.figures().score.psnr);
                    Ok(self.finished(target, folder, encoded, cached))
                }
                Err(error) if self.runner.is_refusal(&error) => {
                    store.refuse(folder, &error.to_string())?;
                    Ok(State::Refused(format!("{}: {error}", self.name(target))))
                }
                Err(error) => Err(error),
            }
        })
    }

    /// Visits the encode and then, if it is a finished master, its cuts.
    fn walk(
        &self,
        store: &Store<R::Outcome>,
        visit: &Visit<'_, R>,
    ) -> Result<Vec<State<R>>, R::Error> {
        let Self { runner, scene, settings, .. } = self;
        let state = visit(self.target, &self.folder, &|output, progress| {
            runner.encode(output, scene, settings, progress)
        })?;
        let (Some(cuts), true) = (&self.series.cuts, state.is_finished()) else {
            return Ok(vec![state]);
        };
        let (master, viewing) = (store.master(&self.folder)?, runner.viewing(settings));
        let cut = |budget| {
            let folder = store.folder(&(&self.folder, cuts, budget), None);
            visit(Target::of_rate(budget), &folder, &|output, progress| {
                cuts.run(*runner, (&master, budget), (scene, viewing), (output, progress))
            })
        };
        cuts.budgets(&master, viewing)?.into_iter().map(cut).collect()
    }

    fn name(&self, target: R::Target) -> String {
        format!("{} on {} at {target}", self.series.label, self.series.scene_name)
    }

    fn finished(
        &self,
        target: R::Target,
        folder: &str,
        encoded: R::Outcome,
        cached: bool,
    ) -> State<R> {
        let (scene, label) = (self.series.scene_name.clone(), self.series.label.clone());
        let folder = folder.to_owned();
        State::Finished(Box::new(Point { scene, label, target, folder, cached, encoded }))
    }
}

/// Takes a point's target, its folder and the way to make it.
type Visit<'a, R> = dyn Fn(<R as Runner>::Target, &str, &Make<'_, R>) -> Result<State<R>, <R as Runner>::Error>
    + 'a;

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
