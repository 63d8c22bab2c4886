//! Motion compensation (section 8.4.2).

use std::sync::Arc;

use crate::cabac::Contexts;
use crate::kernels::kernels;
use crate::kernels::scalar::{clip, rounded_mean};
use crate::macroblock::{Macroblock, Motion, Part, Partition, Samples};
use crate::plane::{MARGIN, Picture, Plane, copy_block};
use crate::predict::vector::still_quarters;
use crate::{Layers, MotionVector};

/// How far outside the picture a block is fetched. Farther out, its samples would be the same.
pub(crate) const OVERHANG: isize = 24;

/// A luma plane at whole and half samples. A quarter sample is the mean of two of these.
pub(crate) struct Interpolated {
    /// Whole, half right, half down, half both.
    planes: [Plane; 4],
}

impl Interpolated {
    pub(crate) fn new(mut whole: Plane) -> Self {
        whole.extend_edges();
        let stride = whole.stride;
        let mut halves = [(); 3].map(|()| Plane::new(whole.width, whole.height));
        let mut scratch = vec![0; stride];
        for y in 2..whole.height + 2 * MARGIN - 3 {
            let rows = std::array::from_fn(|tap| &whole.data[(y + tap - 2) * stride..][..stride]);
            let outputs = halves.each_mut().map(|half| &mut half.data[y * stride..][2..stride - 3]);
            (kernels().half_samples)(rows, &mut scratch, outputs);
        }
        let [right, down, both] = halves;
        Self { planes: [whole, right, down, both] }
    }

    pub(crate) fn whole(&self) -> &Plane {
        &self.planes[0]
    }

    /// The block at (`x`, `y`) moved by `vector`, with its stride: in place if no mean is needed.
    #[inline]
    pub(crate) fn fetch<'a>(
        &'a self,
        (x, y): (isize, isize),
        vector: MotionVector,
        part: Part,
        scratch: &'a mut [u8],
    ) -> (&'a [u8], usize) {
        let Plane { width, height, stride, .. } = self.planes[0];
        let place = |origin: isize, shift: i16, size: usize| {
            let whole = (origin + isize::from(shift >> 2)).clamp(-OVERHANG, size as isize + 8);
            whole * 4 + isize::from(shift & 3)
        };
        let (x, y) = (place(x, vector.x, width), place(y, vector.y, height));
        let half =
            |x: isize, y: isize| self.planes[((x & 1) + 2 * (y & 1)) as usize].at(x >> 1, y >> 1);
        let (left, right, mut upper, mut lower) = (x >> 1, (x + 1) >> 1, y >> 1, (y + 1) >> 1);
        if (x | y) & 1 == 0 {
            return (half(left, upper), stride);
        }
        // Of the two diagonals, the standard takes the one without whole and centre samples.
        if (left ^ upper) & 1 == 0 {
            (upper, lower) = (lower, upper);
        }
        average((half(left, upper), stride), (half(right, lower), stride), part, scratch);
        (scratch, 16)
    }

    /// Like [`Self::fetch`], but always into `block`.
    pub(crate) fn copy(
        &self,
        at: (isize, isize),
        vector: MotionVector,
        part: Part,
        block: &mut [u8],
    ) {
        if (vector.x | vector.y) & 1 != 0 {
            self.fetch(at, vector, part, block);
        } else if part.width == 16 {
            copy_block::<16>(self.fetch(at, vector, part, &mut []), (block, 16), part.height);
        } else {
            copy_block::<8>(self.fetch(at, vector, part, &mut []), (block, 16), part.height);
        }
    }
}

#[inline]
pub(crate) fn average(a: (&[u8], usize), b: (&[u8], usize), part: Part, block: &mut [u8]) {
    (kernels().average[part.width / 16])(a, b, part.height, block);
}

/// A decoded picture that others predict from.
pub(crate) struct Reference {
    pub(crate) luma: Interpolated,
    chroma: Option<[Plane; 2]>,
    /// [`still_quarters`] and the layer of each macroblock.
    still: Vec<(u8, u8)>,
    /// In the encoder, what a side picture lets each layer read.
    pub(crate) layers: Option<Arc<dyn Layers>>,
    /// The probabilities after its slice or its first layer, which a side picture may start from.
    pub(crate) contexts: Option<Contexts>,
}

impl Reference {
    pub(crate) fn new(Picture { luma, mut chroma }: Picture, macroblocks: &[Macroblock]) -> Self {
        chroma.iter_mut().flatten().for_each(Plane::extend_edges);
        let still = macroblocks.iter().map(|mb| (still_quarters(mb), mb.layer)).collect();
        Self { luma: Interpolated::new(luma), chroma, still, layers: None, contexts: None }
    }

    /// Each macroblock's layer.
    pub(crate) fn map(&self) -> impl Iterator<Item = u8> {
        self.still.iter().map(|&(_, layer)| layer)
    }

    /// Predicts a part without weights, at its place in `samples`.
    fn predict(&self, (x, y): (isize, isize), vector: MotionVector, part: Part, to: &mut Samples) {
        self.luma.copy((x, y), vector, part, &mut to.luma[part.offset()..]);
        if let Some([cb, cr]) = &self.chroma {
            let place = |origin: isize, shift: i16, size: usize| {
                (origin / 2 + isize::from(shift >> 3)).clamp(-OVERHANG / 2, size as isize)
            };
            let (x, y) = (place(x, vector.x, cb.width), place(y, vector.y, cb.height));
            let eighths = ((vector.x & 7) as u8, (vector.y & 7) as u8);
            let (planes, block) =
                ([cb.at(x, y), cr.at(x, y)], &mut to.chroma[chroma_start(part)..]);
            (kernels().chroma_motion)(
                planes,
                cb.stride,
                eighths,
                part.width / 2,
                part.height / 2,
                block,
            );
        }
    }
}

fn chroma_start(part: Part) -> usize {
    part.first % 2 * 4 + part.first / 2 * 64
}

/// An explicit weight for one plane: `sample * scale / 2^shift + offset`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Scaling {
    pub(crate) scale: i32,
    pub(crate) offset: i32,
    pub(crate) shift: u32,
}

impl Scaling {
    pub(crate) const fn neutral(shift: u32) -> Self {
        Self { scale: 1 << shift, offset: 0, shift }
    }

    pub(crate) fn is_neutral(self) -> bool {
        self == Self::neutral(self.shift)
    }

    #[inline]
    pub(crate) fn apply(self, sample: u8) -> u8 {
        let rounding = (1 << self.shift) >> 1;
        clip(((i32::from(sample) * self.scale + rounding) >> self.shift) + self.offset)
    }

    fn blend(self, a: u8, other: Self, b: u8) -> u8 {
        let sum = i32::from(a) * self.scale + i32::from(b) * other.scale + (1 << self.shift);
        clip((sum >> (self.shift + 1)) + ((self.offset + other.offset + 1) >> 1))
    }
}

/// One entry of a reference list.
#[derive(Clone)]
pub(crate) struct Entry {
    pub(crate) picture: Arc<Reference>,
    /// For Y, Cb and Cr.
    pub(crate) weights: [Scaling; 3],
}

impl Entry {
    fn is_weighted(&self) -> bool {
        !self.weights.iter().all(|weight| weight.is_neutral())
    }
}

pub(crate) type Lists = [Vec<Entry>; 2];

/// What direct prediction needs to know of the macroblock at the same place in list 1.
pub(crate) fn still(lists: &Lists, (column, row): (usize, usize), layer: u8) -> u8 {
    lists[1].first().map_or(0, |Entry { picture, .. }| {
        let (still, its_layer) = picture.still[row * (picture.luma.whole().width / 16) + column];
        if its_layer <= layer { still } else { 0 }
    })
}

/// The first luma sample of a part of the macroblock at `position`.
pub(crate) fn origin((column, row): (usize, usize), part: Part) -> (isize, isize) {
    ((column * 16 + part.first % 2 * 8) as isize, (row * 16 + part.first / 2 * 8) as isize)
}

/// Predicts a whole macroblock, in as few pieces as its motion allows.
pub(crate) fn predict(lists: &Lists, position: (usize, usize), motion: &[Motion; 4]) -> Samples {
    let rows_match = motion[0] == motion[1] && motion[2] == motion[3];
    let partition = match (rows_match, motion[0] == motion[2] && motion[1] == motion[3]) {
        (true, true) => Partition::Whole,
        (true, false) => Partition::Rows,
        (false, true) => Partition::Columns,
        (false, false) => Partition::Quarters,
    };
    let mut samples = Samples::GREY;
    for &part in partition.parts() {
        predict_part(lists, origin(position, part), motion[part.first], part, &mut samples);
    }
    samples
}

fn predict_part(lists: &Lists, at: (isize, isize), motion: Motion, part: Part, to: &mut Samples) {
    let entry = |list: usize| &lists[list][motion.references[list] as usize];
    let list = usize::from(!motion.uses(0));
    let first = entry(list);
    first.picture.predict(at, motion.vectors[list], part, to);
    if motion.direction() != 3 {
        if first.is_weighted() {
            combine(part, to, &Samples::GREY, |plane, a, _| first.weights[plane].apply(a));
        }
        return;
    }
    // Outside the part both copies agree, so the plain mean can run over everything at once.
    let (second, mut other) = (entry(1), to.clone());
    second.picture.predict(at, motion.vectors[1], part, &mut other);
    if first.is_weighted() || second.is_weighted() {
        combine(part, to, &other, |plane, a, b| {
            first.weights[plane].blend(a, second.weights[plane], b)
        });
    } else {
        to.luma.iter_mut().zip(other.luma).for_each(|(a, b)| *a = rounded_mean(*a, b));
        to.chroma.iter_mut().zip(other.chroma).for_each(|(a, b)| *a = rounded_mean(*a, b));
    }
}

/// Replaces each sample of a part by `merge(plane, sample, other sample)`.
fn combine(part: Part, to: &mut Samples, other: &Samples, merge: impl Fn(usize, u8, u8) -> u8) {
    let area = |plane, to: &mut [u8], other: &[u8], start: usize, shrink: usize| {
        for y in 0..part.height / shrink {
            let row = start + y * 16..start + y * 16 + part.width / shrink;
            for (a, &b) in to[row.clone()].iter_mut().zip(&other[row]) {
                *a = merge(plane, *a, b);
            }
        }
    };
    area(0, &mut to.luma, &other.luma, part.offset(), 1);
    area(1, &mut to.chroma, &other.chroma, chroma_start(part), 2);
    area(2, &mut to.chroma, &other.chroma, chroma_start(part) + 8, 2);
}
