use std::path::PathBuf;

use pipeline::{Progress, Result};

use super::Outcome;

/// Synthesize the video seen from a camera, or from between two
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  viewbits render decoded/scene.toml --at 2.5 -o view.y4m\n  \
    viewbits render decoded/scene.toml --at 2,4 -o stereo.y4m")]
pub(crate) struct Args {
    /// The scene file
    scene: PathBuf,

    /// A view id, or a number between two; several stand side by side
    #[arg(
        long,
        required = true,
        value_name = "VIEW[,VIEW...]",
        value_delimiter = ',',
        allow_negative_numbers = true
    )]
    at: Vec<f64>,

    /// The video to write
    #[arg(short, long, value_name = "OUT.y4m")]
    output: PathBuf,
}

impl Args {
    pub(super) fn run(self, progress: &dyn Progress) -> Result<Outcome> {
        let rendered = pipeline::render(&self.scene, &self.at, &self.output, progress)?;
        let pipeline::Rendered { output, width, height, frames, .. } = &rendered;
        Ok(Outcome::new(
            &rendered,
            format!("{}: {frames} frames of {width}x{height}\n", output.display()),
        ))
    }
}
