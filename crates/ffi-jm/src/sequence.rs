//! The sequence level: one QP for the texture and one for the depth, from trial encodes.

use std::ffi::c_void;
use std::mem::MaybeUninit;

use bitalloc::{
    Allocation, CoarseToFine, Coding, Component, Ctc, FixedRatio, FullSearch, Kbps, Planar, Qp,
    Rate, SequenceMethod, TrialEncoder,
};

use crate::arguments::{answer, check_reserved, given};
use crate::status::{Failure, Result, VbStatus};

/// A component: the colour pictures.
pub const VB_TEXTURE: u32 = 0;
/// A component: the depth maps.
pub const VB_DEPTH: u32 = 1;

/// A fixed ratio of texture rate to depth rate. Never over the budget.
pub const VB_SEQUENCE_FIXED_RATIO: u32 = 0;
/// A search along a table of QP pairs. Never over the budget.
pub const VB_SEQUENCE_CTC: u32 = 1;
/// The best pair of whole QPs, by coding and rendering. Never over the budget.
pub const VB_SEQUENCE_FULL_SEARCH: u32 = 2;
/// Yuan et al.'s planar model, fitted to two trial encodes. It meets the budget roughly.
pub const VB_SEQUENCE_PLANAR: u32 = 3;
/// The planar model, and then the QP step between views. It meets the budget roughly.
pub const VB_SEQUENCE_COARSE_TO_FINE: u32 = 4;

/// `vb_sequence_default_settings` writes every field, and you may change any before
/// `vb_sequence_allocate`. A method reads only the fields that name it.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct VbSequenceSettings {
    /// A `VB_SEQUENCE_*`. The default is `VB_SEQUENCE_COARSE_TO_FINE`.
    pub method: u32,
    /// Full search: it stops after this many texture QPs in a row are worse than the best.
    pub patience: u32,
    /// Fixed ratio: texture rate over depth rate.
    pub ratio: f64,
    /// Fixed ratio and CTC: the fraction of the budget that may stay unused.
    pub tolerance: f64,
    /// Planar and coarse to fine: the texture and depth QP of the finer trial, then the coarser.
    pub trial_qps: [[i32; 2]; 2],
    /// Planar and coarse to fine: what the other views add to the base view's QP in those trials.
    pub view_step: i32,
    /// CTC: how many of `pairs` are in use.
    pub pair_count: u32,
    /// CTC: texture and depth QPs, by rising texture QP. The default is 3D-HEVC's table.
    pub pairs: [[i32; 2]; 16],
    /// Leave 0.
    pub reserved: [u64; 8],
}

/// How to code all views of one component. The library writes every field.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct VbCoding {
    /// The base view's QP, to which you add your usual offsets by picture type. Methods that search
    /// for a rate use fractions, which you may round.
    pub qp: f64,
    /// 1 if the method decides `view_step`, and 0 if it leaves that to you.
    pub has_view_step: i32,
    /// What the other views add to the QP.
    pub view_step: i32,
}

/// A coding for each component. The library writes both.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct VbAllocation {
    /// For the texture views.
    pub texture: VbCoding,
    /// For the depth views.
    pub depth: VbCoding,
}

/// The rate of one component in kbit/s. Your `VbRateCallback` writes both fields.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct VbRate {
    /// Of the base view.
    pub base_view: f64,
    /// Of all other views; 0 if there are none.
    pub other_views: f64,
}

/// Codes all views of `component` (`VB_TEXTURE` or `VB_DEPTH`) on trial, and writes their rate.
pub type VbRateCallback = Option<
    unsafe extern "C" fn(
        opaque: *mut c_void,
        component: u32,
        coding: *const VbCoding,
        rate: *mut VbRate,
    ) -> i32,
>;

/// Writes the viewpoints' mean squared error with a texture and a depth that were coded on trial.
pub type VbDistortionCallback = Option<
    unsafe extern "C" fn(opaque: *mut c_void, pair: *const VbAllocation, error: *mut f64) -> i32,
>;

/// Codes everything at `qp` on trial, and writes the total rate in kbit/s.
pub type VbTotalRateCallback =
    Option<unsafe extern "C" fn(opaque: *mut c_void, qp: f64, kbps: *mut f64) -> i32>;

impl From<Coding> for VbCoding {
    fn from(coding: Coding) -> Self {
        let step = coding.view_step();
        let view_step = step.map_or(0, i32::from);
        Self { qp: coding.qp(), has_view_step: step.is_some().into(), view_step }
    }
}

impl From<Allocation> for VbAllocation {
    fn from(pair: Allocation) -> Self {
        Self { texture: pair.texture.into(), depth: pair.depth.into() }
    }
}

pub(crate) fn component(value: u32) -> Result<Component> {
    match value {
        VB_TEXTURE => Ok(Component::Texture),
        VB_DEPTH => Ok(Component::Depth),
        _ => Err(Failure::illegal("component", value, "VB_TEXTURE or VB_DEPTH")),
    }
}

impl VbSequenceSettings {
    fn method(&self) -> Result<Box<dyn SequenceMethod>> {
        check_reserved("settings", &self.reserved)?;
        let pair = |&[texture, depth]: &[i32; 2]| Ok([Qp::new(texture)?, Qp::new(depth)?]);
        let trials = || -> Result<_> {
            let illegal = |_| Failure::illegal("view_step", self.view_step, "-51 to 51");
            let step = i8::try_from(self.view_step).map_err(illegal)?;
            Ok(([pair(&self.trial_qps[0])?, pair(&self.trial_qps[1])?], step))
        };
        Ok(match self.method {
            VB_SEQUENCE_FIXED_RATIO => {
                let mut method = FixedRatio::default();
                (method.ratio, method.tolerance) = (self.ratio, self.tolerance);
                Box::new(method)
            }
            VB_SEQUENCE_CTC => {
                let illegal = || Failure::illegal("pair_count", self.pair_count, "16 at most");
                let pairs = self.pairs.get(..self.pair_count as usize).ok_or_else(illegal)?;
                let mut method = Ctc::default();
                method.pairs = pairs.iter().map(pair).collect::<Result<_>>()?;
                method.tolerance = self.tolerance;
                Box::new(method)
            }
            VB_SEQUENCE_FULL_SEARCH => {
                let mut method = FullSearch::default();
                method.patience = self.patience as usize;
                Box::new(method)
            }
            VB_SEQUENCE_PLANAR => {
                let mut method = Planar::default();
                (method.trial_qps, method.view_step) = trials()?;
                Box::new(method)
            }
            VB_SEQUENCE_COARSE_TO_FINE => {
                let mut method = CoarseToFine::default();
                (method.trial_qps, method.view_step) = trials()?;
                Box::new(method)
            }
            other => return Err(Failure::illegal("method", other, "a VB_SEQUENCE_*")),
        })
    }
}

/// Results start as NaN, which the methods refuse, in case a callback forgets to write one.
struct Callbacks {
    rate: VbRateCallback,
    distortion: VbDistortionCallback,
    opaque: *mut c_void,
}

/// Passes a callback's outcome through `bitalloc`.
fn relayed<T>(call: impl FnOnce() -> Result<T>) -> std::result::Result<T, bitalloc::Error> {
    call().map_err(bitalloc::Error::encoder)
}

impl TrialEncoder for Callbacks {
    fn rate(
        &mut self,
        component: Component,
        coding: Coding,
    ) -> std::result::Result<Rate, bitalloc::Error> {
        let component = if component == Component::Texture { VB_TEXTURE } else { VB_DEPTH };
        let mut rate = VbRate { base_view: f64::NAN, other_views: f64::NAN };
        relayed(|| {
            let callback = given("rate", self.rate)?;
            // SAFETY: the header's contract.
            let returned = unsafe { callback(self.opaque, component, &coding.into(), &mut rate) };
            Failure::check_callback("the rate callback", returned)?;
            Ok(Rate { base_view: Kbps(rate.base_view), other_views: Kbps(rate.other_views) })
        })
    }

    fn distortion(&mut self, pair: Allocation) -> std::result::Result<f64, bitalloc::Error> {
        let mut error = f64::NAN;
        relayed(|| {
            let callback = given("distortion", self.distortion)?;
            // SAFETY: the header's contract.
            let returned = unsafe { callback(self.opaque, &pair.into(), &mut error) };
            Failure::check_callback("the distortion callback", returned)?;
            Ok(error)
        })
    }
}

/// Writes the published values of all methods. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn vb_sequence_default_settings(
    settings: Option<&mut MaybeUninit<VbSequenceSettings>>,
) -> VbStatus {
    answer("settings", settings, || {
        let (fixed, ctc, fine) = (FixedRatio::default(), Ctc::default(), CoarseToFine::default());
        let numbers = |pair: [Qp; 2]| pair.map(|qp| i32::from(qp.get()));
        Ok(VbSequenceSettings {
            method: VB_SEQUENCE_COARSE_TO_FINE,
            patience: FullSearch::default().patience as u32,
            ratio: fixed.ratio,
            tolerance: fixed.tolerance,
            trial_qps: fine.trial_qps.map(numbers),
            view_step: fine.view_step.into(),
            pair_count: ctc.pairs.len() as u32,
            pairs: std::array::from_fn(|row| ctc.pairs.get(row).copied().map_or([0; 2], numbers)),
            reserved: [0; 8],
        })
    })
}

/// Divides `kbps`, the total of all views, between texture and depth. The answer is often one of
/// the trials, so keep their streams. Fixed ratio and CTC need no `distortion`, which may then be
/// NULL. Any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_sequence_allocate(
    settings: Option<&VbSequenceSettings>,
    kbps: f64,
    rate: VbRateCallback,
    distortion: VbDistortionCallback,
    opaque: *mut c_void,
    allocation: Option<&mut MaybeUninit<VbAllocation>>,
) -> VbStatus {
    answer("allocation", allocation, || {
        let settings = given("settings", settings)?;
        let method = settings.method()?;
        // Trials are slow, so this must not wait for the first use.
        if !matches!(settings.method, VB_SEQUENCE_FIXED_RATIO | VB_SEQUENCE_CTC) {
            given("distortion", distortion)?;
        }
        Ok(method.allocate(Kbps(kbps), &mut Callbacks { rate, distortion, opaque })?.into())
    })
}

/// Searches for the QP that fills `kbps`, where one QP drives everything, as the texture's does
/// under `vb_macroblock_search`. The answer is one of the trials. Its rate is never over the budget,
/// and short of it by at most the fraction `tolerance` where some QP is. Any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_search_qp(
    kbps: f64,
    tolerance: f64,
    rate: VbTotalRateCallback,
    opaque: *mut c_void,
    qp: Option<&mut MaybeUninit<f64>>,
) -> VbStatus {
    answer("qp", qp, || {
        let callback = given("rate", rate)?;
        let trial = |qp| {
            let mut rate = f64::NAN;
            // SAFETY: the header's contract.
            let returned = unsafe { callback(opaque, qp, &mut rate) };
            relayed(|| Failure::check_callback("the rate callback", returned).map(|()| Kbps(rate)))
        };
        Ok(bitalloc::search_qp(Kbps(kbps), tolerance, trial)?)
    })
}
