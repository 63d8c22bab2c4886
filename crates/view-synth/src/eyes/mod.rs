//! The renderer for eyes. Unlike the measure's, it steadies depth and invents what no camera saw.
//!
//! Each pixel of the viewpoint sends a ray through each view's [`Relief`], so that a fragment
//! shader can take the same steps. The web player does, with the same constants.

mod fill;
mod relief;
#[cfg(test)]
mod tests;
mod tiles;
mod trace;
mod tuning;

use mvd::{Camera, Picture, Plane, Size};

pub use relief::Relief;

use crate::{Result, check_size};
use tiles::TILE;
use trace::{Rays, Sight};
use tuning::HIDING;

/// Y, Cb, Cr, and a fourth lane that makes a vector of them.
type Colour = [f32; 4];

/// At a camera's own position, the other view keeps enough weight to fill in.
const LEAST_SHARE: f32 = 1e-3;

/// A place to look from.
#[derive(Clone, Copy, Debug)]
pub struct Eye {
    camera: Camera,
    rise: f64,
    pivot: f64,
}

impl Eye {
    /// What `camera` would see.
    pub fn new(camera: Camera) -> Self {
        Self { camera, rise: 0.0, pivot: 0.0 }
    }

    /// The eye raised so far that the nearest things move down by `pixels` against the farthest.
    /// What lies at `pivot`, from 0 for the farthest to 1 for the nearest, stays in place.
    pub fn raised(self, pixels: f64, pivot: f64) -> Self {
        Self { rise: pixels, pivot, ..self }
    }

    /// The picture that the eye sees of one view. It has the relief's size.
    pub fn see(&self, view: &Relief) -> Picture {
        let rays = Rays::new(view, self);
        paint(view.size(), |corner| {
            let levels = rays.levels_in_tile(corner);
            let rays = &rays;
            move |pixel| {
                let sight = rays.trace(pixel, levels);
                let Some(gap) = &sight.gap else { return sight.colour };
                mix(gap.fill(view), sight.colour, sight.cover)
            }
        })
    }

    /// The picture that the eye sees of two views of one size, whose cameras stand on either side.
    pub fn see_between(&self, left: &Relief, right: &Relief) -> Result<Picture> {
        check_size("the right view", right.size(), left.size())?;
        let (from, to) = (left.camera.position, right.camera.position);
        let fraction = if from == to { 0.0 } else { (self.camera.position - from) / (to - from) };
        let views = [left, right];
        let rays = views.map(|view| Rays::new(view, self));
        if let Some(side) = rays.iter().position(Rays::are_straight) {
            return Ok(self.see(views[side]));
        }
        let share = (fraction as f32).clamp(LEAST_SHARE, 1.0 - LEAST_SHARE);
        Ok(paint(left.size(), |corner| {
            let levels = rays.each_ref().map(|rays| rays.levels_in_tile(corner));
            let rays = &rays;
            move |pixel| {
                let sights = [0, 1].map(|side| rays[side].trace(pixel, levels[side]));
                blend(views, sights, share)
            }
        }))
    }
}

/// `share` is the right view's where both show the same surface.
fn blend(views: [&Relief; 2], [left, right]: [Sight; 2], share: f32) -> Colour {
    let lead = (right.inverse_distance - left.inverse_distance) / views[0].inverse_range();
    let weights = [
        (1.0 - share) * left.cover * (1.0 - right.cover * smoothstep(HIDING, lead)),
        share * right.cover * (1.0 - left.cover * smoothstep(HIDING, -lead)),
    ];
    let seen = mix(left.colour, right.colour, weights[1] / (weights[0] + weights[1]).max(1e-9));
    let (Some(left_gap), Some(right_gap)) = (&left.gap, &right.gap) else { return seen };
    let filling = if left_gap.level <= right_gap.level {
        left_gap.fill(views[0])
    } else {
        right_gap.fill(views[1])
    };
    mix(filling, seen, left.cover.max(right.cover))
}

/// Paints a picture tile by tile. `painter` gets a tile's corner, and returns what paints its pixels.
fn paint<Painter: Fn([f32; 2]) -> Colour>(
    size: Size,
    painter: impl Fn([usize; 2]) -> Painter + Sync,
) -> Picture {
    let chroma = size.chroma();
    let bands = parallel::each(0..size.height.div_ceil(TILE), |band| {
        let (top, rows) = (band * TILE, TILE.min(size.height - band * TILE));
        let mut luma = vec![0; rows * size.width];
        let mut sums = vec![[0.0_f32; 3]; rows.div_ceil(2) * chroma.width];
        for left in (0..size.width).step_by(TILE) {
            let paint = painter([left, top]);
            for y in 0..rows {
                for x in left..size.width.min(left + TILE) {
                    let [brightness, cb, cr, _] = paint([x as f32, (top + y) as f32]);
                    luma[y * size.width + x] = (brightness + 0.5) as u8;
                    let sum = &mut sums[y / 2 * chroma.width + x / 2];
                    *sum = [sum[0] + cb, sum[1] + cr, sum[2] + 1.0];
                }
            }
        }
        let means = |index: usize| sums.iter().map(|it| (it[index] / it[2] + 0.5) as u8).collect();
        [luma, means(0), means(1)]
    });
    let plane = |index: usize, size| {
        let samples = bands.iter().map(|band| &band[index][..]).collect::<Vec<_>>().concat();
        Plane::from_vec(size, samples).expect("the bands cover the picture")
    };
    Picture::yuv420(plane(0, size), plane(1, chroma), plane(2, chroma))
        .expect("chroma is half the size")
}

#[inline(always)]
fn mix(from: Colour, to: Colour, share: f32) -> Colour {
    std::array::from_fn(|lane| from[lane] + (to[lane] - from[lane]) * share)
}

#[inline(always)]
fn add_scaled(sum: &mut Colour, colour: Colour, weight: f32) {
    *sum = std::array::from_fn(|lane| sum[lane] + colour[lane] * weight);
}

/// Rises smoothly from 0 at `low` to 1 at `high`, as in GLSL.
#[inline(always)]
fn smoothstep([low, high]: [f32; 2], value: f32) -> f32 {
    let t = ((value - low) / (high - low)).clamp(0.0, 1.0);
    t * t * (3.0 - 2.0 * t)
}
