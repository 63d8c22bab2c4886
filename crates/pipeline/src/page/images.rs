//! Pictures as `data:` URLs.

use colorous::Gradient;
use jpeg_encoder::{ImageBuffer, JpegColorType, SamplingFactor};
use maud::{Markup, html};
use mvd::{Picture, Plane, Size};

use super::data_url;

const JPEG_QUALITY: u8 = 90;
/// More would not be told apart, and would compress worse.
const SHADES: u8 = 64;

/// The least whole factor that shrinks `size` to fit into `bounds`.
pub(super) fn shrinkage(size: Size, bounds: Size) -> usize {
    size.width.div_ceil(bounds.width).max(size.height.div_ceil(bounds.height))
}

/// Texture at 1/`factor` of its size, as JPEG.
pub(super) fn photo(picture: &Picture, factor: usize) -> String {
    let planes = [picture.luma()].into_iter().chain(picture.chroma().into_iter().flatten());
    let stretched = |(index, plane): (usize, &Plane)| {
        let mut plane = shrunk(plane, factor);
        plane.data_mut().iter_mut().for_each(|sample| *sample = full_range(index == 0, *sample));
        plane
    };
    jpeg(Planes(planes.enumerate().map(stretched).collect()))
}

/// Depth at 1/`factor` of its size, as JPEG.
pub(super) fn grey(plane: &Plane, factor: usize) -> String {
    jpeg(Planes(vec![shrunk(plane, factor)]))
}

/// A part of a texture, sample for sample, as PNG.
pub(super) fn crop(picture: &Picture, (left, top): (usize, usize), size: Size) -> String {
    let mut rgb = Vec::with_capacity(3 * size.area());
    for (x, y) in (0..size.area()).map(|it| (left + it % size.width, top + it / size.width)) {
        let luma = f32::from(full_range(true, picture.luma().row(y)[x]));
        let chroma = |plane: &Plane| f32::from(full_range(false, plane.row(y / 2)[x / 2])) - 128.0;
        let [cb, cr] = picture.chroma().map_or([0.0; 2], |planes| planes.each_ref().map(chroma));
        let offsets = [1.402 * cr, -0.344 * cb - 0.714 * cr, 1.772 * cb];
        rgb.extend(offsets.map(|offset| (luma + offset + 0.5) as u8));
    }
    png(size, &rgb, None)
}

/// Colours for the values from `low` to `high`, either of which may be the greater.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    pub(super) colours: Gradient,
    pub(super) low: f64,
    pub(super) high: f64,
}

impl Scale {
    /// One pixel for each of `values`, row after row, as PNG.
    pub(super) fn paint(&self, size: Size, values: impl Iterator<Item = f64>) -> String {
        let shades: Vec<u8> = values.map(|value| self.shade(value)).collect();
        let palette = (0..SHADES).flat_map(|shade| self.colour(shade).as_array());
        png(size, &shades, Some(palette.collect()))
    }

    /// A bar of the colours between two labels.
    pub(super) fn legend(&self, low: &str, high: &str) -> Markup {
        let stops = (0..=9).map(|stop| {
            let value = self.low + (self.high - self.low) * f64::from(stop) / 9.0;
            format!(",#{:x}", self.colour(self.shade(value)))
        });
        html! {
            div.legend {
                span { (low) }
                i style={ "background:linear-gradient(to right" (stops.collect::<String>()) ")" } {}
                span { (high) }
            }
        }
    }

    fn shade(&self, value: f64) -> u8 {
        let fraction =
            if self.low == self.high { 0.5 } else { (value - self.low) / (self.high - self.low) };
        (fraction.clamp(0.0, 1.0) * f64::from(SHADES - 1) + 0.5) as u8
    }

    fn colour(&self, shade: u8) -> colorous::Color {
        self.colours.eval_continuous(f64::from(shade) / f64::from(SHADES - 1))
    }
}

/// Video keeps to 16..235 and 16..240, where JPEG and RGB use all of 0..255.
fn full_range(is_luma: bool, sample: u8) -> u8 {
    // In 128ths, so that 16 bits do and a whole plane takes few instructions.
    let (most, gain, offset) = if is_luma { (235, 149, 64) } else { (240, 146, 80) };
    ((u16::from(sample.clamp(16, most) - 16) * gain + offset) >> 7).min(255) as u8
}

/// The mean of each square of `factor` samples a side. Those at the edges may be cut short.
fn shrunk(plane: &Plane, factor: usize) -> Plane {
    if factor == 1 {
        return plane.clone();
    }
    let size = Size::new(plane.width().div_ceil(factor), plane.height().div_ceil(factor));
    let (mut small, mut sums) = (Plane::filled(size, 0), vec![0_u32; plane.width()]);
    let bands = plane.data().chunks(factor * plane.width());
    for (means, band) in small.data_mut().chunks_mut(size.width).zip(bands) {
        sums.fill(0);
        for row in band.chunks(plane.width()) {
            sums.iter_mut().zip(row).for_each(|(sum, &sample)| *sum += u32::from(sample));
        }
        let rows = band.len() / plane.width();
        for (mean, sums) in means.iter_mut().zip(sums.chunks(factor)) {
            let count = (sums.len() * rows) as u32;
            *mean = ((sums.iter().sum::<u32>() + count / 2) / count) as u8;
        }
    }
    small
}

/// Luma alone, or with 4:2:0 chroma.
struct Planes(Vec<Plane>);

impl ImageBuffer for Planes {
    fn get_jpeg_color_type(&self) -> JpegColorType {
        if self.0.len() == 1 { JpegColorType::Luma } else { JpegColorType::Ycbcr }
    }

    fn width(&self) -> u16 {
        self.0[0].width() as u16
    }

    fn height(&self) -> u16 {
        self.0[0].height() as u16
    }

    fn fill_buffers(&self, y: u16, [luma, chroma @ ..]: &mut [Vec<u8>; 4]) {
        luma.extend_from_slice(self.0[0].row(y.into()));
        for (buffer, plane) in chroma.iter_mut().zip(&self.0[1..]) {
            let (start, row) = (buffer.len(), plane.row(usize::from(y / 2)));
            buffer.resize(start + 2 * row.len(), 0);
            let pairs = buffer[start..].chunks_exact_mut(2);
            pairs.zip(row).for_each(|(pair, &sample)| pair.fill(sample));
            buffer.truncate(start + self.0[0].width());
        }
    }
}

fn jpeg(planes: Planes) -> String {
    let mut bytes = Vec::new();
    let mut encoder = jpeg_encoder::Encoder::new(&mut bytes, JPEG_QUALITY);
    encoder.set_sampling_factor(SamplingFactor::R_4_2_0);
    encoder.encode_image(planes).expect("a picture that is not empty goes into memory");
    data_url("image/jpeg", &bytes)
}

/// `samples` are RGB, or indices into `palette`.
fn png(size: Size, samples: &[u8], palette: Option<Vec<u8>>) -> String {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, size.width as u32, size.height as u32);
    encoder.set_compression(png::Compression::Fast);
    encoder.set_color(png::ColorType::Rgb);
    if let Some(palette) = palette {
        encoder.set_color(png::ColorType::Indexed);
        encoder.set_palette(palette);
    }
    let written = encoder.write_header().and_then(|mut writer| writer.write_image_data(samples));
    written.expect("the samples fill the picture, and go into memory");
    data_url("image/png", &bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shrinking_takes_means_up_to_the_edges() {
        let plane = Plane::from_fn(Size::new(5, 3), |x, y| (10 * x + 100 * y) as u8);
        assert_eq!(shrunk(&plane, 2).data(), [55, 75, 90, 205, 225, 240]);
    }

    #[test]
    fn black_white_and_grey_keep_their_meaning_at_full_range() {
        assert_eq!([0, 16, 126, 235, 255].map(|it| full_range(true, it)), [0, 0, 128, 255, 255]);
        assert_eq!([16, 128, 240].map(|it| full_range(false, it)), [0, 128, 255]);
    }

    #[test]
    fn a_scale_may_fall_and_holds_at_its_ends() {
        let scale = Scale { colours: colorous::VIRIDIS, low: 40.0, high: 20.0 };
        assert_eq!([51.0, 40.0, 30.0, 0.0].map(|value| scale.shade(value)), [0, 0, 32, 63]);
    }
}
