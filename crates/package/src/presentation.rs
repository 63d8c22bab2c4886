//! An output as tracks on one clock, whichever container they go into.

use std::fs::File;
use std::io::{BufReader, BufWriter, Seek, Write};
use std::path::Path;

use hosts::Kind;
use mvd::Size;
use parallel::Progress;
use view_synth::measure::Geometry;
use xxhash_rust::xxh3::Xxh3;

use crate::bitstream::{self, Fault, Format, Picture};
use crate::manifest::{Place, checksum};
use crate::mp4::{self, Edit, Role, Sample, Track};
use crate::{Error, IoContext, Manifest, Result, StreamEntry};

/// Video's customary timescale, and the least that stands in where the frames' times do not fit it.
const TIMESCALES: [u32; 2] = [90_000, 20_000];

/// The tracks of an output, and its manifest as a container carries it.
pub(crate) struct Presentation {
    /// Each stream's `place` has its track's id and codec.
    pub(crate) manifest: Manifest,
    /// By their ids from 1: the video that a player shows, the other videos, and the sound.
    pub(crate) tracks: Vec<Track>,
    pub(crate) clock: Clock,
}

/// When the frames start.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Clock {
    pub(crate) timescale: u32,
    /// The start of each frame, and the end of the last.
    pub(crate) ticks: Vec<u64>,
}

impl Clock {
    /// `None` if the frames are too long to count.
    fn of(manifest: &Manifest) -> Option<Self> {
        let (base, ticks) = match &manifest.times {
            Some(times) => (times.timescale(), times.ticks().to_vec()),
            None => {
                let step = u64::from(manifest.fps.denominator());
                (
                    manifest.fps.numerator(),
                    (0..=manifest.frames as u64).map(|it| it * step).collect(),
                )
            }
        };
        let [usual, least] = TIMESCALES;
        let factor = if usual.is_multiple_of(base) { usual / base } else { least.div_ceil(base) };
        let ticks = ticks.iter().map(|it| it.checked_mul(factor.into())).collect::<Option<_>>()?;
        Some(Self { timescale: base * factor, ticks })
    }

    pub(crate) fn seconds(&self, frame: usize) -> f64 {
        self.ticks[frame] as f64 / f64::from(self.timescale)
    }

    /// When each picture is shown if there are `turns` in a frame, and then when the last ends.
    ///
    /// Those of one frame come so close together that a player has time to show only one, and it is
    /// the same in every frame.
    fn picture_times(&self, turns: usize) -> Vec<u64> {
        let gap = u64::from(self.timescale.div_ceil(TIMESCALES[0]));
        let of_frame = |frame: &[u64]| {
            let (start, gap) = (frame[0], gap.min((frame[1] - frame[0]) / turns as u64));
            (0..turns as u64).map(move |turn| start + turn * gap)
        };
        self.ticks.windows(2).flat_map(of_frame).chain(self.ticks.last().copied()).collect()
    }
}

impl Presentation {
    /// Reads the streams of `manifest`, and keeps their samples in a new file at `spool`.
    pub(crate) fn new(
        mut manifest: Manifest,
        spool: &Path,
        progress: &dyn Progress,
    ) -> Result<Self> {
        let mut file = BufWriter::new(File::create(spool).writing(spool)?);
        let mut coded = Vec::new();
        for stream in &manifest.streams {
            coded.push(Coded::read(&manifest, stream, (&mut file, spool))?);
            progress.advance((manifest.frames * stream.views.len()) as u64);
        }
        file.flush().writing(spool)?;
        let too_slow =
            || Error::Usage("the frames last too long for an MP4; raise the frame rate".into());
        let clock = Clock::of(&manifest).ok_or_else(too_slow)?;

        let ids = track_ids(&manifest);
        let mut tracks = Vec::new();
        for ((stream, coded), &id) in manifest.streams.iter().zip(&coded).zip(&ids) {
            let colour = stream.kind.colour(manifest.colour);
            let (across, down) = colour.pixel_aspect.unwrap_or((1, 1));
            let Size { width, height } = coded.format.size;
            let width =
                (width * usize::from(across) + usize::from(down / 2)) / usize::from(down.max(1));
            tracks.push(Track {
                id,
                role: role(&manifest, stream, id, &ids),
                name: format!("{}-{}", stream.kind, stream.views[0]),
                source: spool.into(),
                timescale: clock.timescale,
                entry: mp4::visual_entry(&coded.format, colour, spool)?,
                codec_string: coded.format.codec_string.clone(),
                shown_size: Size::new(width.clamp(1, u16::MAX.into()), height),
                language: "und".into(),
                samples: coded.samples(&clock, manifest.frames).ok_or_else(too_slow)?,
                edit: Edit { length: clock.ticks[manifest.frames], ..Edit::default() },
                groups: Vec::new(),
            });
        }
        if let Some(file) = manifest.sound_file() {
            let mut sound = Track { id: ids.len() as u32 + 1, ..mp4::read_sound(&file)? };
            // Its last packet goes on after the last frame.
            let end = (manifest.seconds() * f64::from(sound.timescale)).round() as u64;
            sound.edit.length = sound.edit.length.min(end.saturating_sub(sound.edit.wait).max(1));
            tracks.push(sound);
        }

        let place = |track: &Track| Place {
            track: Some(track.id),
            segments: None,
            codec_string: Some(track.codec_string.clone()),
        };
        let rates = manifest.rates()?;
        for (index, (stream, coded)) in manifest.streams.iter_mut().zip(coded).enumerate() {
            (stream.bytes, stream.checksum) = (Some(rates[index].bytes), Some(coded.checksum));
            (stream.packets, stream.lost) = Default::default();
            stream.place = place(&tracks[index]);
        }
        manifest.sound.iter_mut().for_each(|sound| sound.place = place(&tracks[ids.len()]));
        tracks.sort_by_key(|track| track.id);
        Ok(Self { manifest, tracks, clock })
    }

    /// How many pictures a video has in each frame.
    pub(crate) fn turns(&self, track: &Track) -> usize {
        track.samples.len() / self.manifest.frames
    }

    /// The stream that a track holds, unless it is the sound.
    pub(crate) fn stream(&self, track: &Track) -> Option<&StreamEntry> {
        self.manifest.streams.iter().find(|stream| stream.place.track == Some(track.id))
    }

    /// Where an ordinary player shows less than one might expect.
    pub(crate) fn warnings(&self) -> impl Iterator<Item = &'static str> {
        let turns = (self.turns(&self.tracks[0]) > 1).then_some(
            "its views take turns in one stream. Chromium plays one of them steadily, but other \
             players and converters may flicker between them; encode with --simulcast for a video \
             that every player shows as one view",
        );
        let scalable = self.manifest.scalable.as_ref().map(|_| {
            "its streams are scalable, and players show only their base layer; for the full \
             quality in a player, encode without --scalable"
        });
        let layered = self.manifest.layered.as_ref().map(|_| {
            "its streams are layered, and players see only the centre view; for the side views in \
             a player, encode without --layers"
        });
        [turns, scalable, layered].into_iter().flatten()
    }
}

/// The id of each stream's track. The first is the centre view's texture, which players show.
fn track_ids(manifest: &Manifest) -> Vec<u32> {
    let views = manifest.ids();
    let centre = views[hosts::centre_view(views.len())];
    let is_shown = |it: &StreamEntry| it.kind == Kind::Texture && it.views.contains(&centre);
    let mut others = 2..;
    let id = |stream| if is_shown(stream) { 1 } else { others.next().unwrap_or_default() };
    manifest.streams.iter().map(id).collect()
}

fn role(manifest: &Manifest, stream: &StreamEntry, id: u32, ids: &[u32]) -> Role {
    match stream.kind {
        Kind::Texture if id == 1 => Role::Shown,
        Kind::Texture => Role::Hidden,
        Kind::Depth => {
            let textures = manifest.streams.iter().zip(ids).filter(|(other, _)| {
                other.kind == Kind::Texture
                    && other.views.iter().any(|it| stream.views.contains(it))
            });
            Role::Depth(textures.map(|(_, &id)| id).collect())
        }
    }
}

/// One stream, split into samples.
struct Coded {
    format: Format,
    /// In decoding order, each with its offset in the spool and its size.
    pictures: Vec<(Picture, u64, u32)>,
    /// Of the samples, and then the parameter sets.
    checksum: String,
}

impl Coded {
    fn read(
        manifest: &Manifest,
        stream: &StreamEntry,
        (spool, spool_path): (&mut BufWriter<File>, &Path),
    ) -> Result<Self> {
        manifest.verify(stream)?;
        let path = manifest.path_of(stream);
        let mut attempt = |in_band| {
            let (mut pictures, mut hasher) = (Vec::new(), Xxh3::new());
            let mut offset = spool.stream_position().map_err(Fault::Write)?;
            let mut sink = |picture, sample: &[u8]| {
                pictures.push((picture, offset, sample.len() as u32));
                offset += sample.len() as u64;
                hasher.update(sample);
                spool.write_all(sample)
            };
            let file = BufReader::with_capacity(1 << 20, File::open(&path)?);
            let format = bitstream::split(stream.codec, file, in_band, &mut sink)?;
            format.sets.iter().for_each(|set| hasher.update(set));
            Ok(Self { format, pictures, checksum: checksum(&hasher) })
        };
        let coded = match attempt(false) {
            Err(Fault::ChangingSets) => attempt(true),
            other => other,
        };
        let problem = match coded {
            Err(Fault::Write(cause)) => return Err(cause).writing(spool_path),
            Err(Fault::Read(cause)) => return Err(cause).reading(&path),
            Err(fault) => fault.to_string(),
            Ok(coded) => match coded.problem(manifest, stream) {
                None => return Ok(coded),
                Some(problem) => problem,
            },
        };
        Err(Error::input(&path, format!("{problem}; copy or encode it again")))
    }

    fn problem(&self, manifest: &Manifest, stream: &StreamEntry) -> Option<String> {
        // The side views of a layered stream are no pictures to any other decoder.
        let turns = if manifest.layered.is_some() { 1 } else { stream.views.len() };
        let (found, expected) = (self.pictures.len(), manifest.frames * turns);
        let (size, wanted) = (self.format.size, manifest.stream_size());
        let fits =
            |side: usize, wanted: usize| side == wanted || side == wanted.next_multiple_of(2);
        let mut orders: Vec<_> = self.pictures.iter().map(|(picture, ..)| picture.order).collect();
        orders.sort_unstable();
        if found != expected {
            Some(format!("it has {found} pictures, not {expected}"))
        } else if !(fits(size.width, wanted.width) && fits(size.height, wanted.height)) {
            Some(format!("its pictures are {size}, not {wanted}"))
        } else if !self.pictures[0].0.is_key {
            Some("it does not start with a key frame".into())
        } else if orders.windows(2).any(|pair| pair[0] == pair[1]) {
            Some("the order of its pictures is ambiguous".into())
        } else {
            None
        }
    }

    /// The pictures are decoded at the times at which they are shown, in another order. `None` if
    /// one lasts too long.
    fn samples(&self, clock: &Clock, frames: usize) -> Option<Vec<Sample>> {
        let times = clock.picture_times(self.pictures.len() / frames);
        let mut shown: Vec<usize> = (0..self.pictures.len()).collect();
        shown.sort_by_key(|&index| self.pictures[index].0.order);
        let mut samples = Vec::new();
        for (&(Picture { is_key, .. }, offset, size), pair) in
            self.pictures.iter().zip(times.windows(2))
        {
            let duration = (pair[1] - pair[0]).try_into().ok()?;
            samples.push(Sample { offset, size, duration, shift: 0, is_key });
        }
        for (&time, index) in times.iter().zip(shown) {
            samples[index].shift = time as i64 - times[index] as i64;
        }
        Some(samples)
    }
}
