//! Any colour video to 8-bit 4:2:0.

use super::Media;
use super::image::{Channel, Image};
use crate::conversion::Step;
use crate::raw_format::Colour;
use crate::{OpenOptions, Picture, PixelFormat, Result, Size, VideoFile};

/// The name of a matrix from RGB to YUV, and its weights of red and blue.
type Matrix = (&'static str, f32, f32);

impl Media {
    /// The video as a texture, and what was done to it. YUV keeps its range and its matrix.
    pub(crate) fn texture(&self, options: &OpenOptions<'_>) -> Result<(VideoFile, Vec<Step>)> {
        if let Some(video) = self.in_place() {
            return Ok((video, Vec::new()));
        }
        let (size, format, matrix) = (self.used_size(), self.format, matrix(self.used_size()));
        // Limited range has the same black and white at every depth of bits, shifted.
        let is_full_range =
            self.is_full_range.unwrap_or(false) || !matches!(format.colour, Colour::Yuv(..));
        let shifted = 2f32.powi(i32::from(format.bits) - 8);
        let scale = if is_full_range { format.peak() / 255.0 } else { shifted };

        let mut steps = self.first_steps();
        match format.bits {
            8 => {}
            _ if format.is_float() => steps.push(Step::Gamma { curve: "sRGB".into() }),
            bits => steps.push(Step::Bits { bits, scale: scale.into() }),
        }
        match format.colour {
            Colour::Gbr => steps.push(Step::Rgb { matrix: matrix.0.into() }),
            Colour::Gray | Colour::Yuv(2, 2) => {}
            Colour::Yuv(..) => steps.push(Step::Subsampled { format }),
        }
        let planes =
            if format.colour == Colour::Gray { PixelFormat::Gray } else { PixelFormat::Yuv420 };
        let video = self.convert((size, planes), options, |_, mut image| {
            if format.is_float() {
                image
                    .channels
                    .iter_mut()
                    .flat_map(|it| &mut it.samples)
                    .for_each(|it| *it = srgb(*it));
            }
            let (steps, [luma_scale, chroma_scale]) = match format.colour {
                Colour::Gray => {
                    return Ok(Some(Picture::gray(image.channels[0].to_plane(|it| it / scale))));
                }
                Colour::Yuv(across, down) => ((across, down), [scale, shifted]),
                Colour::Gbr => {
                    rgb_to_yuv(&mut image, matrix);
                    ((1, 1), [1.0; 2])
                }
            };
            let chroma = |index: usize| {
                let channel = &image.channels[index];
                let level = |sample: f32| sample / chroma_scale;
                if steps == (2, 2) {
                    channel.to_plane(level)
                } else {
                    to_420(channel, steps, size).to_plane(level)
                }
            };
            Picture::yuv420(image.channels[0].to_plane(|it| it / luma_scale), chroma(1), chroma(2))
                .map(Some)
        })?;
        Ok((video, steps))
    }
}

/// What players assume of untagged video of this size.
fn matrix(size: Size) -> Matrix {
    if size.width >= 1280 || size.height > 576 {
        ("BT.709", 0.2126, 0.0722)
    } else {
        ("BT.601", 0.299, 0.114)
    }
}

fn srgb(linear: f32) -> f32 {
    let linear = linear.clamp(0.0, 1.0);
    if linear < 0.003_130_8 { 12.92 * linear } else { 1.055 * linear.powf(1.0 / 2.4) - 0.055 }
}

/// To limited range on the scale of 8 bits.
fn rgb_to_yuv(image: &mut Image, (_, of_red, of_blue): Matrix) {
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
