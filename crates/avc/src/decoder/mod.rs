//! The decoder: units in, pictures out in display order.

mod batch;
mod layers;
mod mgs;
mod slice;

use std::collections::VecDeque;
use std::io::Read;
use std::sync::Arc;

use h264_reader::Context;
use h264_reader::nal::pps::{PicParamSetId, PicParameterSet};
use h264_reader::nal::sps::SeqParameterSet;
use h264_reader::rbsp::{BitReader, decode_nal};

use crate::error::{Fault, require};
use crate::headers::nal::{self, Units};
use crate::headers::parameters::{PictureSet, Sequence};
use crate::headers::slice::SliceHeader;
use crate::layers::headers::{LAYER, OLD_VIEW_SET, read_view_set};
use crate::mgs::headers::{PREFIX, QUALITY_SLICE, SUBSET_SEQUENCE_SET, read_prefix};
use crate::predict::inter::Reference;
use crate::references::References;
use crate::{Error, Frame};
use batch::{Batch, Decoded, Pending, Promise};
use layers::{Base, Sides};
use mgs::{KeyPicture, Open};

/// Decodes an Annex B stream on rayon's current pool. It reads up to 16 pictures ahead.
///
/// It reads what the encoder writes, and streams of other encoders that keep to the same tools.
/// For any other tool it returns [`Error::Unsupported`]. Units of unknown types are skipped.
pub struct Decoder<R> {
    units: Units<R>,
    sets: Context,
    period: Option<Period>,
    /// The payloads of the last sequence and subset sequence parameter sets.
    sequence_sets: [Vec<u8>; 2],
    /// After a prefix: whether it announced a key picture.
    prefix: Option<bool>,
    /// A picture that quality slices may follow, with its base layer if it is a key picture.
    open: Option<(Open, Option<Reference>)>,
    batch: Batch,
    /// What went wrong after the pictures that are ready.
    failure: Option<Error>,
    /// The side views of a layered stream.
    sides: Option<Sides>,
    /// Decoded pictures, with their order counts, that an earlier one may still follow.
    waiting: Vec<(i64, Frame)>,
    ready: VecDeque<Frame>,
}

/// What lasts from one IDR picture to the next.
struct Period {
    sequence: Sequence,
    references: References<Promise>,
    /// The order count of the last reference picture.
    last_order: i64,
    key: Option<KeyPicture>,
}

impl<R: Read> Decoder<R> {
    /// Starts at the beginning of `source`.
    pub fn new(source: R) -> Self {
        let (waiting, ready) = (Vec::new(), VecDeque::new());
        Self {
            units: Units::new(source),
            sets: Context::new(),
            period: None,
            sequence_sets: Default::default(),
            prefix: None,
            open: None,
            batch: Batch::default(),
            failure: None,
            sides: None,
            waiting,
            ready,
        }
    }

    /// The next picture in display order, or `None` at the end.
    pub fn next_frame(&mut self) -> Result<Option<Frame>, Error> {
        while self.ready.is_empty() && self.failure.is_none() {
            match self.advance() {
                Ok(true) => {}
                Ok(false) => break,
                Err(error) => {
                    self.flush();
                    self.failure.get_or_insert(error);
                }
            }
        }
        match self.ready.pop_front() {
            None => self.failure.take().map_or(Ok(None), Err),
            frame => Ok(frame),
        }
    }

    /// Takes the next unit, and tells whether there was one.
    fn advance(&mut self) -> Result<bool, Error> {
        let Some(unit) = self.units.next()? else {
            let end = self.units.offset();
            self.flush();
            self.close().map_err(|fault| fault.at(end))?;
            self.close_sides();
            self.release(0);
            return Ok(false);
        };
        self.take(&unit.bytes, unit.offset).map_err(|fault| fault.at(unit.offset))?;
        Ok(true)
    }

    /// Decodes the batch. Nothing is released after its first damaged picture.
    fn flush(&mut self) {
        for result in self.batch.decode() {
            match result {
                Ok(Decoded { order, held_back, frame }) => {
                    self.waiting.push((order, frame));
                    self.release(held_back);
                }
                Err(error) => {
                    self.failure.get_or_insert(error);
                }
            }
        }
    }

    /// Lets the earliest pictures go until at most `keep` wait.
    fn release(&mut self, keep: usize) {
        if self.failure.is_some() {
            return;
        }
        self.waiting.sort_by_key(|(order, _)| *order);
        let count = self.waiting.len().saturating_sub(keep);
        self.ready.extend(self.waiting.drain(..count).map(|(_, frame)| frame));
    }

    fn take(&mut self, unit: &[u8], offset: u64) -> Result<(), Fault> {
        let (kind, is_reference) = (unit[0] & 31, unit[0] & 0x60 != 0);
        require(unit[0] < 0x80, "its forbidden bit is set")?;
        let payload = || decode_nal(unit).map_err(|_| Fault::damaged("it holds a start code"));
        let unreadable = || Fault::damaged("a parameter set cannot be read");
        if matches!(kind, nal::SLICE | nal::IDR_SLICE | PREFIX) {
            self.close()?;
            self.close_sides();
        }
        match kind {
            nal::SEI | OLD_VIEW_SET => {
                if let Some(views) = read_view_set(kind, &payload().unwrap_or_default())? {
                    self.close_sides();
                    self.sides = Some(Sides::new(views));
                }
            }
            LAYER => self.sides.iter_mut().try_for_each(|sides| sides.take(&payload()?))?,
            PREFIX => self.prefix = Some(read_prefix(&payload()?, is_reference)?),
            SUBSET_SEQUENCE_SET => self.sequence_sets[1] = payload()?.into_owned(),
            QUALITY_SLICE => {
                let (open, _) = self
                    .open
                    .as_mut()
                    .ok_or_else(|| Fault::damaged("no base slice with a prefix comes before it"))?;
                open.refine(&payload()?, &self.sequence_sets)?;
            }
            nal::SEQUENCE_SET => {
                let set = SeqParameterSet::from_bits(BitReader::new(&*payload()?));
                let set = set.map_err(|_| unreadable())?;
                Sequence::from_parsed(&set)?;
                self.sets.put_seq_param_set(set);
                self.sequence_sets[0] = payload()?.into_owned();
            }
            nal::PICTURE_SET => {
                let set = PicParameterSet::from_bits(&self.sets, BitReader::new(&*payload()?));
                self.sets.put_pic_param_set(set.map_err(|_| unreadable())?);
            }
            nal::SLICE | nal::IDR_SLICE => {
                self.picture((&payload()?, offset), kind == nal::IDR_SLICE, is_reference)?;
            }
            2..=4 => return Err(Fault::Unsupported("data partitioning")),
            _ => {}
        }
        Ok(())
    }

    fn parameter_sets(&self, id: u32) -> Result<(Sequence, PictureSet), Fault> {
        let missing = || Fault::damaged("its parameter sets are missing");
        let picture = PicParamSetId::from_u32(id).ok().and_then(|id| self.sets.pps_by_id(id));
        let picture = picture.ok_or_else(missing)?;
        let sequence = self.sets.sps_by_id(picture.seq_parameter_set_id).ok_or_else(missing)?;
        Ok((Sequence::from_parsed(sequence)?, PictureSet::from_parsed(picture)?))
    }

    fn picture(
        &mut self,
        (payload, offset): (&[u8], u64),
        is_idr: bool,
        is_reference: bool,
    ) -> Result<(), Fault> {
        let (header, sequence, data) =
            SliceHeader::read(payload, (is_idr, is_reference), |id| self.parameter_sets(id))?;
        let prefix = self.prefix.take();
        let is_plain = prefix.is_none() && self.sides.is_none();
        if is_idr || !is_plain {
            self.flush();
        }
        if is_idr {
            self.release(0);
            let references = References::new(&sequence);
            self.period = Some(Period { sequence, references, last_order: 0, key: None });
        }
        let period = self.period.as_mut().filter(|period| period.sequence == sequence);
        let period = period.ok_or_else(|| Fault::damaged("no IDR picture comes before it"))?;
        let follows = header.frame_number == period.references.frame_number();
        require(follows, "a picture before it is missing")?;

        let order = period.order(&header);
        let (lists, own) = (period.lists(&header, order)?, Promise::default());
        if is_plain && is_reference {
            period.add(own.clone(), order, &header)?;
        }
        let picture = Pending { offset, sequence, header, order, lists, data: data.into(), own };
        if is_plain {
            self.batch.push(picture);
            // An IDR picture goes alone, so that batches line up with the groups that follow it.
            if is_idr || self.batch.is_full() {
                self.flush();
            }
            return Ok(());
        }
        let mut lists = picture.lists().ok_or_else(Pending::orphaned)?;
        let is_key = prefix == Some(true);
        if is_key {
            KeyPicture::redirect(period.key.as_ref(), &mut lists)?;
        }
        let open = picture.open(lists, prefix.is_some())?;
        let key_base = is_key.then(|| open.base_reference());
        self.open = Some((open, key_base));
        if prefix.is_none() { self.close() } else { Ok(()) }
    }

    /// Finishes the last picture, once no more of its slices can come.
    fn close(&mut self) -> Result<(), Fault> {
        let (Some((open, key_base)), Some(period)) = (self.open.take(), &mut self.period) else {
            return Ok(());
        };
        let (sequence, header, order) = (open.sequence, open.header.clone(), open.order);
        let (frame, reference) = open.close();
        self.waiting.push((order, frame));
        let reference = reference.map(Arc::new);
        if let Some(reference) = reference.clone() {
            if let Some(base) = key_base {
                period.key = Some(KeyPicture { whole: reference.clone(), base: Arc::new(base) });
            }
            period.add(Arc::new(reference.into()), order, &header)?;
        }
        match &mut self.sides {
            Some(sides) => sides.begin(Base { sequence, header, order, reference }),
            None => self.release(sequence.held_back()),
        }
        Ok(())
    }

    /// Finishes the side pictures of the last instant, which are shown after its base picture.
    fn close_sides(&mut self) {
        if let Some((sequence, order, frames)) = self.sides.as_mut().and_then(Sides::finish) {
            let views = frames.len() + 1;
            self.waiting.extend(frames.into_iter().map(|frame| (order, frame)));
            self.release(sequence.held_back() * views);
        }
    }
}

impl Period {
    /// The order count with the header's low bits that lies nearest to the last one.
    fn order(&self, header: &SliceHeader) -> i64 {
        let Some(bits) = self.sequence.order_bits else { return self.last_order + 1 };
        let step = (i64::from(header.order) - self.last_order).rem_euclid(1 << bits);
        self.last_order + if step > 1 << (bits - 1) { step - (1 << bits) } else { step }
    }

    fn lists(&self, header: &SliceHeader, order: i64) -> Result<[Vec<Promise>; 2], Fault> {
        let list = |index: usize| {
            let (weights, steps) = (&header.lists[index].weights, &header.lists[index].steps);
            self.references.list((header.kind, order), index, weights.len(), steps)
        };
        Ok([list(0)?, list(1)?])
    }

    fn add(&mut self, picture: Promise, order: i64, header: &SliceHeader) -> Result<(), Fault> {
        self.last_order = order;
        self.references.add(picture, order, &header.forget)
    }
}
