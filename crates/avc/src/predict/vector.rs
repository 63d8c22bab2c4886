//! Prediction of motion vectors, and the motion of skipped macroblocks (section 8.4.1).

use crate::macroblock::{Kind, Macroblock, Motion, Neighbours, Part};
use crate::{MotionVector, PictureKind};

/// The motion left of, above, and above right of a part. `None` is not available.
pub(crate) struct Surroundings {
    motion: [Option<Motion>; 3],
    /// The neighbour that a half macroblock follows if it has the same reference.
    favourite: Option<usize>,
}

impl Surroundings {
    /// `current` holds the motion of the macroblock's earlier parts.
    #[inline]
    pub(crate) fn new(neighbours: &Neighbours, current: &[Motion; 4], part: Part) -> Self {
        let cell = |x: isize, y: isize| match (x, y) {
            (-1, -1) => neighbours.top_left.map(|mb| mb.motion[3]),
            (2, -1) => neighbours.top_right.map(|mb| mb.motion[2]),
            (_, -1) => neighbours.top.map(|mb| mb.motion[(2 + x) as usize]),
            (-1, _) => neighbours.left.map(|mb| mb.motion[(2 * y + 1) as usize]),
            (2, _) => None,
            _ => Some(current[(2 * y + x) as usize]),
        };
        let (x, y) = (part.first as isize % 2, part.first as isize / 2);
        let diagonal = cell(x + part.width as isize / 8, y - 1).or_else(|| cell(x - 1, y - 1));
        let favourite = match (part.width, part.height, part.first) {
            (16, 8, 0) => Some(1),
            (16, 8, _) | (8, 16, 0) => Some(0),
            (8, 16, _) => Some(2),
            _ => None,
        };
        Self { motion: [cell(x - 1, y), cell(x, y - 1), diagonal], favourite }
    }

    /// The neighbours' vectors into one reference.
    pub(crate) fn vectors(&self, list: usize, reference: i8) -> impl Iterator<Item = MotionVector> {
        let same = self.motion.iter().flatten().filter(move |m| m.references[list] == reference);
        same.map(move |motion| motion.vectors[list])
    }

    pub(crate) fn predict(&self, list: usize, reference: i8) -> MotionVector {
        let side = |index: usize| {
            let motion = self.motion[index].as_ref().unwrap_or(&Motion::NONE);
            (motion.references[list] == reference, motion.vectors[list])
        };
        let sides = [side(0), side(1), side(2)];
        if let Some((true, vector)) = self.favourite.map(|index| sides[index]) {
            return vector;
        }
        match sides {
            [(_, left), ..] if matches!(self.motion, [_, None, None]) => left,
            [(true, only), (false, _), (false, _)]
            | [(false, _), (true, only), (false, _)]
            | [(false, _), (false, _), (true, only)] => only,
            [(_, a), (_, b), (_, c)] => {
                let median = |a: i16, b: i16, c: i16| a.max(b).min(a.min(b).max(c));
                MotionVector { x: median(a.x, b.x, c.x), y: median(a.y, b.y, c.y) }
            }
        }
    }
}

/// A skipped macroblock. For `still`, see [`direct`].
pub(crate) fn skipped(kind: PictureKind, neighbours: &Neighbours, still: u8) -> Macroblock {
    let (motion, direct) = match kind {
        PictureKind::B => (direct(neighbours, still), 0b1111),
        _ => ([p_skip(neighbours); 4], 0),
    };
    Macroblock { motion, direct, ..Macroblock::new(Kind::Skip) }
}

fn p_skip(neighbours: &Neighbours) -> Motion {
    let around = Surroundings::new(neighbours, &[Motion::NONE; 4], Part::WHOLE);
    let still = Motion::single(0, 0, MotionVector::ZERO);
    if around.motion[..2].iter().any(|side| side.is_none_or(|motion| motion == still)) {
        return still;
    }
    Motion::single(0, 0, around.predict(0, 0))
}

/// Spatial direct prediction. `still` is [`still_quarters`] of the same macroblock in the first
/// picture of list 1.
pub(crate) fn direct(neighbours: &Neighbours, still: u8) -> [Motion; 4] {
    let around = Surroundings::new(neighbours, &[Motion::NONE; 4], Part::WHOLE);
    let mut motion = Motion::NONE;
    for list in 0..2 {
        let used = around.motion.iter().flatten().filter(|side| side.uses(list));
        if let Some(reference) = used.map(|side| side.references[list]).min() {
            motion.references[list] = reference;
            motion.vectors[list] = around.predict(list, reference);
        }
    }
    if motion == Motion::NONE {
        motion.references = [0, 0];
    }
    let mut stopped = motion;
    for list in (0..2).filter(|&list| motion.references[list] == 0) {
        stopped.vectors[list] = MotionVector::ZERO;
    }
    std::array::from_fn(|quarter| if still >> quarter & 1 != 0 { stopped } else { motion })
}

/// `colZeroFlag`: a bit for each quarter that barely moves against its first reference.
pub(crate) fn still_quarters(mb: &Macroblock) -> u8 {
    let is_still = |motion: &Motion| {
        let list = usize::from(!motion.uses(0));
        let MotionVector { x, y } = motion.vectors[list];
        motion.references[list] == 0 && (-1..=1).contains(&x) && (-1..=1).contains(&y)
    };
    mb.motion.iter().rev().fold(0, |bits, motion| bits << 1 | u8::from(is_still(motion)))
}
