//! An experiment's results as tables, charts and a page.

use report::page::{Attachment, ExperimentPage, Standing};
use report::{BdFigures, Chart, Marks, Score, Table};

use crate::metric::Metric;
use crate::results::Row;
use crate::{Comparison, Outcome, Results, Target};

/// Whether a table has the columns of CPU time, which alone differ from one run to the next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Times {
    Shown,
    Hidden,
}

/// A column's name, and how to get its cell from a row.
struct Column<'a, Row>(String, Box<dyn Fn(&Row) -> String + 'a>);

fn column<'a, Row>(name: impl Into<String>, cell: impl Fn(&Row) -> String + 'a) -> Column<'a, Row> {
    Column(name.into(), Box::new(cell))
}

impl<T: Target, O: Outcome> Results<T, O> {
    /// The BD table. With several metrics, each has a column of BD-rates.
    pub fn table(&self) -> Table {
        self.bd_table(Times::Shown)
    }

    fn bd_table(&self, times: Times) -> Table {
        let percent = |rate| readable(rate, |it| format!("{it:+.2}%"));
        let mut columns = vec![
            column("scene", Comparison::scene_or_mean),
            column("method", |row: &Comparison| row.label.clone()),
            column("group", |row: &Comparison| row.group.clone().unwrap_or_else(|| "-".into())),
        ];
        if let [Metric { column: name, .. }] = &*self.measures {
            columns.extend([
                column("BD-rate", |row: &Comparison| percent(row.bd_rate_percent)),
                column(BdFigures::name_of(name), |row: &Comparison| {
                    readable(row.bd_psnr, |it| BdFigures::change_in(name, it))
                }),
            ]);
        } else {
            columns.extend(self.measures.iter().enumerate().map(|(index, metric)| {
                column(&metric.heading, move |row: &Comparison| {
                    percent(row.metrics[index].bd_rate_percent)
                })
            }));
        }
        columns.extend([
            column("rate error", |row: &Comparison| {
                readable(row.rate_error_percent, |it| format!("{it:.2}%"))
            }),
            column("CPU per point", |row: &Comparison| {
                readable(row.cpu_seconds, |it| format!("{it:.1} s"))
            }),
            column("CPU ratio", |row: &Comparison| {
                readable(row.cpu_ratio, |it| format!("{it:.2}"))
            }),
        ]);
        tabulate(&columns, &self.comparisons, times)
    }

    /// The BD table as plain numbers.
    pub(crate) fn bd_figures(&self, times: Times) -> Table {
        let number = |name: &str, figure: fn(&Comparison) -> Option<f64>| {
            column(name, move |row: &Comparison| plain(figure(row)))
        };
        let mut columns = vec![
            column("scene", Comparison::scene_or_mean),
            column("method", |row: &Comparison| row.label.clone()),
            number("bd_rate_percent", |row| row.bd_rate_percent),
            number("bd_psnr", |row| row.bd_psnr),
            number("rate_error_percent", |row| row.rate_error_percent),
            number("cpu_seconds", |row| row.cpu_seconds),
            number("cpu_ratio", |row| row.cpu_ratio),
            column("group", |row: &Comparison| plain(row.group.as_ref())),
        ];
        for (index, name) in self.metrics.iter().enumerate().filter(|_| self.metrics.len() > 1) {
            columns.extend([
                column(format!("{name}_bd_rate_percent"), move |row: &Comparison| {
                    plain(row.metrics[index].bd_rate_percent)
                }),
                column(format!("{name}_bd_quality"), move |row: &Comparison| {
                    plain(row.metrics[index].bd_quality)
                }),
            ]);
        }
        tabulate(&columns, &self.comparisons, times)
    }

    /// The qualities that the experiment asks for, but for the `usual` ones.
    fn more_qualities(&self, usual: &[&str]) -> Vec<&str> {
        let mut names = Vec::new();
        for Metric { column, .. } in &self.measures {
            if !usual.contains(&&**column) && !names.contains(&&**column) {
                names.push(&**column);
            }
        }
        names
    }

    pub(crate) fn points_table(&self, times: Times) -> Table {
        const USUAL: [&str; 3] = ["psnr", "psnr_synthesized", "psnr_chroma"];
        let number = |name: &str, figure: fn(&Row<'_>) -> Option<f64>| {
            column(name, move |row: &Row<'_>| plain(figure(row)))
        };
        let quality = |name| column(name, move |row: &Row<'_>| plain(row.quality(name)));
        let mut columns = vec![
            column("scene", |row: &Row<'_>| row.scene.into()),
            column("method", |row: &Row<'_>| row.label.into()),
            number("budget_kbps", |row| row.figures?.budget_kbps),
            number("texture_qp", |row| Some(row.qps?.0.get().into())),
            number("depth_qp", |row| Some(row.qps?.1?.get().into())),
            number("kbps", |row| row.kbps),
        ];
        columns.extend(USUAL.map(quality));
        columns.extend([
            number("texture_kbps", |row| row.texture_kbps),
            number("depth_kbps", |row| row.depth_kbps),
            number("rate_error_percent", |row| row.figures?.rate_error_percent),
            number("cpu_seconds", |row| Some(row.figures?.cpu_seconds)),
            column("folder", |row: &Row<'_>| plain(row.folder)),
            column("group", |row: &Row<'_>| plain(row.group)),
        ]);
        columns.extend(self.more_qualities(&USUAL).into_iter().map(quality));
        tabulate(&columns, &self.rows().collect::<Vec<_>>(), times)
    }

    /// The points, to be read.
    fn listing(&self) -> Table {
        const USUAL: [&str; 4] = ["psnr", "psnr_synthesized", "psnr_chroma", "psnr_depth"];
        let more = self.more_qualities(&USUAL);
        let names = [
            "scene",
            "method",
            "target",
            "kbit/s",
            "of that, depth",
            "PSNR",
            "synthesized",
            "chroma",
            "depth PSNR",
        ];
        let mut table = Table::new(names.iter().chain(&more).copied());
        for row in self.rows() {
            let rates =
                [row.kbps, row.depth_kbps].map(|rate| readable(rate, |it| format!("{it:.2}")));
            let qualities = USUAL.iter().chain(&more).map(|name| {
                let decimals = if name.contains("psnr") { 2 } else { 4 };
                readable(row.quality(name), |it| format!("{it:.decimals$}"))
            });
            let names = [row.scene.into(), row.label.into(), row.target.clone()];
            table.push_row(names.into_iter().chain(rates).chain(qualities));
        }
        table
    }

    /// Each method's row for all scenes: its mean, or that of the only scene.
    fn overall(&self) -> impl Iterator<Item = &Comparison> {
        let last = self.comparisons.last().map(|row| &row.scene);
        self.comparisons.iter().filter(move |row| Some(&row.scene) == last)
    }

    /// The report. `curves` has each chart with its caption and its SVG.
    pub(crate) fn to_html(&self, name: &str, curves: &[(String, Chart, Attachment)]) -> String {
        let csv =
            |file: &str, table: Table| Attachment { file: file.into(), content: table.to_csv() };
        let standing = |row| {
            let &Comparison { ref label, bd_rate_percent, small_overlap, .. } = row;
            Standing { label, bd_rate_percent, small_overlap }
        };
        let page = ExperimentPage {
            name,
            anchor: &self.anchor,
            ranked_by: (self.measures.len() > 1).then(|| self.measures[0].in_words()),
            terms: (self.measures.iter().map(Metric::in_words))
                .chain([format!("{} interpolation", self.interpolation)])
                .chain(Some(self.rate_name()).filter(|name| name != "rate"))
                .collect(),
            overall: self.overall().map(standing).collect(),
            conditions: self.conditions(),
            scene_count: curves.len() / self.measures.len(),
            curves,
            deltas: (self.bd_table(Times::Hidden), csv("bd.csv", self.bd_figures(Times::Hidden))),
            points: (self.listing(), csv("points.csv", self.points_table(Times::Hidden))),
            point_count: self.rows().count(),
            failures: &self.failures,
            warnings: &self.warnings,
        };
        page.to_html()
    }

    /// A row for each scene, or for each of its methods if they differ.
    fn conditions(&self) -> Table {
        let of_row = |row: &Row<'_>| match row.score {
            Some(Score { frames, positions, .. }) => {
                let weighted =
                    positions.iter().map(|it| format!("{:.2}: {:.1}%", it.at, 100.0 * it.weight));
                [frames.to_string(), row.counted(), weighted.collect::<Vec<_>>().join(", ")]
            }
            None => ["-".into(), "-".into(), format!("as whoever made {} measured", row.target)],
        };
        let mut table =
            Table::new(["scene", "methods", "frames", "rate of", "positions and weights"]);
        for rows in self.rows().collect::<Vec<_>>().chunk_by(|a, b| a.scene == b.scene) {
            let are_alike = rows.iter().all(|row| of_row(row) == of_row(&rows[0]));
            for same in rows.chunk_by(|a, b| are_alike || a.label == b.label) {
                let methods = if are_alike { "all" } else { same[0].label };
                table.push_row(
                    [same[0].scene.into(), methods.into()].into_iter().chain(of_row(&same[0])),
                );
            }
        }
        table
    }

    /// What a rate is called, where every encode's is that of one kind of stream.
    fn rate_name(&self) -> String {
        let mut kinds = self.rows().filter(|row| row.score.is_some()).map(|row| row.only);
        let shared = kinds.next().flatten().filter(|&kind| kinds.all(|it| it == Some(kind)));
        shared.map_or("rate".into(), |kind| format!("rate of {kind} only"))
    }

    /// The methods' curves on one scene.
    pub(crate) fn chart(&self, scene: &str, metric: &Metric) -> Chart {
        let rate = if metric.is_on_video_rate { "video rate".into() } else { self.rate_name() };
        let mut chart = Chart::logarithmic(&format!("{rate} (kbit/s)"), &metric.axis());
        for Comparison { label, .. } in self.overall() {
            let points = self.curve(scene, label, metric).map(|point| (point.kbps, point.quality));
            chart.push(label, Marks::LineAndPoints, points);
        }
        chart
    }

    pub(crate) fn to_markdown(&self) -> String {
        let mut method = Table::new(["anchor", "metric", "interpolation"]);
        method.push_row([
            self.anchor.clone(),
            self.metrics.join(", "),
            self.interpolation.to_string(),
        ]);
        let mut notes = Table::new(["notes"]);
        self.failures.iter().chain(&self.warnings).for_each(|note| notes.push_row([note]));
        let has_notes = !(self.failures.is_empty() && self.warnings.is_empty());
        let tables = [self.table(), method].into_iter().chain(has_notes.then_some(notes));
        tables.map(|table| table.to_markdown()).collect::<Vec<_>>().join("\n")
    }
}

fn tabulate<Row>(columns: &[Column<'_, Row>], rows: &[Row], times: Times) -> Table {
    let is_time =
        |name: &str| name.starts_with("CPU ") || ["cpu_seconds", "cpu_ratio"].contains(&name);
    let columns = columns.iter().filter(|Column(name, _)| times == Times::Shown || !is_time(name));
    let mut table = Table::new(columns.clone().map(|Column(name, _)| name));
    rows.iter().for_each(|row| table.push_row(columns.clone().map(|Column(_, cell)| cell(row))));
    table
}

fn readable(value: Option<f64>, format: impl Fn(f64) -> String) -> String {
    value.map_or_else(|| "-".to_owned(), format)
}

pub(crate) fn plain(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}
