//! Quality by frame and by viewing position.

use maud::{Markup, html};
use mvd::Size;
use report::{Chart, Marks};
use view_synth::psnr;

use super::images::Scale;
use super::{chart_card, section, spread, time_axis};
use crate::measure::{frames_per_column, weighted_mean};
use crate::{PositionScore, Score};

const AXIS: &str = "luma PSNR (dB)";

pub(super) fn quality(score: &Score) -> Markup {
    let content = html! {
        div.pair {
            (chart_card("By position", &by_position(score)))
            (chart_card("By frame", &by_frame(score)))
        }
        (by_both(score))
    };
    let explanation = "At each viewing position, what the streams render is measured against what \
        the originals render there.";
    section("Quality", explanation, &content)
}

fn by_position(score: &Score) -> Chart {
    let mut chart = Chart::new("viewing position", AXIS);
    let point = |position: &PositionScore| (position.at, position.psnr);
    chart.push("all positions", Marks::LineAndPoints, score.positions.iter().map(point));
    chart.push(
        "cameras",
        Marks::Points,
        score.positions.iter().filter(|it| !it.synthesized).map(point),
    );
    chart
}

fn by_frame(score: &Score) -> Chart {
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
    chart
}

/// A heat map with a row for each position.
fn by_both(score: &Score) -> Markup {
    let mut rows: Vec<usize> = (0..score.positions.len()).collect();
    rows.sort_by(|&a, &b| score.positions[a].at.total_cmp(&score.positions[b].at));
    let columns = &score.over_time;
    let row = |&position: &usize| columns.iter().map(move |errors| psnr(errors[position]));
    let cells: Vec<f64> = rows.iter().flat_map(row).collect();
    let [low, high] =
        [f64::min, f64::max].map(|pick| cells.iter().copied().reduce(pick).unwrap_or_default());
    let scale = Scale { colours: colorous::VIRIDIS, low, high };
    let url = scale.paint(Size::new(columns.len(), rows.len()), cells.into_iter());
    html! {
        figure.card {
            figcaption { "By frame and position" }
            div.heat {
                div.rows {
                    @for row in spread(&rows, if rows.len() % 4 == 1 { 5 } else { 2 }) {
                        span { (format!("{:.2}", score.positions[row].at)) }
                    }
                }
                img.blocks alt="PSNR by frame and position" src=(url);
                div.columns { span { "frame 0" } span { (score.frames - 1) } }
            }
            (scale.legend(&format!("{low:.1} dB"), &format!("{high:.1} dB")))
        }
    }
}
