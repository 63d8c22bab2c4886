use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::{Error, FrameRate, PixelFormat, Result, Size, ViewId, read_text};

/// A scene file as it is written. [`Scene`](crate::Scene) is the checked form, with its videos.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SceneFile {
    /// Luma samples in a row. A y4m header may state it instead.
    pub width: Option<usize>,
    /// Luma rows. A y4m header may state it instead.
    pub height: Option<usize>,
    /// The frame rate. A y4m header may state it instead.
    pub fps: Option<FrameRate>,
    /// How many frames to use, from the first; all if left out.
    pub frames: Option<usize>,
    /// The format of raw texture files; 4:2:0 if left out.
    pub texture_format: Option<PixelFormat>,
    /// The format of raw depth files; told from their length if left out.
    pub depth_format: Option<PixelFormat>,
    /// The HTM camera file. Like all paths here, it is relative to the scene file.
    pub cameras: Option<PathBuf>,
    /// How far the viewer of a single view may move to either side: the percentage of the width by
    /// which the nearest things then move against the farthest.
    pub parallax: Option<f64>,
    /// The `[[view]]` tables, in any order.
    #[serde(rename = "view", default)]
    pub views: Vec<ViewEntry>,
}

/// One `[[view]]` table of a scene file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ViewEntry {
    /// The view's number in the camera file.
    pub id: ViewId,
    /// The colour video.
    pub texture: PathBuf,
    /// The depth video.
    pub depth: PathBuf,
    /// The video that marks missing blocks: see [`View::mask`](crate::View::mask).
    pub mask: Option<PathBuf>,
}

impl ViewEntry {
    /// A view with nothing missing.
    pub fn new(id: ViewId, texture: impl Into<PathBuf>, depth: impl Into<PathBuf>) -> Self {
        Self { id, texture: texture.into(), depth: depth.into(), mask: None }
    }
}

impl SceneFile {
    /// A scene that states its size, rate and length.
    pub fn new(
        size: Size,
        fps: FrameRate,
        frames: usize,
        cameras: impl Into<PathBuf>,
        views: Vec<ViewEntry>,
    ) -> Self {
        Self {
            width: Some(size.width),
            height: Some(size.height),
            fps: Some(fps),
            frames: Some(frames),
            texture_format: None,
            depth_format: None,
            cameras: Some(cameras.into()),
            parallax: None,
            views,
        }
    }

    /// Parses a scene file without looking at the files that it names.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if path.is_dir() {
            let problem = "is a folder; name a scene file, such as its scene.toml";
            return Err(Error::format(path, problem));
        }
        let text = read_text(path)?;
        toml::from_str(&text).map_err(|error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            let line = text.lines().nth(before.matches('\n').count()).unwrap_or_default();
            let hint = if line.contains('\u{a0}') {
                "; this line has a no-break space, so type it again"
            } else if line.contains('\\') {
                "; write paths with / or in 'single quotes'"
            } else {
                ""
            };
            Error::format(path, format!("{}{hint}", error.to_string().trim_end()))
        })
    }

    /// Creates or replaces the scene file at `path`.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        toml::to_string(self)
            .map_err(std::io::Error::other)
            .and_then(|text| std::fs::write(path, text))
            .map_err(Error::writing(path))
    }
}
