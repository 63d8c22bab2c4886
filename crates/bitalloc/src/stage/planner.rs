//! Joins a level, a frame stage and a block stage for one pass over one stream.

use std::collections::BTreeMap;
use std::path::Path;

use steer::{
    COARSEST_QP, Cost, Estimate, Job, PictureId, PictureInfo, PictureKind, Plan, Steerage,
};

use super::sequence::SLOPE_OVER_QP;
use super::{BlockStage, FramePlanner, FrameStage, Level, Pass, Picture, Priority};
use crate::auto::{self, Analysis, Tuning, mean_by_detail, qp_for};
use crate::{Component, Error};

/// The bits of a picture that do not grow with its size, without and with the parameter sets.
const OVERHEAD: u64 = 140;
const KEY_OVERHEAD: u64 = 600;

/// Plans the pictures of one pass over one stream.
pub struct StreamPlanner<'a> {
    pass: Pass<'a>,
    tuning: Tuning,
    level: Level<'a>,
    frame: &'a dyn FrameStage,
    frames: Option<Box<dyn FramePlanner + 'a>>,
    block: &'a dyn BlockStage,
    /// The pacer's slope at the start, and for each picture that is inside the encoder.
    first_slope: f64,
    slopes: BTreeMap<PictureId, (f64, PictureKind)>,
}

impl<'a> StreamPlanner<'a> {
    /// Starts the frame stage, which may look over the whole clip.
    pub fn new(
        pass: Pass<'a>,
        level: Level<'a>,
        frame: &'a dyn FrameStage,
        block: &'a dyn BlockStage,
    ) -> Result<Self, Error> {
        let first_slope = if let Level::Slope(pacer) = &level { pacer.slope() } else { 0.0 };
        let (tuning, slopes) = (Tuning::of(&pass.abilities), BTreeMap::new());
        let mut planner =
            Self { pass, tuning, level, frame, frames: None, block, first_slope, slopes };
        planner.frames = frame.start(&pass, planner.centre())?;
        Ok(planner)
    }

    /// Has `frames` plan the pictures, in place of the frame stage.
    pub fn with_frames(self, frames: Box<dyn FramePlanner + 'a>) -> Self {
        Self { frames: Some(frames), ..self }
    }

    /// The settings with which the encoder is to write `output`.
    pub fn job<'j>(&self, output: &'j Path) -> Job<'j>
    where
        'a: 'j,
    {
        let typical_qp = match self.level {
            Level::Qp(coding) => coding.qp() as f32 + self.view_step(0, 0),
            Level::Slope(_) => {
                qp_for(self.calibrated(self.first_slope) - auto::USUAL_CREDIT, self.mean_weight())
            }
        };
        let mut job = Job::new(self.pass.schedule, output, typical_qp);
        job.effort = self.pass.effort;
        job.has_block_plans = self.block.plans_blocks(&self.pass);
        job.all_tools = self.pass.analysis.is_some();
        job.chroma = job.all_tools.then(|| auto::chroma(self.centre()));
        job
    }

    /// Whether its block stage wants the model's price of errors in this stream.
    pub fn judges(&self) -> bool {
        self.pass.has_depth() && self.block.judges()
    }

    /// Plans a picture. `cost` makes the model's price of its errors from its blocks' weights, where
    /// the block stage wants that.
    pub fn plan(
        &mut self,
        info: &PictureInfo,
        cost: impl FnOnce(&[f32]) -> Result<Option<Box<dyn Cost>>, Error>,
    ) -> Result<Plan, Error> {
        let priority = match &mut self.frames {
            Some(frames) => frames.plan(info)?,
            None => Priority::Offset(self.frame.offset(info)),
        };
        let analysed = self.pass.analysis.map(|analysis| analysis.picture(info.id)).transpose()?;
        let (estimates, weights) = analysed.unwrap_or_default();
        let view = info.id.view;
        let (mut slope, plain_qp) = match (&self.level, &priority) {
            (_, &Priority::Qp(qp)) => (qp + 3.0 * self.mean_weight().log2(), Some(qp)),
            (Level::Qp(coding), &Priority::Offset(offset)) => {
                let qp = coding.qp() as f32 + self.view_step(view, 1) + offset;
                (self.centre(), Some(qp.max(0.0)))
            }
            (Level::Qp(_), _) => (self.centre(), None),
            (Level::Slope(pacer), _) => {
                self.slopes.insert(info.id, (pacer.slope(), info.kind));
                let surcharge = self.pass.surcharges.get(info.id.instant).copied().unwrap_or(0.0);
                (self.calibrated(pacer.slope() + f64::from(surcharge)), None)
            }
        };
        let mut copies = match priority {
            Priority::Copies(copies) if copies.len() == weights.len() => {
                slope += self.view_step(view, 0);
                copies
            }
            Priority::Copies(_) => {
                return Err(Error::Unfit("copies need an analysis, and a count for each block"));
            }
            Priority::Offset(offset) => {
                let under_slope = SLOPE_OVER_QP - (offset + self.view_step(view, 1));
                vec![(under_slope / 3.0).exp2(); weights.len()]
            }
            Priority::Qp(_) => vec![1.0; weights.len()],
        };
        // Depth in the picture of a texture meets the slope that it would have in a stream of its own.
        let depth_slope = self.tuning.slope_for(Component::Depth, self.pass.views.1, slope);
        for (copies, _) in copies.iter_mut().zip(self.pass.depth_blocks).filter(|it| *it.1) {
            *copies *= ((slope - depth_slope) / 3.0).exp2();
        }
        let totals = weights.iter().zip(&copies).map(|(weight, copies)| weight * copies);
        let qp = plain_qp.unwrap_or_else(|| self.mean_qp(slope, totals, &estimates));
        let price_qp = plain_qp.unwrap_or_else(|| {
            let slope = if matches!(self.level, Level::Qp(_)) {
                qp_for(slope, self.mean_weight())
            } else {
                slope
            };
            self.mean_qp(slope, copies.iter().copied(), &estimates)
        });
        let (pass, cost, weights, copies) = (&self.pass, cost(&weights)?, &weights, &copies);
        let picture = Picture {
            pass,
            info,
            qp,
            price_qp,
            slope,
            weights,
            copies,
            estimates: &estimates,
            cost,
        };
        let mut plan = self.block.plan(picture);
        let motion = |(slot, reference): (usize, Option<PictureId>)| {
            Some((reference?, estimates.iter().map(|it| it.vectors[slot]).collect()))
        };
        if !estimates.is_empty() {
            plan.motion =
                info.nearest_references().into_iter().enumerate().filter_map(motion).collect();
        }
        Ok(plan)
    }

    /// Notes what a picture took.
    pub fn coded(&mut self, picture: PictureId, bits: u64) -> Result<(), Error> {
        let is_told = self.pass.abilities.steerage > Steerage::Stream;
        if let (Level::Slope(pacer), Some((slope, kind)), true) =
            (&mut self.level, self.slopes.remove(&picture), is_told)
        {
            let (views, all_views) = self.pass.views;
            let fixed = (if kind == PictureKind::I { KEY_OVERHEAD } else { OVERHEAD }).min(bits);
            let scaled = fixed + ((bits - fixed) as f64 * self.pass.scale) as u64;
            let view = views.get(picture.view).copied().unwrap_or(picture.view);
            pacer.record(picture.instant * all_views + view, slope, scaled);
        }
        self.frames.as_mut().map_or(Ok(()), |frames| frames.coded(picture, bits))
    }

    /// Ends the pass, whose stream took `bits`.
    pub fn finish(self, bits: u64) {
        if let (Level::Slope(pacer), Steerage::Stream) = (self.level, self.pass.abilities.steerage)
        {
            let stream = self.pass.views.0.first().copied().unwrap_or(0);
            pacer.record(stream, self.first_slope, (bits as f64 * self.pass.scale) as u64);
        }
    }

    /// The slope that the pass centres on. Under a QP it is the one that gives an average block that QP.
    fn centre(&self) -> f32 {
        match &self.level {
            Level::Qp(coding) => {
                coding.qp() as f32 + SLOPE_OVER_QP + 3.0 * self.mean_weight().log2()
            }
            Level::Slope(pacer) => self.calibrated(pacer.centre()),
        }
    }

    fn calibrated(&self, slope: f64) -> f32 {
        self.tuning.slope_for(self.pass.component, self.pass.views.1, slope as f32)
            + self.pass.abilities.qp_bias
    }

    fn mean_weight(&self) -> f32 {
        self.pass.analysis.map_or(1.0, Analysis::mean_weight).max(1e-6)
    }

    /// What the view that has this turn adds to the QP: the level's step, or else the `usual` one.
    fn view_step(&self, turn: usize, usual: i8) -> f32 {
        let given = if let Level::Qp(coding) = self.level { coding.view_step() } else { None };
        f32::from(match given {
            Some(_) if self.pass.has_base_view && turn == 0 => 0,
            Some(step) => step,
            None if turn > 0 => usual,
            None => 0,
        })
    }

    /// The QP of a picture whose blocks have these weights.
    fn mean_qp(
        &self,
        slope: f32,
        weights: impl Iterator<Item = f32>,
        estimates: &[Estimate],
    ) -> f32 {
        if self.pass.abilities.steerage == Steerage::InLoop && self.block.plans_blocks(&self.pass) {
            // Every block sets its own, so this one is only where their changes start from.
            let sum: f32 = weights.map(|weight| qp_for(slope, weight).min(COARSEST_QP)).sum();
            return sum / estimates.len().max(1) as f32;
        }
        qp_for(slope, mean_by_detail(weights.zip(estimates)))
    }
}
