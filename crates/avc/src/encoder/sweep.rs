//! Looks for a block at every place in a wide area.
//!
//! A descent only finds the match nearest to its seeds. Under fast or uneven motion the best one
//! is often elsewhere.

use super::search::DIFFERENCE_BITS;
use crate::MotionVector;
use crate::kernels::{SWEEP_RUN, Sweep, kernels};
use crate::plane::{Plane, copy_block, halve_rows};

/// The most runs of places along a side of the area.
const MOST_RUNS: usize = 8;

/// How far a place may lie outside the picture.
const OVERHANG: usize = 8;

/// An 8×8 block to look for.
#[derive(Clone, Copy)]
pub(super) struct Pattern {
    /// 16 to a row, of which 8 are used.
    pub(super) samples: [u8; 128],
    /// Its first sample in its plane.
    pub(super) origin: [isize; 2],
    /// How many luma samples one of its own spans, each way.
    scale: isize,
}

impl Pattern {
    /// A macroblock's luma at half size.
    pub(super) fn halved(luma: &[u8; 256], (x, y): (isize, isize)) -> Self {
        let mut samples = [0; 128];
        for (means, rows) in samples.chunks_mut(16).zip(luma.as_chunks::<32>().0) {
            halve_rows([&rows[..16], &rows[16..]], means);
        }
        Self { samples, origin: [x / 2, y / 2], scale: 2 }
    }

    /// A quarter of a macroblock at full size. `luma` starts at the quarter.
    pub(super) fn quarter(luma: &[u8], (x, y): (isize, isize)) -> Self {
        Self::copied((luma, 16), [x, y], 1)
    }

    /// A block of a plane at half size.
    pub(super) fn in_plane(plane: &Plane, origin: [isize; 2]) -> Self {
        Self::copied((plane.at(origin[0], origin[1]), plane.stride), origin, 2)
    }

    fn copied(from: (&[u8], usize), origin: [isize; 2], scale: isize) -> Self {
        let mut samples = [0; 128];
        copy_block::<8>(from, (&mut samples, 16), 8);
        Self { samples, origin, scale }
    }

    /// The cheapest vector into `reference`, a plane of the pattern's scale, if it costs less than
    /// `limit`. The area lies around `centre`, and is `runs` times [`SWEEP_RUN`] places each way.
    ///
    /// Costs are SADs at full size, where a bit of the difference from `centre` is worth `lambda`.
    pub(super) fn sweep(
        &self,
        reference: &Plane,
        (centre, runs): (MotionVector, usize),
        lambda: f32,
        limit: f32,
    ) -> Option<MotionVector> {
        let (quarters, share) = (4 * self.scale, 1.0 / self.scale.pow(2) as f32);
        // In 256ths for an eighth of a bit, and low enough for the kernel's 16 bits.
        let price = (32.0 * lambda * share).min(16_000.0) as u32;
        let mut rates = [[0; MOST_RUNS * SWEEP_RUN]; 2];
        let mut side = |axis: usize, size: usize, centre: i16| {
            let count = SWEEP_RUN * runs.min(MOST_RUNS).min((size + OVERHANG) / SWEEP_RUN);
            let (origin, centre) = (self.origin[axis], isize::from(centre));
            let first = origin + centre / quarters - count as isize / 2;
            let first = first.min(size as isize + 1 - count as isize).max(-(OVERHANG as isize));
            for (shift, rate) in (first - origin..).zip(&mut rates[axis][..count]) {
                let eighths = DIFFERENCE_BITS[(quarters * shift).abs_diff(centre).min(1023)];
                *rate = (u32::from(eighths) * price / 256) as u16;
            }
            (first, count)
        };
        let (left, columns) = side(0, reference.width, centre.x);
        let (top, rows) = side(1, reference.height, centre.y);
        let area = Sweep {
            block: &self.samples,
            samples: reference.at(left, top),
            stride: reference.stride,
            across: &rates[0][..columns],
            down: &rates[1][..rows],
        };
        let [x, y] = (kernels().sweep)(&area, (limit * share) as u16)?;
        // The search holds it to the legal range, which is well inside this.
        let component = |shift: isize| (quarters * shift).clamp(-32_000, 32_000) as i16;
        let shifts = [left + x as isize - self.origin[0], top + y as isize - self.origin[1]];
        Some(MotionVector { x: component(shifts[0]), y: component(shifts[1]) })
    }
}
