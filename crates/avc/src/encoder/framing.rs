//! Derives each picture's headers from the schedule and the caller's plan.

use super::exposure::Exposures;
use crate::cabac::INTRA_TABLE;
use crate::headers::level::{BufferNeeds, Level};
use crate::headers::nal;
use crate::headers::parameters::{PictureSet, Sequence};
use crate::headers::slice::{Key, ListHeader, SliceHeader};
use crate::layers::headers::write_view_set;
use crate::mgs::headers::{SUBSET_SEQUENCE_SET, write_prefix};
use crate::predict::inter::Scaling;
use crate::references::References;
use crate::{Config, Content, Group, PictureId, PictureInfo, PictureKind, PicturePlan, Weight};

pub(super) struct Framing {
    pub(super) sequence: Sequence,
    pub(super) level: Level,
    /// Without and with weights.
    sets: [PictureSet; 2],
    /// The units that go before each IDR picture.
    parameter_units: Vec<u8>,
    views: usize,
    content: Content,
    paired_anchors: bool,
    is_scalable: bool,
    decoder_state: References<PictureId>,
    key_instant: usize,
    idr_count: u32,
}

/// What a picture's place in the coding order fixes, whenever it is coded.
pub(super) struct Slot {
    held: References<PictureId>,
    order: i64,
    idr: Option<u32>,
    forget: Vec<u32>,
    key: Option<Key>,
}

impl Framing {
    pub(super) fn new(config: &Config, needs: BufferNeeds) -> Self {
        let all_views = config.views;
        let config = &Config { views: config.plain_views(), ..config.clone() };
        let (sequence, level) = (Sequence::new(config, needs), Level::of(config, needs.frames));
        let sets = [false, true].map(|weighted| PictureSet::new(config, weighted));
        let mut units = Vec::new();
        let set = |is_subset| sequence.write(config, level, needs.frames, is_subset);
        nal::write(&mut units, nal::SEQUENCE_SET, true, &set(false));
        if config.scalability.is_some() {
            nal::write(&mut units, SUBSET_SEQUENCE_SET, true, &set(true));
        }
        let may_weigh = config.views > 1 || Exposures::are_sought(config);
        for set in &sets[..1 + usize::from(may_weigh)] {
            nal::write(&mut units, nal::PICTURE_SET, true, &set.write());
        }
        if config.is_layered {
            write_view_set(&mut units, all_views);
        }
        Self {
            sequence,
            level,
            sets,
            parameter_units: units,
            views: config.views,
            content: config.content,
            paired_anchors: config.paired_anchors && config.scalability.is_none(),
            is_scalable: config.scalability.is_some(),
            decoder_state: References::new(&sequence),
            key_instant: 0,
            idr_count: 0,
        }
    }

    /// Follows a decoder through the group.
    pub(super) fn slots(&mut self, group: &Group) -> Vec<Slot> {
        let slot = |(index, info): (usize, &PictureInfo)| {
            let idr = (info.kind == PictureKind::I).then_some(self.idr_count);
            if idr.is_some() {
                self.decoder_state = References::new(&self.sequence);
                (self.key_instant, self.idr_count) = (info.id.instant, self.idr_count ^ 1);
            }
            let order =
                2 * ((info.id.instant - self.key_instant) * self.views + info.id.view) as i64;
            let held = self.decoder_state.clone();
            let forget = held.ages(|&id| !group.still_needs(id, |other| other <= index));
            // The side pictures of a layered stream are in no H.264 buffer.
            if info.is_reference && info.id.view < self.views {
                let added = self.decoder_state.add(info.id, order, &forget);
                debug_assert!(added.is_ok(), "the ages are those of held pictures");
            }
            let replaces = || held.ages(|id| info.references[0].contains(id)).pop();
            let is_key = self.is_scalable && group.kept.contains(&info.id);
            let key = is_key.then(|| Key { replaces: replaces() });
            Slot { held, order, idr, forget, key }
        };
        group.pictures.iter().enumerate().map(slot).collect()
    }

    /// A picture's header, and the picture behind each entry of its lists.
    pub(super) fn header(
        &self,
        info: &PictureInfo,
        slot: &Slot,
        plan: &PicturePlan,
        exposures: &Exposures,
    ) -> (SliceHeader, [Vec<PictureId>; 2]) {
        let is_paired = self.paired_anchors && info.kind == PictureKind::P;
        let kind = if is_paired { PictureKind::B } else { info.kind };
        let entries = |list: usize| -> (Vec<PictureId>, Vec<[Scaling; 3]>) {
            let weighted = |&id: &PictureId| {
                let is_plain = id.view == info.id.view || plan.view_weights.is_empty();
                let weights =
                    if is_plain { &[exposures.weights(id)] } else { &plan.view_weights[..] };
                let used = weights.iter().take(PicturePlan::MAX_VIEW_WEIGHTS);
                used.map(|&planes| (id, self.scalings(planes))).collect::<Vec<_>>()
            };
            info.references[if is_paired { 0 } else { list }].iter().flat_map(weighted).unzip()
        };
        let [(first, first_weights), (second, second_weights)] = [entries(0), entries(1)];
        let is_weighted =
            !first_weights.iter().chain(&second_weights).flatten().all(|w| w.is_neutral());
        let list = |list: usize, ids: &[PictureId], weights| ListHeader {
            weights,
            steps: slot.held.steps_to((kind, slot.order), list, ids),
        };
        let header = SliceHeader {
            kind,
            set: self.sets[usize::from(is_weighted)],
            frame_number: slot.held.frame_number(),
            idr: slot.idr,
            order: slot.order as u32,
            is_reference: info.is_reference,
            lists: [list(0, &first, first_weights), list(1, &second, second_weights)],
            forget: slot.forget.clone(),
            table: if info.kind == PictureKind::I { INTRA_TABLE } else { 0 },
            qp: plan.qp.get(),
            key: slot.key,
            deblock: plan.deblock.map(|offset| [offset.clamp(-6, 6); 2]),
        };
        (header, [first, second])
    }

    /// The units of a picture whose macroblocks coded to `data`.
    pub(super) fn units(&self, header: &SliceHeader, data: &[u8]) -> Vec<u8> {
        let (mut units, kind) = match header.idr {
            Some(_) => (self.parameter_units.clone(), nal::IDR_SLICE),
            None => (Vec::new(), nal::SLICE),
        };
        if self.is_scalable {
            write_prefix(&mut units, header);
        }
        let payload = [&header.write(&self.sequence), data].concat();
        nal::write(&mut units, kind, header.is_reference, &payload);
        units
    }

    fn scalings(&self, mut weights: [Weight; 3]) -> [Scaling; 3] {
        if self.content == Content::Grey {
            weights[1..].fill(Weight::NEUTRAL);
        }
        weights.map(Scaling::from)
    }
}
