//! The arithmetic decoder. Past the end of its data it reads zeros, and remembers that it did.

use super::contexts::Contexts;
use crate::error::{Fault, require};

pub(crate) struct Reader<'a> {
    contexts: Contexts,
    data: &'a [u8],
    position: usize,
    /// The offset into the range, followed by `ahead` bits that were read early.
    value: u32,
    ahead: u32,
    range: u32,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(contexts: Contexts, data: &'a [u8]) -> Result<Self, Fault> {
        let mut reader = Self { contexts, data, position: 0, value: 0, ahead: 0, range: 0 };
        reader.start()?;
        Ok(reader)
    }

    pub(crate) fn contexts(&self) -> &Contexts {
        &self.contexts
    }

    fn start(&mut self) -> Result<(), Fault> {
        (self.value, self.ahead, self.range) = (0, 0, 510);
        self.consume(8);
        self.consume(1);
        require(self.value >> self.ahead < self.range, "its arithmetic code starts out of range")
    }

    #[inline]
    fn consume(&mut self, bits: u32) {
        if self.ahead < bits {
            self.value = self.value << 8 | u32::from(*self.data.get(self.position).unwrap_or(&0));
            self.position += 1;
            self.ahead += 8;
        }
        self.ahead -= bits;
    }

    /// Decides whether the offset lies at or above `bound`, and if so takes `bound` from it.
    #[inline]
    fn passes(&mut self, bound: u32) -> bool {
        let passes = self.value >= bound << self.ahead;
        self.value -= if passes { bound << self.ahead } else { 0 };
        passes
    }

    #[inline]
    fn renormalize(&mut self) {
        let bits = self.range.leading_zeros() - 23;
        self.range <<= bits;
        self.consume(bits);
    }

    #[inline]
    pub(crate) fn decision(&mut self, context: usize) -> bool {
        let (likely, unlikely_range) = self.contexts.split(context, self.range);
        let is_unlikely = self.passes(self.range - unlikely_range);
        self.range = if is_unlikely { unlikely_range } else { self.range - unlikely_range };
        let bin = likely != is_unlikely;
        self.contexts.update(context, bin);
        self.renormalize();
        bin
    }

    #[inline]
    pub(crate) fn bypass(&mut self) -> bool {
        self.consume(1);
        self.passes(self.range)
    }

    pub(crate) fn terminate(&mut self) -> bool {
        self.range -= 2;
        let ends = self.passes(self.range);
        if !ends {
            self.renormalize();
        }
        ends
    }

    /// Counts bins of 1, up to `most`. `context` takes the count so far.
    #[inline]
    pub(crate) fn unary(&mut self, most: u32, context: impl Fn(usize) -> usize) -> u32 {
        (0..most).find(|&count| !self.decision(context(count as usize))).unwrap_or(most)
    }

    pub(crate) fn golomb(&mut self, mut order: u32) -> Result<u32, Fault> {
        let mut base = 0;
        while self.bypass() {
            base += 1 << order;
            order += 1;
            require(order <= 16, "a level or vector is out of range")?;
        }
        Ok(base + (0..order).fold(0, |value, _| value << 1 | u32::from(self.bypass())))
    }

    /// Takes raw samples after a terminating bin of 1, and starts again behind them.
    pub(crate) fn raw(&mut self, count: usize) -> Result<&'a [u8], Fault> {
        self.position += count;
        self.check()?;
        let samples = &self.data[self.position - count..self.position];
        self.start()?;
        Ok(samples)
    }

    pub(crate) fn check(&self) -> Result<(), Fault> {
        require(self.position <= self.data.len(), "it ends inside a picture")
    }
}
