//! Methods that others ran: a curve in a CSV file, or decoded scenes with their rates.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use mvd::Scene;
use package::{Error, Playback, output};
use parallel::Progress;
use report::Score;
use serde::{Deserialize, Serialize};
use serde_json::json;
use view_synth::measure::Geometry;

use crate::metric::Metric;
use crate::plan::Plan;
use crate::scoring::{Candidate, Scorer};
use crate::store::{self, Store};
use crate::task::Titled;
use crate::{Positions, Runner};

/// In a path, it stands for the scene's name.
const SCENE: &str = "{scene}";
const TEXTURE_RATE: &str = "texture_kbps";

/// The `curve` or the `decoded` of a method.
#[derive(Clone)]
pub(crate) enum Origin {
    Curve(String),
    Decoded(Vec<Decoded>),
}

/// An entry of `decoded`.
#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Decoded {
    scene: Option<String>,
    path: String,
    kbps: f64,
    texture_kbps: Option<f64>,
}

impl Origin {
    /// `scenes` are the names of all of the experiment's.
    pub(crate) fn check(&self, scenes: &[&str]) -> Result<(), String> {
        let points = match self {
            Self::Curve(path) if scenes.len() > 1 && !path.contains(SCENE) => {
                return Err(format!(
                    "each scene needs its own `curve`; put {SCENE} in the path for its name"
                ));
            }
            Self::Curve(_) => return Ok(()),
            Self::Decoded(points) if points.is_empty() => {
                return Err("`decoded` is empty; a BD figure needs four points".into());
            }
            Self::Decoded(points) => points,
        };
        for Decoded { scene, path, kbps, texture_kbps } in points {
            if !scene.as_deref().map_or(scenes.len() == 1, |name| scenes.contains(&name)) {
                return Err(format!("{path} in `decoded` needs a `scene` out of {scenes:?}"));
            }
            if !(kbps.is_finite()
                && *kbps > 0.0
                && texture_kbps.is_none_or(|it| it > 0.0 && it <= *kbps))
            {
                return Err(format!(
                    "{path} in `decoded` needs a `kbps` above 0, and any `{TEXTURE_RATE}` must be a part of that"
                ));
            }
        }
        Ok(())
    }
}

/// One outside method on one scene.
pub(crate) struct Outside {
    pub(crate) scene_name: String,
    pub(crate) label: String,
    pub(crate) scene_path: PathBuf,
    /// How many frames the other methods code, if not all.
    pub(crate) frames: Option<usize>,
    pub(crate) scoring: Positions,
    pub(crate) origin: Origin,
}

/// One point of a method that others ran.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct OutsidePoint {
    /// The scene's name.
    pub scene: String,
    /// The method's label.
    pub label: String,
    /// The curve's file or the decoded scene, relative to the experiment file.
    pub source: String,
    /// The rate of all streams.
    pub kbps: f64,
    /// That of the textures, if it was given.
    pub texture_kbps: Option<f64>,
    /// Its qualities in the experiment's metrics.
    pub metrics: BTreeMap<String, f64>,
    /// That of a decoded scene.
    #[serde(skip)]
    pub(crate) score: Option<Score>,
}

/// An outside point whose files have been checked.
pub(crate) struct Pending<'a, R> {
    point: OutsidePoint,
    /// A decoded scene is yet to be measured.
    decoded: Option<(Rc<Scorer<'a, R>>, Scene)>,
}

impl<'a, R: Runner> Pending<'a, R> {
    /// Reads all curves, and holds each decoded scene against its original.
    pub(crate) fn prepare(runner: &'a R, plan: &'a Plan<R>) -> Result<Vec<Self>, R::Error> {
        let mut pending = Vec::new();
        for outside in &plan.outside {
            let Outside { scene_name, label, .. } = outside;
            let point = |path: &str, kbps, texture_kbps| OutsidePoint {
                scene: scene_name.clone(),
                label: label.clone(),
                source: path.replace(SCENE, scene_name),
                kbps,
                texture_kbps,
                metrics: BTreeMap::new(),
                score: None,
            };
            let place = |point: &OutsidePoint| output::parent(&plan.path).join(&point.source);
            match &outside.origin {
                Origin::Curve(path) => {
                    let blank = point(path, 0.0, None);
                    let points = read_curve(&place(&blank), &blank, &plan.metrics)?;
                    pending.extend(points.into_iter().map(|point| Self { point, decoded: None }));
                }
                Origin::Decoded(all) => {
                    let original = Rc::new(runner.open(&outside.scene_path, outside.frames)?);
                    let scorer = Rc::new(Scorer::new(
                        runner,
                        plan,
                        (original, scene_name),
                        &outside.scoring,
                    )?);
                    for it in all
                        .iter()
                        .filter(|it| it.scene.as_ref().is_none_or(|name| name == scene_name))
                    {
                        let point = point(&it.path, it.kbps, it.texture_kbps);
                        let path = Some(place(&point)).filter(|path| !path.is_dir());
                        let path = path.unwrap_or_else(|| place(&point).join("scene.toml"));
                        let decoded = runner.open(&path, None)?;
                        check_like(&decoded, &path, (&scorer.scene, scene_name))?;
                        pending.push(Self { point, decoded: Some((scorer.clone(), decoded)) });
                    }
                }
            }
        }
        Ok(pending)
    }

    /// Measures a decoded scene, unless the results folder has its figures.
    pub(crate) fn finish(
        self,
        store: &Store<R::Outcome>,
        progress: &dyn Progress,
    ) -> Result<OutsidePoint, R::Error> {
        let Self { mut point, decoded: Some((scorer, decoded)) } = self else {
            return Ok(self.point);
        };
        let candidate = Candidate {
            identity: json!([store::content(&scorer.scene)?, store::content(&decoded)?]),
            play: &|| Playback::of_scene(&decoded),
            score: None,
        };
        let title = format!("{} on {} at {} kbit/s", point.label, point.scene, point.kbps);
        if let Some(scores) = scorer.scores(store, &candidate, Some(&Titled { title, progress }))? {
            (point.metrics, point.score) = (scores.metrics, Some(scores.score));
        }
        Ok(point)
    }
}

fn check_like(
    decoded: &Scene,
    path: &Path,
    (original, name): (&Scene, &str),
) -> package::Result<()> {
    let [found, expected] = [decoded, original].map(|scene| {
        let ids: Vec<u32> = scene.ids().iter().map(|id| id.0).collect();
        format!("{} frames of views {ids:?} at {}", scene.frames(), scene.size())
    });
    if found == expected {
        return Ok(());
    }
    let remedy = "name what was decoded from just those, or set `frames`";
    Err(Error::input(
        path,
        format!("it has {found}, but the experiment takes {expected} from {name}; {remedy}"),
    ))
}

/// The rows of a CSV file as copies of `blank`. It must have one of the `metrics`, but may lack others.
fn read_curve(
    path: &Path,
    blank: &OutsidePoint,
    metrics: &[Metric],
) -> package::Result<Vec<OutsidePoint>> {
    let (text, fault) = (mvd::read_text(path)?, |problem| Error::input(path, problem));
    let column =
        |rate, metric: &Metric| report::read_columns(&text, rate, &metric.column).map_err(fault);
    let mut columns = Vec::new();
    for metric in metrics {
        columns.extend(column(None, metric)?.map(|rows| (metric, rows)));
    }
    if columns.is_empty() {
        columns.push((&metrics[0], report::read_points(&text, &metrics[0].column).map_err(fault)?));
    }
    let texture_rates = match metrics.iter().find(|metric| metric.is_on_video_rate) {
        Some(metric) => column(Some(TEXTURE_RATE), metric)?.unwrap_or_default(),
        None => Vec::new(),
    };
    let point = |(row, first): (usize, &report::Point)| {
        let quality = |(metric, rows): &(&Metric, Vec<report::Point>)| {
            Some((metric.column.clone(), rows.get(row)?.quality))
        };
        OutsidePoint {
            kbps: first.kbps,
            texture_kbps: texture_rates.get(row).map(|it| it.kbps),
            metrics: columns.iter().filter_map(quality).collect(),
            ..blank.clone()
        }
    };
    // A curve that can give no figure should not wait for all the encodes to say so.
    let (metric, rows) = &columns[0];
    report::Curve::of_metric("its curve", rows.iter().copied(), &metric.column)
        .map_err(|error| fault(error.to_string()))?;
    Ok(rows.iter().enumerate().map(point).collect())
}
