//! What an error in depth costs the viewer: one trait, and a file for each model.
//!
//! A model answers at two grains. [`Model::weights`] says beforehand how much each block matters,
//! which any encoder can follow by its QPs. [`Model::judge`] prices the very samples that a block
//! would decode to, for an encoder that takes a cost into its decisions.

mod block;
mod gradient;
mod instant;
mod rendered;
mod sample_weights;
mod sampling;
mod squared;

pub use block::EdgeBlocks;
pub use gradient::Gradient;
pub use instant::{Depths, Instant, Position, Shot, Texture};
pub use rendered::{Rendered, Renderer};
pub use squared::{SquaredError, Weights};

use ndarray::Array2;
use steer::Cost;

use crate::{Error, Sensitivity};

/// A model of what errors in depth cost. Only [`Self::weights`] has to be written.
pub trait Model: Send + Sync {
    /// What a squared error costs in each square of `side` samples, by row and column. A squared
    /// error in the texture of an average view costs 1.
    fn weights(&self, shot: &Shot, side: usize) -> Result<Array2<f32>, Error>;

    /// What the model asks of its caller.
    fn needs(&self) -> Needs {
        Needs::default()
    }

    /// The factors of a whole picture's mean squared errors, in texture and in depth.
    fn importance(&self, shot: &Shot) -> Result<Sensitivity, Error> {
        let mean = self.weights(shot, 16)?.mean().unwrap_or(0.0);
        Ok(Sensitivity { texture: shot.sensitivity.texture, depth: f64::from(mean) * shot.unit })
    }

    /// Gets ready to price the depth of one instant. By default the price is the squared error
    /// times the block's weight.
    fn judge(&self, instant: Instant, _renderer: &dyn Renderer) -> Result<Box<dyn Judge>, Error> {
        Ok(Box::new(squared::ByWeights::of(instant)))
    }
}

/// Prices the depth pictures of one instant.
pub trait Judge: Send + Sync {
    /// The cost of errors in the depth of `view`, when a receiver has `depths` of the other views.
    fn cost(&self, view: usize, depths: &Depths, weights: Weights) -> Result<Box<dyn Cost>, Error>;
}

/// What a model asks of its caller.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Needs {
    /// Its judge takes pixels to stay in their rows, as between rectified cameras.
    pub rectified_judge: bool,
    /// So do its weights.
    pub rectified_weights: bool,
    /// Its judge reads the [`Weights`].
    pub weights: bool,
    /// It has no weights of its own, so it is of no use where its judge is not asked.
    pub judging: bool,
}

impl Default for Needs {
    fn default() -> Self {
        Self { rectified_judge: false, rectified_weights: false, weights: true, judging: false }
    }
}

/// Raises every weight by `geometry` times their mean, so that depth stays a depth map where the
/// configured viewpoints happen to see no error.
pub fn with_geometry(mut weights: Array2<f32>, geometry: f32) -> Array2<f32> {
    weights += geometry * weights.mean().unwrap_or(0.0);
    weights
}

/// What a user's `geometry` comes to in a scene of so many `views`. The pixels of a single view move
/// little, so its mean weight is small. Fitted on the one-view clips.
pub fn geometry_among(views: usize, geometry: f32) -> f32 {
    if views == 1 { 1.8 * geometry } else { geometry }
}
