//! What a job reads: a scene file, or videos that were named one by one.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Once};

use mvd::{Array, OpenOptions, Outline, Scene, SceneFile};

use crate::{Error, Progress, Result};

/// The keys of a scene whose flags are spelled the same, but for hyphens.
const FLAGS: [&str; 24] = [
    "colour_map",
    "depth_channel",
    "depth_track",
    "divider",
    "flip_depth",
    "texture_track",
    "unknown_depth",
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

/// The most 16x16 blocks in a picture at the highest level of H.264, and likewise of HEVC and AV1.
pub(crate) const MOST_BLOCKS: usize = 139_264;

/// The least memory that jobs take, in bytes for each pixel of a picture: any job; an encode; and an
/// encode for each picture that it holds, up to so many frames of so many views. They lie a little
/// under what `--preset fast --threads 1` took on balloons, so that nothing is refused that fits.
const READING_BYTES: u64 = 8;
const ENCODING_BYTES: u64 = 40;
const HELD_PICTURE_BYTES: u64 = 4;
const HELD_FRAMES: usize = 24;
const HELD_VIEWS: usize = 3;
const SMALLER: &str = "scale the videos down, or run it where there is more";

/// A scene to open. It converts from the path of a scene file.
#[derive(Clone, Debug)]
pub struct Input {
    path: Option<PathBuf>,
    keys: Option<SceneFile>,
    frames: Option<usize>,
    keeps_10_bits: bool,
    arrays: Vec<(PathBuf, Arc<dyn Array>)>,
}

impl<P: AsRef<Path> + ?Sized> From<&P> for Input {
    fn from(path: &P) -> Self {
        Self::new(Some(path.as_ref()), None)
    }
}

impl Input {
    /// A scene that has no file. Its paths are relative to the working directory, and messages
    /// call its keys by their flags.
    pub fn described(keys: SceneFile) -> Self {
        Self::new(None, Some(keys))
    }

    /// The scene file at `path`, with `keys` in place of those that it holds.
    pub fn amended(path: &Path, keys: SceneFile) -> Self {
        Self::new(Some(path), Some(keys))
    }

    /// A scene that has no file, and whose views may name some `arrays` in place of video files.
    /// Messages call its keys by their own names.
    pub fn with_arrays(keys: SceneFile, arrays: Vec<(PathBuf, Arc<dyn Array>)>) -> Self {
        Self { arrays, ..Self::amended(Path::new(""), keys) }
    }

    fn new(path: Option<&Path>, keys: Option<SceneFile>) -> Self {
        let path = path.map(PathBuf::from);
        Self { path, keys, frames: None, keeps_10_bits: false, arrays: Vec::new() }
    }

    /// The path, if that is all there is to it. It may then be that of a coded result.
    pub(crate) fn as_path(&self) -> Option<&Path> {
        self.path.as_deref().filter(|_| self.keys.is_none())
    }

    /// The scene cut to its first `frames` frames, if that is given. Its videos may then differ in
    /// length.
    pub fn first_frames(self, frames: Option<usize>) -> Self {
        Self { frames, ..self }
    }

    /// Whether a texture of more than 8 bits is also kept at 10, for an encoder that takes them.
    pub(crate) fn keeping_10_bits(self, keeps_10_bits: bool) -> Self {
        Self { keeps_10_bits, ..self }
    }

    /// Opens the scene, and tells the user what was converted or assumed. It may end after
    /// `frames`. Converted video is kept on the disk of `output`.
    pub(crate) fn open(
        &self,
        frames: Option<usize>,
        output: Option<&Path>,
        progress: &dyn Progress,
    ) -> Result<Scene> {
        self.open_if(&|_| Ok(()), frames, output, progress)
    }

    /// As [`open`](Self::open), but refuses from the headers what no encoder takes or memory holds.
    pub(crate) fn open_to_encode(
        &self,
        frames: Option<usize>,
        output: Option<&Path>,
        progress: &dyn Progress,
    ) -> Result<Scene> {
        self.open_if(&admit_to_encode, frames, output, progress)
    }

    fn open_if(
        &self,
        admit: &dyn Fn(&Outline<'_>) -> mvd::Result<()>,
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
        options.frames = frames.into_iter().chain(self.frames).min();
        options.scratch = output.map(PathBuf::from);
        let admit = |outline: &Outline<'_>| {
            admit(outline)?;
            let bytes = READING_BYTES * outline.size.area() as u64;
            mvd::ensure_memory(bytes, &format!("reading pictures of {}", outline.size), SMALLER)
        };
        options.progress = Some(&advance);
        options.keeps_10_bits = self.keeps_10_bits;
        options.admit = Some(&admit);
        options.arrays = &self.arrays;
        let path = self.path.as_deref().unwrap_or(Path::new(""));
        let scene = match &self.keys {
            Some(keys) => options.open_with(path, keys),
            None => options.open(path),
        };
        let cut = |scene: Scene| match self.frames.filter(|_| options.frames == self.frames) {
            Some(frames) => scene.first_frames(frames),
            None => Ok(scene),
        };
        let scene = scene.and_then(cut).map_err(|error| match self.path {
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

fn admit_to_encode(&Outline { texture, size, views, frames, .. }: &Outline<'_>) -> mvd::Result<()> {
    if size.mask().area() > MOST_BLOCKS {
        let problem = format!(
            "is {size}, but H.264, HEVC and AV1 code pictures of at most {MOST_BLOCKS} blocks of 16x16, \
             such as 8192x4352; scale or crop the videos"
        );
        return Err(mvd::Error::Format { path: texture.into(), problem });
    }
    let held = frames.unwrap_or(1).min(HELD_FRAMES) * views.min(HELD_VIEWS);
    let bytes = (ENCODING_BYTES + HELD_PICTURE_BYTES * held as u64) * size.area() as u64;
    mvd::ensure_memory(bytes, &format!("coding pictures of {size}"), SMALLER)
}
