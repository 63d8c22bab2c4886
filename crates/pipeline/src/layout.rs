//! Whether colour and depth share a picture, and what that does not go with.

use std::str::FromStr;

use mvd::{MAX_DIMENSION, Packing, Scene};
use serde::de::{IntoDeserializer, value};
use serde::{Deserialize, Serialize};

use crate::input::MOST_BLOCKS;
use crate::method::Fitted;
use crate::{Config, Encoder, Error, Method, Result};

/// Where the depth goes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Layout {
    /// In streams of its own.
    #[default]
    Separate,
    /// Below the colour, in the same picture.
    Stacked,
    /// Right of the colour, in the same picture.
    SideBySide,
}

impl FromStr for Layout {
    type Err = value::Error;

    fn from_str(name: &str) -> std::result::Result<Self, Self::Err> {
        Self::deserialize(name.into_deserializer())
    }
}

impl Layout {
    pub(crate) fn packing(self) -> Option<Packing> {
        match self {
            Self::Separate => None,
            Self::Stacked => Some(Packing::Stacked),
            Self::SideBySide => Some(Packing::SideBySide),
        }
    }
}

/// Refuses what one picture for colour and depth cannot do.
pub(crate) fn check(
    config: &Config,
    (scene, packing): (&Scene, Packing),
    (method, stages): (&Method, &Fitted),
    encoders: [Encoder; 2],
) -> Result<()> {
    let (views, size) = (scene.views().len(), scene.halves(packing).size());
    let problem = if views > 1 {
        format!("holds one view, and this scene has {views}; name a scene of one")
    } else if config.scalable.is_some() || config.layers.is_some() {
        "cannot be cut; leave out --scalable and --layers".into()
    } else if encoders[0] != encoders[1] {
        "has one encoder for both halves; name it with --encoder".into()
    } else if !stages.sequence.as_ref().is_some_and(|it| it.gives_slopes()) {
        format!("is one stream, and method {} sets two against each other; use auto", method.name())
    } else if size.mask().area() > MOST_BLOCKS || size.width.max(size.height) > MAX_DIMENSION {
        format!("would be {size}, which is more than a stream holds; scale or crop the videos")
    } else {
        return Ok(());
    };
    Err(Error::Usage(format!("a packed --layout {problem}, or use --layout separate")))
}
