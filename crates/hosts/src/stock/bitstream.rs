//! Just enough parsing to count a stream's pictures, and to drop what no decoder needs.

use crate::Codec;

/// The SEI messages that hold an encoder's own remarks, and x264's mark of stereo for each picture.
const NOTES: [u8; 2] = [5, 45];

const OBU_TEMPORAL_DELIMITER: u8 = 2;

/// The units of an Annex B stream, each with its start code.
fn nal_units(stream: &[u8]) -> impl Iterator<Item = &[u8]> {
    mgs_order::nal_units(stream).map(|(bytes, _)| &stream[bytes])
}

#[derive(PartialEq)]
enum Content {
    FirstSlice,
    OtherSlice,
    Note,
    Other,
}

/// `None` if this is no unit of `codec`.
fn content(codec: Codec, unit: &[u8]) -> Option<Content> {
    let zeros = unit.iter().position(|&byte| byte != 0).filter(|&zeros| zeros >= 2)?;
    let (is_slice, is_sei, payload) = match (codec, unit[zeros..].strip_prefix(&[1])?) {
        (Codec::Hevc, [header @ ..0x80, _, payload @ ..]) => {
            (header >> 1 < 32, header >> 1 == 39, payload)
        }
        (Codec::H264, [header @ ..0x80, payload @ ..]) => {
            (matches!(header & 31, 1 | 5), header & 31 == 6, payload)
        }
        // A picture header that has a unit of its own starts the picture.
        (Codec::Vvc, [..0x40, header, ..]) if header >> 3 == 19 => {
            return Some(Content::FirstSlice);
        }
        (Codec::Vvc, [..0x40, header, payload @ ..]) => {
            (header >> 3 < 12, header >> 3 == 23, payload)
        }
        _ => return None,
    };
    Some(match payload.first() {
        // In all three standards, the first bit is set in a picture's first slice only.
        Some(0x80..) if is_slice => Content::FirstSlice,
        Some(_) if is_slice => Content::OtherSlice,
        Some(message) if is_sei && NOTES.contains(message) => Content::Note,
        _ => Content::Other,
    })
}

/// An Annex B stream without its [`NOTES`].
pub(super) fn without_notes(codec: Codec, stream: &[u8]) -> Vec<u8> {
    let mut kept = Vec::with_capacity(stream.len());
    let mut needs_long_code = false;
    for unit in nal_units(stream) {
        let is_long = unit.starts_with(&[0, 0, 0]);
        if content(codec, unit) == Some(Content::Note) {
            needs_long_code |= is_long;
            continue;
        }
        // A picture's first unit has a start code of four bytes.
        kept.extend((std::mem::take(&mut needs_long_code) && !is_long).then_some(0));
        kept.extend(unit);
    }
    kept
}

/// What a program wrote, as we store it, and the bytes of each picture in coding order. `None` if
/// it is not a bare stream of `codec`, or for AV1 an IVF file.
pub(super) fn tidy(codec: Codec, written: &[u8]) -> Option<(Vec<u8>, Vec<usize>)> {
    if codec == Codec::Av1 {
        let stream =
            if written.starts_with(b"DKIF") { out_of_ivf(written)? } else { written.into() };
        return temporal_units(&stream).map(|sizes| (stream, sizes));
    }
    if !written.is_empty() && nal_units(written).next().is_none() {
        return None;
    }
    let stream = without_notes(codec, written);
    let (mut sizes, mut waiting) = (Vec::new(), 0);
    for unit in nal_units(&stream) {
        waiting += unit.len();
        match content(codec, unit)? {
            Content::FirstSlice => sizes.push(std::mem::take(&mut waiting)),
            Content::OtherSlice => *sizes.last_mut()? += std::mem::take(&mut waiting),
            Content::Note | Content::Other => {}
        }
    }
    if let Some(last) = sizes.last_mut() {
        *last += waiting;
    }
    Some((stream, sizes))
}

fn out_of_ivf(file: &[u8]) -> Option<Vec<u8>> {
    let (header, mut rest) = file.split_first_chunk::<32>()?;
    let mut stream = (&header[8..12] == b"AV01").then(Vec::new)?;
    while !rest.is_empty() {
        let (size, after) = rest.split_first_chunk::<4>()?;
        let frame;
        (frame, rest) = after.get(8..)?.split_at_checked(u32::from_le_bytes(*size) as usize)?;
        stream.extend(frame);
    }
    Some(stream)
}

/// The size of each temporal unit, which shows one picture.
fn temporal_units(mut stream: &[u8]) -> Option<Vec<usize>> {
    let mut sizes = Vec::new();
    while let Some(&header) = stream.first() {
        let (has_extension, has_size) = (header & 4 != 0, header & 2 != 0);
        let field = stream.get(1 + usize::from(has_extension)..).filter(|_| has_size)?;
        let digits = 1 + field.iter().take(8).position(|&byte| byte < 0x80)?;
        let size = field[..digits].iter().rfold(0, |size, byte| size << 7 | u64::from(byte & 0x7f));
        let rest = field[digits..].get(usize::try_from(size).ok()?..)?;
        if header >> 3 == OBU_TEMPORAL_DELIMITER {
            sizes.push(0);
        }
        *sizes.last_mut()? += stream.len() - rest.len();
        stream = rest;
    }
    Some(sizes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn notes_go_and_every_other_byte_counts_for_a_picture() {
        let sps = &[0, 0, 0, 1, 0x67, 9][..];
        let (version, stereo) = (&[0, 0, 1, 6, 5, 1, 0x80][..], &[0, 0, 0, 1, 6, 45, 1, 0x80][..]);
        let timing = &[0, 0, 1, 6, 1, 1, 0x80][..];
        let (first, second) = (&[0, 0, 1, 0x65, 0x88][..], &[0, 0, 1, 0x65, 0x40][..]);
        let written = [sps, version, timing, first, second, stereo, first].concat();
        let (stream, sizes) = tidy(Codec::H264, &written).unwrap();
        assert_eq!(stream, [sps, timing, first, second, &[0], first].concat());
        assert_eq!(sizes, [23, 6]);
    }

    #[test]
    fn a_vvc_picture_starts_with_its_header_wherever_that_lies() {
        let unit = |kind: u8, first: u8| [0, 0, 1, 0, kind << 3 | 1, first];
        let written = [unit(15, 9), unit(8, 0x80), unit(19, 9), unit(0, 0x40), unit(0, 0x40)];
        assert_eq!(tidy(Codec::Vvc, &written.concat()).unwrap().1, [12, 18]);
    }

    #[test]
    fn av1_is_taken_out_of_ivf_and_counted_by_temporal_unit() {
        let units =
            [vec![0x12, 0, 0x32, 1, 7], [&[0x12, 0, 0x32, 0x82, 1][..], &[7; 130]].concat()];
        let mut file = [&b"DKIF\0\0\x20\0AV01"[..], &[0; 20]].concat();
        for unit in &units {
            file.extend([&(unit.len() as u32).to_le_bytes()[..], &[0; 8], unit].concat());
        }
        let expected = Some((units.concat(), vec![5, 135]));
        assert_eq!(tidy(Codec::Av1, &file), expected);
        assert_eq!(tidy(Codec::Av1, &units.concat()), expected);
        assert_eq!(tidy(Codec::Av1, &file[..file.len() - 1]), None);
    }

    #[test]
    fn containers_and_scraps_are_no_streams() {
        for codec in [Codec::H264, Codec::Hevc, Codec::Av1] {
            for file in [&b"\0\0\0\x20ftypisom"[..], b"\x1a\x45\xdf\xa3", b"\0\0\x01", b"DKIF"] {
                assert_eq!(tidy(codec, file), None, "{codec:?} {file:?}");
            }
        }
    }
}
