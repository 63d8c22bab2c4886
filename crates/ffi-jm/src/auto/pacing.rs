//! Steers the slope to a budget.

use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::ptr;

use bitalloc::auto::guess_slope;
use bitalloc::{Error, Finish, Kbps, Pacer, SlopeEncoder, fit_slope};

use super::VbPlanner;
use super::planner::check_slope;
use crate::arguments::{answer, given};
use crate::sequence::{VB_DEPTH, VB_TEXTURE};
use crate::status::{Failure, VbStatus, guard};

/// More than a pass over a day of three views has.
const MOST_PICTURES: usize = 1 << 24;

/// Gives each picture of one pass its slope, and keeps the pass on course for its bits.
pub struct VbPacer<'a> {
    pacer: &'a mut Pacer,
    recorded: usize,
}

/// One pass over all textures, or over all depth. The library writes every field.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct VbPass {
    /// The slope that it centres on, for `vb_planner_propagate`.
    pub slope: f64,
    /// It counts up from 0. Keep the pass's streams under it, since any but a draft may be chosen.
    pub number: u32,
    /// `VB_TEXTURE` or `VB_DEPTH`.
    pub component: u32,
    /// 1 if only its bits matter, so that you may code it with faster settings.
    pub is_draft: u32,
    /// For depth: the number of the pass whose decoded textures it goes with.
    pub texture_pass: u32,
}

/// The passes that meet a budget. The library writes every field.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct VbFit {
    /// Their numbers, by `VB_TEXTURE` and `VB_DEPTH`.
    pub passes: [u32; 2],
    /// The slopes that they centre on.
    pub slopes: [f64; 2],
    /// Their rate together, in kbit/s.
    pub kbps: f64,
}

/// Codes `pass`. For each picture, take `vb_pacer_slope`, plan and code the picture at that, and
/// call `vb_pacer_record`. The library owns `pacer`, which lasts until you return.
pub type VbPassCallback = Option<
    unsafe extern "C" fn(opaque: *mut c_void, pass: *const VbPass, pacer: *mut VbPacer<'_>) -> i32,
>;

struct Encoder {
    callback: unsafe extern "C" fn(*mut c_void, *const VbPass, *mut VbPacer<'_>) -> i32,
    opaque: *mut c_void,
    passes: u32,
}

impl Encoder {
    fn code(
        &mut self,
        texture: Option<u32>,
        finish: Finish,
        pacer: &mut Pacer,
    ) -> Result<u32, Error> {
        let pass = VbPass {
            slope: pacer.centre(),
            number: self.passes,
            component: if texture.is_some() { VB_DEPTH } else { VB_TEXTURE },
            is_draft: (finish == Finish::Draft).into(),
            texture_pass: texture.unwrap_or(self.passes),
        };
        self.passes += 1;
        let mut pacer = VbPacer { pacer, recorded: 0 };
        // SAFETY: the header's contract.
        let returned = unsafe { (self.callback)(self.opaque, &pass, ptr::from_mut(&mut pacer)) };
        Failure::check_callback("the pass callback", returned).map_err(Error::encoder)?;
        match pacer.recorded {
            0 => Err(Error::encoder(Failure::illegal(
                "the count of vb_pacer_record in a pass",
                0,
                "1 or more",
            ))),
            _ => Ok(pass.number),
        }
    }
}

impl SlopeEncoder for Encoder {
    type Pass = u32;

    fn texture(&mut self, finish: Finish, pacer: &mut Pacer) -> Result<u32, Error> {
        self.code(None, finish, pacer)
    }

    fn depth(&mut self, texture: &u32, finish: Finish, pacer: &mut Pacer) -> Result<u32, Error> {
        self.code(Some(*texture), finish, pacer)
    }
}

/// Has `code` make passes until two take at most `budget_kbps` together over `seconds`, and at least
/// 98% of it unless even the finest slope takes less. Most clips need one or two drafts and one final
/// pass of each component. `textures` is their planner, by which the first slope is guessed. It is
/// not read after that, and may be NULL. Any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_fit_slope(
    textures: *const VbPlanner,
    budget_kbps: f64,
    seconds: f64,
    code: VbPassCallback,
    opaque: *mut c_void,
    fit: Option<&mut MaybeUninit<VbFit>>,
) -> VbStatus {
    /// For an encoder without a planner.
    const MIDDLING_SLOPE: f64 = 36.0;
    answer("fit", fit, || {
        let budget = Kbps(budget_kbps);
        let guess =
            |planner: &VbPlanner| guess_slope(planner.complexity(), budget.bits_in(seconds));
        // SAFETY: the header's contract. It is no reference, since the callback will change the planner.
        let guess = unsafe { textures.as_ref() }.map_or(MIDDLING_SLOPE, guess);
        let mut encoder = Encoder { callback: given("code", code)?, opaque, passes: 0 };
        let fitted = fit_slope(&mut encoder, budget, seconds, guess)?;
        Ok(VbFit {
            passes: fitted.passes,
            slopes: fitted.slopes,
            kbps: fitted.bits / seconds / 1000.0,
        })
    })
}

/// Writes the slope for the next picture. Threads may share `pacer`.
#[unsafe(no_mangle)]
pub extern "C" fn vb_pacer_slope(
    pacer: Option<&VbPacer<'_>>,
    slope: Option<&mut MaybeUninit<f64>>,
) -> VbStatus {
    answer("slope", slope, || Ok(given("pacer", pacer)?.pacer.slope()))
}

/// Notes that a picture took `bits`, with its headers, at `slope`. `picture` is any small index that
/// is the same for it in every pass, such as frame times cameras plus camera. An encoder that lags
/// may record a picture after it has asked for the slopes of later ones.
#[unsafe(no_mangle)]
pub extern "C" fn vb_pacer_record(
    pacer: Option<&mut VbPacer<'_>>,
    picture: usize,
    slope: f64,
    bits: u32,
) -> VbStatus {
    guard(|| {
        let pacer = given("pacer", pacer)?;
        if picture >= MOST_PICTURES {
            return Err(Failure::illegal("picture", picture, format!("under {MOST_PICTURES}")));
        }
        pacer.pacer.record(picture, check_slope(slope)?, bits.into());
        pacer.recorded += 1;
        Ok(())
    })
}
