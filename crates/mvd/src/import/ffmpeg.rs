//! Has ffmpeg decode what we do not read ourselves: every frame once, with its samples unchanged.

use std::ffi::OsString;
use std::io::Read;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::OnceLock;

use super::image::{Image, Orientation};
use super::probe::{self, Stream};
use super::{Media, Store, Wanted};
use crate::conversion::Step;
use crate::layout::{check_size, open};
use crate::raw_format::Colour;
use crate::{Child, Error, FrameTimes, RawFormat, Result, Size, Sound};

/// How ffmpeg says that a frame which it gave is not the one that was coded, or that a part of the
/// file is lost. It says much else that does no harm, as of a clip cut from open groups of pictures.
const SIGNS_OF_DAMAGE: [&str; 9] = [
    "corrupt decoded frame",
    "corrupt input packet",
    "error while decoding mb",
    "error at mb",
    "crc mismatch",
    "ended prematurely",
    "partial file",
    "ebml number",
    "exceeds containing master element",
];

#[derive(Clone, Debug)]
pub(super) struct Input {
    /// Videos, or images.
    pub(super) files: Vec<PathBuf>,
    pub(super) is_turned_upright: bool,
    /// A warning about a complaint that cost no frame.
    pub(super) remark: OnceLock<String>,
    is_images: bool,
    /// The track that is read, and all that the file has.
    stream: Stream,
    streams: Vec<Stream>,
    planes: Planes,
}

/// How ffmpeg is to hand over the samples.
#[derive(Clone, Debug)]
struct Planes {
    format: RawFormat,
    /// ffmpeg's name of that, or of that with a last plane of alpha.
    name: String,
    filters: String,
}

/// The output options with which the ffmpeg on the `PATH` passes each frame on once, whatever its
/// time. They have one name before version 5.1 and another since.
pub fn ffmpeg_every_frame() -> [&'static str; 2] {
    static IS_OLD: OnceLock<bool> = OnceLock::new();
    let is_old = *IS_OLD.get_or_init(|| {
        let answer = Command::new("ffmpeg").arg("-version").stdin(Stdio::null()).output();
        answer.is_ok_and(|it| is_before_5_1(&String::from_utf8_lossy(&it.stdout)))
    });
    [if is_old { "-vsync" } else { "-fps_mode" }, "passthrough"]
}

/// Asks ffprobe about the first of `files`, which `path` names.
pub(super) fn probe(
    path: &Path,
    files: Vec<PathBuf>,
    wanted: &Wanted,
    is_images: bool,
) -> Result<Media> {
    let first = &files[0];
    let streams = probe::streams(first, is_images)?;
    let (stream, track) =
        probe::pick_track(&streams, wanted).map_err(|it| Error::format(first, it))?;
    let (stream, stored) = (stream.clone(), stream.pix_fmt.as_deref().unwrap_or_default());
    check_size(first, stream.size())?;
    let planes = Planes::new(stored, wanted.channel.as_deref()).ok_or_else(|| {
        Error::format(first, "is a video; set `depth_channel` to one of R, G, B, A, Y, U, V")
    })?;
    let decoded = Step::Decoded {
        codec: stream.codec_name.clone().unwrap_or("video".into()),
        format: stored.into(),
        range: stream.color_range.clone(),
        matrix: stream.color_space.clone(),
    };
    let choices = [
        track.map(|number| Step::Track { number }),
        wanted.channel.clone().map(|name| Step::Channel { name }),
    ];
    let (format, frames) = (planes.format, is_images.then_some(files.len()));
    let input = Input {
        files,
        is_turned_upright: stream.orientation().is_some(),
        remark: OnceLock::new(),
        is_images,
        stream: stream.clone(),
        streams,
        planes,
    };
    Ok(Media {
        fps: stream.fps().filter(|_| !is_images),
        frames,
        is_full_range: stream.is_full_range(),
        colour: stream.colour(),
        orientation: stream.orientation().unwrap_or(Orientation::UPRIGHT),
        steps: [decoded].into_iter().chain(choices.into_iter().flatten()).collect(),
        ..Media::new(path, stream.size(), format, Store::Ffmpeg(Box::new(input)))
    })
}

impl Input {
    fn is_one_video(&self) -> bool {
        !self.is_images && self.files.len() == 1
    }

    pub(super) fn stated_frames(&self) -> Option<usize> {
        self.stream.stated_frames().filter(|_| self.is_one_video())
    }

    pub(super) fn has_sound(&self) -> bool {
        self.is_one_video() && probe::sound(&self.files[0], &self.streams, 0.0).is_some()
    }

    /// The times of the `decoded` frames, and the file's sound.
    pub(super) fn timing(
        &self,
        decoded: usize,
        is_whole: bool,
    ) -> Result<(Option<FrameTimes>, Option<Sound>)> {
        if !self.is_one_video() {
            return Ok((None, None));
        }
        let path = &self.files[0];
        let (first_frame, times) = self.stream.timeline(path, decoded)?.times(decoded, is_whole);
        Ok((times, probe::sound(path, &self.streams, first_frame)))
    }

    /// Hands `take` the frames, which are of `size`.
    pub(super) fn decode(
        &self,
        size: Size,
        take: &mut dyn FnMut(Image) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let Planes { format, name, filters } = &self.planes;
        let alpha = if name.starts_with("gbrap") { size.area() * format.sample_bytes() } else { 0 };
        let frame_bytes = format.frame_bytes(size) + alpha;
        // A turn that ffprobe did not tell of would have the rows read at the wrong length.
        let mut before = vec!["-v", "level+warning"];
        before.extend((!self.is_turned_upright).then_some("-noautorotate"));
        // Whole seconds keep the frames of a varying rate from sharing a time.
        let (track, filters) =
            (format!("0:{}", self.stream.index), format!("{filters}setpts=N/TB"));
        let mut after = vec!["-nostdin", "-map", &track, "-vf", &filters, "-pix_fmt", name];
        after.extend(ffmpeg_every_frame().into_iter().chain(["-f", "rawvideo", "pipe:1"]));

        let mut bytes = Vec::new();
        for path in &self.files {
            let (mut child, mut frames) =
                (start("ffmpeg", path, self.is_images, [&before, &after])?, 0);
            while read(&mut child, frame_bytes as u64, &mut bytes).map_err(Error::reading(path))?
                == frame_bytes
            {
                frames += 1;
                let image = Image::from_planar(&bytes, size, *format);
                if take(image.map_err(|it| Error::format(path, it))?)?.is_break() {
                    return Ok(());
                }
            }
            self.judge(path, frames, &child.finish().map_err(Error::program(path))?)?;
            if !bytes.is_empty() || (self.is_images && frames != 1) {
                let problem = "differs in size from the first picture; all must be alike";
                return Err(Error::format(path, problem));
            }
        }
        Ok(())
    }

    /// ffmpeg skips or patches what it cannot decode, and still succeeds. `said` is its log.
    fn judge(&self, path: &Path, frames: usize, said: &str) -> Result<()> {
        let is_damage =
            |line: &&str| SIGNS_OF_DAMAGE.iter().any(|it| line.to_lowercase().contains(it));
        let damage = said.lines().find(is_damage);
        let Some(complaint) = damage.or(said.lines().find(|line| line.contains("[error]"))) else {
            return Ok(());
        };
        if damage.is_some() || self.is_images {
            let problem = format!("is damaged; copy or export it again. ffmpeg said:\n{complaint}");
            return Err(Error::format(path, problem));
        }
        let held = self.stream.timeline(path, usize::MAX)?.frames();
        // Each field of interlaced video may have a packet of its own.
        let has_fields = held > 8 && held.abs_diff(2 * frames) <= 2;
        if frames < held && !has_fields {
            let problem = format!(
                "is damaged: only {frames} of its {held} frames can be decoded; copy or export it \
                 again. ffmpeg said:\n{complaint}"
            );
            return Err(Error::format(path, problem));
        }
        let path = path.display();
        self.remark.get_or_init(|| {
            format!("all {frames} frames of {path} were decoded, though ffmpeg said: {complaint}")
        });
        Ok(())
    }
}

/// `arguments` are those before the input and those after it.
pub(super) fn start(
    program: &str,
    path: &Path,
    is_image: bool,
    arguments: [&[&str]; 2],
) -> Result<Child> {
    open(path)?;
    // The prefix keeps a name from being taken for an option or a protocol, and the list keeps a
    // playlist from reaching the network.
    let mut url = OsString::from("file:");
    url.push(path);
    let mut command = Command::new(program);
    command.args(arguments[0]).args(["-protocol_whitelist", "file"]);
    if is_image {
        command.args(["-f", "image2", "-pattern_type", "none"]);
    }
    command.arg("-i").arg(url).args(arguments[1]).stdin(Stdio::null()).stdout(Stdio::piped());
    Child::spawn(command).map_err(Error::program(path))
}

/// Replaces `bytes` with up to `count` of the child's output.
fn read(child: &mut Child, count: u64, bytes: &mut Vec<u8>) -> std::io::Result<usize> {
    bytes.clear();
    child.stdout.as_mut().map_or(Ok(0), |output| output.take(count).read_to_end(bytes))
}

impl Planes {
    /// For a video that is `stored` so. `None` if `channel` is none that a video has.
    fn new(stored: &str, channel: Option<&str>) -> Option<Self> {
        let (format, filters) = planar(stored);
        if let Some(channel) = channel.map(str::to_lowercase) {
            let format = RawFormat::new(Colour::Gray, format.bits);
            let filters = format!("extractplanes={channel},");
            let is_known = ["r", "g", "b", "a", "y", "u", "v"].contains(&&*channel);
            return is_known.then(|| Self { format, name: format.to_string(), filters });
        }
        // Any conversion of floats clips them to 1, even one that only drops their alpha.
        if stored == "gbrapf32le" {
            return Some(Self { format, name: stored.into(), filters: String::new() });
        }
        let name = if filters.is_empty() { stored.to_owned() } else { format.to_string() };
        Some(Self { format, name, filters: filters.into() })
    }
}

/// The planar format that holds the samples of `stored` unchanged, and the filters that lead there.
fn planar(stored: &str) -> (RawFormat, &'static str) {
    if let Ok(format) = stored.parse() {
        return (format, "");
    }
    let has = |parts: &[&str]| parts.iter().any(|part| stored.contains(part));
    let bits = if has(&["f16", "f32"]) {
        RawFormat::FLOAT
    } else if stored.ends_with("le") || stored.ends_with("be") {
        16
    } else {
        8
    };
    if has(&["rgb", "bgr", "gbr", "pal", "bayer"]) {
        // Only from packed RGB does ffmpeg reach planar RGB without passing through YUV.
        let packed = match bits {
            8 => "format=rgb24,",
            16 => "format=rgb48le,",
            _ => "null,",
        };
        return (RawFormat::new(Colour::Gbr, bits), packed);
    }
    let same_range = "scale=in_range=pc:out_range=pc,";
    let without_alpha = stored.replace("yuva", "yuv").parse().ok();
    let format = without_alpha.unwrap_or(if has(&["ya", "mono", "gray"]) {
        RawFormat::new(Colour::Gray, bits)
    } else if has(&["nv12", "nv21", "p01"]) {
        RawFormat::new(Colour::Yuv(2, 2), bits.min(16))
    } else {
        RawFormat::new(Colour::Yuv(1, 1), bits.min(16))
    });
    (format, same_range)
}

/// Told by libavformat's number in the answer to `-version`, which builds from git have too.
fn is_before_5_1(answer: &str) -> bool {
    let version = answer.lines().find_map(|line| line.strip_prefix("libavformat"));
    let mut numbers = version.unwrap_or_default().split('.').map(|it| it.trim().parse::<u32>());
    matches!((numbers.next(), numbers.next()), (Some(Ok(major)), Some(Ok(minor))) if (major, minor) < (59, 27))
}
