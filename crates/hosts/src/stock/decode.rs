//! Decodes the streams of stock encoders with ffmpeg.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::process::{ChildStdout, Command, Stdio};

use mvd::{Child, ChildError, Picture, Plane, Size};

use super::{coded_size, resized};
use crate::{Codec, Error, Kind, Result};

const FFMPEG: &str = "ffmpeg";

/// The most that a line of y4m may take.
const LONGEST_LINE: u64 = 1024;

/// Fails unless ffmpeg runs, so that an encode can stop before its work and not after it.
pub fn check_decoder() -> Result<()> {
    let mut command = Command::new(FFMPEG);
    command.arg("-version").stdin(Stdio::null()).stdout(Stdio::null());
    Child::spawn(command)?.finish()?;
    Ok(())
}

/// Decodes a stream file to pictures, and checks their format, size and number.
pub struct StreamDecoder {
    /// `None` once it has ended.
    child: Option<Child>,
    pipe: BufReader<ChildStdout>,
    path: PathBuf,
    kind: Kind,
    size: Size,
    shown: usize,
}

impl StreamDecoder {
    /// Opens a stream of pictures of `size`.
    pub fn open(path: &Path, (kind, codec): (Kind, Codec), size: Size) -> Result<Self> {
        let file =
            File::open(path).map_err(|cause| mvd::Error::Read { path: path.into(), cause })?;
        let format = codec.ffmpeg_format();
        let threads = rayon::current_num_threads().min(4).to_string();
        let mut command = Command::new(FFMPEG);
        command.args(["-nostdin", "-v", "error", "-xerror", "-err_detect", "explode"]);
        // With the format given and the file on stdin, neither its name nor its content can send
        // ffmpeg elsewhere. Stamps that count the pictures leave none to drop or repeat.
        command.args(["-threads", &threads, "-f", format, "-r", "1", "-i", "pipe:0"]);
        command.args(mvd::ffmpeg_every_frame());
        // No pixel format is asked for, as any conversion would also change the range of depth.
        command.args(["-noautoscale", "-strict", "-1", "-f", "yuv4mpegpipe", "pipe:1"]);
        command.stdin(file).stdout(Stdio::piped());
        let mut child = Child::spawn(command)?;
        let pipe = BufReader::new(child.stdout.take().expect("it was piped"));
        Ok(Self { child: Some(child), pipe, path: path.into(), kind, size, shown: 0 })
    }

    /// The next picture: instant by instant, and view by view. The stream must have one.
    pub fn next_picture(&mut self) -> Result<Picture> {
        if self.shown == 0 {
            self.check_header()?;
        }
        let size = coded_size(self.size);
        let planes = self.line().and_then(|_| {
            Some([self.plane(size)?, self.plane(size.chroma())?, self.plane(size.chroma())?])
        });
        let Some([luma, cb, cr]) = planes else { return Err(self.truncated()) };
        self.shown += 1;
        let luma = resized(luma, self.size);
        Ok(match self.kind {
            Kind::Texture => Picture::yuv420(luma, cb, cr)?,
            Kind::Depth => Picture::gray(luma),
        })
    }

    /// Checks that no picture is left, and that ffmpeg found no fault.
    pub fn finish(mut self) -> Result<()> {
        if self.line().is_some() {
            let shown = self.shown;
            return Err(self.fault(format!(
                "it has more than {shown} pictures; it belongs to another encode"
            )));
        }
        self.wait()
    }

    fn check_header(&mut self) -> Result<()> {
        let Some(line) = self.line() else { return Err(self.truncated()) };
        let header = y4m::decode(&*line).ok().filter(|header| {
            use y4m::Colorspace::{C420, C420jpeg, C420mpeg2, C420paldv};
            matches!(header.get_colorspace(), C420 | C420jpeg | C420mpeg2 | C420paldv)
        });
        match header.map(|header| Size::new(header.get_width(), header.get_height())) {
            Some(found) if found == coded_size(self.size) => Ok(()),
            Some(found) => Err(self.fault(format!(
                "its pictures are {found}, not {}; it was scaled, or belongs to another encode",
                self.size
            ))),
            None => Err(self.fault("it is not 8-bit 4:2:0; have the encoder keep that".into())),
        }
    }

    fn line(&mut self) -> Option<Vec<u8>> {
        let mut line = Vec::new();
        (&mut self.pipe).take(LONGEST_LINE).read_until(b'\n', &mut line).ok()?;
        (!line.is_empty()).then_some(line)
    }

    fn plane(&mut self, size: Size) -> Option<Plane> {
        let mut plane = Plane::filled(size, 0);
        self.pipe.read_exact(plane.data_mut()).ok().map(|()| plane)
    }

    /// For when its output has ended. At this log level it speaks only of damage.
    fn wait(&mut self) -> Result<()> {
        let said = match self.child.take().map_or(Ok(String::new()), Child::finish) {
            Ok(said) if said.is_empty() => return Ok(()),
            Ok(said) | Err(ChildError::Failed { said, .. }) => said,
            Err(other) => return Err(other.into()),
        };
        Err(self
            .fault(format!("ffmpeg cannot decode it; copy or encode it again. It said:\n{said}")))
    }

    fn truncated(&mut self) -> Error {
        self.wait().err().unwrap_or_else(|| {
            let shown = self.shown;
            self.fault(format!("it is truncated after {shown} pictures; copy or encode it again"))
        })
    }

    fn fault(&self, problem: String) -> Error {
        Error::Stream { path: self.path.clone(), problem }
    }
}
