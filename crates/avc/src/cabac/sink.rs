//! What takes bins, and the sink that only counts them.

use super::contexts::Contexts;

/// Takes the bins of syntax elements.
pub(crate) trait Sink {
    fn decision(&mut self, context: usize, bin: bool);
    fn bypass(&mut self, bin: bool);
    /// The bin that ends a slice or announces raw samples.
    fn terminate(&mut self, bin: bool);

    /// The Exp-Golomb suffix of large values.
    fn golomb(&mut self, mut value: u32, mut order: u32) {
        while value >= 1 << order {
            self.bypass(true);
            value -= 1 << order;
            order += 1;
        }
        self.bypass(false);
        (0..order).rev().for_each(|bit| self.bypass(value >> bit & 1 != 0));
    }
}

/// Adds up what bins would cost, adapting as the real coder would.
#[derive(Clone)]
pub(crate) struct Counter {
    pub(crate) contexts: Contexts,
    pub(crate) bits: f32,
}

impl Counter {
    pub(crate) fn new(contexts: &Contexts) -> Self {
        Self { contexts: contexts.clone(), bits: 0.0 }
    }
}

impl Sink for Counter {
    #[inline]
    fn decision(&mut self, context: usize, bin: bool) {
        self.bits += self.contexts.bits(context, bin);
        self.contexts.update(context, bin);
    }

    #[inline]
    fn bypass(&mut self, _: bool) {
        self.bits += 1.0;
    }

    fn terminate(&mut self, bin: bool) {
        self.bits += if bin { 7.0 } else { 0.0 };
    }
}
