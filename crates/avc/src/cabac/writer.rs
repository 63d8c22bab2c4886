//! The arithmetic encoder.

use super::contexts::Contexts;
use super::sink::Sink;

pub(crate) struct Writer {
    contexts: Contexts,
    bytes: Vec<u8>,
    /// The interval's start: nine bits beside the range, `pending` more above, and a carry.
    low: u32,
    range: u32,
    pending: u32,
}

impl Writer {
    pub(crate) fn new(contexts: Contexts) -> Self {
        Self { contexts, bytes: Vec::new(), low: 0, range: 510, pending: 0 }
    }

    pub(crate) fn contexts(&self) -> &Contexts {
        &self.contexts
    }

    #[inline]
    fn shift(&mut self, bits: u32) {
        self.low <<= bits;
        self.pending += bits;
        self.emit();
    }

    #[inline]
    fn emit(&mut self) {
        if self.pending < 8 {
            return;
        }
        self.pending -= 8;
        let top = self.low >> (self.pending + 9);
        self.low &= (1 << (self.pending + 9)) - 1;
        if top > 0xff {
            for byte in self.bytes.iter_mut().rev() {
                *byte = byte.wrapping_add(1);
                if *byte != 0 {
                    break;
                }
            }
        }
        self.bytes.push(top as u8);
    }

    #[inline]
    fn renormalize(&mut self) {
        let bits = self.range.leading_zeros() - 23;
        self.range <<= bits;
        self.shift(bits);
    }

    /// Appends raw samples after a terminating bin of 1.
    pub(crate) fn raw(&mut self, samples: &[u8]) {
        self.bytes.extend_from_slice(samples);
    }

    /// The bytes, after a terminating bin of 1.
    pub(crate) fn into_bytes(self) -> Vec<u8> {
        self.bytes
    }
}

impl Sink for Writer {
    #[inline]
    fn decision(&mut self, context: usize, bin: bool) {
        let (likely, unlikely_range) = self.contexts.split(context, self.range);
        self.range -= unlikely_range;
        if bin != likely {
            self.low += self.range;
            self.range = unlikely_range;
        }
        self.contexts.update(context, bin);
        self.renormalize();
    }

    #[inline]
    fn bypass(&mut self, bin: bool) {
        self.low = (self.low << 1) + if bin { self.range } else { 0 };
        self.pending += 1;
        self.emit();
    }

    fn terminate(&mut self, bin: bool) {
        self.range -= 2;
        if !bin {
            return self.renormalize();
        }
        // All nine bits go out. The last is set, and doubles as the slice's stop bit.
        self.low = (self.low + self.range) | 1;
        self.shift(8);
        self.shift(1);
        self.shift((8 - self.pending) % 8);
        self.range = 510;
    }
}
