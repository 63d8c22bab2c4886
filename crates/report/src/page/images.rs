//! Pictures as `data:` URLs.

use colorous::Gradient;
use jpeg_encoder::{ColorType, SamplingFactor};
use maud::{Markup, html};
use mvd::{ColourTags, Picture, Plane, Size};

use super::data_url;

const JPEG_QUALITY: u8 = 90;
/// More would not be told apart, and would compress worse.
const SHADES: u8 = 64;

/// The least whole factor that shrinks `size` to fit into `bounds`.
pub(super) fn shrinkage(size: Size, bounds: Size) -> usize {
    size.width.div_ceil(bounds.width).max(size.height.div_ceil(bounds.height))
}

/// Texture at 1/`factor` of its size, as JPEG.
pub(super) fn photo(picture: &Picture, colour: ColourTags, factor: usize) -> String {
    let (size, rgb) = to_rgb(picture, colour, |plane, _| shrunk(plane, factor));
    jpeg(size, &rgb, ColorType::Rgb)
}

/// Depth at 1/`factor` of its size, as JPEG.
pub(super) fn grey(plane: &Plane, factor: usize) -> String {
    let small = shrunk(plane, factor);
    jpeg(small.size(), small.data(), ColorType::Luma)
}

/// A part of a texture, sample for sample, as PNG. Its `corner` is even.
pub(super) fn crop(
    picture: &Picture,
    colour: ColourTags,
    corner: (usize, usize),
    size: Size,
) -> String {
    let part = |plane: &Plane, is_chroma: bool| {
        let (size, step) = if is_chroma { (size.chroma(), 2) } else { (size, 1) };
        Plane::from_fn(size, |x, y| plane.row(corner.1 / step + y)[corner.0 / step + x])
    };
    png(size, &to_rgb(picture, colour, part).1, None)
}

/// The picture that `change` makes of each plane, which it is told is chroma or not.
fn to_rgb(
    picture: &Picture,
    colour: ColourTags,
    change: impl Fn(&Plane, bool) -> Plane,
) -> (Size, Vec<u8>) {
    // The matrix of untagged video goes by its full size.
    let colour = ColourTags { matrix: colour.matrix_for(picture.size()), ..colour };
    let luma = change(picture.luma(), false);
    let changed = match picture.chroma() {
        Some([cb, cr]) => Picture::yuv420(luma, change(cb, true), change(cr, true))
            .expect("chroma is changed as luma is"),
        None => Picture::gray(luma),
    };
    (changed.size(), colour.to_rgb(&changed))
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

fn jpeg(size: Size, samples: &[u8], kind: ColorType) -> String {
    let mut bytes = Vec::new();
    let mut encoder = jpeg_encoder::Encoder::new(&mut bytes, JPEG_QUALITY);
    encoder.set_sampling_factor(SamplingFactor::R_4_2_0);
    encoder
        .encode(samples, size.width as u16, size.height as u16, kind)
        .expect("a picture that is not empty goes into memory");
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
    fn green_keeps_its_colour_by_its_own_matrix() {
        let green = |size: Size, colour| {
            let [cb, cr] = [74, 56].map(|value| Plane::filled(size.chroma(), value));
            let picture = Picture::yuv420(Plane::filled(size, 146), cb, cr).unwrap();
            to_rgb(&picture, colour, |plane, _| shrunk(plane, 4)).1[..3].to_vec()
        };
        let tagged = ColourTags { matrix: 1, ..ColourTags::UNTAGGED };
        assert_eq!(green(Size::new(8, 8), tagged), [22, 201, 37]);
        assert_eq!(green(Size::new(1280, 8), ColourTags::UNTAGGED), [22, 201, 37]);
        assert_eq!(green(Size::new(8, 8), ColourTags::UNTAGGED), [36, 231, 42]);
    }

    #[test]
    fn a_scale_may_fall_and_holds_at_its_ends() {
        let scale = Scale { colours: colorous::VIRIDIS, low: 40.0, high: 20.0 };
        assert_eq!([51.0, 40.0, 30.0, 0.0].map(|value| scale.shade(value)), [0, 0, 32, 63]);
    }
}
