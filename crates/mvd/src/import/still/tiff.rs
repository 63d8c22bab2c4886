use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::tags::Tag;
use tiff::{ColorType, TiffError, TiffResult};

use super::{Opened, Reading, Source, Still, Take};
use crate::import::image::Orientation;
use crate::{RawFormat, Result, Size};

const WHITE_IS_ZERO: u32 = 0;
const MAX_BANDS: u16 = 8;

impl Source<'_> {
    /// Each page that is like the first. The others are previews or masks.
    pub(super) fn tiff(&self, file: Opened, take: Take<'_>) -> Result<Reading> {
        let damaged = |error: TiffError| self.damage("TIFF image", error);
        // The size is checked against the memory that there is.
        let mut limits = Limits::default();
        (limits.decoding_buffer_size, limits.intermediate_buffer_size) = (usize::MAX, usize::MAX);
        let form =
            |it: &mut Decoder<Opened>| Ok::<_, TiffError>((it.dimensions()?, it.colortype()?));
        let opened = Decoder::new(file).and_then(|mut it| Ok((form(&mut it)?, it)));
        let (first, mut decoder) = match opened {
            Err(TiffError::UnsupportedError(_)) => return Ok(Reading::LeftToFfmpeg),
            other => other.map(|(form, it)| (form, it.with_limits(limits))).map_err(damaged)?,
        };
        let size = self.admit(first.0.0 as usize, first.0.1 as usize)?;
        let is_plain = match first.1 {
            ColorType::Gray(bits)
            | ColorType::GrayA(bits)
            | ColorType::RGB(bits)
            | ColorType::RGBA(bits) => bits % 8 == 0,
            ColorType::Multiband { bit_depth, num_samples } => {
                bit_depth % 8 == 0 && num_samples <= MAX_BANDS
            }
            _ => false,
        };
        if !is_plain {
            return Ok(Reading::LeftToFfmpeg);
        }
        let mut pages = vec![0];
        for page in 1.. {
            if !decoder.more_images() || decoder.next_image().is_err() {
                break;
            }
            pages.extend(form(&mut decoder).is_ok_and(|it| it == first).then_some(page));
        }
        for &page in &pages {
            decoder.seek_to_image(page).map_err(damaged)?;
            let mut tag = |tag| decoder.find_tag_unsigned::<u32>(tag).ok().flatten();
            let orientation = Orientation::of_exif(tag(Tag::Orientation).unwrap_or(1));
            // The decoder inverts such a picture for show, which a measurement must not be.
            let inverts =
                self.wanted.is_depth && tag(Tag::PhotometricInterpretation) == Some(WHITE_IS_ZERO);
            let (samples, bits) = match pixels(&mut decoder, size, inverts) {
                Err(TiffError::UnsupportedError(_)) if page == 0 => {
                    return Ok(Reading::LeftToFfmpeg);
                }
                other => other.map_err(damaged)?,
            };
            if samples.is_empty() || !samples.len().is_multiple_of(size.area()) {
                return Err(self.damage("TIFF image", "its samples do not fill it"));
            }
            let still = self.interleaved(samples, size, bits)?;
            if take(Still { orientation, frames: pages.len(), ..still })?.is_break() {
                break;
            }
        }
        Ok(Reading::Done)
    }
}

/// The samples of each pixel in turn, and the bits of a format that holds them.
fn pixels(decoder: &mut Decoder<Opened>, size: Size, inverts: bool) -> TiffResult<(Vec<f32>, u8)> {
    let planes = decoder.image_buffer_layout()?.planes;
    if planes == 1 {
        return Ok(numbers(decoder.read_image()?, inverts));
    }
    // Asked for all planes at once, the decoder overruns those whose tiles reach past the last row.
    let (width, height) = decoder.chunk_dimensions();
    let [width, height] = [width, height].map(|it| it.max(1) as usize);
    let (across, down) = (size.width.div_ceil(width), size.height.div_ceil(height));
    let (mut samples, mut bits) = (vec![0.0; planes * size.area()], 8);
    for index in 0..planes * down * across {
        let (plane, top, left) =
            (index / across / down, index / across % down * height, index % across * width);
        let chunk;
        (chunk, bits) = numbers(decoder.read_chunk(index as u32)?, inverts);
        for (y, row) in (top..size.height).zip(chunk.chunks(width.min(size.width - left))) {
            let places =
                samples[(y * size.width + left) * planes + plane..].iter_mut().step_by(planes);
            places.zip(row).for_each(|(place, sample)| *place = *sample);
        }
    }
    Ok((samples, bits))
}

/// The samples, and the bits of a format that holds them.
fn numbers(buffer: DecodingResult, inverts: bool) -> (Vec<f32>, u8) {
    macro_rules! floats {
        ($samples:ident, $white:expr) => {
            $samples.into_iter().map(|it| (if inverts { $white - it } else { it }) as f32).collect()
        };
    }
    let floats = match buffer {
        DecodingResult::U8(samples) => return (floats!(samples, u8::MAX), 8),
        DecodingResult::U16(samples) => return (floats!(samples, u16::MAX), 16),
        DecodingResult::U32(samples) => floats!(samples, u32::MAX),
        DecodingResult::U64(samples) => floats!(samples, u64::MAX),
        DecodingResult::I8(samples) => floats!(samples, -1),
        DecodingResult::I16(samples) => floats!(samples, -1),
        DecodingResult::I32(samples) => floats!(samples, -1),
        DecodingResult::I64(samples) => floats!(samples, -1),
        DecodingResult::F16(samples) => samples.into_iter().map(f32::from).collect(),
        DecodingResult::F32(samples) => floats!(samples, 1.0),
        DecodingResult::F64(samples) => floats!(samples, 1.0),
    };
    (floats, RawFormat::FLOAT)
}
