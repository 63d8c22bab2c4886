use mvd::{Camera, Picture, Plane, Size};

use crate::{Result, check_size};

/// One frame of one view, to render from.
#[derive(Clone, Copy, Debug)]
pub struct Source<'a> {
    pub(crate) luma: &'a Plane,
    pub(crate) chroma: Option<&'a [Plane; 2]>,
    pub(crate) depth: &'a Plane,
    pub(crate) mask: Option<&'a Plane>,
    pub(crate) camera: Camera,
}

impl<'a> Source<'a> {
    /// A texture, its inverse depth (255 nearest) and the camera that saw them.
    pub fn new(texture: &'a Picture, depth: &'a Plane, camera: Camera) -> Self {
        Self { chroma: texture.chroma(), ..Self::luma(texture.luma(), depth, camera) }
    }

    /// A source without chroma, which renders and scores faster.
    pub fn luma(luma: &'a Plane, depth: &'a Plane, camera: Camera) -> Self {
        Self { luma, chroma: None, depth, mask: None, camera }
    }

    /// Marks 16x16 blocks as missing, so that the other view shows in their place.
    ///
    /// `mask` has one sample for each block ([`Size::mask`]), which is not zero if it is missing.
    pub fn with_mask(mut self, mask: &'a Plane) -> Self {
        self.mask = Some(mask);
        self
    }

    pub(crate) fn check(&self, size: Size) -> Result<()> {
        check_size("a texture", self.luma.size(), size)?;
        check_size("a depth map", self.depth.size(), size)?;
        self.mask.map_or(Ok(()), |mask| check_size("a mask", mask.size(), size.mask()))
    }

    /// 1/|Z| at a depth sample.
    pub(crate) fn inverse_distance(&self, depth: u8) -> f64 {
        let (near, far) = (1.0 / self.camera.z_near, 1.0 / self.camera.z_far);
        (far + (near - far) * f64::from(depth) / 255.0).abs()
    }
}
