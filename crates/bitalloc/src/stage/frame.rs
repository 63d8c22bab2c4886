//! The frame stage, which sets the pictures of a pass against each other.

use serde::{Deserialize, Serialize};
use steer::{Abilities, Effort, Grid, PictureInfo, Schedule, Steerage};

use super::Needs;
use crate::auto::{Analysis, Scratch};
use crate::{Component, Error};

/// One pass over one stream.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Pass<'a> {
    /// What the stream holds.
    pub component: Component,
    /// Its pictures.
    pub schedule: &'a Schedule,
    /// Its blocks.
    pub grid: Grid,
    /// Its encoder's.
    pub abilities: Abilities,
    /// How hard that searches.
    pub effort: Effort,
    /// It is there if a stage [needs](Needs::analysis) it.
    pub analysis: Option<&'a Analysis>,
    /// For what grows with the clip's length.
    pub scratch: &'a Scratch<'a>,
    /// Each of the stream's views by its number among all views, and how many those are.
    pub views: (&'a [usize], usize),
    /// Whether the stream's first view is the one that a step between views starts from.
    pub has_base_view: bool,
    /// What the user has the depth add to the texture's QP.
    pub depth_offset: Option<i32>,
    /// What each instant adds to a slope, to keep to a [`Cap`](crate::Cap). It may be empty.
    pub surcharges: &'a [f32],
    /// For a draft: how many bits of a final pass one of its bits stands for.
    pub scale: f64,
    /// In a texture whose pictures also hold its depth, whether each block is of the depth. Otherwise empty.
    pub depth_blocks: &'a [bool],
}

impl<'a> Pass<'a> {
    /// A final pass over the only view of a clip, without an analysis.
    pub fn new(
        component: Component,
        (schedule, grid): (&'a Schedule, Grid),
        abilities: Abilities,
        scratch: &'a Scratch<'a>,
    ) -> Self {
        Self {
            component,
            schedule,
            grid,
            abilities,
            effort: Effort::Default,
            analysis: None,
            scratch,
            views: (&[0], 1),
            has_base_view: true,
            depth_offset: None,
            surcharges: &[],
            scale: 1.0,
            depth_blocks: &[],
        }
    }

    /// What the block with this number holds.
    pub fn component_of(&self, block: usize) -> Component {
        if self.depth_blocks.get(block) == Some(&true) { Component::Depth } else { self.component }
    }

    /// Whether any block holds depth.
    pub fn has_depth(&self) -> bool {
        self.component == Component::Depth || !self.depth_blocks.is_empty()
    }
}

/// How much a picture counts.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Priority {
    /// What it adds to the QP of the P pictures of its view.
    Offset(f32),
    /// How many times the error of each of its blocks counts, with all that is copied from it.
    Copies(Vec<f32>),
    /// Its QP, whatever the level of the pass.
    Qp(f32),
}

/// Sets each picture's QP. A simple stage writes only [`Self::offset`].
pub trait FrameStage: Send + Sync {
    /// Refuses parameters that are out of range.
    fn validate(&self) -> Result<(), Error> {
        Ok(())
    }

    /// What it asks of the encoder and of the driver.
    fn needs(&self) -> Needs {
        Needs::of(Steerage::Picture)
    }

    /// What `picture` adds to the QP of the P pictures of its view.
    fn offset(&self, picture: &PictureInfo) -> f32 {
        picture.cascade_offset()
    }

    /// Starts a pass that is about at `slope`. `None` goes by [`Self::offset`].
    fn start<'a>(
        &'a self,
        _pass: &Pass<'a>,
        _slope: f32,
    ) -> Result<Option<Box<dyn FramePlanner + 'a>>, Error> {
        Ok(None)
    }
}

/// A frame stage during one pass.
pub trait FramePlanner {
    /// Called once for each picture, before it is coded.
    fn plan(&mut self, picture: &PictureInfo) -> Result<Priority, Error>;

    /// Called once the encoder tells a picture's size.
    fn coded(&mut self, _picture: steer::PictureId, _bits: u64) -> Result<(), Error> {
        Ok(())
    }
}

/// The usual offsets by picture type. An encoder that picks its own types keeps its own offsets.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Cascade {}

impl FrameStage for Cascade {
    fn needs(&self) -> Needs {
        Needs::NOTHING
    }
}
