//! Keeps an encode within `--max-rate`.

use std::collections::BTreeMap;

use bitalloc::stage::{Goal, PassId, SequenceStage};
use bitalloc::{Cap, Load};
use steer::Steerage;

use super::passes::Driver;
use crate::Result;

/// Each round codes the clip again. Most encodes need one, and a tight cap two or three.
const ROUNDS: usize = 8;

/// Runs `sequence`, and again with dearer bits wherever the streams get ahead of `cap`.
pub(super) fn run(
    sequence: &dyn SequenceStage,
    goal: Goal,
    cap: Option<Cap>,
    driver: &mut Driver<'_>,
) -> Result<[PassId; 2]> {
    let mut passes = sequence.run(goal, driver)?;
    let can_relieve =
        sequence.gives_slopes() && driver.session.hosts[0].abilities().steerage > Steerage::Stream;
    let Some(cap) = cap.filter(|_| can_relieve) else { return Ok(passes) };
    for round in 2..=ROUNDS {
        let loads = loads(driver, passes);
        if cap.check(&loads).is_ok() {
            break;
        }
        driver.surcharges.resize(driver.clip.scene.frames(), 0.0);
        cap.relieve(&loads, &mut driver.surcharges, matches!(goal, Goal::Budget(_)));
        driver.session.note("rounds_for_cap", round);
        passes = sequence.run(goal, driver)?;
    }
    Ok(passes)
}

/// A receiver decodes one picture of each view and kind in each frame's time, in coding order.
pub(super) fn loads(driver: &Driver<'_>, passes: [PassId; 2]) -> Vec<Load> {
    let scene = &driver.clip.scene;
    let seconds = |step: usize| match scene.times() {
        Some(times) => times.seconds(step) - times.seconds(step.saturating_sub(1)),
        None => scene.fps().seconds(step.min(1)),
    };
    let mut loads: Vec<_> = (0..scene.frames())
        .map(|step| Load { seconds: seconds(step), pictures: Vec::new() })
        .collect();
    for (track, coded) in
        driver.clip.tracks.iter().zip(passes.into_iter().flat_map(|pass| driver.streams(pass)))
    {
        let views = &coded.stream.views;
        let known: BTreeMap<_, _> =
            coded.log.iter().map(|it| ((it.instant, it.view), it.bits)).collect();
        for (index, (picture, &in_turn)) in track.schedule.pictures().zip(&coded.sizes).enumerate()
        {
            // An encoder that picks its own types tells its pictures in its own order.
            let bits = known
                .get(&(picture.id.instant, views[picture.id.view]))
                .copied()
                .unwrap_or(in_turn);
            loads[index / views.len()].pictures.push((picture.id.instant, bits as f64));
        }
    }
    loads
}
