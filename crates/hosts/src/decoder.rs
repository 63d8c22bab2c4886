//! A stream's pictures, whoever coded it.

use std::path::Path;

use mvd::{Picture, Plane, Size};

use crate::{Codec, Kind, Result, builtin, stock};

/// The decoder that a stream's codec calls for.
pub struct Decoder(Backend);

enum Backend {
    Builtin(Box<builtin::StreamDecoder>),
    Stock(Box<stock::StreamDecoder>),
}

impl Decoder {
    /// As [`stock::StreamDecoder::open_with`].
    pub fn open_with(
        path: &Path,
        (kind, codec): (Kind, Codec),
        size: Size,
        own: Option<&stock::OwnDecoder>,
    ) -> Result<Self> {
        Ok(Self(match codec.is_builtin() {
            true => Backend::Builtin(builtin::StreamDecoder::open(path, kind, size)?.into()),
            false => Backend::Stock(
                stock::StreamDecoder::open_with(path, (kind, codec), size, own)?.into(),
            ),
        }))
    }

    /// As [`stock::StreamDecoder::of_length`].
    pub fn of_length(self, pictures: usize) -> Self {
        Self(match self.0 {
            Backend::Stock(decoder) => Backend::Stock(decoder.of_length(pictures).into()),
            builtin => builtin,
        })
    }

    /// As [`builtin::StreamDecoder::next_picture`].
    pub fn next_picture(&mut self) -> Result<(Picture, Option<Plane>)> {
        match &mut self.0 {
            Backend::Builtin(decoder) => decoder.next_picture(),
            Backend::Stock(decoder) => Ok((decoder.next_picture()?, None)),
        }
    }

    /// Checks that no picture is left.
    pub fn finish(self) -> Result<()> {
        match self.0 {
            Backend::Builtin(decoder) => decoder.finish(),
            Backend::Stock(decoder) => decoder.finish(),
        }
    }
}
