//! From a slope and the analysis to each macroblock's QP and lambda.

use std::collections::BTreeMap;

use avc::{
    Cascade, Estimate, Group, MacroblockPlan, MotionVector, PictureId, PictureInfo, PicturePlan,
    Preset, Qp, Schedule, Weight,
};
use bitalloc::{Finish, Influence, Pacer, Prediction};
use hosts::builtin::SourceGroup;
use hosts::{Kind, Stream};

use super::Auto;
use super::analysis::Analysis;
use super::matching::view_weights;
use super::spool::Spool;
use crate::Result;
use crate::session::Session;

/// The QP in force stays if it is this near to the right one, as a change costs more than it saves.
const QP_TOLERANCE: f32 = 3.0;

/// Plans the pictures of one pass over one stream.
pub(super) struct Planner<'a> {
    pub(super) method: &'a Auto,
    pub(super) session: &'a Session<'a>,
    pub(super) stream: &'a Stream,
    pub(super) config: avc::Config,
    analysis: &'a Analysis,
    /// How many times each macroblock's error counts, with all its copies.
    copies: Spool<f32>,
    pacer: &'a mut Pacer,
    /// The current group's pictures that are still to be planned.
    loaded: BTreeMap<PictureId, Blocks>,
    /// The slopes of the pictures that are being coded.
    slopes: BTreeMap<PictureId, f64>,
}

/// The macroblocks of one picture.
pub(super) struct Blocks {
    columns: usize,
    references: [Option<PictureId>; 3],
    estimates: Vec<Estimate>,
    weights: Vec<f32>,
    copies: Vec<f32>,
    view_weights: Vec<[Weight; 3]>,
    slope: f32,
}

/// What a count of copies is really worth. It takes each copy to gain fully from a better reference,
/// and noise and interpolation see to it that none does; less so in depth, which is smooth.
fn discounted(kind: Kind, copies: f32) -> f32 {
    match kind {
        Kind::Texture => copies.powf(0.75),
        Kind::Depth => 0.7 * copies.powf(0.9),
    }
}

/// The QP at which a block of `weight` meets `slope`.
fn qp_for(slope: f32, weight: f32) -> f32 {
    slope - 3.0 * weight.max(1e-6).log2()
}

impl<'a> Planner<'a> {
    pub(super) fn new(
        method: &'a Auto,
        session: &'a Session<'a>,
        analysis: &'a Analysis,
        finish: Finish,
        pacer: &'a mut Pacer,
    ) -> Result<Self> {
        let stream = &analysis.stream;
        let mut config = super::config(session, stream);
        if finish == Finish::Draft {
            config.preset = Preset::Fast;
        }
        // The measure is luma alone, and would let chroma starve. H.264's own QPs favour chroma more
        // and more towards low rates; this does the same, but alike for all pictures of a pass.
        let doublings = ((pacer.centre() as f32 - 34.0) / 8.0).clamp(0.0, 3.0);
        config.chroma_weight = Some(doublings.exp2());
        config.chroma_qp_offset = -(2.0 * doublings).round() as i8;
        let copies = Spool::new(session.scratch.clone(), &config)?;
        let (loaded, slopes) = Default::default();
        let mut planner =
            Self { method, session, stream, config, analysis, copies, pacer, loaded, slopes };
        if method.propagate {
            planner.count_copies()?;
        } else {
            planner.assume_copies()?;
        }
        Ok(planner)
    }

    /// Gives each picture the count that makes its QP follow the encoder's plain cascade.
    fn assume_copies(&mut self) -> Result<()> {
        let (columns, rows) = self.config.macroblocks();
        for info in Schedule::new(&self.config)?.flat_map(|group| group.pictures) {
            let copies = ((7.0 - Cascade::offset(&info)) / 3.0).exp2();
            self.copies.write(info.id, &vec![copies; columns * rows])?;
        }
        Ok(())
    }

    /// Passes each block's weight on to its references, from the last picture coded to the first.
    fn count_copies(&mut self) -> Result<()> {
        let (columns, rows) = self.config.macroblocks();
        let groups: Vec<Group> = Schedule::new(&self.config)?.collect();
        let mut influences: BTreeMap<PictureId, Influence> = BTreeMap::new();
        for info in groups.iter().flat_map(|group| &group.pictures).rev() {
            let received =
                influences.remove(&info.id).unwrap_or_else(|| Influence::new(columns, rows));
            let totals: Vec<f32> =
                received.received().iter().map(|received| 1.0 + received).collect();
            let copies: Vec<f32> =
                totals.iter().map(|&total| discounted(self.stream.kind, total)).collect();
            self.copies.write(info.id, &copies)?;
            let (estimates, weights) =
                (self.analysis.estimates.read(info.id)?, self.analysis.weights.read(info.id)?);
            for (slot, reference) in info.nearest_references().into_iter().enumerate() {
                let Some(reference) = reference else { continue };
                let influence =
                    influences.entry(reference).or_insert_with(|| Influence::new(columns, rows));
                for (at, estimate) in
                    estimates.iter().enumerate().filter(|(_, it)| it.used >> slot & 1 != 0)
                {
                    let qp = qp_for(self.pacer.centre() as f32, weights[at] * copies[at]);
                    let prediction =
                        Prediction { intra: estimate.intra.into(), best: estimate.best.into() };
                    let part = prediction.inherited(((qp - 4.0) / 6.0).exp2())
                        / estimate.used.count_ones() as f32;
                    let MotionVector { x, y } = estimate.vectors[slot];
                    let shift = (f32::from(x) / 4.0, f32::from(y) / 4.0);
                    influence.receive((at % columns, at / columns), shift, totals[at] * part);
                }
            }
        }
        Ok(())
    }

    /// Reads what [`Self::plan`] will need for a group.
    pub(super) fn load(&mut self, group: &SourceGroup) -> Result<()> {
        for info in &group.schedule.pictures {
            let estimates = self.analysis.estimates.read(info.id)?;
            // Elsewhere too little is predicted between views to pay for a table of weights.
            let first_view = info.nearest_references()[2].filter(|_| info.is_key());
            let matched =
                |first| view_weights(group.picture(info.id), group.picture(first), &estimates);
            let view_weights = first_view.map(matched).unwrap_or_default();
            let blocks = Blocks {
                columns: self.config.macroblocks().0,
                references: info.nearest_references(),
                estimates,
                view_weights,
                weights: self.analysis.weights.read(info.id)?,
                copies: self.copies.read(info.id)?,
                slope: 0.0,
            };
            self.loaded.insert(info.id, blocks);
        }
        Ok(())
    }

    /// A picture's plan, still without a guide, and what the guide needs.
    pub(super) fn plan(&mut self, info: &PictureInfo) -> (PicturePlan, Blocks) {
        let mut blocks =
            self.loaded.remove(&info.id).expect("a group is loaded before it is coded");
        let slope = self.pacer.slope();
        self.slopes.insert(info.id, slope);
        blocks.slope = slope as f32;
        let count = blocks.weights.len();
        let mean = (0..count).map(|at| blocks.qp(at).min(51.0)).sum::<f32>() / count as f32;
        let mut plan = PicturePlan::fractional(mean);
        // Smoothing moves the edges of objects, after the decisions that weighed them are made.
        plan.deblock = plan.deblock.filter(|_| self.stream.kind == Kind::Texture);
        plan.view_weights = std::mem::take(&mut blocks.view_weights);
        // Effort pays where other pictures inherit its gain.
        if self.config.preset == Preset::Default && info.is_reference {
            plan.preset = Some(Preset::Slow);
        }
        (plan, blocks)
    }

    pub(super) fn coded(&mut self, info: &PictureInfo, bits: u64) {
        let picture =
            info.id.instant * self.session.scene.views().len() + self.stream.views[info.id.view];
        let slope = self.slopes.remove(&info.id).unwrap_or(self.pacer.centre());
        self.pacer.record(picture, slope, bits);
    }
}

impl Blocks {
    pub(super) fn address(&self, column: usize, row: usize) -> usize {
        row * self.columns + column
    }

    fn qp(&self, at: usize) -> f32 {
        qp_for(self.slope, self.weights[at] * self.copies[at])
    }

    /// How much distortion of this instant's views, in the analysis's unit, a bit here is worth.
    pub(super) fn view_lambda(&self, at: usize) -> f32 {
        Qp::lambda_at(self.slope) / self.copies[at]
    }

    /// Sets the lambda exactly, and the QP roughly.
    pub(super) fn fill(&self, at: usize, plan: &mut MacroblockPlan) {
        let qp = self.qp(at);
        plan.lambda = Qp::lambda_at(qp);
        let is_near = |other: &Qp| (f32::from(other.get()) - qp.min(51.0)).abs() <= QP_TOLERANCE;
        plan.qp = plan.previous_qp.filter(is_near).unwrap_or(Qp::nearest(qp));
    }

    pub(super) fn hint(&self, at: usize, reference: PictureId) -> Option<MotionVector> {
        let slot = self.references.iter().position(|&id| id == Some(reference))?;
        Some(self.estimates[at].vectors[slot])
    }
}
