//! Peak memory of a budgeted encode of two 1080p views, short and long.

use std::path::Path;

use anyhow::Result;
use mvd::{Cameras, PixelFormat, Scene, SceneFile, VideoFile, VideoWriter, ViewEntry};
use report::Table;

use super::{budget_error, print_table};
use crate::Bench;

pub(crate) fn run(bench: &Bench) -> Result<()> {
    let Some(clip) = bench.clips.iter().find(|clip| clip.scene.size().height >= 1080) else {
        eprintln!("memory is not measured: --clips names no 1080p clip");
        return Ok(());
    };
    let scratch = bench.scratch()?;
    let long = back_and_forth(&clip.scene, 10 * clip.scene.frames(), scratch.path())?;
    let mut table =
        Table::new(["clip", "frames", "peak memory, MB", "CPU s per frame", "rate against budget"]);
    for scene in [&clip.scene, &long] {
        let (budget, output) =
            (clip.middle_budget(), scratch.path().join(scene.frames().to_string()));
        let encoded = bench.product.encode_at_rate_with(scene, budget, &[], &output)?;
        table.push_row([
            clip.name.clone(),
            scene.frames().to_string(),
            format!("{:.0}", encoded.run.peak_bytes as f64 / 1e6),
            format!("{:.2}", encoded.run.cpu_seconds / scene.frames() as f64),
            budget_error(encoded.kbps, budget),
        ]);
    }
    print_table("Memory, two 1080p views on all cores", &table);
    Ok(())
}

/// A scene of `frames` frames in `folder`, which plays `scene` forwards and backwards in turn.
fn back_and_forth(scene: &Scene, frames: usize, folder: &Path) -> Result<Scene> {
    let order = (0..scene.frames()).chain((1..scene.frames() - 1).rev()).cycle().take(frames);
    let stretch = |video: &VideoFile, name: String| -> Result<String> {
        let mut reader = video.reader()?;
        let mut writer = VideoWriter::create(
            folder.join(&name),
            scene.size(),
            PixelFormat::Yuv420,
            scene.fps(),
        )?;
        order.clone().try_for_each(|frame| writer.write(&reader.read(frame)?))?;
        Ok(name)
    };
    let mut entries = Vec::new();
    for view in scene.views() {
        let texture = stretch(&view.texture, format!("texture_{}.yuv", view.id))?;
        entries.push(ViewEntry::new(
            view.id,
            texture,
            stretch(&view.depth, format!("depth_{}.yuv", view.id))?,
        ));
    }
    let cameras =
        scene.views().iter().enumerate().map(|(index, view)| (view.id, scene.camera(index, 0)));
    Cameras::fixed(cameras)?.write(folder.join("cameras.cfg"))?;
    let path = folder.join("scene.toml");
    SceneFile::new(scene.size(), scene.fps(), frames, "cameras.cfg", entries).write(&path)?;
    Ok(Scene::open(path)?)
}

#[cfg(test)]
mod tests {
    use view_synth::demo::Demo;

    use super::*;

    #[test]
    fn a_long_scene_turns_round_without_repeating_a_frame() -> Result<()> {
        let (short, long) = (tempfile::tempdir()?, tempfile::tempdir()?);
        let demo = Demo::new(mvd::Size::new(32, 32), 2)?;
        let scene = back_and_forth(&Scene::open(demo.write(short.path(), 3)?)?, 6, long.path())?;
        for (frame, shown) in [0, 1, 2, 1, 0, 1].into_iter().enumerate() {
            assert_eq!(crate::clip::read_view(&scene.views()[1], frame)?, demo.frame(1, shown));
        }
        Ok(())
    }
}
