//! From a scene file to a scene: finds the videos, places the cameras, and converts what needs it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::conversion::{Conversion, Step};
use crate::import::{DepthReading, Media, Scratch, Span};
use crate::sources::{Length, Sources, ViewSources, common_length, resolve};
use crate::{
    Array, Camera, DepthKind, Error, FrameRate, FrameTimes, PixelFormat, Result, Scene, SceneFile,
    Size, Sound, VideoFile, View, ViewId, placement,
};

/// How a scene is opened, where some of its videos have to be converted.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct OpenOptions<'a> {
    /// A path on the disk that is to hold the converted video; it need not exist. Where it is left
    /// out or cannot be written, the system's temporary folder serves.
    pub scratch: Option<PathBuf>,
    /// No more frames than these are needed, so the scene may end after them.
    pub frames: Option<usize>,
    /// Called for each picture that is read for conversion.
    pub progress: Option<&'a dyn Fn()>,
    /// Whether a texture of over 8 bits is also kept at 10, for
    /// [`VideoReader::read_10_bits`](crate::VideoReader::read_10_bits). That triples its scratch space.
    pub keeps_10_bits: bool,
    /// Called once the headers are read and before any video is converted, to refuse the scene early.
    pub admit: Option<Admit<'a>>,
    /// Videos in memory. Each is read in place of a file wherever a view has its name.
    pub arrays: &'a [(PathBuf, Arc<dyn Array>)],
}

type Admit<'a> = &'a dyn Fn(&Outline<'_>) -> Result<()>;

/// What the headers of a scene's videos tell.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Outline<'a> {
    /// The first view's texture.
    pub texture: &'a Path,
    /// The luma size of every view.
    pub size: Size,
    /// How many views there are.
    pub views: usize,
    /// How many frames will be used, if the headers say.
    pub frames: Option<usize>,
}

impl OpenOptions<'_> {
    /// Reads a scene file and checks every file that it names.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Scene> {
        self.open_with(path.as_ref(), &SceneFile::read(&path)?)
    }

    /// Opens the scene that a file at `path` with these keys would describe. A scene that has no
    /// file has an empty `path`, and its paths are relative to the working directory.
    pub fn open_with(&self, path: &Path, file: &SceneFile) -> Result<Scene> {
        file.check(path)?;
        let limit = self.frames.into_iter().chain(file.frames).min().map(|frames| frames.max(1));
        let options = Self { frames: limit, ..self.clone() };
        let (mut warnings, reading) = (Vec::new(), DepthReading::new(file));
        let camera_path = file.cameras.as_ref().map(|named| resolve(path, named));
        let blame_cameras = |error: Error| error.named_by(path, "cameras", None);
        let listed = camera_path.as_deref().map(placement::Listed::read).transpose();
        let (listed, camera_files) = listed.map_err(blame_cameras)?.unzip();
        let Sources { size, fps, views: mut sources, enough } =
            Sources::open(path, file, self, &mut warnings)?;
        let expected = sources.iter().filter_map(|it| it.texture.expected_frames()).min();
        let frames = expected.map(|it| it.min(limit.unwrap_or(it)));
        let outline =
            Outline { texture: &sources[0].texture.path, size, views: sources.len(), frames };
        self.admit.map_or(Ok(()), |admit| admit(&outline))?;
        for ViewSources { id, texture, depth, .. } in &mut sources {
            let surveyed = reading.survey(depth, texture, &mut warnings);
            surveyed.map_err(|error| error.named_by(path, "depth", Some(*id)))?;
        }
        let mut converter = Converter::new(&options, reading, &sources, frames)?;

        let mut spans = Vec::new();
        for (view, entry) in sources.iter().zip(&file.views) {
            let is_stated = placement::states_distances(file, entry, listed.as_ref());
            let is_needed = !(is_stated && reading.kind == DepthKind::Metric);
            let span = is_needed.then(|| reading.span(&view.depth, &options)).transpose();
            spans.push(span.map_err(|error| error.named_by(path, "depth", Some(view.id)))?);
        }
        let common = spans.iter().flatten().copied().reduce(Span::join);
        let cameras = placement::cameras(path, file, listed, size, (reading, common))?;

        let (mut views, mut conversions, mut lengths) = (Vec::new(), Vec::new(), Vec::new());
        let mut files: Vec<PathBuf> =
            [path.into()].into_iter().chain(camera_files.unwrap_or_default()).collect();
        for (source, span) in sources.iter().zip(spans) {
            let id = source.id;
            let blame = |field| move |error: Error| error.named_by(path, field, Some(id));
            let (texture, texture_steps) =
                converter.texture(&source.texture).map_err(blame("texture"))?;
            // Inverse depth of each view has its own format, while disparities share the cameras'.
            let span = if reading.kind == DepthKind::Inverse { span } else { common };
            let geometry = (span, |frame| cameras.get(id, frame));
            let (depth, depth_steps) = converter
                .depth(&source.depth, &texture, geometry, &mut warnings)
                .map_err(blame("depth"))?;
            for (kind, media, video, steps) in [
                ("texture", &source.texture, &texture, texture_steps),
                ("depth", &source.depth, &depth, depth_steps),
            ] {
                conversions.extend((!steps.is_empty()).then_some(Conversion {
                    view: id,
                    kind: kind.into(),
                    format: media.format,
                    steps,
                }));
                lengths.push(length((kind, id), Some(media), video, limit));
                files.extend(media.files());
                warnings.extend(media.remark().filter(|it| !warnings.contains(it)));
            }
            if let Some(mask) = &source.mask {
                lengths.push(length(("mask", id), None, mask, None));
                files.push(mask.path().into());
            }
            views.push(View { id, texture, depth, mask: source.mask.clone() });
        }
        common_length(path, file, enough, &lengths)?;
        let held = views.iter().flat_map(|view| [view.texture.frames(), view.depth.frames()]);
        let frames = held.chain(file.frames).min().unwrap_or_default();

        let (times, sound) = timing(&sources, &views, (frames, limit), (fps, file), &mut warnings)?;
        if let Some(other) =
            views.iter().find(|it| it.texture.colour() != views[0].texture.colour())
        {
            let [first, other] = [&views[0], other].map(|it| it.texture.path().display());
            warnings.push(format!(
                "{first} and {other} differ in their colour tags, and the leftmost view's are taken for all; convert them alike"
            ));
        }

        files.retain(|file| !file.as_os_str().is_empty());
        let mut scene = Scene {
            path: path.into(),
            size,
            fps,
            frames,
            times,
            sound,
            cameras,
            views,
            files,
            conversions,
            warnings,
        };
        scene.sort_views(camera_path.as_deref().unwrap_or(path)).map_err(blame_cameras)?;
        if path.as_os_str().is_empty() {
            scene.path = file.views[0].texture.clone();
        }
        Ok(scene)
    }
}

/// The times of the first texture, and the sound of the first that has any, for `frames` frames.
fn timing(
    sources: &[ViewSources],
    views: &[View],
    (frames, limit): (usize, Option<usize>),
    (fps, file): (FrameRate, &SceneFile),
    warnings: &mut Vec<String>,
) -> Result<(Option<FrameTimes>, Option<Sound>)> {
    let of = |index: usize| {
        let decoded = views[index].texture.frames();
        sources[index].texture.timing(decoded, limit != Some(decoded))
    };
    let (times, mut sound) = of(0)?;
    if let Some(index @ 1..) = sources.iter().position(|it| it.texture.has_sound()) {
        sound = of(index)?.1;
    }
    let times = times.map(|it| it.first_frames(frames)).filter(|it| !it.keep_to(fps));
    let (Some(times), Some(_)) = (&times, file.fps) else { return Ok((times, sound)) };
    // A stated rate replaces the times, and the sound must still fit.
    let is_moved = |frame| (times.seconds(frame) - fps.seconds(frame)).abs() > fps.seconds(1);
    if let Some(sound) = sound.take_if(|_| (0..frames).any(is_moved)) {
        let path = sound.path.display();
        warnings.push(format!(
            "`fps` changes the times of the frames, so the sound of {path} is left out"
        ));
    }
    Ok((None, sound))
}

/// Gives each video in place, or else converts it into a scratch file that all share.
struct Converter<'a> {
    options: &'a OpenOptions<'a>,
    reading: DepthReading,
    scratch: Option<Scratch>,
}

impl<'a> Converter<'a> {
    fn new(
        options: &'a OpenOptions<'a>,
        reading: DepthReading,
        sources: &[ViewSources],
        frames: Option<usize>,
    ) -> Result<Self> {
        let of_view = |ViewSources { texture, depth, .. }: &ViewSources| {
            let size = texture.used_size();
            let copies = usize::from(texture.in_place().is_none())
                + 2 * usize::from(texture.keeps_10_bits(options));
            let depths = usize::from(reading.in_place(depth, size).is_none());
            (copies * PixelFormat::Yuv420.frame_bytes(size) + depths * size.area()) as u64
        };
        let frame_bytes: u64 = sources.iter().map(of_view).sum();
        let expected = frame_bytes.saturating_mul(frames.unwrap_or(1) as u64);
        let scratch = (frame_bytes > 0).then(|| Scratch::new(options.scratch.as_deref(), expected));
        Ok(Self { options, reading, scratch: scratch.transpose()? })
    }

    fn texture(&mut self, media: &Media) -> Result<(VideoFile, Vec<Step>)> {
        match media.in_place() {
            Some(video) => Ok((video.with_colour(media.colour), Vec::new())),
            None => media.texture(self.options, self.scratch.as_mut().expect(HAS_SCRATCH)),
        }
    }

    fn depth(
        &mut self,
        media: &Media,
        texture: &VideoFile,
        geometry: (Option<Span>, impl Fn(usize) -> Option<Camera>),
        warnings: &mut Vec<String>,
    ) -> Result<(VideoFile, Vec<Step>)> {
        if let Some(video) = self.reading.in_place(media, texture.size()) {
            warnings.extend(self.reading.doubt_in_place(media, &video)?);
            return Ok((video, Vec::new()));
        }
        let scratch = self.scratch.as_mut().expect(HAS_SCRATCH);
        self.reading.convert(media, texture, geometry, (self.options, scratch), warnings)
    }
}

const HAS_SCRATCH: &str = "there is a scratch file if any video is not read in place";

fn length(
    (field, view): (&'static str, ViewId),
    media: Option<&Media>,
    video: &VideoFile,
    limit: Option<usize>,
) -> Length {
    let stated = media.and_then(|media| media.frames);
    let stated = stated.filter(|&it| it >= video.frames());
    let is_whole = stated.is_some() || limit != Some(video.frames());
    Length {
        field,
        view,
        path: video.path().into(),
        frames: stated.unwrap_or(video.frames()),
        is_whole,
    }
}
