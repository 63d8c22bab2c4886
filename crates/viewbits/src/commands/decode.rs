use std::path::PathBuf;

use pipeline::{DecodeOptions, Progress, Result};

use super::{Outcome, read_config};
use crate::summary;

/// Decode an output folder or a packed MP4 to raw YUV and a scene file that names it
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  viewbits decode out -o decoded\n  viewbits decode clip.mp4 -o decoded"
)]
pub(crate) struct Args {
    /// The output folder of an encode, or an MP4 that `pack` wrote
    #[arg(value_name = "DIR|FILE.mp4")]
    coded: PathBuf,

    /// The folder for the decoded scene
    #[arg(short, long, value_name = "DIR2")]
    output: PathBuf,

    /// Write converted depth also in the values of its input, such as 16-bit millimetres
    #[arg(long)]
    restore_depth: bool,

    /// A config file whose decoder to run in place of ffmpeg
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
}

impl Args {
    pub(super) fn run(self, progress: &dyn Progress) -> Result<Outcome> {
        let mut options = DecodeOptions::default();
        options.restore_depth = self.restore_depth;
        options.decoder = read_config(self.config.as_deref())?.decoder();
        let decoded = pipeline::decode(&self.coded, &self.output, &options, progress)?;
        let pipeline::Decoded { scene, width, height, frames, views, restored, .. } = &decoded;
        let shape = summary::shape(views.len(), *frames, (*width, *height));
        let mut text = format!("{}: {shape}\n", scene.display());
        text.extend(restored.iter().map(|path| format!("{}: restored depth\n", path.display())));
        for (path, name) in [(&decoded.sound, "sound"), (&decoded.times, "the frames' times")] {
            text.extend(path.iter().map(|path| format!("{}: {name}\n", path.display())));
        }
        Ok(Outcome::new(&decoded, text))
    }
}
