//! Makes a master of scalable streams.

use std::fs;
use std::ops::Range;
use std::path::Path;

use hosts::Kind;
use hosts::builtin::PacketGain;
use mgs_order::{Order, Ranking, Stream};
use mvd::Scene;
use package::cut::{Model, ScalableRecord};
use package::{Manifest, Master, Packet, Playback, Selection, StreamEntry};
use view_synth::measure::{Viewing, measure_luma};

use crate::error::IoContext;
use crate::{Error, PacketOrder, Progress, Result};

/// Makes a master of the streams that were just coded: lists their packets with their `gains`,
/// measures how those gains show in rendered views, and writes the order into `priority_id`.
pub(crate) fn finish(
    mut manifest: Manifest,
    gains: &[Vec<Vec<PacketGain>>],
    (scene, viewing): (&Scene, &Viewing),
    scratch: &Path,
    progress: &dyn Progress,
) -> Result<Manifest> {
    let paths: Vec<_> = manifest.streams.iter().map(|entry| manifest.path_of(entry)).collect();
    let data = paths.iter().map(|path| fs::read(path).reading(path)).collect::<Result<Vec<_>>>()?;
    let parse = |(data, path)| {
        Stream::parse(Vec::as_slice(data)).map_err(|error| Error::input(path, error))
    };
    let streams =
        data.iter().zip(paths.iter().map(|path| &**path)).map(parse).collect::<Result<Vec<_>>>()?;
    for (((entry, stream), data), gains) in
        manifest.streams.iter_mut().zip(&streams).zip(&data).zip(gains)
    {
        list_packets(entry, stream, data, gains);
    }
    let record = calibrate(&Master::open(manifest.clone())?, scene, scratch, progress)?;

    let tracks = Model::new(&manifest, &record, viewing)?.tracks(&manifest, PacketOrder::Svdo)?;
    let priorities = Order::new(&tracks, Ranking::Gain).priorities();
    for (index, entry) in manifest.streams.iter_mut().enumerate() {
        let marked = streams[index].with_priorities(&priorities[index])?;
        list_packets(entry, &streams[index], &marked, &gains[index]);
        fs::write(&paths[index], marked).writing(&paths[index])?;
    }
    manifest.scalable = Some(record);
    Ok(manifest)
}

fn list_packets(
    entry: &mut StreamEntry,
    stream: &Stream<'_>,
    data: &[u8],
    gains: &[Vec<PacketGain>],
) {
    entry.lost = vec![0; entry.gains_per_packet()];
    entry.packets.clear();
    for (picture, gains) in stream.pictures().iter().zip(gains) {
        entry.packets.push(Packet::new(0, &data[picture.base.clone()], Vec::new()));
        let quality = |(level, (bytes, gain)): (u8, (&Range<usize>, &PacketGain))| {
            let gains = gain.plain.iter().chain(&gain.weighted).map(|gain| gain.round() as i64);
            Packet::new(level, &data[bytes.clone()], gains.collect())
        };
        entry.packets.extend((1..).zip(picture.packets.iter().zip(gains)).map(quality));
    }
}

/// Renders the master whole, without its texture packets, and without its depth packets.
fn calibrate(
    master: &Master,
    scene: &Scene,
    scratch: &Path,
    progress: &dyn Progress,
) -> Result<ScalableRecord> {
    // An odd step meets all levels of the hierarchy alike.
    let step = (scene.frames() / 8).saturating_sub(1) | 1;
    let even = Viewing::even(scene);
    let errors = |without: Option<Kind>| -> Result<Vec<f64>> {
        let of_stream = |stream: &StreamEntry| {
            stream.packets.iter().map(|it| it.level == 0 || Some(stream.kind) != without).collect()
        };
        let selection: Selection = master.manifest.streams.iter().map(of_stream).collect();
        let plays = [Playback::of_scene(scene)?, master.write_cut(&selection, scratch)?.play()?];
        progress.stage("ordering", scene.frames() as u64);
        let distortion = measure_luma(plays, step, &even, progress)?;
        Ok((0..even.positions().len()).map(|at| distortion.mean_at(at, |it| it.luma_mse)).collect())
    };
    let measured = [errors(None)?, errors(Some(Kind::Texture))?, errors(Some(Kind::Depth))?];
    Ok(ScalableRecord::new(&master.manifest, &even, &measured)?)
}
