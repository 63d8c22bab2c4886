//! An SVC stream as pictures and packets, and the two ways to rewrite it: cuts and priorities.

use std::fmt::Debug;
use std::ops::Range;

use h264_reader::Context;
use h264_reader::nal::pps::PicParameterSet;
use h264_reader::nal::slice::{FieldPic, SliceHeader};
use h264_reader::nal::sps::SeqParameterSet;
use h264_reader::nal::{Nal, RefNal};

use crate::nal::{self, IDR_SLICE, PPS, SPS, SVC_HEADER_BYTES};
use crate::references::{Buffer, Slice};
use crate::{Error, Unit, UnitKind};

/// One picture with its quality packets.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Picture {
    /// Its place in display order, from 0.
    pub display: usize,
    /// `temporal_id`.
    pub temporal_id: u8,
    /// The QP of its base layer's first slice.
    pub base_qp: u8,
    /// Whether it is a key picture: it keeps its base layer for other key pictures to predict from.
    pub is_key: bool,
    /// The pictures in its two reference lists, by their place in decoding order.
    pub references: [Vec<usize>; 2],
    /// Those references whose packets change this picture. A key picture has none.
    pub drifts_from: Vec<usize>,
    /// Its base layer, with the parameter sets and SEI before it.
    pub base: Range<usize>,
    /// Its packets, from `quality_id` 1 up. Each needs all those before it.
    pub packets: Vec<Range<usize>>,
}

/// A parsed stream with one spatial layer.
#[derive(Clone, Debug)]
pub struct Stream<'a> {
    data: &'a [u8],
    units: Vec<Unit>,
    pictures: Vec<Picture>,
    size: (usize, usize),
}

impl<'a> Stream<'a> {
    /// Reads the headers of an Annex B stream. Slice data is not decoded, so damage inside it
    /// goes unnoticed.
    pub fn parse(data: &'a [u8]) -> Result<Self, Error> {
        let units = nal::split(data)?;
        let mut parser = Parser::default();
        for (index, unit) in units.iter().enumerate() {
            let previous = index.checked_sub(1).map(|before| &units[before]);
            match unit.kind {
                UnitKind::ParameterSet => parser.parameter_set(data, unit)?,
                UnitKind::BaseSlice => parser.base_slice(data, unit, previous)?,
                UnitKind::QualitySlice => parser.quality_slice(unit)?,
                _ => {}
            }
        }
        if let Some(last) = units.last().filter(|unit| unit.kind == UnitKind::Prefix) {
            return Err(Error::corrupt(last.bytes.start, "it ends between a prefix and its slice"));
        }
        let Some(first) = units.iter().find(|unit| unit.kind == UnitKind::BaseSlice) else {
            return Err(Error::corrupt(data.len(), "it ends before its first picture"));
        };
        if !units.iter().any(has_svc_header) {
            return Err(Error::NotScalable { offset: first.bytes.start });
        }
        let Parser { mut pictures, mut shown, size, .. } = parser;
        shown.sort_unstable();
        for (display, &(_, _, picture)) in shown.iter().enumerate() {
            pictures[picture].display = display;
        }
        Ok(Self { data, units, pictures, size })
    }

    /// The NAL units, which cover the stream without a gap.
    pub fn units(&self) -> &[Unit] {
        &self.units
    }

    /// The pictures, in decoding order.
    pub fn pictures(&self) -> &[Picture] {
        &self.pictures
    }

    /// The width and height that the sequence header claims.
    pub fn size(&self) -> (usize, usize) {
        self.size
    }

    pub(crate) fn len(&self) -> usize {
        self.data.len()
    }

    /// The stream with only the first `kept[n]` packets of picture `n`.
    pub fn cut(&self, kept: &[u8]) -> Result<Vec<u8>, Error> {
        Error::check_count("packet counts", kept.len(), self.pictures.len())?;
        let mut cut = Vec::with_capacity(self.data.len());
        let mut copied = 0;
        for (picture, &kept) in self.pictures.iter().zip(kept) {
            for packet in picture.packets.iter().skip(kept.into()) {
                cut.extend_from_slice(&self.data[copied..packet.start]);
                copied = packet.end;
            }
        }
        cut.extend_from_slice(&self.data[copied..]);
        Ok(cut)
    }

    /// The stream with each packet's `priority_id` replaced, and 0 in the base layer.
    /// `priorities` holds one list per picture, as from [`Order::priorities`](crate::Order).
    pub fn with_priorities(&self, priorities: &[Vec<u8>]) -> Result<Vec<u8>, Error> {
        Error::check_count("lists of priorities", priorities.len(), self.pictures.len())?;
        for (picture, list) in self.pictures.iter().zip(priorities) {
            Error::check_count("priorities for a picture", list.len(), picture.packets.len())?;
            if let Some(priority) = list.iter().find(|&&priority| priority > 63) {
                return Err(Error::Invalid(format!("priority_id {priority} is not from 0 to 63")));
            }
        }
        let mut data = self.data.to_vec();
        for unit in self.units.iter().filter(|unit| has_svc_header(unit)) {
            let priority = usize::from(unit.quality_id).checked_sub(1).map_or(0, |packet| {
                let begun = self.pictures.partition_point(|p| p.base.start <= unit.bytes.start);
                priorities[begun - 1][packet]
            });
            // The byte keeps its top bit, so no start code can arise.
            data[unit.header + 1] = data[unit.header + 1] & 0xc0 | priority;
        }
        Ok(data)
    }
}

fn has_svc_header(unit: &Unit) -> bool {
    matches!(unit.kind, UnitKind::Prefix | UnitKind::QualitySlice)
}

#[derive(Default)]
struct Parser {
    sets: Context,
    /// Picture parameter sets wait for a slice, as their sequence parameter set may come later.
    pending_sets: Vec<Unit>,
    buffer: Buffer,
    next_buffer: Buffer,
    pictures: Vec<Picture>,
    /// Each picture's last IDR picture, picture order count and own index: its display key.
    shown: Vec<(usize, i64, usize)>,
    size: (usize, usize),
    /// The end of the last slice.
    end: usize,
}

fn nal_of<'a>(data: &'a [u8], unit: &Unit) -> RefNal<'a> {
    RefNal::new(&data[unit.header..unit.bytes.end], &[], true)
}

fn unreadable<E: Debug>(unit: &Unit, what: &'static str) -> impl FnOnce(E) -> Error {
    let offset = unit.bytes.start;
    move |cause| Error::corrupt(offset, format!("cannot read {what} ({cause:?})"))
}

impl Parser {
    fn parameter_set(&mut self, data: &[u8], unit: &Unit) -> Result<(), Error> {
        match data[unit.header] & 31 {
            SPS => {
                let what = "a sequence parameter set";
                let sps = SeqParameterSet::from_bits(nal_of(data, unit).rbsp_bits())
                    .map_err(unreadable(unit, what))?;
                let (width, height) = sps.pixel_dimensions().map_err(unreadable(unit, what))?;
                self.size = (width as usize, height as usize);
                self.sets.put_seq_param_set(sps);
            }
            PPS => self.pending_sets.push(unit.clone()),
            _ => {}
        }
        Ok(())
    }

    /// Reads the picture parameter sets that came since the last slice. Those of the quality
    /// layers may name a subset sequence parameter set, and are of no use here.
    fn activate_sets(&mut self, data: &[u8]) -> Result<(), Error> {
        use h264_reader::nal::pps::PpsError::UnknownSeqParamSetId;
        for unit in self.pending_sets.drain(..) {
            match PicParameterSet::from_bits(&self.sets, nal_of(data, &unit).rbsp_bits()) {
                Ok(pps) => self.sets.put_pic_param_set(pps),
                Err(UnknownSeqParamSetId(_)) => {}
                Err(cause) => return Err(unreadable(&unit, "a picture parameter set")(cause)),
            }
        }
        Ok(())
    }

    fn base_slice(&mut self, data: &[u8], unit: &Unit, before: Option<&Unit>) -> Result<(), Error> {
        self.activate_sets(data)?;
        let (offset, nal) = (unit.bytes.start, nal_of(data, unit));
        let nal_header = nal.header().map_err(unreadable(unit, "a NAL header"))?;
        let (header, sps, pps) =
            SliceHeader::from_bits(&self.sets, &mut nal.rbsp_bits(), nal_header, None)
                .map_err(unreadable(unit, "a slice header"))?;
        if header.field_pic != FieldPic::Frame {
            return Err(Error::Unsupported { offset, feature: "field pictures" });
        }
        let slice = Slice { offset, is_idr: data[unit.header] & 31 == IDR_SLICE, header, sps, pps };
        if slice.header.first_mb_in_slice == 0 {
            let index = self.pictures.len();
            self.buffer = std::mem::take(&mut self.next_buffer);
            let order = self.buffer.start(&slice, index)?;
            self.next_buffer = self.buffer.after(&slice, index, order)?;
            let last_idr = self.shown.last().filter(|_| !slice.is_idr).map_or(index, |key| key.0);
            self.shown.push((last_idr, order, index));
            let prefix = before.filter(|unit| unit.kind == UnitKind::Prefix);
            let payload = prefix.and_then(|p| data[p.header..p.bytes.end].get(SVC_HEADER_BYTES));
            self.pictures.push(Picture {
                display: 0,
                temporal_id: unit.temporal_id,
                base_qp: (26 + pps.pic_init_qp_minus26 + slice.header.slice_qp_delta).max(0) as u8,
                is_key: nal_header.nal_ref_idc() > 0 && payload.is_some_and(|&byte| byte >= 0x80),
                references: Default::default(),
                drifts_from: Vec::new(),
                base: self.end..self.end,
                packets: Vec::new(),
            });
        }
        let (Some((picture, earlier)), Some(&(_, order, _))) =
            (self.pictures.split_last_mut(), self.shown.last())
        else {
            return Err(Error::corrupt(offset, "a picture's first slice is missing"));
        };
        if !picture.packets.is_empty() {
            return Err(Error::corrupt(offset, "a picture's first slice is missing"));
        }
        for (all, list) in picture.references.iter_mut().zip(self.buffer.lists(&slice, order)?) {
            for reference in list {
                let from_base = unit.uses_base && earlier[reference].is_key;
                if !all.contains(&reference) {
                    all.push(reference);
                }
                if !from_base && !picture.drifts_from.contains(&reference) {
                    picture.drifts_from.push(reference);
                }
            }
        }
        self.end = unit.bytes.end;
        picture.base.end = self.end;
        Ok(())
    }

    fn quality_slice(&mut self, unit: &Unit) -> Result<(), Error> {
        let (offset, quality) = (unit.bytes.start, usize::from(unit.quality_id));
        let Some(Picture { packets, .. }) = self.pictures.last_mut() else {
            return Err(Error::corrupt(offset, "a quality slice comes before any base slice"));
        };
        let highest = packets.len();
        match packets.last_mut() {
            Some(packet) if quality == highest && packet.end == offset => {
                packet.end = unit.bytes.end;
            }
            _ if quality == highest + 1 => packets.push(unit.bytes.clone()),
            _ => {
                let cause = format!("quality_id {quality} follows quality_id {highest}");
                return Err(Error::corrupt(offset, cause));
            }
        }
        self.end = unit.bytes.end;
        Ok(())
    }
}
