use std::path::PathBuf;

use pipeline::{Progress, Result};
use report::Table;

use super::Outcome;

/// Rank the quality packets of SVC streams that JSVM wrote, and store the ranks in priority_id
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  viewbits order texture.264 depth.264 --decoder H264AVCDecoderLibTestStatic -o ordered"
)]
pub(crate) struct Args {
    /// A texture stream with MGS quality layers
    texture: PathBuf,

    /// The same camera's depth stream
    depth: Option<PathBuf>,

    /// The folder for the rewritten streams and order.csv
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,

    /// An SVC decoder to measure each packet with, run as `PROGRAM IN.264 OUT.yuv` [default: estimate from the headers]
    #[arg(long, value_name = "PROGRAM")]
    decoder: Option<PathBuf>,
}

impl Args {
    pub(super) fn run(self, progress: &dyn Progress) -> Result<Outcome> {
        let (depth, decoder) = (self.depth.as_deref(), self.decoder.as_deref());
        let ordered = pipeline::order(&self.texture, depth, decoder, &self.output, progress)?;
        let mut table = Table::new(["stream", "pictures", "packets", "base bytes", "bytes"]);
        for it in &ordered.streams {
            let numbers = [it.pictures as u64, it.packets as u64, it.base_bytes, it.bytes];
            table.push_row([it.file.clone()].into_iter().chain(numbers.map(|n| n.to_string())));
        }
        let mut outcome = Outcome::new(&ordered, table.to_text());
        if !ordered.measured {
            let warning = "the gains are estimated from the headers; --decoder measures them";
            outcome.warnings.push(warning.into());
        }
        Ok(outcome)
    }
}
