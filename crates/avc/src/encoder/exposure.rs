//! Finds the weights that match a reference to a picture through a fade or a change of exposure.
//!
//! Means of whole pictures would also change with what moves into view. So a few detailed
//! macroblocks are found in the reference, and the means around each pair are compared. They are
//! found by their edges, since their samples would match wherever the brightness happens to.

use std::collections::BTreeMap;

use super::history::History;
use super::sweep::Pattern;
use crate::kernels::kernels;
use crate::plane::Plane;
use crate::predict::inter::{Reference, Scaling};
use crate::predict::interpolated::Interpolated;
use crate::{Config, Content, FrameRef, MotionVector, PictureId, PictureInfo, Weight};

/// The picture is divided into this many cells each way, and each gives a landmark.
const CELLS: usize = 6;

/// The first samples of the 8×8 squares whose means are compared, from a landmark's own.
const SQUARES: [[isize; 2]; 4] = [[-4, -4], [4, -4], [-4, 4], [4, 4]];

// These were fitted on two clips of steady exposure, a fade and a hand-held camera's flicker.
/// How widely a landmark is swept for, and the SAD that a bit of its vector is worth.
const SWEEP: (usize, f32) = (3, 20.0);
/// The correlation at which a landmark counts as found, and at which it is not sought farther.
const FOUND: f32 = 0.7;
const SURELY_FOUND: f32 = 0.85;
/// With fewer landmarks found, the reference is left as it is.
const LEAST_FOUND: usize = 6;
/// A difference beyond this counts by its size and not its square, as its landmark may be astray.
const OUTLIER: f32 = 2.0;
/// A weight may leave this share of the error. One that leaves more is mostly fitted to noise.
const MOST_LEFT: f32 = 0.8;
/// It must also save this many bits by the means, which is far more than it really does.
const LEAST_BITS: f32 = 400.0;

/// The references of one picture that need weights, each with its luma under them.
#[derive(Default)]
pub(super) struct Exposures(BTreeMap<PictureId, ([Weight; 3], Interpolated)>);

impl Exposures {
    /// Grey pictures have too few edges to go by.
    pub(super) fn are_sought(config: &Config) -> bool {
        config.all_tools && config.content == Content::Colour
    }

    /// A bit is worth a squared error of `lambda`.
    pub(super) fn find(
        config: &Config,
        picture: &PictureInfo,
        source: FrameRef,
        history: &History,
        lambda: f32,
    ) -> Self {
        if !Self::are_sought(config) || picture.is_key() {
            return Self::default();
        }
        let landmarks = landmarks(config, source);
        let least_gain = LEAST_BITS * lambda / (config.width * config.height) as f32;
        let in_time = picture.all_references().filter(|id| id.view == picture.id.view);
        let exposed = in_time.filter_map(|id| {
            let reference = history.reference(id, false);
            let weights = weights(&landmarks, &reference, least_gain)?;
            let scaling = Scaling::from(weights[0]);
            let luma = reference.luma.whole().mapped(|sample| scaling.apply(sample));
            Some((id, (weights, Interpolated::new(luma))))
        });
        Self(exposed.collect())
    }

    /// For Y, Cb and Cr.
    pub(super) fn weights(&self, id: PictureId) -> [Weight; 3] {
        self.0.get(&id).map_or([Weight::NEUTRAL; 3], |(weights, _)| *weights)
    }

    pub(super) fn luma(&self, id: PictureId) -> Option<&Interpolated> {
        self.0.get(&id).map(|(_, luma)| luma)
    }
}

/// A detailed macroblock of the source, at half size, where luma and chroma line up.
struct Landmark {
    edges: Pattern,
    /// The means of the [`SQUARES`] in Y, Cb and Cr.
    means: [[f32; 4]; 3],
}

fn landmarks(config: &Config, source: FrameRef) -> Vec<Landmark> {
    let (width, height, [luma, cb, cr]) = (config.width, config.height, source.planes);
    let half = Plane::halved_from(luma, width, (width, height));
    let edges = half.edges();
    let landmark = |edges: Pattern| {
        let chroma = |plane: &[u8]| {
            let at = |x, y| &plane[y as usize * half.width + x as usize..];
            means_around(edges.origin, at, half.width)
        };
        Landmark { edges, means: [means_in(&half, edges.origin), chroma(cb), chroma(cr)] }
    };
    let mut landmarks = Vec::new();
    for rows in cells(height) {
        for columns in cells(width) {
            let origins = rows.iter().flat_map(|&y| columns.iter().map(move |&x| [x, y]));
            let patterns = origins.map(|origin| Pattern::in_plane(&edges, origin));
            landmarks.extend(patterns.max_by_key(detail).map(landmark));
        }
    }
    landmarks
}

/// For each cell along a side of the picture, where up to three of its macroblocks start at half
/// size. Those at the border have no room for the [`SQUARES`].
fn cells(side: usize) -> impl Iterator<Item = Vec<isize>> {
    let inner = (side / 16).saturating_sub(2);
    let (start, step) = (move |cell| 1 + cell * inner / CELLS, inner.div_ceil(3 * CELLS).max(1));
    let macroblocks = move |cell| (start(cell)..start(cell + 1)).step_by(step);
    (0..CELLS).map(move |cell| macroblocks(cell).map(|at| 8 * at as isize).collect())
}

/// High where a block varies both across and down, so that it matches in one place only.
fn detail(Pattern { samples, .. }: &Pattern) -> u32 {
    let along = |step: usize| {
        let places = (0..7).flat_map(|y| 16 * y..16 * y + 7);
        places.map(|at| u32::from(samples[at].abs_diff(samples[at + step]))).sum::<u32>()
    };
    along(1).min(along(16))
}

/// Of two blocks of edges. A change of contrast does not lower it.
fn correlation(a: &Pattern, b: &Pattern) -> f32 {
    let distance = |block, other: &[u8], stride| kernels().ssd[0](block, other, stride, 8) as f32;
    let [first, second] = [a, b].map(|block| distance(&block.samples, &[128; 8], 0));
    (first + second - distance(&a.samples, &b.samples, 16))
        / (2.0 * (first * second).sqrt()).max(1.0)
}

fn means_around<'a>(
    [x, y]: [isize; 2],
    at: impl Fn(isize, isize) -> &'a [u8],
    stride: usize,
) -> [f32; 4] {
    SQUARES.map(|[across, down]| {
        let rows = at(x + across, y + down).chunks(stride).take(8);
        rows.flat_map(|row| &row[..8]).map(|&sample| u32::from(sample)).sum::<u32>() as f32 / 64.0
    })
}

fn means_in(plane: &Plane, origin: [isize; 2]) -> [f32; 4] {
    means_around(origin, |x, y| plane.at(x, y), plane.stride)
}

/// The landmarks that are found in a reference's `edges`, each with its place there.
fn locate<'a>(landmarks: &'a [Landmark], edges: &Plane) -> Vec<(&'a Landmark, [isize; 2])> {
    let (mut found, mut last) = (Vec::new(), MotionVector::ZERO);
    for landmark in landmarks {
        let pattern = &landmark.edges;
        let reached = |vector: MotionVector, least: f32| {
            let along = |axis: usize, shift: i16, size: usize| {
                (pattern.origin[axis] + isize::from(shift / 8)).clamp(0, size as isize)
            };
            let place = [along(0, vector.x, edges.width), along(1, vector.y, edges.height)];
            (correlation(pattern, &Pattern::in_plane(edges, place)) > least)
                .then_some((vector, place))
        };
        let swept =
            || reached(pattern.sweep(edges, (last, SWEEP.0), SWEEP.1, f32::INFINITY)?, FOUND);
        if let Some((vector, place)) = reached(last, SURELY_FOUND).or_else(swept) {
            found.push((landmark, place));
            last = vector;
        }
    }
    found
}

/// The weights of Y, Cb and Cr, if the luma's lowers the mean squared error by `least_gain`.
fn weights(landmarks: &[Landmark], reference: &Reference, least_gain: f32) -> Option<[Weight; 3]> {
    let found = locate(landmarks, reference.half_edges());
    let [cb, cr] = reference.chroma.as_ref().filter(|_| found.len() >= LEAST_FOUND)?;
    let weight = |index: usize, plane: &Plane, least_gain: f32| {
        let pairs = found
            .iter()
            .flat_map(|&(it, place)| means_in(plane, place).into_iter().zip(it.means[index]));
        fit(&pairs.collect::<Vec<_>>(), least_gain)
    };
    let luma = weight(0, reference.half_luma(), least_gain)?;
    // Chroma has a quarter of the samples to gain on.
    let chroma = |index, plane| weight(index, plane, 4.0 * least_gain).unwrap_or(Weight::NEUTRAL);
    Some([luma, chroma(1, cb), chroma(2, cr)])
}

/// The weight that best turns the first of each pair into the second, if it gains enough.
fn fit(pairs: &[(f32, f32)], least_gain: f32) -> Option<Weight> {
    let differences =
        |scale: i8| pairs.iter().map(move |(from, to)| to - from * f32::from(scale) / 32.0);
    let error = |Weight { scale, offset }| {
        let sizes = differences(scale).map(|difference| (difference - f32::from(offset)).abs());
        let robust = |size: f32| size.min(OUTLIER) * (2.0 * size - size.min(OUTLIER));
        sizes.map(robust).sum::<f32>() / pairs.len() as f32
    };
    let with_scale = |scale: i8| {
        let mut differences: Vec<_> = differences(scale).collect();
        let (_, median, _) = differences.select_nth_unstable_by(pairs.len() / 2, f32::total_cmp);
        let weight = Weight { scale, offset: median.round() as i8 };
        (error(weight), weight)
    };
    let mut best = with_scale(Weight::NEUTRAL.scale);
    for step in [-1, 1] {
        while let scale @ 16..=63 = best.1.scale + step
            && let next = with_scale(scale)
            && next.0 < best.0
        {
            best = next;
        }
    }
    (best.0 + least_gain < MOST_LEFT * error(Weight::NEUTRAL)).then_some(best.1)
}
