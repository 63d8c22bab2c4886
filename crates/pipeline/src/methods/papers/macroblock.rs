//! `mb-full`, `mb-fast` and `mode-only`: each depth macroblock is decided by what it does to the
//! synthesized views, at the price of a bit in the texture picture that it belongs to.

use std::num::NonZeroUsize;
use std::time::Duration;

use avc::{Cascade, Guide, MacroblockPlan, PictureInfo, PicturePlan, RowGuide, Steering};
use bitalloc::{Candidate, MacroblockSearch, MacroblockTrials, Qp};
use cpu_time::ProcessTime;
use hosts::Stream;
use hosts::builtin::{CodedPicture, SourceGroup};
use hosts::stock::Hooks;
use ndarray::Array2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use vsd_model::{DepthCost, Rect, Sensitivity, WeightMap};

use super::{stream_pairs, total_rate};
use crate::methods::Allocate;
use crate::session::{CodedStream, Session};
use crate::{Error, Qps, Result, Target};

const MACROBLOCK: usize = 16;
/// How many QPs under the picture's a macroblock's motion search may be made for.
const FINEST_MOTION_SEARCH: i32 = 14;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(in crate::methods) struct ModeOnly {
    depth_qp_offset: i8,
    tolerance: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(in crate::methods) struct MbFull {
    range: u8,
    tolerance: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(in crate::methods) struct MbFast {
    range: u8,
    tolerance: f64,
}

/// What the three methods differ in.
#[derive(Clone, Copy)]
struct Strategy {
    search: MacroblockSearch,
    /// The centre of the search, above the texture's QP.
    depth_qp_offset: i32,
    tolerance: f64,
}

macro_rules! allocate_by {
    ($method:ty, |$parameters:ident| $search:expr, $offset:expr) => {
        impl Allocate for $method {
            fn check(&self) -> Result<()> {
                check_tolerance(self.tolerance)
            }

            fn lacks(&self, _: Hooks) -> Option<&'static str> {
                Some("its own cost in the decisions of each macroblock")
            }

            fn needs_rectified_views(&self) -> bool {
                true
            }

            fn run(&self, session: &Session<'_>) -> Result<Vec<CodedStream>> {
                let $parameters = self;
                Strategy { search: $search, depth_qp_offset: $offset, tolerance: self.tolerance }
                    .run(session)
            }
        }
    };
}
allocate_by!(ModeOnly, |given| MacroblockSearch::ModeOnly, given.depth_qp_offset.into());
allocate_by!(MbFull, |given| MacroblockSearch::Full { range: given.range }, 0);
allocate_by!(MbFast, |given| MacroblockSearch::Fast { range: given.range }, 0);

fn check_tolerance(tolerance: f64) -> Result<()> {
    if (0.0..1.0).contains(&tolerance) {
        return Ok(());
    }
    Err(Error::Usage(format!("tolerance is {tolerance}, but must be from 0 to under 1")))
}

/// One encode of all streams.
struct Pass {
    qp: f64,
    streams: Vec<CodedStream>,
    depth_time: Duration,
}

impl Strategy {
    fn run(mut self, session: &Session<'_>) -> Result<Vec<CodedStream>> {
        let pass = match session.settings.target {
            Target::Qp(Qps { texture, depth }) => {
                if let Some(depth) = depth {
                    self.depth_qp_offset = i32::from(depth.get()) - i32::from(texture.get());
                }
                self.code(session, texture.get().into())?
            }
            // The paper has no rate control, so the texture's QP is searched.
            Target::Rate(budget) => {
                let mut passes = Vec::new();
                let qp = bitalloc::search_qp(budget, self.tolerance, |qp| {
                    let pass = self.code(session, qp).map_err(bitalloc::Error::encoder)?;
                    let rate = total_rate(&pass.streams);
                    passes.push(pass);
                    Ok(rate)
                })?;
                session.note("passes", passes.len());
                let chosen = passes.into_iter().find(|pass| pass.qp == qp);
                chosen.expect("the search answers with one of its trials")
            }
        };
        session.note("texture_qp", pass.qp);
        session.note("depth_cpu_seconds", pass.depth_time.as_secs_f64());
        Ok(pass.streams)
    }

    fn code(self, session: &Session<'_>, qp: f64) -> Result<Pass> {
        session.stage(&format!("coding at QP {qp:.1}"), 1, session.scene.frames());
        let mut pass = Pass { qp, streams: Vec::new(), depth_time: Duration::ZERO };
        let mut cascade = Cascade::new(qp as f32);
        for [texture_stream, depth_stream] in stream_pairs(session) {
            let mut texture = session.coder(texture_stream, &session.config(texture_stream))?;
            let mut depth = session.coder(depth_stream, &session.config(depth_stream))?;
            while let Some(textures) = texture.next_group()? {
                let decoded = texture.code(&textures, &mut cascade)?;
                drop(textures);
                let start = ProcessTime::now();
                let depths = depth.next_group()?.expect("both streams have the same groups");
                let guides = decoded
                    .into_par_iter()
                    .map(|texture| self.guide(session, depth_stream, &texture, &depths))
                    .collect::<Result<_>>()?;
                depth.code(&depths, &mut DepthSteering { cascade, strategy: self, guides })?;
                pass.depth_time += start.elapsed();
            }
            pass.streams.extend([texture.finish(), depth.finish()]);
        }
        Ok(pass)
    }

    /// The guide for the depth picture that goes with a decoded `texture`.
    fn guide(
        self,
        session: &Session<'_>,
        stream: &Stream,
        texture: &CodedPicture,
        depths: &SourceGroup,
    ) -> Result<DepthGuide> {
        let picture = texture.info.id;
        let factors = session.rig(picture.instant)?.sensitivity(stream.views[picture.view]);
        // The texture's lambda is in its own squared error, so the depth's cost must be too.
        let depth = if factors.texture > 0.0 { factors.depth / factors.texture } else { 0.0 };
        let luma = texture.reconstruction.luma().view();
        let weights = WeightMap::new(luma, Sensitivity { texture: 1.0, depth })?;
        let size = const { NonZeroUsize::new(MACROBLOCK).unwrap() };
        Ok(DepthGuide {
            picture,
            mean_weights: weights.block_sums(size) / (MACROBLOCK * MACROBLOCK) as f64,
            cost: DepthCost::new(&weights, depths.picture(picture).luma().view(), 8)?,
            strategy: self,
            centre: Qp::MAX,
        })
    }
}

/// Steers one group of depth pictures.
struct DepthSteering {
    /// The texture's.
    cascade: Cascade,
    strategy: Strategy,
    guides: Vec<DepthGuide>,
}

impl Steering for DepthSteering {
    fn plan(&mut self, picture: &PictureInfo) -> PicturePlan {
        let mut plan = self.cascade.plan(picture);
        plan.qp = to_avc(from_avc(plan.qp).offset(self.strategy.depth_qp_offset));
        if let Some(at) = self.guides.iter().position(|guide| guide.picture == picture.id) {
            let centre = from_avc(plan.qp);
            plan.guide = Some(Box::new(DepthGuide { centre, ..self.guides.swap_remove(at) }));
        }
        plan
    }
}

struct DepthGuide {
    picture: avc::PictureId,
    cost: DepthCost,
    /// By macroblock row and column.
    mean_weights: Array2<f64>,
    strategy: Strategy,
    /// The picture's QP, once it is planned.
    centre: Qp,
}

impl Guide for DepthGuide {
    fn row(&self, row: usize) -> Box<dyn RowGuide + '_> {
        Box::new(DepthRow { guide: self, row, column: 0 })
    }

    fn search(&self, trials: &mut dyn avc::Trials) {
        self.strategy.search.run(self.centre, &mut EncoderTrials(trials));
    }
}

struct DepthRow<'a> {
    guide: &'a DepthGuide,
    row: usize,
    column: usize,
}

impl RowGuide for DepthRow<'_> {
    fn plan(&mut self, column: usize, plan: &mut MacroblockPlan) {
        self.column = column;
        plan.guided_lambda = Some(plan.lambda);
        // One motion search, in plain squared error, serves all QPs. A block that weighs much will
        // take a fine QP, so it is searched as for that one. Lambda doubles every three QPs.
        let offset = self.guide.strategy.depth_qp_offset;
        let by_weight = -3.0 * self.guide.mean_weights[[self.row, column]].log2();
        let finer =
            (by_weight.round() as i32).saturating_sub(offset).clamp(-FINEST_MOTION_SEARCH, 0);
        plan.qp = to_avc(self.guide.centre.offset(finer));
        plan.lambda *= ((offset + finer) as f32 / 3.0).exp2();
    }

    fn distortion(&mut self, block: avc::Block, luma: &[u8; 256]) -> f32 {
        let (x, y) = (self.column * MACROBLOCK + block.x, self.row * MACROBLOCK + block.y);
        let rect = Rect { x, y, width: block.size, height: block.size };
        let rows = |row| luma.get((block.y + row) * MACROBLOCK + block.x..);
        self.guide.cost.block(rect, rows).expect("the depth has the size of its texture") as f32
    }
}

struct EncoderTrials<'a>(&'a mut dyn avc::Trials);

impl MacroblockTrials for EncoderTrials<'_> {
    type Mode = avc::Mode;

    fn all_modes(&mut self, qp: Qp) -> Candidate<avc::Mode> {
        candidate(qp, self.0.all_modes(to_avc(qp)))
    }

    fn one_mode(&mut self, qp: Qp, mode: avc::Mode) -> Candidate<avc::Mode> {
        candidate(qp, self.0.one_mode(to_avc(qp), mode))
    }
}

fn candidate(qp: Qp, outcome: avc::Outcome) -> Candidate<avc::Mode> {
    Candidate { qp, mode: outcome.mode, cost: outcome.cost.into(), sends_qp: outcome.sends_qp }
}

fn to_avc(qp: Qp) -> avc::Qp {
    avc::Qp::nearest(qp.get().into())
}

fn from_avc(qp: avc::Qp) -> Qp {
    Qp::clamped(qp.get().into())
}
