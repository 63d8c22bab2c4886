//! Quality by frame and by viewing position.

use maud::{Markup, html};
use mvd::Size;
use view_synth::measure::{frames_per_column, weighted_mean};
use view_synth::psnr;

use super::images::Scale;
use super::{chart_card, mark_worst, section, spread, time_axis, values};
use crate::{Chart, Marks, PositionScore, Score, Table};

const AXIS: &str = "luma PSNR (dB)";
const MAX_TABLE_POSITIONS: usize = 17;

/// `places` tell how far to the right each of the score's positions lies.
pub(super) fn quality(score: &Score, places: &[f64], worst_frame: usize) -> Markup {
    let mut order: Vec<usize> = (0..places.len()).collect();
    order.sort_by(|&a, &b| places[a].total_cmp(&places[b]));
    let content = html! {
        div.pair {
            (chart_card("By position", &by_position(score, places)))
            (chart_card("By frame", &by_frame(score, worst_frame)))
        }
        (by_both(score, &order, worst_frame))
    };
    let explanation = "At each viewing position, what the streams render is measured against what \
        the originals render there.";
    section("Quality", explanation, &content)
}

/// It runs from left to right as the slider does, whatever the views' ids.
fn by_position(score: &Score, places: &[f64]) -> Chart {
    let mut chart = Chart::new("viewing position", AXIS);
    let positions = || score.positions.iter().zip(places.iter().copied());
    let point = |(position, place): (&PositionScore, f64)| (place, position.psnr);
    chart.push("all positions", Marks::LineAndPoints, positions().map(point));
    chart.push("cameras", Marks::Points, positions().filter(|it| !it.0.synthesized).map(point));
    chart.name_places(positions().map(|(position, place)| (place, position.at)));
    if let Some((worst, place)) = positions().min_by(|a, b| a.0.psnr.total_cmp(&b.0.psnr)) {
        chart.mark(place, &format!("worst: {:.2} dB", worst.psnr));
    }
    chart
}

fn by_frame(score: &Score, worst_frame: usize) -> Chart {
    let joined = frames_per_column(score.frames);
    let mut chart = Chart::new(&time_axis(score.frames), AXIS);
    for (label, synthesized) in [("synthesized", true), ("cameras", false)] {
        let point = |(column, errors): (usize, &Vec<f64>)| {
            let these =
                score.positions.iter().zip(errors).filter(|it| it.0.synthesized == synthesized);
            let mse = weighted_mean(these.map(|(position, &mse)| (position.weight, mse)))?;
            Some(((column * joined) as f64, psnr(mse)))
        };
        chart.push(label, Marks::Line, score.over_time.iter().enumerate().filter_map(point));
    }
    mark_worst(&mut chart, worst_frame, score.frames);
    chart
}

/// A heat map with a row for each position, in the `order` of left to right.
fn by_both(score: &Score, order: &[usize], worst_frame: usize) -> Markup {
    let (columns, joined) = (&score.over_time, frames_per_column(score.frames));
    let row = |&position: &usize| columns.iter().map(move |errors| psnr(errors[position]));
    let cells: Vec<f64> = order.iter().flat_map(row).collect();
    let [low, high] =
        [f64::min, f64::max].map(|pick| cells.iter().copied().reduce(pick).unwrap_or_default());
    let scale = Scale { colours: colorous::VIRIDIS, low, high };
    let url = scale.paint(Size::new(columns.len(), order.len()), cells.into_iter());

    let name = |position: usize| format!("{:.2}", score.positions[position].at);
    let listed = spread(order, MAX_TABLE_POSITIONS);
    let mut table =
        Table::new(["frame".to_owned()].into_iter().chain(listed.iter().map(|&it| name(it))));
    for (column, errors) in columns.iter().enumerate() {
        let figures = listed.iter().map(|&position| format!("{:.2}", psnr(errors[position])));
        table.push_row([(column * joined).to_string()].into_iter().chain(figures));
    }
    let worst = 100.0 * ((worst_frame / joined) as f64 + 0.5) / columns.len() as f64;
    html! {
        figure.card {
            figcaption { "By frame and position" }
            div.heat {
                div.worst { i style=(format!("left:{worst:.2}%")) title={ "worst: frame " (worst_frame) } { "▼" } }
                div.rows {
                    @for row in spread(order, if order.len() % 4 == 1 { 5 } else { 2 }) {
                        span { (name(row)) }
                    }
                }
                img.blocks alt="PSNR by frame and position" src=(url);
                div.columns { span { "frame 0" } span { (score.frames - 1) } }
            }
            (scale.legend(&format!("{low:.1} dB"), &format!("{high:.1} dB")))
            (values(&table))
        }
    }
}
