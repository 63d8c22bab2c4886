//! An experiment's points, and how its methods compare.

use std::collections::BTreeMap;
use std::path::PathBuf;

use bitalloc::Qp;
use hosts::Kind;
use report::{BdFigures, Curve, Interpolation, Score};
use serde::Serialize;

use crate::metric::{Metric, Source};
use crate::plan::Plan;
use crate::{Figures, Outcome, OutsidePoint, Runner, Target};

/// One finished encode of an experiment.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Point<T, O> {
    /// The scene's name.
    pub scene: String,
    /// The method's label.
    pub label: String,
    /// The budget or the QPs.
    pub target: T,
    /// Its output folder, relative to the results folder.
    pub folder: String,
    /// Whether it was finished before this run.
    pub cached: bool,
    /// The frames in a group of pictures, or the word for what decides them.
    pub group: String,
    /// Its qualities in the experiment's metrics.
    pub metrics: BTreeMap<String, f64>,
    /// Its result, with the score at the positions that all methods share.
    #[serde(flatten)]
    pub encoded: O,
    /// The qualities that were measured after the encode, frame by frame.
    #[serde(skip)]
    pub(crate) by_frame: BTreeMap<String, Vec<f64>>,
}

/// One method against the anchor. A figure is `None` where it cannot be had, and [`Results::warnings`] says why.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// The scene's name, or `None` for the mean over all scenes.
    pub scene: Option<String>,
    /// The method's label.
    pub label: String,
    /// As [`Point::group`]; `None` for an outside method, and for a mean over scenes that differ in it.
    pub group: Option<String>,
    /// In the first metric, the change in rate at equal quality, in percent. Negative is better.
    pub bd_rate_percent: Option<f64>,
    /// In the first metric, the change in quality at equal rate.
    pub bd_psnr: Option<f64>,
    /// Those two in each metric.
    pub metrics: Vec<MetricComparison>,
    /// The mean distance between rate and budget, in percent of the budget; `None` for QPs.
    pub rate_error_percent: Option<f64>,
    /// The mean CPU time of a point.
    pub cpu_seconds: Option<f64>,
    /// That time over the anchor's.
    pub cpu_ratio: Option<f64>,
    /// The overlap behind the BD-rate, if it is too small to trust. Of a mean, the least.
    #[serde(skip)]
    pub(crate) small_overlap: Option<f64>,
}

/// One method against the anchor, in one metric.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MetricComparison {
    /// The metric's name.
    pub metric: String,
    /// The change in rate at equal quality, in percent. Negative is better.
    pub bd_rate_percent: Option<f64>,
    /// The change in quality at equal rate, in the metric's own unit.
    pub bd_quality: Option<f64>,
}

impl Comparison {
    pub(crate) fn scene_or_mean(&self) -> String {
        self.scene.clone().unwrap_or_else(|| "mean".to_owned())
    }
}

/// What an experiment found.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Results<T, O> {
    /// The label of the method that the others are compared with.
    pub anchor: String,
    metric: String,
    /// The names of the metrics. The first ranks the methods.
    pub metrics: Vec<String>,
    #[serde(skip)]
    pub(crate) measures: Vec<Metric>,
    pub(crate) interpolation: Interpolation,
    /// Scene by scene and method by method, and then the means if there are several scenes.
    pub comparisons: Vec<Comparison>,
    /// All finished points.
    pub points: Vec<Point<T, O>>,
    /// The points of the methods that others ran.
    pub outside: Vec<OutsidePoint>,
    /// Why a figure is missing or less sure.
    pub warnings: Vec<String>,
    /// The points that their method refused, each with the reason.
    pub failures: Vec<String>,
    /// The report, unless none was asked for.
    pub report: Option<PathBuf>,
}

/// A point of either kind, as tables show it.
pub(crate) struct Row<'a> {
    pub(crate) scene: &'a str,
    pub(crate) label: &'a str,
    /// Its budget, its QPs or its source.
    pub(crate) target: String,
    pub(crate) qps: Option<(Qp, Option<Qp>)>,
    pub(crate) kbps: Option<f64>,
    pub(crate) texture_kbps: Option<f64>,
    pub(crate) depth_kbps: Option<f64>,
    /// The kind of stream that its rate counts, unless it counts both.
    pub(crate) only: Option<Kind>,
    metrics: &'a BTreeMap<String, f64>,
    /// An outside curve has none.
    pub(crate) score: Option<&'a Score>,
    pub(crate) figures: Option<Figures<'a>>,
    pub(crate) folder: Option<&'a str>,
    pub(crate) group: Option<&'a str>,
}

impl<'a, T: Target, O: Outcome> From<&'a Point<T, O>> for Row<'a> {
    fn from(point: &'a Point<T, O>) -> Self {
        let figures = point.encoded.figures();
        let streams = &figures.score.streams;
        let [texture_kbps, depth_kbps] = Kind::BOTH.map(|kind| {
            Some(streams.iter().filter(|it| it.kind == kind).fold(0.0, |sum, it| sum + it.kbps))
        });
        Self {
            scene: &point.scene,
            label: &point.label,
            target: point.target.to_string(),
            qps: point.target.to_qps(),
            kbps: figures.score.kbps,
            texture_kbps,
            depth_kbps,
            only: Kind::BOTH.into_iter().find(|&kind| streams.iter().all(|it| it.kind == kind)),
            metrics: &point.metrics,
            score: Some(figures.score),
            figures: Some(figures),
            folder: Some(&point.folder),
            group: Some(&point.group),
        }
    }
}

impl<'a> From<&'a OutsidePoint> for Row<'a> {
    fn from(point: &'a OutsidePoint) -> Self {
        Self {
            scene: &point.scene,
            label: &point.label,
            target: point.source.clone(),
            qps: None,
            kbps: Some(point.kbps),
            texture_kbps: point.texture_kbps,
            depth_kbps: point.texture_kbps.map(|texture| point.kbps - texture),
            only: None,
            metrics: &point.metrics,
            score: point.score.as_ref(),
            figures: None,
            folder: None,
            group: None,
        }
    }
}

impl Row<'_> {
    /// One of the experiment's qualities, or one that every score has.
    pub(crate) fn quality(&self, name: &str) -> Option<f64> {
        let of_score = || match Metric::builtin().into_iter().find(|it| it.name == name)?.source {
            Source::Score(field) => field(self.score?),
            _ => None,
        };
        self.metrics.get(name).copied().or_else(of_score)
    }

    /// Whose rate counts.
    pub(crate) fn counted(&self) -> String {
        self.only.map_or("all streams".into(), |kind| format!("{kind} only"))
    }
}

impl<T: Target, O: Outcome> Results<T, O> {
    pub(crate) fn new(
        plan: &Plan<impl Runner>,
        (points, outside): (Vec<Point<T, O>>, Vec<OutsidePoint>),
        failures: Vec<String>,
    ) -> Self {
        let mut results = Self {
            anchor: plan.anchor.clone(),
            metric: plan.metrics[0].name.clone(),
            metrics: plan.metrics.iter().map(|metric| metric.name.clone()).collect(),
            measures: plan.metrics.clone(),
            interpolation: plan.interpolation,
            comparisons: Vec::new(),
            points,
            outside,
            warnings: Vec::new(),
            failures,
            report: None,
        };
        let (mut rows, mut warnings) = (Vec::new(), Vec::new());
        for scene in &plan.scene_names {
            rows.extend(
                plan.labels.iter().map(|label| results.compare(scene, label, &mut warnings)),
            );
        }
        for warning in warnings {
            if !results.warnings.contains(&warning) {
                results.warnings.push(warning);
            }
        }
        let labels = plan.labels.iter().filter(|_| plan.scene_names.len() > 1);
        let means: Vec<Comparison> = labels.map(|label| mean_over_scenes(&rows, label)).collect();
        results.comparisons = [rows, means].concat();
        results
    }

    /// All points, in the order of the comparisons.
    pub(crate) fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        let of_scenes =
            self.comparisons.iter().filter_map(|it| Some((it.scene.as_ref()?, &it.label)));
        of_scenes.flat_map(|(scene, label)| self.series(scene, label))
    }

    fn series<'a>(&'a self, scene: &'a str, label: &'a str) -> impl Iterator<Item = Row<'a>> {
        let ours = self.points.iter().filter(move |it| it.scene == scene && it.label == label);
        let outside = self.outside.iter().filter(move |it| it.scene == scene && it.label == label);
        ours.map(Row::from).chain(outside.map(Row::from))
    }

    pub(crate) fn curve<'a>(
        &'a self,
        scene: &'a str,
        label: &'a str,
        metric: &'a Metric,
    ) -> impl Iterator<Item = report::Point> {
        self.series(scene, label).filter_map(|row| {
            let kbps = if metric.is_on_video_rate { row.texture_kbps } else { row.kbps };
            Some(report::Point { kbps: kbps?, quality: row.quality(&metric.column)? })
        })
    }

    /// An error says why there are none.
    fn figures(&self, scene: &str, label: &str, metric: &Metric) -> Result<BdFigures, String> {
        let curve = |label| {
            let points: Vec<_> = self.curve(scene, label, metric).collect();
            if points.is_empty() && self.series(scene, label).next().is_some() {
                let rate = if metric.is_on_video_rate { " with a texture_kbps" } else { "" };
                return Err(format!("{label} on {scene} has no {}{rate}", metric.column));
            }
            Curve::of_metric(format!("{label} on {scene}"), points, &metric.column)
                .map_err(|error| error.to_string())
        };
        BdFigures::between(&curve(&self.anchor)?, &curve(label)?, self.interpolation)
            .map_err(|error| error.to_string())
    }

    /// Why a method's rates cannot be held against the anchor's. An outside curve is taken at its word.
    fn unlikeness(&self, scene: &str, label: &str) -> Option<String> {
        let counted =
            |label| Some(self.series(scene, label).find(|row| row.score.is_some())?.counted());
        let (ours, anchors) = (counted(label)?, counted(&self.anchor)?);
        (ours != anchors).then(|| {
            format!(
                "{label} on {scene} has no BD figures, since its rate is that of {ours} and the anchor's that of \
                 {anchors}; give both the same `only`"
            )
        })
    }

    fn compare(&self, scene: &str, label: &str, warnings: &mut Vec<String>) -> Comparison {
        let unlikeness = self.unlikeness(scene, label);
        let mut figures = Vec::new();
        for metric in &self.measures {
            let named = |warning: &String| match self.measures.len() {
                1 => warning.clone(),
                _ => format!("{}: {warning}", metric.name),
            };
            let found = unlikeness.is_none().then(|| self.figures(scene, label, metric));
            match &found {
                Some(Ok(figures)) => warnings.extend(figures.warnings.iter().map(named)),
                Some(Err(reason)) => warnings.push(named(reason)),
                None => warnings.extend(unlikeness.clone()),
            }
            figures.push(found.and_then(Result::ok));
        }
        let in_metric = |(name, figures): (&String, &Option<BdFigures>)| MetricComparison {
            metric: name.clone(),
            bd_rate_percent: figures.as_ref().map(|it| it.bd_rate_percent),
            bd_quality: figures.as_ref().and_then(|it| it.bd_psnr),
        };
        let metrics: Vec<_> = self.metrics.iter().zip(&figures).map(in_metric).collect();
        let cpu_seconds =
            |label| mean(self.series(scene, label).map(|row| Some(row.figures?.cpu_seconds)));
        Comparison {
            scene: Some(scene.to_owned()),
            label: label.to_owned(),
            group: shared(self.series(scene, label).map(|row| row.group)),
            bd_rate_percent: metrics[0].bd_rate_percent,
            bd_psnr: metrics[0].bd_quality,
            metrics,
            rate_error_percent: mean(
                self.series(scene, label).map(|row| row.figures?.rate_error_percent.map(f64::abs)),
            ),
            cpu_seconds: cpu_seconds(label),
            cpu_ratio: cpu_seconds(label)
                .zip(cpu_seconds(&self.anchor))
                .map(|(ours, anchor)| ours / anchor),
            small_overlap: figures[0].as_ref().and_then(BdFigures::small_overlap),
        }
    }
}

/// `None` if there are no values, or if one is missing: a mean over fewer scenes would mislead.
fn mean(values: impl Iterator<Item = Option<f64>>) -> Option<f64> {
    let values: Vec<f64> = values.collect::<Option<_>>()?;
    (!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64)
}

/// The text that all have, if they agree.
fn shared<'a>(mut texts: impl Iterator<Item = Option<&'a str>>) -> Option<String> {
    texts.next()?.filter(|&first| texts.all(|it| it == Some(first))).map(String::from)
}

fn mean_over_scenes(rows: &[Comparison], label: &str) -> Comparison {
    let rows: Vec<&Comparison> = rows.iter().filter(|row| row.label == label).collect();
    let of = |figure: &dyn Fn(&Comparison) -> Option<f64>| mean(rows.iter().map(|row| figure(row)));
    let in_metric = |(index, first): (usize, &MetricComparison)| MetricComparison {
        metric: first.metric.clone(),
        bd_rate_percent: of(&|row| row.metrics[index].bd_rate_percent),
        bd_quality: of(&|row| row.metrics[index].bd_quality),
    };
    Comparison {
        scene: None,
        label: label.to_owned(),
        group: shared(rows.iter().map(|row| row.group.as_deref())),
        bd_rate_percent: of(&|row| row.bd_rate_percent),
        bd_psnr: of(&|row| row.bd_psnr),
        metrics: rows[0].metrics.iter().enumerate().map(in_metric).collect(),
        rate_error_percent: of(&|row| row.rate_error_percent),
        cpu_seconds: of(&|row| row.cpu_seconds),
        cpu_ratio: of(&|row| row.cpu_ratio),
        small_overlap: rows.iter().filter_map(|row| row.small_overlap).reduce(f64::min),
    }
}
