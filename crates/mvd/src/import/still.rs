//! PNG and PFM images.

use std::io::{BufReader, Read};
use std::path::Path;

use super::image::{Image, samples};
use crate::layout::{check_size, has_extension, open};
use crate::raw_format::Colour;
use crate::{Error, RawFormat, Result, Size};

pub(super) const EXTENSIONS: [&str; 2] = ["png", "pfm"];
const MAX_PFM_HEADER: u64 = 256;

pub(super) fn read(path: &Path) -> Result<Image> {
    if has_extension(path, &["png"]) { png(path) } else { pfm(path) }
}

/// Gamma and colour profiles are ignored: they must not bend depth.
fn png(path: &Path) -> Result<Image> {
    let damaged = |error: png::DecodingError| {
        Error::format(path, format!("is not a whole PNG image ({error}); copy or export it again"))
    };
    let mut decoder = png::Decoder::new(BufReader::new(open(path)?.0));
    decoder.set_transformations(png::Transformations::EXPAND);
    let header = decoder.read_header_info().map_err(damaged)?;
    let size = Size::new(header.width as usize, header.height as usize);
    check_size(path, size)?;
    let mut reader = decoder.read_info().map_err(damaged)?;
    if reader.info().is_animated() {
        return Err(Error::format(path, "is an animation; name it .apng, and ffmpeg reads it"));
    }
    let mut bytes = vec![0; reader.output_buffer_size().unwrap_or_default()];
    let bits = reader.next_frame(&mut bytes).map_err(damaged)?.bit_depth as u8;
    let format = RawFormat { colour: Colour::Gray, bits, is_big_endian: true };
    Ok(Image::from_interleaved(samples(&bytes, format), size, bits))
}

/// `Pf` or `PF`, the size, a number whose sign is the byte order, and the rows from the bottom up.
fn pfm(path: &Path) -> Result<Image> {
    let (mut file, length) = open(path)?;
    let mut bytes = Vec::new();
    file.by_ref().take(MAX_PFM_HEADER).read_to_end(&mut bytes).map_err(Error::reading(path))?;
    let Some((size, channels, is_big_endian, header)) = pfm_header(&bytes) else {
        return Err(Error::format(path, "has no valid PFM header; export it again"));
    };
    check_size(path, size)?;
    let needed = size.area() as u64 * channels as u64 * 4;
    // The header's last line ends in LF, or in CR LF.
    let start = length.checked_sub(needed).map(|start| start as usize);
    let ends_header =
        |&start: &usize| matches!(bytes.get(header..start), Some([_] | b"\r\n" | b" \n"));
    let Some(start) = start.filter(ends_header) else {
        let problem =
            format!("has {length} bytes, which is not a {size} image; copy or export it again");
        return Err(Error::format(path, problem));
    };
    file.read_to_end(&mut bytes).map_err(Error::reading(path))?;
    let rows: Vec<&[u8]> = bytes[start..].chunks(size.width * channels * 4).rev().collect();
    let format = RawFormat { colour: Colour::Gray, bits: RawFormat::FLOAT, is_big_endian };
    Ok(Image::from_interleaved(samples(&rows.concat(), format), size, RawFormat::FLOAT))
}

/// The size, the channels, whether it is big-endian, and where its last word ends.
fn pfm_header(bytes: &[u8]) -> Option<(Size, usize, bool, usize)> {
    let mut end = 0;
    let mut word = || {
        let start = end + bytes[end..].iter().position(|byte| !byte.is_ascii_whitespace())?;
        end = start + bytes[start..].iter().position(u8::is_ascii_whitespace)?;
        str::from_utf8(&bytes[start..end]).ok()
    };
    let channels = match word()? {
        "Pf" => 1,
        "PF" => 3,
        _ => return None,
    };
    let size = Size::new(word()?.parse().ok()?, word()?.parse().ok()?);
    let order: f32 = word()?.parse().ok()?;
    order.is_normal().then_some((size, channels, order > 0.0, end))
}
