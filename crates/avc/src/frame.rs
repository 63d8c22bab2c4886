//! Pictures as callers give and get them: 8-bit 4:2:0 planes without padding.

use crate::{Config, Content, Error, Group};

/// A decoded or reconstructed picture.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frame {
    /// Luma samples in a row.
    pub width: usize,
    /// Luma rows.
    pub height: usize,
    /// Y, Cb and Cr, row after row.
    pub planes: [Vec<u8>; 3],
    /// In a cut layered stream, for each macroblock in raster order: whether it is missing, and grey.
    /// Empty if none is.
    pub missing: Vec<bool>,
}

/// A borrowed source picture of the stream's size.
#[derive(Clone, Copy, Debug)]
pub struct FrameRef<'a> {
    pub(crate) planes: [&'a [u8]; 3],
}

impl<'a> FrameRef<'a> {
    /// A colour picture.
    pub fn new(luma: &'a [u8], cb: &'a [u8], cr: &'a [u8]) -> Self {
        Self { planes: [luma, cb, cr] }
    }

    /// A picture for a [`Content::Grey`] stream.
    pub fn grey(luma: &'a [u8]) -> Self {
        Self::new(luma, &[], &[])
    }

    pub(crate) fn validate_group(
        frames: &[Self],
        group: &Group,
        config: &Config,
    ) -> Result<(), Error> {
        let wanted = group.instants.len() * config.views;
        if let Some(count) =
            [frames.len(), group.pictures.len()].into_iter().find(|&it| it != wanted)
        {
            return Err(Error::invalid("the number of pictures", count, wanted));
        }
        frames.iter().try_for_each(|frame| frame.validate(config))
    }

    pub(crate) fn validate(&self, config: &Config) -> Result<(), Error> {
        let luma = config.width * config.height;
        let used = if config.content == Content::Grey { 1 } else { 3 };
        for (plane, size) in self.planes.iter().zip([luma, luma / 4, luma / 4]).take(used) {
            if plane.len() != size {
                return Err(Error::invalid("the size of a plane", plane.len(), size));
            }
        }
        Ok(())
    }
}

impl<'a> From<&'a Frame> for FrameRef<'a> {
    fn from(frame: &'a Frame) -> Self {
        Self { planes: frame.planes.each_ref().map(Vec::as_slice) }
    }
}
