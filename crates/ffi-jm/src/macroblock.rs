//! The macroblock level: each depth macroblock's QP and mode.

use std::ffi::c_void;
use std::mem::MaybeUninit;

use bitalloc::{Candidate, MacroblockSearch, MacroblockTrials, Qp};

use crate::arguments::{answer, byte, check_reserved, given};
use crate::status::{Failure, Result, VbStatus};

/// Every mode at the centre QP.
pub const VB_MACROBLOCK_MODE_ONLY: u32 = 0;
/// Every mode at every QP in the range.
pub const VB_MACROBLOCK_FULL: u32 = 1;
/// Every mode at five QPs, and between two of those only their two best modes.
pub const VB_MACROBLOCK_FAST: u32 = 2;

/// Asks a `VbMacroblockCallback` for the cheapest of all its modes.
pub const VB_ALL_MODES: i32 = -1;

/// Xiao et al.'s search. `vb_macroblock_default_settings` writes every field, and you may change
/// any between calls of `vb_macroblock_search`.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct VbMacroblockSettings {
    /// A `VB_MACROBLOCK_*`. The default is `VB_MACROBLOCK_FAST`.
    pub method: u32,
    /// The QPs reach this far to each side of the centre. The default is the paper's 14.
    pub range: u32,
    /// Leave 0.
    pub reserved: [u64; 8],
}

/// One way to code a depth macroblock.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct VbCandidate {
    /// The QP to quantize with. The library writes it before the callback.
    pub qp: i32,
    /// Before the callback the library writes `VB_ALL_MODES`, or a mode that you gave it for this
    /// macroblock. You replace `VB_ALL_MODES` by your own number, 0 or more, for the best mode.
    pub mode: i32,
    /// You write it in the callback: the block's `vb_depth_cost_*` plus the texture's lambda times
    /// the bits, those of the change of QP included. Any scale does, and infinity rules it out.
    pub cost: f64,
    /// You write it in the callback: 1 if the macroblock sends a QP, else 0. In H.264 one without
    /// coefficients does not, unless it is Intra 16x16.
    pub sends_qp: i32,
}

/// Codes the current macroblock on trial as `candidate` asks, and completes `candidate`.
pub type VbMacroblockCallback =
    Option<unsafe extern "C" fn(opaque: *mut c_void, candidate: *mut VbCandidate) -> i32>;

pub(crate) struct Trials {
    callback: unsafe extern "C" fn(*mut c_void, *mut VbCandidate) -> i32,
    opaque: *mut c_void,
    /// The search cannot be stopped, but after a failure the callback is spared the rest.
    outcome: Result<()>,
}

impl Trials {
    pub(crate) fn new(trial: VbMacroblockCallback, opaque: *mut c_void) -> Result<Self> {
        Ok(Self { callback: given("trial", trial)?, opaque, outcome: Ok(()) })
    }

    /// The `best` of a search, unless a trial has failed.
    pub(crate) fn finish(self, best: Candidate<i32>) -> Result<VbCandidate> {
        let Candidate { qp, mode, cost, sends_qp } = best;
        self.outcome?;
        Ok(VbCandidate { qp: qp.get().into(), mode, cost, sends_qp: sends_qp.into() })
    }

    fn code(&self, qp: Qp, mode: i32) -> Result<Candidate<i32>> {
        let mut trial = VbCandidate { qp: qp.get().into(), mode, cost: f64::NAN, sends_qp: 0 };
        // SAFETY: the header's contract.
        let returned = unsafe { (self.callback)(self.opaque, &mut trial) };
        Failure::check_callback("the macroblock callback", returned)?;
        if trial.mode < 0 {
            return Err(Failure::illegal("a candidate's mode", trial.mode, "0 or more"));
        }
        if trial.cost.is_nan() {
            return Err(Failure::illegal("a candidate's cost", trial.cost, "a number"));
        }
        Ok(Candidate { qp, mode: trial.mode, cost: trial.cost, sends_qp: trial.sends_qp != 0 })
    }
}

impl MacroblockTrials for Trials {
    type Mode = i32;

    fn all_modes(&mut self, qp: Qp) -> Candidate<i32> {
        self.one_mode(qp, VB_ALL_MODES)
    }

    fn one_mode(&mut self, qp: Qp, mode: i32) -> Candidate<i32> {
        if self.outcome.is_ok() {
            match self.code(qp, mode) {
                Ok(candidate) => return candidate,
                Err(failure) => self.outcome = Err(failure),
            }
        }
        Candidate { qp, mode, cost: f64::INFINITY, sends_qp: false }
    }
}

/// Writes the paper's values. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn vb_macroblock_default_settings(
    settings: Option<&mut MaybeUninit<VbMacroblockSettings>>,
) -> VbStatus {
    answer("settings", settings, || {
        Ok(VbMacroblockSettings { method: VB_MACROBLOCK_FAST, range: 14, reserved: [0; 8] })
    })
}

/// Searches the QPs and modes of one macroblock around `centre_qp`, and writes the cheapest. The
/// first trial is of all modes at the centre, and of equal costs the earliest wins, so you can keep
/// the best trial's coefficients as you go. Any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_macroblock_search(
    settings: Option<&VbMacroblockSettings>,
    centre_qp: i32,
    trial: VbMacroblockCallback,
    opaque: *mut c_void,
    best: Option<&mut MaybeUninit<VbCandidate>>,
) -> VbStatus {
    answer("best", best, || {
        let settings = given("settings", settings)?;
        check_reserved("settings", &settings.reserved)?;
        let range = byte("range", settings.range)?;
        let search = match settings.method {
            VB_MACROBLOCK_MODE_ONLY => MacroblockSearch::ModeOnly,
            VB_MACROBLOCK_FULL => MacroblockSearch::Full { range },
            VB_MACROBLOCK_FAST => MacroblockSearch::Fast { range },
            other => return Err(Failure::illegal("method", other, "a VB_MACROBLOCK_*")),
        };
        let mut trials = Trials::new(trial, opaque)?;
        let best = search.run(Qp::new(centre_qp)?, &mut trials);
        trials.finish(best)
    })
}
