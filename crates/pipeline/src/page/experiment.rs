//! The report of an experiment.

use maud::{Markup, PreEscaped, html};

use super::{counted, data_url, document, scrolling, section, tile};
use crate::Results;
use crate::experiment::Times;

/// A file that the page offers for download.
pub(crate) struct Attachment {
    pub(crate) file: String,
    pub(crate) content: String,
}

/// `curves` has each scene's name and its SVG.
pub(crate) fn of_experiment(
    name: &str,
    results: &Results,
    curves: &[(&str, Attachment)],
) -> String {
    let csv = |file: &str, content| {
        download(file, "text/csv", &Attachment { file: file.to_owned(), content })
    };
    let points = results.points_table(Times::Hidden);
    let figures = html! {
        div.pair {
            @for (scene, svg) in curves {
                figure.card {
                    figcaption { span { (scene) } (download("SVG", "image/svg+xml", svg)) }
                    (PreEscaped(&svg.content))
                }
            }
        }
    };
    let deltas = html! {
        figure.card {
            figcaption {
                span { "Against " (results.anchor) }
                (csv("bd.csv", results.bd_figures(Times::Hidden).to_csv()))
            }
            (scrolling(&results.bd_table(Times::Hidden)))
        }
    };
    let all_points = html! {
        figure.card {
            figcaption {
                span { (counted(results.points.len(), "point")) }
                (csv("points.csv", points.to_csv()))
            }
            (scrolling(&listing(results)))
        }
    };
    let body = html! {
        (headline(results))
        (notes("Points that are missing", &results.failures))
        (section("Rate and distortion", "Higher and further left is better.", &figures))
        (section(
            "Bjøntegaard deltas",
            "BD-rate is the change in rate at equal quality, so negative is better. BD-PSNR is the \
             change in quality at equal rate.",
            &deltas,
        ))
        (notes("Figures to read with care", &results.warnings))
        (section("Points", "Each was decoded and measured.", &all_points))
    };
    let facts = [
        counted(curves.len(), "scene"),
        counted(results.overall().count(), "method"),
        format!("anchor {}", results.anchor),
        results.metric.title().to_owned(),
        format!("{} interpolation", results.interpolation),
    ];
    document("experiment", name, &facts, &body)
}

/// Each method's BD-rate over all scenes.
fn headline(results: &Results) -> Markup {
    let others = results.overall().filter(|row| row.label != results.anchor);
    let remark = format!("BD-rate against {}", results.anchor);
    html! {
        dl.tiles {
            @for row in others {
                @if let Some(percent) = row.bd_rate_percent {
                    (tile(&row.label, &format!("{percent:+.1}"), "%", &remark))
                }
            }
        }
    }
}

fn listing(results: &Results) -> report::Table {
    let mut table = report::Table::new([
        "scene",
        "method",
        "target",
        "kbit/s",
        "PSNR",
        "synthesized",
        "chroma",
    ]);
    for point in &results.points {
        let score = &point.encoded.score;
        let figures =
            [score.kbps, Some(score.psnr), score.psnr_synthesized, Some(score.psnr_chroma)]
                .map(|figure| figure.map_or_else(|| "-".to_owned(), |it| format!("{it:.2}")));
        let names = [point.scene.clone(), point.label.clone(), point.target.to_string()];
        table.push_row(names.into_iter().chain(figures));
    }
    table
}

fn notes(title: &str, notes: &[String]) -> Markup {
    html! {
        @if !notes.is_empty() {
            div.card.notes { strong { (title) } ul { @for note in notes { li { (note) } } } }
        }
    }
}

fn download(label: &str, media_type: &str, attachment: &Attachment) -> Markup {
    let url = data_url(media_type, attachment.content.as_bytes());
    html! { a.button download=(attachment.file) href=(url) { "↓ " (label) } }
}
