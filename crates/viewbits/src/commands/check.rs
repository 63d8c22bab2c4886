use pipeline::{Error, Progress, Result};

use super::Outcome;

/// Warp each view onto its neighbour, and name the likely mistake in a scene
#[derive(clap::Args)]
pub(crate) struct Args {}

impl Args {
    pub(super) fn run(self, _: &dyn Progress) -> Result<Outcome> {
        Err(Error::Usage("name a scene".into()))
    }
}
