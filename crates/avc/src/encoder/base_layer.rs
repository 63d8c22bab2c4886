//! How the base layer of a scalable picture differs from what the steering plans for all layers.

use crate::{Config, Content, MacroblockPlan, Mode, Outcome, PictureInfo, PictureKind, Qp, Trials};

// These were fitted on parts of balloons and poznanstreet, for a low BD-rate of all cuts together
// with a wide range of rates.

/// An intra picture's share of the offset. Nearly every cut would keep its packets, which cost more
/// than the same detail in the base layer, as they lack intra prediction.
const INTRA_SHARE: f32 = 0.5;
/// The share that a B picture's QP takes. Lambda still drops as many levels, but those that stay
/// are fine enough not to be sent again.
const B_QP_SHARE: f32 = 0.6;
/// How much of the offset the lambda for vectors follows. They serve all layers.
const VECTOR_SHARE: f32 = 0.3;
/// The same for levels, which cost less here than in a packet.
const LEVEL_SHARE: f32 = 0.6;
/// How much a mode is chosen for the whole stream, and not for the base layer alone.
const WHOLE_WEIGHT: f32 = 0.4;
/// A packet's lambda over the steering's, as most cuts that keep it have a steeper slope than the
/// whole stream.
const PACKET_LAMBDA: f32 = 1.25;

/// Turns the steering's plan for a macroblock into that of its packets.
pub(super) fn packet_plan(plan: MacroblockPlan) -> MacroblockPlan {
    plan.dearer(PACKET_LAMBDA)
}

/// The terms of one picture's base layer.
#[derive(Clone, Copy)]
pub(super) struct BaseLayer {
    pub(super) qp_offset: u8,
    /// Its plan's lambda, which is that for vectors, over the steering's.
    lambda: f32,
    /// The lambda for levels over its plan's.
    pub(super) level_lambda: f32,
    /// The weight in a mode's cost of its error at the plan's lambda.
    error_weight: f32,
}

impl BaseLayer {
    /// `None` unless the stream is scalable.
    pub(super) fn of(config: &Config, picture: &PictureInfo) -> Option<Self> {
        let settings = config.scalability.as_ref()?;
        let grey_offset = settings.grey_qp_offset.filter(|_| config.content == Content::Grey);
        let full = f32::from(grey_offset.unwrap_or(settings.base_qp_offset));
        let (offset, qp_offset) = match picture.kind {
            _ if settings.same_offset => (full, full),
            PictureKind::I => (INTRA_SHARE * full, INTRA_SHARE * full),
            _ if picture.level > 0 => (full, B_QP_SHARE * full),
            _ => (full, full),
        };
        let factor = |share: f32| (share * offset / 3.0).exp2();
        let lambda = factor(VECTOR_SHARE);
        let blend = (1.0 - WHOLE_WEIGHT) / factor(1.0) + WHOLE_WEIGHT / PACKET_LAMBDA;
        Some(Self {
            qp_offset: qp_offset.round() as u8,
            lambda,
            level_lambda: factor(LEVEL_SHARE) / lambda,
            error_weight: lambda * blend,
        })
    }

    pub(super) fn coarser(&self, qp: Qp) -> Qp {
        Qp::nearest(f32::from(qp.get() + self.qp_offset))
    }

    /// Turns the steering's plan for a macroblock into the base layer's.
    pub(super) fn base_plan(&self, plan: MacroblockPlan) -> MacroblockPlan {
        let previous_qp = plan.previous_qp.map(|qp| self.coarser(qp));
        MacroblockPlan { qp: self.coarser(plan.qp), previous_qp, ..plan.dearer(self.lambda) }
    }

    /// What an `error` costs in bits, if packets can save `saving` bits by mending it. It blends the
    /// costs in the smallest cut and in the whole stream, after Schwarz and Wiegand, "R-D Optimized
    /// Multi-Layer Encoder Control for SVC", 2007.
    pub(super) fn cost(&self, error: f32, saving: f32) -> f32 {
        self.error_weight * error - WHOLE_WEIGHT * saving
    }
}

/// A base layer's trials for a guide's search, which names the QPs of the whole stream.
pub(super) struct Coarsened<'a> {
    pub(super) trials: &'a mut dyn Trials,
    pub(super) base: BaseLayer,
    /// The steering's.
    pub(super) plan: MacroblockPlan,
}

impl Trials for Coarsened<'_> {
    fn plan(&self) -> MacroblockPlan {
        self.plan
    }

    fn all_modes(&mut self, qp: Qp) -> Outcome {
        self.trials.all_modes(self.base.coarser(qp))
    }

    fn one_mode(&mut self, qp: Qp, mode: Mode) -> Outcome {
        self.trials.one_mode(self.base.coarser(qp), mode)
    }
}
