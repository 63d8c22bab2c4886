//! ffmpeg's decode of each stream against `viewbits decode`.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use mvd::{PixelFormat, Scene, VideoFile};
use report::Table;

use super::{in_parallel, print_table};
use crate::product::Stream;
use crate::{Bench, child};

pub(crate) fn run(bench: &Bench) -> Result<()> {
    let cases: Vec<_> = bench
        .clips
        .iter()
        .flat_map(|clip| [(clip, &clip.scene), (clip, &clip.three_views)])
        .collect();
    let counts = in_parallel(&cases, |(clip, scene)| {
        let scratch = bench.scratch()?;
        let (folder, coded) = (scratch.path(), scratch.path().join("coded"));
        let budget = (clip.middle_budget() * scene.views().len() as f64 / 2.0).round();
        let streams = bench.product.encode_at_rate(scene, budget, &coded)?.streams;
        let decoded = bench.product.decode(&coded, &folder.join("decoded"))?;
        ensure!(
            decoded.frames() == scene.frames(),
            "{}: `decode` gave {} frames",
            clip.name,
            decoded.frames()
        );
        streams
            .iter()
            .map(|stream| identical_pictures(stream, &decoded, folder))
            .sum::<Result<usize>>()
    })?;
    let mut table = Table::new(["clip", "views", "pictures", "identical in ffmpeg"]);
    let mut all_identical = true;
    for ((clip, scene), identical) in cases.into_iter().zip(counts) {
        let (views, pictures) = (scene.views().len(), 2 * scene.views().len() * scene.frames());
        table.push_row([
            clip.name.clone(),
            views.to_string(),
            pictures.to_string(),
            identical.to_string(),
        ]);
        all_identical &= identical == pictures;
    }
    print_table("ffmpeg's decode against ours", &table);
    ensure!(all_identical, "ffmpeg's decode differs from ours");
    Ok(())
}

/// How many pictures of `stream` ffmpeg decodes to those of `decoded`.
fn identical_pictures(stream: &Stream, decoded: &Scene, folder: &Path) -> Result<usize> {
    let path = folder.join("ffmpeg.yuv");
    // Naming a pixel format would make ffmpeg convert the range of full-range depth.
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args(["-v", "error", "-xerror", "-y", "-f", "h264", "-i"]).arg(&stream.file);
    child::run(ffmpeg.args(["-fps_mode", "passthrough", "-f", "rawvideo"]).arg(&path))?;
    let video = VideoFile::raw(&path, decoded.size(), PixelFormat::Yuv420)?;
    let pictures = decoded.frames() * stream.views.len();
    ensure!(video.frames() == pictures, "ffmpeg gave {} of {pictures} pictures", video.frames());

    let (mut theirs, mut identical) = (video.reader()?, 0);
    for (turn, id) in stream.views.iter().enumerate() {
        let view = decoded
            .views()
            .iter()
            .find(|view| view.id == *id)
            .context("`decode` left out a view")?;
        let mut ours = if stream.is_texture() { &view.texture } else { &view.depth }.reader()?;
        for frame in 0..decoded.frames() {
            identical += usize::from(
                theirs.read(frame * stream.views.len() + turn)? == ours.read(frame)?.with_chroma(),
            );
        }
    }
    Ok(identical)
}
