//! Places for eyes, along the path through a scene's cameras.

use mvd::Camera;

use crate::{Result, check_range};

/// The path through the cameras of one instant. It goes straight on beyond its ends.
#[derive(Clone, Copy, Debug)]
pub struct Rail<'a>(&'a [Camera]);

/// A place on a [`Rail`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Station {
    /// The first of the two views to render it from, or a scene's only view.
    pub left: usize,
    /// What stands there.
    pub camera: Camera,
}

impl Station {
    /// From the fields of the same names.
    pub fn new(left: usize, camera: Camera) -> Self {
        Self { left, camera }
    }

    /// The station with its picture shifted, so that what lies at `depth` is where `other` sees
    /// it. Depth runs from 0 for the farthest to 1 for the nearest.
    pub fn converged(mut self, other: &Self, depth: f64) -> Self {
        let disparity = other.camera.disparity_to(&self.camera);
        self.camera.principal_point -= disparity.offset + disparity.per_level * 255.0 * depth;
        self
    }
}

impl<'a> Rail<'a> {
    /// Through one or more cameras, from left to right.
    pub fn new(cameras: &'a [Camera]) -> Result<Self> {
        check_range("the number of cameras", cameras.len(), 1, mvd::MAX_VIEWS)?;
        Ok(Self(cameras))
    }

    /// Halfway between the outer cameras.
    pub fn centre(&self) -> Station {
        self.at((self.0[0].position + self.0[self.0.len() - 1].position) / 2.0)
    }

    /// How far the last camera is from the centre, as [`Self::beside`] counts.
    pub fn reach(&self) -> f64 {
        let centre = self.centre().camera;
        (self.0[self.0.len() - 1].position - centre.position) * pixels_per_length(&centre)
    }

    /// So far to the right of `station` that the nearest things move by `pixels` against the farthest.
    pub fn beside(&self, station: &Station, pixels: f64) -> Station {
        self.at(station.camera.position + pixels / pixels_per_length(&station.camera))
    }

    fn at(&self, position: f64) -> Station {
        if let &[mut camera] = self.0 {
            (camera.position, camera.pose) = (position, None);
            return Station::new(0, camera);
        }
        let share = |left: usize| {
            let (from, to) = (self.0[left].position, self.0[left + 1].position);
            if from == to { 0.0 } else { (position - from) / (to - from) }
        };
        let last = self.0.len() - 2;
        let left = (0..last).find(|&left| share(left) <= 1.0).unwrap_or(last);
        Station::new(left, self.0[left].towards(&self.0[left + 1], share(left)))
    }
}

fn pixels_per_length(camera: &Camera) -> f64 {
    camera.focal_length * (camera.z_near.recip() - camera.z_far.recip())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_eye_has_the_parallax_and_convergence_that_were_asked_for() {
        for sign in [1.0, -1.0] {
            let camera =
                |at: f64| Camera::new(500.0, sign * at, 90.0 + at, sign * 20.0, sign * 90.0);
            let cameras = [0.0, 1.0, 3.0].map(camera);
            for (cameras, left) in [(&cameras[..1], 0), (&cameras[..], 1)] {
                let rail = Rail::new(cameras).unwrap();
                let eye = rail.beside(&rail.centre(), 40.0).converged(&rail.centre(), 0.25);
                let disparity = rail.centre().camera.disparity_to(&eye.camera);
                assert_eq!(
                    (eye.left, [0, 255].map(|it| disparity.at(it).round())),
                    (left, [10.0, -30.0])
                );
            }
        }
    }
}
