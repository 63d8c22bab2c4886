//! Cuts a master of either kind.

use bitalloc::Kbps;

use super::budget_bytes;
use crate::manifest::Manifest;
use crate::packets::{Master, Selection};
use crate::scalable::{Model, Reference};
use crate::viewing::{Position, Viewing};
use crate::{CutMethod, CutOptions, Error, Result, Target, layered, scalable};

pub(crate) enum Cutter<'a> {
    Scalable(scalable::Chooser<'a>, Model),
    Layered(layered::Chooser<'a>),
}

impl<'a> Cutter<'a> {
    pub(crate) fn new(master: &'a Master, viewing: &Viewing, options: &CutOptions) -> Result<Self> {
        let manifest = &master.manifest;
        match (&manifest.scalable, &manifest.layered) {
            (Some(record), _) => {
                let model = Model::new(manifest, record, viewing)?;
                Ok(Self::Scalable(scalable::Chooser::new(master, &model, options)?, model))
            }
            (_, Some(record)) => {
                Ok(Self::Layered(layered::Chooser::new(manifest, record, viewing, options)?))
            }
            _ => unreachable!("a master is one or the other"),
        }
    }

    pub(crate) fn method(&self) -> CutMethod {
        match self {
            Self::Scalable(chooser, _) => chooser.method,
            Self::Layered(chooser) => chooser.method,
        }
    }

    /// The packets of `manifest` to keep within `budget`.
    pub(crate) fn within(
        &self,
        manifest: &Manifest,
        budget: Kbps,
        reference: &Reference<'_>,
    ) -> Result<Selection> {
        Target::Rate(budget).checked()?;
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
    pub(crate) fn errors(&self, cut: &Manifest) -> Vec<(Position, f64)> {
        match self {
            Self::Scalable(_, model) => model.errors(cut),
            Self::Layered(chooser) => chooser.errors(cut),
        }
    }
}
