//! Motion search for one block in one reference.

use super::fence::Fence;
use crate::MotionVector;
use crate::kernels::{Cheapest, Offer, Probe, kernels};
use crate::macroblock::Part;
use crate::plane::Plane;
use crate::predict::inter::Scaling;
use crate::predict::interpolated::{Interpolated, OVERHANG};

/// The most seeds that a search starts from.
const SEEDS: usize = 8;

/// Costs are whole numbers, in this part of a unit of error.
const UNIT: f32 = 16.0;

/// Horizontal vectors stay under this many samples at every level.
const HORIZONTAL_RANGE: isize = 2048;

/// A mean absolute error that may be mere noise.
const NOISE: u32 = 3;

const HEXAGON: [(i16, i16); 6] = [(-2, 0), (-1, -2), (1, -2), (2, 0), (1, 2), (-1, 2)];
const CROSS: [(i16, i16); 4] = [(-1, 0), (1, 0), (0, -1), (0, 1)];
const CORNERS: [(i16, i16); 4] = [(-1, -1), (1, -1), (-1, 1), (1, 1)];

/// How thorough a search is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Care {
    /// It looks no farther than next door once its error could be noise.
    Hasty,
    Usual,
    /// It compares half samples by SATD, not by SAD.
    Thorough,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Metric {
    Sad,
    Satd,
}

/// A vector, with its prediction error plus lambda times its bits.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Found {
    pub(crate) vector: MotionVector,
    pub(crate) cost: f32,
}

/// The cheapest vector so far.
#[derive(Clone, Copy)]
struct Best {
    vector: MotionVector,
    cost: u32,
}

impl Best {
    const NOTHING: Self = Self { vector: MotionVector::ZERO, cost: u32::MAX };

    fn found(self) -> Found {
        let cost = if self.cost == u32::MAX { f32::INFINITY } else { self.cost as f32 / UNIT };
        Found { vector: self.vector, cost }
    }
}

/// About what one component of a vector difference costs, by its size, in eighths of a bit.
pub(super) static DIFFERENCE_BITS: [u8; 1024] = {
    let (mut table, mut size) = ([6; 1024], 1);
    while size < table.len() {
        // A float's bits are a piecewise linear log2.
        let log2 = ((size as f32 + 1.0).to_bits() - 1_f32.to_bits()) as f32 / (1 << 23) as f32;
        table[size] += (16.0 * log2 + 8.0) as u8;
        size += 1;
    }
    table
};

pub(crate) struct Search<'a> {
    /// The block, 16 samples to a row.
    source: &'a [u8],
    origin: (isize, isize),
    part: Part,
    reference: &'a Interpolated,
    /// The cost of two bits, which 16 eighths make up.
    lambda: u32,
    /// The least and the greatest legal vector.
    bounds: [MotionVector; 2],
    /// The vector that costs the least to send.
    pub(crate) predicted: MotionVector,
    pub(crate) care: Care,
    pub(crate) weight: Option<Scaling>,
    /// The other half of a bidirectional prediction.
    pub(crate) partner: Option<&'a [u8]>,
    pub(crate) fence: Option<Fence<'a>>,
}

impl<'a> Search<'a> {
    #[inline]
    pub(crate) fn new(
        source: &'a [u8],
        (origin, part): ((isize, isize), Part),
        reference: &'a Interpolated,
        lambda: f32,
        vertical_range: isize,
    ) -> Self {
        let least = |at: isize, range: isize| 4 * (-OVERHANG - at).max(1 - range) as i16;
        let greatest =
            |at: isize, size: usize, range: isize| 4 * (size as isize - at).min(range - 1) as i16;
        let Plane { width, height, .. } = *reference.whole();
        let bounds = [
            MotionVector {
                x: least(origin.0, HORIZONTAL_RANGE),
                y: least(origin.1, vertical_range),
            },
            MotionVector {
                x: greatest(origin.0, width, HORIZONTAL_RANGE),
                y: greatest(origin.1, height, vertical_range),
            },
        ];
        let lambda = (2.0 * UNIT * lambda).min(1e6) as u32;
        let predicted = MotionVector::ZERO;
        Self {
            source,
            origin,
            part,
            reference,
            lambda,
            bounds,
            predicted,
            care: Care::Usual,
            weight: None,
            partner: None,
            fence: None,
        }
    }

    #[inline(always)]
    fn legal(&self, MotionVector { x, y }: MotionVector) -> MotionVector {
        let [least, greatest] = self.bounds;
        MotionVector { x: x.max(least.x).min(greatest.x), y: y.max(least.y).min(greatest.y) }
    }

    #[inline(always)]
    fn vector_cost(&self, vector: MotionVector) -> u32 {
        let MotionVector { x, y } = vector.minus(self.predicted);
        let bits =
            |size: i16| u32::from(DIFFERENCE_BITS[usize::from(size.unsigned_abs()).min(1023)]);
        self.lambda * (bits(x) + bits(y)) / 16
    }

    pub(crate) fn rate(&self, vector: MotionVector) -> f32 {
        self.vector_cost(vector) as f32 / UNIT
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

    #[inline(always)]
    fn probe(&self) -> Probe<'_> {
        let plane = self.reference.whole();
        let (block, partner, rows) = (self.source, self.partner, self.part.height);
        Probe { block, partner, rows, samples: &plane.data, stride: plane.stride }
    }

    /// The SATD of the mean of this search's prediction and another's.
    pub(crate) fn paired_error(
        &self,
        vector: MotionVector,
        other: &Self,
        others: MotionVector,
    ) -> f32 {
        let mut partner = [0; 256];
        other.predict(others, &mut partner);
        let paired = Search { partner: Some(&partner), lambda: 0, ..*self };
        paired.cheapest(Metric::Satd, Best::NOTHING, [vector], 1).found().cost
    }

    /// The cheapest of `best` and those `vectors` whose bits are set in `wanted`.
    #[inline(always)]
    fn cheapest<const N: usize>(
        &self,
        metric: Metric,
        best: Best,
        mut vectors: [MotionVector; N],
        wanted: u32,
    ) -> Best {
        let origin = self.reference.whole().index(self.origin.0, self.origin.1);
        let mut offers = [Offer { place: [0; 2], rate: 0 }; N];
        for index in 0..N {
            let vector = self.legal(vectors[index]);
            let rate = self.vector_cost(vector) | (wanted >> index & 1).wrapping_sub(1);
            (vectors[index], offers[index]) =
                (vector, Offer { place: self.reference.place(origin, vector), rate });
        }
        let sizes = if metric == Metric::Sad { &kernels().by_sad } else { &kernels().by_satd };
        let kernel = sizes[usize::from(self.part.width == 16)];
        // By SAD a weight is left out: it would not move the best match.
        let weighs = metric == Metric::Satd && self.weight.is_some();
        if weighs || self.fence.is_some() {
            return self.one_by_one((kernel, weighs), best, &vectors, &offers);
        }
        let (cost, index) = kernel(&self.probe(), &offers, best.cost);
        Best { vector: if cost < best.cost { vectors[index % N] } else { best.vector }, cost }
    }

    #[inline(never)]
    fn one_by_one(
        &self,
        (kernel, weighs): (Cheapest, bool),
        mut best: Best,
        vectors: &[MotionVector],
        offers: &[Offer],
    ) -> Best {
        let mut block = [0; 256];
        for (&vector, &(mut offer)) in vectors.iter().zip(offers) {
            if offer.rate < best.cost && self.fence.is_none_or(|fence| fence.allows(vector)) {
                let mut probe = self.probe();
                if weighs {
                    self.predict(vector, &mut block);
                    (probe.samples, probe.stride, offer.place) = (&block, 16, [0; 2]);
                }
                let (cost, _) = kernel(&probe, &[offer], best.cost);
                best = if cost < best.cost { Best { vector, cost } } else { best };
            }
        }
        best
    }

    /// The cheaper of `start` and the predicted vector.
    #[inline(always)]
    fn start(&self, metric: Metric, start: MotionVector) -> Best {
        let wanted = 1 | u32::from(self.predicted != start) << 1;
        self.cheapest(metric, Best::NOTHING, [start, self.predicted], wanted)
    }

    /// Follows a pattern of `stride` quarter samples downhill, at most `steps` times.
    #[inline(always)]
    fn descend<const N: usize>(
        &self,
        metric: Metric,
        mut best: Best,
        (pattern, stride, steps): (&[(i16, i16); N], i16, usize),
    ) -> Best {
        let mut came = MotionVector::ZERO;
        for _ in 0..steps {
            let (centre, mut wanted) = (best.vector, 0);
            let mut vectors = [centre; N];
            for (index, &(x, y)) in pattern.iter().enumerate() {
                vectors[index] = centre.plus(MotionVector { x: x * stride, y: y * stride });
                // Points behind the last move have been seen.
                wanted |= u32::from(x * came.x.signum() + y * came.y.signum() >= 0) << index;
            }
            best = self.cheapest(metric, best, vectors, wanted);
            came = best.vector.minus(centre);
            if came == MotionVector::ZERO {
                break;
            }
        }
        best
    }

    /// The best whole-sample vector near the predicted one or any of `seeds`, by SAD. `reach` is
    /// how many samples away to probe as well, for motion that no seed knows of.
    pub(crate) fn coarse(&self, seeds: &Seeds, reach: i16) -> Found {
        let (mut best, mut seeds) = (Best::NOTHING, *seeds);
        seeds.add(self.predicted);
        for (pair, &vectors) in seeds.vectors.as_chunks::<2>().0.iter().enumerate() {
            let wanted = ((1 << seeds.count) - 1) >> (2 * pair);
            if wanted == 0 {
                break;
            }
            best = self.cheapest(Metric::Sad, best, vectors, wanted);
        }
        let noise = NOISE * UNIT as u32 * (self.part.width * self.part.height) as u32;
        let is_poor = self.care != Care::Hasty || best.cost > noise;
        if is_poor {
            let start = best.vector;
            for radius in (2..8).map(|power| 1 << power).take_while(|&radius| radius <= reach) {
                let ring = HEXAGON
                    .map(|(x, y)| start.plus(MotionVector { x: x * radius * 2, y: y * radius }));
                best = self.cheapest(Metric::Sad, best, ring, u32::MAX);
            }
            if self.part == Part::WHOLE || reach > 0 {
                best = self.descend(Metric::Sad, best, (&HEXAGON, 4, 12));
            }
        }
        best = self.descend(Metric::Sad, best, (&CROSS, 4, 4));
        if is_poor {
            best = self.descend(Metric::Sad, best, (&CORNERS, 4, 1));
        }
        best.found()
    }

    /// The best whole-sample vector downhill from `seed`, by SAD.
    pub(super) fn near(&self, seed: MotionVector) -> Found {
        let best =
            self.cheapest(Metric::Sad, Best::NOTHING, [Seeds::default().and([seed]).vectors[0]], 1);
        let best = self.descend(Metric::Sad, best, (&CROSS, 4, 4));
        self.descend(Metric::Sad, best, (&CORNERS, 4, 1)).found()
    }

    /// The predicted vector and those next to `vector`, if they cost at most `margin` times as much.
    pub(crate) fn rivals(
        &self,
        vector: MotionVector,
        margin: f32,
    ) -> impl Iterator<Item = MotionVector> {
        let cost = |it| self.cheapest(Metric::Satd, Best::NOTHING, [it], 1).found().cost;
        let (limit, near) =
            (margin * cost(vector), CROSS.map(|(x, y)| vector.plus(MotionVector { x, y })));
        let predicted = Some(self.predicted).filter(|it| *it != vector && !near.contains(it));
        near.into_iter()
            .chain(predicted)
            .filter(move |&it| self.legal(it) == it && cost(it) <= limit)
    }

    /// Refines `start`, with at most `steps` moves at half and at quarter samples. The cost is a SATD.
    pub(crate) fn fine(&self, mut start: MotionVector, steps: [usize; 2]) -> Found {
        if steps[0] > 0 {
            let metric = if self.weight.is_some() || self.care == Care::Thorough {
                Metric::Satd
            } else {
                Metric::Sad
            };
            start = self.descend(metric, self.start(metric, start), (&CROSS, 2, steps[0])).vector;
        }
        self.descend(Metric::Satd, self.start(Metric::Satd, start), (&CROSS, 1, steps[1])).found()
    }
}

/// The distinct whole-sample vectors that a search starts from.
#[derive(Clone, Copy, Default)]
pub(crate) struct Seeds {
    vectors: [MotionVector; SEEDS],
    count: usize,
}

impl Seeds {
    #[inline(always)]
    pub(crate) fn add(&mut self, MotionVector { x, y }: MotionVector) {
        let seed = MotionVector { x: x.saturating_add(2) & !3, y: y.saturating_add(2) & !3 };
        let mut is_new = true;
        for known in &self.vectors[..self.count] {
            is_new &= *known != seed;
        }
        if self.count < SEEDS {
            self.vectors[self.count] = seed;
            self.count += usize::from(is_new);
        }
    }

    #[inline(always)]
    pub(crate) fn and(mut self, more: impl IntoIterator<Item = MotionVector>) -> Self {
        for seed in more {
            self.add(seed);
        }
        self
    }
}
