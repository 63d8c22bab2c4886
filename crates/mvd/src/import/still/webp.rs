use image_webp::{DecodingError, WebPDecoder};

use super::{Opened, Source, Still, Take, exif_orientation};
use crate::Result;

impl Source<'_> {
    /// An image, or each frame of an animation.
    pub(super) fn webp(&self, file: Opened, take: Take<'_>) -> Result<()> {
        let damaged = |error: DecodingError| self.damage("WebP image", error);
        let mut decoder = WebPDecoder::new(file).map_err(damaged)?;
        let (width, height) = decoder.dimensions();
        let size = self.admit(width as usize, height as usize)?;
        let orientation = exif_orientation(decoder.exif_metadata().ok().flatten().as_deref());
        let frames = decoder.num_frames().max(1) as usize;
        let mut bytes = vec![0; decoder.output_buffer_size().unwrap_or_default()];
        for _ in 0..frames {
            match decoder.is_animated() {
                true => decoder.read_frame(&mut bytes).map(drop),
                false => decoder.read_image(&mut bytes),
            }
            .map_err(damaged)?;
            let still = self.interleaved(bytes.iter().map(|&it| it.into()).collect(), size, 8)?;
            if take(Still { orientation, frames, ..still })?.is_break() {
                break;
            }
        }
        Ok(())
    }
}
