//! 8-bit video whose frames can be read in any order.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::layout::{Layout, open, read_at};
use crate::{Error, FrameRate, Picture, PixelFormat, Plane, Result, Size};

/// A video of 8-bit 4:2:0 or gray pictures. It is cheap to clone.
///
/// If its file had to be converted, it keeps the result in a scratch file that has no name, which
/// the system removes with the last clone, or when the process ends in whatever way.
#[derive(Clone, Debug)]
pub struct VideoFile {
    path: PathBuf,
    layout: Layout,
    format: PixelFormat,
    scratch: Option<Arc<File>>,
    /// The luma rows that are read, if not all.
    bands: Option<Arc<[Range<usize>]>>,
}

impl VideoFile {
    /// A headerless file, which must hold a whole number of frames.
    pub fn raw(path: impl AsRef<Path>, size: Size, format: PixelFormat) -> Result<Self> {
        Self::new(path.as_ref(), Layout::raw(path.as_ref(), size, format.into())?, None)
    }

    /// A y4m file that needs no conversion. This finds its frames, but reads no samples.
    pub fn y4m(path: impl AsRef<Path>) -> Result<Self> {
        Self::new(path.as_ref(), Layout::y4m(path.as_ref())?, None)
    }

    /// `layout` is that of `scratch` if there is one, and otherwise that of `path`.
    pub(crate) fn new(path: &Path, layout: Layout, scratch: Option<File>) -> Result<Self> {
        let format = layout.format.plain().ok_or_else(|| {
            Error::format(path, format!("is {}, where yuv420p or gray is needed", layout.format))
        })?;
        Ok(Self { path: path.into(), layout, format, scratch: scratch.map(Arc::new), bands: None })
    }

    /// What the video was read or converted from. Only a [`reader`](Self::reader) is sure to give
    /// its pictures.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The size of the luma plane.
    pub fn size(&self) -> Size {
        let height = self.bands.as_ref().map(|bands| bands.iter().map(Range::len).sum());
        Size::new(self.layout.size.width, height.unwrap_or(self.layout.size.height))
    }

    pub(crate) fn keep_bands(&mut self, bands: &[Range<usize>]) {
        self.bands = Some(bands.into());
    }

    /// Which planes the pictures have.
    pub fn format(&self) -> PixelFormat {
        self.format
    }

    /// The frame rate, if the file states one.
    pub fn fps(&self) -> Option<FrameRate> {
        self.layout.fps
    }

    /// How many frames the video holds.
    pub fn frames(&self) -> usize {
        self.layout.frames
    }

    /// Opens the video. Readers are independent of each other.
    pub fn reader(&self) -> Result<VideoReader> {
        let file = match &self.scratch {
            Some(scratch) => scratch.clone(),
            None => Arc::new(open(&self.path)?.0),
        };
        Ok(VideoReader { file, video: self.clone() })
    }
}

/// An open video, from which frames can be read in any order.
#[derive(Debug)]
pub struct VideoReader {
    file: Arc<File>,
    video: VideoFile,
}

impl VideoReader {
    /// Reads all planes of frame number `frame`.
    pub fn read(&mut self, frame: usize) -> Result<Picture> {
        let luma = self.read_luma(frame)?;
        if self.video.format == PixelFormat::Gray {
            return Ok(Picture::gray(luma));
        }
        let stored = self.video.layout.size;
        let cb = self.plane(frame, stored.area(), 2)?;
        Picture::yuv420(luma, cb, self.plane(frame, stored.area() + stored.chroma().area(), 2)?)
    }

    /// Reads only the luma of frame number `frame`.
    pub fn read_luma(&mut self, frame: usize) -> Result<Plane> {
        self.plane(frame, 0, 1)
    }

    /// The plane that starts `start` bytes into a frame.
    fn plane(&self, frame: usize, start: usize, subsampling: usize) -> Result<Plane> {
        let video = &self.video;
        if frame >= video.frames() {
            return Err(self.ends_before(frame));
        }
        let offset = video.layout.offset(frame);
        let size = if subsampling == 1 { video.size() } else { video.size().chroma() };
        let mut plane = Plane::filled(size, 0);
        let (mut rest, whole) = (plane.data_mut(), 0..video.layout.size.height);
        for band in video.bands.as_deref().unwrap_or(std::slice::from_ref(&whole)) {
            let rows;
            (rows, rest) = rest.split_at_mut(band.len().div_ceil(subsampling) * size.width);
            let at = offset + (start + band.start / subsampling * size.width) as u64;
            read_at(&self.file, rows, at).map_err(|error| match error.kind() {
                io::ErrorKind::UnexpectedEof => self.ends_before(frame),
                _ => Error::reading(&video.path)(error),
            })?;
        }
        Ok(plane)
    }

    fn ends_before(&self, frame: usize) -> Error {
        Error::Truncated {
            path: self.video.path.clone(),
            frames: self.video.frames().min(frame),
            needed: frame.saturating_add(1),
        }
    }
}
