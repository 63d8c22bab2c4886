use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Pose, Projection};

/// The number by which scene and camera files name a view.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct ViewId(pub u32);

impl fmt::Display for ViewId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A camera at one instant. The cameras of a scene are rectified, so that they stand on one
/// horizontal line and look the same way, or else each has a pose.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Camera {
    /// F, in pixels.
    pub focal_length: f64,
    /// P, along the baseline or the path through the poses, in the unit of `z_near` and `z_far`.
    pub position: f64,
    /// C, the column of the principal point (HTM's CShift).
    pub principal_point: f64,
    /// The distance that depth sample 255 stands for; negative if the camera looks along -Z.
    pub z_near: f64,
    /// The distance that depth sample 0 stands for.
    pub z_far: f64,
    /// Where it stands and looks, unless it is rectified.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pose: Option<Pose>,
}

/// How far a pixel moves to the right from one view to another, given its depth sample.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Disparity {
    /// Pixels per depth level; negative if the target is right of the source.
    pub per_level: f64,
    /// Pixels at depth sample 0.
    pub offset: f64,
}

impl Disparity {
    /// The movement in pixels at depth sample `depth`.
    #[inline]
    pub fn at(self, depth: u8) -> f64 {
        self.per_level * f64::from(depth) + self.offset
    }
}

impl Camera {
    /// A rectified camera, from the fields of the same names.
    pub const fn new(
        focal_length: f64,
        position: f64,
        principal_point: f64,
        z_near: f64,
        z_far: f64,
    ) -> Self {
        Self { focal_length, position, principal_point, z_near, z_far, pose: None }
    }

    /// The camera with a pose. Its distances must be positive.
    pub const fn with_pose(self, pose: Pose) -> Self {
        Self { pose: Some(pose), ..self }
    }

    /// Where this camera's pixels lie when seen from `target`, for cameras of either kind.
    pub fn projection_to(&self, target: &Camera) -> Projection {
        Projection::new(self, target)
    }

    /// How this camera's pixels move when seen from `target`: F (Ps - Pt) / Z + (Ct - Cs).
    ///
    /// Between poses it is only an estimate: the sideways movement at the principal point.
    pub fn disparity_to(&self, target: &Camera) -> Disparity {
        if let Some(pose) = &self.pose {
            let (x, projection) = (self.principal_point, self.projection_to(target));
            let moved =
                |depth| projection.at(x, pose.principal_point_y, depth).map_or(0.0, |to| to.0 - x);
            return Disparity { per_level: (moved(255) - moved(0)) / 255.0, offset: moved(0) };
        }
        let parallax = self.focal_length * (self.position - target.position);
        Disparity {
            per_level: parallax * (1.0 / self.z_near - 1.0 / self.z_far) / 255.0,
            offset: parallax / self.z_far + (target.principal_point - self.principal_point),
        }
    }

    /// The camera `fraction` of the way to `other`; exactly `self` at 0 and `other` at 1.
    pub fn towards(&self, other: &Camera, fraction: f64) -> Camera {
        if fraction == 0.0 || fraction == 1.0 {
            return if fraction == 0.0 { *self } else { *other };
        }
        let mix = |from: f64, to: f64| from + (to - from) * fraction;
        Camera {
            focal_length: mix(self.focal_length, other.focal_length),
            position: mix(self.position, other.position),
            principal_point: mix(self.principal_point, other.principal_point),
            z_near: mix(self.z_near, other.z_near),
            z_far: mix(self.z_far, other.z_far),
            pose: self.pose.zip(other.pose).map(|(from, to)| from.towards(&to, fraction)),
        }
    }

    /// The camera moved so far to the right that its nearest pixels move `parallax` pixels against
    /// its farthest. What lies halfway between them stays in place.
    pub(crate) fn swayed(&self, parallax: f64) -> Camera {
        let (near, far) = (self.z_near.recip(), self.z_far.recip());
        Camera {
            position: self.position + parallax / (self.focal_length * (near - far)),
            principal_point: self.principal_point + parallax * (near + far) / (2.0 * (near - far)),
            ..*self
        }
    }

    /// The position on an axis that points to the right of the picture, whatever the sign of Z.
    pub fn rightward_position(&self) -> f64 {
        self.position * self.z_near.signum()
    }

    /// Why the values cannot be those of a camera, if they cannot.
    pub(crate) fn fault(&self) -> Option<&'static str> {
        let Self { z_near, z_far, .. } = *self;
        let values = [self.focal_length, self.position, self.principal_point];
        if !values.iter().chain(&[z_near, z_far]).all(|v| v.is_finite()) {
            Some("every value must be finite; for an endless ZFar write a large number")
        } else if self.focal_length <= 0.0 {
            Some("FocalLength must be above 0; give it in pixels")
        } else if z_near.signum() != z_far.signum() {
            Some("ZNear and ZFar must both be positive or both negative")
        } else if !(self.focal_length / z_near).is_finite() {
            Some("ZNear is too close to 0; give it in the unit of Position")
        } else if z_near.abs() >= z_far.abs() {
            Some(
                "near and far seem to be swapped: ZNear must be nearer to 0 than ZFar, so swap them",
            )
        } else {
            self.pose.and_then(|pose| pose.fault())
        }
    }
}
