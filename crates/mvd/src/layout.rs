//! Where the frames of a raw or y4m file lie.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use crate::{ColourTags, Error, FrameRate, MAX_DIMENSION, RawFormat, Result, Size};

pub(crate) const Y4M_MAGIC: &str = "YUV4MPEG2";
const MAX_Y4M_LINE: u64 = 4096;

/// All that it takes to find a sample in a file.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub(crate) size: Size,
    pub(crate) format: RawFormat,
    pub(crate) fps: Option<FrameRate>,
    pub(crate) frames: usize,
    /// Whether the samples use their whole range, if the file says.
    pub(crate) is_full_range: Option<bool>,
    pub(crate) colour: ColourTags,
    /// Where each frame's samples start, if the file has headers.
    pub(crate) offsets: Option<Arc<[u64]>>,
}

impl Layout {
    pub(crate) fn headerless(size: Size, format: RawFormat, frames: usize) -> Self {
        let colour = ColourTags::UNTAGGED;
        Self { size, format, fps: None, frames, is_full_range: None, colour, offsets: None }
    }

    /// Of frames that start at `offsets`.
    pub(crate) fn scattered(
        size: Size,
        format: RawFormat,
        fps: Option<FrameRate>,
        offsets: Vec<u64>,
    ) -> Self {
        let layout = Self::headerless(size, format, offsets.len());
        Self { fps, offsets: Some(offsets.into()), ..layout }
    }

    /// Of a headerless file, which must hold a whole number of frames.
    pub(crate) fn raw(path: &Path, size: Size, format: RawFormat) -> Result<Self> {
        check_size(path, size)?;
        let (_, bytes) = open(path)?;
        let frame_bytes = format.frame_bytes(size) as u64;
        if bytes % frame_bytes != 0 {
            return Err(Error::SizeMismatch { path: path.into(), bytes, size, format });
        }
        Ok(Self::headerless(size, format, (bytes / frame_bytes) as usize))
    }

    /// Reads a y4m file's header and finds its frames, but reads no samples.
    pub(crate) fn y4m(path: &Path) -> Result<Self> {
        let (file, bytes) = open(path)?;
        let mut input = BufReader::with_capacity(256, file);
        let header = read_line(&mut input).map_err(Error::reading(path))?;
        let layout = Self::of_y4m_header(path, &String::from_utf8_lossy(&header))?;
        let frame_bytes = layout.format.frame_bytes(layout.size) as u64;
        let mut offsets = Vec::new();
        let mut position = header.len() as u64;
        while position < bytes {
            let marker = input
                .seek(SeekFrom::Start(position))
                .and_then(|_| read_line(&mut input))
                .map_err(Error::reading(path))?;
            let start = position + marker.len() as u64;
            position = start + frame_bytes;
            let frame = offsets.len();
            if position > bytes || !(marker.starts_with(b"FRAME") && marker.ends_with(b"\n")) {
                let first = offsets.first().copied().unwrap_or(start);
                let cause =
                    layout.other_frame_length(&mut input, first, bytes).filter(|_| frame < 2);
                let problem = cause.unwrap_or_else(|| match position > bytes {
                    true => format!("is truncated in frame {frame}; copy or export it again"),
                    false => format!("has no FRAME marker at frame {frame}; export it again"),
                });
                return Err(Error::format(path, problem));
            }
            offsets.push(start);
        }
        Ok(Self { frames: offsets.len(), offsets: Some(offsets.into()), ..layout })
    }

    /// What to say if the first frame, from `start` on, is not as long as the header has it.
    fn other_frame_length(
        &self,
        input: &mut (impl Read + Seek),
        start: u64,
        end: u64,
    ) -> Option<String> {
        let (size, format) = (self.size, self.format);
        let stated = format.frame_bytes(size);
        input.seek(SeekFrom::Start(start)).ok()?;
        let mut input = BufReader::new(input.take(6 * size.area() as u64 + 6));
        let (mut read, mut next) = (0, None);
        while let (None, Ok(count @ 1..)) = (next, input.skip_until(b'F')) {
            read += count;
            let mut rest = Vec::new();
            let taken = input.by_ref().take(4).read_to_end(&mut rest).ok()?;
            next = (rest == b"RAME").then_some(read - 1);
            read += taken;
        }
        let length = next.unwrap_or(usize::try_from(end - start).ok()?);
        let tags = ["mono", "420", "422", "444", "mono16", "420p10", "422p10", "444p10"];
        let fits =
            |tag: &&str| RawFormat::of_y4m(tag).is_some_and(|it| it.frame_bytes(size) == length);
        let chroma_rows: usize = format.planes(size)[1..].iter().map(|it| it.height).sum();
        let cause = match tags.into_iter().find(fits) {
            _ if length == stated => return None,
            _ if format.bits > 8 && length + chroma_rows == stated => {
                "one less for each chroma row, as ffmpeg writes over 8 bits at an odd width; \
                 export it at an even width, at 8 bits or as 4:4:4"
                    .into()
            }
            Some(tag) => format!("as C{tag} would; write that in its header"),
            None if next.is_some() => {
                "up to the next FRAME marker, so the size or the colour format in its header is wrong; \
                 correct it".into()
            }
            None => return None,
        };
        Some(format!(
            "a frame of {size} {format} takes {stated} bytes, but its first has {length}, {cause}"
        ))
    }

    /// The `y4m` crate would refuse `Cmono16`, and assume a rate where the header is silent.
    fn of_y4m_header(path: &Path, header: &str) -> Result<Self> {
        // Of a repeated tag the last counts.
        let tag = |name: &str| header.split_whitespace().rev().find_map(|t| t.strip_prefix(name));
        let [width, height] = ["W", "H"].map(|name| tag(name)?.parse().ok());
        let is_header = header.starts_with(Y4M_MAGIC) && header.ends_with('\n');
        let (Some(width), Some(height), true) = (width, height, is_header) else {
            return Err(Error::format(path, "has no valid y4m header; if it is raw, name it .yuv"));
        };
        let size = Size::new(width, height);
        check_size(path, size)?;
        let colour = tag("C").unwrap_or("420");
        let format = RawFormat::of_y4m(colour).ok_or_else(|| {
            let problem = format!(
                "has the colour format C{colour}; convert it with `ffmpeg -i FILE -pix_fmt yuv420p \
                 OUT.y4m`"
            );
            Error::format(path, problem)
        })?;
        Ok(Self {
            fps: tag("F").and_then(|rate| rate.parse().ok()),
            is_full_range: tag("XCOLORRANGE=").map(|range| range == "FULL"),
            colour: ColourTags::of_y4m(tag),
            ..Self::headerless(size, format, 0)
        })
    }

    /// Where the samples of a frame start.
    pub(crate) fn offset(&self, frame: usize) -> u64 {
        match &self.offsets {
            Some(offsets) => offsets[frame],
            None => frame as u64 * self.format.frame_bytes(self.size) as u64,
        }
    }
}

/// Opens a regular file and tells its length. A pipe could block here, and cannot be read twice.
pub(crate) fn open(path: &Path) -> Result<(File, u64)> {
    let metadata = path.metadata().map_err(Error::reading(path))?;
    if !metadata.is_file() {
        let problem = "is not a regular file; it is read more than once, so save it as one";
        return Err(Error::format(path, problem));
    }
    let file = File::open(path).map_err(Error::reading(path))?;
    Ok((file, metadata.len()))
}

/// Fills `buffer` from `offset` on. Threads may share the file.
#[cfg(unix)]
pub(crate) fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, buffer, offset)
}

#[cfg(unix)]
pub(crate) fn write_at(file: &File, buffer: &[u8], offset: u64) -> io::Result<()> {
    std::os::unix::fs::FileExt::write_all_at(file, buffer, offset)
}

/// Held from a seek to the end of what follows it.
#[cfg(not(unix))]
static CURSOR: std::sync::Mutex<()> = std::sync::Mutex::new(());

/// Fills `buffer` from `offset` on. Threads may share the file.
#[cfg(not(unix))]
pub(crate) fn read_at(mut file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    let _held = CURSOR.lock();
    file.seek(SeekFrom::Start(offset))?;
    file.read_exact(buffer)
}

#[cfg(not(unix))]
pub(crate) fn write_at(mut file: &File, buffer: &[u8], offset: u64) -> io::Result<()> {
    let _held = CURSOR.lock();
    file.seek(SeekFrom::Start(offset))?;
    io::Write::write_all(&mut file, buffer)
}

pub(crate) fn check_size(path: &Path, size: Size) -> Result<()> {
    if size.is_supported() {
        return Ok(());
    }
    let problem = format!("is {size}; width and height must be from 1 to {MAX_DIMENSION}");
    Err(Error::format(path, problem))
}

pub(crate) fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|it| extensions.iter().any(|one| it.eq_ignore_ascii_case(one)))
}

fn read_line(input: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let mut line = Vec::new();
    input.take(MAX_Y4M_LINE).read_until(b'\n', &mut line)?;
    Ok(line)
}
