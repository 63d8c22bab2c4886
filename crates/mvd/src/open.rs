//! From a scene file to a scene: finds the videos, places the cameras, and converts what needs it.

use std::path::{Path, PathBuf};

use crate::conversion::Conversion;
use crate::import::{DepthReading, Media, Span};
use crate::sources::{Length, Sources, common_length, resolve};
use crate::{DepthKind, Error, Result, Scene, SceneFile, VideoFile, View, ViewId, placement};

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
        let listed = camera_path
            .as_deref()
            .map(placement::Listed::read)
            .transpose()
            .map_err(blame_cameras)?;
        let Sources { size, fps, views: sources } = Sources::open(path, file, &mut warnings)?;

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
            [path.into()].into_iter().chain(camera_path.clone()).collect();
        for (source, span) in sources.into_iter().zip(spans) {
            let id = source.id;
            let blame = |field| move |error: Error| error.named_by(path, field, Some(id));
            let (texture, texture_steps) =
                source.texture.texture(&options).map_err(blame("texture"))?;
            // Inverse depth of each view has its own format, while disparities share the cameras'.
            let span = if reading.kind == DepthKind::Inverse { span } else { common };
            let geometry = (span, |frame| cameras.get(id, frame));
            let (depth, depth_steps) = reading
                .convert(&source.depth, &texture, geometry, &options, &mut warnings)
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
                files.extend_from_slice(media.files());
            }
            if let Some(mask) = &source.mask {
                lengths.push(length(("mask", id), None, mask, None));
                files.push(mask.path().into());
            }
            views.push(View { id, texture, depth, mask: source.mask });
        }
        common_length(path, file, &lengths)?;
        let held = views.iter().flat_map(|view| [view.texture.frames(), view.depth.frames()]);
        let frames = held.chain(file.frames).min().unwrap_or_default();

        files.retain(|file| !file.as_os_str().is_empty());
        let mut scene = Scene {
            path: path.into(),
            size,
            fps,
            frames,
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

fn length(
    (field, view): (&'static str, ViewId),
    media: Option<&Media>,
    video: &VideoFile,
    limit: Option<usize>,
) -> Length {
    let stated = media.and_then(|media| media.frames);
    let is_whole = stated.is_some() || limit != Some(video.frames());
    Length {
        field,
        view,
        path: video.path().into(),
        frames: stated.unwrap_or(video.frames()),
        is_whole,
    }
}
