//! An experiment's points, and the tables made of them.

use std::path::PathBuf;

use hosts::Kind;
use report::{Chart, Curve, Interpolation, Marks, Table};
use serde::Serialize;

use super::plan::{Metric, Plan};
use crate::{BdFigures, Encoded, Result, Target};

/// Whether a table has the columns of CPU time, which alone differ from one run to the next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Times {
    Shown,
    Hidden,
}

/// A column's name, and how to get its cell from a row.
type Column<Row> = (&'static str, fn(&Row) -> String);

/// One finished encode of an experiment.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Point {
    /// The scene's name.
    pub scene: String,
    /// The method's label.
    pub label: String,
    /// The budget or the QPs.
    pub target: Target,
    /// Its output folder, relative to the results folder.
    pub folder: String,
    /// Whether it was finished before this run.
    pub cached: bool,
    /// Its result.
    #[serde(flatten)]
    pub encoded: Encoded,
}

impl Point {
    fn kbps_of(&self, kind: Kind) -> f64 {
        let streams = self.encoded.score.streams.iter().filter(|stream| stream.kind == kind);
        streams.fold(0.0, |sum, stream| sum + stream.kbps)
    }
}

/// One method against the anchor. A figure is `None` where it cannot be had, and [`Results::warnings`] says why.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// The scene's name, or `None` for the mean over all scenes.
    pub scene: Option<String>,
    /// The method's label.
    pub label: String,
    /// The change in rate at equal quality, in percent. Negative is better.
    pub bd_rate_percent: Option<f64>,
    /// The change in quality at equal rate, in dB.
    pub bd_psnr: Option<f64>,
    /// The mean distance between rate and budget, in percent of the budget; `None` for QPs.
    pub rate_error_percent: Option<f64>,
    /// The mean CPU time of a point.
    pub cpu_seconds: Option<f64>,
    /// That time over the anchor's.
    pub cpu_ratio: Option<f64>,
}

impl Comparison {
    fn scene_or_mean(&self) -> String {
        self.scene.clone().unwrap_or_else(|| "mean".to_owned())
    }
}

/// What an experiment found.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Results {
    /// The label of the method that the others are compared with.
    pub anchor: String,
    pub(crate) metric: Metric,
    pub(crate) interpolation: Interpolation,
    /// Scene by scene and method by method, and then the means if there are several scenes.
    pub comparisons: Vec<Comparison>,
    /// All finished points.
    pub points: Vec<Point>,
    /// Why a figure is missing or less sure.
    pub warnings: Vec<String>,
    /// The points that their method refused, each with the reason.
    pub failures: Vec<String>,
    /// The report, unless none was asked for.
    pub report: Option<PathBuf>,
}

impl Results {
    pub(super) fn new(plan: &Plan, points: Vec<Point>, failures: Vec<String>) -> Self {
        let mut results = Self {
            anchor: plan.anchor.clone(),
            metric: plan.metric,
            interpolation: plan.interpolation,
            comparisons: Vec::new(),
            points,
            warnings: Vec::new(),
            failures,
            report: None,
        };
        let rows: Vec<Comparison> = plan
            .series
            .iter()
            .map(|series| results.compare(&series.scene_name, &series.label))
            .collect();
        let has_several_scenes = rows.iter().any(|row| row.scene != rows[0].scene);
        let of_first_scene =
            rows.iter().filter(|row| has_several_scenes && row.scene == rows[0].scene);
        let means: Vec<Comparison> =
            of_first_scene.map(|row| mean_over_scenes(&rows, &row.label)).collect();
        results.comparisons = [rows, means].concat();
        results
    }

    /// The BD table.
    pub fn table(&self) -> Table {
        self.bd_table(Times::Shown)
    }

    pub(crate) fn bd_table(&self, times: Times) -> Table {
        fn cell(value: Option<f64>, format: fn(f64) -> String) -> String {
            value.map_or_else(|| "-".to_owned(), format)
        }
        let columns: [Column<Comparison>; 7] = [
            ("scene", Comparison::scene_or_mean),
            ("method", |row| row.label.clone()),
            ("BD-rate", |row| cell(row.bd_rate_percent, |it| format!("{it:+.2}%"))),
            ("BD-PSNR", |row| cell(row.bd_psnr, |it| format!("{it:+.3} dB"))),
            ("rate error", |row| cell(row.rate_error_percent, |it| format!("{it:.2}%"))),
            ("CPU per point", |row| cell(row.cpu_seconds, |it| format!("{it:.1} s"))),
            ("CPU ratio", |row| cell(row.cpu_ratio, |it| format!("{it:.2}"))),
        ];
        tabulate(&columns, &self.comparisons, times)
    }

    /// The BD table as plain numbers.
    pub(crate) fn bd_figures(&self, times: Times) -> Table {
        let columns: [Column<Comparison>; 7] = [
            ("scene", Comparison::scene_or_mean),
            ("method", |row| row.label.clone()),
            ("bd_rate_percent", |row| plain(row.bd_rate_percent)),
            ("bd_psnr", |row| plain(row.bd_psnr)),
            ("rate_error_percent", |row| plain(row.rate_error_percent)),
            ("cpu_seconds", |row| plain(row.cpu_seconds)),
            ("cpu_ratio", |row| plain(row.cpu_ratio)),
        ];
        tabulate(&columns, &self.comparisons, times)
    }

    pub(crate) fn points_table(&self, times: Times) -> Table {
        let columns: [Column<Point>; 14] = [
            ("scene", |point| point.scene.clone()),
            ("method", |point| point.label.clone()),
            ("budget_kbps", |point| plain(point.encoded.budget_kbps)),
            ("texture_qp", |point| plain(point.target.qps().map(|qps| qps.texture.get()))),
            ("depth_qp", |point| plain(point.target.qps().and_then(|qps| Some(qps.depth?.get())))),
            ("kbps", |point| plain(point.encoded.score.kbps)),
            ("psnr", |point| point.encoded.score.psnr.to_string()),
            ("psnr_synthesized", |point| plain(point.encoded.score.psnr_synthesized)),
            ("psnr_chroma", |point| point.encoded.score.psnr_chroma.to_string()),
            ("texture_kbps", |point| point.kbps_of(Kind::Texture).to_string()),
            ("depth_kbps", |point| point.kbps_of(Kind::Depth).to_string()),
            ("rate_error_percent", |point| plain(point.encoded.rate_error_percent)),
            ("cpu_seconds", |point| point.encoded.cpu_seconds.to_string()),
            ("folder", |point| point.folder.clone()),
        ];
        tabulate(&columns, &self.points, times)
    }

    /// Each method's row for all scenes: its mean, or that of the only scene.
    pub(crate) fn overall(&self) -> impl Iterator<Item = &Comparison> {
        let last = self.comparisons.last().map(|row| &row.scene);
        self.comparisons.iter().filter(move |row| Some(&row.scene) == last)
    }

    /// The methods' curves on one scene.
    pub(super) fn chart(&self, scene: &str) -> Chart {
        let mut chart =
            Chart::logarithmic("rate (kbit/s)", &format!("{} (dB)", self.metric.title()));
        for Comparison { label, .. } in self.overall() {
            let points = self.curve(scene, label).map(|point| (point.kbps, point.quality));
            chart.push(label, Marks::LineAndPoints, points);
        }
        chart
    }

    pub(super) fn to_markdown(&self) -> String {
        let mut method = Table::new(["anchor", "metric", "interpolation"]);
        let metric = serde_json::json!(self.metric);
        method.push_row([
            &self.anchor,
            metric.as_str().unwrap_or_default(),
            &self.interpolation.to_string(),
        ]);
        let mut notes = Table::new(["notes"]);
        self.failures.iter().chain(&self.warnings).for_each(|note| notes.push_row([note]));
        let has_notes = !(self.failures.is_empty() && self.warnings.is_empty());
        let tables = [self.table(), method].into_iter().chain(has_notes.then_some(notes));
        tables.map(|table| table.to_markdown()).collect::<Vec<_>>().join("\n")
    }

    fn series(&self, scene: &str, label: &str) -> impl Iterator<Item = &Encoded> {
        let is_member = move |point: &&Point| point.scene == scene && point.label == label;
        self.points.iter().filter(is_member).map(|point| &point.encoded)
    }

    fn curve(&self, scene: &str, label: &str) -> impl Iterator<Item = report::Point> {
        self.series(scene, label).filter_map(|Encoded { score, .. }| {
            Some(report::Point { kbps: score.kbps?, quality: self.metric.of(score)? })
        })
    }

    fn figures(&self, scene: &str, label: &str) -> Result<BdFigures> {
        let curve = |label| Curve::new(format!("{label} on {scene}"), self.curve(scene, label));
        BdFigures::between(&curve(&self.anchor)?, &curve(label)?, self.interpolation)
    }

    fn compare(&mut self, scene: &str, label: &str) -> Comparison {
        let (figures, warnings) = match self.figures(scene, label) {
            Ok(figures) => (Some((figures.bd_rate_percent, figures.bd_psnr)), figures.warnings),
            Err(error) => (None, vec![error.to_string()]),
        };
        for warning in warnings {
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
        let cpu_seconds =
            |label| mean(self.series(scene, label).map(|point| Some(point.cpu_seconds)));
        Comparison {
            scene: Some(scene.to_owned()),
            label: label.to_owned(),
            bd_rate_percent: figures.map(|(rate, _)| rate),
            bd_psnr: figures.and_then(|(_, psnr)| psnr),
            rate_error_percent: mean(
                self.series(scene, label).map(|point| point.rate_error_percent.map(f64::abs)),
            ),
            cpu_seconds: cpu_seconds(label),
            cpu_ratio: cpu_seconds(label)
                .zip(cpu_seconds(&self.anchor))
                .map(|(ours, anchor)| ours / anchor),
        }
    }
}

/// `None` if there are no values, or if one is missing: a mean over fewer scenes would mislead.
fn mean(values: impl Iterator<Item = Option<f64>>) -> Option<f64> {
    let values: Vec<f64> = values.collect::<Option<_>>()?;
    (!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64)
}

fn mean_over_scenes(rows: &[Comparison], label: &str) -> Comparison {
    let of = |figure: fn(&Comparison) -> Option<f64>| {
        mean(rows.iter().filter(|row| row.label == label).map(figure))
    };
    Comparison {
        scene: None,
        label: label.to_owned(),
        bd_rate_percent: of(|row| row.bd_rate_percent),
        bd_psnr: of(|row| row.bd_psnr),
        rate_error_percent: of(|row| row.rate_error_percent),
        cpu_seconds: of(|row| row.cpu_seconds),
        cpu_ratio: of(|row| row.cpu_ratio),
    }
}

fn tabulate<Row>(columns: &[Column<Row>], rows: &[Row], times: Times) -> Table {
    let is_time = |name: &str| name.to_lowercase().starts_with("cpu");
    let columns = columns.iter().filter(|(name, _)| times == Times::Shown || !is_time(name));
    let mut table = Table::new(columns.clone().map(|(name, _)| *name));
    rows.iter().for_each(|row| table.push_row(columns.clone().map(|(_, cell)| cell(row))));
    table
}

fn plain(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}
