//! Reads an MP4's index. Memory and work stay in proportion to the file, whatever its tables claim.

use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

use mp4_atom::{
    Atom, Avcc, Co64, Decode, Elst, Esds, Header, Hvcc, Mdhd, Mvhd, Stco, Stsc, Stsz, StszSamples,
    Stts, Tkhd,
};
use mvd::Size;

use super::header::rescaled;
use super::{BRAND, Edit, MANIFEST_BOX, Role, Sample, Track};
use crate::{Error, IoContext, Result, output};

/// An index of this size describes days of video.
const MAX_INDEX_BYTES: u64 = 1 << 29;
/// The most boxes before the index.
const MAX_LEADING_BOXES: usize = 1024;
/// No track's clock gets this far, and sums of a few such times cannot overflow.
const MAX_TICKS: u64 = 1 << 56;
/// Where the boxes inside a sample entry start, counting its header.
const VISUAL_FIELDS: usize = 86;
const SOUND_FIELDS: usize = 36;

/// What is wrong with a file.
type Checked<T> = std::result::Result<T, String>;

/// Whether the file at `path` says that `pack` wrote it.
pub(crate) fn is_ours(path: &Path) -> bool {
    matches!(children(&output::start_of(path)).next(), Some(Ok((kind, brands, _)))
            if kind == *b"ftyp" && brands.chunks(4).any(|brand| brand == BRAND))
}

/// The only track of a file of sound.
pub(crate) fn read_sound(path: &Path) -> Result<Track> {
    Movie::open(path)?.sound(1)
}

/// An MP4 whose index is in memory.
pub(crate) struct Movie {
    path: PathBuf,
    /// The content of `moov`.
    index: Vec<u8>,
    /// Where in it each track is that has not been read yet, by its id.
    tracks: HashMap<u32, Range<usize>>,
    length: u64,
    /// The bytes that no track has claimed yet. Tracks that overlap could unpack to any size.
    unclaimed: u64,
}

impl Movie {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        if !path.metadata().reading(path)?.is_file() {
            return Err(damaged(path, "it is not a regular file"));
        }
        let mut file = File::open(path).reading(path)?;
        let (length, mut offset) = (file.metadata().reading(path)?.len(), 0);
        for _ in 0..MAX_LEADING_BOXES {
            let mut start = Vec::new();
            file.seek(SeekFrom::Start(offset)).reading(path)?;
            (&mut file).take(16).read_to_end(&mut start).reading(path)?;
            let mut rest = &start[..];
            let Ok(Header { kind, size: Some(size) }) = Header::decode(&mut rest) else { break };
            let (body, size) = (offset + (start.len() - rest.len()) as u64, size as u64);
            if size > length.saturating_sub(body) {
                return Err(damaged(path, "it is truncated before the end of its index"));
            }
            if kind == b"moov".into() && size <= MAX_INDEX_BYTES {
                let mut index = vec![0; size as usize];
                file.seek(SeekFrom::Start(body))
                    .and_then(|_| file.read_exact(&mut index))
                    .reading(path)?;
                let tracks = tracks(&index).map_err(|problem| damaged(path, &problem))?;
                return Ok(Self { path: path.into(), index, tracks, length, unclaimed: length });
            }
            offset = body + size;
        }
        Err(damaged(path, "it has no index"))
    }

    pub(crate) fn manifest(&self) -> Result<&str> {
        let find = || {
            for child in children(&self.index) {
                if let ([b'u', b'u', b'i', b'd'], body, _) = child?
                    && let Some(text) = body.strip_prefix(MANIFEST_BOX)
                {
                    return str::from_utf8(text).map_err(|_| "its manifest is not text".to_owned());
                }
            }
            Err("its manifest is missing".to_owned())
        };
        find().map_err(|problem| damaged(&self.path, &problem))
    }

    /// A video's samples, without their times, and the parameter sets that go before them.
    pub(crate) fn video(&mut self, id: u32) -> Result<(Vec<Sample>, Vec<Vec<u8>>)> {
        self.read(id, |trak, samples| {
            let boxes = sample_entry(trak)?.get(VISUAL_FIELDS..).unwrap_or_default();
            let sets = if let Some(avc) = optional::<Avcc>(boxes)? {
                [avc.sequence_parameter_sets, avc.picture_parameter_sets].concat()
            } else {
                let arrays = optional::<Hvcc>(boxes)?.into_iter().flat_map(|hevc| hevc.arrays);
                arrays.flat_map(|array| array.nalus).collect()
            };
            Ok((samples, sets))
        })
    }

    pub(crate) fn sound(&mut self, id: u32) -> Result<Track> {
        let movie = required::<Mvhd>(&self.index).map_err(|it| damaged(&self.path, &it))?;
        let source = self.path.clone();
        self.read(id, |trak, mut samples| {
            let (media, tables) = (required::<Mdhd>(child(trak, b"mdia")?)?, tables(trak)?);
            let runs = required::<Stts>(tables)?.entries.into_iter();
            let mut durations = runs
                .flat_map(|run| std::iter::repeat_n(run.sample_delta, run.sample_count as usize));
            for sample in &mut samples {
                sample.duration = durations.next().ok_or("a packet of sound has no time")?;
            }
            if movie.timescale == 0 || media.timescale == 0 {
                return Err("a timescale is 0".into());
            }
            let duration = samples.iter().map(|sample| u64::from(sample.duration)).sum();
            let mut groups = Vec::new();
            for child in children(tables) {
                let (kind, _, whole) = child?;
                groups.extend(if matches!(&kind, b"sgpd" | b"sbgp") { whole } else { &[] });
            }
            let entry = sample_entry(trak)?;
            Ok(Track {
                id,
                role: Role::Sound,
                name: "sound".into(),
                source,
                timescale: media.timescale,
                entry: entry.to_vec(),
                codec_string: sound_codec(entry)?,
                shown_size: Size::new(0, 0),
                language: media.language,
                samples,
                edit: edit(trak, (movie.timescale, media.timescale), duration)?,
                groups,
            })
        })
    }

    /// Hands the track `id` and its samples to `finish`.
    fn read<T>(
        &mut self,
        id: u32,
        finish: impl FnOnce(&[u8], Vec<Sample>) -> Checked<T>,
    ) -> Result<T> {
        let read = || {
            let place = self.tracks.remove(&id);
            let trak = &self.index[place.ok_or_else(|| format!("its track {id} is missing"))?];
            finish(trak, samples(tables(trak)?, self.length, &mut self.unclaimed)?)
        };
        read().map_err(|problem| damaged(&self.path, &problem))
    }
}

fn damaged(path: &Path, problem: &str) -> Error {
    Error::input(path, format!("{problem}; copy the file again, or make it anew"))
}

fn tracks(index: &[u8]) -> Checked<HashMap<u32, Range<usize>>> {
    let (mut tracks, mut end) = (HashMap::new(), 0);
    for child in children(index) {
        let (kind, body, whole) = child?;
        end += whole.len();
        if kind == *b"trak" {
            tracks.insert(required::<Tkhd>(body)?.track_id, end - body.len()..end);
        }
    }
    Ok(tracks)
}

/// The boxes in `bytes`: each one's type, its content, and the whole of it.
fn children(mut bytes: &[u8]) -> impl Iterator<Item = Checked<([u8; 4], &[u8], &[u8])>> {
    std::iter::from_fn(move || {
        let all = Some(std::mem::take(&mut bytes)).filter(|all| !all.is_empty())?;
        let mut rest = all;
        let child = Header::decode(&mut rest).ok().and_then(|Header { kind, size }| {
            let body;
            (body, bytes) = rest.split_at_checked(size.unwrap_or(rest.len()))?;
            Some((kind.into(), body, &all[..all.len() - bytes.len()]))
        });
        Some(child.ok_or_else(|| "a box in its index has a wrong size".to_owned()))
    })
}

fn find<'a>(bytes: &'a [u8], wanted: &[u8; 4]) -> Checked<Option<&'a [u8]>> {
    let found = children(bytes).find(|child| child.as_ref().map_or(true, |it| it.0 == *wanted));
    Ok(found.transpose()?.map(|(_, body, _)| body))
}

fn child<'a>(bytes: &'a [u8], kind: &[u8; 4]) -> Checked<&'a [u8]> {
    find(bytes, kind)?.ok_or_else(|| format!("its index lacks a `{}` box", kind.escape_ascii()))
}

/// `T` holds fields alone, so decoding it never nests.
fn optional<T: Atom>(bytes: &[u8]) -> Checked<Option<T>> {
    let decoded = find(bytes, &T::KIND.into())?.map(|mut body| T::decode_body(&mut body));
    decoded.transpose().map_err(|error| format!("its `{}` box is corrupt ({error})", T::KIND))
}

fn required<T: Atom>(bytes: &[u8]) -> Checked<T> {
    optional(bytes)?.ok_or_else(|| format!("its index lacks a `{}` box", T::KIND))
}

fn tables(trak: &[u8]) -> Checked<&[u8]> {
    child(child(child(trak, b"mdia")?, b"minf")?, b"stbl")
}

fn sample_entry(trak: &[u8]) -> Checked<&[u8]> {
    let entries = child(tables(trak)?, b"stsd")?.get(8..).unwrap_or_default();
    Ok(children(entries).next().ok_or("a track has no format")??.2)
}

/// Where each sample is in a file of `length` bytes.
fn samples(tables: &[u8], length: u64, unclaimed: &mut u64) -> Checked<Vec<Sample>> {
    const TRUNCATED: &str = "it is truncated, or its index points past its end";
    let sizes = match required::<Stsz>(tables)?.samples {
        StszSamples::Different { sizes } => sizes,
        StszSamples::Identical { count, size }
            if u64::from(count) * u64::from(size.max(4)) <= *unclaimed =>
        {
            vec![size; count as usize]
        }
        StszSamples::Identical { .. } => return Err(TRUNCATED.into()),
    };
    let bytes = sizes.iter().map(|&size| u64::from(size)).sum();
    *unclaimed = unclaimed.checked_sub(bytes).ok_or(TRUNCATED)?;
    let chunks = match optional::<Co64>(tables)? {
        Some(wide) => wide.entries,
        None => required::<Stco>(tables)?.entries.into_iter().map(u64::from).collect(),
    };
    let mut runs = required::<Stsc>(tables)?.entries.into_iter().peekable();
    let (mut sizes, mut samples, mut in_chunk) = (sizes.into_iter(), Vec::new(), 0);
    for (number, mut offset) in (1..).zip(chunks) {
        if let Some(run) = runs.next_if(|run| run.first_chunk == number) {
            in_chunk = run.samples_per_chunk as usize;
        }
        for size in sizes.by_ref().take(in_chunk) {
            samples.push(Sample { offset, size, duration: 0, shift: 0, is_key: true });
            offset =
                offset.checked_add(size.into()).filter(|&end| end <= length).ok_or(TRUNCATED)?;
        }
    }
    if sizes.len() > 0 || samples.is_empty() {
        return Err("a track's tables do not place its samples".into());
    }
    Ok(samples)
}

/// The edit of a track whose samples last `duration`, given the movie's timescale and its own.
fn edit(trak: &[u8], (movie, own): (u32, u32), duration: u64) -> Checked<Edit> {
    let list = find(trak, b"edts")?.map(optional::<Elst>).transpose()?.flatten();
    let mut edit = Edit { wait: 0, skip: 0, length: duration };
    for entry in list.into_iter().flat_map(|list| list.entries) {
        let length = rescaled(entry.segment_duration, movie, own);
        match entry.media_time {
            None => edit.wait = edit.wait.saturating_add(length),
            Some(skip) => {
                let rest = duration.saturating_sub(skip);
                (edit.skip, edit.length) =
                    (skip, if length == 0 { rest } else { length.min(rest) });
                break;
            }
        }
    }
    if edit.length == 0 || edit.wait.max(duration) > MAX_TICKS {
        return Err("its sound's edit list leaves nothing to play".into());
    }
    Ok(edit)
}

/// The name in RFC 6381 of the codec of a sound's sample `entry`.
fn sound_codec(entry: &[u8]) -> Checked<String> {
    const MPEG_4_AUDIO: u8 = 0x40;
    match &entry[4..8] {
        b"mp4a" => {
            let boxes = entry.get(SOUND_FIELDS..).unwrap_or_default();
            let config = required::<Esds>(boxes)?.es_desc.dec_config;
            Ok(match (config.object_type_indication, config.dec_specific) {
                (MPEG_4_AUDIO, Some(audio)) => format!("mp4a.40.{}", audio.profile),
                (other, _) => format!("mp4a.{other:02X}"),
            })
        }
        kind @ (b"Opus" | b"fLaC" | b"alac" | b"ac-3" | b"ec-3") => {
            Ok(kind.escape_ascii().to_string().to_lowercase())
        }
        other => Err(format!("its sound is of the unknown kind `{}`", other.escape_ascii())),
    }
}
