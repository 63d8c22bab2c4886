//! Reading raw YUV and y4m, a frame at a time.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::{Error, FrameRate, MAX_DIMENSION, Picture, PixelFormat, Plane, Result, Size};

const Y4M_MAGIC: &[u8] = b"YUV4MPEG2";
const MAX_Y4M_LINE: u64 = 1024;
/// Files that hold coded video or single images, which would otherwise be misread as raw.
const CODED_EXTENSIONS: [&str; 14] = [
    "264", "265", "avi", "h264", "hevc", "jpeg", "jpg", "mkv", "mov", "mp4", "pfm", "png", "ts",
    "webm",
];

/// A video file whose layout is known. It holds no open file, and is cheap to clone.
#[derive(Clone, Debug)]
pub struct VideoFile {
    path: PathBuf,
    size: Size,
    format: PixelFormat,
    fps: Option<FrameRate>,
    frames: usize,
    /// Where each frame's samples start, if the file has headers.
    offsets: Option<Arc<[u64]>>,
    /// The luma rows that are read, if not all.
    bands: Option<Arc<[Range<usize>]>>,
}

impl VideoFile {
    /// A headerless file, which must hold a whole number of frames.
    pub fn raw(path: impl AsRef<Path>, size: Size, format: PixelFormat) -> Result<Self> {
        let path = path.as_ref();
        check_size(path, size)?;
        let (_, bytes) = open(path)?;
        let frame_bytes = format.frame_bytes(size) as u64;
        if bytes % frame_bytes != 0 {
            return Err(Error::SizeMismatch { path: path.into(), bytes, size, format });
        }
        Ok(Self {
            path: path.into(),
            size,
            format,
            fps: None,
            frames: (bytes / frame_bytes) as usize,
            offsets: None,
            bands: None,
        })
    }

    /// A y4m file. This reads its header and finds its frames, but reads no samples.
    pub fn y4m(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let (file, bytes) = open(path)?;
        let mut input = BufReader::with_capacity(256, file);
        let header = read_line(&mut input).map_err(Error::reading(path))?;
        let (size, format, fps) = parse_y4m_header(path, &header)?;
        let mut offsets = Vec::new();
        let mut position = header.len() as u64;
        while position < bytes {
            let marker = input
                .seek(SeekFrom::Start(position))
                .and_then(|_| read_line(&mut input))
                .map_err(Error::reading(path))?;
            let start = position + marker.len() as u64;
            position = start + format.frame_bytes(size) as u64;
            let frame = offsets.len();
            if position > bytes {
                let problem = format!("is truncated in frame {frame}; copy or export it again");
                return Err(Error::format(path, problem));
            }
            if !(marker.starts_with(b"FRAME") && marker.ends_with(b"\n")) {
                let problem = format!("has no FRAME marker at frame {frame}; export it again");
                return Err(Error::format(path, problem));
            }
            offsets.push(start);
        }
        Ok(Self {
            path: path.into(),
            size,
            format,
            fps,
            frames: offsets.len(),
            offsets: Some(offsets.into()),
            bands: None,
        })
    }

    /// The file as y4m if its name or first bytes say so, and `None` if it must be raw.
    pub(crate) fn self_describing(path: &Path) -> Result<Option<Self>> {
        let mut start = Vec::new();
        let mut magic = open(path)?.0.take(Y4M_MAGIC.len() as u64);
        magic.read_to_end(&mut start).map_err(Error::reading(path))?;
        if start == Y4M_MAGIC || has_extension(path, "y4m") {
            return Self::y4m(path).map(Some);
        }
        if CODED_EXTENSIONS.iter().any(|e| has_extension(path, e)) {
            let problem = "is neither raw YUV nor y4m; convert it with `ffmpeg -i FILE OUT.y4m`";
            return Err(Error::format(path, problem));
        }
        Ok(None)
    }

    /// Where the file is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The size of the luma plane.
    pub fn size(&self) -> Size {
        let height = self.bands.as_ref().map(|bands| bands.iter().map(Range::len).sum());
        Size::new(self.size.width, height.unwrap_or(self.size.height))
    }

    pub(crate) fn keep_bands(&mut self, bands: &[Range<usize>]) {
        self.bands = Some(bands.into());
    }

    /// Which planes the file holds.
    pub fn format(&self) -> PixelFormat {
        self.format
    }

    /// The frame rate, if the file states one.
    pub fn fps(&self) -> Option<FrameRate> {
        self.fps
    }

    /// How many frames the file holds.
    pub fn frames(&self) -> usize {
        self.frames
    }

    /// Whether the file has no headers.
    pub fn is_raw(&self) -> bool {
        self.offsets.is_none() && self.bands.is_none()
    }

    /// Opens the file. Readers are independent of each other.
    pub fn reader(&self) -> Result<VideoReader> {
        Ok(VideoReader { file: open(&self.path)?.0, video: self.clone() })
    }
}

/// An open video file, from which frames can be read in any order.
#[derive(Debug)]
pub struct VideoReader {
    file: File,
    video: VideoFile,
}

impl VideoReader {
    /// Reads all planes of frame number `frame`.
    pub fn read(&mut self, frame: usize) -> Result<Picture> {
        let luma = self.read_luma(frame)?;
        if self.video.format == PixelFormat::Gray {
            return Ok(Picture::gray(luma));
        }
        let stored = self.video.size;
        let cb = self.plane(frame, stored.area(), 2)?;
        Picture::yuv420(luma, cb, self.plane(frame, stored.area() + stored.chroma().area(), 2)?)
    }

    /// Reads only the luma of frame number `frame`.
    pub fn read_luma(&mut self, frame: usize) -> Result<Plane> {
        self.plane(frame, 0, 1)
    }

    /// The plane that starts `start` bytes into a frame.
    fn plane(&mut self, frame: usize, start: usize, subsampling: usize) -> Result<Plane> {
        let video = &self.video;
        if frame >= video.frames {
            return Err(self.ends_before(frame));
        }
        let offset = match &video.offsets {
            Some(offsets) => offsets[frame],
            None => frame as u64 * video.format.frame_bytes(video.size) as u64,
        };
        let size = if subsampling == 1 { video.size() } else { video.size().chroma() };
        let mut plane = Plane::filled(size, 0);
        let (mut rest, whole) = (plane.data_mut(), 0..video.size.height);
        for band in video.bands.as_deref().unwrap_or(std::slice::from_ref(&whole)) {
            let rows;
            (rows, rest) = rest.split_at_mut(band.len().div_ceil(subsampling) * size.width);
            let at = offset + (start + band.start / subsampling * size.width) as u64;
            match self.file.seek(SeekFrom::Start(at)).and_then(|_| self.file.read_exact(rows)) {
                Ok(()) => {}
                Err(e) if e.kind() == io::ErrorKind::UnexpectedEof => {
                    return Err(self.ends_before(frame));
                }
                Err(e) => return Err(Error::reading(&video.path)(e)),
            }
        }
        Ok(plane)
    }

    fn ends_before(&self, frame: usize) -> Error {
        Error::Truncated {
            path: self.video.path.clone(),
            frames: self.video.frames.min(frame),
            needed: frame.saturating_add(1),
        }
    }
}

pub(crate) fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|e| e.eq_ignore_ascii_case(extension))
}

/// Opens a regular file and tells its length. A pipe could block here, and cannot be read twice.
fn open(path: &Path) -> Result<(File, u64)> {
    let metadata = path.metadata().map_err(Error::reading(path))?;
    if !metadata.is_file() {
        let problem = "is not a regular file; name a raw YUV or y4m file";
        return Err(Error::format(path, problem));
    }
    let file = File::open(path).map_err(Error::reading(path))?;
    Ok((file, metadata.len()))
}

fn check_size(path: &Path, size: Size) -> Result<()> {
    if size.is_supported() {
        return Ok(());
    }
    let problem = format!("is {size}; width and height must be from 1 to {MAX_DIMENSION}");
    Err(Error::format(path, problem))
}

fn read_line(input: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let mut line = Vec::new();
    input.take(MAX_Y4M_LINE).read_until(b'\n', &mut line)?;
    Ok(line)
}

fn parse_y4m_header(path: &Path, header: &[u8]) -> Result<(Size, PixelFormat, Option<FrameRate>)> {
    use y4m::Colorspace::{C420, C420jpeg, C420mpeg2, C420paldv, Cmono};

    let text = String::from_utf8_lossy(header);
    // Of a repeated tag the last counts, as in the y4m crate.
    let tag = |name| text.split_whitespace().rev().find_map(|t| t.strip_prefix(name));
    let unsupported = || {
        let problem = format!(
            "has the colour format C{}; convert it to 8-bit 4:2:0 or 4:0:0 with `ffmpeg -i FILE \
             -pix_fmt yuv420p OUT.y4m` (`gray` for depth)",
            tag('C').unwrap_or_default()
        );
        Error::format(path, problem)
    };
    // The y4m crate multiplies the two before it checks them.
    if let (Some(Ok(width)), Some(Ok(height))) =
        (tag('W').map(str::parse), tag('H').map(str::parse))
    {
        check_size(path, Size::new(width, height))?;
    }
    let decoder = y4m::decode(header).map_err(|error| match error {
        y4m::Error::UnknownColorspace => unsupported(),
        _ => Error::format(path, "has no valid y4m header; if it is raw, name it .yuv"),
    })?;
    let format = match decoder.get_colorspace() {
        C420 | C420jpeg | C420mpeg2 | C420paldv => PixelFormat::Yuv420,
        Cmono => PixelFormat::Gray,
        _ => return Err(unsupported()),
    };
    let size = Size::new(decoder.get_width(), decoder.get_height());
    check_size(path, size)?;
    // The crate would assume 25 frames per second where the header is silent.
    let fps = tag('F').and_then(|_| {
        let ratio = decoder.get_framerate();
        FrameRate::new(ratio.num.try_into().ok()?, ratio.den.try_into().ok()?)
    });
    Ok((size, format, fps))
}
