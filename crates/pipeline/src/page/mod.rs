//! `report.html`: one page with its pictures, charts, style and script inside it.
//!
//! It shows no times, so its bytes depend on the results alone.

mod bits;
mod encode;
mod experiment;
mod images;
mod maps;
mod quality;
mod viewer;

use std::path::Path;

use base64::Engine;
use hosts::{LayerMaps, Stream};
use maud::{DOCTYPE, Markup, PreEscaped, html};
use mvd::{Plane, Scene};
use report::{Chart, Table};

pub(crate) use encode::{write_encode, write_encode_as};
pub(crate) use experiment::{Attachment, of_experiment};

use crate::VERSION;
use crate::measure::frames_per_column;

/// The report's name in an output folder or a results folder.
pub const FILE: &str = "report.html";

/// The one instant that the report shows. A later one has skipped macroblocks, whose QPs say nothing.
const SHOWN: usize = 0;

/// The browser then refuses any request, whatever a name in the page may hold.
const POLICY: &str =
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

/// What became of one stream's pictures.
pub(crate) struct StreamLog {
    stream: Stream,
    /// In coding order. Empty if the encoder does not tell.
    pictures: Vec<PictureLog>,
    /// The views that have layers, with each macroblock's layer in the instant shown. 0 is the nearest.
    layers: Vec<(usize, Plane)>,
}

impl StreamLog {
    pub(crate) fn new(stream: Stream, pictures: Vec<PictureLog>, maps: Option<&LayerMaps>) -> Self {
        let of_view = |&view: &usize| {
            let maps = maps?;
            let mut layers = Plane::filled(maps.mask(view, SHOWN, 0)?.size(), 0);
            for kept in 1..maps.counts()[view] {
                let missing = maps.mask(view, SHOWN, kept)?;
                for (layer, &missing) in layers.data_mut().iter_mut().zip(missing.data()) {
                    *layer += u8::from(missing != 0);
                }
            }
            Some((view, layers))
        };
        let layers = stream.views.iter().filter_map(of_view).collect();
        Self { stream, pictures, layers }
    }
}

/// What became of one picture.
#[derive(Clone, Debug)]
pub(crate) struct PictureLog {
    /// An index into the scene's views.
    pub(crate) view: usize,
    pub(crate) instant: usize,
    pub(crate) bits: u64,
    /// Each macroblock's QP in raster order, where the report shows the instant and the encoder tells.
    pub(crate) qps: Option<Vec<u8>>,
}

/// Whether the report shows pictures of this instant.
pub(crate) fn is_shown(instant: usize) -> bool {
    instant == SHOWN
}

/// `clips/balloons/scene.toml` is "balloons", and `clips/balloons/wide.toml` is "balloons/wide".
pub(crate) fn scene_name(path: &Path) -> String {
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

/// A headline figure.
fn tile(name: &str, value: &str, unit: &str, remark: &str) -> Markup {
    html! {
        div.card { dt { (name) } dd.value { (value) " " small { (unit) } } dd.remark { (remark) } }
    }
}

fn chart_card(title: &str, chart: &Chart) -> Markup {
    html! { figure.card { figcaption { (title) } (PreEscaped(chart.to_svg())) } }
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
