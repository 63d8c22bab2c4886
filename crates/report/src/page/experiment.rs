//! The report of an experiment.

use maud::{Markup, html};

use super::{counted, data_url, document, notes, readable, scrolling, section, tile};
use crate::{Chart, Table};

/// A file that the page offers for download.
pub struct Attachment {
    /// Its name.
    pub file: String,
    /// Its text.
    pub content: String,
}

/// One method against the anchor.
pub struct Standing<'a> {
    /// The method's label.
    pub label: &'a str,
    /// Its BD-rate, if there is one.
    pub bd_rate_percent: Option<f64>,
    /// The least overlap of its curves with the anchor's, if that is too small to trust.
    pub small_overlap: Option<f64>,
}

/// What the report of an experiment shows.
pub struct ExperimentPage<'a> {
    /// Its title.
    pub name: &'a str,
    /// The label of the method that the others are compared with.
    pub anchor: &'a str,
    /// The metric that ranks them, if there are several.
    pub ranked_by: Option<String>,
    /// How they are compared, in a few words each.
    pub terms: Vec<String>,
    /// Each method, over all scenes.
    pub overall: Vec<Standing<'a>>,
    /// What was coded and measured of each scene.
    pub conditions: Table,
    /// How many scenes there are.
    pub scene_count: usize,
    /// For each scene and metric: a caption, the chart, and that as a file.
    pub curves: &'a [(String, Chart, Attachment)],
    /// The BD figures, to read and to download.
    pub deltas: (Table, Attachment),
    /// The points, to read and to download.
    pub points: (Table, Attachment),
    /// How many points there are.
    pub point_count: usize,
    /// The points that are missing, each with the reason.
    pub failures: &'a [String],
    /// Why a figure is missing or less sure.
    pub warnings: &'a [String],
}

impl ExperimentPage<'_> {
    /// The names of the charts that an earlier page offered, each of which lay beside it.
    pub fn charts_in(page: &str) -> impl Iterator<Item = &str> {
        let names = page.split(" download=\"").skip(1).filter_map(|rest| rest.split('"').next());
        let is_plain = |stem: &str| stem.starts_with("rd") && !stem.contains(['/', '\\', ':']);
        names.filter(move |name| name.strip_suffix(".svg").is_some_and(is_plain))
    }

    /// The whole page.
    pub fn to_html(&self) -> String {
        let facts = [
            counted(self.scene_count, "scene"),
            counted(self.overall.len(), "method"),
            format!("anchor {}", self.anchor),
        ];
        document("experiment", self.name, &[&facts, &*self.terms].concat(), &body(self))
    }
}

fn body(page: &ExperimentPage<'_>) -> Markup {
    let csv = |attachment: &Attachment| download(&attachment.file, "text/csv", attachment);
    let figures = html! {
        div.pair {
            @for (caption, chart, svg) in page.curves {
                figure.card {
                    figcaption { span { (caption) } (download("SVG", "image/svg+xml", svg)) }
                    (readable(chart))
                }
            }
        }
    };
    let deltas = html! {
        figure.card {
            figcaption {
                span { "Against " (page.anchor) }
                (csv(&page.deltas.1))
            }
            (scrolling(&page.deltas.0))
        }
    };
    let all_points = html! {
        figure.card {
            figcaption {
                span { (counted(page.point_count, "point")) }
                (csv(&page.points.1))
            }
            (scrolling(&page.points.0))
        }
    };
    html! {
        (headline(page))
        (notes("Points that are missing", page.failures))
        (section("Rate and distortion", "At equal quality, further left is better.", &figures))
        (section(
            "Bjøntegaard deltas",
            "BD-rate is the change in rate at equal quality, so negative is better. BD-PSNR and its \
             like are the change in quality at equal rate.",
            &deltas,
        ))
        (notes("Figures to read with care", page.warnings))
        (section(
            "Conditions",
            "What was coded, whose rate counts, and each viewing position with its weight.",
            &html! { div.card { (scrolling(&page.conditions)) } },
        ))
        (section("Points", "Each was decoded and measured, unless it was read from an outside curve.", &all_points))
    }
}

/// Each method's BD-rate over all scenes: the best first, and the doubtful last.
fn headline(page: &ExperimentPage<'_>) -> Markup {
    let others = page.overall.iter().filter(|it| it.label != page.anchor);
    let mut ranked: Vec<_> = others.filter_map(|it| Some((it, it.bd_rate_percent?))).collect();
    ranked.sort_by(|(a, of_a), (b, of_b)| {
        a.small_overlap.is_some().cmp(&b.small_overlap.is_some()).then(of_a.total_cmp(of_b))
    });
    let remark = |overlap: Option<f64>| match overlap {
        Some(overlap) => format!("rests on an overlap of {:.0}%", (100.0 * overlap).floor()),
        None => format!("against {}", page.anchor),
    };
    html! {
        @if !ranked.is_empty() {
            p.lead {
                "BD-rate: the change in rate at equal quality"
                @if let Some(metric) = &page.ranked_by { ", here " (metric) }
                ". Negative is better."
            }
        }
        dl.tiles {
            @for (Standing { label, small_overlap, .. }, percent) in ranked {
                (tile(label, (&format!("{percent:+.1}"), "%"), &remark(*small_overlap), small_overlap.is_some()))
            }
        }
    }
}

fn download(label: &str, media_type: &str, attachment: &Attachment) -> Markup {
    let url = data_url(media_type, attachment.content.as_bytes());
    html! { a.button download=(attachment.file) href=(url) { "↓ " (label) } }
}
