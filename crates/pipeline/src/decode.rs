//! `decode`: from an output folder to raw video and a scene file that names it.

use std::path::{Path, PathBuf};

use mvd::{DepthRestorer, PixelFormat, Plane, SceneFile, VideoWriter, ViewEntry, ViewId};
use serde::Serialize;

use crate::manifest::Manifest;
use crate::output::OutputFolder;
use crate::{Progress, Result};

const SCENE_FILE: &str = "scene.toml";
const CAMERA_FILE: &str = "cameras.cfg";

/// What a decode writes besides the scene.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DecodeOptions {
    /// Whether to write converted depth also in the values of the input that it came from.
    pub restore_depth: bool,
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
}

/// Decodes the output folder `coded` into the folder `output`.
pub fn decode(
    coded: &Path,
    output: &Path,
    options: &DecodeOptions,
    progress: &dyn Progress,
) -> Result<Decoded> {
    let manifest = Manifest::read(coded)?;
    let mut playback = manifest.play()?;
    let folder = OutputFolder::create(output, &manifest.files())?;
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
            texture.write(&view.texture)?;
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

    manifest.cameras.write(folder.path().join(CAMERA_FILE))?;
    let mut scene = SceneFile::new(size, manifest.fps, frames, CAMERA_FILE, entries);
    scene.parallax = manifest.cameras.parallax().map(|pixels| 100.0 * pixels / size.width as f64);
    scene.rectified = (!manifest.cameras.are_rectified()).then_some(false);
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
    })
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
