//! Both Bjøntegaard deltas of two curves, as results carry them.

use serde::Serialize;

use crate::{Curve, Error, Interpolation, bd_psnr, bd_rate};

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
    /// The overlap, if it is too small for the BD-rate to say much of either curve.
    pub fn small_overlap(&self) -> Option<f64> {
        Some(self.overlap).filter(|&overlap| overlap < crate::bd::MIN_OVERLAP)
    }

    /// What the change in `metric` at equal rate is called, such as "BD-PSNR" or "BD-SSIM".
    pub fn name_of(metric: &str) -> String {
        format!("BD-{}", if is_in_decibels(metric) { "PSNR".into() } else { metric.to_uppercase() })
    }

    /// Such a change as text, in dB if `metric` is a PSNR.
    pub fn change_in(metric: &str, change: f64) -> String {
        if is_in_decibels(metric) { format!("{change:+.3} dB") } else { format!("{change:+.5}") }
    }

    /// Compares `test` with `anchor`.
    pub fn between(
        anchor: &Curve,
        test: &Curve,
        interpolation: Interpolation,
    ) -> Result<Self, Error> {
        let rate = bd_rate(anchor, test, interpolation)?;
        let (bd_psnr, psnr_warning) = match bd_psnr(anchor, test, interpolation) {
            Ok(delta) => (Some(delta.value), delta.warning),
            Err(error) => (None, Some(error.to_string())),
        };
        let labelled =
            [("BD-rate".into(), rate.warning), (Self::name_of(anchor.metric()), psnr_warning)];
        let warnings = labelled
            .into_iter()
            .filter_map(|(figure, warning)| Some(format!("{figure}: {}", warning?)));
        Ok(Self {
            bd_rate_percent: rate.value,
            bd_psnr,
            overlap: rate.overlap,
            warnings: [anchor, test]
                .into_iter()
                .filter_map(Curve::warning)
                .chain(warnings)
                .collect(),
        })
    }
}

fn is_in_decibels(metric: &str) -> bool {
    metric.to_lowercase().contains("psnr")
}
