//! From a slope and the analysis to each macroblock's QP and lambda.

use std::collections::BTreeMap;

use avc::{
    Cascade, Estimate, MacroblockPlan, MotionVector, PictureId, PictureInfo, PictureKind,
    PicturePlan, Preset, Qp, Schedule, Weight,
};
use bitalloc::{Finish, Influence, Pacer, Prediction};
use hosts::builtin::SourceGroup;
use hosts::{Kind, Stream};

use super::analysis::Analysis;
use super::matching::view_weights;
use super::{Auto, Material};
use crate::Result;
use crate::methods::spool::Spool;
use crate::parallel::each;
use crate::session::Session;

/// The QP in force stays if it is this near to the right one, as a change costs more than it saves.
const QP_TOLERANCE: f32 = 3.0;

/// The bits of a picture that do not grow with its size, without and with the parameter sets.
const OVERHEAD: u64 = 140;
const KEY_OVERHEAD: u64 = 600;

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
    /// See [`Material::scales`].
    scale: f64,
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
        Kind::Texture => (copies * copies.sqrt()).sqrt(),
        Kind::Depth => 0.65 * copies.powf(0.9),
    }
}

/// The QP at which a block of `weight` meets `slope`.
fn qp_for(slope: f32, weight: f32) -> f32 {
    slope - 3.0 * weight.max(1e-6).log2()
}

impl<'a> Planner<'a> {
    pub(super) fn new(
        method: &'a Auto,
        Material { session, scales, .. }: Material<'a>,
        analysis: &'a Analysis,
        finish: Finish,
        pacer: &'a mut Pacer,
    ) -> Result<Self> {
        let (stream, scale) = (&analysis.stream, scales[analysis.stream.kind as usize]);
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
        let mut planner = Self {
            method,
            session,
            stream,
            config,
            analysis,
            copies,
            pacer,
            scale,
            loaded,
            slopes,
        };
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
        // Each group is made again from where it starts, which takes less memory than keeping it.
        let mut schedule = Schedule::new(&self.config)?;
        let starts =
            std::iter::from_fn(|| Some(schedule.clone()).filter(|_| schedule.next().is_some()));
        let groups = starts.collect::<Vec<_>>().into_iter().rev().filter_map(|mut it| it.next());
        let step = ((self.pacer.centre() as f32 - 4.0) / 6.0).exp2();
        let mut influences: BTreeMap<PictureId, Influence> = BTreeMap::new();
        for info in groups.flat_map(|group| group.pictures.into_iter().rev()) {
            let kind = self.stream.kind;
            let (totals, copies): (Vec<f32>, Vec<f32>) = match influences.remove(&info.id) {
                Some(it) => {
                    it.received().iter().map(|it| (1.0 + it, discounted(kind, 1.0 + it))).unzip()
                }
                None => (vec![1.0; columns * rows], vec![discounted(kind, 1.0); columns * rows]),
            };
            self.copies.write(info.id, &copies)?;
            let (estimates, weights) =
                (self.analysis.estimates.read(info.id)?, self.analysis.weights.read(info.id)?);
            let passed_on = |(at, estimate): (usize, &Estimate)| {
                let prediction =
                    Prediction { intra: estimate.intra.into(), best: estimate.best.into() };
                let own_step = step / (weights[at] * copies[at]).max(1e-6).sqrt();
                totals[at] * prediction.inherited(own_step) / estimate.used.count_ones() as f32
            };
            let passed: Vec<f32> = estimates.iter().enumerate().map(passed_on).collect();
            let mut references: Vec<_> = (info.nearest_references().into_iter().enumerate())
                .filter_map(|(slot, id)| Some((slot, id?)))
                .map(|(slot, id)| {
                    (
                        slot,
                        id,
                        influences.remove(&id).unwrap_or_else(|| Influence::new(columns, rows)),
                    )
                })
                .collect();
            each(&mut references, |(slot, _, influence)| {
                for (row, (estimates, passed)) in
                    estimates.chunks(columns).zip(passed.chunks(columns)).enumerate()
                {
                    for (column, it) in
                        estimates.iter().enumerate().filter(|(_, it)| it.used >> *slot & 1 != 0)
                    {
                        let MotionVector { x, y } = it.vectors[*slot];
                        influence.receive(
                            (column, row),
                            (f32::from(x) / 4.0, f32::from(y) / 4.0),
                            passed[column],
                        );
                    }
                }
                Ok(())
            })?;
            influences.extend(references.into_iter().map(|(_, id, influence)| (id, influence)));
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
        (plan, blocks)
    }

    pub(super) fn coded(&mut self, info: &PictureInfo, bits: u64) {
        let picture =
            info.id.instant * self.session.scene.views().len() + self.stream.views[info.id.view];
        let slope = self.slopes.remove(&info.id).unwrap_or(self.pacer.centre());
        let fixed = (if info.kind == PictureKind::I { KEY_OVERHEAD } else { OVERHEAD }).min(bits);
        self.pacer.record(picture, slope, fixed + ((bits - fixed) as f64 * self.scale) as u64);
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
