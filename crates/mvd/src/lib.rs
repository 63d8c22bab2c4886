#![doc = include_str!("../README.md")]

mod camera;
mod camera_file;
mod child;
mod error;
mod frame_rate;
mod picture;
mod scene;
mod scene_file;
mod sources;
mod text;
mod video;
mod writer;

pub use camera::{Camera, Disparity, ViewId};
pub use camera_file::Cameras;
pub use child::{Child, ChildError};
pub use error::{Error, Result};
pub use frame_rate::FrameRate;
pub use picture::{Picture, PixelFormat, Plane, Size};
pub use scene::{Scene, View, Viewpoint};
pub use scene_file::{SceneFile, ViewEntry};
pub use text::read_text;
pub use video::{VideoFile, VideoReader};
pub use writer::VideoWriter;

/// The largest width or height of a picture.
pub const MAX_DIMENSION: usize = 16_384;
/// The most views in a scene.
pub const MAX_VIEWS: usize = 256;
/// The side of the square of pixels that one sample of a [`View::mask`] covers.
pub const MASK_BLOCK: usize = 16;
