//! `extract`: cuts an output folder for one client, without coding again.

mod trace;

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use bitalloc::Kbps;
use serde::de::{IntoDeserializer, value};
use serde::{Deserialize, Serialize};
pub(crate) use trace::Span;
use view_synth::psnr;

use crate::manifest::Manifest;
use crate::output::OutputFolder;
use crate::packets::Master;
use crate::scalable::{Chooser, Model, Reference};
use crate::viewing::{Position, Viewing};
use crate::{Error, Progress, Result, StreamRate, Target};

/// How much a cut may keep.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Limit {
    /// The total rate of all streams.
    Rate(Kbps),
    /// A CSV file of times in seconds and the rates that hold from them.
    Trace(PathBuf),
}

/// How a cut spends its budget.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum CutMethod {
    /// On whatever gains the most per bit, in any stream.
    Auto,
    /// Split between texture and depth by the formula of Xiao et al.
    ClosedForm,
    /// Split between texture and depth by [`CutOptions::ratio`].
    FixedRatio,
    /// Split as is best when candidates are decoded and rendered.
    FullSearch,
}

/// What ranks the packets of depth.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PacketOrder {
    /// The distortion that they remove from synthesized views.
    #[default]
    Svdo,
    /// The error that they remove from the depth itself: the baseline of Xiao et al.
    DepthError,
}

impl FromStr for CutMethod {
    type Err = value::Error;

    fn from_str(name: &str) -> std::result::Result<Self, Self::Err> {
        Self::deserialize(name.into_deserializer())
    }
}

impl FromStr for PacketOrder {
    type Err = value::Error;

    fn from_str(name: &str) -> std::result::Result<Self, Self::Err> {
        Self::deserialize(name.into_deserializer())
    }
}

impl fmt::Display for CutMethod {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// The choices of an extraction. Each that is `None` takes its default.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct CutOptions {
    /// By default `auto`.
    pub method: Option<CutMethod>,
    /// By default `svdo`.
    pub order: Option<PacketOrder>,
    /// The texture's rate over the depth's, for `fixed-ratio`; by default 5.
    pub ratio: Option<f64>,
    /// The client's viewing positions; by default those of the folder.
    #[serde(skip)]
    pub positions: Option<Vec<f64>>,
}

/// The result of an extraction.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Extracted {
    /// The method that cut.
    pub method: CutMethod,
    /// The budget; for a trace, its mean.
    pub budget_kbps: Option<f64>,
    /// The rate of all streams.
    pub kbps: f64,
    /// An estimate from the manifest, as nothing is decoded. [`score`](crate::score) measures it.
    pub psnr: f64,
    /// The same without the cameras' own positions; `None` if there are no others.
    pub psnr_synthesized: Option<f64>,
    /// The viewing positions that the cut is for.
    pub at: Vec<f64>,
    /// The rate of each stream.
    pub streams: Vec<StreamRate>,
    /// How many packets were dropped.
    pub packets_dropped: usize,
    /// How many packets are left for a further cut to drop.
    pub packets_left: usize,
}

/// The whole bytes that `rate` allows in `seconds`.
pub(crate) fn budget_bytes(rate: Kbps, seconds: f64) -> u64 {
    // A rate that was worked out from a size must give that size again.
    (rate.bits_in(seconds) / 8.0 + 1e-6) as u64
}

/// The budget in bytes, unless it is under what every cut keeps.
pub(crate) fn checked_budget(manifest: &Manifest, budget: Kbps) -> Result<u64> {
    Target::Rate(budget).checked()?;
    let seconds = manifest.fps.seconds(manifest.frames);
    let packets = manifest.streams.iter().flat_map(|stream| &stream.packets);
    let needed: u64 = packets.filter(|it| it.level == 0).map(|it| it.bytes as u64).sum();
    match budget_bytes(budget, seconds) {
        bytes if bytes >= needed => Ok(bytes),
        _ => Err(Error::Usage(format!(
            "a budget of {} kbit/s is under the base layers; the lowest rate that works is {}",
            budget.0,
            Kbps::of_bytes(needed, seconds)
        ))),
    }
}

/// Cuts the output folder `master` into the folder `output`, which can be cut again.
pub fn extract(
    master: &Path,
    output: &Path,
    limit: &Limit,
    options: &CutOptions,
    progress: &dyn Progress,
) -> Result<Extracted> {
    let manifest = Manifest::read(master)?;
    let Some(mut record) = manifest.scalable.clone() else {
        let problem = "its streams are not scalable, from byte 0 on; encode with --scalable";
        return Err(Error::input(master, problem));
    };
    let viewing = match &options.positions {
        Some(positions) => {
            Viewing::new(&manifest, None, Some(positions), None).map_err(Error::Usage)
        }
        None => Viewing::new(&manifest, None, Some(&record.positions), Some(&record.weights))
            .map_err(|problem| Error::input(master, problem)),
    }?;
    let mut inputs = manifest.files();
    let master = Master::open(manifest)?;
    let model = Model::new(&master.manifest, &record, &viewing)?;
    let chooser = Chooser::new(&master, &model, options)?;

    if let Limit::Trace(path) = limit {
        inputs.push(path.clone());
    }
    let folder = OutputFolder::create(output, &inputs)?;
    let Manifest { fps, frames, .. } = master.manifest;
    let (selection, budget) = match limit {
        Limit::Rate(budget) => {
            // Without the originals, the best that there is to compare with is the master itself.
            let (play, scratch) = (&|| master.manifest.play(), &|| folder.scratch());
            let reference = Reference { play, viewing: &viewing, scratch, progress };
            (chooser.within(checked_budget(&master.manifest, *budget)?, &reference)?, budget.0)
        }
        Limit::Trace(path) => {
            let spans = trace::read(path, fps, frames)?;
            let mean =
                spans.iter().map(|it| it.rate.0 * it.frames.len() as f64 / frames as f64).sum();
            (chooser.along(&spans, path)?, mean)
        }
    };
    let mut cut = master.write_cut(&selection, folder.path())?;
    (record.positions, record.weights) =
        viewing.positions().iter().map(|it| (it.at, it.weight)).unzip();
    cut.scalable = Some(record);
    cut.write()?;

    let (errors, streams) = (model.errors(&cut), cut.rates()?);
    let packets = cut.streams.iter().flat_map(|stream| &stream.packets);
    let extracted = Extracted {
        method: chooser.method,
        budget_kbps: Some(budget),
        kbps: Kbps::of_bytes(streams.iter().map(|it| it.bytes).sum(), fps.seconds(frames)).0,
        psnr: mean_psnr(errors.iter()).expect("a viewing has weight"),
        psnr_synthesized: mean_psnr(errors.iter().filter(|(position, _)| position.is_synthesized)),
        at: errors.iter().map(|(position, _)| position.at).collect(),
        streams,
        packets_dropped: selection.iter().flatten().filter(|&&is_kept| !is_kept).count(),
        packets_left: packets.filter(|packet| packet.level > 0).count(),
    };
    folder.commit()?;
    Ok(extracted)
}

fn mean_psnr<'a>(errors: impl Iterator<Item = &'a (Position, f64)>) -> Option<f64> {
    let sums =
        errors.fold((0.0, 0.0), |sums, (at, mse)| (sums.0 + at.weight * mse, sums.1 + at.weight));
    (sums.1 > 0.0).then(|| psnr(sums.0 / sums.1))
}
