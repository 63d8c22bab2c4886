use std::path::PathBuf;

use pipeline::{BdFigures, Result};
use report::Interpolation;

use super::Outcome;

/// Compare two rate-distortion curves by their Bjøntegaard deltas
#[derive(clap::Args)]
#[command(after_help = "Example:\n  viewbits bdrate x264.csv ours.csv\n\n\
    Each file has the columns kbps and psnr, and at least four rows in any order.")]
pub(crate) struct Args {
    /// The curve to compare with
    #[arg(value_name = "ANCHOR.csv")]
    anchor: PathBuf,

    /// The curve to judge
    #[arg(value_name = "TEST.csv")]
    test: PathBuf,

    /// How a curve runs between its points: pchip, akima or cubic
    #[arg(long, value_name = "NAME", default_value_t)]
    interpolation: Interpolation,

    /// The column that holds the quality, which may rise or fall with the rate
    #[arg(long, value_name = "COLUMN", default_value = "psnr")]
    metric: String,
}

impl Args {
    pub(super) fn run(self) -> Result<Outcome> {
        let figures = pipeline::bdrate(&self.anchor, &self.test, &self.metric, self.interpolation)?;
        let name = BdFigures::name_of(&self.metric);
        let line = |name: &str, figure: String, width: usize| format!("{name:<width$}  {figure}\n");
        let mut text = line("BD-rate", format!("{:+.2}%", figures.bd_rate_percent), name.len());
        text.extend(
            figures
                .bd_psnr
                .map(|it| line(&name, BdFigures::change_in(&self.metric, it), "BD-rate".len())),
        );
        let outcome = Outcome::new(&figures, text);
        Ok(Outcome { warnings: figures.warnings, ..outcome })
    }
}
