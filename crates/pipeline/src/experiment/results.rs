//! An experiment's points, and the tables made of them.

use hosts::Kind;
use report::{Curve, Interpolation, Table};
use serde::Serialize;

use super::plan::{Metric, Plan};
use crate::{BdFigures, Encoded, Result, Target};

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

/// What an experiment found.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Results {
    /// The label of the method that the others are compared with.
    pub anchor: String,
    metric: Metric,
    interpolation: Interpolation,
    /// Scene by scene and method by method, and then the means if there are several scenes.
    pub comparisons: Vec<Comparison>,
    /// All finished points.
    pub points: Vec<Point>,
    /// Why a figure is missing or less sure.
    pub warnings: Vec<String>,
    /// The points that their method refused, each with the reason.
    pub failures: Vec<String>,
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
        let mut table = Table::new([
            "scene",
            "method",
            "BD-rate",
            "BD-PSNR",
            "rate error",
            "CPU per point",
            "CPU ratio",
        ]);
        for row in &self.comparisons {
            let cell = |value: Option<f64>, format: fn(f64) -> String| {
                value.map_or_else(|| "-".to_owned(), format)
            };
            table.push_row([
                row.scene.clone().unwrap_or_else(|| "mean".to_owned()),
                row.label.clone(),
                cell(row.bd_rate_percent, |percent| format!("{percent:+.2}%")),
                cell(row.bd_psnr, |decibels| format!("{decibels:+.3} dB")),
                cell(row.rate_error_percent, |percent| format!("{percent:.2}%")),
                cell(row.cpu_seconds, |seconds| format!("{seconds:.1} s")),
                cell(row.cpu_ratio, |ratio| format!("{ratio:.2}")),
            ]);
        }
        table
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

    pub(super) fn to_csv(&self) -> Vec<u8> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        for point in &self.points {
            writer
                .serialize(CsvRow::of(point))
                .expect("a row of numbers and text goes into memory");
        }
        writer.into_inner().expect("memory needs no flushing")
    }

    fn series(&self, scene: &str, label: &str) -> impl Iterator<Item = &Encoded> {
        let is_member = move |point: &&Point| point.scene == scene && point.label == label;
        self.points.iter().filter(is_member).map(|point| &point.encoded)
    }

    fn figures(&self, scene: &str, label: &str) -> Result<BdFigures> {
        let curve = |label: &str| {
            let point = |encoded: &Encoded| {
                Some(report::Point {
                    kbps: encoded.score.kbps?,
                    quality: self.metric.of(&encoded.score)?,
                })
            };
            Curve::new(format!("{label} on {scene}"), self.series(scene, label).filter_map(point))
        };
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

/// A row of `points.csv`.
#[derive(Serialize)]
struct CsvRow<'a> {
    scene: String,
    method: String,
    budget_kbps: Option<f64>,
    texture_qp: Option<u8>,
    depth_qp: Option<u8>,
    kbps: Option<f64>,
    psnr: f64,
    psnr_synthesized: Option<f64>,
    psnr_chroma: f64,
    texture_kbps: f64,
    depth_kbps: f64,
    rate_error_percent: Option<f64>,
    cpu_seconds: f64,
    folder: &'a str,
}

impl<'a> CsvRow<'a> {
    fn of(point: &'a Point) -> Self {
        let Encoded { score, budget_kbps, rate_error_percent, cpu_seconds, .. } = &point.encoded;
        let kbps = |kind: Kind| {
            score
                .streams
                .iter()
                .filter(|stream| stream.kind == kind)
                .map(|stream| stream.kbps)
                .sum()
        };
        let qps = point.target.qps();
        Self {
            scene: inert(&point.scene),
            method: inert(&point.label),
            budget_kbps: *budget_kbps,
            texture_qp: qps.map(|qps| qps.texture.get()),
            depth_qp: qps.and_then(|qps| Some(qps.depth?.get())),
            kbps: score.kbps,
            psnr: score.psnr,
            psnr_synthesized: score.psnr_synthesized,
            psnr_chroma: score.psnr_chroma,
            texture_kbps: kbps(Kind::Texture),
            depth_kbps: kbps(Kind::Depth),
            rate_error_percent: *rate_error_percent,
            cpu_seconds: *cpu_seconds,
            folder: &point.folder,
        }
    }
}

/// Keeps a spreadsheet from running a name as a formula.
fn inert(name: &str) -> String {
    if name.starts_with(['=', '+', '-', '@', '\t', '\r']) {
        format!("'{name}")
    } else {
        name.to_owned()
    }
}
