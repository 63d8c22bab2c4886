//! What each quality packet gains, from what the encoder reports of it.

use std::collections::BTreeMap;
use std::slice::Chunks;

use avc::{PictureId, Refinement, Source};
use mgs_order::{Drift, Prediction};
use mvd::{Plane, Size};
use ndarray::{Array2, ArrayViewMut1};
use steer::PacketGain;
use vsd_model::{DepthCost, Rect, Sensitivity, WeightMap};

use super::midway::Midway;
use crate::Result;

/// How much of an error's amplitude passes a prediction from whole samples, and from between them.
const SURVIVING: [f32; 2] = [0.98, 0.93];

/// How much of the error that depth causes is taken from rendering, and not from the pixel model.
/// The model misjudges sharp edges, and rendering alone would suit only one renderer and viewpoint.
const RENDERED_SHARE: f32 = 0.5;

/// Follows a scalable stream picture by picture.
pub(super) struct Gains {
    size: Size,
    drift: Drift,
    /// 1 for texture, 2 for depth.
    measures: usize,
    /// The place in coding order of each picture that may still be a reference.
    places: BTreeMap<PictureId, usize>,
    pictures: usize,
}

impl Gains {
    pub(super) fn new(size: Size, views: usize, is_depth: bool) -> Self {
        let blocks = size.mask().width * size.mask().height;
        let (drift, measures) = (Drift::new(blocks, views), 1 + usize::from(is_depth));
        Self { size, drift, measures, places: BTreeMap::new(), pictures: 0 }
    }

    /// Adds a picture that was coded from `source`. Depth comes with the views `midway`.
    pub(super) fn push(
        &mut self,
        picture: &avc::CodedPicture,
        refinement: &Refinement,
        source: &Plane,
        midway: Option<&Midway>,
    ) -> Result<()> {
        let stages = refinement.luma_before.iter().chain([&picture.reconstruction.planes[0]]);
        let cost = midway.map(|midway| {
            WeightMap::new(midway.texture().view(), Sensitivity { texture: 0.0, depth: 1.0 })
                .and_then(|weights| DepthCost::new(&weights, source.view(), 8))
                .expect("texture and depth have one size")
        });
        let packets = refinement.luma_before.len();
        let (columns, rows) = (self.size.mask().width, self.size.mask().height);
        let mut own = Array2::zeros((columns * rows, packets * self.measures));
        let mut before: Option<Array2<f32>> = None;
        for (stage, luma) in stages.enumerate().filter(|_| packets > 0) {
            let mut after = self.errors(source, luma, cost.as_ref());
            if let Some(midway) = midway.filter(|midway| midway.unit() > 0.0) {
                self.blend_rendered(after.column_mut(1), luma, midway)?;
            }
            if let Some(before) = before {
                let packet = (stage - 1) * self.measures..stage * self.measures;
                own.slice_mut(ndarray::s![.., packet]).assign(&(before - &after));
            }
            before = Some(after);
        }
        let predictions: Vec<_> = refinement.sources.iter().map(|it| self.prediction(it)).collect();
        let added = self.drift.push(picture.info.id.view, own.view(), &predictions);
        added.expect("the encoder predicts only from pictures that it holds");
        self.places.insert(picture.info.id, self.pictures);
        self.pictures += 1;
        Ok(())
    }

    /// The part of a macroblock that lies in the picture.
    fn block(&self, address: usize) -> Rect {
        let (Size { width, height }, columns) = (self.size, self.size.mask().width);
        let (x, y) = (address % columns * 16, address / columns * 16);
        Rect { x, y, width: (width - x).min(16), height: (height - y).min(16) }
    }

    /// Corrects the pixel model's `errors` of a coded `depth` by rendering. A block stands for the
    /// same place in the rendered views, which is near enough to follow its error along the motion.
    fn blend_rendered(
        &self,
        mut errors: ArrayViewMut1<'_, f32>,
        depth: &[u8],
        midway: &Midway,
    ) -> Result<()> {
        let (width, scale) = (self.size.width, RENDERED_SHARE / midway.unit());
        let rows = depth.chunks(self.size.even().width).take(self.size.height);
        let samples = rows.map(|row| &row[..width]).collect::<Vec<_>>().concat();
        errors *= 1.0 - RENDERED_SHARE;
        for (original, coded) in midway.with_depth(&Plane::from_vec(self.size, samples)?)? {
            for (address, error) in errors.iter_mut().enumerate() {
                let block = self.block(address);
                let [a, b] = [original, &coded].map(|it| &it.data()[block.y * width + block.x..]);
                *error += scale * squared_error(block, a.chunks(width), b.chunks(width)) as f32;
            }
        }
        Ok(())
    }

    /// Each macroblock's error in each measure.
    fn errors(&self, source: &Plane, luma: &[u8], cost: Option<&DepthCost>) -> Array2<f32> {
        let (width, stride) = (self.size.width, self.size.even().width);
        let shape = (self.size.mask().width * self.size.mask().height, self.measures);
        Array2::from_shape_fn(shape, |(address, measure)| {
            let block @ Rect { x, y, .. } = self.block(address);
            let (original, coded) = (&source.data()[y * width + x..], &luma[y * stride + x..]);
            match cost.filter(|_| measure == 1) {
                Some(cost) => {
                    let error = cost.block(block, |row| coded.get(row * stride..));
                    error.expect("the block lies in both pictures") as f32
                }
                None => squared_error(block, original.chunks(width), coded.chunks(stride)) as f32,
            }
        })
    }

    fn prediction(&self, source: &Source) -> Prediction {
        let Size { width: columns, height: rows } = self.size.mask();
        let nearest = |index: usize, quarter_samples: i16, count: usize| {
            index.saturating_add_signed((isize::from(quarter_samples) + 32) >> 6).min(count - 1)
        };
        let (block, vector) = (source.macroblock, source.vector);
        let column = nearest(block % columns, vector.x, columns);
        Prediction {
            block,
            picture: self.places[&source.reference],
            source: nearest(block / columns, vector.y, rows) * columns + column,
            share: source.share * SURVIVING[usize::from((vector.x | vector.y) & 3 != 0)],
        }
    }

    /// Forgets the pictures that nothing more predicts from.
    pub(super) fn retain(&mut self, is_needed: impl Fn(PictureId) -> bool) {
        self.places.retain(|&id, _| is_needed(id));
        self.drift.retain(|place| self.places.values().any(|&held| held == place));
    }

    /// For each picture in coding order, the gain of each packet.
    pub(super) fn finish(self) -> Vec<Vec<PacketGain>> {
        let of_picture = |gains: &Array2<f64>| {
            let rows: Vec<Vec<f64>> = gains.outer_iter().map(|row| row.to_vec()).collect();
            let packet = |measures: &[Vec<f64>]| {
                PacketGain::new(measures[0].clone(), measures.get(1).cloned().unwrap_or_default())
            };
            rows.chunks(self.measures).map(packet).collect()
        };
        self.drift.finish().iter().map(of_picture).collect()
    }
}

fn squared_error(block: Rect, a: Chunks<'_, u8>, b: Chunks<'_, u8>) -> u32 {
    let rows = a.zip(b).take(block.height);
    let row = |(a, b): (&[u8], &[u8])| -> u32 {
        a[..block.width].iter().zip(b).map(|(a, b)| u32::from(a.abs_diff(*b)).pow(2)).sum()
    };
    rows.map(row).sum()
}
