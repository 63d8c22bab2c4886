//! Quality-scalable output: its settings.

mod master;

use serde::{Deserialize, Serialize};

pub(crate) use master::finish;

/// The `[scalable]` table of a config. `configs/scalable.toml` explains its keys.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct Scalable {
    /// What is added to the QP of a P picture in the base layer.
    pub base_qp_offset: u8,
    /// Takes its place in depth.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub depth_base_qp_offset: Option<u8>,
    /// Whether I and B pictures add as much.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub same_offset: bool,
    /// How many of a 4×4 block's coefficients each packet holds.
    pub weights: Vec<u8>,
    /// Frames from one key picture to the next.
    pub key_period: usize,
    /// Packets are merged until they are this many times the size of an empty one.
    pub least_packet: f32,
}

impl Default for Scalable {
    fn default() -> Self {
        let avc::Scalability { base_qp_offset, weights, key_period, least_packet, .. } =
            avc::Scalability::default();
        Self {
            base_qp_offset,
            depth_base_qp_offset: None,
            same_offset: false,
            weights,
            key_period,
            least_packet,
        }
    }
}

impl Scalable {
    pub(crate) fn for_encoder(&self) -> avc::Scalability {
        let mut settings = avc::Scalability::default();
        (settings.base_qp_offset, settings.weights) = (self.base_qp_offset, self.weights.clone());
        (settings.key_period, settings.least_packet) = (self.key_period, self.least_packet);
        (settings.grey_qp_offset, settings.same_offset) =
            (self.depth_base_qp_offset, self.same_offset);
        settings
    }
}
