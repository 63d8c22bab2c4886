//! `render`: the video that a viewer sees from some positions.

mod frame;
mod options;
mod route;
mod stereo;
mod video;

use std::path::{Path, PathBuf};

use mvd::{ColourTags, FrameRate, FrameTimes, PixelFormat, Size};
use package::{Manifest, Playback, output};
use serde::Serialize;

use frame::{Layout, Painter};
pub use options::{Display, Quilt, RenderOptions, Renderer, Viewpoints};
use route::Route;
use video::{Container, Sink, Track, Video};

use crate::{Input, Progress, Result};

/// The codecs of sound that players take from an MP4.
const MP4_SOUND: [&str; 4] = ["aac", "mp3", "ac3", "eac3"];

/// The result of rendering.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Rendered {
    /// The file that was written. A quilt's name has gained its grid.
    pub output: PathBuf,
    /// The width of all viewpoints together.
    pub width: usize,
    /// Luma rows.
    pub height: usize,
    /// The video's length.
    pub frames: usize,
    /// The viewpoints, in the order in which they stand; of a sweep, its two ends.
    pub at: Vec<f64>,
    /// What made the pictures.
    pub renderer: Renderer,
}

/// A scene or a coded result, ready to be rendered.
struct Footage {
    playback: Playback,
    fps: FrameRate,
    times: Option<FrameTimes>,
    colour: ColourTags,
    sound: Option<Track>,
    files: Vec<PathBuf>,
}

/// Renders `source`, a scene file or an output folder, with the measure's renderer.
pub fn render(
    source: &Path,
    viewpoints: &Viewpoints,
    output: &Path,
    progress: &dyn Progress,
) -> Result<Rendered> {
    let options = RenderOptions { renderer: Renderer::Measure, ..RenderOptions::default() };
    render_with(source, viewpoints, &options, output, progress)
}

/// Renders `source` into a y4m file, an MP4 with the source's sound, or for `-` as y4m to stdout.
pub fn render_with(
    source: &Path,
    viewpoints: &Viewpoints,
    options: &RenderOptions,
    output: &Path,
    progress: &dyn Progress,
) -> Result<Rendered> {
    options.check()?;
    // What an MP4 was unpacked into lasts as long as its manifest.
    let manifest = Manifest::is_at(source).then(|| Manifest::read(source)).transpose()?;
    let Footage { mut playback, fps, times, colour, sound, files } = match &manifest {
        Some(manifest) => Footage::of_result(manifest, options)?,
        None => Footage::of_scene(source, output, progress)?,
    };
    let (clip, view) = (playback.frames(), playback.size());
    let route = Route::new((viewpoints, options), &playback, (view.width, fps))?;
    output::refuse_inputs(output, &files)?;
    let container = Container::of(output)?;
    let eyes = route.stations(&playback, 0, 0)?.len();
    let layout = Layout::new(options.display, eyes, view, container == Container::Mp4)?;
    let output = layout.named(output, colour);
    output::refuse_inputs(&output, &files)?;
    container.check_replaceable(&output)?;

    let frames = route.frames(clip);
    if container == Container::Mp4 && frames > clip && sound.is_some() {
        log::warn!("the clip is slowed down to fill the sweep, so its sound is left out");
    }
    let sound = sound.filter(|_| frames == clip && container == Container::Mp4);
    // The rate is constant, so beside sound a frame shows for as many ticks as its own time covers.
    let times = times.filter(|_| sound.is_some());
    let first_tick = |frame: usize| match &times {
        Some(times) if frame < clip => {
            ((times.seconds(frame) * fps.as_f64()).round() as usize).min(frames)
        }
        _ => (frame * frames).div_ceil(clip),
    };
    let colour = stated(colour, view, layout.size, container);
    let video = Video { size: layout.size, fps, frames, colour, display: options.display, sound };
    let (at, mut painter) = (route.at(&playback), Painter::new(options.renderer, &layout));

    if container == Container::Y4m {
        let frame_bytes = PixelFormat::Yuv420.frame_bytes(layout.size);
        output::require_space(&output, frames as u64 * frame_bytes as u64)?;
    }
    progress.stage("rendering", frames as u64);
    video.write(container, &output, |sink: Sink| {
        let mut frame = 0;
        while let Some(views) = playback.next_frame()? {
            painter.advance(views);
            for tick in first_tick(frame)..first_tick(frame + 1) {
                let stations = route.stations(&playback, frame, tick)?;
                let pictures = painter.paint(&stations, |it| route.eye(&playback, it))?;
                sink(&layout.arrange(pictures, colour)?)?;
                progress.advance(1);
            }
            frame += 1;
        }
        Ok(())
    })?;
    let Size { width, height } = layout.size;
    Ok(Rendered { output, width, height, frames, at, renderer: options.renderer })
}

/// Players guess a missing matrix from the size, so it is stated wherever they could guess wrong.
fn stated(colour: ColourTags, view: Size, frame: Size, container: Container) -> ColourTags {
    let matrix = colour.matrix_for(view);
    let is_needed = container == Container::Mp4 || matrix != colour.matrix_for(frame);
    if is_needed { ColourTags { matrix, ..colour } } else { colour }
}

impl Footage {
    fn of_result(manifest: &Manifest, options: &RenderOptions) -> Result<Self> {
        Ok(Self {
            playback: manifest.play_with(options.decoder.clone())?,
            fps: manifest.fps,
            times: manifest.times.clone(),
            colour: manifest.colour,
            sound: manifest.sound_file().map(|path| Track {
                path,
                stream: "a".into(),
                start: 0.0,
                is_copied: true,
            }),
            files: manifest.files(),
        })
    }

    fn of_scene(path: &Path, output: &Path, progress: &dyn Progress) -> Result<Self> {
        let scene = Input::from(path).open(None, Some(output), progress)?;
        let track = |sound: &mvd::Sound| Track {
            path: sound.path.clone(),
            stream: sound.stream.to_string(),
            start: sound.first_frame,
            is_copied: MP4_SOUND.contains(&sound.codec.as_str()),
        };
        Ok(Self {
            playback: Playback::of_scene(&scene)?,
            fps: scene.fps(),
            times: scene.times().cloned(),
            colour: scene.colour(),
            sound: scene.sound().map(track),
            files: scene.files().map(PathBuf::from).collect(),
        })
    }
}
