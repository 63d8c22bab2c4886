//! Renders a pair of views one row at a time, to any number of viewpoints.

use std::array;

use mvd::{Camera, Disparity, MASK_BLOCK, Plane};

use crate::Source;
use crate::blend::{BlendedRow, Mix};
use crate::simd::Simd;
use crate::warp::{Missing, Shifts, SourceRow, WarpedRow};

/// Luma, or both chroma planes, of the two views: `N` planes that share their geometry.
#[derive(Clone, Copy)]
pub(crate) struct Component<'a, const N: usize> {
    pub(crate) sources: [Source<'a>; 2],
    pub(crate) planes: [[&'a Plane; N]; 2],
    /// Luma pixels to one of these, across and down.
    pub(crate) subsampling: usize,
}

/// What it takes to render a component at one viewpoint.
pub(crate) struct Target {
    shifts: [Shifts; 2],
    mix: Mix,
    /// The side of the nearer camera.
    nearer: usize,
    /// Whether the viewpoint is that camera's own.
    is_camera: bool,
}

impl<const N: usize> Component<'_, N> {
    pub(crate) fn size(&self) -> mvd::Size {
        self.planes[0][0].size()
    }

    pub(crate) fn target(&self, camera: &Camera) -> Target {
        let [left, right] = self.sources.map(|source| source.camera.position);
        let fraction = if left == right { 0.0 } else { (camera.position - left) / (right - left) };
        let nearer = usize::from(fraction > 0.5);
        let own = self.sources[nearer].camera.disparity_to(camera);
        let is_camera = own.at(0).abs().max(own.at(255).abs()) < 1e-6;
        Target {
            shifts: self.sources.map(|source| self.shifts(&source, camera)),
            mix: Mix::new(fraction, is_camera),
            nearer,
            is_camera,
        }
    }

    fn shifts(&self, source: &Source<'_>, camera: &Camera) -> Shifts {
        let in_luma = source.camera.disparity_to(camera);
        let disparity = Disparity {
            per_level: in_luma.per_level / self.subsampling as f64,
            offset: in_luma.offset / self.subsampling as f64,
        };
        let [left, right] = &self.sources;
        let far = left.inverse_distance(0).min(right.inverse_distance(0));
        let near = left.inverse_distance(255).max(right.inverse_distance(255));
        Shifts::new(disparity, self.size().width, |depth| {
            let nearness = 255.0 * (source.inverse_distance(depth) - far) / (near - far);
            (nearness.round() as u8).max(1)
        })
    }
}

/// The buffers of one thread. Viewpoints rendered at the same row share its preparation.
pub(crate) struct RowRenderer<'a, const N: usize> {
    component: Component<'a, N>,
    simd: Simd,
    loaded_row: Option<usize>,
    sources: [SourceRow<N>; 2],
    warped: [WarpedRow<N>; 2],
    blended: BlendedRow<N>,
}

impl<'a, const N: usize> RowRenderer<'a, N> {
    pub(crate) fn new(component: Component<'a, N>, simd: Simd) -> Self {
        let width = component.size().width;
        Self {
            component,
            simd,
            loaded_row: None,
            sources: array::from_fn(|_| SourceRow::new(width)),
            warped: array::from_fn(|_| WarpedRow::new(width)),
            blended: BlendedRow::new(width),
        }
    }

    /// Row `y` of each plane at `target`.
    pub(crate) fn render(&mut self, target: &Target, y: usize) -> [&[u8]; N] {
        if target.is_camera && self.missing(target.nearer, y).is_none() {
            return self.texture(target.nearer, y);
        }
        if self.loaded_row.replace(y) != Some(y) {
            for side in 0..2 {
                let (texture, missing) = (self.texture(side, y), self.missing(side, y));
                let depth = self.component.sources[side].depth;
                let depth = depth.row(y * self.component.subsampling);
                self.sources[side].load(texture, depth, missing, self.simd);
            }
        }
        for side in 0..2 {
            self.warped[side].warp(&self.sources[side], &target.shifts[side], self.simd);
        }
        self.blended.blend(&self.warped, target.mix, self.simd);
        if self.blended.fill_holes() {
            self.blended.planes()
        } else {
            self.texture(target.nearer, y)
        }
    }

    fn texture(&self, side: usize, y: usize) -> [&'a [u8]; N] {
        self.component.planes[side].map(|plane| plane.row(y))
    }

    fn missing(&self, side: usize, y: usize) -> Option<Missing<'a>> {
        let block = MASK_BLOCK / self.component.subsampling;
        let flags = self.component.sources[side].mask?.row(y / block);
        (flags.iter().any(|&flag| flag != 0)).then_some(Missing { flags, block })
    }
}
