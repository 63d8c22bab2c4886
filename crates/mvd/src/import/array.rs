//! Video that the caller holds in memory.

use std::fmt::Debug;
use std::panic::RefUnwindSafe;
use std::path::Path;
use std::sync::Arc;

use super::image::Image;
use super::{Media, Store, Wanted};
use crate::layout::check_size;
use crate::raw_format::Colour;
use crate::{ColourTags, Error, RawFormat, Result, Size};

/// A video in memory. It is converted as a NumPy file with the same samples would be.
pub trait Array: Debug + Send + Sync + RefUnwindSafe {
    /// Its frames, rows and columns, and its channels: 1 for gray, or 3 for red, green and blue.
    fn shape(&self) -> [usize; 4];

    /// 8 or 16 for unsigned integers, and 32 for floats.
    fn bits(&self) -> u8;

    /// The samples of one frame, pixel by pixel. A frame may be asked for several times.
    fn frame(&self, index: usize) -> Vec<f32>;
}

impl Media {
    /// Messages call it `name`.
    pub(crate) fn of_array(name: &Path, array: &Arc<dyn Array>, wanted: &Wanted) -> Result<Self> {
        let ([frames, rows, columns, channels], bits) = (array.shape(), array.bits());
        let size = Size::new(columns, rows);
        check_size(name, size)?;
        let problem = if frames == 0 {
            "has no frames"
        } else if ![1, 3].contains(&channels) || ![8, 16, RawFormat::FLOAT].contains(&bits) {
            "must have 1 or 3 channels of 8, 16 or 32 bits"
        } else if wanted.channel.is_some() || wanted.track.is_some() {
            "has no tracks or channels to choose from; remove the key that names one"
        } else {
            let colour = if channels == 1 { Colour::Gray } else { Colour::Gbr };
            let store = Store::Array(array.clone());
            let media = Self::new(name, size, RawFormat::new(colour, bits), store);
            return Ok(Self { frames: Some(frames), colour: ColourTags::SRGB, ..media });
        };
        Err(Error::format(name, problem))
    }

    pub(super) fn frame_of(&self, array: &dyn Array, index: usize) -> Result<Image> {
        let samples = array.frame(index);
        if samples.len() != self.size.area() * array.shape()[3] {
            return Err(Error::format(&self.path, format!("frame {index} is not {}", self.size)));
        }
        Ok(Image::from_interleaved(samples, self.size, self.format.bits))
    }
}
