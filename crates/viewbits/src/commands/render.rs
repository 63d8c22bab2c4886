use std::path::PathBuf;

use pipeline::{Progress, Result, Viewpoints};

use super::Outcome;

/// Synthesize the video seen from a camera, or from between two
#[derive(clap::Args)]
#[command(
    group = clap::ArgGroup::new("viewpoints").required(true),
    after_help = "Examples:\n  viewbits render out --sweep -o sweep.y4m\n  \
    viewbits render scene.toml --at 2.5 -o view.y4m\n  \
    viewbits render out --at 2,4 -o stereo.y4m"
)]
pub(crate) struct Args {
    /// A scene file, or the output folder of an encode
    scene: PathBuf,

    /// A view id, or a number between two; several stand side by side
    #[arg(
        long,
        group = "viewpoints",
        value_name = "VIEW[,VIEW...]",
        value_delimiter = ',',
        allow_negative_numbers = true
    )]
    at: Vec<f64>,

    /// Move from the far left to the far right and back, once in so many seconds [default: 4]
    #[arg(
        long,
        group = "viewpoints",
        value_name = "SECONDS",
        num_args = 0..=1,
        require_equals = true,
        default_missing_value = "4"
    )]
    sweep: Option<f64>,

    /// The video to write
    #[arg(short, long, value_name = "OUT.y4m")]
    output: PathBuf,
}

impl Args {
    pub(super) fn run(self, progress: &dyn Progress) -> Result<Outcome> {
        let viewpoints =
            self.sweep.map_or(Viewpoints::At(self.at), |seconds| Viewpoints::Sweep { seconds });
        let rendered = pipeline::render(&self.scene, &viewpoints, &self.output, progress)?;
        let pipeline::Rendered { output, width, height, frames, .. } = &rendered;
        Ok(Outcome::new(
            &rendered,
            format!("{}: {frames} frames of {width}x{height}\n", output.display()),
        ))
    }
}
