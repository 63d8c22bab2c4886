//! All that decides an encode of a given scene.

use bitalloc::Cap;
use hosts::builtin::Builtin;
use mvd::{Packing, Scene};
use serde::Serialize;
use serde_json::Value;
use view_synth::measure::Viewing;

use crate::encoders::Chosen;
use crate::method::Fitted;
use crate::{Encoder, Layered, Method, Preset, Scalable, Target};

/// What a config and the flags come to. Experiments find their stored results by its JSON, so a
/// new field stays out of that while it has its default.
#[derive(Clone, Serialize)]
pub(crate) struct Settings {
    pub(crate) target: Target,
    pub(crate) method: Method,
    #[serde(skip)]
    pub(crate) stages: Fitted,
    /// Of the textures, and of the depth unless that has its own.
    pub(crate) encoder: Encoder,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) depth_encoder: Option<Encoder>,
    /// Of texture and depth.
    #[serde(skip)]
    pub(crate) hosts: [Chosen; 2],
    /// How the built-in encoder is set up, but for the maps of its layers.
    #[serde(skip)]
    pub(crate) builtin: Builtin,
    /// It stands for the `[command]` table, which no output carries.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) command_hash: Option<String>,
    #[serde(skip)]
    pub(crate) cap: Option<Cap>,
    /// Those of the cap, in kbit/s and kbit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) max_rate: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) buffer: Option<f64>,
    pub(crate) preset: Preset,
    pub(crate) keyint: Option<usize>,
    pub(crate) simulcast: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) layout: Option<Packing>,
    pub(crate) viewing: Viewing,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) scalable: Option<Scalable>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) layers: Option<Layered>,
}

impl Settings {
    pub(crate) fn keeps_10_bits(&self, scene: &Scene) -> bool {
        scene.has_10_bits() && self.layout.is_none() && self.hosts[0].host.takes_10_bits()
    }

    /// The decoder of the `[command]` table, if that is in use and names one.
    pub(crate) fn decoder(&self) -> Option<hosts::stock::OwnDecoder> {
        self.hosts.iter().find_map(|chosen| chosen.host.decoder())
    }

    /// For the manifest: with the method as it really ran.
    pub(crate) fn record(&self) -> Value {
        let mut record = serde_json::json!(self);
        [record["method"], record["stages"]] = self.stages.record.clone();
        record
    }
}
