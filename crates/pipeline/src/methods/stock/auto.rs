//! `auto` on a stock encoder: one slope for all streams, met as finely as the host takes its QPs.

use std::collections::BTreeMap;
use std::sync::Arc;

use avc::{PictureId, Preset};
use bitalloc::{Finish, Pacer, SlopeEncoder, fit_slope};
use hosts::stock::{CodedPicture, Host, Job, Slot};
use hosts::{Codec, Kind};
use rayon::prelude::*;

use super::analysis::{Analysis, Weighing, Weights};
use super::{Qps, Steering};
use crate::session::{CodedStream, Session};
use crate::{Error, Result};

/// The libraries' coarsest QP. Those past 51 only make bits dearer.
const DEAREST: f32 = 69.0;

/// How far under the slope a P picture of weight 1 usually lies, for a host that sets its own cascade.
const USUAL_CREDIT: f32 = 5.0;

/// The cost of a depth error grows more slowly than its square, as a pixel soon moves past the
/// texture's detail. So small errors count for more than the weights say, and fine slopes get finer.
fn stretched(kind: Kind, slope: f64) -> f32 {
    let stretch = if kind == Kind::Depth { 0.5 } else { 0.0 };
    (slope + stretch * (slope - 40.0).min(0.0)) as f32
}

/// The coded streams of one kind.
type Pass = Vec<Arc<CodedStream>>;

/// The QP at which a block of `weight` meets `slope`. Lambda doubles every three.
pub(super) fn qp_for(slope: f32, weight: f32) -> f32 {
    (slope - 3.0 * weight.log2()).clamp(0.0, DEAREST)
}

pub(in crate::methods) fn auto(session: &Session<'_>, host: &Host) -> Result<Vec<CodedStream>> {
    let qps = session.settings.target.qps();
    if qps.is_some_and(|qps| qps.depth.is_some()) {
        let problem = "method auto finds the depth's QPs itself; give --qp one number";
        return Err(Error::Usage(problem.into()));
    }
    session.stage("analysing", 1, session.scene.frames());
    let mut analyses = Vec::new();
    for batch in session.streams.chunks(rayon::current_num_threads()) {
        let analyse = |stream| Analysis::new(session, stream);
        analyses.extend(batch.par_iter().map(analyse).collect::<Result<Vec<_>>>()?);
    }
    let mut encoder = Encoder { session, host, analyses, coded: Vec::new() };
    let passes = match qps {
        Some(qps) => {
            let mut pass = |kind| {
                encoder.pass(kind, Finish::Final, &mut Pacer::steady(qps.texture.get().into()))
            };
            [pass(Kind::Texture)?, pass(Kind::Depth)?]
        }
        None => encoder.fit()?,
    };
    let views = encoder.coded.iter().map(|(job, _)| job.stream.views.len());
    session.note("encodes", views.sum::<usize>());
    drop(encoder);
    Ok(passes.into_iter().flatten().filter_map(Arc::into_inner).collect())
}

struct Encoder<'a> {
    session: &'a Session<'a>,
    host: &'a Host,
    /// One for each of the session's streams.
    analyses: Vec<Analysis<'a>>,
    /// Every stream so far. A host with whole QPs is often asked for one of them again.
    coded: Vec<(Job<'a>, Arc<CodedStream>)>,
}

impl Encoder<'_> {
    fn fit(&mut self) -> Result<[Pass; 2]> {
        let (session, budget) = (self.session, self.session.budget()?);
        let seconds = session.scene.fps().seconds(session.scene.frames());
        let textures = self.analyses.iter().filter(|it| it.job().stream.kind == Kind::Texture);
        let complexity: f64 = textures.map(|analysis| analysis.complexity).sum();
        // A poor guess costs another draft, and nothing else.
        let guess = 21.5 + 8.0 * (complexity.max(1.0) / budget.bits_in(seconds)).ln();
        let fitted = fit_slope(self, budget, seconds, guess)?;
        session.note("first_slope", guess);
        session.note("slopes", fitted.slopes.to_vec());
        Ok(fitted.passes)
    }

    /// Codes the streams of one kind in turn.
    fn pass(&mut self, kind: Kind, finish: Finish, pacer: &mut Pacer) -> Result<Pass> {
        let (session, hooks) = (self.session, self.host.hooks());
        let verb = if finish == Finish::Draft { "drafting" } else { "coding" };
        let pictures = session.scene.frames() * session.scene.views().len();
        session.progress.stage(&format!("{verb} {kind}"), pictures as u64);
        let mut pass = Pass::new();
        for analysis in self.analyses.iter().filter(|it| it.job().stream.kind == kind) {
            let (mut job, slope) = (analysis.job(), pacer.slope());
            job.qp = qp_for(stretched(kind, slope) - USUAL_CREDIT, analysis.mean_weight);
            // In texture, the changes of QP cost more than they save over a QP for each picture.
            job.has_block_offsets = hooks.block_qps && kind == Kind::Depth;
            if finish == Finish::Draft {
                job.preset = Preset::Fast;
            }
            let is_alike = |(other, _): &&(Job<'_>, _)| {
                other.stream == job.stream && self.host.codes_alike(other, &job)
            };
            let coded = match self.coded.iter().find(is_alike) {
                Some((_, coded)) => coded.clone(),
                None => {
                    let weighing = analysis.weigh(session, stretched(kind, pacer.centre()))?;
                    let views = session.scene.views().len();
                    let mut planner =
                        Planner { job, views, weighing, pacer, slopes: BTreeMap::new() };
                    let coded = Arc::new(super::code(session, (self.host, job), &mut planner)?);
                    self.coded.push((job, coded.clone()));
                    coded
                }
            };
            if !hooks.picture_qps {
                pacer.record(job.stream.views[0], slope, coded.bits());
            }
            log::debug!("{verb} {} at slope {slope:.2}: {}", job.stream.file, coded.kbps());
            pass.push(coded);
        }
        Ok(pass)
    }
}

type Outcome = std::result::Result<Pass, bitalloc::Error>;

impl SlopeEncoder for Encoder<'_> {
    type Pass = Pass;

    fn texture(&mut self, finish: Finish, pacer: &mut Pacer) -> Outcome {
        self.pass(Kind::Texture, finish, pacer).map_err(bitalloc::Error::encoder)
    }

    fn depth(&mut self, _: &Pass, finish: Finish, pacer: &mut Pacer) -> Outcome {
        self.pass(Kind::Depth, finish, pacer).map_err(bitalloc::Error::encoder)
    }
}

/// Plans one pass over one stream.
struct Planner<'a> {
    job: Job<'a>,
    /// How many the scene has.
    views: usize,
    weighing: Weighing<'a>,
    pacer: &'a mut Pacer,
    /// Of the pictures that are inside the encoder.
    slopes: BTreeMap<PictureId, f64>,
}

impl Steering for Planner<'_> {
    fn plan(&mut self, slot: Slot) -> Result<Qps> {
        // x265 has one QP for 32×32 samples, and would let the flat ones dilute it.
        let side = if self.job.stream.codec == Codec::Hevc { 2 } else { 1 };
        let Weights { mut blocks, mean } = self.weighing.of(slot.id, side)?;
        let slope = self.pacer.slope();
        self.slopes.insert(slot.id, slope);
        if !self.job.has_block_offsets {
            blocks.clear();
        }
        let qp = |weight| qp_for(stretched(self.job.stream.kind, slope), weight);
        Ok(Qps { picture: qp(mean), blocks: blocks.into_iter().map(qp).collect() })
    }

    fn coded(&mut self, picture: &CodedPicture) {
        let Some(Slot { id, .. }) = picture.slot else { return };
        if let Some(slope) = self.slopes.remove(&id) {
            let index = id.instant * self.views + self.job.stream.views[id.view];
            self.pacer.record(index, slope, picture.bits);
        }
    }
}
