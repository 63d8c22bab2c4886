//! Which layers of a layered master a budget or a count keeps.

use layer_assign::{Chooser, Measured, Part, Priority, Viewer};
use serde::{Deserialize, Serialize};
use view_synth::measure::{Geometry, Position, Viewing};

use super::{CutMethod, CutOptions};
use crate::{Error, Manifest, Result, Selection};

const UNCOVERED: &str = "`errors` of `layered` does not cover the streams' layers";

/// The manifest's `layered`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LayeredRecord {
    /// For each of the default viewing positions, the luma's mean squared error by the number of
    /// layers of the view on its left, and then of the view on its right.
    pub errors: Vec<Vec<Vec<f32>>>,
}

/// A packet's level names the view, by its turn in the stream, and the layer.
pub fn layer_level(turn: usize, layer: u8) -> u8 {
    (turn as u8) << 3 | layer
}

/// The bytes of each layer of each view that a folder still has, in all its streams.
fn layer_bytes(manifest: &Manifest) -> Vec<Vec<u64>> {
    let ids = manifest.ids();
    let mut bytes = vec![Vec::new(); ids.len()];
    for stream in &manifest.streams {
        for packet in stream.packets.iter().filter(|packet| packet.level > 0) {
            let id = stream.views.get(usize::from(packet.level >> 3));
            if let Some(view) = ids.iter().position(|it| Some(it) == id) {
                let (layers, layer) = (&mut bytes[view], usize::from(packet.level & 7));
                layers.resize(layers.len().max(layer + 1), 0);
                layers[layer] += packet.bytes as u64;
            }
        }
    }
    bytes
}

impl LayeredRecord {
    pub(crate) fn check(&self, manifest: &Manifest) -> std::result::Result<(), String> {
        self.chooser(manifest, &[], None).map(drop).map_err(|error| error.to_string())
    }

    fn chooser(
        &self,
        manifest: &Manifest,
        positions: &[Position],
        priority: Option<Priority>,
    ) -> Result<Chooser<'_>> {
        let (even, bytes) = (Viewing::even(manifest), layer_bytes(manifest));
        let place = |at: &Position| at.camera(manifest, 0).map(|it| it.rightward_position());
        let mut measured = Vec::new();
        for (position, errors) in even.positions().iter().zip(&self.errors) {
            measured.push(Measured { place: place(position)?, left: position.left, errors });
        }
        let viewer = |at: &Position| Ok(Viewer { place: place(at)?, weight: at.weight });
        let viewers = positions.iter().map(viewer).collect::<Result<Vec<_>>>()?;
        let centre = hosts::centre_view(bytes.len());
        let chooser = Chooser::new((bytes, centre), measured, &viewers, priority).ok();
        let chooser = chooser.filter(|_| self.errors.len() == even.positions().len());
        chooser.ok_or_else(|| Error::Usage(UNCOVERED.into()))
    }
}

/// A master's layers with their worth to one client, and an order to keep them in.
pub struct LayeredChooser<'a> {
    manifest: &'a Manifest,
    positions: Vec<Position>,
    chooser: Chooser<'a>,
    pub(super) method: CutMethod,
}

impl<'a> LayeredChooser<'a> {
    pub(super) fn new(
        manifest: &'a Manifest,
        record: &'a LayeredRecord,
        viewing: &Viewing,
        options: &CutOptions,
    ) -> Result<Self> {
        let method = options.method.unwrap_or(CutMethod::Auto);
        let priority = match (method, options.order, options.ratio) {
            (CutMethod::Auto, None, None) => None,
            (CutMethod::Cvp, None, None) => Some(Priority::CentreView),
            (CutMethod::Fmp, None, None) => Some(Priority::FrontMost),
            _ => return Err(Error::Usage(
                "a layered folder takes --method auto, cvp or fmp, and neither --ratio nor --order"
                    .into(),
            )),
        };
        let positions = viewing.positions().to_vec();
        Ok(Self {
            manifest,
            chooser: record.chooser(manifest, &positions, priority)?,
            positions,
            method,
        })
    }

    /// The expected error of a cut at each position.
    pub(super) fn errors(&self, cut: &Manifest) -> Vec<(Position, f64)> {
        let kept: Vec<usize> = layer_bytes(cut).iter().map(Vec::len).collect();
        self.positions.iter().copied().zip(self.chooser.errors(&kept)).collect()
    }

    /// How many steps there are for [`Self::first`] to keep.
    pub fn count(&self) -> usize {
        self.chooser.steps().len()
    }

    /// Keeps the first `count` steps.
    pub fn first(&self, count: usize) -> Result<Selection> {
        let steps = self.chooser.steps();
        let Some(kept) = steps.get(..count) else {
            let most = steps.len();
            return Err(Error::Usage(format!(
                "the folder has {most} layers, not {count}; give --layers 0 to {most}"
            )));
        };
        Ok(self.selection(&kept.concat()))
    }

    /// The bytes of the base, and with each step that a rising budget adds.
    pub fn sizes(&self) -> Vec<u64> {
        let base = self.manifest.base_bytes();
        self.chooser.sizes().iter().map(|layers| base + layers).collect()
    }

    pub(super) fn within(&self, budget: u64) -> Selection {
        self.selection(&self.chooser.within(budget - self.manifest.base_bytes()))
    }

    fn selection(&self, kept: &[Part]) -> Selection {
        let ids = self.manifest.ids();
        let streams = self.manifest.streams.iter().map(|stream| {
            let turn = |part: &Part| stream.views.iter().position(|&id| id == ids[part.view]);
            let levels: Vec<u8> =
                kept.iter().filter_map(|it| Some(layer_level(turn(it)?, it.layer))).collect();
            stream.packets.iter().map(|it| it.level == 0 || levels.contains(&it.level)).collect()
        });
        streams.collect()
    }
}
