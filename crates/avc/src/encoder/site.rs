//! The macroblock that is being decided, and what its errors cost.

use super::fence::Fence;
use super::job::Job;
use crate::cabac::Contexts;
use crate::kernels::kernels;
use crate::macroblock::{Around, Macroblock, Motion, Neighbours, Part, Partition, Samples};
use crate::predict::inter::origin;
use crate::syntax::QpState;
use crate::syntax::residual::Band;
use crate::transform::{chroma_qp, step_size};
use crate::{Block, MacroblockPlan, RowGuide};

/// A macroblock to be coded, and all that is known around it.
#[derive(Clone)]
pub(super) struct Site<'a> {
    pub(super) job: &'a Job<'a>,
    pub(super) position: (usize, usize),
    pub(super) neighbours: Neighbours<'a>,
    pub(super) around: Around<'a, Samples>,
    pub(super) source: Samples,
    pub(super) contexts: &'a Contexts,
    pub(super) qp_state: QpState,
    pub(super) plan: MacroblockPlan,
    /// In a base layer, the steering's plan for all layers together.
    pub(super) whole_plan: Option<MacroblockPlan>,
    /// The levels that may be sent.
    pub(super) band: Band,
    pub(super) layer: u8,
}

impl<'a> Site<'a> {
    /// The SATD that one bit is worth.
    pub(super) fn satd_lambda(&self) -> f32 {
        1.1 * self.plan.lambda.sqrt()
    }

    /// The lambda for levels over the plan's.
    pub(super) fn level_lambda(&self) -> f32 {
        self.whole_plan.and(self.job.base).map_or(1.0, |base| base.level_lambda)
    }

    pub(super) fn chroma_weight(&self) -> f32 {
        let (config, qp) = (self.job.config, self.plan.qp.get());
        let by_step =
            || (step_size(qp) / step_size(chroma_qp(qp, config.chroma_qp_offset))).powi(2);
        config.chroma_weight.unwrap_or_else(by_step)
    }

    pub(super) fn fence(&self, part: Part, list: usize, index: usize) -> Option<Fence<'a>> {
        let layers = self.job.lists[list][index].picture.layers.as_deref()?;
        let (x, y) = origin(self.position, part);
        Some(Fence { layers, layer: self.layer, corner: (x as usize, y as usize), part })
    }

    /// Whether a part has motion, and reads nothing of a later layer.
    pub(super) fn allows_part(&self, part: Part, motion: &Motion) -> bool {
        let allows = |list: usize| {
            let fence = self.fence(part, list, motion.references[list] as usize);
            fence.is_none_or(|fence| fence.allows(motion.vectors[list]))
        };
        motion.direction() != 0 && (0..2).filter(|&list| motion.uses(list)).all(allows)
    }

    /// The same for an inter macroblock.
    #[inline]
    pub(super) fn allows(&self, mb: &Macroblock) -> bool {
        let mut quarters = Partition::Quarters.parts().iter().zip(&mb.motion);
        !self.job.is_side_picture()
            || quarters.all(|(&part, motion)| self.allows_part(part, motion))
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
