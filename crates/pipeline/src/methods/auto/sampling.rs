//! Which samples of the views a depth error is judged by.
//!
//! Rows that lie close tell much the same, and so do viewpoints, so only some rows are rendered,
//! and each to one viewpoint. And by luma alone, the edge between two colours of one brightness
//! could move for nothing, and it would tear. So two lines in eight stand for the chroma planes.

use std::borrow::Cow;

use avc::{PictureInfo, Preset};
use mvd::{Picture, Plane};

/// The most lines in a row of macroblocks: each row at each of the usual three viewpoints.
const ALL_LINES: usize = 48;

/// How much is predicted from a picture, from the most to nothing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Key,
    Anchor,
    Reference,
    Leaf,
}

impl Role {
    pub(super) fn of(picture: &PictureInfo) -> Self {
        match picture.level {
            0 if picture.is_key() => Self::Key,
            0 => Self::Anchor,
            _ if picture.is_reference => Self::Reference,
            _ => Self::Leaf,
        }
    }
}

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
    pub(super) fn texture(self, picture: &Picture) -> Cow<'_, [u8]> {
        let luma = picture.luma().row(self.y);
        let Some((index, chroma)) = self.chroma.zip(picture.chroma()) else { return luma.into() };
        let raised = |&sample: &u8| [(3 * i16::from(sample) / 2 - 64).clamp(0, 255) as u8; 2];
        let pairs: Vec<[u8; 2]> = chroma[index].row(self.y / 2).iter().map(raised).collect();
        let mut row = pairs.into_flattened();
        row.truncate(luma.len());
        row.into()
    }
}

/// All rows of a texture, as they are judged.
pub(super) fn judged_plane(picture: &Picture) -> mvd::Result<Plane> {
    let rows: Vec<_> =
        (0..picture.size().height).map(|y| Line::new(y, y).texture(picture)).collect();
    Plane::from_vec(picture.size(), rows.concat())
}

/// The lines of one instant that are rendered between two cameras.
pub(super) struct Sampling {
    /// How many there are in each row of macroblocks.
    lines: usize,
    viewpoints: usize,
    /// Varies the choice from instant to instant, so that no row is always left out.
    instant: usize,
}

impl Sampling {
    /// The more that is predicted from a picture, the closer it is looked at.
    pub(super) fn new(preset: Preset, picture: &PictureInfo, viewpoints: usize) -> Self {
        let by_role = match preset {
            Preset::Fast => [16, 8, 4, 4],
            Preset::Slow => [ALL_LINES; 4],
            _ => [ALL_LINES, ALL_LINES, 32, 16],
        };
        let lines = by_role[Role::of(picture) as usize];
        Self { lines: lines.min(16 * viewpoints), viewpoints, instant: picture.id.instant }
    }

    /// How many rows of luma at its viewpoint a line stands for; chroma's come on top. Among few
    /// lines a candidate often wins by chance, so they count for less.
    pub(super) fn weight(&self) -> f64 {
        let (lines, rows) = (self.lines as f64, (16 * self.viewpoints) as f64);
        rows / (0.75 * lines) * (lines / rows.min(ALL_LINES as f64)).powf(0.15)
    }

    /// The lines of one viewpoint, from the top.
    pub(super) fn lines(&self, viewpoint: usize, height: usize) -> Vec<Line> {
        let turns = (viewpoint + self.instant) % self.viewpoints..;
        let line = |turn: usize| {
            // The eight kinds of line must not fall in step with the viewpoints.
            let kind = turn / self.viewpoints + 3 * viewpoint;
            Line::new((16 * turn + self.instant * 7 % 16) / self.lines, kind)
        };
        turns.step_by(self.viewpoints).map(line).take_while(|line| line.y < height).collect()
    }
}

#[cfg(test)]
mod tests {
    use mvd::Size;

    use super::*;

    #[test]
    fn a_chroma_edge_is_seen_at_every_viewpoint_however_few_the_lines() {
        let size = Size::new(15, 256);
        let flat = Plane::filled(size.chroma(), 128);
        let edge = Plane::from_fn(size.chroma(), |x, _| if x < 4 { 128 } else { 148 });
        for [cb, cr] in [[&edge, &flat], [&flat, &edge]] {
            let picture = Picture::yuv420(Plane::filled(size, 90), cb.clone(), cr.clone()).unwrap();
            for viewpoints in 1..=8 {
                let lines = Sampling { lines: 4, viewpoints, instant: 5 }.lines(0, size.height);
                assert!(lines.iter().any(|line| line.texture(&picture)[7..9] == [128, 158]));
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
