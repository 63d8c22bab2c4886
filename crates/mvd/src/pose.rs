//! Cameras that stand anywhere and look any way.

use std::array::from_fn;

use serde::{Deserialize, Serialize};

use crate::Camera;

pub(crate) type Vector = [f64; 3];
pub(crate) type Matrix = [Vector; 3];

/// What a camera that is not rectified has besides a [`Camera`]'s values.
///
/// It sees the point X at the pixel K R (X - `centre`), with rows counted downwards.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Pose {
    /// The focal length in rows.
    pub focal_length_y: f64,
    /// The row of the principal point.
    pub principal_point_y: f64,
    /// R: its rows are the camera's axes to the right, down and ahead.
    pub rotation: [[f64; 3]; 3],
    /// Where the camera stands.
    pub centre: [f64; 3],
}

impl Pose {
    /// From the fields of the same names.
    pub fn new(
        focal_length_y: f64,
        principal_point_y: f64,
        rotation: [[f64; 3]; 3],
        centre: [f64; 3],
    ) -> Self {
        Self { focal_length_y, principal_point_y, rotation, centre }
    }

    /// Part of the way along the straight line to `other`, turned accordingly.
    pub(crate) fn towards(&self, other: &Self, fraction: f64) -> Self {
        let mix = |from: f64, to: f64| from + (to - from) * fraction;
        let mut rotation: Matrix =
            from_fn(|i| from_fn(|j| mix(self.rotation[i][j], other.rotation[i][j])));
        // A matrix averaged with its inverse transpose converges on the nearest rotation.
        for _ in 0..6 {
            let inverse = inverse(&rotation);
            rotation = from_fn(|i| from_fn(|j| (rotation[i][j] + inverse[j][i]) / 2.0));
        }
        Self {
            focal_length_y: mix(self.focal_length_y, other.focal_length_y),
            principal_point_y: mix(self.principal_point_y, other.principal_point_y),
            rotation,
            centre: from_fn(|i| mix(self.centre[i], other.centre[i])),
        }
    }

    pub(crate) fn fault(&self) -> Option<&'static str> {
        let is_square = |i: usize, j: usize| {
            (dot(self.rotation[i], self.rotation[j]) - f64::from(u8::from(i == j))).abs() < 0.01
        };
        if !(0..3).all(|i| (0..3).all(|j| is_square(i, j))) {
            Some("the rotation's rows must have length 1 and stand at right angles")
        } else if !(self.focal_length_y > 0.0 && self.focal_length_y.is_finite()) {
            Some("the focal length must be above 0; give it in pixels")
        } else if !self.centre.iter().chain([&self.principal_point_y]).all(|it| it.is_finite()) {
            Some("every value must be finite")
        } else {
            None
        }
    }
}

/// Where one camera's pixels lie in the picture of another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Projection {
    /// Maps what lies at infinity.
    matrix: Matrix,
    /// What one unit of inverse distance adds.
    parallax: Vector,
    /// The inverse distance at depth sample 0, and of one level more.
    far: f64,
    per_level: f64,
}

impl Projection {
    pub(crate) fn new(source: &Camera, target: &Camera) -> Self {
        let (far, near) = (source.z_far.recip(), source.z_near.recip());
        let (matrix, parallax) = match (&source.pose, &target.pose) {
            (Some(from), Some(to)) => {
                let [own, other] = [(source, from), (target, to)]
                    .map(|(it, pose)| product(&intrinsics(it, pose), &pose.rotation));
                (
                    product(&other, &inverse(&own)),
                    apply(&other, from_fn(|i| from.centre[i] - to.centre[i])),
                )
            }
            _ => (
                [
                    [1.0, 0.0, target.principal_point - source.principal_point],
                    [0.0, 1.0, 0.0],
                    [0.0, 0.0, 1.0],
                ],
                [source.focal_length * (source.position - target.position), 0.0, 0.0],
            ),
        };
        Self { matrix, parallax, far, per_level: (near - far) / 255.0 }
    }

    /// The homography of all pixels whose depth sample is `depth`. The third coordinate that it
    /// gives is a point's distance from the target over that from the source.
    pub fn homography(&self, depth: u8) -> [[f64; 3]; 3] {
        let inverse_distance = self.far + self.per_level * f64::from(depth);
        let mut matrix = self.matrix;
        (0..3).for_each(|i| matrix[i][2] += self.parallax[i] * inverse_distance);
        matrix
    }

    /// The inverse of [`Self::homography`].
    pub fn inverse_homography(&self, depth: u8) -> [[f64; 3]; 3] {
        inverse(&self.homography(depth))
    }

    /// The column and row of the pixel (`x`, `y`), unless it lies behind the target.
    pub fn at(&self, x: f64, y: f64, depth: u8) -> Option<(f64, f64)> {
        let [x, y, w] = apply(&self.homography(depth), [x, y, 1.0]);
        (w > 0.0).then(|| (x / w, y / w))
    }
}

pub(crate) fn intrinsics(camera: &Camera, pose: &Pose) -> Matrix {
    [
        [camera.focal_length, 0.0, camera.principal_point],
        [0.0, pose.focal_length_y, pose.principal_point_y],
        [0.0, 0.0, 1.0],
    ]
}

pub(crate) fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(crate) fn apply(matrix: &Matrix, vector: Vector) -> Vector {
    matrix.map(|row| dot(row, vector))
}

pub(crate) fn transpose(matrix: &Matrix) -> Matrix {
    from_fn(|i| matrix.map(|row| row[i]))
}

pub(crate) fn product(a: &Matrix, b: &Matrix) -> Matrix {
    a.map(|row| from_fn(|j| dot(row, b.map(|it| it[j]))))
}

fn inverse(m: &Matrix) -> Matrix {
    let cofactor = |i: usize, j: usize| {
        let [a, b, c, d] = [i + 1, i + 2, j + 1, j + 2].map(|index| index % 3);
        m[a][c] * m[b][d] - m[a][d] * m[b][c]
    };
    let determinant = dot(m[0], from_fn(|j| cofactor(0, j)));
    from_fn(|i| from_fn(|j| cofactor(j, i) / determinant))
}
