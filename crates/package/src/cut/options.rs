//! What a client asks of a cut.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use bitalloc::Kbps;
use serde::de::{IntoDeserializer, value};
use serde::{Deserialize, Serialize};

/// How much a cut may keep.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Limit {
    /// The total rate of all streams.
    Rate(Kbps),
    /// A CSV file of times in seconds and the rates that hold from them.
    Trace(PathBuf),
    /// So many layers of a layered folder. Views as far left and right count together.
    Layers(usize),
}

/// How a cut spends its budget.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum CutMethod {
    /// On whatever gains the most per bit, in any stream.
    Auto,
    /// Split between texture and depth by the formula of Xiao et al.
    ClosedForm,
    /// Split between texture and depth by [`CutOptions::ratio`].
    FixedRatio,
    /// Split as is best when candidates are decoded and rendered.
    FullSearch,
    /// On the layers of the views nearest the centre first.
    Cvp,
    /// On the front layers of all views first.
    Fmp,
}

/// What ranks the packets of depth.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PacketOrder {
    /// The distortion that they remove from synthesized views.
    #[default]
    Svdo,
    /// The error that they remove from the depth itself: the baseline of Xiao et al.
    DepthError,
}

impl FromStr for CutMethod {
    type Err = value::Error;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        Self::deserialize(name.into_deserializer())
    }
}

impl FromStr for PacketOrder {
    type Err = value::Error;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        Self::deserialize(name.into_deserializer())
    }
}

impl fmt::Display for CutMethod {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// The choices of an extraction. Each that is `None` takes its default.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CutOptions {
    /// By default `auto`.
    pub method: Option<CutMethod>,
    /// By default `svdo`.
    pub order: Option<PacketOrder>,
    /// The texture's rate over the depth's, for `fixed-ratio`; by default 5.
    pub ratio: Option<f64>,
    /// The client's viewing positions; by default those of the folder.
    pub positions: Option<Vec<f64>>,
}
