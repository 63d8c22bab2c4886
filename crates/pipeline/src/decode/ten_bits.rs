//! Writes textures of 10 bits whole. A playback, which is made for rendering, rounds them to 8.

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;

use hosts::Kind;
use hosts::stock::{OwnDecoder, StreamDecoder};
use mvd::{RawFormat, ViewId};
use package::{IoContext, Manifest};

use crate::{Progress, Result};

pub(super) fn format() -> RawFormat {
    "yuv420p10le".parse().expect("it names a raw format")
}

/// Each view's goes into the file at its `path`.
pub(super) fn write_textures(
    manifest: &Manifest,
    own: Option<&OwnDecoder>,
    path: impl Fn(ViewId) -> PathBuf,
    progress: &dyn Progress,
) -> Result<()> {
    for stream in manifest.streams.iter().filter(|stream| stream.kind == Kind::Texture) {
        progress.stage(&format!("decoding {} at 10 bits", stream.file), manifest.frames as u64);
        let form = (stream.kind, stream.codec);
        let mut decoder =
            StreamDecoder::open_with(&manifest.path_of(stream), form, manifest.size(), own)?;
        let create = |path: PathBuf| Ok((File::create(&path).writing(&path)?, path));
        let paths = stream.views.iter().map(|&id| path(id));
        let mut files = paths.map(create).collect::<Result<Vec<_>>>()?;
        for _ in 0..manifest.frames {
            for (file, path) in &mut files {
                file.write_all(&decoder.next_10_bits()?).writing(path)?;
            }
            progress.advance(1);
        }
        decoder.finish()?;
    }
    Ok(())
}
