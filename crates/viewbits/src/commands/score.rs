use std::path::PathBuf;

use pipeline::{Progress, Result};

use super::{Outcome, read_config};
use crate::summary;

/// Measure the views synthesized from coded video against those from the original
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  viewbits score scene.toml out\n  viewbits score scene.toml decoded/scene.toml"
)]
pub(crate) struct Args {
    /// The original's scene file
    scene: PathBuf,

    /// An output folder, or another scene file
    coded: PathBuf,

    /// A config file whose viewing positions and weights to use
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
}

impl Args {
    pub(super) fn run(self, progress: &dyn Progress) -> Result<Outcome> {
        let score = pipeline::score(
            &self.scene,
            &self.coded,
            &read_config(self.config.as_deref())?,
            progress,
        )?;
        Ok(Outcome::new(&score, summary::score(&score)))
    }
}
