//! Which samples of the views a depth error is judged by.
//!
//! Rows that lie close tell much the same, and so do viewpoints, so only some rows are rendered,
//! and each to one viewpoint. And by luma alone, the edge between two colours of one brightness
//! could move for nothing, and it would tear. So two lines in eight stand for the chroma planes.

use std::borrow::Cow;

use ndarray::Array2;
use steer::Effort;

use super::instant::row;
use super::{Instant, Texture};

/// Lines are counted in bands of this many rows.
const BAND: usize = 16;
/// The most lines in a band: each row at each of the usual three viewpoints.
const ALL_LINES: usize = 48;

/// A row of a picture, as it is judged.
#[derive(Clone, Copy, Debug)]
pub(super) struct Line {
    pub(super) y: usize,
    /// The chroma plane that it stands for, if any.
    chroma: Option<usize>,
}

impl Line {
    fn new(y: usize, turn: usize) -> Self {
        Self { y, chroma: [2, 5].iter().position(|&it| it == turn % 8) }
    }

    /// Chroma's contrast is raised, to make up for being few.
    pub(super) fn texture(self, texture: &Texture) -> Cow<'_, [u8]> {
        let Some((index, chroma)) = self.chroma.zip(texture.chroma.as_ref()) else {
            return row(&texture.luma, self.y);
        };
        let raised = |&sample: &u8| [(3 * i16::from(sample) / 2 - 64).clamp(0, 255) as u8; 2];
        let pairs: Vec<[u8; 2]> = row(&chroma[index], self.y / 2).iter().map(raised).collect();
        let mut line = pairs.into_flattened();
        line.resize(texture.luma.ncols(), 128);
        line.into()
    }
}

/// Rows of one length as a plane.
pub(super) fn stacked<'a>(width: usize, rows: impl Iterator<Item = Cow<'a, [u8]>>) -> Array2<u8> {
    let rows: Vec<_> = rows.collect();
    Array2::from_shape_vec((rows.len(), width), rows.concat()).expect("the rows have one length")
}

/// All rows of a texture, as they are judged.
pub(super) fn judged_plane(texture: &Texture) -> Array2<u8> {
    let (rows, columns) = texture.luma.dim();
    stacked(columns, (0..rows).map(|y| Line::new(y, y).texture(texture)))
}

/// The lines of one instant that are rendered between two cameras.
pub(super) struct Sampling {
    /// How many there are in each band.
    lines: usize,
    viewpoints: usize,
    /// Varies the choice from instant to instant, so that no row is always left out.
    instant: usize,
}

impl Sampling {
    /// The more that is predicted from a picture, the closer it is looked at.
    pub(super) fn new(instant: &Instant, viewpoints: usize) -> Self {
        let is_one_view = instant.originals.len() == 1;
        let by_role = match instant.effort {
            Effort::Fast => [16, 8, 4, 4],
            // The viewpoints of a single view lie close, and its pixels move little.
            Effort::Default if is_one_view => [ALL_LINES, 32, 16, 8],
            Effort::Default => [ALL_LINES, ALL_LINES, 32, 16],
            Effort::Slow => [ALL_LINES; 4],
        };
        let lines = by_role[instant.role as usize].min(BAND * viewpoints);
        Self { lines, viewpoints, instant: instant.number }
    }

    /// How many rows of luma at its viewpoint a line stands for; chroma's come on top. Among few
    /// lines a candidate often wins by chance, so they count for less.
    pub(super) fn weight(&self) -> f64 {
        let (lines, rows) = (self.lines as f64, (BAND * self.viewpoints) as f64);
        rows / (0.75 * lines) * (lines / rows.min(ALL_LINES as f64)).powf(0.15)
    }

    /// The lines of one viewpoint, from the top.
    pub(super) fn lines(&self, viewpoint: usize, height: usize) -> Vec<Line> {
        let turns = (viewpoint + self.instant) % self.viewpoints..;
        let line = |turn: usize| {
            // The eight kinds of line must not fall in step with the viewpoints.
            let kind = turn / self.viewpoints + 3 * viewpoint;
            Line::new((BAND * turn + self.instant * 7 % BAND) / self.lines, kind)
        };
        turns.step_by(self.viewpoints).map(line).take_while(|line| line.y < height).collect()
    }
}

#[cfg(test)]
mod tests {
    use ndarray::ArcArray2;

    use super::*;

    #[test]
    fn a_chroma_edge_is_seen_at_every_viewpoint_however_few_the_lines() {
        let flat = ArcArray2::from_elem((128, 8), 128);
        let edge = ArcArray2::from_shape_fn((128, 8), |(_, x)| if x < 4 { 128 } else { 148 });
        for chroma in [[edge.clone(), flat.clone()], [flat, edge]] {
            let texture =
                Texture { luma: ArcArray2::from_elem((256, 15), 90), chroma: Some(chroma) };
            for viewpoints in 1..=8 {
                let lines = Sampling { lines: 4, viewpoints, instant: 5 }.lines(0, 256);
                assert!(lines.iter().any(|line| line.texture(&texture)[7..9] == [128, 158]));
            }
        }
    }

    #[test]
    fn the_densest_sampling_has_every_row_at_every_viewpoint() {
        for viewpoint in 0..3 {
            let lines = Sampling { lines: 48, viewpoints: 3, instant: 0 }.lines(viewpoint, 40);
            assert!(lines.iter().map(|line| line.y).eq(0..40));
        }
    }
}
