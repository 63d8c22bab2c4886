//! PBM, PGM, PPM and PAM, in binary or as text, and PFM. Image libraries stretch samples to the
//! header's maximum, which would change distances.

use std::io::{Read, Seek};

use super::{Opened, Source, Still};
use crate::import::image::samples;
use crate::raw_format::Colour;
use crate::{Error, RawFormat, Result, Size};

const MAX_HEADER: u64 = 1 << 16;

struct Header {
    /// What follows the `P`.
    kind: u8,
    size: Size,
    channels: usize,
    /// The sample that is white; or in PFM a number whose sign is the byte order.
    peak: f32,
    /// Where its last word ends.
    end: usize,
}

/// The words of a text, without `#` comments.
struct Words<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl<'a> Words<'a> {
    fn word(&mut self) -> Option<&'a str> {
        let rest = |at: usize| self.bytes[at..].iter();
        loop {
            self.at += rest(self.at).position(|it| !it.is_ascii_whitespace())?;
            if self.bytes[self.at] != b'#' {
                break;
            }
            self.at += rest(self.at).position(|it| matches!(it, b'\n' | b'\r'))?;
        }
        let start = self.at;
        self.at += rest(start).take_while(|&&it| !it.is_ascii_whitespace() && it != b'#').count();
        str::from_utf8(&self.bytes[start..self.at]).ok()
    }

    fn number<T: std::str::FromStr>(&mut self) -> Option<T> {
        self.word()?.parse().ok()
    }
}

impl Header {
    fn parse(bytes: &[u8]) -> Option<Self> {
        let (kind, mut words) = (bytes[1], Words { bytes, at: 2 });
        let (mut size, mut peak) = (Size::new(0, 0), 1.0);
        let mut channels = if matches!(kind, b'3' | b'6' | b'F') { 3 } else { 1 };
        if kind == b'7' {
            loop {
                match words.word()? {
                    "WIDTH" => size.width = words.number()?,
                    "HEIGHT" => size.height = words.number()?,
                    "DEPTH" => channels = words.number().filter(|it| (1..=4).contains(it))?,
                    "MAXVAL" => peak = words.number()?,
                    "ENDHDR" => break,
                    _ => {}
                }
            }
        } else {
            size = Size::new(words.number()?, words.number()?);
            if !matches!(kind, b'1' | b'4') {
                peak = words.number()?;
            }
        }
        let is_sound = match kind {
            b'f' | b'F' => f32::is_normal(peak),
            _ => (1.0..=65535.0).contains(&peak),
        };
        is_sound.then_some(Self { kind, size, channels, peak, end: words.at })
    }

    /// The binary samples. The header's last line ends in LF, or in CR LF. Another image may follow.
    fn body<'a>(&self, bytes: &'a [u8], length: usize) -> Option<&'a [u8]> {
        let after = &bytes[self.end..];
        match after.split_at(after.len().checked_sub(length)?) {
            ([_] | b"\r\n" | b" \n", body) => Some(body),
            _ if self.kind.is_ascii_digit() => after.get(1..=length),
            _ => None,
        }
    }

    fn samples(&self, bytes: &[u8]) -> Option<Vec<f32>> {
        let (Size { width, height }, count) = (self.size, self.size.area() * self.channels);
        let binary = |bits, is_big_endian| {
            let format = RawFormat { colour: Colour::Gray, bits, is_big_endian };
            Some(samples(self.body(bytes, count * format.sample_bytes())?, format))
        };
        let mut words = Words { bytes, at: self.end };
        // In a bitmap 1 is black.
        match self.kind {
            b'1' => {
                let digits = std::iter::from_fn(|| words.word()).flat_map(str::bytes).take(count);
                Some(digits.map(|it| f32::from(it == b'0')).collect::<Vec<_>>())
                    .filter(|it| it.len() == count)
            }
            b'4' => {
                let rows = self.body(bytes, width.div_ceil(8) * height)?.chunks(width.div_ceil(8));
                let bit = |row: &[u8], x: usize| f32::from(row[x / 8] << (x % 8) < 128);
                Some(rows.flat_map(|row| (0..width).map(move |x| bit(row, x))).collect())
            }
            b'2' | b'3' => (0..count).map(|_| words.number::<u16>().map(f32::from)).collect(),
            b'f' | b'F' => {
                let upwards = binary(RawFormat::FLOAT, self.peak > 0.0)?;
                Some(upwards.rchunks(width * self.channels).flatten().copied().collect())
            }
            _ => binary(if self.peak > 255.0 { 16 } else { 8 }, true),
        }
    }
}

impl Source<'_> {
    pub(super) fn netpbm(&self, mut file: Opened) -> Result<Still> {
        let mut bytes = Vec::new();
        let mut read = |limit: u64, bytes: &mut Vec<u8>| {
            bytes.clear();
            file.rewind().and_then(|()| file.by_ref().take(limit).read_to_end(bytes))
        };
        read(MAX_HEADER, &mut bytes).map_err(Error::reading(self.path))?;
        let Some(header) = Header::parse(&bytes) else {
            return Err(self.refusal("has no valid PFM or PNM header; export it again"));
        };
        let size = self.admit(header.size.width, header.size.height)?;
        // A sample as text takes up to six bytes, and perhaps some blanks more.
        let limit = MAX_HEADER + 8 * size.area() as u64 * header.channels as u64;
        let length = read(limit, &mut bytes).map_err(Error::reading(self.path))?;
        let Some(mut samples) = header.samples(&bytes) else {
            let problem =
                format!("has {length} bytes, which is not a {size} image; copy or export it again");
            return Err(self.refusal(problem));
        };
        if header.kind.is_ascii_alphabetic() {
            return self.interleaved(samples, size, RawFormat::FLOAT);
        }
        // A sensor's driver states the greatest sample of each frame, which is no scale.
        let is_scale = |bits: &u8| {
            !self.wanted.is_depth || RawFormat::new(Colour::Gray, *bits).peak() == header.peak
        };
        let needed = ((header.peak as u32).ilog2() as u8 + 1).max(8);
        let bits = Some(needed).filter(is_scale).unwrap_or(needed.next_multiple_of(8));
        if !self.wanted.is_depth {
            let gain = RawFormat::new(Colour::Gray, bits).peak() / header.peak;
            samples.iter_mut().for_each(|it| *it *= gain);
        }
        self.interleaved(samples, size, bits)
    }
}
