//! Points that are cut from one master, and then measured against the originals.

use std::collections::BTreeMap;

use bitalloc::Kbps;
use cpu_time::ProcessTime;
use hosts::Kind;
use mvd::Scene;
use serde::{Deserialize, Serialize};

use crate::extract::{Cutter, budget_bytes};
use crate::measure::Detail;
use crate::output::OutputFolder;
use crate::packets::Master;
use crate::playback::Playback;
use crate::scalable::Reference;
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
    /// Without either there are 5, or for a layered master one for each step.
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

    fn cutter<'a>(&self, master: &'a Master, viewing: &Viewing) -> Result<Cutter<'a>> {
        let Self { method, order, ratio, .. } = *self;
        Cutter::new(master, viewing, &CutOptions { method, order, ratio, positions: None })
    }

    pub(super) fn budgets(&self, master: &Master, viewing: &Viewing) -> Result<Vec<Kbps>> {
        if let Some(rates) = &self.rates {
            return Ok(rates.iter().copied().map(Kbps).collect());
        }
        let manifest = &master.manifest;
        let seconds = manifest.fps.seconds(manifest.frames);
        let rounded_up = |rate: f64| Kbps((rate * 100.0).ceil() / 100.0);
        if let (Cutter::Layered(chooser), None) = (self.cutter(master, viewing)?, self.points) {
            return Ok(chooser
                .sizes()
                .iter()
                .map(|&bytes| rounded_up(Kbps::of_bytes(bytes, seconds).0))
                .collect());
        }
        let streams =
            manifest.streams.iter().filter(|it| self.only.is_none_or(|kind| kind == it.kind));
        let packets = streams.flat_map(|stream| &stream.packets);
        let [base, whole] = [0, u8::MAX].map(|level| {
            let bytes =
                packets.clone().filter(|it| it.level <= level).map(|it| it.bytes as u64).sum();
            Kbps::of_bytes(bytes, seconds).0
        });
        let last = self.points.unwrap_or(5) - 1;
        let rate = |point: u8| base * (whole / base).powf(f64::from(point) / f64::from(last));
        Ok((0..=last).map(|point| rounded_up(rate(point))).collect())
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
        let (cutter, only) = (self.cutter(master, viewing)?, self.only);
        let selection = match (only, &cutter) {
            (Some(kind), Cutter::Scalable(chooser, _)) => {
                chooser.only(kind, budget_bytes(budget, manifest.fps.seconds(manifest.frames)))?
            }
            (Some(_), _) => return Err(Error::Usage("`only` needs `scalable`".into())),
            (None, _) => {
                let (play, scratch) = (&|| Playback::of_scene(scene), &|| folder.scratch());
                cutter.within(manifest, budget, &Reference { play, viewing, scratch, progress })?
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
            method: cutter.method().to_string(),
            budget_kbps: Some(budget.0),
            rate_error_percent: score.kbps.map(|kbps| (kbps / budget.0 - 1.0) * 100.0),
            score,
            cpu_seconds,
            details: BTreeMap::new(),
        })
    }
}
