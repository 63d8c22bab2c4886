//! Image and array files, each read with its samples as they are stored.

mod exr;
mod jpeg;
mod netpbm;
mod numpy;
mod png;
mod tiff;
mod webp;

use std::fmt::Display;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::ops::ControlFlow;
use std::path::Path;

use super::Wanted;
use super::image::{Channel, Image, Orientation};
use crate::layout::{check_size, open};
use crate::{ColourTags, Error, Result, Size, room};

/// What a pixel takes while it is converted: its stored samples, and two copies as floats.
const BYTES_PER_PIXEL: u64 = 32;

/// One frame of such a file.
pub(super) struct Still {
    pub(super) image: Image,
    pub(super) orientation: Orientation,
    pub(super) colour: ColourTags,
    /// The channel or array that was read, where the file offers several.
    pub(super) choice: Option<String>,
    /// How many frames the file holds.
    pub(super) frames: usize,
}

impl Still {
    fn new(image: Image) -> Self {
        let (orientation, colour) = (Orientation::UPRIGHT, ColourTags::SRGB);
        Self { image, orientation, colour, choice: None, frames: 1 }
    }
}

/// Is handed the frames of a file in turn.
pub(super) type Take<'a> = &'a mut dyn FnMut(Still) -> Result<ControlFlow<()>>;

/// Whether a file is of a kind that we decode.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reading {
    Done,
    LeftToFfmpeg,
}

/// Goes by the file's signature, since names mislead.
pub(super) fn read(path: &Path, wanted: &Wanted, take: Take<'_>) -> Result<Reading> {
    let mut file = BufReader::new(open(path)?.0);
    let source = Source { path, wanted };
    let still = match file.fill_buf().map_err(Error::reading(path))? {
        [0x89, b'P', b'N', b'G', ..] => source.png(file)?,
        [0x76, 0x2f, 0x31, 0x01, ..] => source.exr(file)?,
        [b'P', b'1'..=b'7' | b'f' | b'F', blank, ..] if blank.is_ascii_whitespace() => {
            source.netpbm(file)?
        }
        [0xff, 0xd8, ..] => match source.jpeg(file)? {
            Some(still) => still,
            None => return Ok(Reading::LeftToFfmpeg),
        },
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => {
            return source.tiff(file, take);
        }
        [b'R', b'I', b'F', b'F', _, _, _, _, b'W', b'E', b'B', b'P', ..] => {
            return source.webp(file, take).map(|()| Reading::Done);
        }
        [0x93, b'N', b'U', b'M', ..] => return source.npy(file, take).map(|()| Reading::Done),
        [b'P', b'K', ..] => return source.npz(file, take).map(|()| Reading::Done),
        _ if super::sequence::is_read_by_ffmpeg(path) => return Ok(Reading::LeftToFfmpeg),
        _ => {
            return Err(
                source.refusal("is not the image or array that its name says; export it again")
            );
        }
    };
    take(still).map(|_| Reading::Done)
}

type Opened = BufReader<File>;

/// A file, and what is wanted of it.
#[derive(Clone, Copy)]
struct Source<'a> {
    path: &'a Path,
    wanted: &'a Wanted,
}

impl Source<'_> {
    fn refusal(&self, problem: impl Into<String>) -> Error {
        Error::format(self.path, problem)
    }

    fn damage(&self, kind: &str, cause: impl Display) -> Error {
        self.refusal(format!("is not a whole {kind} ({cause}); copy or export it again"))
    }

    /// Call it with a header's size, before any memory is taken.
    fn admit(&self, width: usize, height: usize) -> Result<Size> {
        let size = Size::new(width, height);
        check_size(self.path, size)?;
        let job = format!("reading {}, which is {size},", self.path.display());
        room::ensure_memory(
            size.area() as u64 * BYTES_PER_PIXEL,
            &job,
            "make the pictures smaller",
        )?;
        Ok(size)
    }

    /// From pixels of gray or of red, green and blue, each of which may end in further samples.
    fn interleaved(&self, samples: Vec<f32>, size: Size, bits: u8) -> Result<Still> {
        let Some(name) = &self.wanted.channel else {
            return Ok(Still::new(Image::from_interleaved(samples, size, bits)));
        };
        let count = samples.len() / size.area();
        let letters = &(if count < 3 { "YA" } else { "RGBA" })[..count.min(4)];
        let by_letter = letters.find(&name.to_uppercase()).filter(|_| name.len() == 1);
        let Some(index) = by_letter.or(name.parse().ok().filter(|&it| it < count)) else {
            return Err(self.lacks(name, letters.chars()));
        };
        let samples = samples[index..].iter().step_by(count).copied().collect();
        let image = Image::gray(Channel { size, samples }, bits);
        Ok(Still { choice: Some(name.clone()), ..Still::new(image) })
    }

    fn lacks(&self, name: &str, names: impl IntoIterator<Item = impl Display>) -> Error {
        self.refusal(format!("has no {name}; set `depth_channel` to one of {}", listed(names)))
    }

    /// For a file in which several of `names` could be meant, or none.
    fn undecided(&self, names: impl IntoIterator<Item = impl Display>) -> Error {
        let names = listed(names);
        self.refusal(match self.wanted.is_depth {
            true => format!("holds {names}; say which is the depth with `depth_channel`"),
            false => format!("holds {names}, but no one picture in colour; export that alone"),
        })
    }
}

fn listed(names: impl IntoIterator<Item = impl Display>) -> String {
    names.into_iter().take(40).map(|name| name.to_string()).collect::<Vec<_>>().join(", ")
}

/// The one of `items` that passes the first of `tests` that any passes. `None` if several do.
fn only<'a, T>(items: &'a [T], tests: &[&dyn Fn(&T) -> bool]) -> Option<&'a T> {
    let test = tests.iter().find(|test| items.iter().any(test))?;
    let mut passing = items.iter().filter(|item| test(item));
    passing.next().filter(|_| passing.next().is_none())
}

/// From the bytes of an Exif block. A damaged one turns nothing, as in any viewer.
fn exif_orientation(block: Option<&[u8]>) -> Orientation {
    let read = |block: &[u8]| {
        let block = block.strip_prefix(b"Exif\0\0").unwrap_or(block);
        let parsed = exif::Reader::new().continue_on_error(true).read_raw(block.into());
        let fields = parsed.or_else(|error| error.distill_partial_result(|_| {})).ok()?;
        fields.get_field(exif::Tag::Orientation, exif::In::PRIMARY)?.value.get_uint(0)
    };
    block.and_then(read).map_or(Orientation::UPRIGHT, Orientation::of_exif)
}
