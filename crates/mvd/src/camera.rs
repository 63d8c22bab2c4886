use std::fmt;

use serde::{Deserialize, Serialize};

/// The number by which scene and camera files name a view.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct ViewId(pub u32);

impl fmt::Display for ViewId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A rectified camera at one instant. All cameras of a scene stand on one horizontal line.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Camera {
    /// F, in pixels.
    pub focal_length: f64,
    /// P, along the baseline, in the unit of `z_near` and `z_far`.
    pub position: f64,
    /// C, the column of the principal point (HTM's CShift).
    pub principal_point: f64,
    /// The distance that depth sample 255 stands for; negative if the camera looks along -Z.
    pub z_near: f64,
    /// The distance that depth sample 0 stands for.
    pub z_far: f64,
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
    /// How this camera's pixels move when seen from `target`: F (Ps - Pt) / Z + (Ct - Cs).
    pub fn disparity_to(&self, target: &Camera) -> Disparity {
        let parallax = self.focal_length * (self.position - target.position);
        Disparity {
            per_level: parallax * (1.0 / self.z_near - 1.0 / self.z_far) / 255.0,
            offset: parallax / self.z_far + (target.principal_point - self.principal_point),
        }
    }

    /// The camera `fraction` of the way to `other`; exactly `self` at 0 and `other` at 1.
    pub fn towards(&self, other: &Camera, fraction: f64) -> Camera {
        if fraction == 1.0 {
            return *other;
        }
        let mix = |from: f64, to: f64| from + (to - from) * fraction;
        Camera {
            focal_length: mix(self.focal_length, other.focal_length),
            position: mix(self.position, other.position),
            principal_point: mix(self.principal_point, other.principal_point),
            z_near: mix(self.z_near, other.z_near),
            z_far: mix(self.z_far, other.z_far),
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
            Some("ZNear must be nearer to 0 than ZFar; swap them if they are the wrong way round")
        } else {
            None
        }
    }
}
