//! The decisions of the stages, without the streams.

use std::sync::{Mutex, PoisonError};

use bitalloc::Pacer;
use bitalloc::stage::{BlockStage, Goal, Level, Picture, StreamPlanner, Worth};
use hosts::Stream;
use mvd::Scene;
use steer::{Grid, PictureInfo, Plan};

use super::clip::{Clip, Track};
use super::passes::Driver;
use super::shots::Shots;
use super::{Session, capped};
use crate::stages::Frame;
use crate::{Error, Result};

/// What is decided for one picture.
pub(crate) struct Decision<'a> {
    pub(crate) info: &'a PictureInfo,
    pub(crate) qp: f32,
    pub(crate) worth: Worth,
    /// The model's weights, if smaller blocks than those of the analysis were asked for.
    pub(crate) finer: Option<&'a [f32]>,
}

/// A clip that is analysed, and whose slopes are found.
pub(crate) struct Decided<'a> {
    driver: Driver<'a>,
    /// Of texture and depth.
    pub(crate) slopes: [f64; 2],
    /// What each stream took, if any was coded.
    pub(crate) bits: Vec<u64>,
}

impl<'a> Decided<'a> {
    /// A budget takes trial encodes, and a given slope none.
    pub(crate) fn new(session: &'a Session<'a>, scene: &Scene) -> Result<Self> {
        let settings = session.settings;
        if settings.layout.is_some() {
            return Err(Error::Usage("a plan is for separate streams; leave out `layout`".into()));
        }
        let sequence = settings.stages.sequence.as_ref().filter(|it| it.gives_slopes());
        let no_slopes = || {
            Error::Usage(format!(
                "a plan holds all blocks to one slope, which method {} does not; use auto",
                settings.method.name()
            ))
        };
        let (sequence, goal) = (sequence.ok_or_else(no_slopes)?, settings.target.into());
        if let (Goal::Qps(slope, _), None) = (goal, settings.cap) {
            let driver = Driver::new(session, Clip::new(session, scene)?);
            return Ok(Self { driver, slopes: [slope.get().into(); 2], bits: Vec::new() });
        }
        session.hosts.iter().try_for_each(|host| host.check())?;
        let mut driver = Driver::new(session, Clip::new(session, scene)?);
        let passes = capped::run(&**sequence, goal, settings.cap, &mut driver)?;
        if let Some(cap) = settings.cap {
            cap.check(&capped::loads(&driver, passes))?;
        }
        let slopes = match goal {
            Goal::Qps(slope, _) => [slope.get().into(); 2],
            Goal::Budget(_) => {
                let details = session.details.lock().unwrap_or_else(PoisonError::into_inner);
                let noted = details.get("slopes").cloned().unwrap_or_default();
                serde_json::from_value(noted).map_err(|_| no_slopes())?
            }
        };
        let bits = passes.iter().flat_map(|&pass| driver.streams(pass)).map(|it| it.bits).collect();
        Ok(Self { driver, slopes, bits })
    }

    /// Texture from left to right, then depth likewise.
    pub(crate) fn streams(&self) -> impl Iterator<Item = &Stream> {
        self.driver.clip.tracks.iter().map(|track| &track.source.stream)
    }

    /// Shows `take` the pictures of stream `index` in display order, for the blocks of `grid`.
    pub(crate) fn each_picture(
        &self,
        index: usize,
        grid: Grid,
        mut take: impl FnMut(Decision<'_>) -> Result<()>,
    ) -> Result<()> {
        let (session, track) = (self.driver.session, &self.driver.clip.tracks[index]);
        let (source, kind) = (&track.source, track.source.stream.kind as usize);
        let Frame::Relative(frame) = &session.settings.stages.frames[kind] else {
            unreachable!("a frame stage that codes in step leaves no room for a sequence stage");
        };
        let (scratch, observer) = (|| session.storage(), Observer::default());
        let mut pass = track.pass(session, session.settings.preset.into(), &scratch);
        pass.surcharges = &self.driver.surcharges;
        let mut pacer = Pacer::steady(self.slopes[kind]);
        let mut planner = StreamPlanner::new(pass, Level::Slope(&mut pacer), &**frame, &observer)?;

        let mut finer = Track::new(session, source.clone(), &track.schedule.outline)?;
        finer.grid = grid;
        let mut shots = Shots::new(session, &source.scene, source.stream.views.iter().copied())?;
        for group in &track.schedule.groups {
            let weights = (grid.side < track.grid.side)
                .then(|| finer.weigh(session, group, &mut shots))
                .transpose()?;
            let mut pictures: Vec<_> = group.pictures.iter().enumerate().collect();
            pictures.sort_by_key(|(_, info)| info.id);
            for (turn, info) in pictures {
                let qp = planner.plan(info, |_| Ok(None))?.qp;
                let finer = weights.as_ref().map(|weights| &*weights[turn]);
                take(Decision { info, qp, worth: observer.take(), finer })?;
            }
            session.progress.advance(group.pictures.len() as u64);
        }
        Ok(())
    }
}

/// A block stage that only keeps what it was last shown.
#[derive(Default)]
struct Observer(Mutex<Option<Worth>>);

impl Observer {
    fn take(&self) -> Worth {
        let mut last = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        last.take().expect("a planner shows each picture to its block stage")
    }
}

impl BlockStage for Observer {
    fn plan(&self, picture: Picture<'_>) -> Plan {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(Worth::of(&picture));
        Plan::new(picture.qp)
    }
}
