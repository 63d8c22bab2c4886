//! NumPy's `.npy` arrays, and `.npz` archives of them.

use std::io::{self, Read};
use std::ops::ControlFlow;

use zip::ZipArchive;

use super::{Opened, Source, Still, Take, only};
use crate::import::Wanted;
use crate::{RawFormat, Result, room};

const MAX_HEADER: usize = 1 << 16;
/// An axis up to this long is one of channels, or of a camera's matrix.
const SHORT: usize = 4;

/// The length of an axis, and how many samples apart its entries lie.
type Axis = (usize, usize);

struct Header {
    /// Such as `<f4`: the byte order, the kind of number and its bytes.
    descr: String,
    is_fortran: bool,
    shape: Vec<usize>,
}

impl Header {
    /// The header is a Python dictionary of three keys.
    fn read(input: &mut impl Read) -> io::Result<Self> {
        let invalid = || io::Error::other("its header is not NumPy's");
        let (mut start, mut length) = ([0; 8], [0; 4]);
        input.read_exact(&mut start)?;
        input.read_exact(&mut length[..if start[6] == 1 { 2 } else { 4 }])?;
        let length = u32::from_le_bytes(length) as usize;
        if !start.starts_with(b"\x93NUMPY") || length > MAX_HEADER {
            return Err(invalid());
        }
        let mut text = vec![0; length];
        input.read_exact(&mut text)?;
        let text = String::from_utf8_lossy(&text).replace('"', "'").replace(' ', "");
        let parse = || {
            let value = |key: &str| Some(text.split_once(&format!("'{key}':"))?.1);
            let lengths =
                value("shape")?.strip_prefix('(')?.split_once(')')?.0.split_terminator(',');
            Some(Self {
                descr: value("descr")?.split([',', '}']).next()?.trim_matches('\'').into(),
                is_fortran: value("fortran_order")?.starts_with("True"),
                shape: lengths
                    .map(|it| it.trim_end_matches('L').parse().ok())
                    .collect::<Option<_>>()?,
            })
        };
        parse().ok_or_else(invalid)
    }

    /// The axes of frames, rows, columns and channels. Axes of one entry mean nothing.
    fn axes(&self, is_depth: bool) -> Option<[Axis; 4]> {
        self.shape.iter().try_fold(8usize, |all, &it| all.checked_mul(it)).filter(|&it| it > 0)?;
        let stride = |index: usize| match self.is_fortran {
            true => self.shape[..index].iter().product(),
            false => self.shape[index + 1..].iter().product(),
        };
        let axes = self.shape.iter().enumerate().map(|(index, &length)| (length, stride(index)));
        let one = (1, 0);
        Some(match axes.filter(|axis| axis.0 > 1).collect::<Vec<Axis>>()[..] {
            [rows, columns] => [one, rows, columns, one],
            [rows, columns, channels] if channels.0 <= SHORT => [one, rows, columns, channels],
            [channels, rows, columns] if channels.0 == 3 && !is_depth => {
                [one, rows, columns, channels]
            }
            [frames, rows, columns] => [frames, rows, columns, one],
            [frames, rows, columns, channels] if channels.0 <= SHORT => {
                [frames, rows, columns, channels]
            }
            [frames, channels, rows, columns] if channels.0 <= SHORT => {
                [frames, rows, columns, channels]
            }
            _ => return None,
        })
    }

    fn holds_pictures(&self, is_depth: bool) -> bool {
        let is_large = |[_, rows, columns, _]: [Axis; 4]| rows.0.min(columns.0) > SHORT;
        self.axes(is_depth).is_some_and(is_large) && self.number().is_some()
    }

    fn number(&self) -> Option<Number> {
        macro_rules! number {
            ($type:ty, $bits:expr) => {
                Number {
                    bytes: size_of::<$type>(),
                    bits: $bits,
                    read: |bytes| {
                        <$type>::from_le_bytes(std::array::from_fn(|it| bytes[it])) as f32
                    },
                }
            };
        }
        const FLOAT: u8 = RawFormat::FLOAT;
        Some(match self.descr.trim_start_matches(['<', '>', '|', '=']) {
            "u1" => number!(u8, 8),
            "u2" => number!(u16, 16),
            "u4" => number!(u32, FLOAT),
            "u8" => number!(u64, FLOAT),
            "i1" => number!(i8, FLOAT),
            "i2" => number!(i16, FLOAT),
            "i4" => number!(i32, FLOAT),
            "i8" => number!(i64, FLOAT),
            "f2" => {
                let read = |it: &[u8]| exr::prelude::f16::from_le_bytes([it[0], it[1]]).into();
                Number { bytes: 2, bits: FLOAT, read }
            }
            "f4" => number!(f32, FLOAT),
            "f8" => number!(f64, FLOAT),
            _ => return None,
        })
    }
}

/// A type of sample.
struct Number {
    bytes: usize,
    /// Of the format that holds it.
    bits: u8,
    /// From little-endian bytes.
    read: fn(&[u8]) -> f32,
}

impl Source<'_> {
    pub(super) fn npy(&self, mut file: Opened, take: Take<'_>) -> Result<()> {
        self.array(&mut file, take).map(drop)
    }

    fn array(&self, input: &mut impl Read, take: Take<'_>) -> Result<ControlFlow<()>> {
        let damaged = |error: io::Error| self.damage("NumPy array", error);
        let header = Header::read(input).map_err(damaged)?;
        let (Some(number), Some([frames, rows, columns, channels])) =
            (header.number(), header.axes(self.wanted.is_depth))
        else {
            return Err(self.refusal(format!(
                "holds a NumPy array of type {} and shape {:?}; save numbers as rows by columns, or \
                 as frames by rows by columns",
                header.descr, header.shape
            )));
        };
        let size = self.admit(columns.0, rows.0)?;
        // In Fortran's order the frames are interleaved, so all are read at once.
        let (held, apart) = if header.is_fortran { frames } else { (1, 0) };
        let length = held * size.area() * channels.0 * number.bytes;
        let job = format!("reading {}", self.path.display());
        room::ensure_memory(
            length as u64,
            &job,
            "save it in C's order, or one file for each frame",
        )?;
        let mut bytes = Vec::new();
        for frame in 0..frames.0 {
            if frame % held == 0 {
                bytes.clear();
                if input.take(length as u64).read_to_end(&mut bytes).map_err(damaged)? < length {
                    return Err(self.damage("NumPy array", format!("it ends in frame {frame}")));
                }
                if header.descr.starts_with('>') {
                    bytes.chunks_mut(number.bytes).for_each(<[u8]>::reverse);
                }
            }
            let mut samples = Vec::with_capacity(size.area() * channels.0);
            for (y, x) in (0..rows.0).flat_map(|y| (0..columns.0).map(move |x| (y, x))) {
                let pixel = frame * apart + y * rows.1 + x * columns.1;
                let places = (0..channels.0).map(|it| (pixel + it * channels.1) * number.bytes);
                samples.extend(places.map(|at| (number.read)(&bytes[at..])));
            }
            let still = self.interleaved(samples, size, number.bits)?;
            if take(Still { frames: frames.0, ..still })?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        // An archive compares its checksum only when it is read past the end.
        io::copy(&mut input.take(1), &mut io::sink()).map_err(damaged)?;
        Ok(ControlFlow::Continue(()))
    }

    /// The array that is named, or the likeliest, or all if they are numbered frames.
    pub(super) fn npz(&self, file: Opened, take: Take<'_>) -> Result<()> {
        let damaged = |error: zip::result::ZipError| self.damage("NumPy archive", error);
        let mut archive = ZipArchive::new(file).map_err(damaged)?;
        let mut arrays: Vec<(usize, String)> = Vec::new();
        for index in 0..archive.len() {
            let mut entry = archive.by_index(index).map_err(damaged)?;
            if Header::read(&mut entry).is_ok_and(|it| it.holds_pictures(self.wanted.is_depth)) {
                arrays.push((index, entry.name().trim_end_matches(".npy").into()));
            }
        }
        let picked = self.pick_arrays(&arrays)?;
        let choice = (arrays.len() > picked.len()).then(|| picked[0].1.clone());
        let wanted = Wanted { channel: None, ..self.wanted.clone() };
        let source = Source { wanted: &wanted, ..*self };
        for (index, _) in &picked {
            let mut entry = archive.by_index(*index).map_err(damaged)?;
            let mut take = |still: Still| {
                take(Still { choice: choice.clone(), frames: still.frames * picked.len(), ..still })
            };
            if source.array(&mut entry, &mut take)?.is_break() {
                break;
            }
        }
        Ok(())
    }

    fn pick_arrays<'a>(&self, arrays: &'a [(usize, String)]) -> Result<Vec<&'a (usize, String)>> {
        let names = arrays.iter().map(|it| &it.1);
        if arrays.is_empty() {
            return Err(self.refusal("holds no NumPy array of pictures; save one with numpy.savez"));
        }
        if let Some(name) = &self.wanted.channel {
            let found = arrays.iter().find(|it| it.1 == *name);
            return found.map(|it| vec![it]).ok_or_else(|| self.lacks(name, names));
        }
        let stem = |name: &str| name.trim_end_matches(|c: char| c.is_ascii_digit()).to_lowercase();
        let mut stems: Vec<String> = names.clone().map(|it| stem(it)).collect();
        stems.sort();
        stems.dedup();
        let words: &[&str] = match self.wanted.is_depth {
            true => &["depth", "disp", "disparity", "distance"],
            false => &["image", "rgb", "color", "colour", "frame", "video"],
        };
        let is_word = |it: &String| words.contains(&it.trim_end_matches(['s', '_']));
        let has_word = |it: &String| words.iter().any(|word| it.contains(word));
        let Some(wanted) = only(&stems, &[&is_word, &has_word, &|_| true]) else {
            return Err(self.undecided(names));
        };
        let mut picked: Vec<_> = arrays.iter().filter(|it| stem(&it.1) == *wanted).collect();
        picked.sort_by_key(|(_, name)| (name.len(), name));
        Ok(picked)
    }
}
