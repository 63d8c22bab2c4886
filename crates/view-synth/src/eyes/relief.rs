//! A view made ready for eyes: its colours, on depth that is widened, smoothed and steadied.

use mvd::{Camera, Picture, Plane, Size};

use super::tiles::Extremes;
use super::tuning::{MOTION, STEADINESS};
use super::{Colour, add_scaled, mix, smoothstep};
use crate::{Result, Source, check_dimensions, resize};

/// One frame of one view, from which any number of [`Eye`](super::Eye)s can see.
#[derive(Clone, Debug)]
pub struct Relief {
    pub(super) camera: Camera,
    /// The size that `camera` is for.
    pub(super) full_size: Size,
    pub(super) extremes: Extremes,
    colours: Vec<[u8; 4]>,
    luma: Plane,
    depth: Plane,
}

impl Relief {
    /// Prepares `source` for pictures of `size`, which may be smaller than its own.
    ///
    /// With the same view's relief of the frame before, depth keeps still where the colours do.
    /// The source's mask is not used.
    pub fn new(source: &Source<'_>, size: Size, before: Option<&Self>) -> Result<Self> {
        let full_size = source.luma.size();
        check_dimensions(full_size)?;
        source.check(full_size)?;
        let luma = resize(source.luma, size)?;
        let neutral = Plane::filled(size.chroma(), Picture::NEUTRAL_CHROMA);
        let [cb, cr] = match source.chroma {
            Some([cb, cr]) => [resize(cb, size.chroma())?, resize(cr, size.chroma())?],
            None => [neutral.clone(), neutral],
        };
        let mut colours = Vec::with_capacity(size.area());
        for y in 0..size.height {
            let (cb, cr) = (cb.row(y / 2), cr.row(y / 2));
            let row = luma.row(y).iter().enumerate();
            colours.extend(row.map(|(x, &luma)| [luma, cb[x / 2], cr[x / 2], 0]));
        }

        let mut depth = smoothed(&widened(&resize(source.depth, size)?));
        let range = |it: &Camera| (it.z_near, it.z_far);
        let fits = |it: &&Self| it.size() == size && range(&it.camera) == range(&source.camera);
        if let Some(before) = before.filter(fits) {
            depth = steadied(&depth, &luma, before);
        }
        let extremes = Extremes::of(&depth);
        Ok(Self { camera: source.camera, full_size, extremes, colours, luma, depth })
    }

    /// The size of the pictures that are seen of it.
    pub fn size(&self) -> Size {
        self.depth.size()
    }

    /// 1/|Z| of the nearest, less that of the farthest.
    pub(super) fn inverse_range(&self) -> f32 {
        (self.camera.z_near.recip() - self.camera.z_far.recip()).abs() as f32
    }

    /// The nearest place inside the picture.
    #[inline(always)]
    pub(super) fn clamped(&self, [x, y]: [f32; 2]) -> [f32; 2] {
        let Size { width, height } = self.size();
        [x.max(0.0).min((width as i32 - 1) as f32), y.max(0.0).min((height as i32 - 1) as f32)]
    }

    /// The column and row of the sample at or before `place`, and how far beyond it that lies.
    #[inline(always)]
    fn split(&self, place: [f32; 2]) -> ([usize; 2], [f32; 2]) {
        let [x, y] = self.clamped(place);
        let [column, row] = [x as i32, y as i32];
        ([column as usize, row as usize], [x - column as f32, y - row as f32])
    }

    /// Depth from 0 for the farthest to 1 for the nearest, read bilinearly.
    #[inline(always)]
    pub(super) fn level(&self, place: [f32; 2]) -> f32 {
        let ([x, y], [across, down]) = self.split(place);
        let (width, samples) = (self.depth.width(), self.depth.data());
        let right = usize::from(across > 0.0);
        let in_row = |at: usize| {
            let left = f32::from(samples[at]);
            left + (f32::from(samples[at + right]) - left) * across
        };
        let mut level = in_row(y * width + x);
        if down > 0.0 {
            level += (in_row((y + 1) * width + x) - level) * down;
        }
        level * (1.0 / 255.0)
    }

    /// The colour, read bilinearly.
    #[inline(always)]
    pub(super) fn soft_colour(&self, place: [f32; 2]) -> Colour {
        let ([x, y], [across, down]) = self.split(place);
        let (right, below) = (usize::from(across > 0.0), usize::from(down > 0.0));
        let at = |x: usize, y: usize| self.colours[y * self.depth.width() + x].map(f32::from);
        let in_row = |y| mix(at(x, y), at(x + right, y), across);
        mix(in_row(y), in_row(y + below), down)
    }

    /// The colour, read with Catmull and Rom's cubic.
    #[inline(always)]
    pub(super) fn colour(&self, place: [f32; 2]) -> Colour {
        let ([x, y], [across, down]) = self.split(place);
        let Size { width, height } = self.size();
        let around = |at: usize, count: usize| {
            [at.saturating_sub(1), at, (at + 1).min(count - 1), (at + 2).min(count - 1)]
        };
        let (columns, weights) = (around(x, width), cubic(across));
        let in_row = |y: usize| {
            let (row, mut sum) = (&self.colours[y * width..][..width], [0.0; 4]);
            for (x, weight) in columns.into_iter().zip(weights) {
                add_scaled(&mut sum, row[x].map(f32::from), weight);
            }
            sum
        };
        if down == 0.0 {
            return in_row(y);
        }
        let mut sum = [0.0; 4];
        for (y, weight) in around(y, height).into_iter().zip(cubic(down)) {
            add_scaled(&mut sum, in_row(y), weight);
        }
        sum
    }
}

#[inline(always)]
fn cubic(t: f32) -> [f32; 4] {
    [
        t * (-0.5 + t * (1.0 - 0.5 * t)),
        1.0 + t * t * (-2.5 + 1.5 * t),
        t * (0.5 + t * (2.0 - 1.5 * t)),
        t * t * (-0.5 + 0.5 * t),
    ]
}

/// Near things grow by a pixel and a half. The soft rim of an object then moves with it, and the
/// slope to the background lies outside that rim, where stretching shows least.
fn widened(depth: &Plane) -> Plane {
    let greatest = |a: u8, b: u8, c: u8| a.max(b).max(c);
    let once = filtered(depth, greatest);
    let mut twice = filtered(&once, greatest);
    for (twice, &once) in twice.data_mut().iter_mut().zip(once.data()) {
        *twice = (u16::from(*twice) + u16::from(once)).div_ceil(2) as u8;
    }
    twice
}

fn smoothed(plane: &Plane) -> Plane {
    filtered(plane, |a, b, c| ((u16::from(a) + 2 * u16::from(b) + u16::from(c) + 2) / 4) as u8)
}

/// Combines each sample with its two neighbours, first down and then across.
fn filtered(plane: &Plane, combine: impl Fn(u8, u8, u8) -> u8) -> Plane {
    let Size { width, height } = plane.size();
    let (mut result, mut padded) = (Plane::filled(plane.size(), 0), vec![0; width + 2]);
    let each = |out: &mut [u8], [a, b, c]: [&[u8]; 3]| {
        for (((out, &a), &b), &c) in out.iter_mut().zip(a).zip(b).zip(c) {
            *out = combine(a, b, c);
        }
    };
    for (y, out) in result.data_mut().chunks_mut(width).enumerate() {
        let rows = [y.saturating_sub(1), y, (y + 1).min(height - 1)];
        each(&mut padded[1..], rows.map(|y| plane.row(y)));
        (padded[0], padded[width + 1]) = (padded[1], padded[width]);
        each(out, [0, 1, 2].map(|start| &padded[start..]));
    }
    result
}

/// Keeps most of the depth of the frame before, wherever the picture has hardly changed.
fn steadied(depth: &Plane, luma: &Plane, before: &Relief) -> Plane {
    let mut change = luma.clone();
    let pairs = change.data_mut().iter_mut().zip(before.luma.data());
    pairs.for_each(|(now, &before)| *now = now.abs_diff(before));
    let change = smoothed(&change);
    let kept: [f32; 256] =
        std::array::from_fn(|change| STEADINESS * (1.0 - smoothstep(MOTION, change as f32)));
    let mut steady = depth.clone();
    let histories = before.depth.data().iter().zip(change.data());
    for (now, (&before, &change)) in steady.data_mut().iter_mut().zip(histories) {
        let step = f32::from(before) - f32::from(*now);
        *now = (f32::from(*now) + step * kept[usize::from(change)] + 0.5) as u8;
    }
    steady
}
