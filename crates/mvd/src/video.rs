//! 8-bit video whose frames can be read in any order.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::layout::{Layout, open, read_at};
use crate::{ColourTags, Error, FrameRate, Halves, Picture, PixelFormat, Plane, Result, Size};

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
    /// Where `scratch` has the same pictures at 10 bits, if it does.
    pub(crate) deep: Option<Arc<Layout>>,
    /// The luma rows that are read, if not all.
    bands: Option<Arc<[Range<usize>]>>,
    /// The depth that is joined to each picture, if any.
    joined: Option<Arc<(Halves, VideoFile)>>,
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
    pub(crate) fn new(path: &Path, layout: Layout, scratch: Option<Arc<File>>) -> Result<Self> {
        let format = layout.format.plain().ok_or_else(|| {
            Error::format(path, format!("is {}, where yuv420p or gray is needed", layout.format))
        })?;
        Ok(Self {
            path: path.into(),
            layout,
            format,
            scratch,
            deep: None,
            bands: None,
            joined: None,
        })
    }

    /// What the video was read or converted from. Only a [`reader`](Self::reader) is sure to give
    /// its pictures.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The size of the luma plane.
    pub fn size(&self) -> Size {
        self.joined.as_ref().map_or_else(|| self.own_size(), |joined| joined.0.size())
    }

    fn own_size(&self) -> Size {
        let height = self.bands.as_ref().map(|bands| bands.iter().map(Range::len).sum());
        Size::new(self.layout.size.width, height.unwrap_or(self.layout.size.height))
    }

    pub(crate) fn keep_bands(&mut self, bands: &[Range<usize>]) {
        self.bands = Some(bands.into());
    }

    /// This colour with `depth` in each picture, at 8 bits.
    pub(crate) fn joined(&self, halves: Halves, depth: &Self) -> Self {
        Self { deep: None, joined: Some(Arc::new((halves, depth.clone()))), ..self.clone() }
    }

    /// Which planes the pictures have.
    pub fn format(&self) -> PixelFormat {
        if self.joined.is_some() { PixelFormat::Yuv420 } else { self.format }
    }

    /// The frame rate, if the file states one.
    pub fn fps(&self) -> Option<FrameRate> {
        self.layout.fps
    }

    /// What the samples that a reader gives mean as colours.
    pub fn colour(&self) -> ColourTags {
        self.layout.colour
    }

    pub(crate) fn with_colour(mut self, colour: ColourTags) -> Self {
        self.layout.colour = colour;
        self
    }

    /// How many frames the video holds.
    pub fn frames(&self) -> usize {
        self.layout.frames
    }

    /// Whether [`VideoReader::read_10_bits`] gives more than the 8-bit samples widened, which takes
    /// a texture of more bits and [`OpenOptions::keeps_10_bits`](crate::OpenOptions::keeps_10_bits).
    pub fn has_10_bits(&self) -> bool {
        self.deep.is_some()
    }

    /// Opens the video. Readers are independent of each other.
    pub fn reader(&self) -> Result<VideoReader> {
        self.file()?;
        Ok(VideoReader { video: self.clone() })
    }

    fn file(&self) -> Result<Arc<File>> {
        self.scratch.clone().map_or_else(|| Ok(Arc::new(open(&self.path)?.0)), Ok)
    }
}

/// A video from which frames can be read in any order. Its file is open only while one is read, so
/// there may be more readers than a process may have open files.
#[derive(Debug)]
pub struct VideoReader {
    video: VideoFile,
}

impl VideoReader {
    /// Reads all planes of frame number `frame`.
    pub fn read(&mut self, frame: usize) -> Result<Picture> {
        let file = self.video.file()?;
        let luma = self.plane(&file, frame, 0)?;
        let picture = match self.video.format {
            PixelFormat::Gray => Picture::gray(luma),
            PixelFormat::Yuv420 => {
                Picture::yuv420(luma, self.plane(&file, frame, 1)?, self.plane(&file, frame, 2)?)?
            }
        };
        match self.video.joined.as_deref() {
            Some((halves, depth)) => halves.join(picture, &depth.reader()?.read_luma(frame)?),
            None => Ok(picture),
        }
    }

    /// Reads only the luma of frame number `frame`.
    pub fn read_luma(&mut self, frame: usize) -> Result<Plane> {
        match self.video.joined {
            Some(_) => Ok(self.read(frame)?.into_planes().0),
            None => self.plane(&*self.video.file()?, frame, 0),
        }
    }

    /// Reads frame number `frame` as samples from 0 to 1023: its luma, and unless it is gray its Cb
    /// and Cr, one after the other. Unless the video [has them](VideoFile::has_10_bits), they are
    /// the 8-bit samples times four.
    pub fn read_10_bits(&mut self, frame: usize) -> Result<Vec<u16>> {
        let Some(deep) = &self.video.deep else {
            let picture = self.read(frame)?;
            return Ok(picture
                .planes()
                .flat_map(Plane::data)
                .map(|&it| u16::from(it) << 2)
                .collect());
        };
        let (file, mut samples) = (self.video.file()?, Vec::new());
        for index in 0..deep.format.planes(deep.size).len() {
            let bytes = self.bytes(&file, deep, frame, index)?;
            samples.extend(bytes.as_chunks().0.iter().map(|&it| u16::from_le_bytes(it)));
        }
        Ok(samples)
    }

    fn plane(&self, file: &File, frame: usize, index: usize) -> Result<Plane> {
        let size = if index == 0 { self.video.own_size() } else { self.video.own_size().chroma() };
        Plane::from_vec(size, self.bytes(file, &self.video.layout, frame, index)?)
    }

    /// The rows that are read of plane number `index`.
    fn bytes(&self, file: &File, layout: &Layout, frame: usize, index: usize) -> Result<Vec<u8>> {
        let video = &self.video;
        if frame >= video.frames() {
            return Err(self.ends_before(frame));
        }
        let (planes, sample_bytes) =
            (layout.format.planes(layout.size), layout.format.sample_bytes());
        let start = sample_bytes * planes[..index].iter().map(|it| it.area()).sum::<usize>();
        let (row_bytes, subsampling) = (sample_bytes * planes[index].width, 1 + index.min(1));
        let mut bytes = vec![0; row_bytes * video.own_size().height.div_ceil(subsampling)];
        let (mut rest, whole) = (&mut bytes[..], 0..layout.size.height);
        for band in video.bands.as_deref().unwrap_or(std::slice::from_ref(&whole)) {
            let rows;
            (rows, rest) = rest.split_at_mut(band.len().div_ceil(subsampling) * row_bytes);
            let at = layout.offset(frame) + (start + band.start / subsampling * row_bytes) as u64;
            read_at(file, rows, at).map_err(|error| match error.kind() {
                io::ErrorKind::UnexpectedEof => self.ends_before(frame),
                _ => Error::reading(&video.path)(error),
            })?;
        }
        Ok(bytes)
    }

    fn ends_before(&self, frame: usize) -> Error {
        Error::Truncated {
            path: self.video.path.clone(),
            frames: self.video.frames().min(frame),
            needed: frame.saturating_add(1),
        }
    }
}
