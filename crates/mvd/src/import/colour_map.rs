//! Depth that was saved as colours: which map made them, and the way back.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::image::{Channel, Image};
use crate::ColourTags;

/// How depth was turned into colours.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ColourMap {
    /// It was not: the luma is read, whatever the colours.
    #[serde(alias = "grey", alias = "none")]
    Gray,
    /// From black through purple and orange to pale yellow.
    Inferno,
    /// From black through purple and pink to cream.
    Magma,
    /// From blue through magenta to yellow.
    Plasma,
    /// From purple through teal to yellow.
    Viridis,
    /// From blue through gray to yellow.
    Cividis,
    /// A smooth rainbow from dark blue to dark red.
    Turbo,
    /// A rainbow from dark blue to dark red.
    Jet,
    /// From black through red and yellow to white.
    Hot,
    /// From red through pale yellow to violet. Red is near.
    Spectral,
    /// Once round the circle of hues, from red through green and blue. Red is near.
    #[serde(alias = "hsv")]
    Hue,
}

const LEVELS: usize = 256;
/// Every fifteenth colour of Google's Turbo, and of Cividis by Nuñez, Anderton and Renslow.
const TURBO: [u32; 18] = [
    0x30123b, 0x3f3e9c, 0x4666dd, 0x458cfd, 0x2fb2f4, 0x1ad4d0, 0x22ebaa, 0x52fa7a, 0x8bff4b,
    0xb7f735, 0xdbe236, 0xf5c53a, 0xfea130, 0xf9751d, 0xe84b0c, 0xce2d04, 0xa91601, 0x7a0403,
];
const CIVIDIS: [u32; 18] = [
    0x00224e, 0x002d68, 0x163770, 0x2e416d, 0x3f4c6c, 0x4e566c, 0x5c616e, 0x696b71, 0x767676,
    0x838179, 0x928c78, 0xa09875, 0xafa471, 0xbfb06b, 0xcfbd62, 0xdfca57, 0xf0d846, 0xfee838,
];
/// Cynthia Brewer's eleven colours, which matplotlib joins by straight lines.
const SPECTRAL: [u32; 11] = [
    0x9e0142, 0xd53e4f, 0xf46d43, 0xfdae61, 0xfee08b, 0xffffbf, 0xe6f598, 0xabdda4, 0x66c2a5,
    0x3288bd, 0x5e4fa2,
];
const HUES: [u32; 7] = [0xff0000, 0xffff00, 0x00ff00, 0x00ffff, 0x0000ff, 0xff00ff, 0xff0000];

/// About so many pixels are compared with each map.
const PIXELS_TRIED: usize = 1500;
/// Outlines mix colours, so only this share of the pixels must lie near the map, and within this.
const FITTING_SHARE: f32 = 0.8;
const FITTING_DISTANCE: f32 = 9.0;
/// A pixel that is further from the map says nothing: a hole, or a mixture at an outline.
const STRAY_DISTANCE: f32 = 40.0;
/// Red, green and blue under this are black, which marks holes in any map.
const BLACK: f32 = 20.0;
/// From this level on a hue is red again.
const LAST_HUE: f32 = 248.0;
/// The side of a cell of the table that gives the search its start.
const CELL: usize = 8;
const CELLS: usize = 256 / CELL;

/// Luma, which codecs keep best and so counts double, and two colour differences.
type Point = [f32; 3];

fn point(rgb: [f32; 3]) -> Point {
    let [red, green, blue] = rgb.map(|it| it.clamp(0.0, 255.0));
    let luma = 0.299 * red + 0.587 * green + 0.114 * blue;
    [2.0 * luma, 0.564 * (blue - luma), 0.713 * (red - luma)]
}

fn squared_distance(a: Point, b: Point) -> f32 {
    (0..3).map(|it| (a[it] - b[it]).powi(2)).sum()
}

/// The level of `curve` that is nearest to `point`, and its squared distance.
fn nearest(curve: &[Point], point: Point) -> (usize, f32) {
    let distances = curve.iter().map(|&it| squared_distance(it, point)).enumerate();
    distances.fold((0, f32::MAX), |best, next| if next.1 < best.1 { next } else { best })
}

impl ColourMap {
    pub(super) const COLOURED: [Self; 10] = {
        use ColourMap::*;
        [Inferno, Magma, Plasma, Viridis, Cividis, Turbo, Jet, Hot, Spectral, Hue]
    };

    /// Red, green and blue at `place`, from 0 to 1.
    fn colour(self, place: f32) -> [f32; 3] {
        let between = |stops: &[u32]| {
            let at = place * (stops.len() - 1) as f32;
            let below = (at as usize).min(stops.len() - 2);
            [16, 8, 0].map(|shift| {
                let [from, to] = [below, below + 1].map(|it| (stops[it] >> shift & 255) as f32);
                from + (to - from) * (at - below as f32)
            })
        };
        let listed =
            |map: colorous::Gradient| map.eval_continuous(place.into()).as_array().map(f32::from);
        let rise = |from: f32, to: f32| 255.0 * ((place - from) / (to - from)).clamp(0.0, 1.0);
        match self {
            Self::Gray => [255.0 * place; 3],
            Self::Inferno => listed(colorous::INFERNO),
            Self::Magma => listed(colorous::MAGMA),
            Self::Plasma => listed(colorous::PLASMA),
            Self::Viridis => listed(colorous::VIRIDIS),
            Self::Cividis => between(&CIVIDIS),
            Self::Turbo => between(&TURBO),
            Self::Jet => [0.75, 0.5, 0.25]
                .map(|top| 255.0 * (1.5 - 4.0 * (place - top).abs()).clamp(0.0, 1.0)),
            Self::Hot => [rise(0.0, 0.375), rise(0.375, 0.75), rise(0.75, 1.0)],
            Self::Spectral => between(&SPECTRAL),
            Self::Hue => between(&HUES),
        }
    }

    fn curve(self) -> Vec<Point> {
        (0..LEVELS).map(|level| point(self.colour(level as f32 / 255.0))).collect()
    }

    /// Whether tools put what is near at its start, and not at its end.
    pub(super) fn starts_near(self) -> bool {
        matches!(self, Self::Spectral | Self::Hue)
    }
}

impl fmt::Display for ColourMap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// How well a picture keeps to a map.
#[derive(Clone, Debug)]
pub(super) struct Fit {
    pub(super) map: ColourMap,
    tags: ColourTags,
    /// The distance within which [`FITTING_SHARE`] of the pixels lie, and their mean distance.
    reach: f32,
    mean: f32,
    /// Whether any come near the end of the map.
    uses_end: bool,
}

impl Fit {
    /// The best among `maps`. Untagged video may have been made with either usual matrix.
    pub(super) fn best(image: &Image, tags: ColourTags, maps: &[ColourMap]) -> Option<Self> {
        let is_untagged = tags.matrix == ColourTags::UNSPECIFIED;
        let matrices = if is_untagged { &[6, 1][..] } else { &[tags.matrix] };
        let step = image.size.area().div_ceil(PIXELS_TRIED) | 1;
        let mut fits = Vec::new();
        for tags in matrices.iter().map(|&matrix| ColourTags { matrix, ..tags }) {
            let (rgb, width) = (image.rgb(tags), image.size.width);
            let pixels = (0..image.size.area()).step_by(step).map(|at| rgb(at % width, at / width));
            let lit: Vec<Point> =
                pixels.filter(|it| it.iter().any(|&it| it > BLACK)).map(point).collect();
            fits.extend(maps.iter().map(|&map| Self::new(map, tags, &lit)));
        }
        fits.into_iter().min_by(|a, b| a.mean.total_cmp(&b.mean))
    }

    fn new(map: ColourMap, tags: ColourTags, points: &[Point]) -> Self {
        let curve = map.curve();
        let mut found: Vec<(usize, f32)> = points.iter().map(|&it| nearest(&curve, it)).collect();
        let uses_end = found.iter().any(|it| (216..LAST_HUE as usize).contains(&it.0));
        found.sort_by(|a, b| a.1.total_cmp(&b.1));
        found.truncate((FITTING_SHARE * found.len() as f32).ceil() as usize);
        let reach = found.last().map_or(0.0, |it| it.1.sqrt());
        let mean = found.iter().map(|it| it.1.sqrt()).sum::<f32>() / found.len().max(1) as f32;
        Self { map, tags, reach, mean, uses_end }
    }

    pub(super) fn is_close(&self) -> bool {
        self.reach <= FITTING_DISTANCE
    }
}

/// Turns the colours of a map back into numbers.
#[derive(Debug)]
pub(super) struct Unmapper {
    pub(super) map: ColourMap,
    tags: ColourTags,
    curve: Vec<Point>,
    /// The nearest level to the middle of each cell of red, green and blue.
    starts: Vec<u8>,
    /// The samples that the map's start and end become.
    ends: [f32; 2],
    uses_end: bool,
}

impl Unmapper {
    pub(super) fn new(fit: &Fit, ends: [f32; 2]) -> Self {
        let curve = fit.map.curve();
        let start = |cell: usize| {
            let rgb = [cell / CELLS / CELLS, cell / CELLS % CELLS, cell % CELLS];
            nearest(&curve, point(rgb.map(|it| (it * CELL + CELL / 2) as f32))).0 as u8
        };
        let starts = (0..CELLS.pow(3)).map(start).collect();
        Self { map: fit.map, tags: fit.tags, curve, starts, ends, uses_end: fit.uses_end }
    }

    /// NaN where a colour is not of the map.
    pub(super) fn apply(&self, image: &Image) -> Channel {
        let (size, rgb) = (image.size, image.rgb(self.tags));
        let gain = (self.ends[1] - self.ends[0]) / 255.0;
        let mut samples = Vec::with_capacity(size.area());
        for y in 0..size.height {
            samples.extend((0..size.width).map(|x| self.ends[0] + gain * self.level(rgb(x, y))));
        }
        Channel { size, samples }
    }

    fn level(&self, rgb: [f32; 3]) -> f32 {
        let level = match self.map {
            // The circle ends where it starts. Unless its end is in use, noise on red must stay near.
            ColourMap::Hue => {
                Some(hue(rgb)).filter(|&it| self.uses_end || it < LAST_HUE).unwrap_or(0.0)
            }
            _ => self.search(rgb) as f32,
        };
        let distance = squared_distance(self.curve[(level + 0.5) as usize], point(rgb));
        if distance > STRAY_DISTANCE.powi(2) { f32::NAN } else { level }
    }

    fn search(&self, rgb: [f32; 3]) -> usize {
        let cell = rgb.iter().fold(0, |cell, &it| cell * CELLS + usize::from(it as u8) / CELL);
        let (point, mut level) = (point(rgb), usize::from(self.starts[cell]));
        // Neighbours may have the same colour, so each step looks two levels to either side.
        loop {
            let from = level.saturating_sub(2);
            let best = from + nearest(&self.curve[from..LEVELS.min(level + 3)], point).0;
            if best == level {
                return level;
            }
            level = best;
        }
    }
}

/// From 0 to 255.
fn hue(rgb: [f32; 3]) -> f32 {
    let rgb = rgb.map(|it| it.clamp(0.0, 255.0));
    let top = (0..3).fold(0, |top, it| if rgb[it] > rgb[top] { it } else { top });
    let [next, last] = [1, 2].map(|it| rgb[(top + it) % 3]);
    let sixths = 2.0 * top as f32 + (next - last) / (rgb[top] - next.min(last)).max(1.0);
    sixths.rem_euclid(6.0) * 255.0 / 6.0
}
