//! What is measured of a point after its encode: its score at the positions that all methods share, and the metrics
//! that take a pass of their own. Each is stored apart, so a new metric costs no encode.

use std::collections::BTreeMap;
use std::rc::Rc;

use mvd::Scene;
use package::output::OutputFolder;
use package::{Error, Playback};
use parallel::Progress;
use report::Score;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use view_synth::measure::{Position, Viewing, weighted_mean};

use crate::metric::{Metric, Places, Source};
use crate::plan::Plan;
use crate::store::{Shelf, Store};
use crate::{Positions, Runner};

/// The stored result of one pass.
#[derive(Serialize, Deserialize)]
pub(crate) struct Measured {
    /// `None` where no position counts.
    value: Option<f64>,
    by_frame: Vec<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    score: Option<Score>,
}

/// All that an experiment asks of one point.
pub(crate) struct Scores {
    /// Without rates, if it was measured here.
    pub(crate) score: Score,
    /// By the names of their columns.
    pub(crate) metrics: BTreeMap<String, f64>,
    /// Those that were measured here frame by frame.
    pub(crate) by_frame: BTreeMap<String, Vec<f64>>,
}

/// Coded or decoded views.
pub(crate) struct Candidate<'a> {
    /// All that decides their samples, and those of the originals.
    pub(crate) identity: Value,
    pub(crate) play: &'a dyn Fn() -> package::Result<Playback>,
    /// Their score, if it was measured at the positions that score.
    pub(crate) score: Option<&'a Score>,
}

/// Measures against one scene.
pub(crate) struct Scorer<'a, R> {
    runner: &'a R,
    metrics: &'a [Metric],
    pub(crate) scene: Rc<Scene>,
    pub(crate) viewing: Viewing,
}

impl<'a, R: Runner> Scorer<'a, R> {
    pub(crate) fn new(
        runner: &'a R,
        plan: &'a Plan<R>,
        (scene, name): (Rc<Scene>, &str),
        Positions { between, positions, weights }: &Positions,
    ) -> package::Result<Self> {
        let viewing = Viewing::new(&*scene, *between, positions.as_deref(), weights.as_deref())
            .map_err(|problem| {
                Error::input(&plan.path, format!("the score of {name}: {problem}"))
            })?;
        Ok(Self { runner, metrics: &plan.metrics, scene, viewing })
    }

    /// With `progress`, measures what the results folder lacks. Without it, that gives `None`.
    pub(crate) fn scores(
        &self,
        store: &Store<R::Outcome>,
        candidate: &Candidate<'_>,
        progress: Option<&dyn Progress>,
    ) -> Result<Option<Scores>, R::Error> {
        let pass = |source: Option<&Metric>| -> Result<Option<Measured>, R::Error> {
            let (what, program) = match source.map(|metric| (&metric.source, metric)) {
                Some((Source::Program(program), _)) => (json!(program), program.digest()),
                Some((_, metric)) => (json!(metric.column), None),
                None => (Value::Null, None),
            };
            let folder =
                store.folder(Shelf::Scores, &(&candidate.identity, &self.viewing, what), program);
            let make = |output: &OutputFolder, progress: &dyn Progress| match source {
                Some(metric) => Ok(self.measure(metric, candidate, output, progress)?),
                None => self.score(candidate, progress),
            };
            match (store.read(&folder), progress) {
                (None, Some(progress)) => store.make(&folder, &make, progress).map(Some),
                (stored, _) => Ok(stored),
            }
        };
        let (mut metrics, mut by_frame) = (BTreeMap::new(), BTreeMap::new());
        let score = match candidate.score {
            Some(score) => score.clone(),
            None => {
                let Some(Measured { score: Some(score), by_frame: psnrs, .. }) = pass(None)? else {
                    return Ok(None);
                };
                by_frame.insert("psnr".to_owned(), psnrs);
                score
            }
        };
        for metric in self.metrics {
            let value = if let Source::Score(field) = metric.source {
                field(&score)
            } else {
                let Some(measured) = pass(Some(metric))? else { return Ok(None) };
                by_frame.insert(metric.column.clone(), measured.by_frame);
                measured.value
            };
            metrics.extend(value.map(|value| (metric.column.clone(), value)));
        }
        Ok(Some(Scores { score, metrics, by_frame }))
    }

    fn score(
        &self,
        candidate: &Candidate<'_>,
        progress: &dyn Progress,
    ) -> Result<Measured, R::Error> {
        let score =
            self.runner.measure(&self.scene, (candidate.play)()?, &self.viewing, progress)?;
        let by_frame = score.by_frame.iter().map(|frame| frame.psnr).collect();
        Ok(Measured { value: Some(score.psnr), by_frame, score: Some(score) })
    }

    fn measure(
        &self,
        metric: &Metric,
        Candidate { play, .. }: &Candidate<'_>,
        output: &OutputFolder,
        progress: &dyn Progress,
    ) -> package::Result<Measured> {
        let start = |passes| {
            progress.stage(
                &format!("measuring {}", metric.column),
                (passes * self.scene.frames()) as u64,
            );
        };
        match &metric.source {
            Source::Pictures(figure, places) => {
                start(1);
                let playbacks = [Playback::of_scene(&self.scene)?, play()?];
                let by_frame = figure.by_frame(playbacks, &self.positions(*places), progress)?;
                let value = weighted_mean(by_frame.iter().map(|&it| (1.0, it)));
                Ok(Measured { value, by_frame, score: None })
            }
            Source::Program(program) => {
                let (positions, scratch) = (self.positions(Places::All), output.scratch()?);
                start(positions.len());
                // One position at a time, since its two videos take much room.
                let mut figures = Vec::new();
                for position in positions {
                    let figure =
                        program.measure((&self.scene, play()?), position, &scratch, progress)?;
                    figures.push((position.weight, figure));
                }
                Ok(Measured {
                    value: weighted_mean(figures.into_iter()),
                    by_frame: Vec::new(),
                    score: None,
                })
            }
            Source::Score(_) => unreachable!("it takes no pass"),
        }
    }

    /// Those that have weight.
    fn positions(&self, places: Places) -> Vec<Position> {
        let even = Viewing::even(&*self.scene);
        let (viewing, synthesized) = match places {
            Places::All => (&self.viewing, None),
            Places::Synthesized => (&self.viewing, Some(true)),
            Places::Cameras => (&even, Some(false)),
        };
        let counts = |it: &&Position| {
            it.weight > 0.0 && synthesized.is_none_or(|is| is == it.is_synthesized)
        };
        viewing.positions().iter().filter(counts).copied().collect()
    }
}
