//! Reads video in whatever form it comes, and converts it once to the form that is coded.

mod depth;
mod ffmpeg;
mod image;
mod repair;
mod sequence;
mod still;
mod texture;

use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

pub(crate) use depth::{DepthReading, Span};
pub(crate) use image::Area;
use image::Image;

use crate::conversion::Step;
use crate::layout::{Layout, Y4M_MAGIC, has_extension, open, read_at};
use crate::{
    Error, FrameRate, OpenOptions, Picture, PixelFormat, RawFormat, Result, Size, VideoFile,
};

const RAW_EXTENSIONS: [&str; 5] = ["yuv", "raw", "gray", "y", "bin"];
/// These are never taken for raw, even if the scene states a size.
const CODED_EXTENSIONS: [&str; 21] = [
    "264", "265", "apng", "avi", "flv", "gif", "h264", "h265", "hevc", "ivf", "m2ts", "m4v", "mkv",
    "mov", "mp4", "mpg", "mts", "mxf", "nut", "ts", "webm",
];

/// Whether the name is that of a video or an image.
pub(crate) fn is_named_as_video(path: &Path) -> bool {
    [&RAW_EXTENSIONS[..], &CODED_EXTENSIONS, &sequence::EXTENSIONS, &["y4m"]]
        .iter()
        .any(|it| has_extension(path, it))
}

#[derive(Clone, Debug)]
enum Store {
    /// Raw or y4m.
    File(Layout),
    /// PNG or PFM files, one for each frame.
    Stills(Vec<PathBuf>),
    /// One video, or images.
    Ffmpeg(ffmpeg::Input),
}

/// A video as its user has it.
#[derive(Clone, Debug)]
pub(crate) struct Media {
    pub(crate) path: PathBuf,
    /// Of the stored pictures.
    pub(crate) size: Size,
    pub(crate) format: RawFormat,
    pub(crate) fps: Option<FrameRate>,
    /// A coded video's length is known only once it is decoded.
    pub(crate) frames: Option<usize>,
    /// The part of each picture to use, if not all.
    pub(crate) area: Option<Area>,
    is_full_range: Option<bool>,
    store: Store,
}

impl Media {
    /// Opens what describes itself, and gives `None` for a raw file. `could_be_raw` settles a name
    /// that does not tell.
    pub(crate) fn open(
        path: &Path,
        could_be_raw: bool,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Self>> {
        if let Some(files) = sequence::list(path, warnings)? {
            return if has_extension(&files[0], &still::EXTENSIONS) {
                let Image { size, format, .. } = still::read(&files[0])?;
                let (frames, store) = (Some(files.len()), Store::Stills(files));
                let path = path.into();
                Ok(Some(Self {
                    path,
                    size,
                    format,
                    fps: None,
                    frames,
                    area: None,
                    is_full_range: None,
                    store,
                }))
            } else {
                ffmpeg::probe(path, files, true).map(Some)
            };
        }
        let mut start = Vec::new();
        let mut magic = open(path)?.0.take(Y4M_MAGIC.len() as u64);
        magic.read_to_end(&mut start).map_err(Error::reading(path))?;
        if start == Y4M_MAGIC.as_bytes() || has_extension(path, &["y4m"]) {
            return Ok(Some(Self::of_file(path, Layout::y4m(path)?)));
        }
        let is_raw = has_extension(path, &RAW_EXTENSIONS)
            || (could_be_raw && !has_extension(path, &CODED_EXTENSIONS));
        if is_raw { Ok(None) } else { ffmpeg::probe(path, vec![path.into()], false).map(Some) }
    }

    pub(crate) fn of_file(path: &Path, layout: Layout) -> Self {
        let Layout { size, format, fps, frames, is_full_range, .. } = layout;
        let (path, frames, store) = (path.into(), Some(frames), Store::File(layout));
        Self { path, size, format, fps, frames, area: None, is_full_range, store }
    }

    /// The size of what is used of each picture.
    pub(crate) fn used_size(&self) -> Size {
        self.area.map_or(self.size, |area| area.size)
    }

    pub(crate) fn files(&self) -> &[PathBuf] {
        match &self.store {
            Store::File(_) => std::slice::from_ref(&self.path),
            Store::Stills(files) => files,
            Store::Ffmpeg(input) => &input.files,
        }
    }

    /// Whether each frame is a file of its own.
    pub(crate) fn is_images(&self) -> bool {
        self.frames.is_some() && !matches!(self.store, Store::File(_))
    }

    /// The video read in place, if its pictures can be used as they are stored.
    fn in_place(&self) -> Option<VideoFile> {
        match &self.store {
            Store::File(layout) if self.area.is_none() => {
                VideoFile::new(&self.path, layout.clone(), None).ok()
            }
            _ => None,
        }
    }

    /// What is done before a picture is handed on.
    fn first_steps(&self) -> Vec<Step> {
        let decoded = match &self.store {
            Store::Ffmpeg(input) => Some(input.step.clone()),
            _ => None,
        };
        let cropped = self.area.map(|Area { left, top, size: Size { width, height } }| {
            Step::Cropped { left, top, width, height }
        });
        decoded.into_iter().chain(cropped).collect()
    }

    /// Hands `take` the frames in turn, as many as `options` needs.
    fn for_each(
        &self,
        options: &OpenOptions<'_>,
        mut take: impl FnMut(Image) -> Result<()>,
    ) -> Result<()> {
        let limit = options.frames.unwrap_or(usize::MAX);
        let mut take = |image: Image| {
            take(match self.area {
                Some(area) => image.crop(area),
                None => image,
            })?;
            options.progress.inspect(|advance| advance());
            Ok(())
        };
        let parse = |bytes: &[u8]| {
            Image::from_planar(bytes, self.size, self.format)
                .map_err(|it| Error::format(&self.path, it))
        };
        match &self.store {
            Store::File(layout) => {
                let (file, mut bytes) =
                    (open(&self.path)?.0, vec![0; self.format.frame_bytes(self.size)]);
                (0..layout.frames.min(limit)).try_for_each(|frame| {
                    read_at(&file, &mut bytes, layout.offset(frame))
                        .map_err(Error::reading(&self.path))?;
                    take(parse(&bytes)?)
                })
            }
            Store::Stills(files) => files.iter().take(limit).try_for_each(|path| {
                let image = still::read(path)?;
                if (image.size, image.format) != (self.size, self.format) {
                    let problem = format!(
                        "is {} {}, but {} is {} {}; all images of a sequence must be alike",
                        image.size,
                        image.format,
                        files[0].display(),
                        self.size,
                        self.format
                    );
                    return Err(Error::format(path, problem));
                }
                take(image)
            }),
            Store::Ffmpeg(input) => {
                input.decode(self.format.frame_bytes(self.size), limit, |bytes| take(parse(bytes)?))
            }
        }
    }

    /// Keeps what `convert` makes of each frame in a scratch file.
    fn convert(
        &self,
        (size, format): (Size, PixelFormat),
        options: &OpenOptions<'_>,
        mut convert: impl FnMut(usize, Image) -> Result<Option<Picture>>,
    ) -> Result<VideoFile> {
        let (mut file, folder) = scratch_file(options)?;
        let mut frames = 0;
        self.for_each(options, |image| {
            // What follows the last frame that can be converted still counts towards the length.
            if let Some(picture) = convert(frames, image)? {
                for plane in
                    [picture.luma()].into_iter().chain(picture.chroma().into_iter().flatten())
                {
                    file.write_all(plane.data()).map_err(Error::writing(&folder))?;
                }
            }
            frames += 1;
            Ok(())
        })?;
        let layout = Layout { fps: self.fps, ..Layout::headerless(size, format.into(), frames) };
        VideoFile::new(&self.path, layout, Some(file))
    }
}

/// A file without a name, and the folder on whose disk it is.
fn scratch_file(options: &OpenOptions<'_>) -> Result<(File, PathBuf)> {
    let near = options.scratch.as_ref().and_then(|path| std::path::absolute(path).ok());
    let folder = near.as_ref().and_then(|path| path.ancestors().find(|folder| folder.is_dir()));
    if let Some(found) = folder.and_then(|it| Some((tempfile::tempfile_in(it).ok()?, it.into()))) {
        return Ok(found);
    }
    let folder = std::env::temp_dir();
    Ok((tempfile::tempfile_in(&folder).map_err(Error::writing(&folder))?, folder))
}
