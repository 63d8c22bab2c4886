//! A bandwidth that changes over time.

use std::path::Path;

use bitalloc::Kbps;
use mvd::FrameRate;
use package::cut::Span;

use crate::{Error, Result};

/// Reads a trace, and covers `frames` with spans. A row holds from its time to the next row's.
pub(super) fn read(path: &Path, fps: FrameRate, frames: usize) -> Result<Vec<Span>> {
    let rows = report::read_trace(&mvd::read_text(path)?).map_err(|it| Error::input(path, it))?;
    spans(&rows, fps.as_f64(), frames).map_err(|problem| Error::input(path, problem))
}

fn spans(rows: &[(f64, f64)], fps: f64, frames: usize) -> std::result::Result<Vec<Span>, String> {
    if rows.first().is_none_or(|&(seconds, _)| seconds != 0.0) {
        return Err("it has no rate for the start; begin with a row at 0 seconds".into());
    }
    if let Some(pair) = rows.windows(2).find(|pair| pair[0].0 >= pair[1].0) {
        return Err(format!("{} s follows {} s; the times must rise", pair[1].0, pair[0].0));
    }
    if let Some((seconds, rate)) = rows.iter().find(|(_, rate)| !(0.0..=1e7).contains(rate)) {
        return Err(format!(
            "the rate at {seconds} s is {rate}, but must be from 0 to 10000000 kbit/s"
        ));
    }
    // What the link has carried by a frame's time, in kbit. Rows may be shorter than a frame.
    let (mut row, mut before_row) = (0, 0.0);
    let mut carried = |frame: usize| {
        let time = frame as f64 / fps;
        while let Some(next) = rows.get(row + 1).filter(|next| next.0 < time) {
            before_row += rows[row].1 * (next.0 - rows[row].0);
            row += 1;
        }
        before_row + rows[row].1 * (time - rows[row].0)
    };
    let starts = rows.iter().map(|&(seconds, _)| (seconds * fps).round() as usize);
    let mut edges: Vec<usize> = starts.filter(|&frame| frame < frames).chain([frames]).collect();
    edges.dedup();
    let span = |edge: &[usize]| {
        let [from, to] = [carried(edge[0]), carried(edge[1])];
        Span {
            frames: edge[0]..edge[1],
            rate: Kbps((to - from) * fps / (edge[1] - edge[0]) as f64),
        }
    };
    Ok(edges.windows(2).map(span).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_shorter_than_a_frame_are_averaged_and_rows_past_the_end_ignored() {
        let rows = [(0.0, 100.0), (1.0, 900.0), (1.125, 100.0), (2.0, 50.0), (9.0, 7.0)];
        let span = |frames, rate| Span { frames, rate: Kbps(rate) };
        let expected = [span(0..2, 100.0), span(2..4, 200.0), span(4..5, 50.0)];
        assert_eq!(spans(&rows, 2.0, 5).unwrap(), expected);
    }
}
