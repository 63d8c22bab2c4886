//! Warps patches of one view onto another, as the scene says and as each common mistake would.

use std::array;

use super::axes::Convention;
use super::{Finding, Mistake, named};
use crate::{Camera, Plane, Result, Scene, Size};

/// Pictures are shrunk to about this width, so that a pixel's error in depth does not count.
const WIDTH: usize = 512;
const COLUMNS: usize = 7;
const ROWS: usize = 3;
/// About so many places of a picture are tried for a patch.
const PLACES: usize = 4096;
/// The mean deviation from a row's mean that a patch needs, to stand out from noise.
const LEAST_CONTRAST: f32 = 3.0;
/// With fewer patches, chance would decide.
const LEAST_PATCHES: usize = 60;
/// Patches match if their difference is under this share of their contrast. Unrelated ones have 0.7.
const SAME: f32 = 0.3;
/// The share of matches under which a reading is wrong, and that over which it is beyond doubt.
const POOR: f64 = 0.3;
const GOOD: f64 = 0.6;
/// How much more must match in another reading for it to be the likelier.
const MARGIN: f64 = 0.15;
/// The search for the scale goes in steps of 3%, to a little over a thousandfold.
const SCALE_STEP: f64 = 1.03;
const SCALE_STEPS: i32 = 240;

/// Luma less the mean of its row, which makes a difference in brightness between cameras vanish.
type Pattern = [[f32; COLUMNS]; ROWS];

/// What a warp from one view to another shows.
pub(super) struct Verdict {
    pub(super) matching: Option<f64>,
    pub(super) suspicion: Option<Suspicion>,
}

#[derive(Clone, Copy)]
pub(super) struct Suspicion {
    mistake: Mistake,
    /// The share of matches as the scene has it, and with the mistake undone.
    shares: [f64; 2],
    reading: Reading,
}

/// One way to read a pair of views.
#[derive(Clone, Copy)]
struct Reading {
    swaps_cameras: bool,
    swaps_depths: bool,
    inverts: bool,
    /// How far pixels move, over how far they should.
    scale: f64,
    convention: Convention,
}

const AS_GIVEN: Reading = Reading {
    swaps_cameras: false,
    swaps_depths: false,
    inverts: false,
    scale: 1.0,
    convention: Convention::OURS,
};

const ALTERNATIVES: [(Mistake, Reading); 5] = [
    (Mistake::InvertedDepth, Reading { inverts: true, ..AS_GIVEN }),
    (Mistake::SwappedDepth, Reading { swaps_depths: true, ..AS_GIVEN }),
    (Mistake::WrongOrder, Reading { swaps_cameras: true, ..AS_GIVEN }),
    (Mistake::WrongOrder, Reading { swaps_cameras: true, swaps_depths: true, ..AS_GIVEN }),
    (Mistake::WrongOrder, Reading { swaps_cameras: true, inverts: true, ..AS_GIVEN }),
];

struct Patch {
    /// Its centre in the whole picture.
    at: (usize, usize),
    pattern: Pattern,
}

/// One view at one instant.
struct Shot {
    /// Shrunk by `factor`.
    luma: Plane,
    factor: usize,
    depth: Plane,
    camera: Camera,
    patches: Vec<Patch>,
}

impl Shot {
    fn read(scene: &Scene, view: usize, frame: usize) -> Result<Self> {
        let videos = &scene.views()[view];
        let factor = scene.size().width.div_ceil(WIDTH) | 1;
        let luma = shrink(&videos.texture.reader()?.read_luma(frame)?, factor);
        let depth = videos.depth.reader()?.read_luma(frame)?;
        let mut shot =
            Self { luma, factor, depth, camera: scene.camera(view, frame), patches: Vec::new() };
        let Size { width, height } = shot.luma.size();
        let step = (width * height / PLACES).isqrt().max(1);
        let places = (0..height).step_by(step).flat_map(|y| {
            (0..width)
                .step_by(step)
                .map(move |x| (x * factor + factor / 2, y * factor + factor / 2))
        });
        let patch = |at: (usize, usize)| {
            let pattern = shot.pattern((at.0 as f64, at.1 as f64))?;
            (contrast(&pattern) > LEAST_CONTRAST * (ROWS * COLUMNS) as f32)
                .then_some(Patch { at, pattern })
        };
        shot.patches = places.filter_map(patch).collect();
        Ok(shot)
    }

    /// What lies around a place of the whole picture, unless that is at the border or outside.
    fn pattern(&self, (x, y): (f64, f64)) -> Option<Pattern> {
        let shrunk = |at: f64| (at + 0.5) / self.factor as f64 - 0.5;
        let (left, top) = (shrunk(x) - (COLUMNS / 2) as f64, shrunk(y) + 0.5 - (ROWS / 2) as f64);
        let is_inside =
            |at: f64, reach: usize, end: usize| at >= 0.0 && at + (reach as f64) < end as f64;
        if !is_inside(left, COLUMNS, self.luma.width()) || !is_inside(top, ROWS, self.luma.height())
        {
            return None;
        }
        let fraction = left.fract() as f32;
        Some(array::from_fn(|row| {
            let samples = &self.luma.row(top as usize + row)[left as usize..][..=COLUMNS];
            let row: [f32; COLUMNS] = array::from_fn(|x| {
                f32::from(samples[x]) * (1.0 - fraction) + f32::from(samples[x + 1]) * fraction
            });
            let mean = row.iter().sum::<f32>() / COLUMNS as f32;
            row.map(|sample| sample - mean)
        }))
    }
}

pub(super) fn shrink(plane: &Plane, factor: usize) -> Plane {
    let size = Size::new(plane.width() / factor, plane.height() / factor);
    Plane::from_fn(size, |x, y| {
        let square =
            (0..factor).flat_map(|row| &plane.row(y * factor + row)[x * factor..][..factor]);
        (square.map(|&sample| usize::from(sample)).sum::<usize>() / (factor * factor)) as u8
    })
}

fn contrast(pattern: &Pattern) -> f32 {
    pattern.as_flattened().iter().map(|sample| sample.abs()).sum()
}

fn is_match(a: &Pattern, b: &Pattern) -> bool {
    let pairs = a.as_flattened().iter().zip(b.as_flattened());
    pairs.map(|(a, b)| (a - b).abs()).sum::<f32>() < SAME * (contrast(a) + contrast(b))
}

/// A view and its neighbour, at each instant that is looked at.
struct Warp<'a>(Vec<[&'a Shot; 2]>);

impl Warp<'_> {
    /// The share of every `step`th patch that matches, of those that land in the neighbour. If under
    /// half do, the rest count too, or a reading could win by showing next to nothing.
    fn matching(&self, reading: Reading, step: usize) -> f64 {
        let (mut tried, mut landed, mut matched) = (0, 0, 0);
        for [own, other] in &self.0 {
            let [from, to] = if reading.swaps_cameras { [other, own] } else { [own, other] };
            let [from, to] = [from, to].map(|it| reading.convention.undo(&it.camera));
            let projection = from.projection_to(&from.towards(&to, reading.scale));
            let depths = if reading.swaps_depths { &other.depth } else { &own.depth };
            for Patch { at: (x, y), pattern } in own.patches.iter().step_by(step) {
                let depth = depths.row(*y)[*x] ^ if reading.inverts { u8::MAX } else { 0 };
                tried += 1;
                if let Some(there) =
                    projection.at(*x as f64, *y as f64, depth).and_then(|at| other.pattern(at))
                {
                    landed += 1;
                    matched += u32::from(is_match(pattern, &there));
                }
            }
        }
        f64::from(matched) / f64::from(landed.max(tried / 2).max(1u32))
    }

    fn judge(&self) -> Verdict {
        if self.0.iter().any(|[own, _]| own.patches.len() < LEAST_PATCHES) {
            return Verdict { matching: None, suspicion: None };
        }
        let given = self.matching(AS_GIVEN, 1);
        let suspect = |(mistake, reading): (Mistake, Reading)| Suspicion {
            mistake,
            shares: [given, self.matching(reading, 1)],
            reading,
        };
        let mut suspicions = ALTERNATIVES.map(suspect).to_vec();
        if given < GOOD && self.0[0][0].camera.pose.is_none() {
            let scaled = suspect(self.best_scale());
            // With a number to fit, it would win by a little over a reading that is just as good.
            if suspicions.iter().all(|it| scaled.shares[1] > it.shares[1] + MARGIN / 2.0) {
                suspicions.push(scaled);
            }
        }
        if given < GOOD && self.0[0][0].camera.pose.is_some() {
            // Cameras that are hardly turned fit several conventions, of which the plainest is meant.
            for convention in Convention::others() {
                let other = suspect((Mistake::WrongAxes, Reading { convention, ..AS_GIVEN }));
                if suspicions.iter().all(|it| other.shares[1] > it.shares[1] + MARGIN / 5.0) {
                    suspicions.push(other);
                }
            }
        }
        let likeliest = suspicions.into_iter().max_by(|a, b| a.shares[1].total_cmp(&b.shares[1]));
        let unexplained =
            Suspicion { mistake: Mistake::NoMatch, shares: [given; 2], reading: AS_GIVEN };
        let suspicion = likeliest.filter(|it| it.shares[1] > POOR.max(given + MARGIN));
        Verdict {
            matching: Some(given),
            suspicion: suspicion.or((given < POOR).then_some(unexplained)),
        }
    }

    fn best_scale(&self) -> (Mistake, Reading) {
        let step = self.0.iter().map(|[own, _]| own.patches.len()).sum::<usize>().div_ceil(200);
        let sizes = (-SCALE_STEPS..=SCALE_STEPS).map(|power| SCALE_STEP.powi(power));
        let tried = sizes
            .flat_map(|size| [-size, size])
            .map(|scale| (self.matching(Reading { scale, ..AS_GIVEN }, step), scale));
        let scale = tried.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(1.0, |(_, scale)| scale);
        let mistake = if scale < 0.0 { Mistake::WrongOrder } else { Mistake::WrongScale };
        (mistake, Reading { scale, ..AS_GIVEN })
    }
}

/// The view `left` warped onto its neighbour on the right, and that one warped back.
pub(super) fn judge(scene: &Scene, left: usize) -> Result<[Verdict; 2]> {
    // Clips fade in and out, so the ends are left alone.
    let mut frames = vec![scene.frames() / 4, 3 * scene.frames() / 4];
    frames.dedup();
    let read = |&frame| Ok([Shot::read(scene, left, frame)?, Shot::read(scene, left + 1, frame)?]);
    let shots = frames.iter().map(read).collect::<Result<Vec<_>>>()?;
    Ok([0, 1].map(|own| Warp(shots.iter().map(|it| [&it[own], &it[1 - own]]).collect()).judge()))
}

/// One finding for each kind of mistake. Each suspicion comes with the ids of its warp's two views.
pub(super) fn findings(suspects: &[(Suspicion, [u32; 2])]) -> Vec<Finding> {
    let mut suspects = suspects.to_vec();
    // A view in the wrong place is also at the wrong distance from its other neighbour.
    if suspects.iter().any(|(it, _)| matches!(it.mistake, Mistake::WrongOrder | Mistake::WrongAxes))
    {
        suspects.retain(|(it, _)| !matches!(it.mistake, Mistake::WrongScale | Mistake::NoMatch));
    }
    suspects.sort_by_key(|(it, _)| it.mistake);
    let finding = |alike: &[(Suspicion, [u32; 2])]| {
        let Suspicion { mistake, shares, reading: Reading { scale, convention, .. } } = alike[0].0;
        let culprits = if mistake == Mistake::InvertedDepth { 1 } else { 2 };
        let mut views: Vec<u32> =
            alike.iter().flat_map(|(_, ids)| &ids[..culprits]).copied().collect();
        views.sort_unstable();
        views.dedup();
        let (names, [given, undone]) = (named(&views), shares.map(|it| (100.0 * it).round()));
        let evidence = format!("{given}% of the detail matches, and {undone}% would");
        let message = match mistake {
            Mistake::WrongOrder => format!(
                "{names} seem to be in the wrong order: {evidence} the other way round. Check which \
                 videos go with each `id`, and the sign of the cameras' positions and distances"
            ),
            Mistake::InvertedDepth => format!(
                "the depth of {names} seems to be inverted, with near and far swapped: {evidence} \
                 with near as far. Set `invert_depth` or unset it; if the samples are distances, \
                 set `depth_kind` to metric"
            ),
            Mistake::SwappedDepth => format!(
                "{names} seem to have each other's depth: {evidence} with them swapped. Check each \
                 `depth`"
            ),
            Mistake::WrongScale => format!(
                "the scale of {names} seems to be wrong: {evidence} if pixels moved {} times as far. \
                 Check each `id`, `depth_scale`, and that the cameras have one unit of length and \
                 are for pictures of this size",
                format!("{scale:.1e}").parse().unwrap_or(scale)
            ),
            Mistake::WrongAxes => {
                let (traits, remedy) = convention.describe();
                format!(
                    "the cameras of {names} seem to follow another convention: {evidence} if they had \
                     {traits}. For each camera, {remedy}"
                )
            }
            _ => format!(
                "{names} do not match: warped onto each other, only {given}% of the detail does. \
                 Check that the cameras, the depth and `depth_kind` belong to these videos"
            ),
        };
        Finding { mistake, views, message }
    };
    suspects.chunk_by(|a, b| a.0.mistake == b.0.mistake).map(finding).collect()
}
