//! HLS and DASH: the same CMAF segments, under two kinds of playlist.

mod boundaries;
mod dash;
mod hls;

use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};

use parallel::Progress;
use view_synth::measure::Geometry;

use crate::manifest::Place;
use crate::mp4::{self, Copier, Role, Track};
use crate::presentation::Presentation;
use crate::{Error, IoContext, Result, output};

/// The comment by which `pack` knows a playlist as its own.
pub(crate) const SIGNATURE: &str = "Packed by Viewbits";
/// In the folder of the segments: each rung's manifest.
const INDEX: &str = "viewbits.json";
const INITIALIZATION: &str = "init.mp4";
/// A decoder of sound is given so many packets from before the start, to warm up.
const WARM_UP: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Protocol {
    Hls,
    Dash,
}

impl Protocol {
    /// The folder of the segments of the playlist `output`.
    pub(crate) fn folder(self, output: &Path) -> PathBuf {
        let mut name = output.file_stem().unwrap_or_default().to_owned();
        name.push(if self == Self::Hls { "-hls" } else { "-dash" });
        output.with_file_name(name)
    }
}

/// One file of a track.
struct Segment {
    /// When it plays, in the track's ticks.
    time: Range<u64>,
    bytes: u64,
}

/// A track in segments.
struct Rendition<'a> {
    track: &'a Track,
    /// Its folder among the segments.
    folder: String,
    segments: Vec<Segment>,
    /// The size of its initialization.
    header_bytes: u64,
}

impl<'a> Rendition<'a> {
    /// Writes a segment for each two neighbouring `starts`, which count samples.
    fn write(
        (track, starts): (&'a Track, &[usize]),
        (root, folder): (&Path, String),
        progress: &dyn Progress,
    ) -> Result<Self> {
        let (place, times) = (root.join(&folder), track.decode_times());
        fs::create_dir_all(&place).writing(&place)?;
        // What is left out at the start need not be skipped.
        let (path, origin) = (place.join(INITIALIZATION), times[starts[0]]);
        let edit = mp4::Edit { skip: track.edit.skip - origin, ..track.edit };
        let lead = track.lead();
        let header = mp4::initialization(track, edit.skip + lead, &path)?;
        fs::write(&path, &header).writing(&path)?;

        let shown = |sample: usize| (times[sample] + edit.wait - origin).saturating_sub(edit.skip);
        let (mut segments, mut copier) = (Vec::new(), Copier::default());
        for (number, pair) in (1..).zip(starts.windows(2)) {
            let (path, samples) =
                (place.join(format!("{number}.m4s")), &track.samples[pair[0]..pair[1]]);
            let time = times[pair[0]] + edit.wait - origin;
            let bytes =
                mp4::write_fragment(&path, (track, samples), (number, time, lead), &mut copier)?;
            segments.push(Segment { time: shown(pair[0])..shown(pair[1]), bytes });
            progress.advance(samples.len() as u64);
        }
        Ok(Self { track, folder, segments, header_bytes: header.len() as u64 })
    }

    fn seconds(&self, segment: &Segment) -> f64 {
        (segment.time.end - segment.time.start).max(1) as f64 / f64::from(self.track.timescale)
    }

    fn longest_seconds(&self) -> f64 {
        self.segments.iter().map(|segment| self.seconds(segment)).fold(0.0, f64::max)
    }

    fn bytes(&self) -> u64 {
        self.segments.iter().map(|segment| segment.bytes).sum()
    }

    /// The bits in a second of its densest segment.
    fn peak_rate(&self) -> u64 {
        let rate = |it: &Segment| (8.0 * it.bytes as f64 / self.seconds(it)).ceil() as u64;
        self.segments.iter().map(rate).max().unwrap_or(0)
    }

    fn mean_rate(&self) -> u64 {
        let seconds: f64 = self.segments.iter().map(|segment| self.seconds(segment)).sum();
        (8.0 * self.bytes() as f64 / seconds).ceil() as u64
    }
}

/// One output in segments.
struct Rung<'a> {
    presentation: &'a Presentation,
    /// The one that players show comes first.
    videos: Vec<Rendition<'a>>,
}

/// Outputs of one scene, whose segments all start at the same frames.
pub(crate) struct Ladder<'a> {
    rungs: Vec<Rung<'a>>,
    /// All rungs share it.
    sound: Option<Rendition<'a>>,
}

impl<'a> Ladder<'a> {
    /// Writes segments of about `seconds` into `root`. Each rung comes with its folder.
    pub(crate) fn write(
        rungs: &'a [(&Path, Presentation)],
        seconds: f64,
        root: &Path,
        progress: &dyn Progress,
    ) -> Result<Self> {
        let (first_folder, first) = &rungs[0];
        for (folder, rung) in rungs {
            let (a, b) = (&rung.manifest, &first.manifest);
            let differs = [
                (a.frames != b.frames, "number of frames"),
                (rung.clock != first.clock, "frame rate"),
                (a.ids() != b.ids(), "views"),
            ];
            if let Some((_, what)) = differs.iter().find(|(differs, _)| *differs) {
                let other = first_folder.display();
                let problem = format!(
                    "it differs from {other} in its {what}; a ladder takes encodes of one scene"
                );
                return Err(Error::input(folder, problem));
            }
        }
        let frames = boundaries::choose(rungs, seconds)?;

        let mut ladder = Self { rungs: Vec::new(), sound: None };
        for (number, (_, presentation)) in (1..).zip(rungs) {
            let mut videos = Vec::new();
            for track in &presentation.tracks {
                if track.role != Role::Sound {
                    let starts: Vec<usize> =
                        frames.iter().map(|it| it * presentation.turns(track)).collect();
                    let folder = format!("{number}/{}", track.name);
                    videos.push(Rendition::write((track, &starts), (root, folder), progress)?);
                } else if ladder.sound.is_none() {
                    let times: Vec<f64> =
                        frames.iter().map(|&it| first.clock.seconds(it)).collect();
                    let starts = boundaries::of_sound(track, &times, seconds);
                    let place = (root, track.name.clone());
                    ladder.sound = Some(Rendition::write((track, &starts), place, progress)?);
                }
            }
            ladder.rungs.push(Rung { presentation, videos });
        }
        Ok(ladder)
    }

    /// Adds the lists of the segments to `root`, and returns the text of the playlist `output`.
    pub(crate) fn describe(
        &self,
        protocol: Protocol,
        root: &Path,
        output: &Path,
    ) -> Result<String> {
        output::write_json(&root.join(INDEX), &self.index())?;
        let base =
            in_url(protocol.folder(output).file_name().unwrap_or_default().as_encoded_bytes());
        if protocol == Protocol::Dash {
            return Ok(dash::description(self, &base));
        }
        for rendition in self.rungs.iter().flat_map(|rung| &rung.videos).chain(&self.sound) {
            let path = root.join(&rendition.folder).join(hls::PLAYLIST);
            fs::write(&path, hls::media_playlist(rendition)).writing(&path)?;
        }
        Ok(hls::multivariant_playlist(self, &base))
    }

    /// The bytes that a receiver of each rung loads, with the sound.
    pub(crate) fn sizes(&self) -> Vec<u64> {
        let size = |rung: &Rung<'_>| {
            let sound = self.sound.iter().filter(|_| rung.presentation.manifest.sound.is_some());
            rung.videos.iter().chain(sound).map(|it| it.header_bytes + it.bytes()).sum()
        };
        self.rungs.iter().map(size).collect()
    }

    /// Each rung's manifest, with the folder of each stream's segments.
    fn index(&self) -> serde_json::Value {
        let manifest = |rung: &Rung<'_>| {
            let relocate = |place: &mut Place, rendition: Option<&Rendition<'_>>| {
                (place.track, place.segments) = (None, rendition.map(|it| it.folder.clone()));
            };
            let mut manifest = rung.presentation.manifest.clone();
            for place in manifest.streams.iter_mut().map(|stream| &mut stream.place) {
                relocate(place, rung.videos.iter().find(|it| Some(it.track.id) == place.track));
            }
            manifest.sound.iter_mut().for_each(|it| relocate(&mut it.place, self.sound.as_ref()));
            manifest
        };
        serde_json::json!({ "rungs": self.rungs.iter().map(manifest).collect::<Vec<_>>() })
    }
}

/// A name as a URL has it, which also needs no escaping in a playlist or in XML.
fn in_url(name: &[u8]) -> String {
    let escaped = |&byte: &u8| match byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    };
    name.iter().map(escaped).collect()
}
