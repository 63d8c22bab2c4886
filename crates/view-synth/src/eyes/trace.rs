//! Follows the ray of a pixel through a relief, from near to far.

use std::array;

use super::fill::Gap;
use super::tiles::TILE;
use super::tuning::{FADE, STRETCH};
use super::{Colour, Eye, Relief, add_scaled, smoothstep};

/// A ray takes a step for each pixel that it crosses, and longer ones beyond so many.
const MAX_STEPS: f32 = 256.0;
/// A ray ends when less than this share of its pixel is uncovered.
const UNCOVERED: f32 = 0.02;

/// What one view shows of a pixel.
pub(super) struct Sight {
    pub(super) colour: Colour,
    /// The share of the pixel that it shows.
    pub(super) cover: f32,
    /// 1/|Z| of that, from the eye.
    pub(super) inverse_distance: f32,
    /// Where the rest is missing, unless it covers all.
    pub(super) gap: Option<Gap>,
}

/// The rays of all pixels of an eye, in one view.
pub(super) struct Rays<'a> {
    view: &'a Relief,
    /// Takes the eye's pixel to the view's, for the farthest things.
    inverse: [[f32; 3]; 3],
    /// Where the eye stands in the view's picture, scaled by the range of depth.
    epipole: [f32; 3],
}

/// At level n, from 0 for the farthest to 1 for the nearest, a ray is over `far` + n · `travel`.
struct Ray {
    far: [f32; 2],
    travel: [f32; 2],
    /// Its distance from the view over that from the eye, at level 0.
    scale: f32,
}

impl Ray {
    #[inline(always)]
    fn at(&self, level: f32) -> [f32; 2] {
        [self.far[0] + level * self.travel[0], self.far[1] + level * self.travel[1]]
    }

    #[inline(always)]
    fn length(&self) -> f32 {
        (self.travel[0] * self.travel[0] + self.travel[1] * self.travel[1]).sqrt()
    }
}

impl<'a> Rays<'a> {
    pub(super) fn new(view: &'a Relief, eye: &Eye) -> Self {
        let projection = view.camera.projection_to(&eye.camera);
        let (far, near) = (projection.homography(0), projection.homography(u8::MAX));
        let mut inverse = projection.inverse_homography(0);
        let mut parallax: [f64; 3] = array::from_fn(|i| near[i][2] - far[i][2]);
        parallax[1] += eye.rise;
        inverse.iter_mut().for_each(|row| row[2] += row[1] * eye.rise * eye.pivot);
        let mut epipole = inverse.map(|row| (0..3).map(|i| row[i] * parallax[i]).sum::<f64>());

        // The cameras count in pixels of the full size, on both sides of the matrix.
        let (size, full) = (view.size(), view.full_size);
        let shrinkage =
            [full.width as f64 / size.width as f64, full.height as f64 / size.height as f64];
        for (axis, factor) in shrinkage.into_iter().enumerate() {
            let offset = (factor - 1.0) / 2.0;
            for row in &mut inverse {
                row[2] += row[axis] * offset;
                row[axis] *= factor;
            }
            inverse[axis] =
                array::from_fn(|j| (inverse[axis][j] - offset * inverse[2][j]) / factor);
            epipole[axis] = (epipole[axis] - offset * epipole[2]) / factor;
        }
        let narrow = |vector: [f64; 3]| vector.map(|it| it as f32);
        Self { view, inverse: inverse.map(narrow), epipole: narrow(epipole) }
    }

    /// Whether the eye is the view's own camera.
    pub(super) fn are_straight(&self) -> bool {
        let size = self.view.size();
        [[0.0, 0.0], [size.width as f32, size.height as f32]].into_iter().all(|pixel| {
            let ray = self.ray(pixel);
            ray.length() < 0.01 && (0..2).all(|axis| (ray.far[axis] - pixel[axis]).abs() < 0.01)
        })
    }

    #[inline(always)]
    fn ray(&self, [x, y]: [f32; 2]) -> Ray {
        let [across, down, scale] = self.inverse.map(|row| row[0] * x + row[1] * y + row[2]);
        // What lies behind the view's camera goes far outside its picture.
        let scale = scale.max(1e-3);
        let (far, epipole) = ([across / scale, down / scale], self.epipole);
        Ray { far, travel: [0, 1].map(|axis| far[axis] * epipole[2] - epipole[axis]), scale }
    }

    /// The levels between which the rays of the tile at `corner` can meet the relief.
    pub(super) fn levels_in_tile(&self, [x, y]: [usize; 2]) -> [f32; 2] {
        let corners = [[x, y], [x + TILE, y], [x, y + TILE], [x + TILE, y + TILE]];
        let rays = corners.map(|corner| self.ray(corner.map(|it| it as f32)));
        let margin = 3.0 + rays.iter().map(Ray::length).fold(0.0, f32::max) / MAX_STEPS;
        // Fewer levels reach less of the relief, which may have fewer levels again.
        (0..3).fold([0.0, 1.0], |levels, _| {
            let (mut from, mut to) = ([f32::MAX; 2], [f32::MIN; 2]);
            for place in rays.iter().flat_map(|ray| levels.map(|level| ray.at(level))) {
                from = [0, 1].map(|axis| from[axis].min(place[axis] - margin));
                to = [0, 1].map(|axis| to[axis].max(place[axis] + margin));
            }
            self.view.extremes.within(from, to)
        })
    }

    /// A surface that is stretched much is the side of an object, which the view has not seen. The
    /// ray goes on through it, since more of the view may lie behind.
    #[inline(always)]
    pub(super) fn trace(&self, pixel: [f32; 2], [lowest, highest]: [f32; 2]) -> Sight {
        let (view, ray) = (self.view, self.ray(pixel));
        let length = ray.length();
        let steps = ((length + 0.99).min(MAX_STEPS) as i32).max(1);
        let stride = 1.0 / steps as f32;
        let first = ((highest * steps as f32) as i32 + 2).min(steps);
        let (mut colour, mut level_sum, mut uncovered, mut side) = ([0.0; 4], 0.0, 1.0, None);
        let mut show = |level: f32, opacity: f32| {
            if opacity > 0.0 {
                add_scaled(&mut colour, view.colour(ray.at(level)), uncovered * opacity);
                level_sum += level * uncovered * opacity;
                uncovered *= 1.0 - opacity;
            }
            uncovered
        };
        // How deep the ray is under the surface, in steps: now, and at the two steps before.
        let under_at =
            |step: i32| view.level(ray.at(step as f32 * stride)) * steps as f32 - step as f32;
        let mut under = under_at(first);
        let (mut before, mut earlier) = (under - 1.0, under - 2.0);
        for step in (0..=first).rev() {
            if before < 0.0 && under >= 0.0 {
                let stretch = under - before;
                let level = (step as f32 + under / stretch) * stride;
                let (place, inside) = (ray.at(level), view.clamped(ray.at(level)));
                let outside = (place[0] - inside[0]).abs().max((place[1] - inside[1]).abs());
                let is_seen = 1.0 - smoothstep(STRETCH, stretch);
                if show(level, is_seen * (1.0 - smoothstep([0.0, FADE], outside))) < UNCOVERED {
                    side = None;
                    break;
                }
                side = Some((place, level));
            } else if before < 0.0 && under < before && earlier < before {
                // The ray has just missed an outline.
                show((step + 1) as f32 * stride, 1.0 + before / FADE);
            }
            if step == 0 || (step as f32 * stride) < lowest {
                break;
            }
            (earlier, before, under) = (before, under, under_at(step - 1));
        }
        let share = 1.0 / (1.0 - uncovered).max(1e-6);
        let level = level_sum * share;
        let far = view.camera.z_far.recip().abs() as f32;
        Sight {
            colour: colour.map(|lane| lane * share),
            cover: if side.is_some() { 1.0 - uncovered } else { 1.0 },
            inverse_distance: (far + level * view.inverse_range()) * ray.scale
                / (1.0 + level * self.epipole[2]),
            gap: side.map(|(place, level)| Gap::new(view, place, level, ray.travel)),
        }
    }
}
