//! Codes one picture: decides its macroblocks, writes them, filters the result.

use super::effort::Effort;
use super::framing::{Framing, Slot};
use super::wavefront::{self, Decided};
use super::{CodedPicture, Encoder, layers, mgs, role};
use crate::cabac::{Contexts, Sink, Writer};
use crate::deblock::deblock;
use crate::headers::slice::SliceHeader;
use crate::macroblock::{Around, Kind, Macroblock, Residual, Samples};
use crate::plane::{Picture, load_block};
use crate::predict::inter::{Entry, Lists, Reference};
use crate::syntax::{QpState, SliceSyntax, write};
use crate::{
    Config, Content, Frame, FrameRef, PictureId, PictureInfo, PictureKind, PicturePlan, Refinement,
    parallel,
};

/// What all macroblocks of a picture share.
pub(super) struct Job<'a> {
    pub(super) config: &'a Config,
    pub(super) info: &'a PictureInfo,
    pub(super) plan: &'a PicturePlan,
    pub(super) header: &'a SliceHeader,
    pub(super) syntax: SliceSyntax,
    pub(super) lists: &'a Lists,
    /// The picture behind each entry of `lists`.
    pub(super) ids: &'a [Vec<PictureId>; 2],
    /// What bits are estimated with at first.
    pub(super) contexts: Contexts,
    pub(super) effort: Effort,
    pub(super) vertical_range: isize,
    source: FrameRef<'a>,
}

impl Job<'_> {
    pub(super) fn has_chroma(&self) -> bool {
        self.config.content != Content::Grey
    }

    pub(super) fn source(&self, (column, row): (usize, usize)) -> Samples {
        let (width, [luma, cb, cr]) = (self.config.width, self.source.planes);
        let mut samples = Samples::GREY;
        load_block::<16>(luma, width, (column * 16, row * 16), &mut samples.luma);
        if self.has_chroma() {
            load_block::<8>(cb, width / 2, (column * 8, row * 8), &mut samples.chroma);
            load_block::<8>(cr, width / 2, (column * 8, row * 8), &mut samples.chroma[8..]);
        }
        samples
    }
}

/// Also returns the picture as a reference, and a key picture's base layer as another, and the
/// probabilities at its end.
pub(super) fn encode(
    encoder: &Encoder,
    info: &PictureInfo,
    slot: &Slot,
    plan: &PicturePlan,
    source: FrameRef,
) -> (CodedPicture, [Option<Reference>; 2], Contexts) {
    let Encoder { config, framing, references, key_base, .. } = encoder;
    let (header, ids) = framing.header(info, slot, plan);
    let lists = [0, 1].map(|list| {
        let entries = ids[list].iter().zip(&header.lists[list].weights);
        let picture = |id| header.key.and(key_base.as_ref()).unwrap_or(&references[id]).clone();
        entries.map(|(id, &weights)| Entry::new(picture(id), weights)).collect()
    });
    let job = Job {
        config,
        info,
        plan,
        header: &header,
        syntax: header.syntax(),
        lists: &lists,
        ids: &ids,
        contexts: (encoder.learnt.get(&role(info)).cloned())
            .unwrap_or_else(|| Contexts::new(header.table, header.qp)),
        effort: Effort::new(config, info, encoder.learnt.contains_key(&role(info))),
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

    let ((mut data, contexts), (reconstruction, mut references, refined)) = parallel::both(
        || match job.is_side_picture() {
            true => layers::units(&job, &macroblocks, &decided),
            false => smallest_units(&job, framing, &macroblocks, &decided),
        },
        || reconstruct(&job, framing, &macroblocks, &decided),
    );
    if let Some(reference) = &mut references[0] {
        (reference.layers, reference.contexts) = (job.layers().cloned(), Some(contexts.clone()));
    }
    let (packets, refinement) = refined.unzip();
    data.extend(packets.unwrap_or_default());
    let qps = macroblocks.iter().map(|mb| mb.qp).collect();
    (
        CodedPicture { info: info.clone(), data, reconstruction, qps, refinement },
        references,
        contexts,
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

/// The picture as it is shown, and its references as [`encode`] returns them.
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
