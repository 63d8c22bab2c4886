//! How a pass that only tells a size cuts corners.

use std::ops::Range;

use steer::{Abilities, Effort};

use super::Tuning;
use crate::Component;

/// The rows of blocks in a band. Thinner ones would lose too much prediction at their edges.
const BAND: usize = 6;
/// There is a band in about every so many rows, and at least this many bands.
const PERIOD: usize = 22;
const FEWEST_BANDS: usize = 2;
/// How many more bits a band takes on its own than in its picture.
const EDGE_LOSS: f64 = 1.1;

/// What the drafts of an encode code, always with [`Effort::Fast`].
///
/// A fast encode has no faster effort to draft with, so it drafts some bands of the pictures. That is
/// up to a fifth off, which costs some percent of rate: too much for the other efforts.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Draft {
    /// In rows of blocks. Empty for the whole pictures.
    pub bands: Vec<Range<usize>>,
    /// How many bits of a final pass one bit stands for, in texture and in depth.
    pub scales: [f64; 2],
}

impl Draft {
    /// For pictures of `height` samples, coded with `effort` by these hosts of texture and depth. The
    /// pictures `may_be_cut` unless something is tied to their rows' places.
    pub fn new(hosts: [Abilities; 2], effort: Effort, height: usize, may_be_cut: bool) -> Self {
        let tunings = hosts.each_ref().map(Tuning::of);
        if effort != Effort::Fast {
            let scale = |it: Component| {
                tunings[it as usize].final_over_draft[it as usize]
                    * hosts[it as usize].default_over_fast
            };
            return Self {
                bands: Vec::new(),
                scales: [Component::Texture, Component::Depth].map(scale),
            };
        }
        let (side, rows) = (hosts[0].block_side, height / hosts[0].block_side.max(1));
        let suits_hosts = tunings.iter().all(|it| it.drafts_bands) && hosts[1].block_side == side;
        if !(may_be_cut && suits_hosts) || rows < 2 * FEWEST_BANDS * BAND {
            return Self { bands: Vec::new(), scales: [1.0; 2] };
        }
        let count = (rows / PERIOD).max(FEWEST_BANDS);
        let start = |index: usize| ((2 * index + 1) * rows - count * BAND) / (2 * count);
        Self {
            bands: (0..count).map(start).map(|start| start..start + BAND).collect(),
            scales: [height as f64 / (count * BAND * side) as f64 / EDGE_LOSS; 2],
        }
    }
}
