use std::path::PathBuf;

use pipeline::{Progress, Result};

use super::input::SceneFlags;
use super::{Outcome, read_config};
use crate::summary;

/// Measure the views synthesized from coded video against those from the original
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  viewbits score scene.toml out\n  viewbits score scene.toml decoded/scene.toml\n  viewbits score --texture clip.mp4 --depth clip_depth.mp4 out",
    override_usage = "viewbits score [OPTIONS] <SCENE> <CODED>\n       viewbits score [OPTIONS] --texture <VIDEO> <CODED>"
)]
pub(crate) struct Args {
    /// The original's scene file, which is left out if --texture names its videos
    scene: PathBuf,

    /// An output folder, or another scene file
    #[arg(required_unless_present = "texture", conflicts_with_all = ["texture", "depth", "views", "cameras"])]
    coded: Option<PathBuf>,

    /// A config file whose viewing positions, weights and decoder to use
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,

    /// Use only the first N frames of the original
    #[arg(long, value_name = "N")]
    frames: Option<usize>,

    /// Also measure IV-PSNR, MPEG's metric for immersive video
    #[arg(long)]
    iv_psnr: bool,

    #[command(flatten)]
    flags: Box<SceneFlags>,
}

impl Args {
    pub(super) fn run(self, progress: &dyn Progress) -> Result<Outcome> {
        // Where flags name the original, the only path is that of what was coded.
        let (scene, coded) = match &self.coded {
            Some(coded) => (Some(self.scene.as_path()), coded),
            None => (None, &self.scene),
        };
        let original = self.flags.into_input(scene)?.first_frames(self.frames);
        let mut config = read_config(self.config.as_deref())?;
        config.iv_psnr = self.iv_psnr;
        let score = pipeline::score_input(&original, coded, &config, progress)?;
        Ok(Outcome::new(&score, summary::score(&score)))
    }
}
