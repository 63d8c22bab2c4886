//! The QPs that `auto` tries for one block.

use std::ffi::c_void;
use std::mem::MaybeUninit;

use bitalloc::stage::Weighted;
use bitalloc::{Candidate, MacroblockTrials, Qp};
use steer::{Mode, Outcome, Search};

use super::settings::{effort, role};
use super::{VbBlockPlan, VbPicturePlan};
use crate::arguments::{answer, given};
use crate::macroblock::{Trials, VbCandidate, VbMacroblockCallback};
use crate::status::{Failure, VbStatus};

/// The caller's trials, as a stage asks for them.
struct Steered {
    trials: Trials,
    planned: Qp,
    previous: Qp,
    /// All so far. A [`Mode`] is an index here.
    tried: Vec<Candidate<i32>>,
}

impl Steered {
    fn keep(&mut self, candidate: Candidate<i32>) -> Outcome {
        self.tried.push(candidate);
        Outcome::new(Mode(self.tried.len() as u8 - 1), candidate.cost as f32, candidate.sends_qp)
    }
}

impl steer::Trials for Steered {
    fn planned_qp(&self) -> u8 {
        self.planned.get()
    }

    fn previous_qp(&self) -> Option<u8> {
        Some(self.previous.get())
    }

    fn all_modes(&mut self, qp: u8) -> Outcome {
        let candidate = self.trials.all_modes(Qp::clamped(qp.into()));
        self.keep(candidate)
    }

    fn one_mode(&mut self, qp: u8, mode: Mode) -> Outcome {
        let mode = self.tried[usize::from(mode.0)].mode;
        let candidate = self.trials.one_mode(Qp::clamped(qp.into()), mode);
        self.keep(candidate)
    }
}

/// Has `trial` code one block of a plan, and writes the cheapest candidate. `previous_qp` is the QP
/// in force. A block that goes by the rendered cost is tried at a few more QPs, and any other once.
/// Each candidate's cost has the block's own `lambda`, whatever its QP. The first trial is of all
/// modes, and of equal costs the earliest wins. Any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_block_search(
    picture: Option<&VbPicturePlan>,
    block: Option<&VbBlockPlan>,
    previous_qp: i32,
    trial: VbMacroblockCallback,
    opaque: *mut c_void,
    best: Option<&mut MaybeUninit<VbCandidate>>,
) -> VbStatus {
    answer("best", best, || {
        let (picture, qp) = (given("picture", picture)?, given("block", block)?.qp);
        if !(0.0..=51.0).contains(&qp) {
            return Err(Failure::illegal("the block's qp", qp, "from 0 to 51"));
        }
        let previous = Qp::new(previous_qp)?;
        let is_near = (qp - f64::from(previous_qp)).abs() <= picture.qp_tolerance;
        let planned = if is_near { previous } else { Qp::clamped(qp.round() as i32) };
        let trials = Trials::new(trial, opaque)?;
        let mut steered = Steered { trials, planned, previous, tried: Vec::new() };
        if picture.rendered == 0 {
            steer::Trials::all_modes(&mut steered, planned.get());
        } else {
            let (effort, role) = (effort(picture.effort)?, role(picture.role)?);
            Weighted::search(effort, role, picture.cameras == 1).search(&mut steered);
        }
        let best = steered.tried.into_iter().min_by(|a, b| a.cost.total_cmp(&b.cost));
        steered.trials.finish(best.expect("every search makes a trial"))
    })
}
