//! A macroblock on its way: proposed, coded on trial, and decided.

use std::cell::OnceCell;

use super::site::Site;
use crate::macroblock::{Macroblock, Residual, Samples};
use crate::predict;

/// A way to predict the macroblock.
pub(super) struct Proposal {
    pub(super) mb: Macroblock,
    /// SATD plus the bits of the prediction.
    pub(super) estimate: f32,
    prediction: OnceCell<Samples>,
}

impl Proposal {
    pub(super) fn new(mb: Macroblock, estimate: f32) -> Self {
        Self { mb, estimate, prediction: OnceCell::new() }
    }

    pub(super) fn predicted(mb: Macroblock, estimate: f32, prediction: Samples) -> Self {
        Self { mb, estimate, prediction: prediction.into() }
    }

    pub(super) fn prediction(&self, site: &Site) -> &Samples {
        self.prediction
            .get_or_init(|| predict::inter::predict(site.job.lists, site.position, &self.mb.motion))
    }
}

/// A macroblock coded on trial.
pub(super) struct Candidate {
    pub(super) mb: Macroblock,
    pub(super) residual: Residual,
    pub(super) samples: Samples,
}

/// The cheapest of a macroblock's candidates.
pub(super) struct Decided {
    pub(super) mb: Macroblock,
    pub(super) residual: Option<Box<Residual>>,
    /// Before deblocking.
    pub(super) samples: Samples,
}
