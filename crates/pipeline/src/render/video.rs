//! Where rendered frames go: a y4m file, stdout, or through ffmpeg into an MP4.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use mvd::{Child, ColourTags, FrameRate, Picture, PixelFormat, Size, VideoWriter};
use package::output;

use super::Display;
use crate::error::IoContext;
use crate::{Error, Result};

/// The tag in the header of a y4m file that we wrote.
const OWN_TAG: &str = "XVIEWBITS";
/// The comment in an MP4 that we wrote.
const OWN_COMMENT: &str = "Rendered by Viewbits";
/// Such a file is for watching, so it is coded quickly and at a quality that hides nothing.
const X264: &str = "-c:v libx264 -preset veryfast -crf 16";

/// Takes the frames of a video in turn.
pub(super) type Sink<'a> = &'a mut dyn FnMut(&Picture) -> Result<()>;

/// The forms that a rendered video takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Container {
    Y4m,
    Stdout,
    Mp4,
}

impl Container {
    pub(super) fn of(path: &Path) -> Result<Self> {
        let ends_in = |name| path.extension().is_some_and(|it| it.eq_ignore_ascii_case(name));
        match () {
            _ if path == Path::new("-") => Ok(Self::Stdout),
            _ if ends_in("y4m") => Ok(Self::Y4m),
            _ if ends_in("mp4") => Ok(Self::Mp4),
            _ => {
                Err(output::occupied(path, "the name must end in .y4m or .mp4, or be - for stdout")
                    .into())
            }
        }
    }

    /// Fails unless `path` is free, or holds a video that we rendered.
    pub(super) fn check_replaceable(self, path: &Path) -> Result<()> {
        let is_ours = || -> io::Result<bool> {
            let mut file = File::open(path)?;
            if self == Self::Mp4 {
                let index = super::stereo::read_index(&mut file)?.1;
                return Ok(index.windows(OWN_COMMENT.len()).any(|it| it == OWN_COMMENT.as_bytes()));
            }
            let mut start = Vec::new();
            file.take(1024).read_to_end(&mut start)?;
            let header = start.split(|&byte| byte == b'\n').next().unwrap_or_default();
            Ok(header.split(|&byte| byte == b' ').any(|tag| tag == OWN_TAG.as_bytes()))
        };
        let is_theirs = |it: std::fs::Metadata| !(it.is_file() && is_ours().unwrap_or(false));
        if self != Self::Stdout && path.symlink_metadata().is_ok_and(is_theirs) {
            return Err(output::occupied(path, "it exists, and Viewbits did not write it").into());
        }
        Ok(())
    }
}

/// A stream of sound in some file.
pub(super) struct Track {
    pub(super) path: PathBuf,
    /// As ffmpeg's `-map` names it, after the file's number.
    pub(super) stream: String,
    /// The time of the first frame on the file's clock.
    pub(super) start: f64,
    /// Whether an MP4 can hold it as it is.
    pub(super) is_copied: bool,
}

/// A video that is about to be written.
pub(super) struct Video {
    pub(super) size: Size,
    pub(super) fps: FrameRate,
    pub(super) frames: usize,
    pub(super) colour: ColourTags,
    pub(super) display: Option<Display>,
    pub(super) sound: Option<Track>,
}

impl Video {
    /// Writes all that `draw` puts into its sink.
    pub(super) fn write(
        &self,
        container: Container,
        output: &Path,
        draw: impl FnOnce(Sink) -> Result<()>,
    ) -> Result<()> {
        match container {
            Container::Y4m => output::replace_file(output, |path| {
                let mut writer = VideoWriter::create_tagged(
                    path,
                    self.size,
                    PixelFormat::Yuv420,
                    self.fps,
                    self.colour,
                )?;
                draw(&mut |picture| Ok(writer.write(picture)?))
            }),
            Container::Stdout => {
                match self.stream(io::stdout().lock(), Path::new("stdout"), draw) {
                    // A reader that has had enough is no failure.
                    Err(error) if is_hung_up(&error) => Ok(()),
                    result => result,
                }
            }
            Container::Mp4 => output::replace_file(output, |path| {
                let pictures = path.with_extension("pictures.mp4");
                self.code(&pictures, output, draw)?;
                self.finish(&pictures, path, output)
            }),
        }
    }

    fn stream(
        &self,
        mut pipe: impl Write,
        name: &Path,
        draw: impl FnOnce(Sink) -> Result<()>,
    ) -> Result<()> {
        let (Size { width, height }, fps) = (self.size, self.fps);
        let rate = format!("{}:{}", fps.numerator(), fps.denominator());
        let tags: String = self.colour.y4m_tags().iter().flat_map(|tag| [" ", tag]).collect();
        writeln!(pipe, "YUV4MPEG2 W{width} H{height} F{rate} Ip C420mpeg2 {OWN_TAG}{tags}")
            .writing(name)?;
        draw(&mut |picture| {
            let planes = [picture.luma()].into_iter().chain(picture.chroma().into_iter().flatten());
            let mut parts = [&b"FRAME\n"[..]].into_iter().chain(planes.map(|plane| plane.data()));
            parts.try_for_each(|part| pipe.write_all(part)).writing(name)
        })?;
        pipe.flush().writing(name)
    }

    /// Codes the pictures alone into an MP4 whose index comes last.
    fn code(
        &self,
        path: &Path,
        output: &Path,
        draw: impl FnOnce(Sink) -> Result<()>,
    ) -> Result<()> {
        // The frame packing of H.264's SEI message, and the stereo mode of the st3d box.
        let stereo = match self.display {
            Some(Display::SideBySide | Display::HalfSideBySide) => Some((3, 2)),
            Some(Display::TopBottom) => Some((4, 1)),
            _ => None,
        };
        let mut command = ffmpeg();
        let tags = self.colour.ffmpeg_options();
        command
            .args(&tags)
            .args(["-f", "yuv4mpegpipe", "-i", "-"])
            .args(X264.split(' '))
            .args(&tags);
        if let Some((packing, _)) = stereo {
            command.args(["-x264-params", &format!("frame-packing={packing}")]);
        }
        command.arg(as_file(path)).stdin(Stdio::piped());
        let mut child = Child::spawn(command).map_err(blame(output))?;
        let streamed = self.stream(child.stdin.take().expect("it is piped"), output, draw);
        // If ffmpeg hangs up, its own words tell why.
        if streamed.as_ref().err().is_none_or(is_hung_up) {
            child.finish().map_err(blame(output))?;
        }
        streamed?;
        stereo.map_or(Ok(()), |(_, mode)| super::stereo::tag(path, mode).writing(output))
    }

    /// Adds the sound, and moves the index to the front.
    fn finish(&self, pictures: &Path, path: &Path, output: &Path) -> Result<()> {
        let mut command = ffmpeg();
        command.arg("-i").arg(as_file(pictures));
        if let Some(Track { path, stream, start, is_copied }) = &self.sound {
            command
                .args(["-copyts", "-itsoffset", &format!("{:.6}", -start), "-i"])
                .arg(as_file(path));
            command.args(["-map", "0:v", "-map", &format!("1:{stream}")]);
            command.args(["-c:a", if *is_copied { "copy" } else { "aac" }]);
            command.args(["-to", &format!("{:.6}", self.fps.seconds(self.frames))]);
        }
        // ffmpeg keeps the st3d box only if it may be unofficial.
        command.args("-c:v copy -strict unofficial -movflags +faststart+write_colr".split(' '));
        command.args(["-metadata", &format!("comment={OWN_COMMENT}")]).arg(as_file(path));
        command.stdin(Stdio::null());
        Child::spawn(command).and_then(Child::finish).map(drop).map_err(blame(output))
    }
}

fn ffmpeg() -> Command {
    let mut command = Command::new("ffmpeg");
    command.args(["-hide_banner", "-loglevel", "error"]).stdout(Stdio::null());
    command
}

/// ffmpeg would take a name with a colon or a leading dash for something else.
fn as_file(path: &Path) -> OsString {
    [std::ffi::OsStr::new("file:"), path.as_os_str()].into_iter().collect()
}

fn blame(output: &Path) -> impl Fn(mvd::ChildError) -> Error {
    move |error| {
        Error::input(
            output,
            format!("{error}. An MP4 needs ffmpeg with libx264, and a .y4m file does not"),
        )
    }
}

fn is_hung_up(error: &Error) -> bool {
    matches!(error, Error::Write { cause, .. } if cause.kind() == io::ErrorKind::BrokenPipe)
}
