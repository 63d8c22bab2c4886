#![doc = include_str!("../README.md")]

mod camera;
mod camera_file;
mod check;
mod child;
mod colour;
mod conversion;
mod error;
mod fields;
mod frame_rate;
mod halves;
mod htm;
mod import;
mod layout;
mod open;
mod picture;
mod placement;
mod pose;
mod raw;
mod raw_format;
mod restore;
mod rig;
mod room;
mod scene;
mod scene_file;
mod sources;
mod text;
mod timing;
mod video;
mod writer;

pub use camera::{Camera, Disparity, ViewId};
pub use camera_file::Cameras;
pub use check::{Agreement, Checked, Finding, Mistake};
pub use child::{Child, ChildError};
pub use colour::ColourTags;
pub use conversion::Conversion;
pub use error::{Error, Result};
pub use frame_rate::FrameRate;
pub use halves::Halves;
pub use import::{Array, ColourMap, ffmpeg_every_frame};
pub use open::{OpenOptions, Outline};
pub use picture::{Picture, PixelFormat, Plane, Size};
pub use pose::{Pose, Projection};
pub use raw_format::RawFormat;
pub use restore::DepthRestorer;
pub use room::{ensure_disk, ensure_memory};
pub use scene::{Scene, View, Viewpoint};
pub use scene_file::{DepthKind, DepthRange, Packing, SceneFile, UnknownDepth, ViewEntry};
pub use text::{read_text, read_toml};
pub use timing::{FrameTimes, Sound};
pub use video::{VideoFile, VideoReader};
pub use writer::VideoWriter;

/// The largest width or height of a picture.
pub const MAX_DIMENSION: usize = 16_384;
/// The most views in a scene.
pub const MAX_VIEWS: usize = 256;
/// The side of the square of pixels that one sample of a [`View::mask`] covers.
pub const MASK_BLOCK: usize = 16;
