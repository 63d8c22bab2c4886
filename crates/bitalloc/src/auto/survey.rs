//! A quick look at small copies of the pictures, which draws the clip's outline: where its shots
//! begin, and how long its groups can be.

use std::collections::VecDeque;

use ndarray::ArrayView2;
use steer::Outline;

/// Pictures shrink by whole factors until they are no more than about this wide.
const WIDTH: usize = 176;
const BLOCK: usize = 8;
/// An error of this many levels a sample is all that a flat block counts for.
const LEAST_DETAIL: i32 = 1;
/// Flat blocks whose levels differ by more than this are not the same.
const SAME_LEVEL: i32 = 10;

/// The error that a step of a vector must save. It keeps those of flat blocks still.
const VECTOR_PRICE: i32 = 8;

/// A cut changes more than this part of a picture, and so much more than the calmest change near it.
const CUT: f32 = 0.45;
const SUDDEN: f32 = 0.25;
/// A picture that comes back within so many frames, changed by less than this, was only hidden by a flash.
const ALIKE: f32 = 0.42;
const FLASH: usize = 4;

/// Groups are halved, down to the shortest, while their pictures' changes add up to more than the
/// most. A movement by a hundredth of the width counts as a change too. Fitted on the one-view clips.
const LONGEST_GROUP: usize = 16;
const SHORTEST_GROUP: usize = 4;
const MOST_CHANGE: f32 = 2.6;
const CHANGE_BY_MOVEMENT: f32 = 0.5;

/// Unless the user says otherwise, a player can start at least this often.
const SECONDS_BETWEEN_KEYS: f64 = 10.0;

/// A small copy of a picture's luma.
struct Thumbnail {
    samples: Vec<u8>,
    width: usize,
    height: usize,
}

/// Takes the textures of one view in order.
#[derive(Default)]
pub struct Survey {
    recent: VecDeque<Thumbnail>,
    /// Of each block of the last picture.
    vectors: Vec<(isize, isize)>,
    /// For each picture, the part of it that the one before does not explain.
    changes: Vec<f32>,
    /// For each picture, how far its blocks have moved on average, in hundredths of its width.
    movements: Vec<f32>,
    /// For each picture, whether it or one just after looks like one just before.
    is_bridged: Vec<bool>,
}

impl Survey {
    /// Adds the next picture, by row and column.
    pub fn push(&mut self, luma: ArrayView2<'_, u8>) {
        let (picture, now) = (Thumbnail::of(luma), self.changes.len());
        self.changes.push(
            self.recent.back().map_or(0.0, |last| picture.change_from(last, &mut self.vectors)),
        );
        let moved: usize =
            self.vectors.iter().map(|(x, y)| x.unsigned_abs().max(y.unsigned_abs())).sum();
        self.movements
            .push(100.0 * moved as f32 / (self.vectors.len() * picture.width).max(1) as f32);
        self.is_bridged.push(false);
        for (distance, earlier) in (1..).zip(self.recent.iter().rev()).skip(1) {
            let between = now + 1 - distance..=now;
            let is_open = between.clone().any(|at| self.changes[at] > CUT && !self.is_bridged[at]);
            if is_open && picture.change_from(earlier, &mut Vec::new()) < ALIKE {
                self.is_bridged[between].fill(true);
            }
        }
        if self.recent.len() == FLASH {
            self.recent.pop_front();
        }
        self.recent.push_back(picture);
    }

    /// The first pictures of all shots but the first.
    fn cuts(&self) -> Vec<usize> {
        let mut cuts: Vec<usize> = Vec::new();
        for (at, &change) in self.changes.iter().enumerate().filter(|(_, change)| **change > CUT) {
            let near = &self.changes
                [at.saturating_sub(FLASH).max(1)..(at + FLASH).min(self.changes.len())];
            let is_sudden = near.iter().any(|other| change - other > SUDDEN);
            if is_sudden
                && !self.is_bridged[at]
                && cuts.last().is_none_or(|last| at - last >= FLASH)
            {
                cuts.push(at);
            }
        }
        cuts
    }

    /// The clip's outline: a key at each cut, and short groups where little is kept from picture to
    /// picture. With a `keyint` there is also a key at each multiple of it, as segments need.
    pub fn outline(&self, fps: f64, keyint: Option<usize>) -> Outline {
        let (instants, most) = (self.changes.len(), (SECONDS_BETWEEN_KEYS * fps) as usize);
        let outline = match keyint {
            Some(_) => Outline::regular(instants, LONGEST_GROUP, keyint).with_keys(self.cuts()),
            None => Outline::of_shots(instants, LONGEST_GROUP, &self.cuts(), most.max(1)),
        };
        let (mut anchors, mut first) = (Vec::new(), 0);
        while let Some(longest) = outline.group_at(first, usize::MAX) {
            let of_picture =
                |at: usize| Some(self.changes.get(at)? + CHANGE_BY_MOVEMENT * self.movements[at]);
            let change =
                |length: usize| (first..first + length).filter_map(of_picture).sum::<f32>();
            let mut length = longest.len();
            while length > SHORTEST_GROUP && change(length) > MOST_CHANGE {
                length = length.next_power_of_two() / 2;
            }
            first += length;
            anchors.push(first - 1);
        }
        outline.with_anchors(anchors)
    }
}

type Block = [[u8; BLOCK]; BLOCK];

impl Thumbnail {
    fn of(luma: ArrayView2<'_, u8>) -> Self {
        let factor = luma.ncols().max(luma.nrows()).div_ceil(WIDTH).max(1);
        let (width, height) = (luma.ncols() / factor, luma.nrows() / factor);
        let (mut samples, mut sums) =
            (Vec::with_capacity(width * height), vec![0_u32; luma.ncols()]);
        for (y, row) in luma.outer_iter().enumerate().take(height * factor) {
            let row = row.as_standard_layout();
            let row = row.as_slice().expect("a row in standard layout is a slice");
            sums.iter_mut().zip(row).for_each(|(sum, &sample)| *sum += u32::from(sample));
            if (y + 1) % factor == 0 {
                let mean =
                    |square: &[u32]| (square.iter().sum::<u32>() / (factor * factor) as u32) as u8;
                samples.extend(sums.chunks_exact(factor).map(mean));
                sums.fill(0);
            }
        }
        Self { samples, width, height }
    }

    /// The block at (`x`, `y`), or the nearest that lies inside.
    fn block(&self, x: isize, y: isize) -> Block {
        let (x, y) = (
            (x.max(0) as usize).min(self.width - BLOCK),
            (y.max(0) as usize).min(self.height - BLOCK),
        );
        std::array::from_fn(|row| {
            *self.samples[(y + row) * self.width + x..].first_chunk().expect("it is inside")
        })
    }

    /// The part of its detail that `earlier` does not explain, from 0 to 1. `vectors` are those of
    /// the picture before, and become its own.
    fn change_from(&self, earlier: &Self, vectors: &mut Vec<(isize, isize)>) -> f32 {
        let (columns, rows) = (self.width / BLOCK, self.height / BLOCK);
        if columns * rows == 0 || (earlier.width, earlier.height) != (self.width, self.height) {
            return 0.0;
        }
        vectors.resize(columns * rows, (0, 0));
        let (mut unexplained, mut details) = (0, 0);
        for at in 0..columns * rows {
            let (x, y) = ((at % columns * BLOCK) as isize, (at / columns * BLOCK) as isize);
            let own = self.block(x, y);
            let tried = |(dx, dy): (isize, isize)| {
                let (error, shift) = difference(&own, &earlier.block(x + dx, y + dy));
                (error + VECTOR_PRICE * (dx.abs() + dy.abs()) as i32, (error, shift), (dx, dy))
            };
            let seeds =
                [at, at.saturating_sub(1), at.saturating_sub(columns)].map(|at| vectors[at]);
            let mut best = seeds.into_iter().map(tried).fold(tried((0, 0)), Ord::min);
            for step in [1, 8, 4, 2, 1, 1] {
                let (dx, dy) = best.2;
                let cross = [(dx - step, dy), (dx + step, dy), (dx, dy - step), (dx, dy + step)];
                best = cross.into_iter().map(tried).fold(best, Ord::min);
            }
            let ((error, shift), area) = (best.1, (BLOCK * BLOCK) as i32);
            let detail = difference(&own, &[[0; BLOCK]; BLOCK]).0;
            vectors[at] = best.2;
            unexplained +=
                error.min(detail) + if shift > SAME_LEVEL { LEAST_DETAIL * area } else { 0 };
            details += detail + LEAST_DETAIL * area;
        }
        unexplained as f32 / details as f32
    }
}

/// The sum of absolute differences about their mean, so that a fade changes little, and the size of
/// that mean.
fn difference(a: &Block, b: &Block) -> (i32, i32) {
    let (a, b) = (a.as_flattened(), b.as_flattened());
    let differences: [i16; BLOCK * BLOCK] =
        std::array::from_fn(|at| i16::from(a[at]) - i16::from(b[at]));
    let mean = (differences.iter().sum::<i16>() + 32) >> 6;
    (differences.iter().map(|it| (it - mean).unsigned_abs()).sum::<u16>().into(), mean.abs().into())
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;

    /// A frame of a shot that pans, whose look `seed` sets.
    fn frame(seed: usize, time: usize) -> Array2<u8> {
        let level = |cell: usize| {
            ((cell as u32).wrapping_mul(2_654_435_761).rotate_left(13).wrapping_mul(0x85eb_ca6b)
                >> 25) as u8
        };
        Array2::from_shape_fn((64, 96), |(y, x)| {
            60 + level(seed * 9001 + y / 3 * 97 + (x + time) / 3)
        })
    }

    fn cuts(frames: impl Iterator<Item = Array2<u8>>) -> Vec<usize> {
        let mut survey = Survey::default();
        frames.for_each(|frame| survey.push(frame.view()));
        survey.cuts()
    }

    #[test]
    fn each_new_shot_is_a_cut() {
        assert_eq!(cuts((0..30).map(|time| frame(time / 11, time))), [11, 22]);
    }

    #[test]
    fn groups_are_short_under_fast_motion_and_keys_come_every_ten_seconds() {
        let outline = |speed: usize, fps| {
            let mut survey = Survey::default();
            (0..33).for_each(|time| survey.push(frame(0, speed * time).view()));
            survey.outline(fps, None)
        };
        let longest = |outline: Outline| outline.groups(32).map(|group| group.len()).max();
        assert_eq!([0, 1].map(|speed| longest(outline(speed, 30.0))), [Some(16), Some(4)]);
        assert_eq!(outline(0, 1.2).keys(), [0, 11, 22]);
    }

    #[test]
    fn a_flash_a_fade_and_noise_are_not() {
        let flash =
            |time| if (9..11).contains(&time) { frame(0, 0).mapv(|_| 255) } else { frame(0, time) };
        assert_eq!(cuts((0..20).map(flash)), [0; 0]);
        let fade =
            |time: usize| frame(0, time).mapv(|it| (usize::from(it) * (30 - time) / 30) as u8);
        assert_eq!(cuts((0..25).map(fade)), [0; 0]);
        assert_eq!(cuts((0..20).map(|time| frame(time, 0))), [0; 0]);
    }
}
