//! Splits an Annex B byte stream into NAL units and reads their headers.

use std::ops::Range;

use memchr::memmem;

use crate::Error;

/// What a NAL unit holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum UnitKind {
    /// A sequence, subset sequence or picture parameter set.
    ParameterSet,
    /// The SVC header of the base slice that follows.
    Prefix,
    /// A slice of the base layer, which is plain H.264.
    BaseSlice,
    /// A slice that refines the quality of a picture.
    QualitySlice,
    /// Anything else, such as SEI. Every cut keeps it.
    Other,
}

/// One NAL unit. A base slice has the SVC fields of its prefix.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unit {
    /// Its place in the stream, with its start code.
    pub bytes: Range<usize>,
    /// What it holds.
    pub kind: UnitKind,
    /// `temporal_id`.
    pub temporal_id: u8,
    /// `quality_id`, 0 in the base layer.
    pub quality_id: u8,
    /// `priority_id`. The standard gives lower values the higher priority.
    pub priority_id: u8,
    /// `use_ref_base_pic_flag`.
    pub(crate) uses_base: bool,
    /// Where the NAL header starts.
    pub(crate) header: usize,
}

pub(crate) const SPS: u8 = 7;
pub(crate) const PPS: u8 = 8;
pub(crate) const IDR_SLICE: u8 = 5;
/// The NAL header with its SVC extension.
pub(crate) const SVC_HEADER_BYTES: usize = 4;

/// The NAL units of an Annex B byte stream of any codec: each one's place with its start code, and
/// where its header starts. They cover `data` without a gap, unless it does not begin with a start
/// code, in which case there are none.
pub fn nal_units(data: &[u8]) -> impl Iterator<Item = (Range<usize>, usize)> {
    let mut codes = memmem::find_iter(data, &[0, 0, 1]);
    let mut code = codes.next().filter(|&at| data[..at].iter().all(|&byte| byte == 0));
    let mut end = 0;
    std::iter::from_fn(move || {
        let (start, header) = (end, code? + 3);
        code = codes.next();
        // The first zero of a four-byte start code belongs to the unit that it opens.
        end = code.map_or(data.len(), |at| at - usize::from(data[at - 1] == 0));
        Some((start..end, header))
    })
}

/// The units of `data`, which cover it without a gap.
pub(crate) fn split(data: &[u8]) -> Result<Vec<Unit>, Error> {
    let mut units: Vec<Unit> = Vec::new();
    for (bytes, header) in nal_units(data) {
        units.push(read_header(data, bytes, header, units.last())?);
    }
    if units.is_empty() {
        return Err(Error::corrupt(0, "it does not begin with a start code"));
    }
    Ok(units)
}

fn read_header(
    data: &[u8],
    bytes: Range<usize>,
    header: usize,
    previous: Option<&Unit>,
) -> Result<Unit, Error> {
    let (offset, nal) = (bytes.start, &data[header..bytes.end]);
    let unsupported = |feature| Err(Error::Unsupported { offset, feature });
    let Some(&first) = nal.first() else {
        return Err(Error::corrupt(offset, "a start code has no unit after it"));
    };
    if first & 0x80 != 0 {
        return Err(Error::corrupt(offset, "forbidden_zero_bit is set"));
    }
    let kind = match first & 31 {
        1 | IDR_SLICE => UnitKind::BaseSlice,
        2..=4 => return unsupported("data partitioning"),
        SPS | PPS | 15 => UnitKind::ParameterSet,
        14 => UnitKind::Prefix,
        20 => UnitKind::QualitySlice,
        21 => return unsupported("3D-AVC depth views"),
        _ => UnitKind::Other,
    };
    let mut unit = Unit {
        bytes,
        kind,
        temporal_id: 0,
        quality_id: 0,
        priority_id: 0,
        uses_base: false,
        header,
    };
    match (kind, previous) {
        (UnitKind::BaseSlice, Some(prefix)) if prefix.kind == UnitKind::Prefix => {
            unit = Unit { bytes: unit.bytes, kind, header, ..*prefix };
        }
        (_, Some(prefix)) if prefix.kind == UnitKind::Prefix => {
            return Err(Error::corrupt(prefix.bytes.start, "a prefix has no base slice after it"));
        }
        (UnitKind::Prefix | UnitKind::QualitySlice, _) => {
            let &[_, priority, layer, flags, ..] = nal else {
                return Err(Error::corrupt(offset, "the SVC header is cut short"));
            };
            if priority & 0x80 == 0 {
                return unsupported("multiview coding (MVC)");
            }
            if layer & 0x70 != 0 {
                return unsupported("a spatial or coarse-grain layer (dependency_id above 0)");
            }
            unit.priority_id = priority & 63;
            unit.quality_id = layer & 15;
            unit.temporal_id = flags >> 5;
            unit.uses_base = flags & 0x10 != 0;
            if (unit.quality_id == 0) != (kind == UnitKind::Prefix) {
                return Err(Error::corrupt(offset, "quality_id does not fit the unit's type"));
            }
            if kind == UnitKind::QualitySlice && nal.len() == SVC_HEADER_BYTES {
                return Err(Error::corrupt(offset, "a slice ends after its NAL header"));
            }
        }
        _ => {}
    }
    Ok(unit)
}
