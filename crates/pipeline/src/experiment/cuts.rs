//! Points that are cut from one master, and then measured against the originals.

use std::collections::BTreeMap;

use bitalloc::Kbps;
use cpu_time::ProcessTime;
use hosts::Kind;
use mvd::Scene;
use serde::{Deserialize, Serialize};

use crate::extract::{budget_bytes, checked_budget};
use crate::measure::Detail;
use crate::output::OutputFolder;
use crate::packets::Master;
use crate::playback::Playback;
use crate::scalable::{Chooser, Model, Reference};
use crate::viewing::{Geometry, Viewing};
use crate::{CutMethod, CutOptions, Encoded, Error, PacketOrder, Progress, Result, Score};

/// An experiment's `extract` table.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Cuts {
    method: Option<CutMethod>,
    order: Option<PacketOrder>,
    ratio: Option<f64>,
    /// Only this kind is cut and counted, and the originals stand in for the other.
    only: Option<Kind>,
    #[serde(skip_serializing)]
    rates: Option<Vec<f64>>,
    /// In place of `rates`: so many, in equal ratios from the base layers to the whole master.
    #[serde(skip_serializing)]
    points: Option<u8>,
}

impl Cuts {
    pub(super) fn check(&self) -> std::result::Result<(), &'static str> {
        match (&self.rates, self.points) {
            (Some(_), Some(_)) => Err("`extract` has both `rates` and `points`; keep one"),
            (_, Some(..2)) => Err("`points` of `extract` must be at least 2"),
            _ => Ok(()),
        }
    }

    pub(super) fn budgets(&self, master: &Master) -> Vec<Kbps> {
        if let Some(rates) = &self.rates {
            return rates.iter().copied().map(Kbps).collect();
        }
        let manifest = &master.manifest;
        let streams =
            manifest.streams.iter().filter(|it| self.only.is_none_or(|kind| kind == it.kind));
        let packets = streams.flat_map(|stream| &stream.packets);
        let [base, whole] = [0, u8::MAX].map(|level| {
            let bytes =
                packets.clone().filter(|it| it.level <= level).map(|it| it.bytes as u64).sum();
            Kbps::of_bytes(bytes, manifest.fps.seconds(manifest.frames)).0
        });
        let last = self.points.unwrap_or(5) - 1;
        let rate = |point: u8| base * (whole / base).powf(f64::from(point) / f64::from(last));
        (0..=last).map(|point| Kbps((rate(point) * 10.0).ceil() / 10.0)).collect()
    }

    /// Cuts `master` into `folder`, and scores the cut.
    pub(super) fn run(
        &self,
        (master, budget): (&Master, Kbps),
        (scene, viewing): (&Scene, &Viewing),
        folder: &OutputFolder,
        progress: &dyn Progress,
    ) -> Result<Encoded> {
        let (start, manifest) = (ProcessTime::now(), &master.manifest);
        let Some(record) = &manifest.scalable else {
            return Err(Error::Usage("`extract` needs `scalable`".into()));
        };
        let Self { method, order, ratio, only, .. } = *self;
        let options = CutOptions { method, order, ratio, positions: None };
        let chooser = Chooser::new(master, &Model::new(manifest, record, viewing)?, &options)?;
        let selection = match only {
            Some(kind) => {
                chooser.only(kind, budget_bytes(budget, manifest.fps.seconds(manifest.frames)))?
            }
            None => {
                let (play, scratch) = (&|| Playback::of_scene(scene), &|| folder.scratch());
                let reference = Reference { play, viewing, scratch, progress };
                chooser.within(checked_budget(manifest, budget)?, &reference)?
            }
        };
        let mut cut = master.write_cut(&selection, folder.path())?;
        cut.write()?;
        let cpu_seconds = start.elapsed().as_secs_f64();

        let mut playback = Playback::of_scene(scene)?;
        cut.streams.retain(|stream| only.is_none_or(|kind| kind == stream.kind));
        cut.substitute_in(&mut playback, &scene.ids())?;
        let score = Score::measure(scene, playback, Some(&cut), viewing, Detail::Chroma, progress)?;
        Ok(Encoded {
            method: chooser.method.to_string(),
            budget_kbps: Some(budget.0),
            rate_error_percent: score.kbps.map(|kbps| (kbps / budget.0 - 1.0) * 100.0),
            score,
            cpu_seconds,
            details: BTreeMap::new(),
        })
    }
}
