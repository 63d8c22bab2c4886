//! The constants of `auto` that differ by encoder, and those that turn a slope into settings.
//!
//! They were fitted on the four one-view clips, balloons and newspaper.

use steer::{Abilities, Chroma, Role, Steerage};

use crate::Component;

/// What differs by host. Pairs are for texture and for depth.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tuning {
    /// A count of copies is worth its scale times this power of it. The count takes each copy to gain
    /// fully from a better reference, and noise and interpolation see to it that none does.
    copies_power: [f32; 2],
    copies_scale: [f32; 2],
    /// A further factor for pictures that nothing predicts from.
    leaf_scale: f32,
    /// What depth adds to the slope: between cameras, and in a single view. Weights overstate an error
    /// that moves pixels little, which only a cost in the loop corrects.
    depth_bias: [f32; 2],
    /// How much finer depth gets for each QP that the slope lies under [`STRETCH_FROM`]. The cost of
    /// an error grows more slowly than its square, so weights alone undervalue small ones.
    depth_stretch: f32,
    /// Whether a QP for each block of texture saves more than its changes cost.
    pub(crate) maps_texture: bool,
    /// A closer look finds more that is worth its bits at the same slope than a draft does.
    pub(crate) final_over_draft: [f64; 2],
    /// Whether bands of a picture tell its size.
    pub(crate) drafts_bands: bool,
}

/// For a host that takes a lambda and a cost for each block.
const IN_LOOP: Tuning = Tuning {
    copies_power: [0.85, 0.9],
    copies_scale: [1.0, 0.58],
    leaf_scale: 1.0,
    depth_bias: [0.0; 2],
    depth_stretch: 0.0,
    maps_texture: true,
    final_over_draft: [1.04, 1.2],
    drafts_bands: true,
};

/// For a host that takes only QPs.
const FROM_OUTSIDE: Tuning = Tuning {
    copies_power: [0.77, 0.75],
    copies_scale: [1.0; 2],
    leaf_scale: 0.9,
    depth_bias: [3.5, 4.5],
    depth_stretch: 0.5,
    maps_texture: false,
    final_over_draft: [1.0; 2],
    drafts_bands: false,
};

const STRETCH_FROM: f32 = 40.0;

/// How far under the slope a P picture of weight 1 lies, in a host's own cascade.
pub(crate) const USUAL_CREDIT: f32 = 5.0;

impl Tuning {
    pub(crate) fn of(host: &Abilities) -> Self {
        if host.steerage == Steerage::InLoop { IN_LOOP } else { FROM_OUTSIDE }
    }

    /// What a count of copies is really worth.
    pub(crate) fn worth_of_copies(&self, component: Component, role: Role, count: f32) -> f32 {
        let of_role = if role == Role::Leaf { self.leaf_scale } else { 1.0 };
        let scale = self.copies_scale[component as usize] * of_role;
        let power = self.copies_power[component as usize];
        if count == 1.0 { scale } else { scale * count.powf(power) }
    }

    /// The slope at which to plan `component` of a scene of so many `views`, so that it really meets `slope`.
    pub(crate) fn slope_for(&self, component: Component, views: usize, slope: f32) -> f32 {
        let stretch = self.depth_stretch * (slope - STRETCH_FROM).min(0.0);
        match component {
            Component::Texture => slope,
            Component::Depth => slope + stretch + self.depth_bias[usize::from(views == 1)],
        }
    }
}

/// The measure is luma alone, and would let chroma starve. H.264's own QPs favour chroma more and
/// more towards low rates; this does the same, but alike for all pictures of a pass.
pub(crate) fn chroma(slope: f32) -> Chroma {
    let doublings = ((slope - 33.0) / 8.0).clamp(0.0, 3.0);
    Chroma { weight: doublings.exp2(), qp_offset: -(2.0 * doublings).round() as i8 }
}

/// A slope for the first draft. A poor guess costs another draft, and nothing else.
pub fn guess_slope(complexity: f64, bits: f64) -> f64 {
    21.0 + 8.0 * (complexity.max(1.0) / bits).ln()
}
