//! The block stage, which turns what is known of a picture into its plan.

use serde::{Deserialize, Serialize};
use steer::{Cost, Estimate, PictureInfo, Plan, Steerage};

use super::{Needs, Pass};
use crate::{Component, Error};

/// A picture that is about to be coded. Its lists go by the pass's grid, and are empty without an
/// analysis.
#[non_exhaustive]
pub struct Picture<'a> {
    /// The pass that it belongs to.
    pub pass: &'a Pass<'a>,
    /// Which it is.
    pub info: &'a PictureInfo,
    /// The QP that the stages above give it as a whole.
    pub qp: f32,
    /// The QP whose lambda is the price of its bits in the viewpoints' error.
    pub price_qp: f32,
    /// The QP of a block of weight 1 that nothing is copied from.
    pub slope: f32,
    /// What a squared error in each block costs in its own instant's views.
    pub weights: &'a [f32],
    /// How many times each block's error counts, with its copies.
    pub copies: &'a [f32],
    /// How well each block can be predicted.
    pub estimates: &'a [Estimate],
    /// The model's price of errors, if the stage [asks](BlockStage::judges) for it.
    pub cost: Option<Box<dyn Cost>>,
}

/// Sets each block's QP, and may search its modes. Only [`Self::plan`] has to be written.
pub trait BlockStage: Send + Sync {
    /// Plans one picture, of texture or of depth.
    fn plan(&self, picture: Picture<'_>) -> Plan;

    /// Refuses parameters that are out of range.
    fn validate(&self) -> Result<(), Error> {
        Ok(())
    }

    /// What it asks of the encoder of `component`, and of the driver.
    fn needs(&self, _component: Component) -> Needs {
        Needs::of(Steerage::Block).with_analysis()
    }

    /// Whether its plans in this pass have [`Plan::blocks`].
    fn plans_blocks(&self, _pass: &Pass<'_>) -> bool {
        true
    }

    /// Whether it wants a [`Picture::cost`] for depth, from an encoder that takes one.
    fn judges(&self) -> bool {
        false
    }

    /// Whether it prices the depth's bits like those of the same view's texture. A depth QP from the
    /// user then comes as [`Pass::depth_offset`].
    fn shares_texture_price(&self) -> bool {
        false
    }
}

/// `none`: one QP for the whole picture.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Flat {}

impl BlockStage for Flat {
    fn plan(&self, picture: Picture<'_>) -> Plan {
        Plan::new(picture.qp)
    }

    fn needs(&self, _: Component) -> Needs {
        Needs::NOTHING
    }

    fn plans_blocks(&self, _: &Pass<'_>) -> bool {
        false
    }
}
