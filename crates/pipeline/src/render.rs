//! `render`: the video that a viewer sees from some positions.

use std::f64::consts::TAU;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use mvd::{Camera, FrameRate, Picture, PixelFormat, Plane, Size, VideoWriter};
use serde::Serialize;

use crate::manifest::Manifest;
use crate::playback::{Playback, pair};
use crate::viewing::{Geometry, Position, Viewing};
use crate::{Error, Input, Progress, Result, output};

/// The tag in the header of a y4m file that we wrote.
const OWN_TAG: &str = "XVIEWBITS";

/// A sweep moves in steps of this fraction of the way from one camera to the next, which is under a pixel.
const SWEEP_STEPS: usize = 1024;
const SWEEP_SECONDS: RangeInclusive<f64> = 0.1..=3600.0;

/// Where the viewer is.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Viewpoints {
    /// At view ids, or numbers between two. Several stand side by side.
    At(Vec<f64>),
    /// On the move from the far left to the far right and back. A clip that is shorter than one round is slowed down.
    Sweep {
        /// The time of one round.
        seconds: f64,
    },
}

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
    /// The viewpoints, in the order in which they stand; of a sweep, its two ends.
    pub at: Vec<f64>,
}

/// Renders `source`, a scene file or an output folder, into a y4m file.
pub fn render(
    source: &Path,
    viewpoints: &Viewpoints,
    output: &Path,
    progress: &dyn Progress,
) -> Result<Rendered> {
    let (mut playback, fps, inputs) = if Manifest::is_at(source) {
        let manifest = Manifest::read(source)?;
        (manifest.play()?, manifest.fps, manifest.files())
    } else {
        let scene = Input::from(source).open(None, Some(output), progress)?;
        (Playback::of_scene(&scene)?, scene.fps(), scene.files().map(PathBuf::from).collect())
    };
    let route = Route::new(viewpoints, &playback, fps)?;
    check_output(output, &inputs)?;
    let (clip, Size { width, height }) = (playback.frames(), playback.size());
    let frames = route.frames(clip);
    // Each viewpoint starts on an even column, where its chroma does.
    let others = route.cameras(&playback, 0, 0)?.len() - 1;
    let size = Size::new(others * width.next_multiple_of(2) + width, height);

    progress.stage("rendering", frames as u64);
    output::replace_file(output, |path| {
        let mut writer = VideoWriter::create(path, size, PixelFormat::Yuv420, fps)?;
        let mut frame = 0;
        while let Some(views) = playback.next_frame()? {
            for time in (frame * frames).div_ceil(clip)..((frame + 1) * frames).div_ceil(clip) {
                let mut pictures = Vec::new();
                for neighbours in route.cameras(&playback, frame, time)?.chunk_by(|a, b| a.0 == b.0)
                {
                    let cameras: Vec<_> = neighbours.iter().map(|&(_, camera)| camera).collect();
                    pictures.extend(pair(&views, neighbours[0].0, true)?.render_each(&cameras));
                }
                writer.write(&side_by_side(pictures, size)?)?;
                progress.advance(1);
            }
            frame += 1;
        }
        Ok(())
    })?;
    Ok(Rendered { output: output.into(), width: size.width, height, frames, at: route.at() })
}

/// [`Viewpoints`] that fit a scene.
enum Route<'a> {
    Still(&'a [f64]),
    /// The positions from left to right, and the frames of one round.
    Sweep(Vec<Position>, usize),
}

impl<'a> Route<'a> {
    fn new(viewpoints: &'a Viewpoints, scene: &impl Geometry, fps: FrameRate) -> Result<Self> {
        match *viewpoints {
            Viewpoints::At(ref at) if at.is_empty() => {
                Err(Error::Usage("no viewpoint is given; name at least one".into()))
            }
            Viewpoints::At(ref at) => {
                at.iter().try_for_each(|&at| scene.viewpoint(at, 0).map(drop))?;
                Ok(Self::Still(at))
            }
            Viewpoints::Sweep { seconds } if SWEEP_SECONDS.contains(&seconds) => {
                let even = Viewing::new(scene, Some(SWEEP_STEPS - 1), None, None);
                // An even number of frames puts one at each end.
                let half = (seconds * fps.as_f64() / 2.0).round().max(1.0) as usize;
                Ok(Self::Sweep(even.map_err(Error::Usage)?.positions().to_vec(), 2 * half))
            }
            Viewpoints::Sweep { seconds } => Err(Error::Usage(format!(
                "the sweep takes {seconds} seconds, but must take from {} to {}",
                SWEEP_SECONDS.start(),
                SWEEP_SECONDS.end()
            ))),
        }
    }

    /// The video's length, given the clip's.
    fn frames(&self, clip: usize) -> usize {
        match self {
            Self::Still(_) => clip,
            Self::Sweep(_, round) => clip.max(*round),
        }
    }

    /// The cameras of the video's frame `time`, which shows the clip's `frame`. Each comes with the view on its left.
    fn cameras(
        &self,
        scene: &impl Geometry,
        frame: usize,
        time: usize,
    ) -> Result<Vec<(usize, Camera)>> {
        match self {
            Self::Still(at) => {
                let camera = |&at| Ok(scene.viewpoint(at, frame).map(|it| (it.left, it.camera))?);
                at.iter().map(camera).collect()
            }
            Self::Sweep(positions, round) => {
                // It slows towards the ends, as a head does.
                let fraction = (1.0 - (TAU * time as f64 / *round as f64).cos()) / 2.0;
                let position =
                    positions[(fraction * (positions.len() - 1) as f64).round() as usize];
                Ok(vec![(position.left, position.camera(scene, frame)?)])
            }
        }
    }

    fn at(&self) -> Vec<f64> {
        match self {
            Self::Still(at) => at.to_vec(),
            Self::Sweep(positions, _) => vec![positions[0].at, positions[positions.len() - 1].at],
        }
    }
}

fn check_output(path: &Path, inputs: &[PathBuf]) -> Result<()> {
    output::refuse_inputs(path, inputs)?;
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

fn side_by_side(mut pictures: Vec<Picture>, size: Size) -> Result<Picture> {
    if pictures.len() == 1 {
        return Ok(pictures.remove(0));
    }
    let join = |planes: Vec<&Plane>, size: Size, pitch: usize| {
        let mut joined = Vec::with_capacity(size.area());
        for y in 0..size.height {
            for (index, plane) in planes.iter().enumerate() {
                joined.resize(y * size.width + index * pitch, 0);
                joined.extend_from_slice(plane.row(y));
            }
        }
        Plane::from_vec(size, joined)
    };
    let pitch = pictures[0].size().chroma().width;
    let chroma = |index: usize| {
        let planes = pictures.iter().filter_map(Picture::chroma).map(|planes| &planes[index]);
        join(planes.collect(), size.chroma(), pitch)
    };
    Ok(Picture::yuv420(
        join(pictures.iter().map(Picture::luma).collect(), size, 2 * pitch)?,
        chroma(0)?,
        chroma(1)?,
    )?)
}
