//! `frame-level`: texture and depth are coded in step, and one allocator plans the pictures of both.

use std::cell::RefCell;
use std::collections::BTreeMap;

use bitalloc::stage::{
    self, Cascade, Flat, FramePlanner, Level, PassId, Passes, Priority, StreamPlanner,
};
use bitalloc::{Component, FrameAllocator, FrameLevel, Importance, Kbps, Qp};
use hosts::Kind;
use steer::{Effort, Group, PictureId, PictureInfo};

use super::clip::Track;
use super::passes::Driver;
use super::shots::Shots;
use super::stream::Coder;
use super::{CodedStream, Session};
use crate::Result;

/// Up to this far over its budget, an encode has only missed it. That can be under the lowest rate
/// of a cascade, whose intra pictures stop short of the coarsest QP.
const USUAL_MISS: f64 = 0.03;

pub(super) fn code(
    method: &FrameLevel,
    budget: Kbps,
    driver: &mut Driver<'_>,
) -> Result<[PassId; 2]> {
    let (session, clip) = (driver.session, &driver.clip);
    let views = clip.scene.views().len();
    let (mut textures, mut depths, mut ran_out) = (Vec::new(), Vec::new(), false);
    for (texture, depth) in clip.of_kind(Kind::Texture).zip(clip.of_kind(Kind::Depth)) {
        let share = texture.source.stream.views.len() as f64 / views as f64;
        let Pair { streams: [texture, depth], last_qps, .. } =
            code_pair(method, session, [texture, depth], budget.bits_in(driver.seconds()) * share)?;
        textures.push(texture);
        depths.push(depth);
        ran_out |= 2 * last_qps.iter().filter(|&&qp| qp == Qp::MAX).count() >= last_qps.len();
    }
    let passes = [driver.keep(textures), driver.keep(depths)];
    let spent: Kbps = passes.iter().map(|&pass| driver.rate(pass).total()).sum();
    if ran_out && spent.0 > budget.0 * (1.0 + USUAL_MISS) {
        stage::refuse_impossible_budget(budget, spent, driver)?;
    }
    Ok(passes)
}

/// What the planners of the two streams share.
struct Shared {
    allocator: FrameAllocator,
    /// Of the current group.
    importance: BTreeMap<PictureId, Importance>,
    qps: BTreeMap<PictureId, Qp>,
}

/// A texture stream and its depth stream, as coded.
struct Pair {
    streams: [CodedStream; 2],
    /// Those of the texture's last group.
    last_qps: Vec<Qp>,
    allocator: FrameAllocator,
}

fn code_pair(
    method: &FrameLevel,
    session: &Session<'_>,
    tracks: [&Track; 2],
    bits: f64,
) -> Result<Pair> {
    let schedule = &tracks[0].schedule;
    let begin = |name, groups: &[Group]| {
        let pictures: usize = groups.iter().map(|group| group.pictures.len()).sum();
        session.progress.stage(name, 2 * pictures as u64);
    };
    let mut allocator =
        method.start(bits, schedule.views, &bitalloc::Level::of_instants(schedule))?;
    let calibrations = 2 * FrameLevel::CALIBRATION_QPS.len() * schedule.views;
    session.progress.stage("calibrating", calibrations as u64);
    tracks.iter().try_for_each(|track| calibrate(&mut allocator, session, track))?;
    // The first key frame is a group of its own.
    let first = &schedule.groups[..schedule.groups.len().min(2)];
    while let Some(trial) = allocator.next_trial() {
        begin("trying", first);
        allocator.learn_from(&code_groups(method, session, tracks, trial, first)?.allocator);
    }
    begin("coding", &schedule.groups);
    code_groups(method, session, tracks, allocator, &schedule.groups)
}

/// Codes `groups`, with which the streams start.
fn code_groups(
    method: &FrameLevel,
    session: &Session<'_>,
    tracks: [&Track; 2],
    allocator: FrameAllocator,
    groups: &[Group],
) -> Result<Pair> {
    let (source, stages) = (&tracks[0].source, &session.settings.stages);
    let shared =
        RefCell::new(Shared { allocator, importance: BTreeMap::new(), qps: BTreeMap::new() });

    let (scratch, cascade) = (|| session.storage(), Cascade::default());
    let paths = [tracks[0].new_file(session)?, tracks[1].new_file(session)?];
    let open = |part: usize| -> Result<_> {
        let pass = tracks[part].pass(session, session.settings.preset.into(), &scratch);
        let planner = StreamPlanner::new(
            pass,
            Level::Qp(FrameLevel::CALIBRATION_QPS[0].into()),
            &cascade,
            &*stages.blocks[part],
        )?;
        let planner = planner.with_frames(Box::new(Allocated(&shared, pass.component)));
        Ok(Coder::new(session, tracks[part], planner, (&paths[part], &[]))?.measuring())
    };
    let (mut coders, mut last_qps) = ([open(0)?, open(1)?], Vec::new());
    let mut shots = Shots::new(session, &source.scene, source.stream.views.iter().copied())?;
    for group in groups {
        let shots = shots.read(group.instants.clone())?;
        let importance = parallel::try_each(&group.pictures, |&PictureInfo { id, .. }| {
            let shot = &shots[id.instant - group.instants.start][&source.stream.views[id.view]];
            let factors =
                method.ratio.is_none().then(|| stages.model.importance(shot)).transpose()?;
            let (texture, depth) = factors.map_or((1.0, 1.0), |it| (it.texture, it.depth));
            Result::Ok((id, Importance { texture, depth }))
        })?;
        shared.borrow_mut().importance = importance.into_iter().collect();
        for (coder, component) in coders.iter_mut().zip([Component::Texture, Component::Depth]) {
            coder.step()?;
            let Shared { allocator, qps, .. } = &mut *shared.borrow_mut();
            for &PictureInfo { id, .. } in &group.pictures {
                allocator.measured(of(component, id), qps[&id], coder.take_result(id).1)?;
            }
            let qps = std::mem::take(qps);
            if component == Component::Texture {
                last_qps = qps.into_values().collect();
            }
        }
    }
    let ([texture, depth], [texture_path, depth_path]) = (coders.map(Coder::finish), paths);
    let streams =
        [texture?.into_stream(tracks[0], texture_path), depth?.into_stream(tracks[1], depth_path)];
    Ok(Pair { streams, last_qps, allocator: shared.into_inner().allocator })
}

fn calibrate(allocator: &mut FrameAllocator, session: &Session<'_>, track: &Track) -> Result<()> {
    let first = Track::new(session, track.source.clone(), &track.schedule.outline.first(1))?;
    let (scratch, cascade, flat) = (|| session.storage(), Cascade::default(), Flat::default());
    let pass = first.pass(session, Effort::Fast, &scratch);
    for qp in FrameLevel::CALIBRATION_QPS {
        let planner = StreamPlanner::new(pass, Level::Qp(qp.into()), &cascade, &flat)?
            .with_frames(Box::new(Fixed(qp)));
        let path = first.new_file(session)?;
        let mut coder = Coder::new(session, &first, planner, (&path, &[]))?.measuring();
        coder.step()?;
        for &PictureInfo { id, .. } in first.schedule.pictures() {
            let (bits, error) = coder.take_result(id);
            allocator.calibrate(of(pass.component, id), qp, bits, error)?;
        }
    }
    Ok(())
}

fn of(component: Component, PictureId { instant, view }: PictureId) -> bitalloc::PictureId {
    bitalloc::PictureId { view, instant, component }
}

struct Fixed(Qp);

impl FramePlanner for Fixed {
    fn plan(&mut self, _: &PictureInfo) -> std::result::Result<Priority, bitalloc::Error> {
        Ok(Priority::Qp(self.0.get().into()))
    }
}

struct Allocated<'a>(&'a RefCell<Shared>, Component);

impl FramePlanner for Allocated<'_> {
    fn plan(&mut self, picture: &PictureInfo) -> std::result::Result<Priority, bitalloc::Error> {
        let Shared { allocator, importance, qps } = &mut *self.0.borrow_mut();
        let qp = allocator.plan(of(self.1, picture.id), importance[&picture.id])?;
        qps.insert(picture.id, qp);
        Fixed(qp).plan(picture)
    }

    fn coded(&mut self, picture: PictureId, bits: u64) -> std::result::Result<(), bitalloc::Error> {
        let Shared { allocator, qps, .. } = &mut *self.0.borrow_mut();
        allocator.coded(of(self.1, picture), qps[&picture], bits)
    }
}
