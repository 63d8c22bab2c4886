//! `decode`: from an output to raw video and a scene file that names it.

mod ten_bits;

use std::fs;
use std::path::{Path, PathBuf};

use mvd::{DepthRestorer, PixelFormat, Plane, SceneFile, VideoWriter, ViewEntry, ViewId};
use package::output::{Maker, OutputFolder, require_space};
use package::{IoContext, Manifest};
use serde::Serialize;

use crate::{Progress, Result};

const SCENE_FILE: &str = "scene.toml";
const CAMERA_FILE: &str = "cameras.cfg";
const SOUND_FILE: &str = "sound.m4a";
const TIMES_FILE: &str = "times.txt";

/// What a decode writes besides the scene.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DecodeOptions {
    /// Whether to write converted depth also in the values of the input that it came from.
    pub restore_depth: bool,
    /// From [`Config::decoder`](crate::Config::decoder), to run in place of ffmpeg.
    pub decoder: Option<crate::OwnDecoder>,
}

/// The result of a decode.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Decoded {
    /// The scene file that was written.
    pub scene: PathBuf,
    /// Luma samples in a row.
    pub width: usize,
    /// Luma rows.
    pub height: usize,
    /// Frames of each view.
    pub frames: usize,
    /// The views' ids, from left to right.
    pub views: Vec<u32>,
    /// The files and folders of [`DecodeOptions::restore_depth`].
    pub restored: Vec<PathBuf>,
    /// The sound, if there is any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sound: Option<PathBuf>,
    /// The frames' times, if their rate varies.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub times: Option<PathBuf>,
}

/// Decodes `coded`, an output folder or an MP4 that [`pack`](crate::pack()) wrote, into the folder `output`.
pub fn decode(
    coded: &Path,
    output: &Path,
    options: &DecodeOptions,
    progress: &dyn Progress,
) -> Result<Decoded> {
    let manifest = Manifest::read(coded)?;
    let folder = OutputFolder::create_for(Maker::Decode, output, &manifest.files())?;
    require_space(output, decoded_bytes(&manifest, options)?)?;
    let mut playback = manifest.play_with(options.decoder.clone())?;
    let (size, frames, ids) = (manifest.size(), manifest.frames, playback.ids().to_vec());

    let name = |kind: &str, id: ViewId| PathBuf::from(format!("{kind}_{id}.yuv"));
    let entry = |&id| ViewEntry::new(id, name("texture", id), name("depth", id));
    let mut entries: Vec<ViewEntry> = ids.iter().map(entry).collect();
    let mut masks = Vec::new();
    for (index, entry) in entries.iter_mut().enumerate().filter(|_| manifest.layered.is_some()) {
        if index != hosts::centre_view(ids.len()) {
            let name = entry.mask.insert(name("mask", entry.id));
            masks.push((
                index,
                VideoWriter::create(
                    folder.path().join(name),
                    size.mask(),
                    PixelFormat::Gray,
                    manifest.fps,
                )?,
            ));
        }
    }
    let nothing_missing = Plane::filled(size.mask(), 0);
    let create = |name: &Path| {
        VideoWriter::create(folder.path().join(name), size, PixelFormat::Yuv420, manifest.fps)
    };
    let writers = entries
        .iter()
        .map(|view| Ok((create(&name("texture", view.id))?, create(&name("depth", view.id))?)));
    let mut writers = writers.collect::<Result<Vec<_>>>()?;
    let mut restorers = restorers(&manifest, &ids, folder.path(), options)?;
    progress.stage("decoding", frames as u64);
    while let Some(views) = playback.next_frame()? {
        for (view, (texture, depth)) in views.iter().zip(&mut writers) {
            if !manifest.has_10_bits() {
                texture.write(&view.texture)?;
            }
            depth.write_luma(&view.depth)?;
        }
        for (index, writer) in &mut masks {
            writer.write_luma(views[*index].mask.as_ref().unwrap_or(&nothing_missing))?;
        }
        for (index, restorer) in &mut restorers {
            restorer.write(&views[*index].depth, &views[*index].camera)?;
        }
        progress.advance(1);
    }
    drop((writers, masks));
    playback.finish()?;
    if manifest.has_10_bits() {
        ten_bits::write_textures(
            &manifest,
            options.decoder.as_ref(),
            |id| folder.path().join(name("texture", id)),
            progress,
        )?;
    }

    manifest.cameras.write(folder.path().join(CAMERA_FILE))?;
    let mut scene = SceneFile::new(size, manifest.fps, frames, CAMERA_FILE, entries);
    scene.parallax = manifest.cameras.parallax().map(|pixels| 100.0 * pixels / size.width as f64);
    scene.rectified = (!manifest.cameras.are_rectified()).then_some(false);
    scene.colour = Some(manifest.colour).filter(|tags| !tags.is_untagged());
    scene.texture_format = manifest.has_10_bits().then(ten_bits::format);
    write_sound_and_times(&manifest, folder.path())?;
    scene.write(folder.path().join(SCENE_FILE))?;
    folder.commit()?;
    let views = ids.iter().map(|id| id.0).collect();
    Ok(Decoded {
        scene: output.join(SCENE_FILE),
        width: size.width,
        height: size.height,
        frames,
        views,
        restored: (restorers.iter())
            .filter_map(|(_, restorer)| Some(output.join(restorer.path().file_name()?)))
            .collect(),
        sound: manifest.sound_file().map(|_| output.join(SOUND_FILE)),
        times: manifest.times.map(|_| output.join(TIMES_FILE)),
    })
}

/// About what the raw videos take.
fn decoded_bytes(manifest: &Manifest, options: &DecodeOptions) -> Result<u64> {
    let size = manifest.size();
    let restored = if options.restore_depth { size.area() } else { 0 };
    let frame = PixelFormat::Yuv420.frame_bytes(size);
    // Half of the pictures are textures, which may have two bytes to a sample.
    let picture = (frame + restored + if manifest.has_10_bits() { frame / 2 } else { 0 }) as u64;
    // A stream that is too short for its frames is the decoder's to refuse.
    let pictures = manifest
        .rates()?
        .into_iter()
        .map(|stream| stream.bytes.min(manifest.frames as u64) * stream.views.len() as u64);
    Ok(pictures.sum::<u64>().saturating_mul(picture))
}

/// Raw video holds neither. The times are in the form that mkvmerge and x264 read.
fn write_sound_and_times(manifest: &Manifest, folder: &Path) -> Result<()> {
    if let Some(sound) = manifest.sound_file() {
        let path = folder.join(SOUND_FILE);
        fs::copy(sound, &path).writing(&path)?;
    }
    if let Some(times) = &manifest.times {
        let lines = (0..times.frames()).map(|frame| format!("{:.3}\n", 1e3 * times.seconds(frame)));
        let path = folder.join(TIMES_FILE);
        fs::write(&path, format!("# timecode format v2\n{}", lines.collect::<String>()))
            .writing(&path)?;
    }
    Ok(())
}

/// Those that `options` asks for, each with the index of its view.
fn restorers(
    manifest: &Manifest,
    ids: &[ViewId],
    folder: &Path,
    options: &DecodeOptions,
) -> Result<Vec<(usize, DepthRestorer)>> {
    let conversions = match manifest.conversions() {
        Err(_) if !options.restore_depth => Vec::new(),
        conversions => conversions?,
    };
    let restorer = |(index, &id): (usize, &ViewId)| {
        let stem = folder.join(format!("restored_depth_{id}"));
        Some((index, DepthRestorer::new(&conversions, id, &stem, manifest.fps)?))
    };
    let mut restorers: Vec<_> = ids.iter().enumerate().filter_map(restorer).collect();
    match (options.restore_depth, restorers.is_empty()) {
        (true, true) => log::info!("the depth was coded in its own values, so none is restored"),
        (false, false) => {
            log::info!(
                "the depth was converted for coding; --restore-depth writes it in its own values too"
            );
            restorers.clear();
        }
        _ => {}
    }
    Ok(restorers)
}
