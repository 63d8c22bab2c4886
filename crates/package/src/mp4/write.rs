//! One file with its index first, so that it plays while it loads.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::Range;
use std::path::Path;

use mp4_atom::{
    Co64, Ctts, CttsEntry, Stco, Stsc, StscEntry, Stss, Stsz, StszSamples, Stts, SttsEntry,
};
use parallel::Progress;

use super::header::rescaled;
use super::{BRAND, Boxes, Copier, Edit, MANIFEST_BOX, Track};
use crate::{IoContext, Result};

/// The tracks take turns in the file, each with this much of its time.
const CHUNK_SECONDS: f64 = 0.5;

/// A run of one track's samples.
struct Chunk {
    track: usize,
    samples: Range<usize>,
    /// Where it starts in the media data.
    offset: u64,
}

/// Writes `tracks`, of which the first sets the clock, and the `manifest` if there is one.
pub(crate) fn write_movie(
    path: &Path,
    tracks: &[Track],
    manifest: Option<&[u8]>,
    progress: &dyn Progress,
) -> Result<()> {
    let chunks = interleave(tracks);
    let bytes: u64 = tracks.iter().map(Track::bytes).sum();
    // The index holds offsets, which depend on its size, which depends only on how wide they are.
    let head =
        |start, is_wide| head(tracks, (&chunks, bytes), manifest, (start, is_wide)).finish(path);
    let narrow = head(0, false)?.len() as u64;
    let head = match u32::try_from(narrow + bytes) {
        Ok(_) => head(narrow, false)?,
        Err(_) => head(head(0, true)?.len() as u64, true)?,
    };

    let (mut file, mut copier) =
        (BufWriter::new(File::create(path).writing(path)?), Copier::default());
    file.write_all(&head).writing(path)?;
    for Chunk { track, samples, .. } in chunks {
        let (track, count) = (&tracks[track], samples.len());
        copier.copy((track, &track.samples[samples]), (&mut file, path))?;
        progress.advance(count as u64);
    }
    file.flush().writing(path)
}

fn interleave(tracks: &[Track]) -> Vec<Chunk> {
    let mut runs = Vec::new();
    for (index, track) in tracks.iter().enumerate() {
        let turn = |&time: &u64| (track.seconds(time) / CHUNK_SECONDS) as u64;
        let turns: Vec<u64> =
            track.decode_times()[..track.samples.len()].iter().map(turn).collect();
        let mut first = 0;
        for run in turns.chunk_by(|a, b| a == b) {
            runs.push((run[0], index, first..first + run.len()));
            first += run.len();
        }
    }
    runs.sort_by_key(|&(turn, track, _)| (turn, track));
    let mut end = 0;
    let chunk = |(_, track, samples): (u64, usize, Range<usize>)| {
        let offset = end;
        end +=
            tracks[track].samples[samples.clone()].iter().map(|it| u64::from(it.size)).sum::<u64>();
        Chunk { track, samples, offset }
    };
    runs.into_iter().map(chunk).collect()
}

/// All that comes before the first sample, which is at `start`.
fn head(
    tracks: &[Track],
    (chunks, bytes): (&[Chunk], u64),
    manifest: Option<&[u8]>,
    (start, is_wide): (u64, bool),
) -> Boxes {
    let mut boxes = Boxes::default();
    let mut brands = vec![b"isom", b"iso4", b"mp41"];
    brands.extend(
        [b"avc1", b"av01"]
            .into_iter()
            .filter(|&kind| tracks.iter().any(|track| track.entry.get(4..8) == Some(kind))),
    );
    brands.extend(manifest.map(|_| BRAND));
    boxes.file_type(&brands);
    boxes.nest(b"moov", |moov| {
        let timescale = tracks[0].timescale;
        let end = |it: &Track| {
            rescaled(it.edit.wait.saturating_add(it.edit.length), it.timescale, timescale)
        };
        let last_id = tracks.iter().map(|track| track.id).max().unwrap_or(0);
        moov.movie_header(timescale, tracks.iter().map(end).max().unwrap_or(0), last_id);
        for (index, track) in tracks.iter().enumerate() {
            let lead = track.lead();
            let edit = Edit { skip: track.edit.skip + lead, ..track.edit };
            let duration = track.samples.iter().map(|it| u64::from(it.duration)).sum();
            moov.track(track, (Some(edit), timescale, duration), |tables| {
                tables.times(track, lead as i64);
                let own: Vec<&Chunk> = chunks.iter().filter(|it| it.track == index).collect();
                tables.places(track, &own, (start, is_wide));
                tables.raw(&track.groups);
            });
        }
        if let Some(manifest) = manifest {
            moov.nest(b"uuid", |uuid| uuid.raw(&[MANIFEST_BOX, manifest].concat()));
        }
    });
    match is_wide {
        true => boxes.raw(&[b"\0\0\0\x01mdat".as_slice(), &(bytes + 16).to_be_bytes()].concat()),
        false => boxes.raw(&[((bytes + 8) as u32).to_be_bytes(), *b"mdat"].concat()),
    }
    boxes
}

impl Boxes {
    /// When the samples are decoded and shown, and at which a player can start.
    fn times(&mut self, track: &Track, lead: i64) {
        let samples = &track.samples;
        let runs = samples.chunk_by(|a, b| a.duration == b.duration);
        let entry = |run: &[super::Sample]| SttsEntry {
            sample_count: run.len() as u32,
            sample_delta: run[0].duration,
        };
        self.put(&Stts { entries: runs.map(entry).collect() });
        if samples.iter().any(|sample| sample.shift != 0) {
            let entries = samples.chunk_by(|a, b| a.shift == b.shift).map(|run| CttsEntry {
                sample_count: run.len() as u32,
                sample_offset: run[0].shift + lead,
            });
            self.put(&Ctts { entries: entries.collect() });
        }
        if samples.iter().any(|sample| !sample.is_key) {
            let keys = (1..).zip(samples).filter(|(_, sample)| sample.is_key);
            self.put(&Stss { entries: keys.map(|(number, _)| number).collect() });
        }
    }

    /// Where the samples are.
    fn places(&mut self, track: &Track, chunks: &[&Chunk], (start, is_wide): (u64, bool)) {
        let entry = |(first_chunk, chunk): (u32, &&Chunk)| StscEntry {
            first_chunk,
            samples_per_chunk: chunk.samples.len() as u32,
            sample_description_index: 1,
        };
        let mut entries: Vec<StscEntry> = (1..).zip(chunks).map(entry).collect();
        entries.dedup_by_key(|entry| entry.samples_per_chunk);
        self.put(&Stsc { entries });
        let sizes = track.samples.iter().map(|sample| sample.size).collect();
        self.put(&Stsz { samples: StszSamples::Different { sizes } });
        let offsets = chunks.iter().map(|chunk| start + chunk.offset);
        match is_wide {
            true => self.put(&Co64 { entries: offsets.collect() }),
            false => self.put(&Stco { entries: offsets.map(|offset| offset as u32).collect() }),
        }
    }
}
