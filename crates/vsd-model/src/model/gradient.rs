//! `gradient`: the pixel model of Xiao et al. An error in depth moves a sample, which costs the
//! movement times the texture's gradient, squared.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array2, ArrayView2};
use steer::{Area, BandCost, Cost};

use super::sampling::judged_plane;
use super::squared::WeightedError;
use super::{Depths, Instant, Judge, Model, Needs, Renderer, Shot, Weights};
use crate::{DepthCost, Error, Rect, Sensitivity, WeightMap};

/// No texture is quite flat: as if it had a slope of one level a pixel.
const LEAST_SQUARED_GRADIENT: f64 = 4.0;

/// The model's weight grows without bound, where the real cost levels off once pixels move past the
/// texture's detail. Fitted on balloons and undodancer.
const SATURATION_SCALE: f32 = 2.0;
const SATURATION_POWER: f32 = 0.7;

/// Weighs a block by its texture's mean squared gradient, and judges it pixel by pixel.
#[derive(Clone, Copy, Debug, Default)]
pub struct Gradient;

impl Model for Gradient {
    fn weights(&self, shot: &Shot, side: usize) -> Result<Array2<f32>, Error> {
        let (texture, [across, down]) = (judged_plane(&shot.texture), shot.directions);
        let side = NonZeroUsize::new(side).unwrap_or(NonZeroUsize::MIN);
        let sums = |texture: ArrayView2<'_, u8>| {
            Ok::<_, Error>(WeightMap::new(texture, shot.sensitivity)?.block_sums(side))
        };
        let mut total = sums(texture.view())? * across;
        if down > 0.0 {
            // Some rows of the judged plane are chroma, so it has edges that the picture lacks.
            let turned = shot.texture.luma.t();
            total.scaled_add(down, &sums(turned.as_standard_layout().view())?.t());
        }
        let (area, least) =
            (side.get().pow(2) as f64, LEAST_SQUARED_GRADIENT * shot.sensitivity.depth);
        let saturated = |weight: f64| SATURATION_SCALE * (weight as f32).powf(SATURATION_POWER);
        Ok(total.mapv(|sum| saturated((sum / area + least) / shot.unit)))
    }

    fn needs(&self) -> Needs {
        Needs { rectified_judge: true, weights: false, ..Needs::default() }
    }

    fn judge(&self, instant: Instant, _: &dyn Renderer) -> Result<Box<dyn Judge>, Error> {
        let of_view = |&view: &usize| {
            let shot = instant.shot(view)?;
            let sensitivity =
                Sensitivity { texture: 1.0, depth: shot.sensitivity.depth / shot.unit };
            let map = WeightMap::new(instant.texture(view)?.luma.view(), sensitivity)?;
            let cost = DepthCost::new(&map, shot.depth.view(), 8)?;
            Ok((view, Arc::new(Pixels { map, cost, shot: shot.clone() })))
        };
        Ok(Box::new(ByPixels(instant.coded.iter().map(of_view).collect::<Result<_, Error>>()?)))
    }
}

struct ByPixels(BTreeMap<usize, Arc<Pixels>>);

struct Pixels {
    map: WeightMap,
    cost: DepthCost,
    shot: Shot,
}

impl Judge for ByPixels {
    fn cost(&self, view: usize, _: &Depths, weights: Weights) -> Result<Box<dyn Cost>, Error> {
        let pixels = self.0.get(&view).ok_or(Error::MissingView(view))?.clone();
        let floor = Some(weights.floor()).filter(|&floor| floor > 0.0).map(|floor| {
            WeightedError::new(&pixels.shot.depth, vec![floor; weights.blocks.len()], weights.side)
        });
        Ok(Box::new(PixelCost { floor: floor.transpose()?, pixels }))
    }
}

struct PixelCost {
    pixels: Arc<Pixels>,
    floor: Option<WeightedError>,
}

impl Cost for PixelCost {
    fn band(&self, _: Range<usize>) -> Box<dyn BandCost + '_> {
        Box::new(self)
    }

    fn mean_weights(&self, side: usize) -> Vec<f64> {
        let side = NonZeroUsize::new(side).unwrap_or(NonZeroUsize::MIN);
        let sums = self.pixels.map.block_sums(side);
        sums.iter().map(|sum| sum / side.get().pow(2) as f64).collect()
    }
}

impl BandCost for &PixelCost {
    fn of(&mut self, area: Area, samples: &[u8], stride: usize) -> f32 {
        let (rows, columns) = self.pixels.map.dim();
        // The cost is quickest for whole squares, and counts nothing in the padding of its tiles.
        let inside = |start: usize, length: usize, end: usize| {
            length.min(end.next_multiple_of(16).saturating_sub(start))
        };
        let Area { x, y, width, height } = area;
        let rect = Rect { x, y, width: inside(x, width, columns), height: inside(y, height, rows) };
        let cost = self.pixels.cost.block(rect, |row| samples.get(row * stride..)).unwrap_or(0.0);
        cost as f32 + self.floor.as_ref().map_or(0.0, |floor| floor.of(area, samples, stride))
    }
}

#[cfg(test)]
mod tests {
    use ndarray::ArcArray2;

    use super::*;
    use crate::model::Texture;
    use crate::{Camera, Rig, Viewpoint};

    #[test]
    fn a_flat_picture_weighs_the_same_however_bright() {
        let camera = Camera::new(0.0, 255.0, 1.0, f64::INFINITY).unwrap();
        let rig = Rig::new(&[camera], &[Viewpoint { position: 1.0, weight: 1.0 }]).unwrap();
        let weights = [128, 230].map(|level| {
            let (luma, grey) =
                (ArcArray2::from_elem((16, 16), level), ArcArray2::from_elem((8, 8), 128));
            let texture = Texture { luma: luma.clone(), chroma: Some([grey.clone(), grey]) };
            let mut shot = Shot::new(texture, luma, &rig, 0).unwrap();
            shot.directions = Shot::ALL_ROUND;
            Gradient.weights(&shot, 16).unwrap()
        });
        assert_eq!(weights[0], weights[1]);
    }
}
