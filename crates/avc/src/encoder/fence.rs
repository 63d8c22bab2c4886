//! Keeps a side picture's prediction within its layers.

use crate::macroblock::Part;
use crate::{Layers, MotionVector};

/// Where one block may not point in one reference.
#[derive(Clone, Copy)]
pub(crate) struct Fence<'a> {
    pub(super) layers: &'a dyn Layers,
    pub(super) layer: u8,
    pub(super) corner: (usize, usize),
    pub(super) part: Part,
}

impl Fence<'_> {
    pub(crate) fn allows(&self, vector: MotionVector) -> bool {
        self.layers.may_predict(
            self.layer,
            self.corner,
            (self.part.width, self.part.height),
            vector,
        )
    }
}
