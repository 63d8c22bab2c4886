//! `render`: the video that a viewer sees from some positions.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use mvd::{Picture, PixelFormat, Plane, Scene, Size, VideoWriter};
use serde::Serialize;

use crate::measure::pair;
use crate::playback::Playback;
use crate::{Error, Progress, Result, output};

/// The tag in the header of a y4m file that we wrote.
const OWN_TAG: &str = "XVIEWBITS";

/// The result of rendering.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Rendered {
    /// The file that was written.
    pub output: PathBuf,
    /// The width of all viewpoints together.
    pub width: usize,
    /// Luma rows.
    pub height: usize,
    /// The video's length.
    pub frames: usize,
    /// The viewpoints, in the order in which they stand.
    pub at: Vec<f64>,
}

/// Renders the scene file `scene` into a y4m file, with the viewpoints `at` side by side.
pub fn render(
    scene: &Path,
    at: &[f64],
    output: &Path,
    progress: &dyn Progress,
) -> Result<Rendered> {
    let scene = Scene::open(scene)?;
    let Some(last) = at.len().checked_sub(1) else {
        return Err(Error::Usage("no viewpoint is given; name at least one".into()));
    };
    at.iter().try_for_each(|&at| scene.viewpoint(at, 0).map(drop))?;
    check_output(output, &scene)?;
    // Each viewpoint starts on an even column, where its chroma does.
    let size = Size::new(
        last * scene.size().width.next_multiple_of(2) + scene.size().width,
        scene.size().height,
    );

    progress.stage("rendering", scene.frames() as u64);
    output::replace_file(output, |path| {
        let mut writer = VideoWriter::create(path, size, PixelFormat::Yuv420, scene.fps())?;
        let mut playback = Playback::of_scene(&scene)?;
        let mut frame = 0;
        while let Some(views) = playback.next_frame()? {
            let picture = |&at: &f64| {
                let viewpoint = scene.viewpoint(at, frame)?;
                Ok(pair(&views, viewpoint.left, true)?.render(&viewpoint.camera))
            };
            writer.write(&side_by_side(at.iter().map(picture).collect::<Result<_>>()?, size)?)?;
            frame += 1;
            progress.advance(1);
        }
        Ok(())
    })?;
    Ok(Rendered {
        output: output.into(),
        width: size.width,
        height: size.height,
        frames: scene.frames(),
        at: at.into(),
    })
}

fn check_output(path: &Path, scene: &Scene) -> Result<()> {
    output::refuse_inputs(path, &scene.files().map(PathBuf::from).collect::<Vec<_>>())?;
    if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("y4m")) {
        return Err(output::occupied(path, "the name must end in .y4m"));
    }
    let is_ours = || {
        let mut header = String::new();
        let read = File::open(path)
            .and_then(|file| BufReader::new(file.take(1024)).read_line(&mut header));
        read.is_ok() && header.split_whitespace().any(|tag| tag == OWN_TAG)
    };
    if path.symlink_metadata().is_ok_and(|metadata| !(metadata.is_file() && is_ours())) {
        return Err(output::occupied(path, "it exists, and Viewbits did not write it"));
    }
    Ok(())
}

fn side_by_side(pictures: Vec<Picture>, size: Size) -> Result<Picture> {
    let join = |planes: Vec<&Plane>, size: Size, pitch: usize| {
        let mut joined = Plane::filled(size, 0);
        for (y, row) in joined.data_mut().chunks_mut(size.width).enumerate() {
            for (part, plane) in row.chunks_mut(pitch).zip(&planes) {
                part[..plane.width()].copy_from_slice(plane.row(y));
            }
        }
        joined
    };
    let pitch = pictures[0].size().chroma().width;
    let chroma = |index: usize| {
        let planes = pictures.iter().filter_map(Picture::chroma).map(|planes| &planes[index]);
        join(planes.collect(), size.chroma(), pitch)
    };
    Ok(Picture::yuv420(
        join(pictures.iter().map(Picture::luma).collect(), size, 2 * pitch),
        chroma(0),
        chroma(1),
    )?)
}
