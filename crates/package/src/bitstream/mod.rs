//! From a bare stream to the samples of a track. Order and key frames are read from the stream itself.

mod av1;
mod h264;
mod hevc;
mod nal;

use std::io::{self, BufRead};

use h264_reader::rbsp::BitReaderError;
use hosts::Codec;
use mvd::Size;

/// The largest picture that is taken, with all its units.
const MAX_PICTURE_BYTES: usize = 1 << 28;

/// Why a stream cannot become a track.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Fault {
    #[error("{0}")]
    Stream(&'static str),
    #[error("{0}")]
    Read(#[from] io::Error),
    /// The parameter sets change, so they must stay among the pictures.
    #[error("its parameter sets change")]
    ChangingSets,
    #[error("{0}")]
    Write(io::Error),
}

impl From<BitReaderError> for Fault {
    fn from(_: BitReaderError) -> Self {
        Self::Stream("a header is cut short")
    }
}

impl From<mp4_atom::Error> for Fault {
    fn from(_: mp4_atom::Error) -> Self {
        Self::Stream("its parameter sets do not fit an MP4")
    }
}

fn require(holds: bool, otherwise: &'static str) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err(Fault::Stream(otherwise)) }
}

/// One picture's place in its stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Picture {
    /// Whether decoding can start here.
    pub(crate) is_key: bool,
    /// Pictures are shown in the order of this: a count of restarts, and an order since the last.
    pub(crate) order: (u32, i64),
}

/// What a decoder is told before the first sample.
#[derive(Debug)]
pub(crate) struct Format {
    /// The type of the sample entry.
    pub(crate) kind: [u8; 4],
    /// The whole box that configures the decoder.
    pub(crate) configuration: Vec<u8>,
    /// The parameter sets in that box.
    pub(crate) sets: Vec<Vec<u8>>,
    /// As RFC 6381 names it.
    pub(crate) codec_string: String,
    pub(crate) size: Size,
}

/// Takes each picture in decoding order, with its bytes as a track holds them.
pub(crate) type Sink<'a> = dyn FnMut(Picture, &[u8]) -> io::Result<()> + 'a;

/// Splits `stream` into samples. Its parameter sets stay among them if `in_band`, which is needed
/// after [`Fault::ChangingSets`].
pub(crate) fn split(
    codec: Codec,
    stream: impl BufRead,
    in_band: bool,
    sink: &mut Sink<'_>,
) -> Result<Format, Fault> {
    match codec {
        Codec::Builtin | Codec::H264 => nal::split(h264::H264::default(), stream, in_band, sink),
        Codec::Hevc => nal::split(hevc::Hevc::default(), stream, in_band, sink),
        Codec::Av1 => av1::split(stream, sink),
        _ => Err(Fault::Stream("its codec cannot be packed")),
    }
}

/// Appends what a bare stream has for one `sample`. `None` if that is malformed.
pub(crate) fn join(codec: Codec, mut sample: &[u8], stream: &mut Vec<u8>) -> Option<()> {
    if codec == Codec::Av1 {
        stream.extend(av1::DELIMITER);
        stream.extend(sample);
        return Some(());
    }
    while !sample.is_empty() {
        let (length, rest) = sample.split_first_chunk()?;
        let unit;
        (unit, sample) = rest.split_at_checked(u32::from_be_bytes(*length) as usize)?;
        push_unit(unit, stream);
    }
    Some(())
}

/// Appends a NAL unit with its start code.
pub(crate) fn push_unit(unit: &[u8], stream: &mut Vec<u8>) {
    stream.extend([0, 0, 0, 1]);
    stream.extend(unit);
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each picture of a stored stream, and the stream as it is put together again.
    fn round_trip(codec: Codec, stream: &[u8]) -> Result<(Vec<Picture>, Vec<u8>), Fault> {
        let (mut pictures, mut samples, mut joined) = (Vec::new(), Vec::new(), Vec::new());
        let mut sink = |picture, sample: &[u8]| {
            pictures.push(picture);
            samples.push(sample.to_vec());
            Ok(())
        };
        // So small a buffer puts the end of a read into every start code.
        let format = split(codec, io::BufReader::with_capacity(1, stream), false, &mut sink)?;
        format.sets.iter().for_each(|set| push_unit(set, &mut joined));
        samples.iter().for_each(|sample| join(codec, sample, &mut joined).unwrap());
        Ok((pictures, joined))
    }

    #[test]
    fn stored_streams_survive_the_round_trip_and_no_damage_panics() {
        let fixtures = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/fixtures");
        for (codec, name) in [
            (Codec::H264, "stock-h264/depth.264"),
            (Codec::Hevc, "stock-hevc/depth.265"),
            (Codec::Av1, "stock-av1/depth_1.obu"),
        ] {
            let stream = std::fs::read(format!("{fixtures}/{name}")).unwrap();
            let (pictures, joined) = round_trip(codec, &stream).unwrap();
            assert!(pictures[0].is_key && !pictures[1].is_key, "{name}");
            assert_eq!(round_trip(codec, &joined).unwrap(), (pictures, joined), "{name}");
            for (at, value) in
                (0..stream.len()).flat_map(|at| [0, 1, 0x80, 0xff].map(|it| (at, it)))
            {
                let mut damaged = stream.clone();
                damaged[at] = value;
                let _ = (round_trip(codec, &damaged), round_trip(codec, &stream[..at]));
            }
        }
    }
}
