//! `extract`: cuts an output folder for one client, without coding again.

mod trace;

use std::path::Path;

use bitalloc::Kbps;
use package::cut::{CutMethod, CutOptions, Cutter, Limit, Reference};
use package::output::{Maker, OutputFolder};
use package::{Manifest, Master, Selection};
use serde::Serialize;
use view_synth::measure::{Position, Viewing, weighted_mean};
use view_synth::psnr;

use crate::{Error, Progress, Result, StreamRate, Target};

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
    /// An estimate from the manifest, as nothing is decoded. [`score`](crate::score()) measures it.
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

    let folder = OutputFolder::create_for(Maker::Extract, output, &inputs)?;
    let Manifest { fps, frames, .. } = master.manifest;
    // Without the originals, the best that there is to compare with is the master itself.
    let (play, scratch) = (&|| master.manifest.play(), &|| folder.scratch());
    let reference = Reference { play, viewing: &viewing, scratch, progress };
    let (selection, budget_kbps) = select(&cutter, &master.manifest, limit, &reference)?;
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

/// The packets that `limit` allows, and its mean rate if it has one.
fn select(
    cutter: &Cutter<'_>,
    manifest: &Manifest,
    limit: &Limit,
    reference: &Reference<'_>,
) -> Result<(Selection, Option<f64>)> {
    match (limit, cutter) {
        (Limit::Rate(budget), _) => {
            Target::Rate(*budget).checked()?;
            Ok((cutter.within(manifest, *budget, reference)?, Some(budget.0)))
        }
        (Limit::Trace(path), Cutter::Scalable(chooser, _)) => {
            let spans = trace::read(path, manifest.fps, manifest.frames)?;
            let mean = weighted_mean(spans.iter().map(|it| (it.frames.len() as f64, it.rate.0)));
            Ok((chooser.along(&spans, path)?, mean))
        }
        (Limit::Layers(count), Cutter::Layered(chooser)) => Ok((chooser.first(*count)?, None)),
        (Limit::Trace(_), _) => Err(Error::Usage(
            "--trace needs a scalable folder, and this one is layered; use --rate or --layers"
                .into(),
        )),
        _ => Err(Error::Usage(
            "--layers needs a layered folder, and this one is scalable; use --rate or --trace"
                .into(),
        )),
    }
}

fn mean_psnr<'a>(errors: impl Iterator<Item = &'a (Position, f64)>) -> Option<f64> {
    weighted_mean(errors.map(|(position, mse)| (position.weight, *mse))).map(psnr)
}
