//! The rate-distortion decision of one macroblock.

use super::base_layer::{Coarsened, packet_plan};
use super::candidate::{Candidate, Decided, Proposal};
use super::residual::{Quantizer, clear_quarter};
use super::site::{Judge, Site};
use super::{inter, intra};
use crate::cabac::Counter;
use crate::kernels::kernels;
use crate::macroblock::{INHERITED, Kind, Macroblock, Residual, Samples, quarter_offset};
use crate::plane::copy_block;
use crate::predict::{self, vector};
use crate::reconstruct::add_quarter;
use crate::syntax::{PCM_BITS, QpState, write};
use crate::transform::step_size;
use crate::{Block, MacroblockPlan, Mode, Outcome, PictureKind, Qp, RowGuide, Trials};

/// All costs in here are in bits, with distortion counted as the bits that it is worth.
struct Decision<'a, 'g> {
    site: &'a Site<'a>,
    judge: Judge<'a, 'g>,
    /// In P and B pictures the first is the skip.
    proposals: Vec<Proposal>,
    skip_cost: f32,
    best: Decided,
    best_cost: f32,
    /// The cheapest macroblock that sends vectors, and its cost.
    best_moved: Option<(Macroblock, f32)>,
}

/// A [`Mode`] is the index of a proposal, with this bit set for the 4×4 transform of an inter mode.
const SMALL_TRANSFORM: u8 = 0x80;

/// A skip that costs more bits than this is always set against a mode with a residual.
const POOR_SKIP_BITS: f32 = 64.0;

pub(super) fn decide<'a>(
    site: &'a Site<'a>,
    guide: Option<&'a mut (dyn RowGuide + '_)>,
) -> Decided {
    let (job, mut judge) = (site.job, Judge { site, guide });
    let mut skip_cost = f32::INFINITY;
    let best = if job.syntax.kind == PictureKind::I {
        Decided { mb: Macroblock::new(Kind::Pcm), residual: None, samples: site.source.clone() }
    } else {
        let still = predict::inter::still(job.lists, site.position, site.layer);
        let mb = vector::skipped(job.syntax.kind, &site.neighbours, still);
        let samples = predict::inter::predict(job.lists, site.position, &mb.motion);
        let distortion =
            if site.allows(&mb) { lasting_cost(&mut judge, &mb, &samples) } else { f32::INFINITY };
        let skip = Decided { mb, residual: None, samples };
        let context = site.neighbours.skip_context(job.syntax.kind);
        skip_cost = distortion + site.contexts.bits(context, true);
        let avoidable = skip_cost - site.contexts.bits(context, false);
        if avoidable < job.effort.sure_skip_bits
            || avoidable < job.effort.clean_skip_bits && !judge.is_guided() && is_clean(site, &skip)
        {
            return skip;
        }
        skip
    };
    let mut decision = Decision {
        site,
        judge,
        proposals: Vec::with_capacity(10),
        skip_cost,
        best,
        best_cost: skip_cost,
        best_moved: None,
    };
    decision.propose();
    match (&job.plan.guide, job.base.zip(site.whole_plan)) {
        (Some(guide), Some((base, plan))) => {
            guide.search(&mut Coarsened { trials: &mut decision, base, plan });
        }
        (Some(guide), None) => guide.search(&mut decision),
        (None, _) => {}
    }
    if job.plan.guide.is_none() || decision.best_cost == f32::INFINITY {
        decision.all_modes(site.plan.qp);
    }
    decision.refine_vectors();
    decision.best
}

/// Codes what the candidate's samples leave of the source, as for an inter mode. Returns the
/// distortion that this removes, in bits.
pub(super) fn code_residual<'a>(
    site: &'a Site<'a>,
    guide: Option<&'a mut (dyn RowGuide + '_)>,
    candidate: &mut Candidate,
) -> f32 {
    let mut decision = Decision::about(site, guide, candidate);
    decision.code_inter(&Decision::quantizer(site, site.plan.qp), candidate);
    let Decision { mut judge, best, .. } = decision;
    if candidate.mb.sends_qp() {
        judge.whole(&best.samples) - judge.whole(&candidate.samples)
    } else {
        0.0
    }
}

/// What the error in `samples` costs. In a base layer, that is partly what it costs in a cut that
/// ends there, and partly what the packets will spend on it and leave of it.
fn lasting_cost(judge: &mut Judge, mb: &Macroblock, samples: &Samples) -> f32 {
    let (site, distortion) = (judge.site, judge.whole(samples));
    let Some((base, plan)) = site.job.base.zip(site.whole_plan) else { return distortion };
    let plan = packet_plan(plan).sanitized();
    let site =
        Site { plan, whole_plan: None, qp_state: QpState::new(plan.qp.get()), ..site.clone() };
    let transform8 = mb.transform8 || mb.kind.is_intra() || mb.luma_pattern == 0;
    let mb = Macroblock { transform8, qp: plan.qp.get(), ..INHERITED };
    let mut packet = Candidate { mb, residual: Residual::ZERO, samples: samples.clone() };
    let saving = Decision::about(&site, judge.guide.as_deref_mut(), &packet)
        .code_inter(&Decision::quantizer(&site, plan.qp), &mut packet);
    base.cost(distortion, saving)
}

/// Whether a skip's residual would quantize to nothing.
fn is_clean(site: &Site, skip: &Decided) -> bool {
    let quantizer = Quantizer::new(site, site.plan.qp.get(), site.plan.lambda);
    let mb = Macroblock { transform8: true, ..skip.mb };
    let mut candidate = Candidate { mb, residual: Residual::ZERO, samples: skip.samples.clone() };
    (0..4).all(|quarter| quantizer.inter_quarter(&mut candidate, quarter) == 0.0)
        && quantizer.chroma(&mut candidate) == 0.0
}

impl<'a, 'g> Decision<'a, 'g> {
    /// One that only codes the residual of `candidate`.
    fn about(
        site: &'a Site<'a>,
        guide: Option<&'a mut (dyn RowGuide + 'g)>,
        candidate: &Candidate,
    ) -> Self {
        let best = Decided { mb: candidate.mb, residual: None, samples: candidate.samples.clone() };
        let (judge, proposals) = (Judge { site, guide }, Vec::new());
        Self { site, judge, proposals, skip_cost: 0.0, best, best_cost: 0.0, best_moved: None }
    }

    fn propose(&mut self) {
        let (site, effort) = (self.site, self.site.job.effort);
        let mut best = f32::INFINITY;
        if site.job.syntax.kind != PictureKind::I {
            let Decided { mb, samples, .. } = &self.best;
            let error = kernels().satd[1](&site.source.luma, &samples.luma, 16, 16) as f32;
            let error = if site.allows(mb) { error } else { f32::INFINITY };
            self.proposals.push(Proposal::predicted(
                *mb,
                error + site.satd_lambda(),
                samples.clone(),
            ));
            inter::propose(site, self.judge.guide.as_deref(), &mut self.proposals);
            self.proposals.retain(|it| it.mb.kind == Kind::Skip || site.allows(&it.mb));
            best = self.proposals.iter().fold(best, |best, proposal| best.min(proposal.estimate));
            // SATD knows little of what a guide prefers.
            let margin = effort.margin * if self.judge.is_guided() { 1.25 } else { 1.0 };
            let mut limit = best * margin;
            // The skip of a P picture takes no residual, so however well it predicts, it cannot
            // stand in for the modes that do.
            if site.job.syntax.kind == PictureKind::P && self.skip_cost > POOR_SKIP_BITS {
                let others = self.proposals[1..].iter().map(|it| it.estimate);
                limit = others.reduce(f32::min).map_or(limit, |least| least.max(limit));
            }
            self.proposals.retain(|it| it.mb.kind == Kind::Skip || it.estimate <= limit);
        }
        let (mut mb, mut samples, estimate) = intra::whole(site);
        if estimate <= best * effort.intra_margin {
            intra::choose_chroma(site, &mut mb, &mut samples);
            for kind in [Kind::Intra8, Kind::Intra16, Kind::Intra4] {
                let blocks = Macroblock { chroma_mode: mb.chroma_mode, ..Macroblock::new(kind) };
                let mb = if kind == Kind::Intra16 { mb } else { blocks };
                self.proposals.push(Proposal::predicted(mb, estimate, samples.clone()));
            }
        }
    }

    /// Under a guide, squared error only stands in for the real distortion, and a finer QP is a
    /// wish for less of it.
    fn quantizer<'s>(site: &'s Site<'s>, qp: Qp) -> Quantizer<'s> {
        let plan = &site.plan;
        let scale = match plan.guided_lambda {
            Some(_) => (step_size(qp.get()) / step_size(plan.qp.get())).powi(2),
            None => 1.0,
        };
        Quantizer::new(site, qp.get(), plan.lambda * scale * site.level_lambda())
    }

    /// Codes one mode, unless an intra mode is seen to cost more than `limit`.
    fn code(
        &mut self,
        qp: Qp,
        Mode(mode): Mode,
        keep_modes: bool,
        limit: f32,
    ) -> Option<Candidate> {
        let (site, quantizer) = (self.site, Self::quantizer(self.site, qp));
        let proposal = self.proposals.get_mut(usize::from(mode & !SMALL_TRANSFORM))?;
        let mb = Macroblock { qp: qp.get(), ..proposal.mb };
        let mut candidate =
            Candidate { mb, residual: Residual::ZERO, samples: proposal.prediction(site).clone() };
        match mb.kind {
            Kind::Intra16 => quantizer.intra16(&mut candidate),
            Kind::Intra8 | Kind::Intra4 => {
                let blocks = if mb.transform8 { intra::blocks::<8> } else { intra::blocks::<4> };
                blocks(site, &quantizer, &mut candidate, keep_modes, limit).then_some(())?;
                proposal.mb.block_modes = candidate.mb.block_modes;
            }
            // A P picture sends the skip's vector with a residual as an ordinary 16×16 mode.
            Kind::Skip if site.job.syntax.kind == PictureKind::P || !site.allows(&mb) => {
                return None;
            }
            _ => {
                candidate.mb.kind = if mb.kind == Kind::Skip { Kind::Direct } else { mb.kind };
                candidate.mb.transform8 = mode & SMALL_TRANSFORM == 0;
                self.code_inter(&quantizer, &mut candidate);
                return Some(candidate);
            }
        }
        quantizer.chroma(&mut candidate);
        Some(candidate)
    }

    /// Returns the bits that the residual saves.
    fn code_inter(&mut self, quantizer: &Quantizer, candidate: &mut Candidate) -> f32 {
        let prediction = candidate.samples.clone();
        let mut total = 0.0;
        for quarter in 0..4 {
            let mut saving = quantizer.inter_quarter(candidate, quarter);
            if saving == 0.0 {
                continue;
            }
            let Candidate { mb, residual, samples } = candidate;
            add_quarter(mb, residual, quarter, &mut samples.luma);
            if self.judge.is_guided() {
                let (offset, block) = (quarter_offset(quarter), Block::quarter(quarter));
                let error = |luma: &[u8; 256]| {
                    kernels().ssd[0](&self.site.source.luma[offset..], &luma[offset..], 16, 8)
                        as f32
                };
                let bits =
                    (error(&prediction.luma) - error(&samples.luma)) / quantizer.lambda - saving;
                let gain = self.judge.luma(block, &prediction.luma)
                    - self.judge.luma(block, &samples.luma);
                saving = (gain / self.site.level_lambda() - bits.max(3.0)).max(0.0);
                if saving == 0.0 {
                    clear_quarter(mb, residual, quarter);
                    copy_block::<8>(
                        (&prediction.luma[offset..], 16),
                        (&mut samples.luma[offset..], 16),
                        8,
                    );
                }
            }
            total += saving;
        }
        total += quantizer.chroma(candidate);
        // Any residual also pays for a QP and a transform size.
        let change = f32::from(quantizer.qp.abs_diff(self.site.qp_state.qp));
        let mb = &mut candidate.mb;
        let saving = total - (0.8 + (2.0 * change).min(3.0 + change / 2.0));
        if saving < 0.0 {
            (mb.luma_pattern, mb.chroma_pattern, mb.coded) = (0, 0, 0);
            candidate.samples = prediction;
        }
        mb.transform8 &= mb.luma_pattern != 0;
        saving.max(0.0)
    }

    fn trial(&mut self, qp: Qp, mode: Mode, keep_modes: bool, limit: f32) -> Outcome {
        let site = self.site;
        let coded = self.code(qp, mode, keep_modes, limit);
        let is_useful = |it: &Candidate| it.mb.kind != Kind::Direct || it.mb.sends_qp();
        let Some(mut candidate) = coded.filter(is_useful) else {
            return Outcome::new(mode, f32::INFINITY, false);
        };
        let mut counter = Counter::new(site.contexts);
        let Candidate { mb, residual, samples } = &mut candidate;
        write::macroblock(
            &mut counter,
            &site.job.syntax,
            &site.neighbours,
            site.qp_state,
            mb,
            residual,
        );
        if counter.bits > PCM_BITS {
            (*mb, *samples, counter.bits) =
                (Macroblock::new(Kind::Pcm), site.source.clone(), PCM_BITS);
        }
        let cost = lasting_cost(&mut self.judge, mb, samples) + counter.bits;
        let sends_qp = mb.sends_qp();
        if matches!(mb.kind, Kind::Inter(_)) && self.best_moved.is_none_or(|best| cost < best.1) {
            self.best_moved = Some((*mb, cost));
        }
        if cost < self.best_cost {
            let Candidate { mb, residual, samples } = candidate;
            let residual = sends_qp.then(|| Box::new(residual));
            (self.best, self.best_cost) = (Decided { mb, residual, samples }, cost);
        }
        Outcome::new(mode, cost, sends_qp)
    }

    /// SATD only guesses at a vector's worth, so those next to the best are coded on trial too.
    fn refine_vectors(&mut self) {
        let (site, effort) = (self.site, self.site.job.effort);
        let is_close =
            |(_, cost): &(_, f32)| effort.vector_rounds > 0 && *cost <= 1.1 * self.best_cost;
        let Some((start, _)) = self.best_moved.filter(is_close) else { return };
        let Kind::Inter(partition) = start.kind else { return };
        let small = if start.transform8 || start.luma_pattern == 0 { 0 } else { SMALL_TRANSFORM };
        let (qp, mode) = (Qp::nearest(start.qp.into()), Mode(self.proposals.len() as u8 | small));
        for &part in partition.parts().iter().filter(|part| start.direct >> part.first & 1 == 0) {
            for list in (0..2).filter(|&list| start.motion[part.first].uses(list)) {
                for _ in 0..effort.vector_rounds {
                    let (centre, cost) = self.best_moved.expect("it is never taken back");
                    for proposal in inter::variations(site, &centre, part, list) {
                        self.proposals.push(proposal);
                        self.trial(qp, mode, false, f32::INFINITY);
                        self.proposals.pop();
                    }
                    if self.best_moved.is_some_and(|best| best.1 == cost) {
                        break;
                    }
                }
            }
        }
    }

    /// Turns a cost in bits into the caller's units.
    fn reported(&self, mut outcome: Outcome) -> Outcome {
        let plan = &self.site.plan;
        outcome.cost *= plan.guided_lambda.unwrap_or(plan.lambda);
        outcome
    }

    fn skip(&self) -> Outcome {
        Outcome::new(Mode(0), self.skip_cost, false)
    }
}

fn cheaper(a: Outcome, b: Outcome) -> Outcome {
    if b.cost < a.cost { b } else { a }
}

impl Trials for Decision<'_, '_> {
    fn plan(&self) -> MacroblockPlan {
        self.site.plan
    }

    fn all_modes(&mut self, qp: Qp) -> Outcome {
        let effort = self.site.job.effort;
        let (mut best, mut best_inter) = (self.skip(), None);
        let least = self.proposals.iter().fold(f32::INFINITY, |least, it| least.min(it.estimate));
        let mut intra8_cost = f32::INFINITY;
        for index in 0..self.proposals.len() {
            let (kind, estimate) = (self.proposals[index].mb.kind, self.proposals[index].estimate);
            let is_promising = match kind {
                Kind::Skip => estimate <= least * (effort.margin + 0.1),
                Kind::Intra16 => estimate <= least * 1.3 && (effort.refines || best.cost < 150.0),
                Kind::Intra4 => intra8_cost <= best.cost * 1.05 && best.cost > effort.intra4_bits,
                _ => true,
            };
            if !is_promising {
                continue;
            }
            let is_plain = !self.judge.is_guided() && self.site.whole_plan.is_none();
            let limit = if is_plain { best.cost } else { f32::INFINITY };
            let outcome = self.trial(qp, Mode(index as u8), false, limit);
            best = cheaper(best, outcome);
            if kind == Kind::Intra8 {
                intra8_cost = outcome.cost;
            } else if !kind.is_intra() && outcome.cost < f32::INFINITY {
                best_inter = Some(cheaper(best_inter.unwrap_or(outcome), outcome));
            }
        }
        let is_close = |inter: &Outcome| {
            inter.cost <= best.cost * 1.1 && inter.cost > effort.small_transform_bits
        };
        if let Some(Outcome { mode: Mode(index), .. }) =
            best_inter.filter(|it| effort.refines && is_close(it))
        {
            best =
                cheaper(best, self.trial(qp, Mode(index | SMALL_TRANSFORM), false, f32::INFINITY));
        }
        self.reported(best)
    }

    fn one_mode(&mut self, qp: Qp, mode: Mode) -> Outcome {
        let outcome = self.trial(qp, mode, true, f32::INFINITY);
        self.reported(if mode == Mode(0) { cheaper(self.skip(), outcome) } else { outcome })
    }
}
