//! Makes a master of layered streams.

use std::fs;

use hosts::LayerMaps;
use mvd::{Picture, Scene};
use package::cut::{LayeredRecord, layer_level};
use package::{IoContext, Manifest, Packet, Playback};
use view_synth::measure::{ViewFrame, Viewing, pair};

use crate::{Progress, Result};

/// Lists the units of the streams that were just coded, and measures what their layers are worth.
pub(crate) fn finish(
    mut manifest: Manifest,
    (scene, maps): (&Scene, &LayerMaps),
    progress: &dyn Progress,
) -> Result<Manifest> {
    for index in 0..manifest.streams.len() {
        let path = manifest.path_of(&manifest.streams[index]);
        manifest.streams[index].packets = list_packets(&fs::read(&path).reading(&path)?);
    }
    manifest.layered = Some(calibrate(scene, manifest.play()?, maps, progress)?);
    Ok(manifest)
}

fn list_packets(data: &[u8]) -> Vec<Packet> {
    let packets = avc::layer_runs(data).into_iter().map(|(bytes, part)| {
        Packet::new(
            part.map_or(0, |(turn, layer)| layer_level(turn, layer)),
            &data[bytes],
            Vec::new(),
        )
    });
    packets.collect()
}

/// Renders a few frames with every number of layers.
fn calibrate(
    scene: &Scene,
    mut coded: Playback,
    maps: &LayerMaps,
    progress: &dyn Progress,
) -> Result<LayeredRecord> {
    let (even, counts) = (Viewing::even(scene), maps.counts());
    let table = |left: usize| {
        vec![vec![0.0; usize::from(counts[left + 1]) + 1]; usize::from(counts[left]) + 1]
    };
    let mut errors: Vec<_> = even.positions().iter().map(|position| table(position.left)).collect();
    // An odd step meets all levels of the hierarchy alike.
    let step = (scene.frames() / 4) | 1;
    let sampled = (scene.frames() - step / 2).div_ceil(step);
    progress.stage("ordering", scene.frames() as u64);
    let mut originals = Playback::of_scene(scene)?;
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
            let cameras = cameras.into_iter().collect::<mvd::Result<Vec<_>>>()?;
            let original = pair(&original, left, false)?;
            let wanted: Vec<_> =
                cameras.iter().map(|it| Picture::gray(original.render_luma(it))).collect();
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
    Ok(LayeredRecord { errors })
}

/// Leaves a pair of views `kept` layers each, and the other side views none.
fn hide(views: &mut [ViewFrame], (maps, frame): (&LayerMaps, usize), left: usize, kept: [u8; 2]) {
    for (index, view) in views.iter_mut().enumerate() {
        let kept = index.checked_sub(left).and_then(|side| kept.get(side)).copied();
        view.mask = maps.mask(index, frame, kept.unwrap_or(0));
    }
}
