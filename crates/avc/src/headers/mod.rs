//! Everything outside the macroblocks: NAL units, parameter sets and slice headers.

pub(crate) mod level;
pub(crate) mod nal;
pub(crate) mod parameters;
pub(crate) mod slice;

/// Collects header fields, highest bit first.
#[derive(Default)]
pub(crate) struct Bits {
    bytes: Vec<u8>,
    /// Bits still free in the last byte.
    free: u32,
}

impl Bits {
    pub(crate) fn flag(&mut self, bit: bool) {
        if self.free == 0 {
            self.bytes.push(0);
            self.free = 8;
        }
        self.free -= 1;
        let last = self.bytes.len() - 1;
        self.bytes[last] |= u8::from(bit) << self.free;
    }

    pub(crate) fn fixed(&mut self, count: u32, value: u32) {
        (0..count).rev().for_each(|bit| self.flag(value >> bit & 1 != 0));
    }

    /// `ue(v)`.
    pub(crate) fn unsigned(&mut self, value: u32) {
        let length = (value + 1).ilog2();
        self.fixed(length, 0);
        self.fixed(length + 1, value + 1);
    }

    /// `se(v)`.
    pub(crate) fn signed(&mut self, value: i32) {
        self.unsigned(2 * value.unsigned_abs() - u32::from(value > 0));
    }

    /// Ends a parameter set with its stop bit.
    pub(crate) fn finish(mut self) -> Vec<u8> {
        self.flag(true);
        self.bytes
    }

    /// Ends a slice header with ones, up to where the arithmetic code starts.
    pub(crate) fn align(mut self) -> Vec<u8> {
        self.fixed(self.free, 0xff);
        self.bytes
    }
}
