use std::io::Read;

use zune_jpeg::JpegDecoder;
use zune_jpeg::errors::DecodeErrors;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::{Opened, Source, Still, exif_orientation};
use crate::import::image::{Channel, Image};
use crate::raw_format::Colour;
use crate::{Error, RawFormat, Result, Size};

type Decoder<'a> = JpegDecoder<ZCursor<&'a [u8]>>;

const END_OF_IMAGE: [u8; 2] = [0xff, 0xd9];
const START_OF_SCAN: [u8; 2] = [0xff, 0xda];

impl Source<'_> {
    /// `None` for a rare kind, such as lossless or 12-bit.
    pub(super) fn jpeg(&self, mut file: Opened) -> Result<Option<Still>> {
        let damaged = |error: DecodeErrors| self.damage("JPEG image", error);
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).map_err(Error::reading(self.path))?;
        // The decoder would paint what is missing gray. What follows the image, such as a phone's
        // moving picture, may hold any bytes, so only a file that never ends is known to be cut.
        let find = |marker: [u8; 2]| bytes.windows(2).rposition(|pair| pair == marker);
        let options = DecoderOptions::default()
            .set_max_width(usize::MAX)
            .set_max_height(usize::MAX)
            .set_strict_mode(find(END_OF_IMAGE) < find(START_OF_SCAN));
        let mut decoder = JpegDecoder::new_with_options(ZCursor::new(&bytes[..]), options);
        match decoder.decode_headers() {
            Err(DecodeErrors::Unsupported(_) | DecodeErrors::SofError(_)) => return Ok(None),
            other => other.map_err(damaged)?,
        }
        let (width, height) = decoder.dimensions().unwrap_or_default();
        let size = self.admit(width, height)?;
        let orientation = exif_orientation(decoder.exif().map(Vec::as_slice));
        let is_planar = decoder.input_colorspace() == Some(ColorSpace::YCbCr);
        let planes = match is_planar && self.wanted.channel.is_none() {
            true => planes(&mut decoder, size).map_err(damaged)?,
            false => None,
        };
        let still = match planes {
            Some(image) => Still::new(image),
            None => {
                let is_gray = decoder.input_colorspace() == Some(ColorSpace::Luma);
                let space = if is_gray { ColorSpace::Luma } else { ColorSpace::RGB };
                decoder.set_options(options.jpeg_set_out_colorspace(space));
                let samples = decoder.decode().map_err(damaged)?;
                self.interleaved(samples.into_iter().map(f32::from).collect(), size, 8)?
            }
        };
        Ok(Some(Still { orientation, ..still }))
    }
}

/// Luma and chroma as they were coded, unless their subsampling is an odd one.
fn planes(
    decoder: &mut Decoder<'_>,
    size: Size,
) -> std::result::Result<Option<Image>, DecodeErrors> {
    let mut session = decoder.raw_output();
    let Some(layout) = session.layout().filter(|_| session.num_components() == Some(3)) else {
        return Ok(None);
    };
    let sizes: Vec<Size> = layout[..3].iter().map(|it| Size::new(it.width, it.height)).collect();
    let formats =
        [(2, 2), (2, 1), (1, 2), (1, 1)].map(|(x, y)| RawFormat::new(Colour::Yuv(x, y), 8));
    let Some(format) = formats.into_iter().find(|it| it.planes(size) == sizes) else {
        return Ok(None);
    };
    let mut padded = [0, 1, 2].map(|index| vec![0; layout[index].byte_size]);
    session.decode_into_planes(&mut padded.each_mut().map(Vec::as_mut_slice))?;
    let channel = |(index, size): (usize, Size)| {
        let rows = padded[index].chunks(layout[index].stride).take(size.height);
        Channel {
            size,
            samples: rows.flat_map(|row| &row[..size.width]).map(|&it| it.into()).collect(),
        }
    };
    Ok(Some(Image { size, format, channels: sizes.into_iter().enumerate().map(channel).collect() }))
}
