//! Motion search for one block in one reference.

use super::layers::Fence;
use crate::MotionVector;
use crate::kernels::kernels;
use crate::macroblock::Part;
use crate::predict::inter::{Interpolated, OVERHANG, Scaling, average};

/// Horizontal vectors stay under this many samples at every level.
const HORIZONTAL_RANGE: isize = 2048;

const HEXAGON: [(i16, i16); 6] = [(-2, 0), (-1, -2), (1, -2), (2, 0), (1, 2), (-1, 2)];
const CROSS: [(i16, i16); 4] = [(-1, 0), (1, 0), (0, -1), (0, 1)];
const CORNERS: [(i16, i16); 4] = [(-1, -1), (1, -1), (-1, 1), (1, 1)];

/// A vector, with its prediction error plus lambda times its bits.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Found {
    pub(crate) vector: MotionVector,
    pub(crate) cost: f32,
}

/// About what a vector difference costs.
#[inline]
pub(crate) fn difference_bits(difference: MotionVector) -> f32 {
    // A float's bits are a piecewise linear log2.
    let log2 = |value: f32| (value.to_bits() - 1_f32.to_bits()) as f32 / (1 << 23) as f32;
    let (x, y) = (f32::from(difference.x).abs(), f32::from(difference.y).abs());
    1.4 + 2.0 * log2((x + 1.0) * (y + 1.0)) + x.min(1.0) + y.min(1.0)
}

pub(crate) struct Search<'a> {
    /// The block, 16 samples to a row.
    source: &'a [u8],
    origin: (isize, isize),
    part: Part,
    reference: &'a Interpolated,
    lambda: f32,
    /// The least and the greatest legal vector.
    bounds: [MotionVector; 2],
    /// The vector that costs the least to send.
    pub(crate) predicted: MotionVector,
    pub(crate) weight: Option<Scaling>,
    /// The other half of a bidirectional prediction.
    pub(crate) partner: Option<&'a [u8]>,
    pub(crate) fence: Option<Fence<'a>>,
}

impl<'a> Search<'a> {
    pub(crate) fn new(
        source: &'a [u8],
        (origin, part): ((isize, isize), Part),
        reference: &'a Interpolated,
        lambda: f32,
        vertical_range: isize,
    ) -> Self {
        let span = |at: isize, size: usize, range: isize| {
            [(-OVERHANG - at).max(1 - range), (size as isize - at).min(range - 1)]
                .map(|x| 4 * x as i16)
        };
        let x = span(origin.0, reference.whole().width, HORIZONTAL_RANGE);
        let y = span(origin.1, reference.whole().height, vertical_range);
        let bounds = [0, 1].map(|end| MotionVector { x: x[end], y: y[end] });
        let predicted = MotionVector::ZERO;
        Self {
            source,
            origin,
            part,
            reference,
            lambda,
            bounds,
            predicted,
            weight: None,
            partner: None,
            fence: None,
        }
    }

    #[inline]
    fn legal(&self, MotionVector { x, y }: MotionVector) -> MotionVector {
        let [least, greatest] = self.bounds;
        MotionVector { x: x.max(least.x).min(greatest.x), y: y.max(least.y).min(greatest.y) }
    }

    #[inline]
    pub(crate) fn rate(&self, vector: MotionVector) -> f32 {
        self.lambda * difference_bits(vector.minus(self.predicted))
    }

    /// Writes the weighted prediction to `block`.
    pub(crate) fn predict(&self, vector: MotionVector, block: &mut [u8; 256]) {
        self.reference.copy(self.origin, vector, self.part, block);
        if let Some(weight) = self.weight {
            block[..self.part.height * 16]
                .iter_mut()
                .for_each(|sample| *sample = weight.apply(*sample));
        }
    }

    /// The SAD at a whole-sample vector. A weight is left out: it would not move the best match.
    #[inline]
    fn coarse_error(&self, vector: MotionVector) -> u32 {
        let plane = self.reference.whole();
        let (x, y) = (
            self.origin.0 + isize::from(vector.x >> 2),
            self.origin.1 + isize::from(vector.y >> 2),
        );
        kernels().sad[self.part.width / 16](
            self.source,
            plane.at(x, y),
            plane.stride,
            self.part.height,
        )
    }

    #[inline]
    fn fine_error(&self, vector: MotionVector, scratch: &mut [[u8; 256]; 2]) -> u32 {
        let [single, both] = scratch;
        let mut block = if self.weight.is_some() {
            self.predict(vector, single);
            (&single[..], 16)
        } else {
            self.reference.fetch(self.origin, vector, self.part, single)
        };
        if let Some(partner) = self.partner {
            average(block, (partner, 16), self.part, both);
            block = (both, 16);
        }
        kernels().satd[self.part.width / 16](self.source, block.0, block.1, self.part.height)
    }

    /// The SATD of the mean of this search's prediction and another's.
    pub(crate) fn paired_error(
        &self,
        vector: MotionVector,
        other: &Self,
        others: MotionVector,
    ) -> u32 {
        let mut partner = [0; 256];
        other.predict(others, &mut partner);
        Search { partner: Some(&partner), ..*self }.fine_error(vector, &mut [[0; 256]; 2])
    }

    /// Moves `best` to `vector` if that is cheaper.
    #[inline]
    fn consider(
        &self,
        best: &mut Found,
        vector: MotionVector,
        error: impl FnOnce(MotionVector) -> u32,
    ) {
        let vector = self.legal(vector);
        let rate = self.rate(vector);
        if rate < best.cost
            && (vector != best.vector || best.cost == f32::INFINITY)
            && self.fence.is_none_or(|fence| fence.allows(vector))
        {
            let cost = rate + error(vector) as f32;
            if cost < best.cost {
                *best = Found { vector, cost };
            }
        }
    }

    /// Follows a pattern of `stride` quarter samples downhill, at most `steps` times.
    #[inline]
    fn descend(
        &self,
        best: &mut Found,
        (pattern, stride, steps): (&[(i16, i16)], i16, usize),
        mut error: impl FnMut(MotionVector) -> u32,
    ) {
        let mut came = MotionVector::ZERO;
        for _ in 0..steps {
            let centre = best.vector;
            // Points behind the last move have been seen.
            let is_ahead = |&&(x, y): &&(i16, i16)| x * came.x.signum() + y * came.y.signum() >= 0;
            for &(x, y) in pattern.iter().filter(is_ahead) {
                self.consider(
                    best,
                    centre.plus(MotionVector { x: x * stride, y: y * stride }),
                    &mut error,
                );
            }
            came = best.vector.minus(centre);
            if came == MotionVector::ZERO {
                break;
            }
        }
    }

    /// The best whole-sample vector near the predicted one or any of `seeds`, by SAD. `reach` is
    /// how many samples away to probe as well, for motion that no seed knows of.
    pub(crate) fn coarse(&self, seeds: impl Iterator<Item = MotionVector>, reach: i16) -> Found {
        let error = |vector| self.coarse_error(vector);
        let mut best = Found { vector: MotionVector::ZERO, cost: f32::INFINITY };
        for MotionVector { x, y } in std::iter::once(self.predicted).chain(seeds) {
            let whole = MotionVector { x: x.saturating_add(2) & !3, y: y.saturating_add(2) & !3 };
            self.consider(&mut best, whole, error);
        }
        let start = best.vector;
        for radius in (2..8).map(|power| 1 << power).take_while(|&radius| radius <= reach) {
            for (x, y) in HEXAGON {
                self.consider(
                    &mut best,
                    start.plus(MotionVector { x: x * radius * 2, y: y * radius }),
                    error,
                );
            }
        }
        if self.part.width == 16 && self.part.height == 16 || reach > 0 {
            self.descend(&mut best, (&HEXAGON, 4, 12), error);
        }
        self.descend(&mut best, (&CROSS, 4, 4), error);
        self.descend(&mut best, (&CORNERS, 4, 1), error);
        best
    }

    /// Refines `start` by SATD, with at most `steps` moves at half and at quarter samples.
    pub(crate) fn fine(&self, start: MotionVector, steps: [usize; 2]) -> Found {
        let mut scratch = [[0; 256]; 2];
        let mut error = |vector| self.fine_error(vector, &mut scratch);
        let mut best = Found { vector: MotionVector::ZERO, cost: f32::INFINITY };
        self.consider(&mut best, start, &mut error);
        self.consider(&mut best, self.predicted, &mut error);
        self.descend(&mut best, (&CROSS, 2, steps[0]), &mut error);
        self.descend(&mut best, (&CROSS, 1, steps[1]), &mut error);
        best
    }
}
