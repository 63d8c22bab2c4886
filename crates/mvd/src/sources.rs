//! Opens the videos that a scene file names, and checks them against it and each other.

use std::path::{Path, PathBuf};

use crate::{
    Error, FrameRate, MAX_DIMENSION, PixelFormat, Plane, Result, SceneFile, Size, VideoFile, View,
    ViewEntry,
};

/// The videos of a scene and what they have in common.
pub(crate) struct Sources {
    pub(crate) size: Size,
    pub(crate) fps: FrameRate,
    pub(crate) frames: usize,
    pub(crate) views: Vec<View>,
}

/// Where a path in the scene file at `scene` leads.
pub(crate) fn resolve(scene: &Path, named: &Path) -> PathBuf {
    scene.parent().unwrap_or(Path::new("")).join(named)
}

impl Sources {
    pub(crate) fn open(path: &Path, file: &SceneFile) -> Result<Self> {
        let mut headers = Vec::new();
        for entry in &file.views {
            let probe = |field, named| {
                VideoFile::self_describing(&resolve(path, named))
                    .map_err(|error| error.named_by(path, field, Some(entry.id)))
            };
            headers.push([probe("texture", &entry.texture)?, probe("depth", &entry.depth)?]);
        }
        let described: Vec<_> = headers.iter().flatten().flatten().collect();
        let size = common_size(path, file, &described)?;
        let fps = common_rate(path, file, &described)?;
        let opener = Opener { path, file, size };
        let views = (file.views.iter().zip(headers))
            .map(|(entry, headers)| opener.view(entry, headers))
            .collect::<Result<Vec<_>>>()?;
        let frames = common_length(path, file, &views)?;
        Ok(Self { size, fps, frames, views })
    }
}

struct Opener<'a> {
    path: &'a Path,
    file: &'a SceneFile,
    size: Size,
}

impl Opener<'_> {
    fn view(&self, entry: &ViewEntry, [texture, depth]: [Option<VideoFile>; 2]) -> Result<View> {
        let blame = |field| move |error: Error| error.named_by(self.path, field, Some(entry.id));
        let texture = texture
            .map_or_else(|| self.raw_texture(&entry.texture), Ok)
            .map_err(blame("texture"))?;
        let depth = depth
            .map_or_else(|| self.raw_depth(&entry.depth, texture.frames()), Ok)
            .map_err(blame("depth"))?;
        let mask = entry.mask.as_ref().map(|named| self.mask(named));
        Ok(View { id: entry.id, texture, depth, mask: mask.transpose().map_err(blame("mask"))? })
    }

    fn raw_texture(&self, named: &Path) -> Result<VideoFile> {
        let format = self.file.texture_format.unwrap_or(PixelFormat::Yuv420);
        let video = VideoFile::raw(resolve(self.path, named), self.size, format)?;
        // A size that is too small by a whole factor looks like a longer video.
        let has_spare_frames = self.file.frames.is_some_and(|used| video.frames() > used);
        if has_spare_frames {
            let picture = video.reader()?.read(0)?;
            let last_plane = picture.chroma().map_or(picture.luma(), |[_, cr]| cr);
            if rows_are_longer(last_plane) {
                let problem = format!(
                    "would hold {} frames of {}, and its rows do not line up at that size; \
                     correct `width` and `height`",
                    video.frames(),
                    self.size
                );
                return Err(Error::format(video.path(), problem));
            }
        }
        Ok(video)
    }

    /// Depth comes as 4:2:0 and as 4:0:0. It is the one that makes it as long as its texture.
    fn raw_depth(&self, named: &Path, texture_frames: usize) -> Result<VideoFile> {
        let open = |format| VideoFile::raw(resolve(self.path, named), self.size, format);
        if let Some(format) = self.file.depth_format {
            return open(format);
        }
        match (open(PixelFormat::Gray), open(PixelFormat::Yuv420)) {
            // Two thirds of a 4:2:0 file are as long as a whole 4:0:0 file.
            (_, Ok(video)) if video.frames() > 0 && has_blank_chroma(&video)? => Ok(video),
            (Ok(gray), _) if gray.frames() == texture_frames => Ok(gray),
            (Ok(gray), Err(_)) => Ok(gray),
            (_, video) => video,
        }
    }

    fn mask(&self, named: &Path) -> Result<VideoFile> {
        let (path, size) = (resolve(self.path, named), self.size.mask());
        match VideoFile::self_describing(&path)? {
            None => VideoFile::raw(path, size, PixelFormat::Gray),
            Some(video) if video.size() == size => Ok(video),
            Some(_) => {
                let problem = format!("must be {size}, one sample for each 16x16 block");
                Err(Error::format(&path, problem))
            }
        }
    }
}

/// Whether rows match a later row far better than the next, as when the true rows are longer.
fn rows_are_longer(plane: &Plane) -> bool {
    const FARTHEST: usize = 8;
    let compared = plane.height().saturating_sub(FARTHEST) * plane.width();
    let difference = |rows: usize| -> u64 {
        let later = plane.data().iter().skip(rows * plane.width());
        let pairs = plane.data()[..compared].iter().zip(later);
        pairs.map(|(a, b)| u64::from(a.abs_diff(*b))).sum()
    };
    (2..=FARTHEST).any(|rows| 3 * difference(rows) < difference(1))
}

fn has_blank_chroma(video: &VideoFile) -> Result<bool> {
    let picture = video.reader()?.read(0)?;
    let is_blank = |row: &[u8]| row.iter().all(|&sample| sample == row[0]);
    let mut chroma = picture.chroma().into_iter().flatten();
    // In a 4:0:0 file these would be the top rows of the second frame, which resemble the first's.
    let top = &picture.luma().data()[..picture.size().chroma().area()];
    Ok(chroma.all(|plane| is_blank(plane.data())) && !is_blank(top))
}

fn common_size(path: &Path, file: &SceneFile, described: &[&VideoFile]) -> Result<Size> {
    let dimension = |field, stated: Option<usize>, of: fn(Size) -> usize| {
        let fail = |problem: String| Err(Error::field(path, field, problem));
        let Some(value) = stated.or(described.first().map(|video| of(video.size()))) else {
            return fail("is missing; add it, since raw files do not state their size".into());
        };
        if !(1..=MAX_DIMENSION).contains(&value) {
            return fail(format!("is {value}; it must be from 1 to {MAX_DIMENSION}"));
        }
        match described.iter().find(|video| of(video.size()) != value) {
            None => Ok(value),
            Some(video) => fail(format!(
                "is {value} but {} is {}; the scene and all its videos must agree in size",
                video.path().display(),
                video.size()
            )),
        }
    };
    Ok(Size::new(
        dimension("width", file.width, |size| size.width)?,
        dimension("height", file.height, |size| size.height)?,
    ))
}

/// The scene's own `fps` wins, since tools write a default rate when they convert raw video.
fn common_rate(path: &Path, file: &SceneFile, described: &[&VideoFile]) -> Result<FrameRate> {
    if let Some(fps) = file.fps {
        return Ok(fps);
    }
    let mut rates = described.iter().filter_map(|video| video.fps());
    let problem = match rates.next() {
        None => "is missing; add it, since no video states its rate".into(),
        Some(first) => match rates.find(|&other| other != first) {
            None => return Ok(first),
            Some(other) => format!("is missing, and the videos state {first} and {other}; add it"),
        },
    };
    Err(Error::field(path, "fps", problem))
}

fn common_length(path: &Path, file: &SceneFile, views: &[View]) -> Result<usize> {
    if file.frames == Some(0) {
        return Err(Error::field(path, "frames", "is 0; it must be at least 1"));
    }
    let needed = file.frames.unwrap_or(1);
    let first = &views[0].texture;
    for view in views {
        for (field, video) in view.videos() {
            let error = if video.frames() < needed {
                Error::Truncated { path: video.path().into(), frames: video.frames(), needed }
            } else if video.frames() != first.frames() {
                Error::LengthMismatch {
                    path: video.path().into(),
                    frames: video.frames(),
                    other: first.path().into(),
                    other_frames: first.frames(),
                }
            } else {
                continue;
            };
            return Err(error.named_by(path, field, Some(view.id)));
        }
    }
    Ok(file.frames.unwrap_or(first.frames()))
}
