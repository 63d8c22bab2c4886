//! One track in CMAF's fragments (ISO/IEC 23000-19).

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use mp4_atom::{
    Mfhd, Moof, Mvex, Stco, Stsc, Stsz, Stts, Styp, Tfdt, Tfhd, Traf, Trex, Trun, TrunEntry,
    TrunSamples,
};

use super::{Boxes, Copier, Edit, Role, Sample, Track};
use crate::{IoContext, Result};

/// The flags of a sample that depends on no other.
const KEY: u32 = 0x0200_0000;
/// Those of one that does, and at which decoding cannot start.
const DEPENDENT: u32 = 0x0101_0000;

/// The file that a player loads before any fragment of `track`, and that is meant for `path`.
/// So many ticks at the start of the fragments are to `skip`.
pub(crate) fn initialization(track: &Track, skip: u64, path: &Path) -> Result<Vec<u8>> {
    // Each is alone in its files, and browsers take no auxiliary track.
    let role = if track.role == Role::Sound { Role::Sound } else { Role::Shown };
    let track = &Track { id: 1, role, ..track.clone() };
    // A wait goes into the fragments' times. A length of 0 stands for all that follows.
    let edit = (skip > 0).then_some(Edit { wait: 0, skip, length: 0 });
    let mut boxes = Boxes::default();
    let mut brands = vec![b"iso6", b"cmfc"];
    brands.extend(Some(b"av01").filter(|_| track.codec_string.starts_with("av01")));
    boxes.file_type(&brands);
    boxes.nest(b"moov", |moov| {
        moov.movie_header(track.timescale, 0, track.id);
        moov.track(track, (edit, track.timescale, 0), |tables| {
            tables.put(&Stts::default());
            tables.put(&Stsc::default());
            tables.put(&Stsz::default());
            tables.put(&Stco::default());
        });
        let defaults = Trex { track_id: 1, default_sample_description_index: 1, ..Trex::default() };
        moov.put(&Mvex { mehd: None, trex: vec![defaults] });
    });
    boxes.finish(path)
}

/// Writes the fragment `number`, whose `samples` are decoded from `time` on, with the track's
/// `lead`. Returns its size.
pub(crate) fn write_fragment(
    path: &Path,
    (track, samples): (&Track, &[Sample]),
    (number, time, lead): (u32, u64, u64),
    copier: &mut Copier,
) -> Result<u64> {
    let flags = |sample: &Sample| if sample.is_key { KEY } else { DEPENDENT };
    // What all samples share, or all but the first, is said once.
    let last = samples[samples.len() - 1];
    let has_one_duration = samples.iter().all(|it| it.duration == last.duration);
    let has_one_kind = samples[1..].iter().all(|it| it.is_key == last.is_key);
    let entry = |(index, sample): (usize, &Sample)| TrunEntry {
        duration: (!has_one_duration).then_some(sample.duration),
        size: Some(sample.size),
        flags: (index == 0 || !has_one_kind).then(|| flags(sample)),
        cts: (lead > 0).then_some(sample.shift + lead as i64),
    };
    let moof = |data_offset| {
        let tfhd = Tfhd {
            track_id: 1,
            sample_description_index: Some(1),
            default_sample_duration: Some(last.duration),
            default_sample_flags: Some(flags(&last)),
            default_base_is_moof: true,
            ..Tfhd::default()
        };
        let samples = TrunSamples::Explicit(samples.iter().enumerate().map(entry).collect());
        let tfdt = Some(Tfdt { base_media_decode_time: time });
        let trun = vec![Trun { data_offset: Some(data_offset), samples }];
        let traf = vec![Traf { tfhd, tfdt, trun, ..Traf::default() }];
        Moof { mfhd: Mfhd { sequence_number: number }, traf }
    };
    let mut sized = Boxes::default();
    sized.put(&moof(0));

    let bytes: u64 = samples.iter().map(|sample| u64::from(sample.size)).sum();
    let mut boxes = Boxes::default();
    let compatible_brands = vec![b"cmfs".into(), b"cmff".into(), b"msdh".into()];
    boxes.put(&Styp { major_brand: b"cmfs".into(), minor_version: 0, compatible_brands });
    boxes.put(&moof(sized.bytes.len() as i32 + 8));
    match u32::try_from(bytes + 8) {
        Ok(size) => boxes.raw(&[size.to_be_bytes(), *b"mdat"].concat()),
        Err(_) => boxes.failure = Some(mp4_atom::Error::InvalidSize),
    }
    let head = boxes.finish(path)?;
    let mut file = BufWriter::new(File::create(path).writing(path)?);
    file.write_all(&head).writing(path)?;
    copier.copy((track, samples), (&mut file, path))?;
    file.flush().writing(path)?;
    Ok(head.len() as u64 + bytes)
}
