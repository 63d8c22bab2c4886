//! `propagate`: a block counts as often as other pictures and views copy it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use steer::{Estimate, MotionVector, PictureId, PictureInfo, Steerage};

use super::{FramePlanner, FrameStage, Needs, Pass, Priority};
use crate::auto::{Spool, Tuning};
use crate::{Error, Influence, Prediction, influence};

/// A residual repairs a reference's error as if it were quantized this much more coarsely, since much of
/// it is never sent.
const REPAIR_DOUBT: f32 = 2.0;

/// The anchor before a key picture has few copies, but the eye sets it against that picture.
const BEFORE_KEY: f32 = 1.5;

/// Passes each block's weight on to its references, from the last picture coded to the first.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Propagate {}

impl FrameStage for Propagate {
    fn needs(&self) -> Needs {
        Needs::of(Steerage::Picture).with_analysis()
    }

    fn start<'a>(
        &'a self,
        pass: &Pass<'a>,
        slope: f32,
    ) -> Result<Option<Box<dyn FramePlanner + 'a>>, Error> {
        let analysis = pass.analysis.ok_or(Error::Unfit("propagate needs an analysis"))?;
        let (grid, tuning, step) = (pass.grid, Tuning::of(&pass.abilities), steer::step(slope));
        let spool = Spool::new(pass.scratch, pass.schedule.views, grid)?;
        let fresh = || Influence::new(grid.columns, grid.rows);
        let mut influences: BTreeMap<PictureId, Influence> = BTreeMap::new();
        for info in pass.schedule.pictures().rev() {
            let influence = influences.remove(&info.id).unwrap_or_else(fresh);
            let totals: Vec<f32> = influence.received().iter().map(|it| 1.0 + it).collect();
            let boost = if pass.schedule.outline.is_key(info.id.instant + 1) && !info.is_key() {
                BEFORE_KEY
            } else {
                1.0
            };
            let worth = |(at, &total): (usize, &f32)| {
                boost * tuning.worth_of_copies(pass.component_of(at), info.role(), total)
            };
            let copies: Vec<f32> = totals.iter().enumerate().map(worth).collect();
            spool.write(info.id, &copies)?;

            let (estimates, weights) = analysis.picture(info.id)?;
            let passed_on = |(at, estimate): (usize, &Estimate)| {
                let prediction =
                    Prediction { intra: estimate.intra.into(), best: estimate.best.into() };
                let own_step = REPAIR_DOUBT * step / (weights[at] * copies[at]).max(1e-6).sqrt();
                totals[at] * prediction.inherited(own_step) / estimate.used.count_ones() as f32
            };
            let passed: Vec<f32> = estimates.iter().enumerate().map(passed_on).collect();
            for (slot, reference) in info.nearest_references().into_iter().enumerate() {
                let Some(reference) = reference else { continue };
                let influence = influences.entry(reference).or_insert_with(fresh);
                // Vectors are in quarter samples, and an influence counts its own size of block.
                let samples = |quarters: i16| {
                    f32::from(quarters) / 4.0 * (influence::BLOCK / grid.side as f32)
                };
                for (at, it) in
                    estimates.iter().enumerate().filter(|(_, it)| it.used >> slot & 1 != 0)
                {
                    let MotionVector { x, y } = it.vectors[slot];
                    let block = (at % grid.columns, at / grid.columns);
                    influence.receive(block, (samples(x), samples(y)), passed[at]);
                }
            }
        }
        Ok(Some(Box::new(Copies(spool))))
    }
}

struct Copies(Spool<f32>);

impl FramePlanner for Copies {
    fn plan(&mut self, picture: &PictureInfo) -> Result<Priority, Error> {
        self.0.read(picture.id).map(Priority::Copies)
    }
}
