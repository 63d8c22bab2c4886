//! Codes the quality packets of a picture whose base layer is decided.
//!
//! A first pass codes all coefficients as one packet. If that is large enough to split, it shows
//! where, and a second pass codes the bands one after another.

use super::base_layer::packet_plan;
use super::candidate::{Candidate, Decided};
use super::decide::code_residual;
use super::job::Job;
use super::site::Site;
use crate::cabac::{Contexts, Counter, Sink, Writer};
use crate::headers::parameters::Sequence;
use crate::headers::slice::SliceHeader;
use crate::macroblock::{Around, INHERITED, Macroblock, Residual};
use crate::mgs::Refinable;
use crate::mgs::headers::quality_slice;
use crate::plane::Picture;
use crate::syntax::residual::Band;
use crate::syntax::{QpState, SliceSyntax, write};
use crate::{MacroblockPlan, PictureKind, Qp, Refinement, RowGuide, Scalability, Source};

/// The bits of a quality slice's start code and headers.
const HEADER_BITS: f32 = 14.0 * 8.0;
/// What the arithmetic coder spends on a macroblock without levels, once it expects none.
const EMPTY_MACROBLOCK_BITS: f32 = 0.17;

/// Each packet of a macroblock sends its QP again, so a change up to this is left to lambda.
const QP_TOLERANCE: f32 = 2.0;

/// One quality slice, decided but not yet added to its picture.
struct Packet {
    band: Band,
    /// The macroblocks that have levels, with their addresses.
    macroblocks: Vec<(usize, Macroblock, Residual)>,
    data: Vec<u8>,
    /// The distortion that it removes, as the bits that it is worth.
    gain: f32,
}

impl Packet {
    fn is_worth_sending(&self) -> bool {
        self.gain > HEADER_BITS + 8.0 * self.data.len() as f32
    }

    /// Its slice data, starting from the probabilities that `header` names.
    fn written(&self, job: &Job, header: &SliceHeader) -> Vec<u8> {
        let slice = SliceSyntax { band: Some(self.band), ..job.syntax };
        let (columns, rows) = job.config.macroblocks();
        let mut all = vec![(&INHERITED, &Residual::ZERO); columns * rows];
        self.macroblocks.iter().for_each(|(address, mb, residual)| all[*address] = (mb, residual));
        let mut writer = Writer::new(Contexts::new(header.table, header.qp));
        let mut qp = QpState::new(header.qp);
        for (address, &(mb, residual)) in all.iter().enumerate() {
            let position = (address % columns, address / columns);
            let neighbours = Around::gather(position, columns, |x, y| all[y * columns + x].0);
            write::macroblock(&mut writer, &slice, &neighbours, qp, mb, residual);
            writer.terminate(address + 1 == all.len());
            qp = qp.after(mb);
        }
        writer.into_bytes()
    }

    /// How many levels lie at each step of the 4×4 scan.
    fn levels_by_step(&self) -> [usize; 16] {
        let mut counts = [0; 16];
        for (_, mb, residual) in &self.macroblocks {
            let luma = residual.luma.iter().flat_map(|quarter| quarter.iter().enumerate());
            let luma =
                luma.map(|(at, level)| (if mb.transform8 { at / 4 } else { at % 16 }, level));
            let chroma_dc = residual.chroma_dc.iter().flatten().map(|level| (0, level));
            let chroma_ac = residual.chroma_ac.iter().flat_map(|block| block.iter().enumerate());
            for (step, &level) in luma.chain(chroma_dc).chain(chroma_ac) {
                counts[step] += usize::from(level != 0);
            }
        }
        counts
    }

    /// Where the packets end that this whole one splits into.
    fn band_ends(&self, scalability: &Scalability, macroblocks: usize) -> Vec<usize> {
        let counts = self.levels_by_step();
        let bits_per_level = 8.0 * self.data.len() as f32 / counts.iter().sum::<usize>() as f32;
        let empty_bits = HEADER_BITS + EMPTY_MACROBLOCK_BITS * macroblocks as f32;
        let is_enough = |counts: &[usize]| {
            bits_per_level * counts.iter().sum::<usize>() as f32
                >= scalability.least_packet * empty_bits
        };
        let (mut ends, mut start, mut end) = (Vec::new(), 0, 0);
        for &weight in &scalability.weights {
            end += usize::from(weight);
            if end == 16 || is_enough(&counts[start..end]) && is_enough(&counts[end..]) {
                ends.push(end);
                start = end;
            }
        }
        ends
    }
}

/// Returns the units of the quality slices. `base` is the base layer before deblocking; `shown` is
/// the same after it, and becomes the whole picture.
pub(super) fn refine(
    job: &Job,
    (scalability, sequence): (&Scalability, &Sequence),
    base: (Picture, Vec<Macroblock>),
    decided: &[&Decided],
    shown: &mut Picture,
) -> (Vec<u8>, Refinement) {
    let (mut units, mut luma_before, sources) = (Vec::new(), Vec::new(), sources(job, &base.1));
    let header = SliceHeader { qp: job.plan.qp.get(), ..job.header.clone() };
    let residuals = decided.iter().map(|decided| decided.residual.as_deref());
    let mut picture = Refinable::new(base, residuals, &header, job.lists);
    let mut send = |packet: &Packet, picture: &mut Refinable| {
        luma_before.push(shown.luma_in(sequence.window));
        let layer = (luma_before.len() as u8, packet.band);
        let tables = match header.kind {
            PictureKind::P | PictureKind::B if job.effort.refines => 0..3,
            _ => header.table..header.table + 1,
        };
        let slices = tables.map(|table| {
            let header = SliceHeader { table, ..header.clone() };
            quality_slice((&header, sequence), layer, &packet.written(job, &header))
        });
        units.extend(slices.min_by_key(Vec::len).unwrap_or_default());
        for (address, mb, residual) in &packet.macroblocks {
            picture.refine(*address, mb, residual);
        }
        *shown = picture.deblocked(&header, job.lists);
    };
    let whole = code(job, &header, &picture, Band::ALL, None);
    let ends = if whole.is_worth_sending() {
        whole.band_ends(scalability, picture.len())
    } else {
        Vec::new()
    };
    if ends.len() == 1 {
        send(&whole, &mut picture);
    } else {
        let mut start = 0;
        for end in ends {
            let packet = code(job, &header, &picture, Band { start, end }, Some(&whole));
            // The levels of a band that is not worth a packet get another chance in the next.
            if packet.is_worth_sending() {
                send(&packet, &mut picture);
                start = end;
            }
        }
    }
    (units, Refinement { luma_before, sources })
}

/// Decides and writes one slice. With the `whole` packet known, only its macroblocks are tried.
fn code(
    job: &Job,
    header: &SliceHeader,
    picture: &Refinable,
    band: Band,
    whole: Option<&Packet>,
) -> Packet {
    let (slice, columns) = (SliceSyntax { band: Some(band), ..job.syntax }, picture.columns());
    let mut packet = Packet { band, macroblocks: Vec::new(), data: Vec::new(), gain: 0.0 };
    let mut writer = Writer::new(Contexts::new(header.table, header.qp));
    let mut tried = whole.map(|whole| whole.macroblocks.iter().peekable());
    let mut added: Vec<Macroblock> = Vec::with_capacity(picture.len());
    let (mut qp, mut guide) = (QpState::new(header.qp), None);

    for address in 0..picture.len() {
        let position @ (column, row) = picture.position(address);
        if column == 0 {
            guide = job.plan.guide.as_ref().map(|guide| guide.row(row));
        }
        let mut plan = MacroblockPlan::of(job.plan, Some(qp.qp));
        guide.iter_mut().for_each(|guide| guide.plan(column, &mut plan));
        plan = packet_plan(plan);
        if f32::from(plan.qp.get().abs_diff(qp.qp)) <= QP_TOLERANCE {
            plan.qp = Qp::nearest(qp.qp.into());
        }

        let earlier = tried.as_mut().map(|tried| tried.next_if(|(at, ..)| *at == address));
        let sizes: &[bool] = match (earlier, picture.transform8(address)) {
            (Some(None), _) => &[],
            (_, Some(transform8)) => &[transform8],
            (Some(Some((_, mb, _))), None) => &[mb.transform8],
            (None, None) if job.effort.refines => &[true, false],
            (None, None) => &[true],
        };
        let neighbours = || Around::gather(position, columns, |x, y| &added[y * columns + x]);
        let best = (!sizes.is_empty()).then(|| {
            let site = Site {
                job,
                position,
                neighbours: neighbours(),
                around: Around { left: None, top: None, top_left: None, top_right: None },
                source: job.source(position),
                contexts: writer.contexts(),
                qp_state: qp,
                plan: plan.sanitized(),
                whole_plan: None,
                band,
                layer: 0,
            };
            decide(&site, guide.as_deref_mut(), picture, address, sizes)
        });
        let (mut mb, residual) = match &best {
            Some(Some((candidate, _))) => (candidate.mb, &candidate.residual),
            _ => (INHERITED, &Residual::ZERO),
        };
        write::macroblock(&mut writer, &slice, &neighbours(), qp, &mb, residual);
        writer.terminate(address + 1 == picture.len());
        qp.pass(&mut mb);
        added.push(mb);
        if let Some((candidate, gain)) = best.flatten() {
            packet.macroblocks.push((address, mb, candidate.residual));
            packet.gain += gain;
        }
    }
    packet.data = writer.into_bytes();
    packet
}

/// The best levels for a macroblock, if any pay, and the distortion that they remove in bits.
fn decide<'g>(
    site: &Site,
    mut guide: Option<&mut (dyn RowGuide + 'g)>,
    picture: &Refinable,
    address: usize,
    sizes: &[bool],
) -> Option<(Candidate, f32)> {
    let bits = |mb: &Macroblock, residual: &Residual| {
        let (mut counter, slice) =
            (Counter::new(site.contexts), SliceSyntax { band: Some(site.band), ..site.job.syntax });
        write::macroblock(&mut counter, &slice, &site.neighbours, site.qp_state, mb, residual);
        counter.bits
    };
    let (mut best, mut best_saving) = (None, 0.0);
    for &transform8 in sizes {
        let mb = Macroblock { transform8, qp: site.plan.qp.get(), ..INHERITED };
        let mut candidate =
            Candidate { mb, residual: Residual::ZERO, samples: picture.samples(address) };
        let gain = code_residual(site, guide.as_deref_mut(), &mut candidate);
        if candidate.mb.sends_qp() {
            let saving =
                gain - bits(&candidate.mb, &candidate.residual) + bits(&INHERITED, &Residual::ZERO);
            if saving > best_saving {
                (best, best_saving) = (Some((candidate, gain)), saving);
            }
        }
    }
    best
}

fn sources(job: &Job, macroblocks: &[Macroblock]) -> Vec<Source> {
    let mut sources = Vec::new();
    for (macroblock, mb) in macroblocks.iter().enumerate().filter(|_| job.header.key.is_none()) {
        for run in mb.motion.chunk_by(|a, b| a == b) {
            let motion = run[0];
            let share = run.len() as f32 / if motion.direction() == 3 { 8.0 } else { 4.0 };
            for list in (0..2).filter(|&list| motion.uses(list)) {
                let reference = job.ids[list][motion.references[list] as usize];
                sources.push(Source { macroblock, reference, vector: motion.vectors[list], share });
            }
        }
    }
    sources
}
