//! The other ways in which programs write down a camera's pose.

use crate::Camera;
use crate::pose::{Pose, apply, transpose};

/// How a file's rotation R and vector t may have been meant, where they were read as the camera's
/// axes to the right, down and ahead, and its position.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Convention {
    /// t is the translation -R C.
    is_translation: bool,
    /// R maps the camera to the world.
    is_transposed: bool,
    /// The signs of the camera's axes.
    signs: [f64; 3],
}

const OPENGL: [f64; 3] = [1.0, -1.0, -1.0];
const Y_UP: [f64; 3] = [1.0, -1.0, 1.0];

impl Convention {
    pub(super) const OURS: Self =
        Self { is_translation: false, is_transposed: false, signs: [1.0; 3] };

    /// From the least unlike ours to the most.
    pub(super) fn others() -> impl Iterator<Item = Self> {
        let forms = [(false, false), (true, false), (false, true)];
        let all = [[1.0; 3], OPENGL, Y_UP].into_iter().flat_map(move |signs| {
            forms.map(|(is_translation, is_transposed)| Self {
                is_translation,
                is_transposed,
                signs,
            })
        });
        all.skip(1)
    }

    /// What `camera` is if its file has this convention.
    pub(super) fn undo(&self, camera: &Camera) -> Camera {
        let Some(pose) = camera.pose else { return *camera };
        let rotation = if self.is_transposed { transpose(&pose.rotation) } else { pose.rotation };
        let centre = match self.is_translation {
            true => apply(&transpose(&rotation), pose.centre.map(|it| -it)),
            false => pose.centre,
        };
        let rotation = [0, 1, 2].map(|axis| rotation[axis].map(|it| it * self.signs[axis]));
        camera.with_pose(Pose { rotation, centre, ..pose })
    }

    /// What the file seems to have, and how to mend that.
    pub(super) fn describe(&self) -> (String, String) {
        let parts = [
            (
                self.is_translation,
                "the translation t = -R C in place of the position C",
                "write C = -Rᵀ t",
            ),
            (self.is_transposed, "R transposed, from camera to world", "transpose R"),
            (
                self.signs == OPENGL,
                "OpenGL's axes, with y up and z backwards",
                "negate the second and third rows of R",
            ),
            (self.signs == Y_UP, "left-handed axes, with y up", "negate the second row of R"),
        ];
        let (traits, remedies): (Vec<_>, Vec<_>) =
            parts.into_iter().filter(|it| it.0).map(|it| (it.1, it.2)).unzip();
        (traits.join(", and "), remedies.join(", and then "))
    }
}
