//! `bdrate`: the Bjøntegaard deltas between two curves.

use std::path::Path;

use report::{Curve, Interpolation, bd_psnr, bd_rate};
use serde::Serialize;

use crate::Result;

/// How a test curve compares with an anchor.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct BdFigures {
    /// The change in rate at equal quality, in percent. Negative is better.
    pub bd_rate_percent: f64,
    /// The change in quality at equal rate; `None` if the curves share no rate.
    pub bd_psnr: Option<f64>,
    /// The range of quality that both curves cover, as a fraction of the range that either covers.
    pub overlap: f64,
    /// Why to trust the figures less.
    pub warnings: Vec<String>,
}

impl BdFigures {
    pub(crate) fn between(
        anchor: &Curve,
        test: &Curve,
        interpolation: Interpolation,
    ) -> Result<Self> {
        let rate = bd_rate(anchor, test, interpolation)?;
        let (bd_psnr, psnr_warning) = match bd_psnr(anchor, test, interpolation) {
            Ok(delta) => (Some(delta.value), delta.warning),
            Err(error) => (None, Some(error.to_string())),
        };
        let labelled = [("BD-rate", rate.warning), ("BD-PSNR", psnr_warning)];
        let warnings = labelled
            .into_iter()
            .filter_map(|(figure, warning)| Some(format!("{figure}: {}", warning?)));
        Ok(Self {
            bd_rate_percent: rate.value,
            bd_psnr,
            overlap: rate.overlap,
            warnings: warnings.collect(),
        })
    }
}

/// Compares the curves of two CSV files, whose quality is in the column `metric`.
pub fn bdrate(
    anchor: &Path,
    test: &Path,
    metric: &str,
    interpolation: Interpolation,
) -> Result<BdFigures> {
    let read = |path: &Path| -> Result<Curve> {
        Ok(Curve::from_csv(path.display().to_string(), &mvd::read_text(path)?, metric)?)
    };
    BdFigures::between(&read(anchor)?, &read(test)?, interpolation)
}
