//! Motion compensation (section 8.4.2).

use std::sync::{Arc, OnceLock};

use crate::cabac::Contexts;
use crate::kernels::scalar::{clip, rounded_mean};
use crate::kernels::{kernels, prefetch};
use crate::macroblock::{Macroblock, Motion, Part, Partition, Samples};
use crate::plane::{Picture, Plane};
use crate::predict::interpolated::{Interpolated, OVERHANG};
use crate::predict::vector::still_quarters;
use crate::{Layers, MotionVector, Weight};

/// A decoded picture that others predict from.
pub(crate) struct Reference {
    pub(crate) luma: Interpolated,
    pub(crate) chroma: Option<[Plane; 2]>,
    /// These two are made only if the encoder asks for them.
    half_luma: OnceLock<Plane>,
    half_edges: OnceLock<Plane>,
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
        let (luma, (half_luma, half_edges)) = (Interpolated::new(luma), Default::default());
        Self { luma, chroma, half_luma, half_edges, still, layers: None, contexts: None }
    }

    /// The luma at half the size.
    pub(crate) fn half_luma(&self) -> &Plane {
        let luma = self.luma.whole();
        self.half_luma.get_or_init(|| {
            Plane::halved_from(luma.at(0, 0), luma.stride, (luma.width, luma.height))
        })
    }

    /// The [`Plane::edges`] of that.
    pub(crate) fn half_edges(&self) -> &Plane {
        self.half_edges.get_or_init(|| self.half_luma().edges())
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
            // Eight macroblocks share a cache line.
            let turn = x as usize / 8 % 8;
            if part.height == 16 && turn < 6 {
                prefetch(planes[turn % 2], 72 + turn / 2 * 3 * cb.stride, cb.stride);
            }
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

    /// About the sample that [`Scaling::apply`] turns into `sample`. The scale must be above 0.
    pub(crate) fn undo(self, sample: u8) -> u8 {
        let gain = (1 << self.shift) as f32 / self.scale as f32;
        ((i32::from(sample) - self.offset) as f32 * gain + 0.5) as u8
    }

    fn blend(self, a: u8, other: Self, b: u8) -> u8 {
        let sum = i32::from(a) * self.scale + i32::from(b) * other.scale + (1 << self.shift);
        clip((sum >> (self.shift + 1)) + ((self.offset + other.offset + 1) >> 1))
    }
}

impl From<Weight> for Scaling {
    /// Weights are in 32nds. Finer ones overflow the 16-bit arithmetic of common decoders.
    fn from(Weight { scale, offset }: Weight) -> Self {
        Self { scale: scale.clamp(16, 63).into(), offset: offset.into(), shift: 5 }
    }
}

/// One entry of a reference list.
#[derive(Clone)]
pub(crate) struct Entry {
    pub(crate) picture: Arc<Reference>,
    /// For Y, Cb and Cr.
    pub(crate) weights: [Scaling; 3],
    is_weighted: bool,
}

impl Entry {
    pub(crate) fn new(picture: Arc<Reference>, weights: [Scaling; 3]) -> Self {
        Self { picture, weights, is_weighted: !weights.iter().all(|weight| weight.is_neutral()) }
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
        if first.is_weighted {
            combine(part, to, &Samples::GREY, |plane, a, _| first.weights[plane].apply(a));
        }
        return;
    }
    let (second, mut other) = (entry(1), Samples::GREY);
    second.picture.predict(at, motion.vectors[1], part, &mut other);
    if first.is_weighted || second.is_weighted {
        combine(part, to, &other, |plane, a, b| {
            first.weights[plane].blend(a, second.weights[plane], b)
        });
    } else if part == Part::WHOLE {
        to.luma.iter_mut().zip(&other.luma).for_each(|(a, b)| *a = rounded_mean(*a, *b));
        to.chroma.iter_mut().zip(&other.chroma).for_each(|(a, b)| *a = rounded_mean(*a, *b));
    } else {
        combine(part, to, &other, |_, a, b| rounded_mean(a, b));
    }
}

/// Replaces each sample of a part by `merge(plane, sample, other sample)`.
#[inline(always)]
fn combine(part: Part, to: &mut Samples, other: &Samples, merge: impl Fn(usize, u8, u8) -> u8) {
    #[inline(always)]
    fn area<const WIDTH: usize>(
        to: &mut [u8],
        other: &[u8],
        rows: usize,
        merge: impl Fn(u8, u8) -> u8,
    ) {
        for y in 0..rows {
            for (a, &b) in to[y * 16..][..WIDTH].iter_mut().zip(&other[y * 16..][..WIDTH]) {
                *a = merge(*a, b);
            }
        }
    }
    for column in 0..part.width / 8 {
        let at = part.offset() + 8 * column;
        area::<8>(&mut to.luma[at..], &other.luma[at..], part.height, |a, b| merge(0, a, b));
        for plane in 0..2 {
            let at = chroma_start(part) + 4 * column + 8 * plane;
            let merge = |a, b| merge(1 + plane, a, b);
            area::<4>(&mut to.chroma[at..], &other.chroma[at..], part.height / 2, merge);
        }
    }
}
