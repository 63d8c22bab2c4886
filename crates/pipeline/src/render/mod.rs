//! `render`: the video that a viewer sees from some positions.

mod frame;
mod options;
mod route;
mod stereo;
mod video;

use std::path::{Path, PathBuf};

use mvd::{ColourTags, FrameRate, FrameTimes, PixelFormat, Size};
use ndarray::Array4;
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
    /// What an MP4 was unpacked into lasts as long as its manifest.
    _manifest: Option<Manifest>,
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
    render_input(&source.into(), viewpoints, options, output, progress)
}

/// As [`render_with`], for a scene that is given in any way that an encode takes.
pub fn render_input(
    source: &Input,
    viewpoints: &Viewpoints,
    options: &RenderOptions,
    output: &Path,
    progress: &dyn Progress,
) -> Result<Rendered> {
    options.check()?;
    let mut footage = Footage::open(source, options, Some(output), progress)?;
    let Footage { ref playback, fps, colour, ref files, .. } = footage;
    let (clip, view) = (playback.frames(), playback.size());
    let route = Route::new((viewpoints, options), playback, (view.width, fps))?;
    output::refuse_inputs(output, files)?;
    let container = Container::of(output)?;
    let eyes = route.stations(playback, 0, 0)?.len();
    let layout = Layout::new(options.display, eyes, view, container == Container::Mp4)?;
    let output = layout.named(output, colour);
    output::refuse_inputs(&output, files)?;
    container.check_replaceable(&output)?;

    let (frames, at) = (route.frames(clip), route.at(playback));
    if container == Container::Mp4 && frames > clip && footage.sound.is_some() {
        log::warn!("the clip is slowed down to fill the sweep, so its sound is left out");
    }
    let sound = footage.sound.take().filter(|_| frames == clip && container == Container::Mp4);
    footage.times.take_if(|_| sound.is_none());
    let colour = stated(colour, view, layout.size, container);
    let video = Video { size: layout.size, fps, frames, colour, display: options.display, sound };

    if container == Container::Y4m {
        let frame_bytes = PixelFormat::Yuv420.frame_bytes(layout.size);
        output::require_space(&output, frames as u64 * frame_bytes as u64)?;
    }
    footage.colour = colour;
    let draw = |sink: Sink| footage.draw((&route, &layout), options.renderer, sink, progress);
    video.write(container, &output, draw)?;
    let Size { width, height } = layout.size;
    Ok(Rendered { output, width, height, frames, at, renderer: options.renderer })
}

/// As [`render_input`], but into memory: 8-bit red, green and blue, by frame, row and column.
pub fn render_array(
    source: &Input,
    viewpoints: &Viewpoints,
    options: &RenderOptions,
    progress: &dyn Progress,
) -> Result<Array4<u8>> {
    options.check()?;
    let mut footage = Footage::open(source, options, None, progress)?;
    let (playback, view) = (&footage.playback, footage.playback.size());
    let route = Route::new((viewpoints, options), playback, (view.width, footage.fps))?;
    let layout = Layout::new(options.display, route.stations(playback, 0, 0)?.len(), view, false)?;
    let (frames, size) = (route.frames(playback.frames()), layout.size);
    let length = frames.saturating_mul(3 * size.area());
    mvd::ensure_memory(length as u64, "holding the rendered video", "render it to a file")?;

    let colour = stated(footage.colour, view, size, Container::Y4m);
    (footage.colour, footage.times) = (colour, None);
    let mut samples = Vec::with_capacity(length);
    let sink: Sink = &mut |picture| {
        samples.extend(colour.to_rgb(picture));
        Ok(())
    };
    footage.draw((&route, &layout), options.renderer, sink, progress)?;
    let shape = (frames, size.height, size.width, 3);
    Ok(Array4::from_shape_vec(shape, samples).expect("each tick has a frame of the layout's size"))
}

/// Players guess a missing matrix from the size, so it is stated wherever they could guess wrong.
fn stated(colour: ColourTags, view: Size, frame: Size, container: Container) -> ColourTags {
    let matrix = colour.matrix_for(view);
    let is_needed = container == Container::Mp4 || matrix != colour.matrix_for(frame);
    if is_needed { ColourTags { matrix, ..colour } } else { colour }
}

impl Footage {
    fn open(
        source: &Input,
        options: &RenderOptions,
        output: Option<&Path>,
        progress: &dyn Progress,
    ) -> Result<Self> {
        match source.as_path().filter(|path| Manifest::is_at(path)) {
            Some(path) => Self::of_result(Manifest::read(path)?, options),
            None => Self::of_scene(&source.open(None, output, progress)?),
        }
    }

    fn of_result(manifest: Manifest, options: &RenderOptions) -> Result<Self> {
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
            _manifest: Some(manifest),
        })
    }

    fn of_scene(scene: &mvd::Scene) -> Result<Self> {
        let track = |sound: &mvd::Sound| Track {
            path: sound.path.clone(),
            stream: sound.stream.to_string(),
            start: sound.first_frame,
            is_copied: MP4_SOUND.contains(&sound.codec.as_str()),
        };
        Ok(Self {
            playback: Playback::of_scene(scene)?,
            fps: scene.fps(),
            times: scene.times().cloned(),
            colour: scene.colour(),
            sound: scene.sound().map(track),
            files: scene.files().map(PathBuf::from).collect(),
            _manifest: None,
        })
    }

    /// Hands `sink` every frame of the route.
    fn draw(
        &mut self,
        (route, layout): (&Route, &Layout),
        renderer: Renderer,
        sink: Sink,
        progress: &dyn Progress,
    ) -> Result<()> {
        let Self { ref mut playback, ref times, fps, colour, .. } = *self;
        let clip = playback.frames();
        let frames = route.frames(clip);
        // The rate is constant, so a frame that has a time shows for as many ticks as that covers.
        let first_tick = |frame: usize| match times {
            Some(times) if frame < clip => {
                ((times.seconds(frame) * fps.as_f64()).round() as usize).min(frames)
            }
            _ => (frame * frames).div_ceil(clip),
        };
        progress.stage("rendering", frames as u64);
        let (mut painter, mut frame) = (Painter::new(renderer, layout), 0);
        while let Some(views) = playback.next_frame()? {
            painter.advance(views);
            for tick in first_tick(frame)..first_tick(frame + 1) {
                let stations = route.stations(playback, frame, tick)?;
                let pictures = painter.paint(&stations, |it| route.eye(playback, it))?;
                sink(&layout.arrange(pictures, colour)?)?;
                progress.advance(1);
            }
            frame += 1;
        }
        Ok(())
    }
}
