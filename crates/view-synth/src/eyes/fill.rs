//! Invents what a view has not seen, from the background beside it.

use std::sync::LazyLock;

use super::tuning::BACKGROUND_DEPTH;
use super::{Colour, Relief, add_scaled};

const TAPS: usize = 16;

/// Points on a spiral through the unit disc, most of them near its centre.
static DISC: LazyLock<[[f32; 2]; TAPS]> = LazyLock::new(|| {
    const GOLDEN_ANGLE: f32 = 2.399_963;
    std::array::from_fn(|tap| {
        let (sin, cos) = (tap as f32 * GOLDEN_ANGLE).sin_cos();
        [cos, sin].map(|it| it * ((tap as f32 + 0.5) / TAPS as f32).powf(1.5))
    })
});

/// A point behind an object or beyond the picture.
pub(super) struct Gap {
    /// Where the background ends, in the view.
    edge: [f32; 2],
    /// The direction from there into the background.
    inward: [f32; 2],
    /// How far the point lies from the edge, in pixels.
    distance: f32,
    /// Whether the edge is the picture's own.
    is_border: bool,
    /// The background's level of depth.
    pub(super) level: f32,
}

impl Gap {
    /// For a ray that has met nothing solid at `place` and `level`. It moves by `travel` from the
    /// farthest level to the nearest.
    pub(super) fn new(view: &Relief, place: [f32; 2], level: f32, travel: [f32; 2]) -> Self {
        let edge = view.clamped(place);
        let (inward, distance) = direction([edge[0] - place[0], edge[1] - place[1]]);
        if distance > 0.0 {
            return Self { edge, inward, distance, level, is_border: true };
        }
        let (inward, length) = direction(travel);
        let along = |pixels: f32| [0, 1].map(|axis| place[axis] + inward[axis] * pixels);
        let behind = [1.0, 2.0, 3.0].map(|pixels| view.level(along(pixels)));
        let background = behind.into_iter().fold(level, f32::min);
        Self {
            edge: along(1.0),
            inward,
            distance: (level - background) * length,
            level: background,
            is_border: false,
        }
    }

    /// The background at its edge, blurred over as many pixels as it has to reach.
    pub(super) fn fill(&self, view: &Relief) -> Colour {
        let spread = 1.0 + self.distance;
        let ([x, y], reach) = (self.inward, if self.is_border { 0.0 } else { spread });
        let (mut sum, mut total) = ([0.0; 4], 0.0);
        for offset in *DISC {
            let (ahead, aside) = (offset[0] * reach, offset[1] * spread);
            let place =
                [self.edge[0] + x * ahead - y * aside, self.edge[1] + y * ahead + x * aside];
            let nearer = (view.level(place) - self.level).max(0.0) / BACKGROUND_DEPTH;
            let weight = 1.0 / (1.0 + nearer * nearer * nearer * nearer);
            add_scaled(&mut sum, view.soft_colour(place), weight);
            total += weight;
        }
        sum.map(|lane| lane / total)
    }
}

/// A vector of length 1, or 0, and the length that it had.
fn direction([x, y]: [f32; 2]) -> ([f32; 2], f32) {
    let length = (x * x + y * y).sqrt();
    ([x, y].map(|it| it / length.max(1e-6)), length)
}
