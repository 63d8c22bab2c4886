//! Helps players to recognize a scalable or layered stream as H.264.
//!
//! A raw stream has no signature. ffmpeg reads its first 2048 bytes, and takes it for H.264 only if
//! they hold more parameter sets and IDR slices than units of types that it does not decode. Small
//! pictures put many of those there, so the stream repeats a parameter set to outnumber them.

use std::collections::BinaryHeap;
use std::ops::Range;

use memchr::memmem;

use crate::headers::nal::{IDR_SLICE, PICTURE_SET, SEQUENCE_SET};
use crate::layers::headers::LAYER;
use crate::mgs::headers::{PREFIX, QUALITY_SLICE, SUBSET_SEQUENCE_SET};

const PROBED_BYTES: usize = 2048;

/// A unit's type, and its bytes with its start code.
type Unit = (u8, Range<usize>);

/// Repeats the first picture parameter set of a whole `stream` as often as ffmpeg needs to
/// recognize it and every cut of it. Most streams need no copy. Returns the bytes that it added.
pub fn make_recognizable(stream: &mut Vec<u8>) -> usize {
    let units = units(stream);
    let Some(slice) = units.iter().position(|(kind, _)| *kind == IDR_SLICE) else { return 0 };
    let Some((_, set)) = units[..slice].iter().find(|(kind, _)| *kind == PICTURE_SET) else {
        return 0;
    };
    let is_set = |(kind, _): &&Unit| matches!(*kind, SEQUENCE_SET | PICTURE_SET);
    let known = units[..slice].iter().filter(is_set).count() + 1;
    let is_enough = |&copies: &usize| {
        most_foreign(&units, PROBED_BYTES.saturating_sub(copies * set.len())) < known + copies
    };
    let copies = stream[set.clone()].repeat((0..PROBED_BYTES).find(is_enough).unwrap_or(0));
    stream.splice(set.end..set.end, copies.iter().copied());
    copies.len()
}

fn units(stream: &[u8]) -> Vec<Unit> {
    let mut units: Vec<Unit> = Vec::new();
    for at in memmem::find_iter(stream, &[0, 0, 1]) {
        let start = at - usize::from(stream[..at].ends_with(&[0]));
        if let Some((_, before)) = units.last_mut() {
            before.end = start;
        }
        units.push((stream.get(at + 3).map_or(0, |header| header & 31), start..stream.len()));
    }
    units
}

/// No cut has more units that ffmpeg does not know starting in its first `bytes`.
fn most_foreign(units: &[Unit], bytes: usize) -> usize {
    // The worst cut keeps the smallest of the units that may be dropped.
    let (mut droppable, mut fixed, mut offset, mut most) = (BinaryHeap::new(), 0, 0, 0);
    for (kind, unit) in units {
        while offset >= bytes {
            let Some(largest) = droppable.pop() else { return most };
            offset -= largest;
        }
        match *kind {
            LAYER | QUALITY_SLICE => droppable.push(unit.len()),
            PREFIX | SUBSET_SEQUENCE_SET => fixed += 1,
            _ => {}
        }
        offset += unit.len();
        most = most.max(fixed + droppable.len());
    }
    most
}
