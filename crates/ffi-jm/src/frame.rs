//! The frame level: each picture's QP, in one pass.

use std::mem::MaybeUninit;

use bitalloc::{FrameAllocator, FrameLevel, Importance, Level, PictureId, Qp};

use crate::arguments::{answer, array, check_reserved, create, given};
use crate::rig::VbSensitivity;
use crate::sequence::component;
use crate::status::{Failure, Result, VbStatus, guard};

/// The level of an instant that refers to no other. A P picture has level 0, the B picture midway
/// between two has 1, and so on.
pub const VB_LEVEL_KEY: i32 = -1;

/// The most views of one frame allocator.
pub const VB_MAX_VIEWS: u32 = 1024;

/// Chung et al.'s frame-level allocation. `vb_frame_default_settings` writes every field, and you
/// may change any before `vb_frame_allocator_new`.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct VbFrameSettings {
    /// The budget's shares for a base view and the view predicted from it.
    pub two_view_shares: [f64; 2],
    /// The same for three views. More views get equal shares.
    pub three_view_shares: [f64; 3],
    /// The relative bits of a key frame. The default suits one at the start of a long run; the
    /// paper, whose every eighth frame is one, has 1.
    pub key_weight: f64,
    /// The relative bits at level 0, 1 and so on. Deeper levels take the last.
    pub level_weights: [f64; 8],
    /// Above 0, each frame is split in this ratio of texture to depth, and the model is not used.
    pub ratio: f64,
    /// Leave 0.
    pub reserved: [u64; 8],
}

/// The texture or the depth of one view at one instant. You write every field.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct VbPictureId {
    /// 0 is the base view.
    pub view: u32,
    /// The index in the allocator's `levels`.
    pub instant: u32,
    /// `VB_TEXTURE` or `VB_DEPTH`.
    pub component: u32,
}

impl VbPictureId {
    fn checked(self) -> Result<PictureId> {
        let (view, instant) = (self.view as usize, self.instant as usize);
        Ok(PictureId { view, instant, component: component(self.component)? })
    }
}

/// The budget and the rate models of one sequence. Calibrate each view's texture and depth; then,
/// for each picture, plan, code and report. Several may be planned before any is reported.
pub struct VbFrameAllocator(FrameAllocator);

/// Writes the defaults. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn vb_frame_default_settings(
    settings: Option<&mut MaybeUninit<VbFrameSettings>>,
) -> VbStatus {
    answer("settings", settings, || {
        let method = FrameLevel::default();
        let deepest = method.level_weights.len() - 1;
        Ok(VbFrameSettings {
            two_view_shares: method.two_view_shares,
            three_view_shares: method.three_view_shares,
            key_weight: method.key_weight,
            level_weights: std::array::from_fn(|level| method.level_weights[level.min(deepest)]),
            ratio: method.ratio.unwrap_or(0.0),
            reserved: [0; 8],
        })
    })
}

/// Starts a sequence of `bits` in all, for you to free. `levels` has each instant's level, or
/// `VB_LEVEL_KEY`. Views that are not predicted from view 0 each take an allocator of their own.
/// Any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_frame_allocator_new(
    settings: Option<&VbFrameSettings>,
    bits: f64,
    views: u32,
    levels: *const i32,
    instant_count: usize,
    allocator: Option<&mut MaybeUninit<*mut VbFrameAllocator>>,
) -> VbStatus {
    create("allocator", allocator, || {
        let settings = given("settings", settings)?;
        check_reserved("settings", &settings.reserved)?;
        if !(1..=VB_MAX_VIEWS).contains(&views) {
            return Err(Failure::illegal("views", views, format!("from 1 to {VB_MAX_VIEWS}")));
        }
        let mut method = FrameLevel::default();
        method.two_view_shares = settings.two_view_shares;
        method.three_view_shares = settings.three_view_shares;
        method.key_weight = settings.key_weight;
        method.level_weights = settings.level_weights.to_vec();
        method.ratio = Some(settings.ratio).filter(|&ratio| ratio != 0.0);
        let level = |&level: &i32| match u8::try_from(level) {
            Ok(level) => Ok(Level::Predicted(level)),
            Err(_) if level == VB_LEVEL_KEY => Ok(Level::Key),
            Err(_) => Err(Failure::illegal("a level", level, "VB_LEVEL_KEY or from 0 to 255")),
        };
        // SAFETY: the header's contract.
        let levels = unsafe { array("levels", levels, instant_count) }?;
        let levels = levels.iter().map(level).collect::<Result<Vec<_>>>()?;
        Ok(VbFrameAllocator(method.start(bits, views as usize, &levels)?))
    })
}

/// Frees an allocator that no thread is using.
#[unsafe(no_mangle)]
pub extern "C" fn vb_frame_allocator_free(allocator: Option<Box<VbFrameAllocator>>) {
    drop(allocator);
}

/// Starts the models from a trial encode of a key picture, which spends none of the budget. Two QPs
/// give the better start. `error` is the luma's mean squared error. Needs `allocator` alone.
#[unsafe(no_mangle)]
pub extern "C" fn vb_frame_allocator_calibrate(
    allocator: Option<&mut VbFrameAllocator>,
    picture: VbPictureId,
    qp: i32,
    bits: u64,
    error: f64,
) -> VbStatus {
    guard(|| {
        let allocator = &mut given("allocator", allocator)?.0;
        Ok(allocator.calibrate(picture.checked()?, Qp::new(qp)?, bits, error)?)
    })
}

/// Writes the QP for `picture`; call it once for each. `importance` is its frame's, from
/// `vb_rig_importance`. Needs `allocator` alone.
#[unsafe(no_mangle)]
pub extern "C" fn vb_frame_allocator_plan(
    allocator: Option<&mut VbFrameAllocator>,
    picture: VbPictureId,
    importance: Option<&VbSensitivity>,
    qp: Option<&mut MaybeUninit<i32>>,
) -> VbStatus {
    answer("qp", qp, || {
        let allocator = &mut given("allocator", allocator)?.0;
        let &VbSensitivity { texture, depth } = given("importance", importance)?;
        Ok(allocator.plan(picture.checked()?, Importance { texture, depth })?.get().into())
    })
}

/// Reports the size and the luma's mean squared error of a picture that was coded at `qp`. Needs
/// `allocator` alone.
#[unsafe(no_mangle)]
pub extern "C" fn vb_frame_allocator_report(
    allocator: Option<&mut VbFrameAllocator>,
    picture: VbPictureId,
    qp: i32,
    bits: u64,
    error: f64,
) -> VbStatus {
    guard(|| {
        let allocator = &mut given("allocator", allocator)?.0;
        let (picture, qp) = (picture.checked()?, Qp::new(qp)?);
        allocator.measured(picture, qp, error)?;
        Ok(allocator.coded(picture, qp, bits)?)
    })
}
