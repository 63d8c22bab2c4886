//! Renders a pair of views one row at a time, to any number of viewpoints.

use std::array;

use mvd::{Camera, Disparity, MASK_BLOCK, Plane};

use crate::Source;
use crate::blend::{BlendedRow, Mix};
use crate::general::{Landing, is_same_place};
use crate::interpolate::Missing;
use crate::simd::Simd;
use crate::warp::{Shifts, SourceRow, WarpedRow};

/// Luma, or both chroma planes, of one view: `N` planes that share their geometry.
#[derive(Clone, Copy)]
pub(crate) struct View<'a, const N: usize> {
    pub(crate) source: Source<'a>,
    pub(crate) planes: [&'a Plane; N],
    /// Luma pixels to one of these, across and down.
    pub(crate) subsampling: usize,
}

impl<'a, const N: usize> View<'a, N> {
    fn texture(&self, y: usize) -> [&'a [u8]; N] {
        self.planes.map(|plane| plane.row(y))
    }

    fn missing(&self, y: usize) -> Option<Missing<'a>> {
        let block = MASK_BLOCK / self.subsampling;
        let flags = self.source.mask?.row(y / block);
        (flags.iter().any(|&flag| flag != 0)).then_some(Missing { flags, block })
    }
}

/// Luma, or both chroma planes, of all that a viewpoint is rendered from.
#[derive(Clone, Copy)]
pub(crate) struct Component<'a, const N: usize> {
    pub(crate) views: [View<'a, N>; 2],
    pub(crate) fallback: Option<View<'a, N>>,
    /// Whether both views are the same one.
    pub(crate) is_single: bool,
}

/// How one view moves to a viewpoint.
enum Movement {
    Sideways(Box<Shifts>),
    General(Landing),
}

/// What it takes to render a component at one viewpoint.
pub(crate) struct Target {
    /// `None` if a camera's own texture serves throughout.
    movements: Option<[Movement; 2]>,
    fallback_movement: Option<Movement>,
    mix: Mix,
    /// The side of the nearer camera.
    nearer: usize,
    /// Whether the viewpoint is that camera's own.
    is_camera: bool,
}

impl<const N: usize> Component<'_, N> {
    pub(crate) fn size(&self) -> mvd::Size {
        self.views[0].planes[0].size()
    }

    pub(crate) fn is_rectified(&self) -> bool {
        self.views[0].source.camera.pose.is_none()
    }

    pub(crate) fn target(&self, camera: &Camera) -> Target {
        let [left, right] = self.views.map(|view| view.source.camera.position);
        let fraction = if left == right { 0.0 } else { (camera.position - left) / (right - left) };
        let nearer = usize::from(fraction > 0.5);
        let own = self.views[nearer].source;
        let is_camera = if self.is_rectified() {
            let disparity = own.camera.disparity_to(camera);
            disparity.at(0).abs().max(disparity.at(255).abs()) < 1e-6
        } else {
            is_same_place(&own.camera, camera, own.luma.size())
        };
        let moves = !is_camera || own.mask.is_some();
        let movement = |view| self.movement(&view, camera);
        Target {
            movements: moves.then(|| self.views.map(movement)),
            fallback_movement: self.fallback.filter(|_| moves).map(movement),
            mix: Mix::new(fraction, is_camera),
            nearer,
            is_camera,
        }
    }

    fn movement(&self, view: &View<'_, N>, camera: &Camera) -> Movement {
        let [left, right] = self.views.map(|view| view.source);
        let far = left.inverse_distance(0).min(right.inverse_distance(0));
        let near = left.inverse_distance(255).max(right.inverse_distance(255));
        let level = |inverse_distance: f64| 255.0 * (inverse_distance - far) / (near - far);
        if !self.is_rectified() {
            return Movement::General(Landing::new(view, camera, |it| {
                ((level(it) + 0.5) as u8).max(1)
            }));
        }
        let in_luma = view.source.camera.disparity_to(camera);
        let disparity = Disparity {
            per_level: in_luma.per_level / view.subsampling as f64,
            offset: in_luma.offset / view.subsampling as f64,
        };
        let nearness = |depth| (level(view.source.inverse_distance(depth)).round() as u8).max(1);
        Movement::Sideways(Box::new(Shifts::new(disparity, self.size().width, nearness)))
    }
}

/// Warps the rows of one view. Viewpoints rendered at the same row share its preparation.
struct Warper<'a, const N: usize> {
    view: View<'a, N>,
    loaded_row: Option<usize>,
    source: SourceRow<N>,
    warped: WarpedRow<N>,
}

impl<'a, const N: usize> Warper<'a, N> {
    fn new(view: View<'a, N>) -> Self {
        let width = view.planes[0].width();
        Self {
            view,
            loaded_row: None,
            source: SourceRow::new(width),
            warped: WarpedRow::new(width),
        }
    }

    fn warp(&mut self, movement: &Movement, y: usize, simd: Simd) -> &WarpedRow<N> {
        match movement {
            Movement::Sideways(shifts) => self.shift(shifts, y, simd),
            Movement::General(landing) => landing.fetch(&self.view, y, &mut self.warped),
        }
        &self.warped
    }

    fn shift(&mut self, shifts: &Shifts, y: usize, simd: Simd) {
        if self.loaded_row.replace(y) != Some(y) {
            let depth = self.view.source.depth.row(y * self.view.subsampling);
            self.source.load(self.view.texture(y), depth, self.view.missing(y), simd);
            if y + 1 < self.view.planes[0].height() {
                self.view.texture(y + 1).into_iter().for_each(|row| simd.prefetch(row));
                simd.prefetch(self.view.source.depth.row((y + 1) * self.view.subsampling));
            }
        }
        self.warped.warp(&self.source, shifts, simd);
    }
}

/// The buffers of one thread.
pub(crate) struct RowRenderer<'a, const N: usize> {
    simd: Simd,
    warpers: [Warper<'a, N>; 2],
    fallback: Option<Warper<'a, N>>,
    is_single: bool,
    blended: BlendedRow<N>,
}

impl<'a, const N: usize> RowRenderer<'a, N> {
    pub(crate) fn new(component: Component<'a, N>, simd: Simd) -> Self {
        Self {
            simd,
            warpers: array::from_fn(|side| Warper::new(component.views[side])),
            fallback: component.fallback.map(Warper::new),
            is_single: component.is_single,
            blended: BlendedRow::new(component.size().width),
        }
    }

    /// Row `y` of each plane at `target`.
    pub(crate) fn render(&mut self, target: &Target, y: usize) -> [&[u8]; N] {
        let nearer = self.warpers[target.nearer].view;
        let is_as_seen = target.is_camera && nearer.missing(y).is_none();
        let Some(movements) = target.movements.as_ref().filter(|_| !is_as_seen) else {
            return nearer.texture(y);
        };
        let [left, right] = &mut self.warpers;
        let left = left.warp(&movements[0], y, self.simd);
        let right = if self.is_single { left } else { right.warp(&movements[1], y, self.simd) };
        self.blended.blend([left, right], target.mix, self.simd);
        if let (Some(fallback), Some(movement)) = (&mut self.fallback, &target.fallback_movement)
            && (matches!(movement, Movement::General(_))
                || self.warpers.iter().any(|warper| warper.view.missing(y).is_some()))
        {
            self.blended.show_in_holes(fallback.warp(movement, y, self.simd));
        }
        if self.blended.fill_holes() { self.blended.planes() } else { nearer.texture(y) }
    }
}
