//! Any colour video to 8-bit 4:2:0.

use super::image::{Channel, Image};
use super::{Media, Scratch};
use crate::conversion::Step;
use crate::layout::Layout;
use crate::raw_format::Colour;
use crate::{ColourTags, OpenOptions, PixelFormat, RawFormat, Result, Size, VideoFile};

impl Media {
    /// Whether a copy at 10 bits would hold more, and `options` ask for one.
    pub(crate) fn keeps_10_bits(&self, options: &OpenOptions<'_>) -> bool {
        options.keeps_10_bits && self.format.bits > 8
    }

    /// The video as a texture, and what was done to it. YUV keeps its range and its matrix.
    pub(crate) fn texture(
        &self,
        options: &OpenOptions<'_>,
        scratch: &mut Scratch,
    ) -> Result<(VideoFile, Vec<Step>)> {
        let (size, format, colour) = (self.used_size(), self.format, self.converted_colour());
        // Limited range has the same black and white at every depth of bits, shifted.
        let is_full_range = self.colour.full_range || !matches!(format.colour, Colour::Yuv(..));
        let shifted = 2f32.powi(i32::from(format.bits) - 8);
        let scale = if is_full_range { format.peak() / 255.0 } else { shifted };

        let mut steps = self.first_steps();
        match format.bits {
            8 => {}
            _ if format.is_float() => steps.push(Step::Gamma { curve: "sRGB".into() }),
            10 if self.keeps_10_bits(options) => {}
            bits if self.keeps_10_bits(options) => {
                let scale = if is_full_range { format.peak() / 1023.0 } else { shifted / 4.0 };
                steps.push(Step::TenBits { bits, scale: scale.into() });
            }
            bits => steps.push(Step::Bits { bits, scale: scale.into() }),
        }
        match format.colour {
            Colour::Gbr => {
                let matrix = if colour.matrix == 1 { "BT.709" } else { "BT.601" };
                steps.push(Step::Rgb { matrix: matrix.into() });
            }
            Colour::Gray | Colour::Yuv(2, 2) => {}
            Colour::Yuv(..) => steps.push(Step::Subsampled { format }),
        }
        let planes =
            if format.colour == Colour::Gray { PixelFormat::Gray } else { PixelFormat::Yuv420 };
        // Full range is stretched from 8 bits to 10, and all else is shifted.
        let luma_gain = if colour.full_range { 1023.0 / 255.0 } else { 4.0 };
        let (mut offsets, mut deep_offsets) = (Vec::new(), Vec::new());
        self.for_each(options, |mut image| {
            if format.is_float() {
                image
                    .channels
                    .iter_mut()
                    .flat_map(|it| &mut it.samples)
                    .for_each(|it| *it = srgb(*it));
            }
            let (steps, [luma_scale, chroma_scale]) = match format.colour {
                Colour::Gray => ((2, 2), [scale; 2]),
                Colour::Yuv(across, down) => ((across, down), [scale, shifted]),
                Colour::Gbr => {
                    rgb_to_yuv(&mut image, colour.luma_weights(size));
                    ((1, 1), [1.0; 2])
                }
            };
            if steps != (2, 2) {
                image.channels[1..].iter_mut().for_each(|it| *it = to_420(it, steps, size));
            }
            let channels = || image.channels.iter().zip([luma_scale, chroma_scale, chroma_scale]);
            let planes: Vec<_> =
                channels().map(|(it, scale)| it.to_plane(|it| it / scale)).collect();
            offsets.push(scratch.append(planes.iter().map(|it| it.data()))?);
            if self.keeps_10_bits(options) {
                let mut words = Vec::with_capacity(3 * size.area());
                for ((channel, scale), gain) in channels().zip([luma_gain, 4.0, 4.0]) {
                    let word =
                        |it: &f32| ((it / scale * gain + 0.5) as u16).min(1023).to_le_bytes();
                    words.extend(channel.samples.iter().flat_map(word));
                }
                deep_offsets.push(scratch.append([&words[..]])?);
            }
            Ok(())
        })?;
        let layout = Layout::scattered(size, planes.into(), self.fps, offsets);
        let mut video = VideoFile::new(&self.path, layout, Some(scratch.file.clone()))?;
        if self.keeps_10_bits(options) {
            let format = RawFormat { bits: 10, ..planes.into() };
            video.deep = Some(Layout::scattered(size, format, self.fps, deep_offsets).into());
        }
        Ok((video.with_colour(colour), steps))
    }

    /// RGB gets the matrix that players assume for its size, so it is right even without its tags.
    fn converted_colour(&self) -> ColourTags {
        let mut colour = self.colour;
        if self.format.colour == Colour::Gbr {
            colour.matrix = ColourTags::UNTAGGED.matrix_for(self.used_size());
            colour.full_range = false;
        }
        if self.format.is_float() {
            colour.transfer = ColourTags::SRGB.transfer;
        }
        colour
    }
}

fn srgb(linear: f32) -> f32 {
    let linear = linear.clamp(0.0, 1.0);
    if linear < 0.003_130_8 { 12.92 * linear } else { 1.055 * linear.powf(1.0 / 2.4) - 0.055 }
}

/// To limited range on the scale of 8 bits.
fn rgb_to_yuv(image: &mut Image, (of_red, of_blue): (f32, f32)) {
    let unit = image.format.peak().recip();
    let [to_cb, to_cr] = [of_blue, of_red].map(|weight| 112.0 * unit / (1.0 - weight));
    let [green, blue, red] = &mut image.channels[..] else { return };
    for ((green, blue), red) in
        green.samples.iter_mut().zip(&mut blue.samples).zip(&mut red.samples)
    {
        let luma = *green + of_red * (*red - *green) + of_blue * (*blue - *green);
        *green = 16.0 + 219.0 * unit * luma;
        *blue = 128.0 + to_cb * (*blue - luma);
        *red = 128.0 + to_cr * (*red - luma);
    }
}

/// The mean chroma of each square of four luma samples.
fn to_420(chroma: &Channel, (across, down): (usize, usize), luma: Size) -> Channel {
    let size = luma.chroma();
    let both = |index: usize, end: usize, step: usize| {
        [0, 1].map(|it| (2 * index + it).min(end - 1) / step)
    };
    let columns: Vec<_> = (0..size.width).map(|x| both(x, luma.width, across)).collect();
    let mut samples = Vec::with_capacity(size.area());
    for y in 0..size.height {
        let [upper, lower] = both(y, luma.height, down).map(|y| chroma.row(y));
        samples.extend(
            columns.iter().map(|&[a, b]| (upper[a] + upper[b] + lower[a] + lower[b]) / 4.0),
        );
    }
    Channel { size, samples }
}
