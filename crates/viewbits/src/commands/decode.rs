use std::path::PathBuf;

use pipeline::{Progress, Result};

use super::Outcome;

/// Decode an output folder to raw YUV and a scene file that names it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  viewbits decode out -o decoded")]
pub(crate) struct Args {
    /// The output folder of an encode
    #[arg(value_name = "DIR")]
    coded: PathBuf,

    /// The folder for the decoded scene
    #[arg(short, long, value_name = "DIR2")]
    output: PathBuf,
}

impl Args {
    pub(super) fn run(self, progress: &dyn Progress) -> Result<Outcome> {
        let decoded = pipeline::decode(&self.coded, &self.output, progress)?;
        let pipeline::Decoded { scene, width, height, frames, views, .. } = &decoded;
        let text = format!(
            "{}: {} views, {frames} frames of {width}x{height}\n",
            scene.display(),
            views.len()
        );
        Ok(Outcome::new(&decoded, text))
    }
}
