//! Codes one picture: decides its macroblocks, writes them, filters the result.

use super::base_layer::BaseLayer;
use super::candidate::Decided;
use super::effort::Effort;
use super::exposure::Exposures;
use super::framing::{Framing, Slot};
use super::history::{History, Legacy};
use super::job::Job;
use super::{layers, mgs, wavefront};
use crate::cabac::{Contexts, Sink, Writer};
use crate::deblock::deblock;
use crate::headers::slice::SliceHeader;
use crate::macroblock::{Around, Kind, Macroblock, Residual};
use crate::plane::Picture;
use crate::predict::inter::{Entry, Reference};
use crate::syntax::{QpState, write};
use crate::{Config, Frame, FrameRef, PictureInfo, PictureKind, PicturePlan, Refinement};

/// One picture of the stream.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CodedPicture {
    /// Which picture it is.
    pub info: PictureInfo,
    /// Its Annex B units, with the parameter sets before an IDR picture.
    pub data: Vec<u8>,
    /// What a decoder will make of it.
    pub reconstruction: Frame,
    /// The QP of each macroblock, in raster order.
    pub qps: Vec<u8>,
    /// In a scalable stream, what its packets do.
    pub refinement: Option<Refinement>,
}

pub(super) fn encode(
    (config, framing, history): (&Config, &Framing, &History),
    info: &PictureInfo,
    slot: &Slot,
    plan: &PicturePlan,
    source: FrameRef,
) -> (CodedPicture, Legacy) {
    let exposures = Exposures::find(config, info, source, history, plan.lambda);
    let (mut header, ids) = framing.header(info, slot, plan, &exposures);
    let base = BaseLayer::of(config, info);
    header.qp = base.map_or(plan.qp, |base| base.coarser(plan.qp)).get();
    let lists = [0, 1].map(|list| {
        let entries = ids[list].iter().zip(&header.lists[list].weights);
        let picture = |id| history.reference(id, header.key.is_some());
        entries.map(|(&id, &weights)| Entry::new(picture(id), weights)).collect()
    });
    let job = Job {
        config,
        info,
        plan,
        header: &header,
        syntax: header.syntax(),
        lists: &lists,
        ids: &ids,
        exposed: ids.each_ref().map(|ids| ids.iter().map(|&id| exposures.luma(id)).collect()),
        contexts: (history.learnt(info).cloned())
            .unwrap_or_else(|| Contexts::new(header.table, header.qp)),
        effort: Effort::new(config, info, history.learnt(info).is_some()),
        base,
        vertical_range: framing.level.vertical_range(),
        source,
    };
    let decided = wavefront::decide_all(&job);
    let decided: Vec<&Decided> = decided.iter().filter_map(|slot| slot.get()).collect();

    // Only now, in raster order, is it known which QP a macroblock without one of its own keeps.
    let mut qp = QpState::new(header.qp);
    let mut macroblocks: Vec<Macroblock> = decided.iter().map(|decided| decided.mb).collect();
    for layer in 0..=macroblocks.iter().map(|mb| mb.layer).max().unwrap_or(0) {
        macroblocks.iter_mut().filter(|mb| mb.layer == layer).for_each(|mb| qp.pass(mb));
    }

    let ((mut data, contexts), (reconstruction, [mut reference, key_base], refined)) =
        parallel::both(
            || match job.is_side_picture() {
                true => layers::units(&job, &macroblocks, &decided),
                false => smallest_units(&job, framing, &macroblocks, &decided),
            },
            || reconstruct(&job, framing, &macroblocks, &decided),
        );
    if let Some(reference) = &mut reference {
        (reference.layers, reference.contexts) = (job.layers().cloned(), Some(contexts.clone()));
    }
    let (packets, refinement) = refined.unzip();
    data.extend(packets.unwrap_or_default());
    let qps = macroblocks.iter().map(|mb| mb.qp).collect();
    (
        CodedPicture { info: info.clone(), data, reconstruction, qps, refinement },
        Legacy { reference, key_base, contexts },
    )
}

/// The picture's units, with the table of probabilities that makes them smallest.
fn smallest_units(
    job: &Job,
    framing: &Framing,
    macroblocks: &[Macroblock],
    decided: &[&Decided],
) -> (Vec<u8>, Contexts) {
    let tables = match job.header.kind {
        PictureKind::P | PictureKind::B if job.effort.refines => 0..3,
        _ => job.header.table..job.header.table + 1,
    };
    let coded = parallel::each(tables, |table| {
        let header = SliceHeader { table, ..job.header.clone() };
        let (data, contexts) = slice_data(job, &header, macroblocks, decided);
        (framing.units(&header, &data), contexts)
    });
    coded.into_iter().min_by_key(|(units, _)| units.len()).expect("one table is always tried")
}

/// The quality packets of a scalable picture, and what they do.
type Refined = (Vec<u8>, Refinement);

/// The picture as it is shown, itself and its base layer as references, and its packets.
fn reconstruct(
    job: &Job,
    framing: &Framing,
    macroblocks: &[Macroblock],
    decided: &[&Decided],
) -> (Frame, [Option<Reference>; 2], Option<Refined>) {
    let Job { config, header, lists, .. } = job;
    let (columns, _) = config.macroblocks();
    let mut picture = Picture::new(config.macroblocks(), job.has_chroma());
    for (address, decided) in decided.iter().enumerate() {
        picture.store((address % columns, address / columns), &decided.samples);
    }
    let base = config.scalability.as_ref().map(|settings| (settings, picture.clone()));
    deblock(&mut picture, header, lists, macroblocks);
    let key_base = header.key.map(|_| Reference::new(picture.clone(), macroblocks));
    let refined = base.map(|(settings, base)| {
        let base = (base, macroblocks.to_vec());
        mgs::refine(job, (settings, &framing.sequence), base, decided, &mut picture)
    });
    let frame = picture.to_frame(framing.sequence.window);
    let reference = job.info.is_reference.then(|| Reference::new(picture, macroblocks));
    (frame, [reference, key_base], refined)
}

fn slice_data(
    job: &Job,
    header: &SliceHeader,
    macroblocks: &[Macroblock],
    decided: &[&Decided],
) -> (Vec<u8>, Contexts) {
    let (columns, _) = job.config.macroblocks();
    let mut writer = Writer::new(Contexts::new(header.table, header.qp));
    let mut qp = QpState::new(header.qp);
    for (address, (mb, decided)) in macroblocks.iter().zip(decided).enumerate() {
        let position = (address % columns, address / columns);
        let neighbours = Around::gather(position, columns, |x, y| &macroblocks[y * columns + x]);
        let residual = decided.residual.as_deref().unwrap_or(&Residual::ZERO);
        write::macroblock(&mut writer, &job.syntax, &neighbours, qp, mb, residual);
        if mb.kind == Kind::Pcm {
            writer.raw(&decided.samples.to_raw());
        }
        writer.terminate(address + 1 == macroblocks.len());
        qp = qp.after(mb);
    }
    let contexts = writer.contexts().clone();
    (writer.into_bytes(), contexts)
}
