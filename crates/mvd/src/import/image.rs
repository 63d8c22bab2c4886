//! One frame of an input, with its samples as they were stored.

use crate::raw_format::Colour;
use crate::{Plane, RawFormat, Size};

/// A rectangle of luma samples.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Area {
    pub(crate) left: usize,
    pub(crate) top: usize,
    pub(crate) size: Size,
}

/// One plane. An `f32` holds the samples of every format exactly.
pub(super) struct Channel {
    pub(super) size: Size,
    pub(super) samples: Vec<f32>,
}

impl Channel {
    pub(super) fn row(&self, y: usize) -> &[f32] {
        &self.samples[y * self.size.width..][..self.size.width]
    }

    /// Each sample through `level`, rounded and held to 8 bits.
    pub(super) fn to_plane(&self, level: impl Fn(f32) -> f32) -> Plane {
        let mut plane = Plane::filled(self.size, 0);
        for (to, &from) in plane.data_mut().iter_mut().zip(&self.samples) {
            *to = (level(from) + 0.5) as u8;
        }
        plane
    }
}

pub(super) struct Image {
    pub(super) size: Size,
    pub(super) format: RawFormat,
    /// As [`RawFormat::planes`] lists them.
    pub(super) channels: Vec<Channel>,
}

impl Image {
    /// `bytes` is one whole frame. An error says how it does not fit the format.
    pub(super) fn from_planar(
        mut bytes: &[u8],
        size: Size,
        format: RawFormat,
    ) -> Result<Self, String> {
        let mut channels = Vec::new();
        for size in format.planes(size) {
            let plane;
            (plane, bytes) = bytes.split_at(size.area() * format.sample_bytes());
            let samples = samples(plane, format);
            let has_spare_bits = (9..16).contains(&format.bits);
            if has_spare_bits && let Some(sample) = samples.iter().find(|&&it| it > format.peak()) {
                return Err(format!(
                    "has the sample {sample}, which {format} cannot hold; correct `texture_format` \
                     or `depth_format`"
                ));
            }
            channels.push(Channel { size, samples });
        }
        Ok(Self { size, format, channels })
    }

    /// From pixels of gray or of red, green and blue, each of which may end in an alpha sample.
    pub(super) fn from_interleaved(samples: Vec<f32>, size: Size, bits: u8) -> Self {
        let step = samples.len() / size.area();
        let channel = |first: usize| Channel {
            size,
            samples: samples[first..].iter().step_by(step).copied().collect(),
        };
        let (colour, channels) = match step {
            1 => (Colour::Gray, vec![Channel { size, samples }]),
            2 => (Colour::Gray, vec![channel(0)]),
            _ => (Colour::Gbr, [1, 2, 0].map(channel).into()),
        };
        Self { size, format: RawFormat::new(colour, bits), channels }
    }

    pub(super) fn crop(self, area: Area) -> Self {
        let chroma = match self.format.colour {
            Colour::Yuv(across, down) => (across, down),
            _ => (1, 1),
        };
        let planes = self.channels.iter().zip(self.format.planes(area.size));
        let crop = |((channel, size), (across, down)): ((&Channel, Size), (usize, usize))| {
            let row = |y| &channel.row(area.top / down + y)[area.left / across..][..size.width];
            Channel { size, samples: (0..size.height).map(row).collect::<Vec<_>>().concat() }
        };
        let channels = planes.zip([(1, 1), chroma, chroma]).map(crop).collect();
        Self { size: area.size, format: self.format, channels }
    }
}

/// The numbers that `bytes` hold.
pub(super) fn samples(bytes: &[u8], format: RawFormat) -> Vec<f32> {
    let (words, floats) = (bytes.as_chunks().0.iter(), bytes.as_chunks().0.iter());
    match (format.sample_bytes(), format.is_big_endian) {
        (1, _) => bytes.iter().map(|&byte| byte.into()).collect(),
        (2, false) => words.map(|&word| u16::from_le_bytes(word).into()).collect(),
        (2, true) => words.map(|&word| u16::from_be_bytes(word).into()).collect(),
        (_, false) => floats.map(|&float| f32::from_le_bytes(float)).collect(),
        (_, true) => floats.map(|&float| f32::from_be_bytes(float)).collect(),
    }
}
