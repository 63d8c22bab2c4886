//! What one frame of a depth video tells about how all of it is to be read.

use std::sync::Arc;

use super::colour_map::{Fit, Unmapper};
use super::depth::gray;
use super::image::{Channel, Image};
use super::{DepthReading, Media};
use crate::raw_format::Colour;
use crate::{ColourMap, DepthKind, Error, Picture, RawFormat, Result, Size, UnknownDepth};

/// Unknown samples are an empty background if they are over this share of a frame...
const BACKGROUND_SHARE: f64 = 0.1;
/// ...and this share of them lies in a region at the border that is as thick as a block, of which
/// the picture's shorter side has so many. A sensor's holes and margins are thinner.
const THICK_SHARE: f64 = 0.5;
const BLOCKS: usize = 10;

impl DepthReading {
    /// Settles the colour map of `depth`, and what its unknown samples are.
    pub(crate) fn survey(
        &self,
        depth: &mut Media,
        texture: &Media,
        warnings: &mut Vec<String>,
    ) -> Result<()> {
        let may_be_coloured = match depth.in_place() {
            _ if self.colour_map == Some(ColourMap::Gray) => false,
            Some(video) if self.colour_map.is_none() => has_chroma(&video.reader()?.read(0)?),
            _ => depth.format.colour != Colour::Gray,
        };
        depth.is_background_empty = self.unknown == Some(UnknownDepth::Far);
        let may_be_empty = self.unknown.is_none() && self.kind == DepthKind::Metric;
        if !may_be_coloured && !may_be_empty {
            return Ok(());
        }
        let Some(mut image) = depth.telling_frame()? else { return Ok(()) };
        if may_be_coloured && let Some(fit) = self.colour_fit(&image, depth, texture, warnings)? {
            let (ends, bits) = match self.kind {
                DepthKind::Metric => ([0.0, 1.0], RawFormat::FLOAT),
                DepthKind::Inverse if fit.map.starts_near() => ([255.0, 0.0], 8),
                _ => ([0.0, 255.0], 8),
            };
            let unmapper = Unmapper::new(&fit, ends);
            image = Image::gray(unmapper.apply(&image), bits);
            (depth.format, depth.unmapper) = (image.format, Some(Arc::new(unmapper)));
        }
        if may_be_empty {
            let Channel { size, samples } = gray(self, depth, image)?;
            let is_unknown = |&it: &f32| self.nearness(it, depth.format).is_nan();
            let unknown: Vec<bool> = samples.iter().map(is_unknown).collect();
            depth.is_background_empty = is_background(&unknown, size);
        }
        Ok(())
    }

    /// `None` if the picture is to be read as gray.
    fn colour_fit(
        &self,
        image: &Image,
        depth: &Media,
        texture: &Media,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Fit>> {
        let path = depth.path.display();
        if let Some(map) = self.colour_map {
            let fit = Fit::best(image, depth.colour, &[map]);
            if fit.as_ref().is_some_and(|it| !it.is_close()) {
                warnings.push(format!("{path} is read as {map}, but its colours are not of that map; check `colour_map`"));
            }
            return Ok(fit);
        }
        let fit = |image: &Image, media: &Media| {
            let is_over_white =
                |it: &Channel| it.samples.iter().any(|&it| it > 1.1 * image.format.peak());
            if image.channels.iter().any(is_over_white) {
                return None;
            }
            Fit::best(image, media.colour, &ColourMap::COLOURED).filter(Fit::is_close)
        };
        if !is_coloured(image) {
            return Ok(None);
        }
        if let Some(fit) = fit(image, depth) {
            return Ok(Some(fit));
        }
        let other = texture.telling_frame()?;
        let is_swapped = other.is_some_and(|it| !is_coloured(&it) || fit(&it, texture).is_some());
        let problem = match depth.area {
            Some(area) if is_swapped => {
                let (half, remedy) = match (area.left, area.top) {
                    (0, 0) => ("second", "unset"),
                    _ => ("first", "set"),
                };
                format!(
                    "has a picture where the depth should be, and depth in its {half} half; {remedy} `depth_first`"
                )
            }
            _ => {
                let maps = ColourMap::COLOURED.map(|it| it.to_string()).join(", ");
                let swapped = if is_swapped {
                    "Its texture looks like depth, so the two may be swapped. "
                } else {
                    ""
                };
                format!(
                    "is coloured, and not by one of the colour maps {maps}. {swapped}Export the depth as \
                     gray, or name its channel with `depth_channel` or its map with \
                     `colour_map`, where gray reads the luma alone"
                )
            }
        };
        // The chroma of raw depth is often whatever its maker's buffer held.
        if depth.is_uncoded_yuv() && depth.area.is_none() {
            warnings.push(format!("{path} {problem}, as is done now"));
            return Ok(None);
        }
        Err(Error::format(&depth.path, problem))
    }
}

fn has_chroma(picture: &Picture) -> bool {
    let varies = |samples: &[u8]| samples.iter().any(|it| it.abs_diff(samples[0]) > 2);
    picture.chroma().is_some_and(|planes| planes.iter().any(|it| varies(it.data())))
}

/// Whether it has colours worth the name. Depth in one of red, green and blue alone has none.
pub(super) fn is_coloured(image: &Image) -> bool {
    let peak = image.format.peak();
    match (image.format.colour, &image.channels[..]) {
        (Colour::Gbr, [green, blue, red]) if image.lone_channel().is_none() => {
            let pixels = green.samples.iter().zip(&blue.samples).zip(&red.samples);
            // Floats may be distances, which a lossy codec keeps only in proportion.
            let coloured = pixels
                .filter(|&((g, b), r)| (g - b).abs().max((g - r).abs()) > peak.max(g.abs()) / 25.0);
            10 * coloured.count() > image.size.area()
        }
        (Colour::Yuv(..), [_, chroma @ ..]) => chroma.iter().any(|it| {
            let mean = |value: &dyn Fn(f32) -> f32| {
                let sum: f64 = it.samples.iter().map(|&it| f64::from(value(it))).sum();
                (sum / it.samples.len() as f64) as f32
            };
            let middle = mean(&|it| it);
            let spread = mean(&|it| (it - middle).abs());
            // Chroma of one value, often 0, is a blank. A tint that varies at all is a colour.
            spread > peak / 100.0
                || (spread > peak / 400.0 && (middle - peak / 2.0).abs() > peak / 50.0)
        }),
        _ => false,
    }
}

fn is_background(unknown: &[bool], size: Size) -> bool {
    let count = unknown.iter().filter(|&&it| it).count() as f64;
    let side = size.width.min(size.height).div_ceil(BLOCKS).max(4);
    let (columns, rows) = (size.width / side, size.height / side);
    let is_empty = |(x, y): (usize, usize)| {
        let mut lines = unknown.chunks(size.width).skip(y * side).take(side);
        lines.all(|line| !line[x * side..][..side].contains(&false))
    };
    let blocks = (0..rows).flat_map(|y| (0..columns).map(move |x| (x, y)));
    let mut open: Vec<_> =
        blocks.filter(|&(x, y)| x == 0 || y == 0 || x + 1 == columns || y + 1 == rows).collect();
    let (mut is_seen, mut thick) = (vec![false; columns * rows], 0);
    while let Some((x, y)) = open.pop() {
        let is_new =
            x < columns && y < rows && !std::mem::replace(&mut is_seen[y * columns + x], true);
        if is_new && is_empty((x, y)) {
            thick += side * side;
            open.extend([(x + 1, y), (x, y + 1), (x.wrapping_sub(1), y), (x, y.wrapping_sub(1))]);
        }
    }
    count > BACKGROUND_SHARE * size.area() as f64 && thick as f64 > THICK_SHARE * count
}
