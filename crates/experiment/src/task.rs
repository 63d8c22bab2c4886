//! One encode of one series, and the points that come of it.

use std::collections::hash_map::{Entry, HashMap};
use std::rc::Rc;

use package::{Error, Master};
use parallel::Progress;
use serde_json::json;

use crate::frames::Pictures;
use crate::plan::{Encode, Plan, Series};
use crate::scoring::{Candidate, Scorer, Scores};
use crate::store::{self, Make, Shelf, Store};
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
    scorer: Scorer<'a, R>,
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
                    let scene = runner.open(&series.scene_path, series.config.frames())?;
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
            let folder = store.folder(Shelf::Points, &(content, &settings), encoder);
            outdated += usize::from(store.is_outdated(&folder));
            let scorer =
                Scorer::new(runner, plan, (scene.clone(), &series.scene_name), &series.scoring)?;
            tasks.push(Self { job, series, target, runner, settings, scorer, folder });
        }
        Self::check_frames(&tasks).map_err(|problem| Error::input(&plan.path, problem))?;
        if outdated > 0 {
            log::warn!(
                "another build of Viewbits or of the encoder made {outdated} of the {} encodes, so \
                 they count as missing; --any-build takes them as they are",
                tasks.len()
            );
        }
        Ok(tasks)
    }

    /// Refuses curves over other frames of one scene, since no BD figure could compare them.
    fn check_frames(tasks: &[Self]) -> Result<(), String> {
        let curves: Vec<_> = tasks.iter().filter(|task| task.series.is_curve).collect();
        for pair in curves.windows(2) {
            let [(a, of_a), (b, of_b)] =
                [pair[0], pair[1]].map(|it| (it.series, it.scorer.scene.frames()));
            if a.scene_name == b.scene_name && of_a != of_b {
                return Err(format!(
                    "{} codes {of_a} frames of {} and {} codes {of_b}, but a BD figure must compare the same ones; \
                     set `frames` at the top or on the scene",
                    a.label, a.scene_name, b.label
                ));
            }
        }
        Ok(())
    }

    /// What the results folder holds of its points.
    pub(crate) fn look(&self, store: &Store<R::Outcome>) -> Result<Vec<State<R>>, R::Error> {
        self.walk(store, |step| {
            Ok(match (store.read(step.folder), store.refusal(step.folder)) {
                (Some(encoded), _) => self.scored(store, step, (encoded, true), None)?,
                (None, Some(reason)) => State::Refused(format!("{}: {reason}", self.name(step))),
                (None, None) => State::Missing(self.name(step)),
            })
        })
    }

    /// Codes and measures those that it lacks. Messages begin with `count`.
    pub(crate) fn run(
        &self,
        store: &Store<R::Outcome>,
        count: &str,
        progress: &dyn Progress,
    ) -> Result<Vec<State<R>>, R::Error> {
        self.walk(store, |step| {
            let progress = Titled { title: format!("{count} {}", self.name(step)), progress };
            let stored = store.read(step.folder);
            let cached = stored.is_some();
            let encoded =
                match stored.map_or_else(|| store.make(step.folder, step.make, &progress), Ok) {
                    Ok(encoded) => encoded,
                    Err(error) if self.runner.is_refusal(&error) => {
                        store.refuse(step.folder, &error.to_string())?;
                        return Ok(State::Refused(format!("{}: {error}", self.name(step))));
                    }
                    Err(error) => return Err(error),
                };
            let state = self.scored(store, step, (encoded, cached), Some(&progress))?;
            if let State::Finished(point) = &state {
                let note = if cached { " (cached)" } else { "" };
                log::info!(
                    "{}: {:.2} dB{note}",
                    progress.title,
                    point.encoded.figures().score.psnr
                );
            }
            Ok(state)
        })
    }

    /// Visits the encode and then, if it is a finished master, its cuts.
    fn walk(
        &self,
        store: &Store<R::Outcome>,
        visit: impl Fn(&Step<'_, R>) -> Result<State<R>, R::Error>,
    ) -> Result<Vec<State<R>>, R::Error> {
        let (Self { runner, settings, folder, .. }, scene) = (self, &*self.scorer.scene);
        let state = visit(&Step {
            target: self.target,
            folder,
            is_master: self.series.cuts.is_some(),
            make: &|output, progress| {
                let (encoded, logs) = runner.encode(output, scene, settings, progress)?;
                Pictures::of_encode(scene, &logs).write(
                    output.path(),
                    scene,
                    encoded.figures().score,
                )?;
                Ok(encoded)
            },
        })?;
        let (Some(cuts), true) = (&self.series.cuts, state.is_finished()) else {
            return Ok(vec![state]);
        };
        let (master, viewing) = (Master::open(store.manifest(folder)?)?, runner.viewing(settings));
        let cut = |budget| {
            visit(&Step {
                target: Target::of_rate(budget),
                folder: &store.folder(Shelf::Points, &(folder, cuts, budget), None),
                is_master: false,
                make: &|output, progress| {
                    let source = (&master, &*store.path(folder), budget);
                    cuts.run(*runner, source, (scene, viewing), (output, progress))
                },
            })
        };
        cuts.budgets(&master, viewing)?.into_iter().map(cut).collect()
    }

    fn name(&self, step: &Step<'_, R>) -> String {
        format!("{} on {} at {}", self.series.label, self.series.scene_name, step.target)
    }

    /// The point of a finished encode or cut. Without `progress`, it is missing if it lacks a measurement.
    fn scored(
        &self,
        store: &Store<R::Outcome>,
        step: &Step<'_, R>,
        (encoded, cached): (R::Outcome, bool),
        progress: Option<&dyn Progress>,
    ) -> Result<State<R>, R::Error> {
        let mut point = Point {
            scene: self.series.scene_name.clone(),
            label: self.series.label.clone(),
            target: step.target,
            folder: step.folder.to_owned(),
            cached,
            group: self.runner.group(&self.settings),
            metrics: Default::default(),
            encoded,
            by_frame: Default::default(),
        };
        if !step.is_master {
            let own = point.encoded.score_mut();
            let is_alike =
                self.runner.viewing(&self.settings).listed() == self.scorer.viewing.listed();
            let play = || match (store.manifest(step.folder)?, &self.series.cuts) {
                (mut cut, Some(cuts)) => cuts.play(&mut cut, &self.scorer.scene),
                (whole, None) => self.runner.play(&self.settings, &whole),
            };
            let candidate = Candidate {
                identity: json!(step.folder),
                play: &play,
                score: is_alike.then_some(own),
            };
            let Some(Scores { mut score, metrics, by_frame }) =
                self.scorer.scores(store, &candidate, progress)?
            else {
                return Ok(State::Missing(self.name(step)));
            };
            (score.kbps, score.sound_kbps, score.streams) =
                (own.kbps, own.sound_kbps, own.streams.clone());
            (*own, point.metrics, point.by_frame) = (score, metrics, by_frame);
        }
        Ok(State::Finished(Box::new(point)))
    }
}

/// An encode or a cut, and the way to make it.
struct Step<'a, R: Runner> {
    target: R::Target,
    folder: &'a str,
    /// A master is no point itself, so nothing more is measured of it.
    is_master: bool,
    make: &'a Make<'a, R::Outcome, R::Error>,
}

/// Puts a point's name before each of its stages.
pub(crate) struct Titled<'a> {
    pub(crate) title: String,
    pub(crate) progress: &'a dyn Progress,
}

impl Progress for Titled<'_> {
    fn stage(&self, name: &str, pictures: u64) {
        self.progress.stage(&format!("{}: {name}", self.title), pictures);
    }

    fn advance(&self, pictures: u64) {
        self.progress.advance(pictures);
    }
}
