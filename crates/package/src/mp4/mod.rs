//! The ISO base media file format: tracks, written whole or in fragments, and read back.
//!
//! `mp4-atom` codes the boxes that hold fields. Those that hold other boxes are put together and
//! taken apart here, which lets a sound's sample entry pass unchanged and bounds a reader's depth.

mod fragment;
mod header;
mod read;
mod write;

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use mp4_atom::Encode;
use mvd::Size;

pub(crate) use fragment::{initialization, write_fragment};
pub(crate) use header::visual_entry;
pub(crate) use read::{Movie, is_ours, read_sound};
pub(crate) use write::write_movie;

use crate::{Error, IoContext, Result};

/// The brand by which Viewbits knows its own files.
const BRAND: &[u8; 4] = b"vbit";
/// The type of the `uuid` box that holds the manifest.
const MANIFEST_BOX: &[u8; 16] = b"viewbits.3d.json";

/// One picture, or one packet of sound.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sample {
    /// Where its bytes are in its track's source.
    pub(crate) offset: u64,
    pub(crate) size: u32,
    /// The ticks until the next sample is decoded.
    pub(crate) duration: u32,
    /// The ticks from its decoding to its showing, on a clock where the first has 0 for both.
    pub(crate) shift: i64,
    pub(crate) is_key: bool,
}

/// What a track is to a player.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// The video that it shows.
    Shown,
    /// Another view's video.
    Hidden,
    /// The depth of the tracks with these ids.
    Depth(Vec<u32>),
    Sound,
}

/// Which part of a track plays when, in the track's ticks.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Edit {
    /// The time before it starts.
    pub(crate) wait: u64,
    /// How much of its start is not played.
    pub(crate) skip: u64,
    /// How much is.
    pub(crate) length: u64,
}

#[derive(Clone, Debug)]
pub(crate) struct Track {
    pub(crate) id: u32,
    pub(crate) role: Role,
    /// For people, and in HLS and DASH for its folder.
    pub(crate) name: String,
    /// The file that holds its samples.
    pub(crate) source: PathBuf,
    /// Ticks in a second.
    pub(crate) timescale: u32,
    /// The whole box that describes its samples.
    pub(crate) entry: Vec<u8>,
    /// As RFC 6381 names it.
    pub(crate) codec_string: String,
    /// In square pixels; 0 by 0 for sound.
    pub(crate) shown_size: Size,
    pub(crate) language: String,
    /// In decoding order. There is at least one.
    pub(crate) samples: Vec<Sample>,
    pub(crate) edit: Edit,
    /// The whole boxes that tell how many packets of sound a decoder needs to warm up.
    pub(crate) groups: Vec<u8>,
}

impl Track {
    /// The size of its samples.
    pub(crate) fn bytes(&self) -> u64 {
        self.samples.iter().map(|sample| u64::from(sample.size)).sum()
    }

    /// How long before its time a sample must be decoded at most.
    ///
    /// Many players misplace a sample that is shown before it is decoded, so a file shows all that
    /// much later, and its edit skips as much.
    pub(crate) fn lead(&self) -> u64 {
        self.samples.iter().map(|sample| sample.shift.min(0).unsigned_abs()).max().unwrap_or(0)
    }

    /// When each sample is decoded, and then when the last ends.
    pub(crate) fn decode_times(&self) -> Vec<u64> {
        let ends = self.samples.iter().scan(0, |time, sample| {
            *time += u64::from(sample.duration);
            Some(*time)
        });
        [0].into_iter().chain(ends).collect()
    }

    /// When a decoding time comes in the presentation, in seconds.
    pub(crate) fn seconds(&self, ticks: u64) -> f64 {
        (ticks as f64 + self.edit.wait as f64 - self.edit.skip as f64) / f64::from(self.timescale)
    }

    /// Of a sound, the samples in a second and the channels.
    pub(crate) fn sound_format(&self) -> (u32, u16) {
        let channels = self.entry.get(24..26).map_or(2, |it| u16::from_be_bytes([it[0], it[1]]));
        (self.timescale, channels)
    }
}

/// Copies samples out of their sources, and keeps each source open.
#[derive(Default)]
pub(crate) struct Copier(Vec<(PathBuf, File)>);

impl Copier {
    /// Appends `samples` of `track` to `to`, which is the file at `path`.
    fn copy(
        &mut self,
        (track, samples): (&Track, &[Sample]),
        (to, path): (&mut impl Write, &Path),
    ) -> Result<()> {
        let mut bytes = Vec::new();
        for sample in samples {
            self.read(&track.source, sample, &mut bytes)?;
            to.write_all(&bytes).writing(path)?;
        }
        Ok(())
    }

    /// Replaces `bytes` with those of a sample.
    pub(crate) fn read(
        &mut self,
        source: &Path,
        sample: &Sample,
        bytes: &mut Vec<u8>,
    ) -> Result<()> {
        let index = match self.0.iter().position(|(path, _)| path == source) {
            Some(index) => index,
            None => {
                self.0.push((source.into(), File::open(source).reading(source)?));
                self.0.len() - 1
            }
        };
        let file = &mut self.0[index].1;
        bytes.resize(sample.size as usize, 0);
        file.seek(SeekFrom::Start(sample.offset))
            .and_then(|_| file.read_exact(bytes))
            .reading(source)
    }
}

/// Boxes in the making. An error waits until the end.
#[derive(Default)]
struct Boxes {
    bytes: Vec<u8>,
    failure: Option<mp4_atom::Error>,
}

impl Boxes {
    fn put(&mut self, atom: &impl Encode) {
        self.failure = self.failure.take().or(atom.encode(&mut self.bytes).err());
    }

    fn raw(&mut self, bytes: &[u8]) {
        self.bytes.extend(bytes);
    }

    /// A box of the type `kind` around what `fill` puts.
    fn nest(&mut self, kind: &[u8; 4], fill: impl FnOnce(&mut Self)) {
        let start = self.bytes.len();
        self.raw(&[0; 4]);
        self.raw(kind);
        fill(self);
        match u32::try_from(self.bytes.len() - start) {
            Ok(size) => self.bytes[start..start + 4].copy_from_slice(&size.to_be_bytes()),
            Err(_) => self.failure = Some(mp4_atom::Error::InvalidSize),
        }
    }

    /// The bytes, which are meant for `path`.
    fn finish(self, path: &Path) -> Result<Vec<u8>> {
        let Some(error) = self.failure else { return Ok(self.bytes) };
        let cause = io::Error::other(format!("a time or a size does not fit an MP4: {error}"));
        Err(Error::Write { path: path.into(), cause })
    }
}
