//! Layered output: its settings.

mod master;

use hosts::LayerMaps;
use layer_assign::{Dla, Histogram, Thresholds};
use mvd::Scene;
use serde::{Deserialize, Serialize};

pub(crate) use master::finish;

use crate::{Error, Result};

/// How the thresholds between layers are found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Assignment {
    /// In the valleys of the depth's histogram.
    #[default]
    Dla,
    /// So that the layers have equal shares of the samples.
    EqualPopulation,
}

/// Where a side view's depth goes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DepthPlacement {
    /// Each macroblock with its texture.
    #[default]
    WithTexture,
    /// All of it in the view's first layer.
    FirstLayer,
}

/// The `[layers]` table of a config. `configs/layers.toml` explains its keys.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct Layered {
    /// How the thresholds between layers are found.
    pub assignment: Assignment,
    /// The most layers in a view.
    pub max_layers: usize,
    /// Where a side view's depth goes.
    pub depth: DepthPlacement,
    /// Frames that share one map of layers.
    pub map_period: usize,
}

impl Default for Layered {
    fn default() -> Self {
        let (assignment, depth) = Default::default();
        Self { assignment, max_layers: Dla::default().max_layers, depth, map_period: 32 }
    }
}

impl Layered {
    pub(crate) fn check(&self, scene: &Scene) -> Result<()> {
        if scene.views().len() == 1 {
            let problem =
                "--layers divides the side views, and this scene has one view; use --scalable";
            return Err(Error::Usage(problem.into()));
        }
        for (name, value, most) in [
            ("`max_layers`", self.max_layers, Thresholds::MAX_LAYERS),
            ("`map_period`", self.map_period, i32::MAX as usize),
            ("the number of views in layers", scene.views().len(), avc::Config::MAX_LAYERED_VIEWS),
        ] {
            if !(1..=most).contains(&value) {
                return Err(Error::Usage(format!(
                    "{name} is {value}, but must be from 1 to {most}"
                )));
            }
        }
        Ok(())
    }

    pub(crate) fn assign(&self, scene: &Scene) -> Result<LayerMaps> {
        let mut dla = Dla::default();
        dla.max_layers = self.max_layers;
        let choose = |histogram: &Histogram| match self.assignment {
            Assignment::Dla => Thresholds::dla(histogram, &dla),
            Assignment::EqualPopulation => Thresholds::equal_population(histogram, self.max_layers),
        };
        Ok(LayerMaps::new(scene, self.map_period, choose)?)
    }
}
