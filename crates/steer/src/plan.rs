//! How to code one picture.

use std::ops::Range;

use crate::{Cost, MotionVector, PictureId, Search};

/// The coarsest quantizer. A plan's QP may go past it, which only makes bits dearer.
pub const COARSEST_QP: f32 = 51.0;

/// The squared error that one bit is worth at `qp`, which may lie between the QPs or beyond them.
///
/// The factor suits an encoder that quantizes by trellis and has a hierarchy of B pictures. JM's,
/// which the papers use, is 0.85.
pub fn lambda(qp: f32) -> f32 {
    0.6 * ((qp - 12.0) / 3.0).exp2()
}

/// The quantizer's step size at `qp`.
pub fn step(qp: f32) -> f32 {
    ((qp - 4.0) / 6.0).exp2()
}

/// A method's decisions for one picture. A host follows as many as its
/// [`Abilities`](crate::Abilities) say, and passes over the rest.
#[non_exhaustive]
pub struct Plan {
    /// The picture's QP. The host rounds it.
    pub qp: f32,
    /// The squared error that one bit is worth. It may vary finely while the QP stays.
    pub lambda: f32,
    /// One for each block of the host's grid, or none if all are like the picture.
    pub blocks: Vec<BlockPlan>,
    /// A block may keep the QP in force if that is this near to its own.
    pub qp_tolerance: Option<f32>,
    /// What errors cost, in place of their square.
    pub cost: Option<Box<dyn Cost>>,
    /// Which QPs and modes each block tries. By default, all modes at its own QP.
    pub search: Option<Box<dyn Search>>,
    /// For some references, where each block probably lies there.
    pub motion: Vec<(PictureId, Vec<MotionVector>)>,
    /// Ways to match the first view's Y, Cb and Cr to this view's, by adding to them.
    pub view_offsets: Vec<[i8; 3]>,
    /// Whether the encoder may smooth the picture after its decisions, as by deblocking.
    pub smooths: bool,
}

impl Plan {
    /// One QP, with its [`lambda`], for the whole picture.
    pub fn new(qp: f32) -> Self {
        Self {
            qp,
            lambda: lambda(qp),
            blocks: Vec::new(),
            qp_tolerance: None,
            cost: None,
            search: None,
            motion: Vec::new(),
            view_offsets: Vec::new(),
            smooths: true,
        }
    }
}

/// A method's decisions for one block.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct BlockPlan {
    /// Its QP.
    pub qp: f32,
    /// The squared error that one bit is worth, in motion search and quantization.
    pub lambda: f32,
    /// How much of the plan's [`Cost`] one bit is worth.
    pub cost_lambda: f32,
    /// Whether that cost and the plan's [`Search`] hold for it, in a picture where they hold for only some.
    pub is_judged: bool,
}

impl BlockPlan {
    /// A QP with its [`lambda`].
    pub fn new(qp: f32) -> Self {
        let lambda = lambda(qp);
        Self { qp, lambda, cost_lambda: lambda, is_judged: true }
    }
}

/// A picture that is filtered along its motion before it is coded, so that those which predict from it
/// inherit less of what is only its own, such as noise.
#[derive(Clone, Debug, PartialEq)]
pub struct Smoothing {
    /// Which picture.
    pub id: PictureId,
    /// The instants of its view to take in, with its own.
    pub instants: Range<usize>,
    /// The mean squared difference at which a neighbour's match has lost most of its weight.
    pub strength: f32,
}
