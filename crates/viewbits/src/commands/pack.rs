use std::path::PathBuf;

use pipeline::{PackOptions, Packed, Progress, Result};
use report::Table;

use super::Outcome;

/// Pack output folders for players: one MP4, HLS or DASH, or a page with the player
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  viewbits pack out -o clip.mp4\n  viewbits pack out -o site/index.html\n  \
    viewbits pack low middle high -o site/clip.m3u8\n  viewbits pack out -o site/clip.mpd --segment 4"
)]
pub(crate) struct Args {
    /// The output folder of an encode; for HLS and DASH, several of one scene make a ladder
    #[arg(value_name = "DIR", required = true)]
    folders: Vec<PathBuf>,

    /// The file to write, by its extension: .mp4, .m3u8 for HLS, .mpd for DASH, or .html for a page
    #[arg(short, long, value_name = "PATH")]
    output: PathBuf,

    /// The length of HLS's and DASH's segments, which start at key frames [default: 2]
    #[arg(long, value_name = "SECONDS")]
    segment: Option<f64>,
}

impl Args {
    pub(super) fn run(self, progress: &dyn Progress) -> Result<Outcome> {
        let mut options = PackOptions::default();
        options.segment_seconds = self.segment;
        let packed = pipeline::pack(&self.folders, &self.output, &options, progress)?;
        Ok(Outcome { warnings: packed.warnings.clone(), ..Outcome::new(&packed, summary(&packed)) })
    }
}

/// The rates of video, sound and container, and what was written.
pub(super) fn summary(packed: &Packed) -> String {
    let mut table = Table::new(["folder", "size", "video kbit/s", "sound", "container"]);
    for rung in &packed.rungs {
        table.push_row([
            rung.folder.display().to_string(),
            format!("{}x{}", rung.width, rung.height),
            format!("{:.1}", rung.kbps),
            rung.sound_kbps.map_or_else(|| "-".to_owned(), |kbps| format!("{kbps:.1}")),
            format!("{:.1}", rung.container_kbps),
        ]);
    }
    let segments =
        packed.segments.iter().map(|it| format!(", with its segments in {}", it.display()));
    let (output, seconds) = (packed.output.display(), packed.seconds);
    format!("{}\n{output}: {seconds:.2} s{}\n", table.to_text(), segments.collect::<String>())
}
