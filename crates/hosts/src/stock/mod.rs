//! Other people's encoders as hosts: libx264, libx265, and any program.
//!
//! All are steered from outside their loops, by the type and the QPs of each picture, as far as
//! their [`Hooks`] go. ffmpeg decodes what they write, unless a config names an [`OwnDecoder`].

mod bitstream;
mod command;
mod decode;
mod deep;
mod encode;
mod host;
mod library;
pub(crate) mod order;
mod own_decoder;
mod program;
mod svt;
mod tags;
mod tuning;

pub use decode::{StreamDecoder, check_decoder};
pub use encode::{CodedPicture, Job, Quantizer, StreamEncoder};
pub use order::Slot;
pub use own_decoder::OwnDecoder;
pub use program::Program;
pub use steer::Role;

use crate::{Codec, Result};
use library::Library;

/// A stock encoder.
#[derive(Clone, Debug)]
pub struct Host(Backend);

#[derive(Clone, Debug)]
enum Backend {
    Library(Library),
    Program(Box<Program>),
}

/// What a host lets its caller decide.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hooks {
    /// The type and the QP of each picture. Without this it takes one QP for a stream.
    pub picture_qps: bool,
    /// The QP of each 16×16 block of depth.
    pub block_qps: bool,
    /// Two views may take turns in a stream.
    pub paired_views: bool,
    /// The distance between intra pictures.
    pub keyint: bool,
    /// How hard it searches.
    pub presets: bool,
}

impl Host {
    /// libx264, if the feature `x264` has linked it.
    pub fn x264() -> Result<Self> {
        Library::x264().map(Backend::Library).map(Self)
    }

    /// libx265, if the feature `x265` has linked it.
    pub fn x265() -> Result<Self> {
        Library::x265().map(Backend::Library).map(Self)
    }

    /// SVT-AV1 for streams of `kind`: its own program if that is installed, or else ffmpeg's.
    pub fn svt_av1(kind: crate::Kind) -> Result<Self> {
        svt::program(kind).map(Self::command)
    }

    /// The program that it runs, if it is one.
    pub fn program(&self) -> Option<&Program> {
        match &self.0 {
            Backend::Library(_) => None,
            Backend::Program(program) => Some(program),
        }
    }

    /// A program that is run once for each stream.
    pub fn command(program: Program) -> Self {
        Self(Backend::Program(Box::new(program)))
    }

    /// The format of its streams.
    pub fn codec(&self) -> Codec {
        match &self.0 {
            Backend::Library(library) => library.codec,
            Backend::Program(program) => program.codec(),
        }
    }

    /// What it lets its caller decide.
    pub fn hooks(&self) -> Hooks {
        match &self.0 {
            Backend::Library(_) => Hooks {
                picture_qps: true,
                block_qps: true,
                paired_views: true,
                keyint: true,
                presets: true,
            },
            Backend::Program(program) => program.hooks(),
        }
    }

    /// Whether it codes a texture of 10 bits as that.
    pub(super) fn takes_10_bits(&self) -> bool {
        match &self.0 {
            Backend::Library(library) => library.takes_10_bits(),
            Backend::Program(program) => program.takes_10_bits(),
        }
    }

    /// Whether two jobs for one stream are sure to give the same bytes, as where both QPs round to
    /// one setting.
    pub fn codes_alike(&self, a: &Job<'_>, b: &Job<'_>) -> bool {
        matches!(&self.0, Backend::Program(program) if program.codes_alike(a, b))
    }
}
