//! The peer: x264 as a careful user runs it.

use std::path::Path;
use std::process::Command;

use anyhow::Result;
use mvd::{PixelFormat, Scene, VideoFile};

use crate::child;

/// One thread, and one intra picture at the start.
pub(crate) const SETTINGS: [&str; 9] = [
    "--preset",
    "medium",
    "--tune",
    "psnr",
    "--threads",
    "1",
    "--keyint",
    "infinite",
    "--no-scenecut",
];
const SEI_TYPE: u8 = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Kind {
    Texture,
    Depth,
}

/// One stream of a scene at one CRF.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Job {
    pub(crate) kind: Kind,
    pub(crate) view: usize,
    pub(crate) crf: u8,
}

pub(crate) struct Coded {
    /// The size of the stream without its SEI.
    pub(crate) bytes: u64,
    pub(crate) cpu_seconds: f64,
}

pub(crate) fn version() -> Result<String> {
    let output = child::run(Command::new("x264").arg("--version"))?.stdout;
    Ok(output.lines().next().unwrap_or_default().into())
}

impl Job {
    /// Texture and depth of the left view, then of the right.
    pub(crate) fn of_pair(texture_crf: u8, depth_crf: u8) -> [[Self; 2]; 2] {
        let kinds = [(Kind::Texture, texture_crf), (Kind::Depth, depth_crf)];
        [0, 1].map(|view| kinds.map(|(kind, crf)| Self { kind, view, crf }))
    }

    /// The same for each of a scene's one or two views.
    pub(crate) fn of_scene(scene: &Scene, (texture_crf, depth_crf): (u8, u8)) -> Vec<[Self; 2]> {
        Self::of_pair(texture_crf, depth_crf).into_iter().take(scene.views().len()).collect()
    }

    /// Codes the stream into `folder`.
    pub(crate) fn code(self, scene: &Scene, folder: &Path) -> Result<Coded> {
        self.run((scene, self.input(scene)), folder, &mut Command::new("x264"))
    }

    /// Its own video in a scene.
    pub(crate) fn input(self, scene: &Scene) -> &VideoFile {
        let view = &scene.views()[self.view];
        if self.kind == Kind::Texture { &view.texture } else { &view.depth }
    }

    /// Codes any `input` with the scene's timing, and also keeps what a decoder would show, which takes
    /// x264 a little more time.
    pub(crate) fn code_and_reconstruct(
        self,
        (scene, input): (&Scene, &VideoFile),
        folder: &Path,
    ) -> Result<(Coded, VideoFile)> {
        let path = folder.join(self.file_name("yuv"));
        let coded =
            self.run((scene, input), folder, Command::new("x264").arg("--dump-yuv").arg(&path))?;
        Ok((coded, VideoFile::raw(path, input.size(), self.format())?))
    }

    fn run(
        self,
        (scene, input): (&Scene, &VideoFile),
        folder: &Path,
        command: &mut Command,
    ) -> Result<Coded> {
        let colourspace = |format| if format == PixelFormat::Gray { "i400" } else { "i420" };
        let output = folder.join(self.file_name("264"));
        command.args(SETTINGS).args(["--quiet", "--no-progress", "--crf", &self.crf.to_string()]);
        command.args(["--input-res", &input.size().to_string(), "--fps", &scene.fps().to_string()]);
        command.args([
            "--input-csp",
            colourspace(input.format()),
            "--output-csp",
            colourspace(self.format()),
        ]);
        command
            .args(["--frames", &scene.frames().to_string(), "-o"])
            .arg(&output)
            .arg(input.path());
        let cpu_seconds = child::run(command)?.cpu_seconds;
        Ok(Coded { bytes: bytes_without_sei(&std::fs::read(output)?), cpu_seconds })
    }

    pub(crate) fn format(self) -> PixelFormat {
        if self.kind == Kind::Texture { PixelFormat::Yuv420 } else { PixelFormat::Gray }
    }

    pub(crate) fn file_name(self, extension: &str) -> String {
        format!("{:?}_{}_{}.{extension}", self.kind, self.view, self.crf)
    }
}

/// x264 writes its settings into an SEI message, which no decoder needs.
fn bytes_without_sei(stream: &[u8]) -> u64 {
    let (mut sei_bytes, mut sei_start) = (0, None);
    for (at, window) in stream.windows(4).enumerate().filter(|(_, window)| window[..3] == [0, 0, 1])
    {
        let start = at - usize::from(at > 0 && stream[at - 1] == 0);
        sei_bytes += sei_start.map_or(0, |sei_start| start - sei_start);
        sei_start = (window[3] & 0x1f == SEI_TYPE).then_some(start);
    }
    (sei_start.unwrap_or(stream.len()) - sei_bytes) as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_sei_units_are_left_out_of_the_size() {
        let (sps, sei, slice) =
            ([0, 0, 0, 1, 0x67, 9], [0, 0, 1, 6, 5, 5, 0x80], [0, 0, 0, 1, 0x65, 6, 6]);
        assert_eq!(bytes_without_sei(&[&sps[..], &sei, &slice].concat()), 13);
        assert_eq!(bytes_without_sei(&[&sei[..], &sei, &slice, &sei].concat()), 7);
    }
}
