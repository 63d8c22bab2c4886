//! One frame of an input, with its samples as they were stored.

use crate::conversion::Step;
use crate::raw_format::Colour;
use crate::{ColourTags, Plane, RawFormat, Size};

/// A rectangle of luma samples.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Area {
    pub(crate) left: usize,
    pub(crate) top: usize,
    pub(crate) size: Size,
}

/// How a stored picture is turned and mirrored to be shown, as Exif numbers that from 1 to 8.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Orientation(u8);

impl Orientation {
    pub(super) const UPRIGHT: Self = Self(1);
    /// Top and bottom change places.
    pub(super) const FLIPPED: Self = Self(4);

    pub(super) fn of_exif(number: u32) -> Self {
        if (1..=8).contains(&number) { Self(number as u8) } else { Self::UPRIGHT }
    }

    pub(super) fn transposes(self) -> bool {
        self.0 > 4
    }

    pub(super) fn size(self, stored: Size) -> Size {
        if self.transposes() { Size::new(stored.height, stored.width) } else { stored }
    }

    pub(super) fn format(self, stored: RawFormat) -> RawFormat {
        match stored.colour {
            Colour::Yuv(across, down) if self.transposes() => {
                RawFormat { colour: Colour::Yuv(down, across), ..stored }
            }
            _ => stored,
        }
    }

    pub(super) fn step(self) -> Option<Step> {
        (self != Self::UPRIGHT).then_some(Step::Turned { orientation: self.0 })
    }

    fn turn(self, stored: &Channel) -> Channel {
        let (size, Size { width, height }) = (self.size(stored.size), stored.size);
        let sample = |x: usize, y: usize| {
            let (x, y) = if self.transposes() { (y, x) } else { (x, y) };
            let x = if matches!(self.0, 2 | 3 | 7 | 8) { width - 1 - x } else { x };
            let y = if matches!(self.0, 3 | 4 | 6 | 7) { height - 1 - y } else { y };
            stored.samples[y * width + x]
        };
        let samples = (0..size.height).flat_map(|y| (0..size.width).map(move |x| sample(x, y)));
        Channel { size, samples: samples.collect() }
    }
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

    pub(super) fn gray(channel: Channel, bits: u8) -> Self {
        Self {
            size: channel.size,
            format: RawFormat::new(Colour::Gray, bits),
            channels: vec![channel],
        }
    }

    pub(super) fn turn(self, orientation: Orientation) -> Self {
        if orientation == Orientation::UPRIGHT {
            return self;
        }
        let channels = self.channels.iter().map(|it| orientation.turn(it)).collect();
        Self {
            size: orientation.size(self.size),
            format: orientation.format(self.format),
            channels,
        }
    }

    /// Whether it is of one colour, but for the noise of a codec.
    pub(super) fn is_blank(&self) -> bool {
        let noise = if self.format.bits == 8 { 4.0 } else { 0.0 };
        self.channels.iter().all(|Channel { samples, .. }| {
            let first = samples[0];
            samples.iter().all(|it| (it - first).abs() <= noise || it.to_bits() == first.to_bits())
        })
    }

    /// Which of green, blue and red holds all there is, if the other two are 0, or in floats 0 or 1.
    pub(super) fn lone_channel(&self) -> Option<usize> {
        let is_filler = |index: &usize| {
            let is_all = |value: f32| self.channels[*index].samples.iter().all(|&it| it == value);
            is_all(0.0) || (self.format.is_float() && is_all(1.0))
        };
        let mut used = (0..self.channels.len()).filter(|it| !is_filler(it));
        used.next().filter(|_| self.format.colour == Colour::Gbr && used.next().is_none())
    }

    /// What gives the red, green and blue of a pixel, on the scale of 8 bits.
    pub(super) fn rgb(&self, tags: ColourTags) -> impl Fn(usize, usize) -> [f32; 3] {
        let (of_yuv, gain) = (tags.rgb_of(self.size), 255.0 / self.format.peak());
        let shift = 0.5f32.powi(i32::from(self.format.bits) - 8);
        move |x, y| {
            let sample = |index: usize, x: usize, y: usize| self.channels[index].row(y)[x];
            match self.format.colour {
                Colour::Gray => [gain * sample(0, x, y); 3],
                Colour::Gbr => [2, 0, 1].map(|it| gain * sample(it, x, y)),
                Colour::Yuv(across, down) => {
                    let [cb, cr] = [1, 2].map(|it| sample(it, x / across, y / down));
                    of_yuv([sample(0, x, y), cb, cr].map(|it| it * shift))
                }
            }
        }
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
