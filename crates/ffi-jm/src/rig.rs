//! Cameras and viewpoints, and the factors of a whole picture's errors.

use std::mem::MaybeUninit;

use vsd_model::model::Position;
use vsd_model::{
    BlockModel, BlockThresholds, Camera, Contribution, Rig, Sensitivity, Viewpoint, Warp,
};

use crate::arguments::{answer, array, check_reserved, create, given};
use crate::plane::{Plane, VbPlane};
use crate::status::{Failure, Result, VbStatus, guard};

/// A camera of a parallel, rectified rig, as in HTM's camera files. You write every field before
/// `vb_rig_new`.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct VbCamera {
    /// Its place on the line of cameras, in any unit of length.
    pub position: f64,
    /// In pixels.
    pub focal_length: f64,
    /// The distance of the highest depth sample, in the unit of `position`.
    pub z_near: f64,
    /// The distance of depth sample 0. It may be infinite.
    pub z_far: f64,
}

/// A place from which the scene is watched. You write both fields before `vb_rig_new`.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct VbViewpoint {
    /// On the line of cameras.
    pub position: f64,
    /// How much its squared error counts; 0 or more.
    pub weight: f64,
}

/// The factors by which one camera's coding errors reach the viewpoints' weighted squared error.
/// The library writes both fields.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct VbSensitivity {
    /// The factor of the texture's squared error.
    pub texture: f64,
    /// The factor of the depth's error term, which the call that writes it names.
    pub depth: f64,
}

impl From<Sensitivity> for VbSensitivity {
    fn from(Sensitivity { texture, depth }: Sensitivity) -> Self {
        Self { texture, depth }
    }
}

/// The partition of Chung et al.'s block model. `vb_importance_default_settings` writes every
/// field, and you may change any before `vb_rig_importance`.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct VbImportanceSettings {
    /// A sample is an edge if its disparity differs from its neighbour's by more pixels than this.
    pub disparity_threshold: f64,
    /// Four blocks merge if their mean 8-bit luma differs by no more than this.
    pub texture_threshold: f64,
    /// Leave 0.
    pub reserved: [u64; 8],
}

/// Cameras, and the viewpoints that are rendered from them.
pub struct VbRig {
    rig: Rig,
    pub(crate) cameras: Vec<VbCamera>,
    principal_points: Vec<f64>,
    viewpoints: Vec<VbViewpoint>,
}

impl VbRig {
    pub(crate) fn with_camera(&self, camera: usize) -> Result<&Rig> {
        match camera < self.cameras.len() {
            true => Ok(&self.rig),
            false => {
                Err(Failure::illegal("camera", camera, format!("under {}", self.cameras.len())))
            }
        }
    }

    /// The magnitude of 1/Z at depth 0 and at depth 255.
    pub(crate) fn inverse_range(&self, camera: usize) -> [f64; 2] {
        let VbCamera { z_near, z_far, .. } = self.cameras[camera];
        [z_far, z_near].map(|z| z.recip().abs())
    }

    /// How the pixels of `camera` move to a place with its own principal point.
    fn warp(&self, camera: usize, (to, principal_point): (f64, f64)) -> Warp {
        let VbCamera { position, focal_length, z_near, z_far } = self.cameras[camera];
        let parallax = focal_length * (position - to);
        Warp {
            offset: parallax / z_far + principal_point - self.principal_points[camera],
            per_level: parallax * (z_near.recip() - z_far.recip()) / 255.0,
        }
    }

    pub(crate) fn warp_between(&self, camera: usize, other: usize) -> Warp {
        self.warp(camera, (self.cameras[other].position, self.principal_points[other]))
    }

    /// The viewpoints that are synthesized with the depth of `camera`.
    pub(crate) fn positions_beside(&self, camera: usize) -> Vec<Position> {
        let position = |own: &Contribution| {
            let shares = |other: &usize| {
                self.rig.contributions(*other).iter().any(|it| it.viewpoint == own.viewpoint)
            };
            let other = (0..self.cameras.len()).filter(|&it| it != camera).find(shares);
            let mut between = [camera, other.unwrap_or(camera)];
            let [mine, theirs] = between.map(|it| self.principal_points[it]);
            let to =
                (self.viewpoints[own.viewpoint].position, theirs + own.blend * (mine - theirs));
            between.sort_by(|&a, &b| self.cameras[a].position.total_cmp(&self.cameras[b].position));
            Position {
                weight: own.weight,
                between,
                warps: between.map(|it| self.warp(it, to)),
                distances: between.map(|it| (self.cameras[it].position - to.0).abs()),
            }
        };
        let moving = self.rig.contributions(camera).iter().filter(|it| it.shift_per_level != 0.0);
        moving.map(position).collect()
    }
}

/// Makes a rig, for you to free. A viewpoint between two cameras blends those two by distance. List
/// the cameras' own positions among the viewpoints too, if viewers see them. Other calls name a
/// camera by its index in `cameras`. Any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_rig_new(
    cameras: *const VbCamera,
    camera_count: usize,
    viewpoints: *const VbViewpoint,
    viewpoint_count: usize,
    rig: Option<&mut MaybeUninit<*mut VbRig>>,
) -> VbStatus {
    create("rig", rig, || {
        // SAFETY: the header's contract.
        let (cameras, viewpoints) = unsafe {
            (
                array("cameras", cameras, camera_count)?,
                array("viewpoints", viewpoints, viewpoint_count)?,
            )
        };
        let camera =
            |it: &VbCamera| Ok(Camera::new(it.position, it.focal_length, it.z_near, it.z_far)?);
        let checked = cameras.iter().map(camera).collect::<Result<Vec<_>>>()?;
        let viewpoint = |it: &VbViewpoint| Viewpoint { position: it.position, weight: it.weight };
        Ok(VbRig {
            rig: Rig::new(&checked, &viewpoints.iter().map(viewpoint).collect::<Vec<_>>())?,
            cameras: cameras.into(),
            principal_points: vec![0.0; camera_count],
            viewpoints: viewpoints.into(),
        })
    })
}

/// Sets the column of a camera's principal point, which is HTM's CShift. All start at 0, and only
/// their differences count: in the rendered cost, and in the look-ahead between views.
#[unsafe(no_mangle)]
pub extern "C" fn vb_rig_set_principal_point(
    rig: Option<&mut VbRig>,
    camera: usize,
    column: f64,
) -> VbStatus {
    guard(|| {
        let rig = given("rig", rig)?;
        rig.with_camera(camera)?;
        if !column.is_finite() {
            return Err(Failure::illegal("column", column, "finite"));
        }
        rig.principal_points[camera] = column;
        Ok(())
    })
}

/// Frees a rig that no thread is using.
#[unsafe(no_mangle)]
pub extern "C" fn vb_rig_free(rig: Option<Box<VbRig>>) {
    drop(rig);
}

/// The factors of Xiao et al.'s pixel model for one camera. `depth` multiplies the sum of (depth
/// error times texture gradient) squared: see `vb_weight_map_new`. Threads may share `rig`.
#[unsafe(no_mangle)]
pub extern "C" fn vb_rig_sensitivity(
    rig: Option<&VbRig>,
    camera: usize,
    sensitivity: Option<&mut MaybeUninit<VbSensitivity>>,
) -> VbStatus {
    answer("sensitivity", sensitivity, || {
        Ok(given("rig", rig)?.with_camera(camera)?.sensitivity(camera).into())
    })
}

/// Writes the paper's values. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn vb_importance_default_settings(
    settings: Option<&mut MaybeUninit<VbImportanceSettings>>,
) -> VbStatus {
    let BlockThresholds { disparity, texture, .. } = BlockThresholds::default();
    answer("settings", settings, || {
        Ok(VbImportanceSettings {
            disparity_threshold: disparity,
            texture_threshold: texture,
            reserved: [0; 8],
        })
    })
}

/// The factors of Chung et al.'s block model for one camera's original texture and depth, as
/// `vb_frame_allocator_plan` takes them. They multiply the two pictures' mean squared errors.
/// Threads may share `rig`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_rig_importance(
    rig: Option<&VbRig>,
    camera: usize,
    settings: Option<&VbImportanceSettings>,
    texture: Option<&VbPlane>,
    depth: Option<&VbPlane>,
    importance: Option<&mut MaybeUninit<VbSensitivity>>,
) -> VbStatus {
    answer("importance", importance, || {
        let (rig, settings) =
            (given("rig", rig)?.with_camera(camera)?, given("settings", settings)?);
        check_reserved("settings", &settings.reserved)?;
        let mut thresholds = BlockThresholds::default();
        thresholds.disparity = settings.disparity_threshold;
        thresholds.texture = settings.texture_threshold;
        // SAFETY: the header's contract.
        let (texture, depth) =
            unsafe { (Plane::new("texture", texture)?, Plane::new("depth", depth)?) };
        let model = BlockModel::new(texture.bytes()?.view(), depth.bytes()?.view(), thresholds)?;
        Ok(model.sensitivity(rig.contributions(camera)).into())
    })
}
