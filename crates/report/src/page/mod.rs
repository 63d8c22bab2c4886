//! `report.html`: one page with its pictures, charts, style and script inside it.
//!
//! It shows no times, so its bytes depend on the results alone. Its API is internal to Viewbits.

mod bits;
mod encode;
mod experiment;
mod images;
mod maps;
mod quality;
mod stills;
mod viewer;

use std::path::Path;

use base64::Engine;
use hosts::Stream;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use mvd::{Plane, Scene};
use view_synth::measure::frames_per_column;

pub use encode::EncodePage;
pub use experiment::{Attachment, ExperimentPage, Standing};
pub use stills::Stills;

use crate::{Chart, Table};

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The report's name in an output folder or a results folder.
pub const FILE: &str = "report.html";

/// The one instant whose QPs and layers the report shows. A later one has skipped macroblocks, whose QPs say nothing.
pub const SHOWN: usize = 0;

/// The browser then refuses any request, whatever a name in the page may hold.
const POLICY: &str =
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

/// What became of one stream's pictures.
pub struct StreamLog {
    /// The stream.
    pub stream: Stream,
    /// In coding order. Empty if the encoder does not tell.
    pub pictures: Vec<PictureLog>,
    /// The views that have layers, with each macroblock's layer in the instant shown. 0 is the nearest.
    pub layers: Vec<(usize, Plane)>,
}

/// What became of one picture.
#[derive(Clone, Debug)]
pub struct PictureLog {
    /// An index into the scene's views.
    pub view: usize,
    /// Its frame.
    pub instant: usize,
    /// Its size.
    pub bits: u64,
    /// The mean of its macroblocks' QPs, if the encoder tells.
    pub qp: Option<f32>,
    /// Each macroblock's QP in raster order, where the report shows the instant and the encoder tells.
    pub qps: Option<Vec<u8>>,
}

/// Whether the report shows the QPs of this instant.
pub fn is_shown(instant: usize) -> bool {
    instant == SHOWN
}

/// `clips/balloons/scene.toml` is "balloons", and `clips/balloons/wide.toml` is "balloons/wide".
pub fn scene_name(path: &Path) -> String {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    match path.parent().and_then(Path::file_name).map(|folder| folder.to_string_lossy()) {
        Some(folder) if stem == "scene" => folder.into(),
        Some(folder) => format!("{folder}/{stem}"),
        None => stem.into(),
    }
}

fn document(kind: &str, name: &str, facts: &[String], body: &Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (name) " · Viewbits " (kind) }
                link rel="icon" href="data:,";
                style { (PreEscaped(include_str!("report.css"))) }
            }
            body {
                header {
                    p.kind { "Viewbits " (kind) }
                    h1 { (name) }
                    ul.facts { @for fact in facts { li { (fact) } } }
                }
                main { (body) }
                footer { "Made by Viewbits " (VERSION) "." }
                script type="module" { (PreEscaped(include_str!("report.js"))) }
            }
        }
    };
    page.into_string() + "\n"
}

fn section(title: &str, explanation: &str, content: &Markup) -> Markup {
    html! { section { h2 { (title) } p.explanation { (explanation) } (content) } }
}

/// A headline figure. One that the reader should not take lightly is set off, and not by colour alone.
fn tile(name: &str, (value, unit): (&str, &str), remark: &str, is_flagged: bool) -> Markup {
    html! {
        div.card.flagged[is_flagged] {
            dt { (name) }
            dd.value { (value) " " small { (unit) } }
            dd.remark { @if is_flagged { "⚠ " } (remark) }
        }
    }
}

fn chart_card(title: &str, chart: &Chart) -> Markup {
    html! { figure.card { figcaption { (title) } (readable(chart)) } }
}

/// A chart for wide and for narrow windows, a line for the value that is pointed at, and all values.
fn readable(chart: &Chart) -> Markup {
    html! {
        div.chart {
            div.wide { (PreEscaped(chart.to_svg())) }
            div.narrow { (chart.to_narrow_svg()) }
            output {}
        }
        (values(&chart.to_table()))
    }
}

fn values(table: &Table) -> Markup {
    html! { details { summary { "Values" } (scrolling(table)) } }
}

/// Marks the column of a chart over time that holds the worst frame.
fn mark_worst(chart: &mut Chart, worst: usize, frames: usize) {
    let joined = frames_per_column(frames);
    chart.mark((worst / joined * joined) as f64, &format!("worst: frame {worst}"));
}

fn notes(title: &str, notes: &[String]) -> Markup {
    html! {
        @if !notes.is_empty() {
            div.card.notes { strong { (title) } ul { @for note in notes { li { (note) } } } }
        }
    }
}

fn scrolling(table: &Table) -> Markup {
    html! { div.scrolling { (PreEscaped(table.to_html())) } }
}

/// A row of buttons, one of which is pressed. Each has a value and a label.
fn switch(name: &str, choices: &[(String, String)], chosen: usize) -> Markup {
    html! {
        div.switch role="radiogroup" aria-label=(name) {
            @for (index, (value, label)) in choices.iter().enumerate() {
                label {
                    input type="radio" name=(name) value=(value) checked[index == chosen]
                        autocomplete="off";
                    span { (label) }
                }
            }
        }
    }
}

fn data_url(media_type: &str, content: &[u8]) -> String {
    let mut url = format!("data:{media_type};base64,");
    base64::prelude::BASE64_STANDARD.encode_string(content, &mut url);
    url
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The title of the x axis of a chart over time.
fn time_axis(frames: usize) -> String {
    match frames_per_column(frames) {
        1 => "frame".to_owned(),
        joined => format!("frame (means of {joined})"),
    }
}

/// At most `most` of `items`, evenly spread from the first to the last. `most` is at least 2.
fn spread<T: Copy>(items: &[T], most: usize) -> Vec<T> {
    if items.len() <= most {
        return items.to_vec();
    }
    (0..most).map(|index| items[index * (items.len() - 1) / (most - 1)]).collect()
}

fn view_name(scene: &Scene, view: usize) -> String {
    format!("view {}", scene.views()[view].id)
}
