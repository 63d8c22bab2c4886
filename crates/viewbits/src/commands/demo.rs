use std::path::PathBuf;

use pipeline::{Progress, Result};

use super::Outcome;
use crate::summary;

/// Make a small scene, encode it and score it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  viewbits demo -o demo")]
pub(crate) struct Args {
    /// The folder for the scene and its encode
    #[arg(short, long, value_name = "DIR", default_value = "viewbits-demo")]
    output: PathBuf,

    /// Do not write report.html
    #[arg(long)]
    no_report: bool,
}

impl Args {
    pub(super) fn run(self, progress: &dyn Progress) -> Result<Outcome> {
        let demo = pipeline::demo(&self.output, !self.no_report, progress)?;
        let (scene, output) = (demo.scene.display(), demo.output.display());
        let text = format!(
            "Made {scene}, and encoded it into {output}.\n\n{}{}\
             To watch it in depth, run: viewbits play {output}\n",
            summary::encoded(&demo.encoded),
            summary::report(demo.report.as_deref())
        );
        Ok(Outcome::new(&demo, text))
    }
}
