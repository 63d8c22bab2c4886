//! Points that are cut from one master, and then measured against the originals.

use std::path::Path;

use bitalloc::Kbps;
use cpu_time::ProcessTime;
use hosts::Kind;
use mvd::Scene;
use package::cut::{CutMethod, CutOptions, Cutter, PacketOrder, Reference, budget_bytes};
use package::output::OutputFolder;
use package::{Manifest, Master, Playback, Result};
use parallel::Progress;
use serde::{Deserialize, Serialize};
use view_synth::measure::{Geometry, Viewing};

use crate::frames::Pictures;
use crate::{Cut, Outcome, Runner, Target};

/// An experiment's `extract` table.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Cuts {
    method: Option<CutMethod>,
    order: Option<PacketOrder>,
    ratio: Option<f64>,
    /// Only this kind is cut and counted, and the originals stand in for the other.
    pub(crate) only: Option<Kind>,
    #[serde(skip_serializing)]
    rates: Option<Vec<f64>>,
    /// In place of `rates`: so many, in equal ratios from the base layers to the whole master.
    /// Without either there are 5, or for a layered master one for each step.
    #[serde(skip_serializing)]
    points: Option<u8>,
}

impl Cuts {
    pub(crate) fn check<T: Target>(&self) -> std::result::Result<(), String> {
        for &rate in self.rates.iter().flatten() {
            T::of_rate(Kbps(rate)).check().map_err(|problem| format!("`extract`: {problem}"))?;
        }
        match (self.rates.as_deref(), self.points) {
            (Some(_), Some(_)) => Err("`extract` has both `rates` and `points`; keep one".into()),
            (Some([]), _) => Err("`rates` of `extract` is empty; a BD figure needs four".into()),
            (_, Some(..2)) => Err("`points` of `extract` must be at least 2".into()),
            _ => Ok(()),
        }
    }

    /// Leaves `cut` the streams that count, and plays those with the originals in place of any others.
    pub(crate) fn play(&self, cut: &mut Manifest, scene: &Scene) -> Result<Playback> {
        let mut playback = Playback::of_scene(scene)?;
        cut.streams.retain(|stream| self.only.is_none_or(|kind| kind == stream.kind));
        cut.substitute_in(&mut playback, &scene.ids())?;
        Ok(playback)
    }

    fn cutter<'a>(&self, master: &'a Master, viewing: &Viewing) -> Result<Cutter<'a>> {
        let mut options = CutOptions::default();
        (options.method, options.order, options.ratio) = (self.method, self.order, self.ratio);
        Cutter::new(master, viewing, &options)
    }

    pub(crate) fn budgets(&self, master: &Master, viewing: &Viewing) -> Result<Vec<Kbps>> {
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

    /// Cuts `master` into `folder`, and has `runner` score the cut.
    pub(crate) fn run<R: Runner>(
        &self,
        runner: &R,
        (master, master_folder, budget): (&Master, &Path, Kbps),
        (scene, viewing): (&Scene, &Viewing),
        (folder, progress): (&OutputFolder, &dyn Progress),
    ) -> std::result::Result<R::Outcome, R::Error> {
        let start = ProcessTime::now();
        let (mut cut, method) = self.write((master, budget), (scene, viewing), folder, progress)?;
        let cpu_seconds = start.elapsed().as_secs_f64();

        let playback = self.play(&mut cut, scene)?;
        let manifest = &cut;
        let outcome = runner.score(
            Cut { scene, viewing, manifest, playback, method, budget, cpu_seconds },
            progress,
        )?;
        Pictures::of_cut(manifest, master_folder).write(
            folder.path(),
            scene,
            outcome.figures().score,
        )?;
        Ok(outcome)
    }

    /// Returns the cut's manifest, and the name of the method that chose it.
    fn write(
        &self,
        (master, budget): (&Master, Kbps),
        (scene, viewing): (&Scene, &Viewing),
        folder: &OutputFolder,
        progress: &dyn Progress,
    ) -> Result<(Manifest, String)> {
        let manifest = &master.manifest;
        let (cutter, only) = (self.cutter(master, viewing)?, self.only);
        let selection = match (only, &cutter) {
            (Some(kind), Cutter::Scalable(chooser, _)) => {
                chooser.only(kind, budget_bytes(budget, manifest.fps.seconds(manifest.frames)))?
            }
            _ => {
                let (play, scratch) = (&|| Playback::of_scene(scene), &|| folder.scratch());
                cutter.within(manifest, budget, &Reference { play, viewing, scratch, progress })?
            }
        };
        let mut cut = master.write_cut(&selection, folder.path())?;
        cut.write()?;
        Ok((cut, cutter.method().to_string()))
    }
}
