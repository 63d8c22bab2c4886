//! The layers of a scene's side views, and how the encoder asks about them.

use std::sync::Arc;

use avc::MotionVector;
use layer_assign::{Area, Histogram, LayerMap, Thresholds};
use mvd::{Plane, Scene, View};
use ndarray::s;
use rayon::prelude::*;

use crate::Result;

/// The histogram of a view counts about this many frames, and one in this many samples each way.
const SAMPLED_FRAMES: usize = 8;
const SAMPLE_STEP: isize = 4;

/// One map, whose layers are numbered without those that are empty throughout the view.
struct Map {
    map: LayerMap,
    /// The layers of `map` that are in use, in order.
    used: Vec<u8>,
}

impl avc::Layers for Map {
    fn layer(&self, column: usize, row: usize) -> u8 {
        let layer = self.map.layers()[(row, column)];
        self.used.partition_point(|&used| used < layer) as u8
    }

    fn may_predict(
        &self,
        layer: u8,
        (x, y): (usize, usize),
        size: (usize, usize),
        vector: MotionVector,
    ) -> bool {
        let block = Area { x: x as i32, y: y as i32, width: size.0 as u16, height: size.1 as u16 };
        let layer = usize::from(layer);
        layer + 1 >= self.used.len()
            || self.map.may_predict(self.used[layer], block, (vector.x.into(), vector.y.into()))
    }
}

/// The layer of every macroblock of a scene, from its original depth.
pub struct LayerMaps {
    /// For each view, one map for each period. The centre view has none.
    views: Vec<Vec<Arc<Map>>>,
    period: usize,
}

impl LayerMaps {
    /// Gives each side view the thresholds that `choose` finds in its histogram. One map serves
    /// `period` frames, at least 1, and has each macroblock in the nearest layer that it reaches.
    pub fn new(
        scene: &Scene,
        period: usize,
        choose: impl Fn(&Histogram) -> std::result::Result<Thresholds, layer_assign::Error> + Sync,
    ) -> Result<Self> {
        let of_view = |view: &View| -> Result<Vec<Arc<Map>>> {
            let (mut depths, mut histogram) = (view.depth.reader()?, Histogram::default());
            for frame in (0..scene.frames()).step_by(scene.frames().div_ceil(SAMPLED_FRAMES)) {
                histogram
                    .add(depths.read_luma(frame)?.view().slice(s![..;SAMPLE_STEP, ..;SAMPLE_STEP]));
            }
            let (thresholds, mut maps) = (choose(&histogram)?, Vec::<LayerMap>::new());
            for frame in 0..scene.frames() {
                let map = LayerMap::new(depths.read_luma(frame)?.view(), &thresholds);
                match maps.get_mut(period_of(frame, period)) {
                    Some(merged) => merged.merge(&map)?,
                    None => maps.push(map),
                }
            }
            let is_used =
                |layer: &u8| maps.iter().any(|map| map.layers().iter().any(|it| it == layer));
            let used: Vec<u8> = (0..thresholds.values().len() as u8).filter(is_used).collect();
            Ok(maps.into_iter().map(|map| Arc::new(Map { map, used: used.clone() })).collect())
        };
        let centre = crate::centre_view(scene.views().len());
        let views = scene.views().par_iter().enumerate();
        let views =
            views.map(|(index, view)| if index == centre { Ok(Vec::new()) } else { of_view(view) });
        Ok(Self { views: views.collect::<Result<_>>()?, period })
    }

    /// How many layers each view has.
    pub fn counts(&self) -> Vec<u8> {
        self.views.iter().map(|maps| maps.first().map_or(0, |map| map.used.len() as u8)).collect()
    }

    /// One sample for each macroblock of a side view: 255 where it is not in the first `kept` layers.
    pub fn mask(&self, view: usize, frame: usize, kept: u8) -> Option<Plane> {
        let map = self.views[view].get(period_of(frame, self.period))?;
        let (rows, columns) = map.map.layers().dim();
        let sample = |x, y| if avc::Layers::layer(&**map, x, y) < kept { 0 } else { 255 };
        Some(Plane::from_fn(mvd::Size::new(columns, rows), sample))
    }

    pub(crate) fn for_encoder(&self, view: usize, frame: usize) -> Option<Arc<dyn avc::Layers>> {
        Some(self.views[view].get(period_of(frame, self.period))?.clone())
    }
}

/// Periods end on the frames that groups of pictures end on, and the first takes frame 0 too.
fn period_of(frame: usize, period: usize) -> usize {
    frame.saturating_sub(1) / period
}
