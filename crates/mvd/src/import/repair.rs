//! Gives a depth map a sample at every pixel of its texture.

use crate::Plane;

/// Samples that differ by no more than this lie on one surface.
const SAME_SURFACE: u8 = 12;
/// The difference in luma that counts as much as lying one depth sample away.
const LUMA_PER_STEP: f32 = 24.0;

/// Extends the farther neighbour in the row across each run of `unknown` samples. What a sensor or
/// a stereo match misses is mostly background in the shadow of something near.
pub(super) fn fill(depth: &mut Plane, unknown: &[bool]) {
    let width = depth.width();
    let mut known_rows = Vec::new();
    for (y, (row, unknown)) in
        depth.data_mut().chunks_mut(width).zip(unknown.chunks(width)).enumerate()
    {
        let mut start = 0;
        for run in unknown.chunk_by(|a, b| a == b) {
            let end = start + run.len();
            if run[0] {
                let beside = [row[..start].last(), row.get(end)].into_iter().flatten().min();
                let background = beside.copied().unwrap_or(0);
                row[start..end].fill(background);
            }
            start = end;
        }
        if unknown.contains(&false) {
            known_rows.push(y);
        }
    }
    for y in (0..depth.height()).filter(|y| known_rows.binary_search(y).is_err()) {
        if let Some(&nearest) = known_rows.iter().min_by_key(|row| row.abs_diff(y)) {
            depth.data_mut().copy_within(nearest * width..(nearest + 1) * width, y * width);
        }
    }
}

/// One of the two depth columns or rows around a pixel.
#[derive(Clone, Copy)]
struct Tap {
    index: usize,
    /// Where its centre lies in the texture.
    centre: usize,
    weight: f32,
}

fn taps(from: usize, to: usize) -> Vec<[Tap; 2]> {
    let ratio = from as f32 / to as f32;
    let around = |pixel: usize| {
        let at = ((pixel as f32 + 0.5) * ratio - 0.5).max(0.0);
        [(at as usize, 1.0 - at.fract()), (at as usize + 1, at.fract())].map(|(index, weight)| {
            let index = index.min(from - 1);
            Tap { index, centre: (((index as f32 + 0.5) / ratio) as usize).min(to - 1), weight }
        })
    };
    (0..to).map(around).collect()
}

/// `depth` at the size of `luma`. A surface is interpolated. At an edge a pixel joins the side that
/// it resembles, since a mean of two surfaces would float between them.
pub(super) fn resize(depth: &Plane, luma: &Plane) -> Plane {
    let (columns, rows) = (taps(depth.width(), luma.width()), taps(depth.height(), luma.height()));
    Plane::from_fn(luma.size(), |x, y| {
        let corners = [(0, 0), (1, 0), (0, 1), (1, 1)].map(|(i, j)| (columns[x][i], rows[y][j]));
        let levels = corners.map(|(column, row)| depth.row(row.index)[column.index]);
        let mut surface = levels[0];
        if levels.iter().any(|level| level.abs_diff(surface) > SAME_SURFACE) {
            let unlikeness = corners.map(|(column, row)| {
                let difference = luma.row(y)[x].abs_diff(luma.row(row.centre)[column.centre]);
                f32::from(difference) - LUMA_PER_STEP * (column.weight + row.weight)
            });
            let likest = (0..4).min_by(|&a, &b| unlikeness[a].total_cmp(&unlikeness[b]));
            surface = levels[likest.unwrap_or(0)];
        }
        let (mut sum, mut weights) = (0.0, 0.0);
        for (level, (column, row)) in levels.into_iter().zip(corners) {
            if level.abs_diff(surface) <= SAME_SURFACE {
                let weight = column.weight * row.weight + 1e-6;
                (sum, weights) = (sum + weight * f32::from(level), weights + weight);
            }
        }
        (sum / weights + 0.5) as u8
    })
}
