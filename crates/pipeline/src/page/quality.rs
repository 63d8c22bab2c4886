//! Quality by frame and by viewing position.

use maud::{Markup, html};
use mvd::Size;
use report::{Chart, Marks};

use super::images::Scale;
use super::{chart_card, frames_per_column, section, spread, time_axis};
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
        let point = |(column, frames): (usize, &[Vec<f64>])| {
            let all = frames.iter().flat_map(|frame| frame.iter().zip(&score.positions));
            let these = all.filter(|(_, position)| position.synthesized == synthesized);
            Some(((column * joined) as f64, mean(these.map(|(&psnr, it)| (psnr, it.weight)))?))
        };
        chart.push(label, Marks::Line, score.by_frame.chunks(joined).enumerate().filter_map(point));
    }
    chart
}

/// A heat map with a row for each position.
fn by_both(score: &Score) -> Markup {
    let mut rows: Vec<usize> = (0..score.positions.len()).collect();
    rows.sort_by(|&a, &b| score.positions[a].at.total_cmp(&score.positions[b].at));
    let columns = score.by_frame.chunks(frames_per_column(score.frames));
    let row = |&position: &usize| {
        columns.clone().filter_map(move |frames| mean(frames.iter().map(|it| (it[position], 1.0))))
    };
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

/// The PSNR of the mean squared error, from PSNRs and their weights. `None` if nothing has weight.
fn mean(samples: impl Iterator<Item = (f64, f64)>) -> Option<f64> {
    let (error, total) = samples.fold((0.0, 0.0), |(error, total), (psnr, weight)| {
        (error + weight * 10f64.powf(-psnr / 10.0), total + weight)
    });
    (total > 0.0).then(|| -10.0 * f64::log10(error / total))
}

#[cfg(test)]
mod tests {
    #[test]
    fn errors_are_averaged_and_not_decibels() {
        let psnr = view_synth::psnr;
        let mean = super::mean([(psnr(1.0), 3.0), (psnr(9.0), 1.0)].into_iter()).unwrap();
        assert!((mean - psnr(3.0)).abs() < 1e-9);
        assert_eq!(super::mean([(40.0, 0.0)].into_iter()), None);
    }
}
