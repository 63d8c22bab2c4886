//! What the planner and the rendered cost are told once.

use std::mem::MaybeUninit;

use steer::{Effort, Role};

use crate::arguments::{answer, check_reserved, given};
use crate::status::{Failure, Result, VbStatus};

/// An effort: it renders few rows, and tries one QP.
pub const VB_EFFORT_FAST: u32 = 0;
/// An effort: the best saving for its time.
pub const VB_EFFORT_DEFAULT: u32 = 1;
/// An effort: it renders all rows, and tries the most QPs.
pub const VB_EFFORT_SLOW: u32 = 2;

/// A role: the picture refers to no other instant.
pub const VB_ROLE_INTRA: u32 = 0;
/// A role: it predicts from the past alone.
pub const VB_ROLE_ANCHOR: u32 = 1;
/// A role: a B picture that others predict from.
pub const VB_ROLE_REFERENCE: u32 = 2;
/// A role: a B picture that none does.
pub const VB_ROLE_LEAF: u32 = 3;

/// The settings of `auto`, which holds every block of every stream to one slope. A slope is the
/// price of a bit in the viewpoints' error, written as the QP of a block of texture from which
/// nothing is predicted. `vb_auto_default_settings` writes every field, and you may change any
/// before `vb_planner_new` and `vb_rendered_cost_new`.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct VbAutoSettings {
    /// How much true depth counts where no viewpoint sees its error, from 0 to 1000. The default
    /// is 0.06.
    pub geometry: f64,
    /// The side of the blocks that have a QP of their own: 16, 32, 64 or 128. The default is 16.
    pub block_side: u32,
    /// A `VB_EFFORT_*`.
    pub effort: u32,
    /// Lambdas and costs are in the squared error of samples of so many bits, from 8 to 16: your
    /// bit depth, or 8 if your encoder scales its errors down, as HM does. The default is 8.
    pub error_bit_depth: u32,
    /// 1, the default, if you follow each block's lambda and use the rendered cost. 0 if you take
    /// only QPs, for which other constants were fitted.
    pub in_loop: u32,
    /// Leave 0.
    pub reserved: [u64; 8],
}

/// [`VbAutoSettings`] that have been checked.
#[derive(Clone, Copy)]
pub(super) struct Settings {
    pub(super) geometry: f32,
    pub(super) block_side: usize,
    pub(super) effort: Effort,
    /// What a squared error of one 8-bit level is to the encoder.
    pub(super) unit: f64,
    pub(super) in_loop: bool,
}

impl Settings {
    pub(super) fn new(settings: Option<&VbAutoSettings>) -> Result<Self> {
        let settings = given("settings", settings)?;
        let &VbAutoSettings { geometry, block_side, in_loop, .. } = settings;
        check_reserved("settings", &settings.reserved)?;
        if !(0.0..=1000.0).contains(&geometry) {
            return Err(Failure::illegal("geometry", geometry, "from 0 to 1000"));
        } else if ![16, 32, 64, 128].contains(&block_side) {
            return Err(Failure::illegal("block_side", block_side, "16, 32, 64 or 128"));
        } else if in_loop > 1 {
            return Err(Failure::illegal("in_loop", in_loop, "0 or 1"));
        }
        Ok(Self {
            geometry: geometry as f32,
            block_side: block_side as usize,
            effort: effort(settings.effort)?,
            unit: crate::weights::error_unit("error_bit_depth", settings.error_bit_depth)?,
            in_loop: in_loop == 1,
        })
    }
}

pub(super) fn effort(value: u32) -> Result<Effort> {
    let found = [Effort::Fast, Effort::Default, Effort::Slow].get(value as usize).copied();
    found.ok_or_else(|| Failure::illegal("effort", value, "a VB_EFFORT_*"))
}

pub(super) fn role(value: u32) -> Result<Role> {
    let roles = [Role::Intra, Role::Anchor, Role::Reference, Role::Leaf];
    roles.get(value as usize).copied().ok_or_else(|| Failure::illegal("role", value, "a VB_ROLE_*"))
}

/// Writes the defaults. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn vb_auto_default_settings(
    settings: Option<&mut MaybeUninit<VbAutoSettings>>,
) -> VbStatus {
    answer("settings", settings, || {
        Ok(VbAutoSettings {
            geometry: 0.06,
            block_side: 16,
            effort: VB_EFFORT_DEFAULT,
            error_bit_depth: 8,
            in_loop: 1,
            reserved: [0; 8],
        })
    })
}
