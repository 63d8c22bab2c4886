//! ffmpeg's decode of each stream against `viewbits decode`: their pictures, and their times.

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
        .flat_map(|clip| [(clip, &clip.scene), (clip, clip.three_views())])
        .collect();
    let counts = in_parallel(&cases, |(clip, scene)| {
        let scratch = bench.scratch()?;
        let (folder, coded) = (scratch.path(), scratch.path().join("coded"));
        let budget = (clip.middle_budget() * scene.views().len() as f64 / 2.0).round();
        let streams = bench.product.encode_at_rate(scene, budget, &coded)?.streams;
        let mut decode = bench.product.command("decode", &coded, &folder.join("decoded"))?;
        let our_seconds = child::run(decode.args(["--threads", "1"]))?.cpu_seconds;
        let decoded = Scene::open(folder.join("decoded/scene.toml"))?;
        ensure!(
            decoded.frames() == scene.frames(),
            "{}: `decode` gave {} frames",
            clip.name,
            decoded.frames()
        );
        let (mut identical, mut their_seconds) = (0, 0.0);
        for stream in &streams {
            let path = folder.join("ffmpeg.yuv");
            their_seconds += decode_with_ffmpeg(stream, &path)?;
            identical += identical_pictures(stream, &decoded, &path)?;
        }
        Ok((identical, our_seconds / their_seconds))
    })?;
    let mut table =
        Table::new(["clip", "views", "pictures", "identical in ffmpeg", "CPU time, times ffmpeg"]);
    let mut all_identical = true;
    for ((clip, scene), (identical, time)) in cases.into_iter().zip(counts) {
        let (views, pictures) = (scene.views().len(), 2 * scene.views().len() * scene.frames());
        table.push_row([
            clip.name.clone(),
            views.to_string(),
            pictures.to_string(),
            identical.to_string(),
            format!("{time:.2}"),
        ]);
        all_identical &= identical == pictures;
    }
    print_table("ffmpeg's decode against ours", &table);
    ensure!(all_identical, "ffmpeg's decode differs from ours");
    Ok(())
}

/// Decodes `stream` to raw video on one thread, and returns the CPU seconds.
fn decode_with_ffmpeg(stream: &Stream, output: &Path) -> Result<f64> {
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg
        .args(["-v", "error", "-xerror", "-y", "-threads", "1", "-f", "h264", "-i"])
        .arg(&stream.file);
    // Naming a pixel format would make ffmpeg convert the range of full-range depth.
    Ok(child::run(ffmpeg.args(["-fps_mode", "passthrough", "-f", "rawvideo"]).arg(output))?
        .cpu_seconds)
}

/// How many pictures of `stream` in the raw video at `path` are those of `decoded`.
fn identical_pictures(stream: &Stream, decoded: &Scene, path: &Path) -> Result<usize> {
    let video = VideoFile::raw(path, decoded.size(), PixelFormat::Yuv420)?;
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
