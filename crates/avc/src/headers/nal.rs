//! NAL units in an Annex B byte stream.

use std::io::Read;

use memchr::memmem;

use crate::Error;
use crate::error::Fault;

pub(crate) const SLICE: u8 = 1;
pub(crate) const IDR_SLICE: u8 = 5;
pub(crate) const SEI: u8 = 6;
pub(crate) const SEQUENCE_SET: u8 = 7;
pub(crate) const PICTURE_SET: u8 = 8;

const START_CODE: [u8; 3] = [0, 0, 1];

/// More than the largest picture takes as raw samples, with every possible escape.
const MAX_UNIT_BYTES: usize = 128 << 20;

/// Appends a unit, with the bytes that keep start codes out of its payload.
pub(crate) fn write(stream: &mut Vec<u8>, kind: u8, is_reference: bool, payload: &[u8]) {
    stream.extend([0, 0, 0, 1, if is_reference { 0x60 | kind } else { kind }]);
    let mut zeros = 0;
    for &byte in payload {
        if zeros == 2 && byte <= 3 {
            stream.push(3);
            zeros = 0;
        }
        stream.push(byte);
        zeros = if byte == 0 { zeros + 1 } else { 0 };
    }
}

/// One unit, with its header byte and escapes.
pub(crate) struct Unit {
    pub(crate) offset: u64,
    pub(crate) bytes: Vec<u8>,
}

/// Splits a stream into units, holding one at a time.
pub(crate) struct Units<R> {
    source: R,
    buffer: Vec<u8>,
    /// Where `buffer` starts in the stream.
    offset: u64,
    started: bool,
}

impl<R: Read> Units<R> {
    pub(crate) fn new(source: R) -> Self {
        Self { source, buffer: Vec::new(), offset: 0, started: false }
    }

    /// How far the stream has been split.
    pub(crate) fn offset(&self) -> u64 {
        self.offset
    }

    pub(crate) fn next(&mut self) -> Result<Option<Unit>, Error> {
        while let Some(unit) = self.until_start_code()? {
            let started = std::mem::replace(&mut self.started, true);
            match (unit.bytes.is_empty(), started) {
                (true, _) => {}
                (false, true) => return Ok(Some(unit)),
                (false, false) => return Err(Fault::damaged("it has no start code").at(0)),
            }
        }
        Ok(None)
    }

    fn until_start_code(&mut self) -> Result<Option<Unit>, Error> {
        let mut searched = 0;
        let (length, taken) = loop {
            if let Some(found) = memmem::find(&self.buffer[searched..], &START_CODE) {
                break (searched + found, searched + found + START_CODE.len());
            }
            searched = self.buffer.len().saturating_sub(START_CODE.len() - 1);
            if searched > MAX_UNIT_BYTES {
                return Err(Fault::damaged("it is larger than any picture").at(self.offset));
            }
            if self.source.by_ref().take(1 << 14).read_to_end(&mut self.buffer)? == 0 {
                break (self.buffer.len(), self.buffer.len());
            }
        };
        let end = self.buffer[..length].iter().rposition(|&byte| byte != 0).map_or(0, |at| at + 1);
        let unit = Unit { offset: self.offset, bytes: self.buffer[..end].to_vec() };
        self.buffer.drain(..taken);
        self.offset += taken as u64;
        Ok((taken > 0).then_some(unit))
    }
}
