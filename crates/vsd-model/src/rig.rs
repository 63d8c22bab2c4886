//! Cameras and viewpoints on one line, and how much each camera's errors count at the viewpoints.

use crate::Error;

/// A camera of a parallel, rectified rig.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Camera {
    position: f64,
    /// Pixels of shift per depth level and unit of distance: α(s) / s in Xiao et al. (5).
    shift_per_level: f64,
}

impl Camera {
    /// A camera at `position` on the line, whose 8-bit inverse depth spans `z_near` (255) to
    /// `z_far` (0). `focal_length` is in pixels, the rest in one unit of length.
    pub fn new(position: f64, focal_length: f64, z_near: f64, z_far: f64) -> Result<Self, Error> {
        Error::check("the camera position", position, true, "finite")?;
        Error::check("z_near", z_near, z_near != 0.0, "finite and not 0")?;
        Error::check("1 / z_far", z_far.recip(), true, "finite")?;
        Error::check("the focal length", focal_length, true, "finite")?;
        let shift_per_level = focal_length / 255.0 * (z_near.recip() - z_far.recip());
        Error::check("the shift per level", shift_per_level, true, "finite")?;
        Ok(Self { position, shift_per_level })
    }
}

/// A place on the line from which the scene is watched.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Viewpoint {
    /// In the unit of the cameras' positions.
    pub position: f64,
    /// How much its squared error counts; 0 or more.
    pub weight: f64,
}

impl Viewpoint {
    /// `count` viewpoints of weight 1, evenly spaced strictly between two positions.
    pub fn between(from: f64, to: f64, count: usize) -> Vec<Self> {
        (1..=count)
            .map(|index| Self {
                position: from + (to - from) * index as f64 / (count as f64 + 1.0),
                weight: 1.0,
            })
            .collect()
    }
}

/// What one camera gives to one viewpoint.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Contribution {
    /// The viewpoint's index in the rig.
    pub viewpoint: usize,
    /// The viewpoint's weight.
    pub weight: f64,
    /// The camera's share of the blend: ζ in Xiao et al. (8).
    pub blend: f64,
    /// Pixels that a sample moves to the right when its depth rises by one level: α in Xiao et
    /// al. (5), κ in Chung et al. (34).
    pub shift_per_level: f64,
}

/// The factors by which one camera's coding errors reach the viewpoints' squared error.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Sensitivity {
    /// The factor of the texture's squared error.
    pub texture: f64,
    /// The factor of the depth's error term, which the function that returns it names.
    pub depth: f64,
}

/// Cameras, and the viewpoints that are rendered from them.
///
/// A viewpoint between two cameras blends those two by distance. One on a camera, or outside the
/// rig, is rendered from the nearest camera alone.
#[derive(Debug, Clone, PartialEq)]
pub struct Rig {
    contributions: Vec<Vec<Contribution>>,
}

impl Rig {
    /// The cameras may come in any order; other methods refer to them by their index here.
    pub fn new(cameras: &[Camera], viewpoints: &[Viewpoint]) -> Result<Self, Error> {
        for &Viewpoint { position, weight } in viewpoints {
            Error::check("a viewpoint's position", position, true, "finite")?;
            Error::check("a viewpoint's weight", weight, weight >= 0.0, "0 or more")?;
        }
        if cameras.is_empty() || viewpoints.iter().all(|viewpoint| viewpoint.weight == 0.0) {
            return Err(Error::EmptyRig);
        }
        let at = |camera: usize| cameras[camera].position;
        let mut sorted: Vec<usize> = (0..cameras.len()).collect();
        sorted.sort_by(|&a, &b| at(a).total_cmp(&at(b)));
        if let Some(pair) = sorted.windows(2).find(|pair| at(pair[0]) == at(pair[1])) {
            return Err(Error::CoincidentCameras(at(pair[0])));
        }

        let mut contributions = vec![Vec::new(); cameras.len()];
        for (viewpoint, &Viewpoint { position, weight }) in viewpoints.iter().enumerate() {
            let next = sorted.partition_point(|&camera| at(camera) <= position);
            let left = sorted[next.saturating_sub(1)];
            let right = sorted[next.min(sorted.len() - 1)];
            let left_blend =
                if left == right { 1.0 } else { (at(right) - position) / (at(right) - at(left)) };
            for (camera, blend) in [(left, left_blend), (right, 1.0 - left_blend)] {
                if blend > 0.0 && weight > 0.0 {
                    contributions[camera].push(Contribution {
                        viewpoint,
                        weight,
                        blend,
                        shift_per_level: cameras[camera].shift_per_level * (at(camera) - position),
                    });
                }
            }
        }
        Ok(Self { contributions })
    }

    /// The viewpoints that show something of `camera`; none for an index outside the rig.
    pub fn contributions(&self, camera: usize) -> &[Contribution] {
        self.contributions.get(camera).map_or(&[], Vec::as_slice)
    }

    /// The pixel model's factors for `camera`, summed over the viewpoints with their weights: Xiao
    /// et al. (13) and (14).
    ///
    /// `depth` multiplies Ψ, the sum of (depth error × texture gradient)². It includes the 1/4 from
    /// squaring |Δp|/2, which the paper's (6) drops in its second line.
    pub fn sensitivity(&self, camera: usize) -> Sensitivity {
        let mut sum = Sensitivity::default();
        for contribution in self.contributions(camera) {
            let share = contribution.weight * contribution.blend.powi(2);
            sum.texture += share;
            sum.depth += share * (contribution.shift_per_level / 2.0).powi(2);
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A camera whose samples move one pixel per level and unit of distance.
    fn camera(position: f64) -> Camera {
        Camera::new(position, 255.0, 1.0, f64::INFINITY).unwrap()
    }

    fn at(position: f64, weight: f64) -> Viewpoint {
        Viewpoint { position, weight }
    }

    #[test]
    fn mu_is_the_papers_for_one_three_and_seven_views() {
        for (views, published) in [(1, 4.0), (3, 6.58), (7, 8.20)] {
            let viewpoints = Viewpoint::between(0.0, 1.0, views);
            let rig = Rig::new(&[camera(0.0), camera(1.0)], &viewpoints).unwrap();
            for camera in 0..2 {
                let Sensitivity { texture, depth } = rig.sensitivity(camera);
                let mu = texture / (4.0 * depth);
                // The paper cuts its figures off after two decimals.
                assert!((0.0..0.01).contains(&(mu - published)), "{views}: {mu}");
            }
        }
    }

    #[test]
    fn a_viewpoint_on_a_camera_needs_only_its_texture() {
        let rig = Rig::new(&[camera(2.0), camera(0.0)], &[at(2.0, 3.0)]).unwrap();
        let texture_only = Sensitivity { texture: 3.0, depth: 0.0 };
        assert_eq!(rig.sensitivity(0), texture_only);
        assert_eq!(rig.sensitivity(1), Sensitivity::default());
    }

    #[test]
    fn only_the_neighbours_contribute_and_the_nearer_one_more() {
        let cameras = [camera(8.0), camera(0.0), camera(4.0)];
        let rig = Rig::new(&cameras, &[at(1.0, 1.0), at(10.0, 1.0)]).unwrap();
        let of = |camera| -> Vec<_> {
            let summary = |c: &Contribution| (c.viewpoint, c.blend, c.shift_per_level);
            rig.contributions(camera).iter().map(summary).collect()
        };
        assert_eq!(of(1), [(0, 0.75, -1.0)]);
        assert_eq!(of(2), [(0, 0.25, 3.0)]);
        assert_eq!(of(0), [(1, 1.0, -2.0)]);
    }

    #[test]
    fn a_single_camera_gives_all_on_both_sides() {
        let rig = Rig::new(&[camera(0.0)], &[at(-2.0, 1.0), at(0.0, 1.0), at(4.0, 1.0)]).unwrap();
        assert_eq!(rig.sensitivity(0), Sensitivity { texture: 3.0, depth: 5.0 });
    }

    #[test]
    fn degenerate_rigs_are_errors() {
        let pair = [camera(0.0), camera(1.0)];
        assert_eq!(Rig::new(&[], &[at(0.0, 1.0)]), Err(Error::EmptyRig));
        assert_eq!(Rig::new(&pair, &[at(0.5, 0.0)]), Err(Error::EmptyRig));
        assert_eq!(
            Rig::new(&[pair[1], pair[1]], &[at(0.5, 1.0)]),
            Err(Error::CoincidentCameras(1.0))
        );
        assert!(Rig::new(&pair, &[at(f64::NAN, 1.0)]).is_err());
        assert!(Rig::new(&pair, &[at(0.5, -1.0)]).is_err());
        assert!(Camera::new(0.0, 1000.0, 0.0, 1.0).is_err());
        assert!(Camera::new(0.0, 1000.0, 1.0, 0.0).is_err());
    }
}
