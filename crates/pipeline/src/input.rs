//! What a job reads: a scene file, or videos that were named one by one.

use std::path::{Path, PathBuf};
use std::sync::Once;

use mvd::{OpenOptions, Scene, SceneFile};

use crate::{Error, Progress, Result};

/// The keys of a scene whose flags are spelled the same, but for hyphens.
const FLAGS: [&str; 17] = [
    "cameras",
    "depth",
    "depth_first",
    "depth_format",
    "depth_kind",
    "depth_range",
    "depth_scale",
    "fps",
    "frames",
    "invert_depth",
    "packing",
    "parallax",
    "rectified",
    "texture",
    "texture_format",
    "z_far",
    "z_near",
];
/// What flags call the other keys. A pair stands before its parts.
const OTHER_FLAGS: [(&str, &str); 6] = [
    ("`width` and `height`", "--size"),
    ("`width`", "--size"),
    ("`height`", "--size"),
    ("`depth_width` and `depth_height` go together, and", "--depth-size"),
    ("the view's `id`", "--views"),
    ("`id`", "--views"),
];

/// A scene to open. It converts from the path of a scene file.
#[derive(Clone, Debug)]
pub struct Input {
    path: Option<PathBuf>,
    keys: Option<SceneFile>,
}

impl<P: AsRef<Path> + ?Sized> From<&P> for Input {
    fn from(path: &P) -> Self {
        Self { path: Some(path.as_ref().into()), keys: None }
    }
}

impl Input {
    /// A scene that has no file. Its paths are relative to the working directory, and messages
    /// call its keys by their flags.
    pub fn described(keys: SceneFile) -> Self {
        Self { path: None, keys: Some(keys) }
    }

    /// The scene file at `path`, with `keys` in place of those that it holds.
    pub fn amended(path: &Path, keys: SceneFile) -> Self {
        Self { path: Some(path.into()), keys: Some(keys) }
    }

    /// Opens the scene, and tells the user what was converted or assumed. It may end after
    /// `frames`. Converted video is kept on the disk of `output`.
    pub(crate) fn open(
        &self,
        frames: Option<usize>,
        output: Option<&Path>,
        progress: &dyn Progress,
    ) -> Result<Scene> {
        let start = Once::new();
        let advance = || {
            start.call_once(|| progress.stage("reading", 0));
            progress.advance(1);
        };
        let mut options = OpenOptions::default();
        (options.frames, options.scratch) = (frames, output.map(PathBuf::from));
        options.progress = Some(&advance);
        let path = self.path.as_deref().unwrap_or(Path::new(""));
        let scene = match &self.keys {
            Some(keys) => options.open_with(path, keys),
            None => options.open(path),
        };
        let scene = scene.map_err(|error| match self.path {
            None if error.is_bad_input() => Error::Usage(self.phrase(&error.to_string())),
            _ => error.into(),
        })?;
        scene.conversions().iter().for_each(|conversion| log::info!("{conversion}"));
        scene.warnings().iter().for_each(|warning| log::warn!("{}", self.phrase(warning)));
        Ok(scene)
    }

    /// A message that names keys, in the words that the user gave the scene in.
    pub(crate) fn phrase(&self, message: &str) -> String {
        if self.path.is_some() {
            return message.into();
        }
        let same = FLAGS.map(|key| (format!("`{key}`"), format!("--{}", key.replace('_', "-"))));
        let other = OTHER_FLAGS.map(|(keys, flag)| (keys.to_owned(), flag.to_owned()));
        other.iter().chain(&same).fold(message.into(), |text, (key, flag)| text.replace(key, flag))
    }
}
