//! Longer and larger scenes, made from the clips.

use std::path::Path;

use anyhow::Result;
use mvd::{
    Camera, Cameras, Picture, PixelFormat, Plane, Scene, SceneFile, Size, VideoWriter, ViewEntry,
};

use crate::clip::read_view;

/// The frames of `scene`, forwards and backwards in turn without end.
pub(crate) fn back_and_forth(scene: &Scene) -> impl Iterator<Item = (&Scene, usize)> {
    let frames = scene.frames();
    (0..frames).chain((1..frames - 1).rev()).cycle().map(move |frame| (scene, frame))
}

/// Writes into `folder` a scene that shows these `frames` of scenes of one size, with each
/// picture repeated `tiles` times across and down. The cameras are those of the first frame.
pub(crate) fn scene(frames: &[(&Scene, usize)], tiles: usize, folder: &Path) -> Result<Scene> {
    let (first, _) = frames[0];
    let size = Size::new(tiles * first.size().width, tiles * first.size().height);
    std::fs::create_dir_all(folder)?;
    let mut entries = Vec::new();
    for (index, view) in first.views().iter().enumerate() {
        let [texture, depth] = ["texture", "depth"].map(|kind| format!("{kind}_{}.yuv", view.id));
        let create =
            |name| VideoWriter::create(folder.join(name), size, PixelFormat::Yuv420, first.fps());
        let mut writers = (create(&texture)?, create(&depth)?);
        for &(scene, frame) in frames {
            let (texture, depth) = read_view(&scene.views()[index], frame)?;
            let (luma, chroma) = texture.with_chroma().into_planes();
            let [cb, cr] = chroma.expect("it has just been given chroma");
            let [luma, cb, cr] = [luma, cb, cr].map(|plane| tiled(&plane, tiles));
            writers.0.write(&Picture::yuv420(luma?, cb?, cr?)?)?;
            writers.1.write_luma(&tiled(&depth, tiles)?)?;
        }
        entries.push(ViewEntry::new(view.id, texture, depth));
    }
    let path = folder.join("scene.toml");
    if let [view] = first.views() {
        let (Size { width, height }, fps, id) = (size, first.fps(), view.id);
        let keys =
            format!("width = {width}\nheight = {height}\nfps = '{fps}'\nframes = {}", frames.len());
        let view = format!("id = {id}\ntexture = 'texture_{id}.yuv'\ndepth = 'depth_{id}.yuv'");
        std::fs::write(&path, format!("{keys}\n[[view]]\n{view}\n"))?;
        return Ok(Scene::open(path)?);
    }
    let camera =
        |(index, view): (usize, &mvd::View)| -> (_, Camera) { (view.id, first.camera(index, 0)) };
    Cameras::fixed(first.views().iter().enumerate().map(camera))?
        .write(folder.join("cameras.cfg"))?;
    SceneFile::new(size, first.fps(), frames.len(), "cameras.cfg", entries).write(&path)?;
    Ok(Scene::open(path)?)
}

fn tiled(plane: &Plane, tiles: usize) -> mvd::Result<Plane> {
    let rows: Vec<_> = plane.data().chunks(plane.width()).map(|row| row.repeat(tiles)).collect();
    let size = Size::new(tiles * plane.width(), tiles * plane.height());
    Plane::from_vec(size, rows.concat().repeat(tiles))
}

#[cfg(test)]
mod tests {
    use view_synth::demo::Demo;

    use super::*;

    #[test]
    fn a_long_scene_turns_round_without_repeating_a_frame() -> Result<()> {
        let (short, long) = (tempfile::tempdir()?, tempfile::tempdir()?);
        let demo = Demo::new(Size::new(32, 32), 2)?;
        let source = Scene::open(demo.write(short.path(), 3)?)?;
        let made = scene(&back_and_forth(&source).take(6).collect::<Vec<_>>(), 1, long.path())?;
        for (frame, shown) in [0, 1, 2, 1, 0, 1].into_iter().enumerate() {
            assert_eq!(read_view(&made.views()[1], frame)?, demo.frame(1, shown));
        }
        Ok(())
    }
}
