//! Renders a pair of views one row at a time, to any number of viewpoints.

use std::array;

use mvd::{Camera, Disparity, MASK_BLOCK, Plane};

use crate::Source;
use crate::blend::{BlendedRow, Mix};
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

/// What it takes to render a component at one viewpoint.
pub(crate) struct Target {
    shifts: [Shifts; 2],
    fallback_shifts: Option<Shifts>,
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

    pub(crate) fn target(&self, camera: &Camera) -> Target {
        let [left, right] = self.views.map(|view| view.source.camera.position);
        let fraction = if left == right { 0.0 } else { (camera.position - left) / (right - left) };
        let nearer = usize::from(fraction > 0.5);
        let own = self.views[nearer].source.camera.disparity_to(camera);
        let is_camera = own.at(0).abs().max(own.at(255).abs()) < 1e-6;
        Target {
            shifts: self.views.map(|view| self.shifts(&view, camera)),
            fallback_shifts: self.fallback.map(|view| self.shifts(&view, camera)),
            mix: Mix::new(fraction, is_camera),
            nearer,
            is_camera,
        }
    }

    fn shifts(&self, view: &View<'_, N>, camera: &Camera) -> Shifts {
        let in_luma = view.source.camera.disparity_to(camera);
        let disparity = Disparity {
            per_level: in_luma.per_level / view.subsampling as f64,
            offset: in_luma.offset / view.subsampling as f64,
        };
        let [left, right] = self.views.map(|view| view.source);
        let far = left.inverse_distance(0).min(right.inverse_distance(0));
        let near = left.inverse_distance(255).max(right.inverse_distance(255));
        Shifts::new(disparity, self.size().width, |depth| {
            let nearness = 255.0 * (view.source.inverse_distance(depth) - far) / (near - far);
            (nearness.round() as u8).max(1)
        })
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

    fn warp(&mut self, shifts: &Shifts, y: usize, simd: Simd) -> &WarpedRow<N> {
        if self.loaded_row.replace(y) != Some(y) {
            let depth = self.view.source.depth.row(y * self.view.subsampling);
            self.source.load(self.view.texture(y), depth, self.view.missing(y), simd);
            if y + 1 < self.view.planes[0].height() {
                self.view.texture(y + 1).into_iter().for_each(|row| simd.prefetch(row));
                simd.prefetch(self.view.source.depth.row((y + 1) * self.view.subsampling));
            }
        }
        self.warped.warp(&self.source, shifts, simd);
        &self.warped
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
        if target.is_camera && nearer.missing(y).is_none() {
            return nearer.texture(y);
        }
        let [left, right] = &mut self.warpers;
        let left = left.warp(&target.shifts[0], y, self.simd);
        let right = if self.is_single { left } else { right.warp(&target.shifts[1], y, self.simd) };
        self.blended.blend([left, right], target.mix, self.simd);
        if let (Some(fallback), Some(shifts)) = (&mut self.fallback, &target.fallback_shifts)
            && self.warpers.iter().any(|warper| warper.view.missing(y).is_some())
        {
            self.blended.show_in_holes(fallback.warp(shifts, y, self.simd));
        }
        if self.blended.fill_holes() { self.blended.planes() } else { nearer.texture(y) }
    }
}
