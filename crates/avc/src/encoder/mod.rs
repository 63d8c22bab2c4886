//! The encoder: groups of pictures in, NAL units and reconstructions out.

mod decide;
mod effort;
mod framing;
mod inter;
mod intra;
mod layers;
mod mgs;
mod picture;
mod residual;
pub(crate) mod search;
mod site;
mod trellis;
mod wavefront;

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::cabac::Contexts;
use crate::predict::inter::Reference;
use crate::{
    Config, Error, Frame, FrameRef, Group, PictureId, PictureInfo, Refinement, Schedule, Steering,
    parallel,
};
use framing::Framing;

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

/// Codes one stream, a group at a time, on rayon's current pool. The bytes do not depend on the
/// number of threads or on the processor's SIMD.
pub struct Encoder {
    config: Config,
    schedule: Schedule,
    group: Option<Group>,
    framing: Framing,
    references: BTreeMap<PictureId, Arc<Reference>>,
    /// The base layer of the last key picture.
    key_base: Option<Arc<Reference>>,
    /// The probabilities that the last picture of each role ended with.
    learnt: BTreeMap<Role, Contexts>,
}

/// Pictures of one role have much the same statistics: whether it is a key, the view and the level.
type Role = (bool, usize, u8);

fn role(picture: &PictureInfo) -> Role {
    (picture.is_key(), picture.id.view, picture.level)
}

impl Encoder {
    /// Checks `config`, and names any value that is out of range.
    pub fn new(config: &Config) -> Result<Self, Error> {
        let mut schedule = Schedule::new(config)?;
        let framing = Framing::new(config, schedule.buffer_needs());
        let group = schedule.next();
        Ok(Self {
            config: config.clone(),
            schedule,
            group,
            framing,
            references: BTreeMap::new(),
            key_base: None,
            learnt: BTreeMap::new(),
        })
    }

    /// The group that [`Encoder::encode_group`] will code, or `None` once the stream is complete.
    pub fn next_group(&self) -> Option<&Group> {
        self.group.as_ref()
    }

    /// Codes the next group from its `frames` in display order: instant by instant, view by view.
    /// The pictures come back in the order in which their data make the stream.
    pub fn encode_group(
        &mut self,
        frames: &[FrameRef],
        steering: &mut dyn Steering,
    ) -> Result<Vec<CodedPicture>, Error> {
        let Some(group) = self.group.clone() else {
            return Err(Error::invalid("the number of pictures past the end", frames.len(), 0));
        };
        group.validate(frames, &self.config)?;
        let slots = self.framing.slots(&group);
        let mut coded: Vec<Option<CodedPicture>> = vec![None; slots.len()];
        while coded.iter().any(Option::is_none) {
            let is_ready = |index: &usize| {
                let info = &group.pictures[*index];
                coded[*index].is_none()
                    && (info.id.view == 0 || coded[index - info.id.view].is_some())
                    && info.all_references().all(|id| self.references.contains_key(&id))
            };
            let wave: Vec<_> = (0..slots.len())
                .filter(is_ready)
                .map(|index| (index, steering.plan(&group.pictures[index])))
                .collect();
            let results = parallel::each(wave, |(index, plan)| {
                let info = &group.pictures[index];
                let source = frames[group.display_index(info.id, self.config.views)];
                (index, picture::encode(self, info, &slots[index], &plan, source))
            });
            for (index, (picture, [reference, key_base], contexts)) in results {
                self.learnt.insert(role(&picture.info), contexts);
                self.key_base = key_base.map(Arc::new).or(self.key_base.take());
                steering.coded(&picture.info, 8 * picture.data.len() as u64);
                steering.reconstructed(&picture.info, &picture.reconstruction);
                self.references.extend(reference.map(|held| (picture.info.id, Arc::new(held))));
                coded[index] = Some(picture);
            }
            self.references.retain(|&id, _| group.still_needs(id, |index| coded[index].is_some()));
        }
        self.group = self.schedule.next();
        Ok(coded.into_iter().flatten().collect())
    }
}
