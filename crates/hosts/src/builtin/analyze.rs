//! The encoder's lookahead over a stream of a scene.

use avc::{Estimate, Lookahead, MotionVector, PictureId};
use mvd::Scene;

use super::sources::{SourceGroup, Sources};
use crate::{Result, Source, Stream};

/// Analyses one stream, in the groups that an encoder with the same settings codes.
pub struct StreamAnalyzer<'a> {
    sources: Sources<'a>,
    lookahead: Lookahead,
}

impl<'a> StreamAnalyzer<'a> {
    /// `config` starts from [`default_config`](super::default_config).
    pub fn new(scene: &'a Scene, stream: &'a Stream, config: &avc::Config) -> Result<Self> {
        Ok(Self {
            sources: Sources::new(scene, stream, config)?,
            lookahead: Lookahead::new(config)?,
        })
    }

    /// For the groups of any host's `schedule`.
    pub fn following(
        source: &'a Source,
        schedule: &steer::Schedule,
        effort: steer::Effort,
    ) -> Result<Self> {
        let mut config = super::default_config(&source.scene, &source.stream);
        (config.preset, config.is_layered) = (effort, config.views > avc::Config::MAX_VIEWS);
        config.all_tools = true;
        Ok(Self {
            sources: Sources::of_groups(&source.scene, &source.stream, schedule.groups.clone())?,
            lookahead: Lookahead::new(&config)?,
        })
    }

    /// The next group, and the macroblocks of each of its pictures in coding order.
    pub fn next_group(&mut self) -> Result<Option<(SourceGroup, Vec<Vec<Estimate>>)>> {
        let Some(group) = self.sources.next_group().transpose()? else { return Ok(None) };
        let hint = |picture: PictureId, (column, row)| {
            let field = group.fields.iter().find(|(id, ..)| *id == picture);
            field.map_or(MotionVector::default(), |(.., field)| field.vector(column, row))
        };
        let estimates = self.sources.read_ahead_during(|| {
            group.with_frames(|frames| self.lookahead.analyze(&group.schedule, frames, &hint))
        })?;
        Ok(Some((group, estimates)))
    }
}
