//! The arguments that name a scene: its file, or its videos and how to read them.

use std::path::{Path, PathBuf};

use mvd::{
    ColourMap, DepthKind, DepthRange, FrameRate, Packing, RawFormat, SceneFile, Size, UnknownDepth,
    ViewEntry, ViewId,
};
use pipeline::{Error, Input, Result};

const HEADING: &str = "Input (these win over a scene file's keys)";

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct InputArgs {
    /// The scene file, unless --texture names the videos
    #[arg(required_unless_present = "texture", conflicts_with_all = ["texture", "depth", "views", "cameras"])]
    scene: Option<PathBuf>,

    #[command(flatten)]
    flags: SceneFlags,
}

impl InputArgs {
    pub(super) fn into_input(self) -> Result<Input> {
        self.flags.into_input(self.scene.as_deref())
    }
}

// What stands for a scene file, or amends one.
#[derive(clap::Args)]
#[group(skip)]
pub(super) struct SceneFlags {
    /// A view's colour: a video, an image, an array, a folder of them, or a pattern such as 'rgb_%d.png'. Repeat it for more views
    #[arg(long, value_name = "VIDEO", help_heading = HEADING)]
    texture: Vec<PathBuf>,

    /// The depth of each --texture, in the same order and in any of the same forms
    #[arg(long, value_name = "VIDEO", help_heading = HEADING)]
    depth: Vec<PathBuf>,

    /// How far the viewer of a single view may move to either side: the percentage of the width by which near then moves against far [default: 2]
    #[arg(long, value_name = "PERCENT", allow_negative_numbers = true, help_heading = HEADING)]
    parallax: Option<f64>,

    /// Each --texture holds its depth too: side-by-side or stacked
    #[arg(long, value_name = "HOW", help_heading = HEADING)]
    packing: Option<Packing>,

    /// Packed depth is the left or the upper half
    #[arg(long, help_heading = HEADING)]
    depth_first: bool,

    /// The columns or rows between packed colour and depth [default: a plain bar is found]
    #[arg(long, value_name = "N", help_heading = HEADING)]
    divider: Option<usize>,

    /// The map that made the depth's colours: inferno, magma, plasma, viridis, cividis, turbo, jet, hot, spectral, hue, or gray to read the luma [default: told from the colours]
    #[arg(long, aliases = ["color-map", "colormap"], value_name = "MAP", help_heading = HEADING)]
    colour_map: Option<ColourMap>,

    /// The channel, layer or array that holds the depth, such as Z, A or depths [default: the likeliest]
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    depth_channel: Option<String>,

    /// Which of a file's video tracks holds the colour, from 0 [default: the likeliest]
    #[arg(long, value_name = "N", help_heading = HEADING)]
    texture_track: Option<usize>,

    /// Which of a file's video tracks holds the depth, from 0 [default: the likeliest]
    #[arg(long, value_name = "N", help_heading = HEADING)]
    depth_track: Option<usize>,

    /// What becomes of unknown depth: fill, for a sensor's holes, or far, for an empty background [default: told from its shape]
    #[arg(long, value_name = "HOW", help_heading = HEADING)]
    unknown_depth: Option<UnknownDepth>,

    /// The depth is upside down
    #[arg(long, help_heading = HEADING)]
    flip_depth: bool,

    /// Near is dark in the depth
    #[arg(long, help_heading = HEADING)]
    invert_depth: bool,

    /// What depth samples measure: inverse (the default), metric with 0 for unknown, or disparity
    #[arg(long, value_name = "KIND", help_heading = HEADING)]
    depth_kind: Option<DepthKind>,

    /// What turns a metric sample into the cameras' unit, or a disparity into pixels
    #[arg(long, value_name = "FACTOR", allow_negative_numbers = true, help_heading = HEADING)]
    depth_scale: Option<f64>,

    /// The range of inverse depth: full (the default), or limited for 16 to 235
    #[arg(long, value_name = "RANGE", help_heading = HEADING)]
    depth_range: Option<DepthRange>,

    /// A camera file of HTM, VSRS or MPEG Immersive Video, or the folder of a COLMAP text model
    #[arg(long, value_name = "FILE", help_heading = HEADING)]
    cameras: Option<PathBuf>,

    /// The id of each --texture in the camera file [default: 1,2,…]
    #[arg(long, value_name = "ID,…", value_delimiter = ',', help_heading = HEADING)]
    views: Vec<u32>,

    /// Whether VSRS's cameras are a rectified row, where their matrices do not tell
    #[arg(long, value_name = "BOOL", help_heading = HEADING)]
    rectified: Option<bool>,

    /// The distance of the nearest depth, where the camera file gives none
    #[arg(long, value_name = "Z", allow_negative_numbers = true, help_heading = HEADING)]
    z_near: Option<f64>,

    /// The distance of the farthest depth
    #[arg(long, value_name = "Z", allow_negative_numbers = true, help_heading = HEADING)]
    z_far: Option<f64>,

    /// The frame rate, such as 30, 29.97 or 30000/1001 [default: the texture's]
    #[arg(long, value_name = "RATE", help_heading = HEADING)]
    fps: Option<FrameRate>,

    /// The size of raw video
    #[arg(long, value_name = "WxH", help_heading = HEADING)]
    size: Option<Size>,

    /// The size of raw depth, if it differs
    #[arg(long, value_name = "WxH", help_heading = HEADING)]
    depth_size: Option<Size>,

    /// The format of raw texture as ffmpeg names it, such as yuv420p10le [default: yuv420p]
    #[arg(long, value_name = "FORMAT", help_heading = HEADING)]
    texture_format: Option<RawFormat>,

    /// The format of raw depth, such as gray16le [default: gray or yuv420p, by its length]
    #[arg(long, value_name = "FORMAT", help_heading = HEADING)]
    depth_format: Option<RawFormat>,
}

impl SceneFlags {
    pub(super) fn into_input(self, scene: Option<&Path>) -> Result<Input> {
        let Some(path) = scene else {
            let mut keys = SceneFile::default();
            (keys.views, keys.cameras) = (self.entries()?, self.cameras.clone());
            return Ok(Input::described(self.over(keys)));
        };
        Ok(Input::amended(path, self.over(SceneFile::read(path)?)))
    }

    fn entries(&self) -> Result<Vec<ViewEntry>> {
        let count = self.texture.len();
        for (flag, given) in [("--depth", self.depth.len()), ("--views", self.views.len())] {
            if given != 0 && given != count {
                return Err(Error::Usage(format!(
                    "--texture names {count} and {flag} {given}; give one of each for every view"
                )));
            }
        }
        let entry = |(index, texture): (usize, &PathBuf)| {
            let id = ViewId(self.views.get(index).copied().unwrap_or(index as u32 + 1));
            match self.depth.get(index) {
                Some(depth) => ViewEntry::new(id, texture, depth),
                None => ViewEntry::packed(id, texture),
            }
        };
        Ok(self.texture.iter().enumerate().map(entry).collect())
    }

    fn over(&self, mut keys: SceneFile) -> SceneFile {
        keys.parallax = self.parallax.or(keys.parallax);
        keys.packing = self.packing.or(keys.packing);
        keys.depth_first = self.depth_first.then_some(true).or(keys.depth_first);
        keys.invert_depth = self.invert_depth.then_some(true).or(keys.invert_depth);
        keys.flip_depth = self.flip_depth.then_some(true).or(keys.flip_depth);
        keys.divider = self.divider.or(keys.divider);
        keys.colour_map = self.colour_map.or(keys.colour_map);
        keys.depth_channel = self.depth_channel.clone().or(keys.depth_channel);
        keys.texture_track = self.texture_track.or(keys.texture_track);
        keys.depth_track = self.depth_track.or(keys.depth_track);
        keys.unknown_depth = self.unknown_depth.or(keys.unknown_depth);
        keys.depth_kind = self.depth_kind.or(keys.depth_kind);
        keys.depth_scale = self.depth_scale.or(keys.depth_scale);
        keys.depth_range = self.depth_range.or(keys.depth_range);
        keys.rectified = self.rectified.or(keys.rectified);
        keys.z_near = self.z_near.or(keys.z_near);
        keys.z_far = self.z_far.or(keys.z_far);
        for view in &mut keys.views {
            view.z_near = view.z_near.filter(|_| self.z_near.is_none());
            view.z_far = view.z_far.filter(|_| self.z_far.is_none());
        }
        keys.fps = self.fps.or(keys.fps);
        keys.texture_format = self.texture_format.or(keys.texture_format);
        keys.depth_format = self.depth_format.or(keys.depth_format);
        if let Some(Size { width, height }) = self.size {
            (keys.width, keys.height) = (Some(width), Some(height));
        }
        if let Some(Size { width, height }) = self.depth_size {
            (keys.depth_width, keys.depth_height) = (Some(width), Some(height));
        }
        keys
    }
}
