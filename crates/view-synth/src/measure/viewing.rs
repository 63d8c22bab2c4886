//! The positions from which receivers look at a scene, and how much each counts.

use mvd::{Camera, Cameras, Scene, ViewId, Viewpoint};
use serde::Serialize;

const DEFAULT_BETWEEN: usize = 3;
/// The most positions that a config may put between two cameras.
pub const MAX_BETWEEN: usize = 63;

/// The views of a scene or of an output folder, and their cameras.
pub trait Geometry {
    /// From left to right.
    fn ids(&self) -> Vec<ViewId>;

    /// The cameras of all views.
    fn cameras(&self) -> &Cameras;

    /// The camera of the view at an index into [`Self::ids`].
    fn camera(&self, view: usize, frame: usize) -> Camera {
        let camera = self.cameras().get(self.ids()[view], frame);
        camera.expect("scenes and manifests are checked for a camera in every frame")
    }

    /// What is seen from a view id, or from a number between two.
    fn viewpoint(&self, at: f64, frame: usize) -> mvd::Result<Viewpoint> {
        self.cameras().viewpoint(&self.ids(), at, frame)
    }
}

impl Geometry for Scene {
    fn ids(&self) -> Vec<ViewId> {
        self.views().iter().map(|view| view.id).collect()
    }

    fn cameras(&self) -> &Cameras {
        self.cameras()
    }
}

/// One viewing position.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Position {
    /// A view id, or a number between two.
    pub at: f64,
    /// Its share of the measure. The weights of all positions add up to 1.
    pub weight: f64,
    /// False at one of the scene's cameras.
    #[serde(skip)]
    pub is_synthesized: bool,
    /// The index of the view on its left; the one on its right is the next. With one view it is always 0.
    #[serde(skip)]
    pub left: usize,
    /// For an evenly spaced position, how far it lies from the left view to the right one.
    #[serde(skip)]
    even_fraction: Option<f64>,
}

impl Position {
    /// Its camera at `frame`.
    pub fn camera(&self, scene: &impl Geometry, frame: usize) -> mvd::Result<Camera> {
        Ok(match self.even_fraction {
            Some(fraction) => scene
                .camera(self.left, frame)
                .towards(&scene.camera(self.left + 1, frame), fraction),
            None => scene.viewpoint(self.at, frame)?.camera,
        })
    }
}

/// A scene's viewing positions.
#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
pub struct Viewing(Vec<Position>);

impl Viewing {
    /// Takes the config keys of the same names. An error is a message about them.
    pub fn new(
        scene: &impl Geometry,
        between: Option<usize>,
        listed: Option<&[f64]>,
        weights: Option<&[f64]>,
    ) -> Result<Self, String> {
        let mut positions = match (listed, between) {
            (Some(_), Some(_)) => {
                return Err("`positions` and `between` are both set; keep one".into());
            }
            (Some([]), _) => return Err("`positions` is empty; list at least one".into()),
            (Some(listed), _) => {
                listed_positions(scene, listed).map_err(|error| format!("`positions`: {error}"))?
            }
            (None, _) => even_positions(scene, between.unwrap_or(DEFAULT_BETWEEN)),
        };
        let equal = vec![1.0; positions.len()];
        let weights = weights.unwrap_or(&equal);
        if weights.len() != positions.len() {
            let at: Vec<f64> = positions.iter().map(|position| position.at).collect();
            return Err(format!(
                "`weights` has {} numbers, but needs one for each position: {at:?}",
                weights.len()
            ));
        }
        let total: f64 = weights.iter().sum();
        if !total.is_normal() || weights.iter().any(|&weight| weight < 0.0) {
            return Err(format!(
                "`weights` is {weights:?}, but each must be finite and at least 0, and one above 0"
            ));
        }
        for (position, weight) in positions.iter_mut().zip(weights) {
            position.weight = weight / total;
        }
        Ok(Self(positions))
    }

    /// Each position with its weight.
    pub fn listed(&self) -> Vec<(f64, f64)> {
        self.0.iter().map(|position| (position.at, position.weight)).collect()
    }

    /// The default positions.
    pub fn even(scene: &impl Geometry) -> Self {
        Self::new(scene, None, None, None).expect("the default keys agree")
    }

    /// Evenly spaced positions run from left to right; listed ones keep their order.
    pub fn positions(&self) -> &[Position] {
        &self.0
    }
}

fn even_positions(scene: &impl Geometry, between: usize) -> Vec<Position> {
    let (pairs, steps) = (scene.ids().len() - 1, between + 1);
    if pairs == 0 {
        let position = |index: usize| Position {
            at: f64::from(scene.ids()[0].0) + index as f64 / steps as f64 - 1.0,
            weight: 0.0,
            is_synthesized: index != steps,
            left: 0,
            even_fraction: None,
        };
        return (0..=2 * steps).map(position).collect();
    }
    let position = |index: usize| {
        let left = (index / steps).min(pairs - 1);
        let fraction = (index - left * steps) as f64 / steps as f64;
        let [from, to] = [left, left + 1].map(|view| f64::from(scene.ids()[view].0));
        Position {
            at: from + (to - from) * fraction,
            weight: 0.0,
            is_synthesized: !index.is_multiple_of(steps),
            left,
            even_fraction: Some(fraction),
        }
    };
    (0..=pairs * steps).map(position).collect()
}

fn listed_positions(scene: &impl Geometry, listed: &[f64]) -> mvd::Result<Vec<Position>> {
    let position = |&at: &f64| {
        Ok(Position {
            at,
            weight: 0.0,
            is_synthesized: scene.ids().iter().all(|id| f64::from(id.0) != at),
            left: scene.viewpoint(at, 0)?.left,
            even_fraction: None,
        })
    };
    listed.iter().map(position).collect()
}
