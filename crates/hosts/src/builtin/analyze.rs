//! The encoder's lookahead over a stream of a scene.

use avc::{Estimate, Lookahead, MotionVector, PictureId, Schedule};
use mvd::Scene;

use super::sources::{SourceGroup, Sources};
use crate::{Result, Stream};

/// Analyses one stream, in the groups that an encoder with the same settings codes.
pub struct StreamAnalyzer<'a> {
    sources: Sources<'a>,
    schedule: Schedule,
    lookahead: Lookahead,
}

impl<'a> StreamAnalyzer<'a> {
    /// `config` starts from [`default_config`](super::default_config).
    pub fn new(scene: &'a Scene, stream: &'a Stream, config: &avc::Config) -> Result<Self> {
        let (schedule, lookahead) = (Schedule::new(config)?, Lookahead::new(config)?);
        Ok(Self { sources: Sources::new(scene, stream)?, schedule, lookahead })
    }

    /// The next group, and the macroblocks of each of its pictures in coding order.
    pub fn next_group(&mut self) -> Result<Option<(SourceGroup, Vec<Vec<Estimate>>)>> {
        let Some(schedule) = self.schedule.next() else { return Ok(None) };
        let group = self.sources.read(schedule)?;
        let fields = self.sources.disparities(&group.schedule)?;
        let hint = |picture: PictureId, (column, row)| {
            let field = fields.iter().find(|(id, ..)| *id == picture);
            field.map_or(MotionVector::default(), |(.., field)| field.vector(column, row))
        };
        let estimates =
            group.with_frames(|frames| self.lookahead.analyze(&group.schedule, frames, &hint))?;
        Ok(Some((group, estimates)))
    }
}
