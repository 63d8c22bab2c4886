//! Plain pictures whose headers are read, and which are decoded together to keep many cores busy.

use std::sync::{Arc, OnceLock};

use super::mgs::Open;
use super::slice;
use crate::config::MAX_MACROBLOCKS;
use crate::error::Fault;
use crate::headers::parameters::Sequence;
use crate::headers::slice::SliceHeader;
use crate::predict::inter::{Entry, Lists, Reference};
use crate::{Error, Frame};

/// Two views' group of eight. More would add little but memory.
const MOST_PICTURES: usize = 16;

/// The place of a reference picture, which is empty until the picture is decoded.
pub(super) type Promise = Arc<OnceLock<Arc<Reference>>>;

/// A picture whose header is read.
pub(super) struct Pending {
    /// Where its unit starts.
    pub(super) offset: u64,
    pub(super) sequence: Sequence,
    pub(super) header: SliceHeader,
    pub(super) order: i64,
    pub(super) lists: [Vec<Promise>; 2],
    pub(super) data: Vec<u8>,
    pub(super) own: Promise,
}

impl Pending {
    /// `None` while a reference is not decoded.
    pub(super) fn lists(&self) -> Option<Lists> {
        let [first, second] = [0, 1].map(|list| -> Option<Vec<Entry>> {
            let entries = self.lists[list].iter().zip(&self.header.lists[list].weights);
            entries.map(|(it, &weights)| Some(Entry::new(it.get()?.clone(), weights))).collect()
        });
        Some([first?, second?])
    }

    pub(super) fn orphaned() -> Fault {
        Fault::damaged("a picture that it predicts from is damaged")
    }

    /// Decodes its slice. Quality slices may follow if it `is_scalable`.
    pub(super) fn open(self, lists: Lists, is_scalable: bool) -> Result<Open, Fault> {
        let base = slice::decode(&self.sequence, &self.header, &lists, &self.data, is_scalable)?;
        Ok(Open::new((self.sequence, self.header, self.order), lists, base))
    }

    fn decode(self, lists: Lists) -> Result<Decoded, Error> {
        let (offset, order, own) = (self.offset, self.order, self.own.clone());
        let held_back = self.sequence.held_back();
        let (frame, reference) = self.open(lists, false).map_err(|fault| fault.at(offset))?.close();
        if let Some(reference) = reference {
            own.get_or_init(|| Arc::new(reference));
        }
        Ok(Decoded { order, held_back, frame })
    }
}

pub(super) struct Decoded {
    pub(super) order: i64,
    /// How many pictures may wait for an earlier one.
    pub(super) held_back: usize,
    pub(super) frame: Frame,
}

#[derive(Default)]
pub(super) struct Batch(Vec<Pending>);

impl Batch {
    pub(super) fn push(&mut self, picture: Pending) {
        self.0.push(picture);
    }

    /// It never holds much more than the largest picture would take.
    pub(super) fn is_full(&self) -> bool {
        let size = |it: &Pending| it.sequence.macroblocks.0 * it.sequence.macroblocks.1;
        self.0.len() == MOST_PICTURES || self.0.iter().map(size).sum::<usize>() >= MAX_MACROBLOCKS
    }

    /// The pictures in stream order.
    pub(super) fn decode(&mut self) -> Vec<Result<Decoded, Error>> {
        let mut waiting: Vec<_> = self.0.drain(..).enumerate().collect();
        let mut done = Vec::new();
        loop {
            let (mut wave, mut later) = (Vec::new(), Vec::new());
            for (index, picture) in waiting {
                match picture.lists() {
                    Some(lists) => wave.push((index, picture, lists)),
                    None => later.push((index, picture)),
                }
            }
            if wave.is_empty() {
                let orphan = |it: Pending| Err(Pending::orphaned().at(it.offset));
                done.extend(later.into_iter().map(|(index, picture)| (index, orphan(picture))));
                break;
            }
            done.extend(parallel::each(wave, |(index, it, lists)| (index, it.decode(lists))));
            waiting = later;
        }
        done.sort_by_key(|(index, _)| *index);
        done.into_iter().map(|(_, result)| result).collect()
    }
}
