//! How much the error of each 16×16 block counts, found before any encoder runs.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;

use avc::{Estimate, PictureId, PictureInfo};
use bitalloc::{Influence, Prediction};
use hosts::builtin::StreamAnalyzer;
use hosts::stock::{Job, Role};
use hosts::{Kind, Stream};
use mvd::Plane;
use vsd_model::{Sensitivity, WeightMap};

use crate::Result;
use crate::methods::spool::Spool;
use crate::session::Session;

const BLOCK: NonZeroUsize = NonZeroUsize::new(16).unwrap();

/// What is known of one stream. Weights are in units of an average view's texture error.
pub(super) struct Analysis<'a> {
    job: Job<'a>,
    /// The lookahead's settings. Its anchors fall on the stock encoders' P pictures.
    config: avc::Config,
    /// In the lookahead's coding order.
    pictures: Vec<PictureInfo>,
    estimates: Spool<Estimate>,
    /// What a block's squared error costs in its own instant's views.
    own_weights: Spool<f32>,
    /// The mean of all of those.
    pub(super) mean_weight: f32,
    /// The sum of the prediction errors, in which leaves count little.
    pub(super) complexity: f64,
}

/// The weights of one picture, with all that other pictures copy from it.
pub(super) struct Weights {
    pub(super) blocks: Vec<f32>,
    pub(super) mean: f32,
}

/// The [`Weights`] of a stream's pictures at one slope.
pub(super) struct Weighing<'a> {
    analysis: &'a Analysis<'a>,
    weights: Spool<f32>,
}

/// A block without detail has neither bits nor errors, so its weight is not to sway a mean.
fn mean_by_detail<'a>(blocks: impl Iterator<Item = (&'a f32, &'a Estimate)>) -> f32 {
    let (sum, details) = blocks.fold((0.0, 0.0), |(sum, details), (weight, estimate)| {
        let detail = f32::from(estimate.intra) + 1.0;
        (sum + weight * detail, details + detail)
    });
    sum / details
}

/// By the gradient model, but levelling off: a pixel that has moved past the texture's detail costs
/// no more for moving further.
fn depth_weights(texture: &Plane, sensitivity: Sensitivity, unit: f64) -> Result<Vec<f32>> {
    let sums = WeightMap::new(texture.view(), sensitivity)?.block_sums(BLOCK);
    // No texture is quite flat.
    let least = 10.0 * sensitivity.depth;
    let (scale, power) = (1.4, 0.75);
    Ok(sums.iter().map(|sum| scale * (((sum / 256.0 + least) / unit) as f32).powf(power)).collect())
}

impl<'a> Analysis<'a> {
    pub(super) fn new(session: &Session<'a>, stream: &'a Stream) -> Result<Self> {
        let (scene, job) = (session.scene, super::job(session, stream, 0.0));
        let mut config = session.config(stream);
        config.group_length = job.run_length();
        let mut analysis = Self {
            job,
            pictures: Vec::new(),
            estimates: Spool::new(session.scratch.clone(), &config)?,
            own_weights: Spool::new(session.scratch.clone(), &config)?,
            config,
            mean_weight: 0.0,
            complexity: 0.0,
        };
        let (views, first_rig) = (scene.views().len(), session.rig(0)?);
        let unit = (0..views).map(|view| first_rig.sensitivity(view).texture / views as f64).sum();
        let mut textures = stream.readers(scene, Kind::Texture)?;
        let mut analyzer = StreamAnalyzer::new(scene, stream, &analysis.config)?;
        while let Some((group, estimates)) = analyzer.next_group()? {
            for (info, estimates) in group.schedule.pictures.into_iter().zip(estimates) {
                let PictureId { instant, view } = info.id;
                let sensitivity = session.rig(instant)?.sensitivity(stream.views[view]);
                let weights = match stream.kind {
                    Kind::Texture => vec![(sensitivity.texture / unit) as f32; estimates.len()],
                    Kind::Depth => {
                        depth_weights(&textures[view].read_luma(instant)?, sensitivity, unit)?
                    }
                };
                analysis.add(info, &estimates, &weights)?;
                session.progress.advance(1);
            }
        }
        Ok(analysis)
    }

    fn add(&mut self, info: PictureInfo, estimates: &[Estimate], weights: &[f32]) -> Result<()> {
        let pictures = self.config.instants * self.config.views;
        self.mean_weight += mean_by_detail(weights.iter().zip(estimates)) / pictures as f32;
        let errors: f64 = estimates.iter().map(|estimate| f64::from(estimate.best)).sum();
        self.complexity += if self.role(info.id) == Role::Leaf { errors / 8.0 } else { errors };
        self.estimates.write(info.id, estimates)?;
        self.own_weights.write(info.id, weights)?;
        self.pictures.push(info);
        Ok(())
    }

    pub(super) fn job(&self) -> Job<'a> {
        self.job
    }

    fn role(&self, id: PictureId) -> Role {
        self.job.slot(id.instant * self.config.views + id.view).role
    }

    /// Goes against the coding order, and credits each block with the copies that are made of it.
    pub(super) fn weigh(&self, session: &Session<'_>, slope: f32) -> Result<Weighing<'_>> {
        let (columns, rows) = self.config.macroblocks();
        let mut weights = Spool::new(session.scratch.clone(), &self.config)?;
        let mut credits: BTreeMap<PictureId, Influence> = BTreeMap::new();
        // A copy gains less than fully from a better original, for noise and interpolation.
        let power = 0.75;
        for info in self.pictures.iter().rev() {
            let credit = credits.remove(&info.id).unwrap_or_else(|| Influence::new(columns, rows));
            let counts: Vec<f32> = credit.received().iter().map(|copies| 1.0 + copies).collect();
            let mut totals = self.own_weights.read(info.id)?;
            let role = self.role(info.id);
            for (total, count) in totals.iter_mut().zip(&counts) {
                *total *= match role {
                    Role::Leaf => 0.8,
                    Role::Intra => 1.6 * count.powf(power),
                    _ => count.powf(power),
                };
            }
            weights.write(info.id, &totals)?;

            let estimates = self.estimates.read(info.id)?;
            for (side, reference) in info.nearest_references().into_iter().enumerate() {
                let Some(reference) = reference else { continue };
                let credit =
                    credits.entry(reference).or_insert_with(|| Influence::new(columns, rows));
                let uses_side = |(_, it): &(usize, &Estimate)| it.used & 1 << side != 0;
                for (at, &Estimate { intra, best, used, vectors, .. }) in
                    estimates.iter().enumerate().filter(uses_side)
                {
                    let step = ((super::auto::qp_for(slope, totals[at]) - 4.0) / 6.0).exp2();
                    let kept =
                        Prediction { intra: intra.into(), best: best.into() }.inherited(step);
                    let shift =
                        (f32::from(vectors[side].x) / 4.0, f32::from(vectors[side].y) / 4.0);
                    let copies = counts[at] * kept / used.count_ones() as f32;
                    credit.receive((at % columns, at / columns), shift, copies);
                }
            }
        }
        Ok(Weighing { analysis: self, weights })
    }
}

impl Weighing<'_> {
    /// The blocks of each square of `side` blocks get one weight.
    pub(super) fn of(&self, id: PictureId, side: usize) -> Result<Weights> {
        let (mut blocks, estimates) = (self.weights.read(id)?, self.analysis.estimates.read(id)?);
        let (columns, rows) = self.analysis.config.macroblocks();
        let mean = mean_by_detail(blocks.iter().zip(&estimates));
        for top in (0..rows).step_by(side) {
            for left in (0..columns).step_by(side) {
                let square = (top..rows.min(top + side))
                    .flat_map(|y| (left..columns.min(left + side)).map(move |x| y * columns + x));
                let shared = mean_by_detail(square.clone().map(|at| (&blocks[at], &estimates[at])));
                square.for_each(|at| blocks[at] = shared);
            }
        }
        Ok(Weights { blocks, mean })
    }
}
