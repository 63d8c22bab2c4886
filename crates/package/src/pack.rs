//! `pack`: chooses the container by the output's name, and has it appear whole or not at all.

use std::fs;
use std::path::{Path, PathBuf};

use bitalloc::Kbps;
use parallel::Progress;
use serde::Serialize;

use crate::mp4::{self, Role};
use crate::output::{self, Maker, OutputFolder, Partial};
use crate::presentation::Presentation;
use crate::segments::{self, Ladder, Protocol};
use crate::{Error, IoContext, Manifest, Result};

const DEFAULT_SEGMENT_SECONDS: f64 = 2.0;
const SEGMENT_SECONDS: std::ops::RangeInclusive<f64> = 0.1..=3600.0;

/// The choices of `pack`. Each that is `None` takes its default.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PackOptions {
    /// How long the segments of HLS and DASH are meant to be; by default 2 s.
    pub segment_seconds: Option<f64>,
}

/// The result of packing.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Packed {
    /// The file that a player opens.
    pub output: PathBuf,
    /// For HLS and DASH, the folder of the segments, which goes wherever that file goes.
    pub segments: Option<PathBuf>,
    /// How long it plays.
    pub seconds: f64,
    /// Each output folder that it holds, from the lowest rate to the highest.
    pub rungs: Vec<PackedRung>,
    /// Where an ordinary player shows less than one might expect.
    pub warnings: Vec<String>,
}

/// One output folder as it was packed.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PackedRung {
    /// The folder.
    pub folder: PathBuf,
    /// Luma samples in a row.
    pub width: usize,
    /// Luma rows.
    pub height: usize,
    /// The rate of all video streams, as `score` gives it.
    pub kbps: f64,
    /// The rate of the sound, if there is any.
    pub sound_kbps: Option<f64>,
    /// The rate of all else: boxes, tables and the manifest.
    pub container_kbps: f64,
    /// The codec of each track, as RFC 6381 names it. A player shows the first.
    pub codecs: Vec<String>,
}

impl PackedRung {
    /// Of a presentation whose files take `bytes`, with its sound.
    fn new(folder: &Path, presentation: &Presentation, bytes: u64) -> Self {
        let Presentation { manifest, tracks, .. } = presentation;
        let rate = |bytes| Kbps::of_bytes(bytes, manifest.seconds()).0;
        let video: u64 = manifest.streams.iter().filter_map(|stream| stream.bytes).sum();
        let sound = tracks.iter().find(|track| track.role == Role::Sound).map(mp4::Track::bytes);
        Self {
            folder: folder.into(),
            width: manifest.size().width,
            height: manifest.size().height,
            kbps: rate(video),
            sound_kbps: sound.map(rate),
            container_kbps: rate(bytes.saturating_sub(video + sound.unwrap_or(0))),
            codecs: tracks.iter().map(|track| track.codec_string.clone()).collect(),
        }
    }
}

/// Fails if [`pack`] would refuse the name `output`.
pub fn check_pack_output(output: &Path) -> Result<()> {
    match protocol(output)? {
        Some(protocol) => OutputFolder::check(Maker::Pack, &protocol.folder(output)),
        None => Ok(()),
    }
}

/// The default length of the segments of `output`, if its name asks for any.
pub fn default_segment_seconds(output: &Path) -> Option<f64> {
    named_protocol(output).ok().flatten().map(|_| DEFAULT_SEGMENT_SECONDS)
}

/// The protocol that `output` names, or `None` for an MP4.
fn named_protocol(output: &Path) -> Result<Option<Protocol>> {
    match output.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
        Some("mp4") => Ok(None),
        Some("m3u8") => Ok(Some(Protocol::Hls)),
        Some("mpd") => Ok(Some(Protocol::Dash)),
        _ => Err(output::occupied(output, "the name must end in .mp4, .m3u8 or .mpd")),
    }
}

/// As [`named_protocol`], provided that `output` may be replaced.
fn protocol(output: &Path) -> Result<Option<Protocol>> {
    let protocol = named_protocol(output)?;
    let is_ours = || match protocol {
        None => mp4::is_ours(output),
        Some(_) => output::is_signed(output, segments::SIGNATURE),
    };
    if output.symlink_metadata().is_ok_and(|metadata| !(metadata.is_file() && is_ours())) {
        return Err(output::occupied(output, "it exists, and `pack` did not write it"));
    }
    Ok(protocol)
}

/// Packs the output `folders` into `output`.
pub fn pack(
    folders: &[PathBuf],
    output: &Path,
    options: &PackOptions,
    progress: &dyn Progress,
) -> Result<Packed> {
    let protocol = protocol(output)?;
    let seconds = options.segment_seconds.unwrap_or(DEFAULT_SEGMENT_SECONDS);
    check_usage(folders.len(), protocol, options, seconds).map_err(Error::Usage)?;
    let manifests =
        folders.iter().map(|folder| Manifest::read(folder)).collect::<Result<Vec<_>>>()?;
    let inputs: Vec<PathBuf> = manifests.iter().flat_map(Manifest::files).collect();
    output::refuse_inputs(output, &inputs)?;
    // The samples are on the disk twice until the end.
    let bytes: u64 = inputs.iter().filter_map(|input| Some(input.metadata().ok()?.len())).sum();
    output::require_space(output, 2 * bytes)?;
    let segments = protocol.map(|protocol| protocol.folder(output));
    let folder = segments.as_ref().map(|it| OutputFolder::create_for(Maker::Pack, it, &inputs));
    let folder = folder.transpose()?;

    let pictures =
        |it: &Manifest| it.streams.iter().map(|s| it.frames * s.views.len()).sum::<usize>();
    progress.stage("reading", manifests.iter().map(pictures).sum::<usize>() as u64);
    let partial = Partial::new_in(output::parent(output))?;
    let (scratch, mut rungs) = (partial.folder("scratch")?, Vec::new());
    for (index, (folder, manifest)) in folders.iter().zip(manifests).enumerate() {
        let spool = scratch.join(index.to_string());
        rungs.push((folder.as_path(), Presentation::new(manifest, &spool, progress)?));
    }
    let bytes = |rung: &Presentation| rung.tracks[0].bytes();
    rungs.sort_by_key(|(_, rung)| bytes(rung));
    let samples = rungs.iter().flat_map(|(_, rung)| &rung.tracks).map(|it| it.samples.len() as u64);
    progress.stage("packing", samples.sum());

    let sizes = match protocol.zip(folder) {
        None => vec![write_file(output, &rungs[0].1, progress)?],
        Some((protocol, folder)) => {
            let ladder = Ladder::write(&rungs, seconds, folder.path(), progress)?;
            let text = ladder.describe(protocol, folder.path(), output)?;
            output::replace_file(output, |path| {
                fs::write(path, text).writing(path)?;
                folder.commit()
            })?;
            ladder.sizes()
        }
    };
    let mut warnings: Vec<String> = Vec::new();
    for (folder, rung) in &rungs {
        warnings.extend(rung.warnings().map(|warning| format!("{}: {warning}", folder.display())));
    }
    let rung = |((folder, rung), bytes): (&(&Path, Presentation), u64)| {
        PackedRung::new(folder, rung, bytes)
    };
    Ok(Packed {
        output: output.into(),
        segments,
        seconds: rungs[0].1.manifest.seconds(),
        rungs: rungs.iter().zip(sizes).map(rung).collect(),
        warnings,
    })
}

fn check_usage(
    folders: usize,
    protocol: Option<Protocol>,
    options: &PackOptions,
    seconds: f64,
) -> std::result::Result<(), String> {
    let (least, most) = (SEGMENT_SECONDS.start(), SEGMENT_SECONDS.end());
    Err(match (folders, protocol) {
        (0, _) => "there is nothing to pack; name an output folder".into(),
        (2.., None) => "an MP4 holds one folder; for a ladder, name a .m3u8 or .mpd with -o".into(),
        (_, None) if options.segment_seconds.is_some() => {
            "an MP4 has no segments; leave out --segment, or name a .m3u8 or .mpd with -o".into()
        }
        _ if !SEGMENT_SECONDS.contains(&seconds) => {
            format!("--segment is {seconds}, but must be from {least} to {most} seconds")
        }
        _ => return Ok(()),
    })
}

/// Returns the file's size.
fn write_file(output: &Path, presentation: &Presentation, progress: &dyn Progress) -> Result<u64> {
    let manifest =
        serde_json::to_vec(&presentation.manifest).map_err(Into::into).writing(output)?;
    output::replace_file(output, |path| {
        mp4::write_movie(path, &presentation.tracks, Some(&manifest), progress)
    })?;
    Ok(output.metadata().reading(output)?.len())
}
