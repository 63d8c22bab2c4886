//! `extract`: cuts an output folder for one client, without coding again.

mod cutter;
mod trace;

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use bitalloc::Kbps;
pub(crate) use cutter::Cutter;
use serde::de::{IntoDeserializer, value};
use serde::{Deserialize, Serialize};
pub(crate) use trace::Span;
use view_synth::psnr;

use crate::manifest::Manifest;
use crate::output::OutputFolder;
use crate::packets::Master;
use crate::scalable::Reference;
use crate::viewing::{Position, Viewing};
use crate::{Error, Progress, Result, StreamRate};

/// How much a cut may keep.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Limit {
    /// The total rate of all streams.
    Rate(Kbps),
    /// A CSV file of times in seconds and the rates that hold from them.
    Trace(PathBuf),
    /// So many layers of a layered folder. Views as far left and right count together.
    Layers(usize),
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
    /// On the layers of the views nearest the centre first.
    Cvp,
    /// On the front layers of all views first.
    Fmp,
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
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CutOptions {
    /// By default `auto`.
    pub method: Option<CutMethod>,
    /// By default `svdo`.
    pub order: Option<PacketOrder>,
    /// The texture's rate over the depth's, for `fixed-ratio`; by default 5.
    pub ratio: Option<f64>,
    /// The client's viewing positions; by default those of the folder.
    pub positions: Option<Vec<f64>>,
}

/// The result of an extraction.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Extracted {
    /// The method that cut.
    pub method: CutMethod,
    /// The budget; for a trace, its mean; `None` for a count of layers.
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
    /// Of a layered folder, how many layers the master has.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub master_layers: Option<usize>,
}

/// The whole bytes that `rate` allows in `seconds`.
pub(crate) fn budget_bytes(rate: Kbps, seconds: f64) -> u64 {
    // A rate that was worked out from a size must give that size again.
    (rate.bits_in(seconds) / 8.0 + 1e-6) as u64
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
    if !manifest.can_be_cut() {
        let problem =
            "its streams are not scalable, from byte 0 on; encode with --scalable or --layers";
        return Err(Error::input(master, problem));
    }
    let (at, weights): (Vec<f64>, Vec<f64>) = manifest.viewing.iter().copied().unzip();
    let viewing = match &options.positions {
        Some(positions) => {
            Viewing::new(&manifest, None, Some(positions), None).map_err(Error::Usage)
        }
        None => Viewing::new(&manifest, None, Some(&at), Some(&weights))
            .map_err(|problem| Error::input(master, problem)),
    }?;
    let mut inputs = manifest.files();
    if let Limit::Trace(path) = limit {
        inputs.push(path.clone());
    }
    let master = Master::open(manifest)?;
    let cutter = Cutter::new(&master, &viewing, options)?;

    let folder = OutputFolder::create(output, &inputs)?;
    let Manifest { fps, frames, .. } = master.manifest;
    let (selection, budget_kbps) =
        match (limit, &cutter) {
            (Limit::Rate(budget), _) => {
                // Without the originals, the best that there is to compare with is the master itself.
                let (play, scratch) = (&|| master.manifest.play(), &|| folder.scratch());
                let reference = Reference { play, viewing: &viewing, scratch, progress };
                (cutter.within(&master.manifest, *budget, &reference)?, Some(budget.0))
            }
            (Limit::Trace(path), Cutter::Scalable(chooser, _)) => {
                let spans = trace::read(path, fps, frames)?;
                let shares =
                    spans.iter().map(|it| it.rate.0 * it.frames.len() as f64 / frames as f64);
                (chooser.along(&spans, path)?, Some(shares.sum()))
            }
            (Limit::Layers(count), Cutter::Layered(chooser)) => (chooser.first(*count)?, None),
            (Limit::Trace(_), _) => return Err(Error::Usage(
                "--trace needs a scalable folder, and this one is layered; use --rate or --layers"
                    .into(),
            )),
            (Limit::Layers(_), _) => return Err(Error::Usage(
                "--layers needs a layered folder, and this one is scalable; use --rate or --trace"
                    .into(),
            )),
        };
    let mut cut = master.write_cut(&selection, folder.path())?;
    cut.viewing = viewing.listed();
    cut.write()?;

    let (errors, streams) = (cutter.errors(&cut), cut.rates()?);
    let packets = cut.streams.iter().flat_map(|stream| &stream.packets);
    let extracted = Extracted {
        method: cutter.method(),
        budget_kbps,
        kbps: Kbps::of_bytes(streams.iter().map(|it| it.bytes).sum(), fps.seconds(frames)).0,
        psnr: mean_psnr(errors.iter()).expect("a viewing has weight"),
        psnr_synthesized: mean_psnr(errors.iter().filter(|(position, _)| position.is_synthesized)),
        at: errors.iter().map(|(position, _)| position.at).collect(),
        streams,
        packets_dropped: selection.iter().flatten().filter(|&&is_kept| !is_kept).count(),
        packets_left: packets.filter(|packet| packet.level > 0).count(),
        master_layers: match &cutter {
            Cutter::Layered(chooser) => Some(chooser.count()),
            Cutter::Scalable(..) => None,
        },
    };
    folder.commit()?;
    Ok(extracted)
}

fn mean_psnr<'a>(errors: impl Iterator<Item = &'a (Position, f64)>) -> Option<f64> {
    let sums =
        errors.fold((0.0, 0.0), |sums, (at, mse)| (sums.0 + at.weight * mse, sums.1 + at.weight));
    (sums.1 > 0.0).then(|| psnr(sums.0 / sums.1))
}
