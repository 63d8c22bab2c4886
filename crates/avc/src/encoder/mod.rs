//! The encoder: groups of pictures in, NAL units and reconstructions out.

mod base_layer;
mod candidate;
mod decide;
mod effort;
mod exposure;
mod fence;
mod framing;
mod history;
mod inter;
mod intra;
mod job;
mod layers;
mod mgs;
mod picture;
mod residual;
pub(crate) mod search;
mod site;
mod sweep;
mod trellis;
mod wavefront;

use crate::{Config, Error, FrameRef, Group, Schedule, Steering};
use framing::Framing;
use history::History;
pub use picture::CodedPicture;

/// Codes one stream, a group at a time, on rayon's current pool. The bytes do not depend on the
/// number of threads or on the processor's SIMD.
pub struct Encoder {
    config: Config,
    schedule: Schedule,
    group: Option<Group>,
    framing: Framing,
    history: History,
}

impl Encoder {
    /// Checks `config`, and names any value that is out of range.
    pub fn new(config: &Config) -> Result<Self, Error> {
        let mut schedule = Schedule::new(config)?;
        let framing = Framing::new(config, schedule.buffer_needs());
        let group = schedule.next();
        Ok(Self { config: config.clone(), schedule, group, framing, history: History::default() })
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
        FrameRef::validate_group(frames, &group, &self.config)?;
        let slots = self.framing.slots(&group);
        let mut coded: Vec<Option<CodedPicture>> = vec![None; slots.len()];
        while coded.iter().any(Option::is_none) {
            let is_ready = |index: &usize| {
                let info = &group.pictures[*index];
                coded[*index].is_none()
                    && (info.id.view == 0 || coded[index - info.id.view].is_some())
                    && info.all_references().all(|id| self.history.holds(id))
            };
            let wave: Vec<_> = (0..slots.len())
                .filter(is_ready)
                .map(|index| (index, steering.plan(&group.pictures[index])))
                .collect();
            let results = parallel::each(wave, |(index, plan)| {
                let info = &group.pictures[index];
                let source = frames[group.display_index(info.id)];
                let stream = (&self.config, &self.framing, &self.history);
                (index, picture::encode(stream, info, &slots[index], &plan, source))
            });
            for (index, (picture, legacy)) in results {
                self.history.add(&picture.info, legacy);
                steering.coded(&picture.info, 8 * picture.data.len() as u64);
                steering.reconstructed(&picture.info, &picture.reconstruction);
                coded[index] = Some(picture);
            }
            self.history.retain(|id| group.still_needs(id, |index| coded[index].is_some()));
        }
        self.group = self.schedule.next();
        Ok(coded.into_iter().flatten().collect())
    }
}
