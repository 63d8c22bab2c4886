//! Puts the source's colour tags into the stream of any program, which need not know of them.

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;
use std::process::{Command, Stdio};

use mvd::{Child, ColourTags};

use super::{Job, bitstream};
use crate::{Codec, Error, Kind, Result};

/// A stream, and the bytes of each of its pictures.
type Tidied = (Vec<u8>, Vec<usize>);

/// Rewrites the headers with one of ffmpeg's bitstream filters. `scratch` is a file to work in.
pub(super) fn stamp(tidied: Tidied, job: &Job<'_>, scratch: &Path) -> Result<Tidied> {
    let (tags, codec) = (job.stream.kind.colour(job.scene.colour()), job.stream.codec);
    // The config gives depth its range. ffmpeg cannot write VVC's tags, so only the manifest has them.
    if job.stream.kind == Kind::Depth || codec == Codec::Vvc || tags.is_untagged() {
        return Ok(tidied);
    }
    fs::write(scratch, &tidied.0).map_err(Error::Write)?;
    let mut command = Command::new("ffmpeg");
    command.args([
        "-nostdin",
        "-v",
        "error",
        "-f",
        codec.ffmpeg_format(),
        "-i",
        "pipe:0",
        "-c",
        "copy",
    ]);
    command.args(["-bsf:v", &filter(codec, tags), "-f", codec.ffmpeg_format(), "pipe:1"]);
    command.stdin(File::open(scratch).map_err(Error::Write)?).stdout(Stdio::piped());
    let (mut child, mut stamped) = (Child::spawn(command)?, Vec::new());
    child.stdout.take().expect("it was piped").read_to_end(&mut stamped).map_err(Error::Write)?;
    let said = child.finish()?;
    bitstream::tidy(codec, &stamped).ok_or_else(|| Error::Stock {
        encoder: "ffmpeg".into(),
        problem: format!("cannot put the colour tags into the stream; update it. It said:\n{said}"),
    })
}

fn filter(codec: Codec, tags: ColourTags) -> String {
    let ColourTags { full_range, matrix, primaries, transfer, pixel_aspect } = tags;
    let common = format!("transfer_characteristics={transfer}:matrix_coefficients={matrix}");
    let range = u8::from(full_range);
    if codec == Codec::Av1 {
        // AV1 leaves the shape of a pixel to the container.
        return format!("av1_metadata=color_primaries={primaries}:{common}:color_range={range}");
    }
    let aspect = pixel_aspect.map(|(across, down)| format!(":sample_aspect_ratio={across}/{down}"));
    format!(
        "{}_metadata=colour_primaries={primaries}:{common}:video_full_range_flag={range}{}",
        codec.ffmpeg_format(),
        aspect.unwrap_or_default()
    )
}
