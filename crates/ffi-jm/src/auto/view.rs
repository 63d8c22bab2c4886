//! One camera's pictures, from C's planes to what the models take.

use ndarray::ArcArray2;
use vsd_model::model::{Gradient, Model, Shot, Texture, Weights, geometry_among, with_geometry};

use crate::arguments::check_reserved;
use crate::plane::{Plane, VbPlane};
use crate::rig::VbRig;
use crate::status::{Failure, Result};

/// The side of the blocks that are weighed and looked ahead for.
pub(super) const SIDE: usize = 16;

/// One camera's pictures at one instant. You write every field before the call that reads it.
/// Start from all zeros: a plane that stays so is one that you do not have. Samples of more than
/// 8 bits are rounded.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct VbView {
    /// The original Y, Cb and Cr. Chroma is 4:2:0. Without it, an edge between two colours of one
    /// brightness may tear.
    pub texture: [VbPlane; 3],
    /// The original depth.
    pub depth: VbPlane,
    /// What a receiver gets of the texture. Without it, the original stands in.
    pub decoded_texture: [VbPlane; 3],
    /// What a receiver gets of the depth, if that is coded by now. The next view then makes up for
    /// its errors.
    pub decoded_depth: VbPlane,
    /// Leave 0.
    pub reserved: [u64; 8],
}

/// The plane's pointers must be NULL, or hold what its other fields say.
unsafe fn samples(name: &'static str, plane: &VbPlane) -> Result<Option<ArcArray2<u8>>> {
    if plane.data.is_null() && plane.rows.is_null() {
        return Ok(None);
    }
    // SAFETY: the caller's promise.
    Ok(Some(unsafe { Plane::new(name, Some(plane)) }?.rounded()?.into()))
}

/// As [`samples`].
unsafe fn texture(name: &'static str, planes: &[VbPlane; 3]) -> Result<Option<Texture>> {
    // SAFETY: the caller's promise.
    let [luma, cb, cr] = planes.each_ref().map(|plane| unsafe { samples(name, plane) });
    let Some(luma) = luma? else { return Ok(None) };
    let (chroma, half) = (cb?.zip(cr?).map(<[_; 2]>::from), |side: usize| side.div_ceil(2));
    match chroma.iter().flatten().all(|it| it.dim() == (half(luma.nrows()), half(luma.ncols()))) {
        true => Ok(Some(Texture { luma, chroma })),
        false => {
            Err(Failure::illegal(&format!("the chroma of {name}"), "of another size", "4:2:0"))
        }
    }
}

/// For all of these, the view's planes must be as the header says.
impl VbView {
    /// The originals of the rig's `camera`, with errors counted in those of an average texture.
    pub(super) unsafe fn shot(&self, rig: &VbRig, camera: usize) -> Result<Shot> {
        check_reserved("a view", &self.reserved)?;
        // SAFETY: the caller's promise.
        let found = unsafe { (texture("texture", &self.texture)?, samples("depth", &self.depth)?) };
        let (Some(texture), Some(depth)) = found else {
            return Err(Failure::null(&format!("the texture or the depth of camera {camera}")));
        };
        let (models, count) = (rig.with_camera(camera)?, rig.cameras.len());
        let mut shot = Shot::new(texture, depth, models, camera)?;
        shot.unit = (0..count).map(|it| models.sensitivity(it).texture).sum::<f64>() / count as f64;
        shot.inverse_range = rig.inverse_range(camera);
        if count == 1 {
            shot.directions = Shot::ALL_ROUND;
        }
        Ok(shot)
    }

    pub(super) unsafe fn decoded(&self) -> Result<(Option<Texture>, Option<ArcArray2<u8>>)> {
        // SAFETY: the caller's promise.
        unsafe {
            let depth = samples("decoded_depth", &self.decoded_depth)?;
            Ok((texture("decoded_texture", &self.decoded_texture)?, depth))
        }
    }
}

/// What a squared error costs in each block of the shot's depth.
pub(super) fn depth_weights(shot: &Shot, rig: &VbRig, geometry: f32) -> Result<Weights> {
    let geometry = geometry_among(rig.cameras.len(), geometry);
    let blocks = with_geometry(Gradient.weights(shot, SIDE)?, geometry).into_iter().collect();
    Ok(Weights { blocks, side: SIDE, geometry })
}
