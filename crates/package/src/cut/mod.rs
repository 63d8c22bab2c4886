//! Cuts a scalable or layered output for one client. The plugins choose; this fits their numbers to a manifest.

mod layered;
mod model;
mod options;
mod scalable;

use bitalloc::Kbps;
use view_synth::measure::{Position, Viewing};

pub use layered::{LayeredChooser, LayeredRecord, layer_level};
pub use model::{Model, ScalableRecord, track_kind};
pub use options::{CutMethod, CutOptions, Limit, PacketOrder};
pub use scalable::{Reference, ScalableChooser, Span};

use crate::{Error, Manifest, Master, Result, Selection};

/// The whole bytes that `rate` allows in `seconds`.
pub fn budget_bytes(rate: Kbps, seconds: f64) -> u64 {
    // A rate that was worked out from a size must give that size again.
    (rate.bits_in(seconds) / 8.0 + 1e-6) as u64
}

/// Cuts a master of either kind.
pub enum Cutter<'a> {
    /// It drops quality packets.
    Scalable(ScalableChooser<'a>, Model),
    /// It drops layers.
    Layered(LayeredChooser<'a>),
}

impl<'a> Cutter<'a> {
    /// For a client that looks from `viewing`.
    pub fn new(master: &'a Master, viewing: &Viewing, options: &CutOptions) -> Result<Self> {
        let manifest = &master.manifest;
        match (&manifest.scalable, &manifest.layered) {
            (Some(record), _) => {
                let model = Model::new(manifest, record, viewing)?;
                Ok(Self::Scalable(ScalableChooser::new(master, &model, options)?, model))
            }
            (_, Some(record)) => {
                Ok(Self::Layered(LayeredChooser::new(manifest, record, viewing, options)?))
            }
            _ => Err(Error::Usage("only scalable or layered streams can be cut".into())),
        }
    }

    /// How it spends a budget.
    pub fn method(&self) -> CutMethod {
        match self {
            Self::Scalable(chooser, _) => chooser.method,
            Self::Layered(chooser) => chooser.method,
        }
    }

    /// The packets of `manifest` to keep within `budget`.
    pub fn within(
        &self,
        manifest: &Manifest,
        budget: Kbps,
        reference: &Reference<'_>,
    ) -> Result<Selection> {
        let seconds = manifest.fps.seconds(manifest.frames);
        let (bytes, needed) = (budget_bytes(budget, seconds), manifest.base_bytes());
        match self {
            _ if bytes < needed => Err(Error::Usage(format!(
                "a budget of {} kbit/s is under the base layers; the lowest rate that works is {}",
                budget.0,
                Kbps::of_bytes(needed, seconds)
            ))),
            Self::Scalable(chooser, _) => chooser.within(bytes, reference),
            Self::Layered(chooser) => Ok(chooser.within(bytes)),
        }
    }

    /// The expected error of a cut at each position.
    pub fn errors(&self, cut: &Manifest) -> Vec<(Position, f64)> {
        match self {
            Self::Scalable(_, model) => model.errors(cut),
            Self::Layered(chooser) => chooser.errors(cut),
        }
    }
}
