//! Layered output: its settings, and the record from which it is cut.

mod choose;

use std::fs;

pub(crate) use choose::Chooser;
use hosts::LayerMaps;
use layer_assign::{Dla, Histogram, Thresholds};
use mvd::Scene;
use serde::{Deserialize, Serialize};

use crate::error::IoContext;
use crate::manifest::Manifest;
use crate::measure::pair;
use crate::packets::Packet;
use crate::playback::{Playback, ViewFrame};
use crate::viewing::Viewing;
use crate::{Error, Progress, Result};

/// How the thresholds between layers are found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Assignment {
    /// In the valleys of the depth's histogram.
    #[default]
    Dla,
    /// So that the layers have equal shares of the samples.
    EqualPopulation,
}

/// Where a side view's depth goes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DepthPlacement {
    /// Each macroblock with its texture.
    #[default]
    WithTexture,
    /// All of it in the view's first layer.
    FirstLayer,
}

/// The `[layers]` table of a config. `configs/layers.toml` explains its keys.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct Layered {
    /// How the thresholds between layers are found.
    pub assignment: Assignment,
    /// The most layers in a view.
    pub max_layers: usize,
    /// Where a side view's depth goes.
    pub depth: DepthPlacement,
    /// Frames that share one map of layers.
    pub map_period: usize,
}

impl Default for Layered {
    fn default() -> Self {
        let (assignment, depth) = Default::default();
        Self { assignment, max_layers: Dla::default().max_layers, depth, map_period: 32 }
    }
}

impl Layered {
    pub(crate) fn check(&self, scene: &Scene) -> Result<()> {
        for (name, value, most) in [
            ("`max_layers`", self.max_layers, Thresholds::MAX_LAYERS),
            ("`map_period`", self.map_period, i32::MAX as usize),
            ("the number of views in layers", scene.views().len(), avc::Config::MAX_LAYERED_VIEWS),
        ] {
            if !(1..=most).contains(&value) {
                return Err(Error::Usage(format!(
                    "{name} is {value}, but must be from 1 to {most}"
                )));
            }
        }
        Ok(())
    }

    pub(crate) fn assign(&self, scene: &Scene) -> Result<LayerMaps> {
        let mut dla = Dla::default();
        dla.max_layers = self.max_layers;
        let choose = |histogram: &Histogram| match self.assignment {
            Assignment::Dla => Thresholds::dla(histogram, &dla),
            Assignment::EqualPopulation => Thresholds::equal_population(histogram, self.max_layers),
        };
        Ok(LayerMaps::new(scene, self.map_period, choose)?)
    }
}

/// The manifest's `layered`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Record {
    /// For each of the default viewing positions, the luma's mean squared error by the number of
    /// layers of the view on its left, and then of the view on its right.
    errors: Vec<Vec<Vec<f32>>>,
}

/// A packet's level names the view, by its turn in the stream, and the layer.
fn level(turn: usize, layer: u8) -> u8 {
    (turn as u8) << 3 | layer
}

/// Makes a master of the streams that were just coded: lists their units, and renders a few frames
/// with every number of layers.
pub(crate) fn finish(
    mut manifest: Manifest,
    (scene, maps): (&Scene, &LayerMaps),
    progress: &dyn Progress,
) -> Result<Manifest> {
    for index in 0..manifest.streams.len() {
        let path = manifest.path_of(&manifest.streams[index]);
        let data = fs::read(&path).reading(&path)?;
        let packets = avc::layer_runs(&data).into_iter().map(|(bytes, part)| {
            Packet::new(
                part.map_or(0, |(turn, layer)| level(turn, layer)),
                &data[bytes],
                Vec::new(),
            )
        });
        manifest.streams[index].packets = packets.collect();
    }

    let (even, counts) = (Viewing::even(scene), maps.counts());
    let table = |left: usize| {
        vec![vec![0.0; usize::from(counts[left + 1]) + 1]; usize::from(counts[left]) + 1]
    };
    let mut errors: Vec<_> = even.positions().iter().map(|position| table(position.left)).collect();
    // An odd step meets all levels of the hierarchy alike.
    let step = (scene.frames() / 4) | 1;
    let sampled = (scene.frames() - step / 2).div_ceil(step);
    progress.stage("ordering", scene.frames() as u64);
    let (mut originals, mut coded) = (Playback::of_scene(scene)?, manifest.play()?);
    for frame in 0..=step / 2 + (sampled - 1) * step {
        let (Some(original), Some(mut views)) = (originals.next_frame()?, coded.next_frame()?)
        else {
            break;
        };
        for left in (0..counts.len() - 1).filter(|_| frame % step == step / 2) {
            let between =
                even.positions().iter().zip(&mut errors).filter(|(it, _)| it.left == left);
            let (cameras, mut tables): (Vec<_>, Vec<_>) =
                between.map(|(it, table)| (it.camera(scene, frame), table)).unzip();
            let cameras = cameras.into_iter().collect::<Result<Vec<_>>>()?;
            let original = pair(&original, left, false)?;
            let wanted: Vec<_> =
                cameras.iter().map(|it| mvd::Picture::gray(original.render_luma(it))).collect();
            for kept in (0..=counts[left]).flat_map(|a| (0..=counts[left + 1]).map(move |b| [a, b]))
            {
                hide(&mut views, (maps, frame), left, kept);
                let found = view_synth::compare_with_pictures(
                    &wanted,
                    &pair(&views, left, false)?,
                    &cameras,
                )?;
                for (table, error) in tables.iter_mut().zip(found) {
                    table[usize::from(kept[0])][usize::from(kept[1])] +=
                        (error.luma.mse() / sampled as f64) as f32;
                }
            }
        }
        progress.advance(1);
    }
    manifest.layered = Some(Record { errors });
    Ok(manifest)
}

/// Leaves a pair of views `kept` layers each, and the other side views none.
fn hide(views: &mut [ViewFrame], (maps, frame): (&LayerMaps, usize), left: usize, kept: [u8; 2]) {
    for (index, view) in views.iter_mut().enumerate() {
        let kept = index.checked_sub(left).and_then(|side| kept.get(side)).copied();
        view.mask = maps.mask(index, frame, kept.unwrap_or(0));
    }
}
