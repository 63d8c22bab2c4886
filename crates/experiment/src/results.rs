//! An experiment's points, and the tables made of them.

use std::path::PathBuf;

use hosts::Kind;
use report::page::{Attachment, ExperimentPage, Standing};
use report::{BdFigures, Chart, Curve, Interpolation, Marks, Table};
use serde::Serialize;

use crate::plan::{Metric, Plan};
use crate::{Figures, Outcome, Runner, Target};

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
    /// Its result.
    #[serde(flatten)]
    pub encoded: O,
}

impl<T, O: Outcome> Point<T, O> {
    /// The kind of its streams, unless it has both.
    fn only_kind(&self) -> Option<Kind> {
        let streams = &self.encoded.figures().score.streams;
        Kind::BOTH.into_iter().find(|&kind| streams.iter().all(|stream| stream.kind == kind))
    }

    fn kbps_of(&self, kind: Kind) -> f64 {
        let streams =
            self.encoded.figures().score.streams.iter().filter(|stream| stream.kind == kind);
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
    /// The overlap behind the BD-rate, if it is too small to trust. Of a mean, the least.
    #[serde(skip)]
    small_overlap: Option<f64>,
}

impl Comparison {
    fn scene_or_mean(&self) -> String {
        self.scene.clone().unwrap_or_else(|| "mean".to_owned())
    }
}

/// What an experiment found.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Results<T, O> {
    /// The label of the method that the others are compared with.
    pub anchor: String,
    pub(crate) metric: Metric,
    pub(crate) interpolation: Interpolation,
    /// Scene by scene and method by method, and then the means if there are several scenes.
    pub comparisons: Vec<Comparison>,
    /// All finished points.
    pub points: Vec<Point<T, O>>,
    /// Why a figure is missing or less sure.
    pub warnings: Vec<String>,
    /// The points that their method refused, each with the reason.
    pub failures: Vec<String>,
    /// The report, unless none was asked for.
    pub report: Option<PathBuf>,
}

impl<T: Target, O: Outcome> Results<T, O> {
    pub(crate) fn new(
        plan: &Plan<impl Runner>,
        points: Vec<Point<T, O>>,
        failures: Vec<String>,
    ) -> Self {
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
        let columns: [Column<Point<T, O>>; 14] = [
            ("scene", |point| point.scene.clone()),
            ("method", |point| point.label.clone()),
            ("budget_kbps", |point| plain(point.encoded.figures().budget_kbps)),
            ("texture_qp", |point| plain(point.target.to_qps().map(|(texture, _)| texture.get()))),
            ("depth_qp", |point| {
                plain(point.target.to_qps().and_then(|(_, depth)| Some(depth?.get())))
            }),
            ("kbps", |point| plain(point.encoded.figures().score.kbps)),
            ("psnr", |point| point.encoded.figures().score.psnr.to_string()),
            ("psnr_synthesized", |point| plain(point.encoded.figures().score.psnr_synthesized)),
            ("psnr_chroma", |point| point.encoded.figures().score.psnr_chroma.to_string()),
            ("texture_kbps", |point| point.kbps_of(Kind::Texture).to_string()),
            ("depth_kbps", |point| point.kbps_of(Kind::Depth).to_string()),
            ("rate_error_percent", |point| plain(point.encoded.figures().rate_error_percent)),
            ("cpu_seconds", |point| point.encoded.figures().cpu_seconds.to_string()),
            ("folder", |point| point.folder.clone()),
        ];
        tabulate(&columns, &self.points, times)
    }

    /// Each method's row for all scenes: its mean, or that of the only scene.
    pub(crate) fn overall(&self) -> impl Iterator<Item = &Comparison> {
        let last = self.comparisons.last().map(|row| &row.scene);
        self.comparisons.iter().filter(move |row| Some(&row.scene) == last)
    }

    /// The report. `curves` has each scene's name and its SVG.
    pub(crate) fn to_html(&self, name: &str, curves: &[(&str, Chart, Attachment)]) -> String {
        let csv =
            |file: &str, table: Table| Attachment { file: file.into(), content: table.to_csv() };
        let page = ExperimentPage {
            name,
            anchor: &self.anchor,
            terms: vec![
                self.metric.title().into(),
                format!("{} interpolation", self.interpolation),
            ]
            .into_iter()
            .chain(Some(self.rate_name()).filter(|name| name != "rate"))
            .collect(),
            overall: self.overall().map(standing).collect(),
            conditions: self.conditions(),
            curves,
            deltas: (self.bd_table(Times::Hidden), csv("bd.csv", self.bd_figures(Times::Hidden))),
            points: (self.listing(), csv("points.csv", self.points_table(Times::Hidden))),
            point_count: self.points.len(),
            failures: &self.failures,
            warnings: &self.warnings,
        };
        page.to_html()
    }

    /// The points, to be read.
    /// A row for each scene, or for each of its methods if they differ.
    fn conditions(&self) -> Table {
        let of_point = |point: &Point<T, O>| {
            let score = point.encoded.figures().score;
            let weighted =
                score.positions.iter().map(|it| format!("{:.2}: {:.1}%", it.at, 100.0 * it.weight));
            let counted =
                point.only_kind().map_or("all streams".into(), |kind| format!("{kind} only"));
            [score.frames.to_string(), counted, weighted.collect::<Vec<_>>().join(", ")]
        };
        let mut table =
            Table::new(["scene", "methods", "frames", "rate of", "positions and weights"]);
        for points in self.points.chunk_by(|a, b| a.scene == b.scene) {
            let are_alike = points.iter().all(|point| of_point(point) == of_point(&points[0]));
            for same in points.chunk_by(|a, b| are_alike || a.label == b.label) {
                let methods = if are_alike { "all" } else { &same[0].label };
                table.push_row(
                    [same[0].scene.clone(), methods.into()].into_iter().chain(of_point(&same[0])),
                );
            }
        }
        table
    }

    /// What a rate is called, where every point's is that of one kind of stream.
    fn rate_name(&self) -> String {
        let kind = self.points.first().and_then(Point::only_kind);
        let shared = kind.filter(|_| self.points.iter().all(|point| point.only_kind() == kind));
        shared.map_or("rate".into(), |kind| format!("rate of {kind} only"))
    }

    fn listing(&self) -> Table {
        let mut table = Table::new([
            "scene",
            "method",
            "target",
            "kbit/s",
            "of that, depth",
            "PSNR",
            "synthesized",
            "chroma",
            "depth PSNR",
        ]);
        for point in &self.points {
            let score = point.encoded.figures().score;
            let figures = [
                score.kbps,
                Some(point.kbps_of(Kind::Depth)),
                Some(score.psnr),
                score.psnr_synthesized,
                Some(score.psnr_chroma),
                score.psnr_depth,
            ]
            .map(|figure| figure.map_or_else(|| "-".to_owned(), |it| format!("{it:.2}")));
            let names = [point.scene.clone(), point.label.clone(), point.target.to_string()];
            table.push_row(names.into_iter().chain(figures));
        }
        table
    }

    /// The methods' curves on one scene.
    pub(crate) fn chart(&self, scene: &str) -> Chart {
        let mut chart = Chart::logarithmic(
            &format!("{} (kbit/s)", self.rate_name()),
            &format!("{} (dB)", self.metric.title()),
        );
        for Comparison { label, .. } in self.overall() {
            let points = self.curve(scene, label).map(|point| (point.kbps, point.quality));
            chart.push(label, Marks::LineAndPoints, points);
        }
        chart
    }

    pub(crate) fn to_markdown(&self) -> String {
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

    fn series(&self, scene: &str, label: &str) -> impl Iterator<Item = Figures<'_>> {
        let is_member = move |point: &&Point<T, O>| point.scene == scene && point.label == label;
        self.points.iter().filter(is_member).map(|point| point.encoded.figures())
    }

    fn curve(&self, scene: &str, label: &str) -> impl Iterator<Item = report::Point> {
        self.series(scene, label).filter_map(|Figures { score, .. }| {
            Some(report::Point { kbps: score.kbps?, quality: self.metric.of(score)? })
        })
    }

    fn figures(&self, scene: &str, label: &str) -> Result<BdFigures, report::Error> {
        let curve = |label| Curve::new(format!("{label} on {scene}"), self.curve(scene, label));
        BdFigures::between(&curve(&self.anchor)?, &curve(label)?, self.interpolation)
    }

    fn compare(&mut self, scene: &str, label: &str) -> Comparison {
        let figures = self.figures(scene, label);
        let small_overlap = figures.as_ref().ok().and_then(BdFigures::small_overlap);
        let (figures, warnings) = match figures {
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
            small_overlap,
        }
    }
}

/// `None` if there are no values, or if one is missing: a mean over fewer scenes would mislead.
fn mean(values: impl Iterator<Item = Option<f64>>) -> Option<f64> {
    let values: Vec<f64> = values.collect::<Option<_>>()?;
    (!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64)
}

fn standing(row: &Comparison) -> Standing<'_> {
    let Comparison { ref label, bd_rate_percent, small_overlap, .. } = *row;
    Standing { label, bd_rate_percent, small_overlap }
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
        small_overlap: rows
            .iter()
            .filter(|row| row.label == label)
            .filter_map(|row| row.small_overlap)
            .reduce(f64::min),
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
