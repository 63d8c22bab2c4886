use super::{Opened, Source, Still, exif_orientation};
use crate::import::image::samples;
use crate::raw_format::Colour;
use crate::{RawFormat, Result};

impl Source<'_> {
    /// Gamma and colour profiles are not applied: they must not bend depth.
    pub(super) fn png(&self, file: Opened) -> Result<Still> {
        let damaged = |error: png::DecodingError| self.damage("PNG image", error);
        let mut decoder = png::Decoder::new(file);
        decoder.set_transformations(png::Transformations::EXPAND);
        let header = decoder.read_header_info().map_err(damaged)?;
        let size = self.admit(header.width as usize, header.height as usize)?;
        let mut reader = decoder.read_info().map_err(damaged)?;
        if reader.info().is_animated() {
            return Err(self.refusal("is an animation; name it .apng, and ffmpeg reads it"));
        }
        let mut bytes = vec![0; reader.output_buffer_size().unwrap_or_default()];
        let bits = reader.next_frame(&mut bytes).map_err(damaged)?.bit_depth as u8;
        let format = RawFormat { colour: Colour::Gray, bits, is_big_endian: true };
        let mut still = self.interleaved(samples(&bytes, format), size, bits)?;
        still.orientation = exif_orientation(reader.info().exif_metadata.as_deref());
        if let Some(codes) = reader.info().coding_independent_code_points {
            still.colour.primaries = codes.color_primaries;
            still.colour.transfer = codes.transfer_function;
        }
        Ok(still)
    }
}
