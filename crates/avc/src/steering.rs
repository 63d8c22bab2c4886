//! The hooks through which a caller steers the encoder: per picture, macroblock and block.

use std::sync::Arc;

use crate::{Error, Frame, Mode, MotionVector, Outcome, PictureId, PictureInfo};

/// A quantization parameter, 0 to 51. The step size doubles every six.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Qp(u8);

impl Qp {
    /// The finest.
    pub const MIN: Self = Self(0);
    /// The coarsest.
    pub const MAX: Self = Self(51);

    /// Checks the range.
    pub fn new(value: u8) -> Result<Self, Error> {
        if value > Self::MAX.0 {
            return Err(Error::invalid("the QP", value, "from 0 to 51"));
        }
        Ok(Self(value))
    }

    /// The legal QP nearest to `value`.
    pub fn nearest(value: f32) -> Self {
        Self(((value + 0.5) as u8).min(Self::MAX.0))
    }

    /// The number.
    pub fn get(self) -> u8 {
        self.0
    }

    /// The squared error that one bit is worth at this QP: [`steer::lambda`], which is under JM's.
    pub fn lambda(self) -> f32 {
        Self::lambda_at(f32::from(self.0))
    }

    /// [`Qp::lambda`] between the QPs, and beyond them.
    pub fn lambda_at(qp: f32) -> f32 {
        steer::lambda(qp)
    }
}

/// Decides how each picture is coded.
///
/// Pictures that do not depend on each other are planned together, then coded in parallel, then
/// reported. The order of the calls does not depend on the number of threads.
pub trait Steering {
    /// Called once before a picture is coded, after its references and the first view of its
    /// instant have been reported.
    fn plan(&mut self, picture: &PictureInfo) -> PicturePlan;

    /// Reports the size of a coded picture, with its headers.
    fn coded(&mut self, _picture: &PictureInfo, _bits: u64) {}

    /// Shows what a decoder will make of a coded picture.
    fn reconstructed(&mut self, _picture: &PictureInfo, _frame: &Frame) {}
}

/// How to code one picture.
#[non_exhaustive]
pub struct PicturePlan {
    /// The QP of the slice, and of each macroblock unless the guide says otherwise.
    pub qp: Qp,
    /// The squared error that one bit is worth. It may vary finely while the QP stays.
    pub lambda: f32,
    /// The deblocking filter's strength, -6 to 6. `None` turns the filter off.
    pub deblock: Option<i8>,
    /// Ways to match the first view's Y, Cb and Cr to this view's. Each of the first
    /// [`PicturePlan::MAX_VIEW_WEIGHTS`] becomes a reference. Empty takes the first view as it is.
    pub view_weights: Vec<[Weight; 3]>,
    /// Steers the macroblocks.
    pub guide: Option<Box<dyn Guide>>,
    /// The layers of a side view in a layered stream. `None` makes it one layer.
    pub layers: Option<Arc<dyn Layers>>,
}

impl PicturePlan {
    /// The most [`PicturePlan::view_weights`] that are used.
    pub const MAX_VIEW_WEIGHTS: usize = 5;

    /// One QP for the whole picture.
    pub fn new(qp: Qp) -> Self {
        Self {
            qp,
            lambda: qp.lambda(),
            deblock: Some(0),
            view_weights: Vec::new(),
            guide: None,
            layers: None,
        }
    }

    /// The QP nearest to `qp`, with the lambda of `qp` itself, so that the rate varies smoothly.
    pub fn fractional(qp: f32) -> Self {
        Self { lambda: Qp::lambda_at(qp), ..Self::new(Qp::nearest(qp)) }
    }
}

/// Turns a predicted sample into `sample * scale / 32 + offset`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Weight {
    /// The gain in 32nds; the encoder keeps it from 16 to 63.
    pub scale: i8,
    /// Added after the gain.
    pub offset: i8,
}

impl Weight {
    /// Changes nothing.
    pub const NEUTRAL: Self = Self { scale: 32, offset: 0 };
}

/// Divides a picture into layers. No macroblock depends on one in a later layer.
pub trait Layers: Send + Sync {
    /// A macroblock's layer, 0 to 7.
    fn layer(&self, column: usize, row: usize) -> u8;

    /// Whether a block of `layer`, with its first sample at `corner` and `size` samples wide and
    /// high, may predict from this picture with `vector`. It may if all that the interpolation of
    /// luma and chroma reads is in that layer or an earlier one.
    fn may_predict(
        &self,
        layer: u8,
        corner: (usize, usize),
        size: (usize, usize),
        vector: MotionVector,
    ) -> bool;
}

/// Steers the macroblocks of one picture. Rows are coded in parallel.
pub trait Guide: Send + Sync {
    /// Starts the macroblock row `row`.
    fn row(&self, row: usize) -> Box<dyn RowGuide + '_>;

    /// Chooses the (QP, mode) pairs to try for a macroblock; the encoder keeps the cheapest. It is
    /// not called where a skip costs less than any other mode's header would.
    fn search(&self, trials: &mut dyn Trials) {
        trials.all_modes(trials.plan().qp);
    }
}

/// Steers one row of macroblocks from left to right. Every call after [`RowGuide::plan`] is about
/// the macroblock that it named. Luma comes as 16 rows of 16 samples; past the picture's edge they
/// repeat the last column or row of the source.
pub trait RowGuide {
    /// Starts a macroblock. `plan` holds the picture's QP and lambda.
    fn plan(&mut self, _column: usize, _plan: &mut MacroblockPlan) {}

    /// Where the macroblock probably lies in `reference`. The motion search starts from there too.
    fn motion_hint(&self, _reference: PictureId) -> Option<MotionVector> {
        None
    }

    /// The distortion if `block` decodes as it stands in `luma`. Called only where the plan sets
    /// [`MacroblockPlan::guided_lambda`], and then in place of the luma's squared error. Of a
    /// quarter only differences count, so it may be off by any constant.
    fn distortion(&mut self, _block: Block, _luma: &[u8; 256]) -> f32 {
        0.0
    }

    /// Reports the chosen luma, before deblocking.
    fn decided(&mut self, _luma: &[u8; 256]) {}
}

/// How to code one macroblock.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct MacroblockPlan {
    /// The QP that the search centres on.
    pub qp: Qp,
    /// The squared error that one bit is worth, in motion search, quantization and mode decision.
    pub lambda: f32,
    /// Set this to decide modes by [`RowGuide::distortion`]: how much of it one bit is worth.
    pub guided_lambda: Option<f32>,
    /// The QP in force, which is the cheapest to send. `None` at the start of a row, where it is
    /// not known yet. Changing it has no effect.
    pub previous_qp: Option<Qp>,
}

impl MacroblockPlan {
    /// Holds the lambdas to positive numbers that no cost overflows with.
    pub(crate) fn sanitized(self) -> Self {
        let positive = |lambda: f32| if lambda > 1e-6 { lambda.min(1e12) } else { 1e-6 };
        Self {
            lambda: positive(self.lambda),
            guided_lambda: self.guided_lambda.map(positive),
            ..self
        }
    }

    /// With both lambdas `factor` times as large.
    pub(crate) fn dearer(self, factor: f32) -> Self {
        let guided_lambda = self.guided_lambda.map(|lambda| lambda * factor);
        Self { lambda: self.lambda * factor, guided_lambda, ..self }
    }

    pub(crate) fn of(picture: &PicturePlan, previous_qp: Option<u8>) -> Self {
        let previous_qp = previous_qp.map(Qp);
        Self { qp: picture.qp, lambda: picture.lambda, guided_lambda: None, previous_qp }
    }
}

/// A square of luma samples inside a macroblock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Block {
    /// Its first column.
    pub x: usize,
    /// Its first row.
    pub y: usize,
    /// Its side.
    pub size: usize,
}

impl Block {
    /// The whole macroblock.
    pub const WHOLE: Self = Self { x: 0, y: 0, size: 16 };

    /// One of the four 8×8 blocks, in raster order.
    pub const fn quarter(index: usize) -> Self {
        Self { x: index % 2 * 8, y: index / 2 % 2 * 8, size: 8 }
    }
}

/// Codes the current macroblock on trial.
pub trait Trials {
    /// The macroblock's plan.
    fn plan(&self) -> MacroblockPlan;

    /// Tries every promising mode at `qp`, and returns the cheapest.
    fn all_modes(&mut self, qp: Qp) -> Outcome;

    /// Tries at `qp` a mode that an earlier trial of this macroblock returned.
    fn one_mode(&mut self, qp: Qp, mode: Mode) -> Outcome;
}

/// The usual steering without any analysis: pictures that more others depend on get a finer QP.
#[derive(Clone, Copy, Debug)]
pub struct Cascade {
    qp: f32,
}

impl Cascade {
    /// `qp` is that of the P pictures, and may be fractional.
    pub fn new(qp: f32) -> Self {
        Self { qp }
    }

    /// What is added to the QP for `picture`.
    pub fn offset(picture: &PictureInfo) -> f32 {
        picture.cascade_offset() + if picture.id.view > 0 { 1.0 } else { 0.0 }
    }
}

impl Steering for Cascade {
    fn plan(&mut self, picture: &PictureInfo) -> PicturePlan {
        PicturePlan::fractional((self.qp + Self::offset(picture)).max(0.0))
    }
}
