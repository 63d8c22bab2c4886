//! Decodes the streams of stock encoders with ffmpeg, or with the program that a config names.

use std::fs::File;
use std::io::{BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use mvd::{Child, ChildError, Picture, Plane, Size};

use super::own_decoder::Started;
use super::{OwnDecoder, deep};
use crate::{Codec, Error, Kind, Result};

const FFMPEG: &str = "ffmpeg";

const Y4M_START: &[u8] = b"YUV4MPEG2 ";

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
    pipe: BufReader<Box<dyn Read + Send + Sync>>,
    /// The name of the program, unless that is our ffmpeg.
    own: Option<String>,
    /// Otherwise the pictures are raw.
    is_y4m: bool,
    bit_depth: u32,
    is_full_range: bool,
    path: PathBuf,
    kind: Kind,
    codec: Codec,
    size: Size,
    shown: usize,
    length: Option<usize>,
}

fn start_ffmpeg(file: File, codec: Codec) -> Result<Started> {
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
    Ok((Box::new(child.stdout.take().expect("it was piped")), Some(child)))
}

impl StreamDecoder {
    /// Opens a stream of pictures of `size`.
    pub fn open(path: &Path, (kind, codec): (Kind, Codec), size: Size) -> Result<Self> {
        Self::open_with(path, (kind, codec), size, None)
    }

    /// The same, with `own` in place of ffmpeg if that is for this codec.
    pub fn open_with(
        path: &Path,
        (kind, codec): (Kind, Codec),
        size: Size,
        own: Option<&OwnDecoder>,
    ) -> Result<Self> {
        let file =
            File::open(path).map_err(|cause| mvd::Error::Read { path: path.into(), cause })?;
        let own = own.filter(|own| own.codec == codec);
        let (pipe, child) = match own {
            Some(own) => own.start(path, file)?,
            None => start_ffmpeg(file, codec)?,
        };
        Ok(Self {
            child,
            pipe: BufReader::new(pipe),
            own: own.map(|own| own.name().to_owned()),
            is_y4m: true,
            bit_depth: own.map_or(8, OwnDecoder::raw_bit_depth),
            is_full_range: false,
            path: path.into(),
            kind,
            codec,
            size,
            shown: 0,
            length: None,
        })
    }

    /// Tells it how many `pictures` the stream has. Only their number shows that raw ones are misread.
    pub fn of_length(self, pictures: usize) -> Self {
        Self { length: Some(pictures), ..self }
    }

    /// The next picture: instant by instant, and view by view. The stream must have one. Samples of
    /// more than 8 bits are rounded.
    pub fn next_picture(&mut self) -> Result<Picture> {
        let ([luma, cb, cr], size) = (self.next_planes()?, self.size.even());
        let plane = |bytes: Vec<u8>, size, is_stretched| match self.bit_depth {
            8 => Plane::from_vec(size, bytes),
            bits => Plane::from_vec(size, deep::narrowed(&bytes, bits, is_stretched)),
        };
        // An encoder widens depth by a shift, whatever range it then states.
        let is_stretched = self.is_full_range && self.kind == Kind::Texture;
        let luma = plane(luma, size, is_stretched)?.resized(self.size);
        let chroma = |bytes| plane(bytes, size.chroma(), false);
        Ok(match self.kind {
            Kind::Texture => Picture::yuv420(luma, chroma(cb)?, chroma(cr)?)?,
            Kind::Depth => Picture::gray(luma),
        })
    }

    /// The next picture of a stream of 10 bits, as a raw file of `yuv420p10le` holds it.
    pub fn next_10_bits(&mut self) -> Result<Vec<u8>> {
        let [luma, cb, cr] = self.next_planes()?;
        if self.bit_depth != 10 {
            let bits = self.bit_depth;
            return Err(
                self.fault(format!("it has {bits} bits, not 10; have the encoder keep them"))
            );
        }
        Ok([deep::resized(&luma, self.size.even(), self.size), cb, cr].concat())
    }

    fn next_planes(&mut self) -> Result<[Vec<u8>; 3]> {
        if self.shown == 0 {
            self.check_header()?;
        }
        let size = self.size.even();
        let planes = (!self.is_y4m || self.line().is_some()).then(|| {
            Some([self.plane(size)?, self.plane(size.chroma())?, self.plane(size.chroma())?])
        });
        let Some(planes) = planes.flatten() else { return Err(self.truncated()) };
        self.shown += 1;
        if !self.is_y4m && self.length == Some(self.shown) {
            self.check_end()?;
        }
        Ok(planes)
    }

    /// Checks that no picture is left, and that the decoder found no fault.
    pub fn finish(mut self) -> Result<()> {
        self.check_end()
    }

    fn check_end(&mut self) -> Result<()> {
        if self.line().is_some() {
            return Err(self.miscounted(
                format!("it has more than {} pictures", self.shown),
                "it belongs to another encode",
            ));
        }
        self.wait()
    }

    fn check_header(&mut self) -> Result<()> {
        let mut start = Vec::new();
        let is_read = (&mut self.pipe).take(Y4M_START.len() as u64).read_to_end(&mut start).is_ok();
        self.is_y4m = is_read && start == Y4M_START;
        if !self.is_y4m {
            let rest =
                std::mem::replace(&mut self.pipe, BufReader::new(Box::new(std::io::empty())));
            self.pipe = BufReader::new(Box::new(Cursor::new(start).chain(rest)));
            return Ok(());
        }
        start.extend(self.line().unwrap_or_default());
        let header = y4m::decode(&*start).ok().filter(|header| {
            use y4m::Colorspace::{C420, C420jpeg, C420mpeg2, C420p10, C420p12, C420paldv};
            let space = header.get_colorspace();
            matches!(space, C420 | C420jpeg | C420mpeg2 | C420paldv | C420p10 | C420p12)
        });
        let Some(header) = header else {
            return Err(self.fault("it is not 4:2:0; have the encoder keep that".into()));
        };
        self.is_full_range = String::from_utf8_lossy(&start).contains("XCOLORRANGE=FULL");
        self.bit_depth = header.get_bit_depth() as u32;
        match Size::new(header.get_width(), header.get_height()) {
            found if found == self.size.even() => Ok(()),
            found => Err(self.fault(format!(
                "its pictures are {found}, not {}; it was scaled, or belongs to another encode",
                self.size
            ))),
        }
    }

    fn line(&mut self) -> Option<Vec<u8>> {
        let mut line = Vec::new();
        (&mut self.pipe).take(LONGEST_LINE).read_until(b'\n', &mut line).ok()?;
        (!line.is_empty()).then_some(line)
    }

    fn plane(&mut self, size: Size) -> Option<Vec<u8>> {
        let mut plane = vec![0; size.area() * self.bit_depth.div_ceil(8) as usize];
        self.pipe.read_exact(&mut plane).ok().map(|()| plane)
    }

    /// For when its output has ended. At its log level, ffmpeg speaks only of damage.
    fn wait(&mut self) -> Result<()> {
        let said = match self.child.take().map_or(Ok(String::new()), Child::finish) {
            Ok(said) if said.is_empty() || self.own.is_some() => return Ok(()),
            Ok(said) | Err(ChildError::Failed { said, .. }) => said,
            Err(other) => return Err(other.into()),
        };
        let remedy = match (&self.own, self.codec) {
            (None, Codec::Vvc) => "use ffmpeg 7.1 or later, or name a decoder with --config",
            _ => "copy or encode it again",
        };
        let program = self.own.as_deref().unwrap_or(FFMPEG);
        Err(self.fault(format!("{program} cannot decode it; {remedy}. It said:\n{said}")))
    }

    fn truncated(&mut self) -> Error {
        self.wait().err().unwrap_or_else(|| {
            let problem = format!("it is truncated after {} pictures", self.shown);
            self.miscounted(problem, "copy or encode it again")
        })
    }

    /// Raw pictures of another depth come out too few or too many.
    fn miscounted(&self, problem: String, remedy: &str) -> Error {
        self.fault(match self.own.as_ref().filter(|_| !self.is_y4m) {
            Some(program) => format!(
                "{problem}; see that {program} writes 4:2:0 at the decoder's `bit_depth` of {}",
                self.bit_depth
            ),
            None => format!("{problem}; {remedy}"),
        })
    }

    fn fault(&self, problem: String) -> Error {
        Error::Stream { path: self.path.clone(), problem }
    }
}
