//! Raw files state nothing about themselves, so their first frame must bear out what the scene says.

use std::path::{Path, PathBuf};

use crate::import::Media;
use crate::layout::{Layout, open, read_at};
use crate::{Error, PixelFormat, Plane, Result, SceneFile, Size, VideoFile};

/// Of the `files` that `named` stands for.
pub(crate) fn texture(
    named: &Path,
    files: &[PathBuf],
    size: Size,
    file: &SceneFile,
) -> Result<Media> {
    let path = &files[0];
    let layout =
        Layout::raw(path, size, file.texture_format.unwrap_or(PixelFormat::Yuv420.into()))?;
    if file.texture_format.is_none() && has_two_bytes_to_a_sample(path, size)? {
        let problem =
            "seems to have over 8 bits to a sample; give `texture_format`, such as yuv420p10le";
        return Err(Error::format(path, problem));
    }
    // A size that is too small by a whole factor looks like a longer video.
    if file.frames.is_some_and(|used| layout.frames > used)
        && let Ok(video) = VideoFile::new(path, layout.clone(), None)
    {
        let picture = video.reader()?.read(0)?;
        if rows_are_longer(picture.chroma().map_or(picture.luma(), |[_, cr]| cr)) {
            let problem = format!(
                "would hold {} frames of {size}, and its rows do not line up at that size; \
                 correct `width` and `height`",
                layout.frames
            );
            return Err(Error::format(path, problem));
        }
    }
    Media::of_files(named, files, |it| Layout::raw(it, size, layout.format))
}

/// Depth comes as 4:2:0 and as 4:0:0. It is the one that makes it as long as its texture.
pub(crate) fn depth(
    named: &Path,
    files: &[PathBuf],
    size: Size,
    file: &SceneFile,
    texture_frames: Option<usize>,
) -> Result<Media> {
    if let Some(format) = file.depth_format {
        return Media::of_files(named, files, |it| Layout::raw(it, size, format));
    }
    // Of several files, each is taken for one frame.
    let (path, texture_frames) =
        (&files[0], if files.len() > 1 { Some(1) } else { texture_frames });
    let miss = |layout: &Layout| texture_frames.map(|it| it.abs_diff(layout.frames));
    let open = |format: PixelFormat| Layout::raw(path, size, format.into());
    let layout = match (open(PixelFormat::Gray), open(PixelFormat::Yuv420)) {
        // Two thirds of a 4:2:0 file are as long as a whole 4:0:0 file.
        (_, Ok(layout)) if layout.frames > 0 && has_blank_chroma(path, &layout)? => layout,
        (Ok(gray), _) if Some(gray.frames) == texture_frames || texture_frames.is_none() => gray,
        (Ok(gray), _) if Some(gray.frames) == texture_frames.map(|it| 2 * it) => gray,
        (Ok(gray), Err(_)) => gray,
        (Ok(gray), Ok(other)) if miss(&gray) < miss(&other) => gray,
        (_, layout) => layout?,
    };
    let is_double = layout.frames > 0 && Some(layout.frames) == texture_frames.map(|it| 2 * it);
    let is_double = is_double || (files.len() > 1 && layout.frames == 4);
    if is_double || has_two_bytes_to_a_sample(path, size)? {
        let problem = "seems to have over 8 bits to a sample, or is longer than its texture; give \
                       `depth_format`, such as gray16le or yuv420p10le";
        return Err(Error::format(path, problem));
    }
    Media::of_files(named, files, |it| Layout::raw(it, size, layout.format))
}

/// Whether even and odd bytes differ much, and one kind is far smoother than the other.
fn has_two_bytes_to_a_sample(path: &Path, size: Size) -> Result<bool> {
    const LOOKED_AT: usize = 1 << 14;
    let (file, length) = open(path)?;
    let start = size.area() / 4 * 2;
    let mut bytes = vec![0; LOOKED_AT.min(size.area() - start)];
    if length < size.area() as u64 {
        return Ok(false);
    }
    read_at(&file, &mut bytes, start as u64).map_err(Error::reading(path))?;
    let pairs = bytes.as_chunks::<2>().0;
    let apart: usize = pairs.iter().map(|[even, odd]| usize::from(even.abs_diff(*odd))).sum();
    let [even, odd]: [usize; 2] = [0, 1].map(|lane| {
        pairs.windows(2).map(|it| usize::from(it[0][lane].abs_diff(it[1][lane]))).sum()
    });
    Ok(pairs.len() >= 64 && apart > 16 * pairs.len() && even.max(odd) > 8 * even.min(odd))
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

fn has_blank_chroma(path: &Path, layout: &Layout) -> Result<bool> {
    let picture = VideoFile::new(path, layout.clone(), None)?.reader()?.read(0)?;
    let is_blank = |row: &[u8]| row.iter().all(|&sample| sample == row[0]);
    let mut chroma = picture.chroma().into_iter().flatten();
    // In a 4:0:0 file these would be the top rows of the second frame, which resemble the first's.
    let top = &picture.luma().data()[..picture.size().chroma().area()];
    Ok(chroma.all(|plane| is_blank(plane.data())) && !is_blank(top))
}
