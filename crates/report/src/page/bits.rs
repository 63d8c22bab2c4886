//! Where the bits went: by stream, by view and by frame.

use std::collections::BTreeMap;

use hosts::Kind;
use maud::{Markup, html};
use mvd::Scene;
use view_synth::measure::{columns_of, frames_per_column};

use super::{StreamLog, chart_card, mark_worst, scrolling, section, time_axis};
use crate::{Chart, Marks, Score, Table};

/// A stream, or one view of it.
struct Part<'a> {
    file: &'a str,
    kind: Kind,
    views: Vec<u32>,
    kbps: f64,
}

pub(super) fn bits(scene: &Scene, score: &Score, logs: &[StreamLog], worst_frame: usize) -> Markup {
    let parts = parts(scene, score, logs);
    let total: f64 = parts.iter().map(|part| part.kbps).sum();
    let mut table = Table::new(["stream", "view", "kbit/s", "share"]);
    let mut bar = Vec::new();
    for Part { file, kind, views, kbps } in parts {
        let views = views.iter().map(u32::to_string).collect::<Vec<_>>().join(", ");
        let share = format!("{:.1}%", 100.0 * kbps / total);
        bar.push(html! {
            span class=(kind) style={ "width:" (share) } title={ (kind) " " (views) ": " (share) } {
                @if kbps > 0.2 * total { "view " }
                @if kbps > 0.04 * views.len() as f64 * total { (views) }
            }
        });
        table.push_row([file.to_owned(), views, format!("{kbps:.1}"), share]);
    }
    let content = html! {
        div.pair {
            figure.card {
                figcaption { "By stream and view" }
                div.shares { @for part in bar { (part) } }
                div.key { @for kind in Kind::BOTH { span { i class=(kind) {} (kind) } } }
                (scrolling(&table))
            }
            @if let Some(chart) = by_frame(scene.frames(), logs, worst_frame) { (chart_card("By frame", &chart)) }
        }
    };
    let explanation = "A view that shares a stream with others can be predicted from them.";
    section("Where the bits went", explanation, &content)
}

/// Each stream's rate, parted among its views if the encoder told their bits.
fn parts<'a>(scene: &Scene, score: &'a Score, logs: &[StreamLog]) -> Vec<Part<'a>> {
    let mut parts = Vec::new();
    for stream in &score.streams {
        let part = |views, kbps| Part { file: &stream.file, kind: stream.kind, views, kbps };
        let mut by_view = BTreeMap::<usize, f64>::new();
        let log = logs.iter().filter(|log| log.stream.file == stream.file);
        for picture in log.flat_map(|log| &log.pictures) {
            *by_view.entry(picture.view).or_default() += picture.bits as f64;
        }
        let all: f64 = by_view.values().sum();
        if all == 0.0 {
            parts.push(part(stream.views.clone(), stream.kbps));
            continue;
        }
        for (view, bits) in by_view {
            parts.push(part(vec![scene.views()[view].id.0], stream.kbps * bits / all));
        }
    }
    parts
}

/// `None` unless the bits of every stream's pictures are known.
fn by_frame(frames: usize, logs: &[StreamLog], worst_frame: usize) -> Option<Chart> {
    if logs.iter().any(|log| log.pictures.is_empty()) {
        return None;
    }
    let (mut chart, joined) = (Chart::new(&time_axis(frames), "kbit"), frames_per_column(frames));
    for kind in Kind::BOTH {
        let mut columns = BTreeMap::<usize, f64>::new();
        let logs = logs.iter().filter(|log| log.stream.kind == kind);
        for picture in logs.flat_map(|log| &log.pictures) {
            for column in columns_of(picture.instant, frames) {
                *columns.entry(column * joined).or_default() += picture.bits as f64;
            }
        }
        let mean = |(first, bits): (usize, f64)| (first as f64, bits / 1000.0 / joined as f64);
        chart.push(&kind.to_string(), Marks::Bars, columns.into_iter().map(mean));
    }
    mark_worst(&mut chart, worst_frame, frames);
    Some(chart)
}
