use std::path::{Path, PathBuf};
use std::str::FromStr;

use serde::de::{IntoDeserializer, value};
use serde::{Deserialize, Serialize};

use crate::{
    ColourMap, ColourTags, Error, FrameRate, MAX_DIMENSION, MAX_VIEWS, RawFormat, Result, Size,
    ViewId, read_toml,
};

/// What the samples of a depth video measure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DepthKind {
    /// Inverse distance, high for near, as in MPEG's test sequences and from most networks.
    Inverse,
    /// Distance along the camera's axis. 0 is unknown.
    Metric,
    /// The shift of a pixel from one view to the next. An integer 0 is unknown.
    Disparity,
}

/// Which integer samples of inverse depth are the farthest and the nearest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DepthRange {
    /// 0 and 255, at 8 bits.
    Full,
    /// 16 and 235, at 8 bits.
    Limited,
}

/// How colour and depth share the pictures of one video.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Packing {
    /// As the left and the right half.
    SideBySide,
    /// As the upper and the lower half.
    Stacked,
}

/// What becomes of depth samples that are unknown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum UnknownDepth {
    /// They take the depth of the farther side, which suits a sensor's holes.
    Fill,
    /// They lie behind all else, which suits a renderer's empty background.
    Far,
}

macro_rules! spelled_as_in_files {
    ($($name:ty),*) => {$(
        impl FromStr for $name {
            type Err = value::Error;

            fn from_str(name: &str) -> std::result::Result<Self, Self::Err> {
                Self::deserialize(name.into_deserializer())
            }
        }
    )*};
}

spelled_as_in_files!(ColourMap, DepthKind, DepthRange, Packing, UnknownDepth);

/// A scene file as it is written. [`Scene`](crate::Scene) is the checked form, with its videos.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SceneFile {
    /// Luma samples in a row of a texture's file. Only raw files need it.
    pub width: Option<usize>,
    /// Luma rows of a texture's file. Only raw files need it.
    pub height: Option<usize>,
    /// The frame rate. A video may state it instead.
    pub fps: Option<FrameRate>,
    /// How many frames to use, from the first; all if left out.
    pub frames: Option<usize>,
    /// The format of raw texture files; 8-bit 4:2:0 if left out.
    pub texture_format: Option<RawFormat>,
    /// The format of raw depth files; 8 bits if left out, and the chroma told from their length.
    pub depth_format: Option<RawFormat>,
    /// The width of raw depth files, if it is not the textures'.
    pub depth_width: Option<usize>,
    /// The height of raw depth files, if it is not the textures'.
    pub depth_height: Option<usize>,
    /// What depth samples measure; inverse distance if left out.
    pub depth_kind: Option<DepthKind>,
    /// What turns a sample into a distance in the cameras' unit, or into a disparity in pixels.
    pub depth_scale: Option<f64>,
    /// The range of inverse depth; full if left out, whatever a file's tags say.
    pub depth_range: Option<DepthRange>,
    /// Whether near is dark in inverse depth.
    pub invert_depth: Option<bool>,
    /// Whether the depth's rows run the other way than its texture's.
    pub flip_depth: Option<bool>,
    /// The channel, layer or array that holds the depth; the likeliest if left out.
    pub depth_channel: Option<String>,
    /// Which of a file's video tracks holds the colour, from 0; the likeliest if left out.
    pub texture_track: Option<usize>,
    /// Which of a file's video tracks holds the depth, likewise.
    pub depth_track: Option<usize>,
    /// The map that made the depth's colours; told from them if left out.
    #[serde(alias = "color_map", alias = "colormap")]
    pub colour_map: Option<ColourMap>,
    /// What becomes of unknown depth; told from its shape if left out.
    pub unknown_depth: Option<UnknownDepth>,
    /// Set this if each texture's file holds its depth too.
    pub packing: Option<Packing>,
    /// Whether packed depth is the left or the upper half.
    pub depth_first: Option<bool>,
    /// The columns or rows between packed colour and depth; a plain bar is found if left out.
    pub divider: Option<usize>,
    /// The camera file. Like all paths here, it is relative to the scene file.
    pub cameras: Option<PathBuf>,
    /// Whether VSRS's cameras are a rectified row; told from their matrices if left out.
    pub rectified: Option<bool>,
    /// The distance of depth sample 255, where the camera file gives none.
    pub z_near: Option<f64>,
    /// The distance of depth sample 0, where the camera file gives none.
    pub z_far: Option<f64>,
    /// How far the viewer of a single view may move to either side: the percentage of the width by
    /// which the nearest things then move against the farthest.
    pub parallax: Option<f64>,
    /// What the textures' samples mean as colours, in place of what their files say.
    pub colour: Option<ColourTags>,
    /// The `[[view]]` tables, in any order.
    #[serde(rename = "view", default)]
    pub views: Vec<ViewEntry>,
}

/// One `[[view]]` table of a scene file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ViewEntry {
    /// The view's number in the camera file; 1 if left out.
    #[serde(default = "first_id")]
    pub id: ViewId,
    /// The colour video.
    pub texture: PathBuf,
    /// The depth video, unless it is packed into the texture's.
    pub depth: Option<PathBuf>,
    /// The video that marks missing blocks: see [`View::mask`](crate::View::mask).
    pub mask: Option<PathBuf>,
    /// The name of the view's camera in a file that names them, if it does not end in the id.
    pub camera: Option<String>,
    /// This view's own [`SceneFile::z_near`].
    pub z_near: Option<f64>,
    /// This view's own [`SceneFile::z_far`].
    pub z_far: Option<f64>,
}

fn first_id() -> ViewId {
    ViewId(1)
}

impl ViewEntry {
    /// A view with nothing missing.
    pub fn new(id: ViewId, texture: impl Into<PathBuf>, depth: impl Into<PathBuf>) -> Self {
        Self { depth: Some(depth.into()), ..Self::packed(id, texture) }
    }

    /// A view whose one video holds both colour and depth.
    pub fn packed(id: ViewId, video: impl Into<PathBuf>) -> Self {
        Self {
            id,
            texture: video.into(),
            depth: None,
            mask: None,
            camera: None,
            z_near: None,
            z_far: None,
        }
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
            cameras: Some(cameras.into()),
            views,
            ..Self::default()
        }
    }

    /// Parses a scene file without looking at the files that it names.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if path.is_dir() {
            let problem = "is a folder; name a scene file, such as its scene.toml";
            return Err(Error::format(path, problem));
        }
        if crate::import::is_named_as_video(path) {
            let problem = "is a video, not a scene file; name it as a `texture` in one, or give --texture and --depth";
            return Err(Error::format(path, problem));
        }
        read_toml(path)
    }

    /// Creates or replaces the scene file at `path`.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        toml::to_string(self)
            .map_err(std::io::Error::other)
            .and_then(|text| std::fs::write(path, text))
            .map_err(Error::writing(path))
    }

    /// The ZNear and ZFar that the keys give `view`, if they give both.
    pub(crate) fn z_range(&self, view: &ViewEntry) -> Option<(f64, f64)> {
        view.z_near.or(self.z_near).zip(view.z_far.or(self.z_far))
    }

    /// Checks the keys against each other. `path` is the file that they are from.
    pub(crate) fn check(&self, path: &Path) -> Result<()> {
        let count = self.views.len();
        if !(1..=MAX_VIEWS).contains(&count) {
            let problem =
                format!("is given {count} times; a scene needs from 1 to {MAX_VIEWS} views");
            return Err(Error::field(path, "[[view]]", problem));
        }
        for (index, view) in self.views.iter().enumerate() {
            if self.views[..index].iter().any(|other| other.id == view.id) {
                let problem = format!("{} appears twice; give each view its own", view.id);
                return Err(Error::field(path, "id", problem));
            }
        }
        let any = |holds: &dyn Fn(&ViewEntry) -> bool| self.views.iter().any(holds);
        let kind = self.depth_kind.unwrap_or(DepthKind::Inverse);
        let (is_inverse, is_disparity) = (kind == DepthKind::Inverse, kind == DepthKind::Disparity);
        let (has_cameras, is_packed) = (self.cameras.is_some(), self.packing.is_some());
        let is_dimension =
            |it: Option<usize>| it.is_some_and(|it| (1..=MAX_DIMENSION).contains(&it));
        let depth_size = [self.depth_width, self.depth_height];
        let has_half_a_range = |it: &ViewEntry| {
            it.z_near.or(self.z_near).is_some() != it.z_far.or(self.z_far).is_some()
        };
        let rules = [
            ("frames", self.frames == Some(0), "is 0; it must be at least 1"),
            (
                "depth",
                !is_packed && any(&|it| it.depth.is_none()),
                "is missing; name each view's depth, or give `packing` if the texture holds it",
            ),
            (
                "packing",
                is_packed && any(&|it| it.depth.is_some()),
                "and `depth` are both given; keep one",
            ),
            ("depth_first", !is_packed && self.depth_first == Some(true), "needs `packing`"),
            ("divider", !is_packed && self.divider.is_some(), "needs `packing`"),
            (
                "packing",
                is_packed && (self.depth_channel.is_some() || self.depth_track.is_some()),
                "takes the depth from the texture's picture; remove `depth_channel` and `depth_track`",
            ),
            (
                "depth_width",
                depth_size != [None; 2] && !depth_size.into_iter().all(is_dimension),
                "and `depth_height` go together, and must be from 1 to 16384",
            ),
            (
                "depth_scale",
                is_inverse && self.depth_scale.is_some(),
                "needs a `depth_kind` of metric or disparity",
            ),
            (
                "depth_scale",
                self.depth_scale.is_some_and(|it| !(1e-12..1e12).contains(&it)),
                "must be above 0",
            ),
            (
                "invert_depth",
                !is_inverse && self.invert_depth == Some(true),
                "is only for a `depth_kind` of inverse; remove it",
            ),
            (
                "depth_range",
                !is_inverse && self.depth_range.is_some(),
                "is only for a `depth_kind` of inverse; remove it",
            ),
            (
                "cameras",
                count > 1 && !has_cameras && !is_disparity,
                "is missing; several views need a camera file, or a `depth_kind` of disparity",
            ),
            (
                "cameras",
                has_cameras && is_disparity,
                "is not used with disparities, which place the views themselves; remove it",
            ),
            ("camera", !has_cameras && any(&|it| it.camera.is_some()), "needs `cameras`"),
            ("rectified", !has_cameras && self.rectified.is_some(), "needs `cameras`"),
            ("z_near", any(&has_half_a_range), "and `z_far` go together; give both"),
            (
                "z_near",
                is_disparity && any(&|it| self.z_range(it).is_some()),
                "is not used with disparities; remove it and `z_far`",
            ),
            (
                "parallax",
                count > 1 && self.parallax.is_some(),
                "is for a scene of one view; with more, the viewer moves between the cameras",
            ),
            (
                "parallax",
                self.parallax.is_some_and(|it| !(0.01..=50.0).contains(&it)),
                "is a percentage of the width, and must be from 0.01 to 50",
            ),
        ];
        match rules.into_iter().find(|(_, is_broken, _)| *is_broken) {
            Some((field, _, problem)) => Err(Error::field(path, field, problem)),
            None => Ok(()),
        }
    }
}
