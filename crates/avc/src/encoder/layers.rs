//! Writes a side picture, layer by layer.

use super::candidate::Decided;
use super::job::Job;
use crate::cabac::{Contexts, Sink, Writer};
use crate::layers::headers::{SideHeader, write_layer, write_map};
use crate::macroblock::{Around, Kind, Macroblock, Residual};
use crate::syntax::{QpState, write};

/// The units of a side picture: one for its first layer, and one for each other that is coded.
/// Also returns the probabilities after the first layer.
pub(super) fn units(
    job: &Job,
    macroblocks: &[Macroblock],
    decided: &[&Decided],
) -> (Vec<u8>, Contexts) {
    // What the base picture or the nearest neighbours in time have learnt mostly beats a table.
    let ids = &job.ids;
    let base = ids[0].iter().position(|id| id.view == 0).filter(|&entry| entry > 0);
    let sources =
        [Some(0), base, ids[1].first().map(|_| ids[0].len())].into_iter().flatten().map(Some);
    let trials = sources.chain([None]).map(|source| write_from(job, source, macroblocks, decided));
    trials.min_by_key(|(units, _)| units.len()).expect("the table is always tried")
}

fn write_from(
    job: &Job,
    contexts_from: Option<usize>,
    macroblocks: &[Macroblock],
    decided: &[&Decided],
) -> (Vec<u8>, Contexts) {
    let (id, (columns, _)) = (job.info.id, job.config.macroblocks());
    let map: Vec<u8> = macroblocks.iter().map(|mb| mb.layer).collect();
    let has_our_map = |index: &usize| {
        job.ids[0][*index].view == id.view
            && job.lists[0][*index].picture.map().eq(map.iter().copied())
    };
    let mut is_coded = vec![false; usize::from(map.iter().copied().max().unwrap_or(0)) + 1];
    macroblocks.iter().for_each(|mb| is_coded[usize::from(mb.layer)] |= mb.kind != Kind::Skip);
    let offsets = job.ids.each_ref().map(|ids| {
        ids.iter().map(|other| (other.instant as i64 - id.instant as i64) as i32).collect()
    });
    let header = SideHeader {
        offsets,
        map_from: (0..job.ids[0].len()).find(has_our_map),
        contexts_from,
        is_coded,
    };

    let mut slice = job.header.clone();
    slice.lists.iter_mut().for_each(|list| list.steps.clear());
    let mut contexts = header.contexts(&slice, job.lists).expect("the entry is in the lists");
    // Each layer goes on with the probabilities and the QP that the one before it left.
    let (mut units, mut after_first, mut qp) =
        (Vec::new(), contexts.clone(), QpState::new(slice.qp));
    for (layer, &is_coded) in (0..).zip(&header.is_coded) {
        let mut payload = if layer == 0 { header.write(&slice) } else { Vec::new() };
        let sends_map = layer == 0 && header.map_from.is_none();
        let mut writer = Writer::new(contexts);
        if sends_map {
            write_map(&mut writer, &map, columns);
        }
        let members = macroblocks.iter().zip(decided).enumerate();
        for (address, (mb, decided)) in members.filter(|(_, (mb, _))| mb.layer == layer) {
            if is_coded {
                let position = (address % columns, address / columns);
                let around =
                    Around::gather(position, columns, |x, y| &macroblocks[y * columns + x]);
                let neighbours = around.filter(|other| other.layer <= layer);
                let residual = decided.residual.as_deref().unwrap_or(&Residual::ZERO);
                write::macroblock(&mut writer, &job.syntax, &neighbours, qp, mb, residual);
                if mb.kind == Kind::Pcm {
                    writer.raw(&decided.samples.to_raw());
                }
            }
            qp = qp.after(mb);
        }
        contexts = writer.contexts().clone();
        if layer == 0 {
            after_first = contexts.clone();
        }
        if is_coded || sends_map {
            writer.terminate(true);
            payload.extend(writer.into_bytes());
        }
        if !payload.is_empty() {
            write_layer(&mut units, (id.view, layer), &payload);
        }
    }
    (units, after_first)
}
