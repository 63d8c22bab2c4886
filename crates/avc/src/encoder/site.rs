//! The macroblock that is being decided, and what its errors cost.

use super::picture::Job;
use crate::cabac::Contexts;
use crate::kernels::kernels;
use crate::macroblock::{Around, Neighbours, Samples};
use crate::mgs::Band;
use crate::syntax::QpState;
use crate::transform::{chroma_qp, step_size};
use crate::{Block, MacroblockPlan, RowGuide};

/// A macroblock to be coded, and all that is known around it.
pub(super) struct Site<'a> {
    pub(super) job: &'a Job<'a>,
    pub(super) position: (usize, usize),
    pub(super) neighbours: Neighbours<'a>,
    pub(super) around: Around<'a, Samples>,
    pub(super) source: Samples,
    pub(super) contexts: &'a Contexts,
    pub(super) qp_state: QpState,
    pub(super) plan: MacroblockPlan,
    /// The levels that may be sent.
    pub(super) band: Band,
    pub(super) layer: u8,
}

impl Site<'_> {
    /// The SATD that one bit is worth.
    pub(super) fn satd_lambda(&self) -> f32 {
        1.1 * self.plan.lambda.sqrt()
    }

    pub(super) fn chroma_weight(&self) -> f32 {
        let (config, qp) = (self.job.config, self.plan.qp.get());
        let by_step =
            || (step_size(qp) / step_size(chroma_qp(qp, config.chroma_qp_offset))).powi(2);
        config.chroma_weight.unwrap_or_else(by_step)
    }
}

/// The guide's or the plain distortion, in bits.
pub(super) struct Judge<'a, 'g> {
    pub(super) site: &'a Site<'a>,
    pub(super) guide: Option<&'a mut (dyn RowGuide + 'g)>,
}

impl Judge<'_, '_> {
    pub(super) fn is_guided(&self) -> bool {
        self.site.plan.guided_lambda.is_some()
    }

    pub(super) fn luma(&mut self, block: Block, luma: &[u8; 256]) -> f32 {
        let (plan, offset) = (&self.site.plan, block.y * 16 + block.x);
        if let (Some(lambda), Some(guide)) = (plan.guided_lambda, &mut self.guide) {
            // A NaN would make every comparison fail.
            return (guide.distortion(block, luma) / lambda).clamp(-1e30, 1e30).max(-1e30);
        }
        let source = &self.site.source.luma[offset..];
        kernels().ssd[block.size / 16](source, &luma[offset..], 16, block.size) as f32 / plan.lambda
    }

    pub(super) fn whole(&mut self, samples: &Samples) -> f32 {
        let (site, luma) = (self.site, self.luma(Block::WHOLE, &samples.luma));
        if !site.job.has_chroma() {
            return luma;
        }
        let chroma = kernels().ssd[1](&site.source.chroma, &samples.chroma, 16, 8) as f32;
        luma + chroma * site.chroma_weight() / site.plan.lambda
    }
}
