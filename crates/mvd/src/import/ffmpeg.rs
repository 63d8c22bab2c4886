//! Has ffmpeg decode what we do not read ourselves: every frame once, with its samples unchanged.

use std::collections::HashMap;
use std::ffi::OsString;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::{Media, Store};
use crate::conversion::Step;
use crate::layout::{check_size, open};
use crate::raw_format::Colour;
use crate::{Child, Error, FrameRate, RawFormat, Result, Size};

const FACTS: &str = "stream=codec_name,width,height,pix_fmt,color_range,color_space,r_frame_rate,\
                     avg_frame_rate:stream_side_data=rotation:program_version=version";

#[derive(Clone, Debug)]
pub(super) struct Input {
    /// One video, or images.
    pub(super) files: Vec<PathBuf>,
    pub(super) step: Step,
    is_images: bool,
    /// What follows the input on ffmpeg's command line.
    output: Vec<String>,
}

/// Asks ffprobe about the first of `files`, which `path` names.
pub(super) fn probe(path: &Path, files: Vec<PathBuf>, is_images: bool) -> Result<Media> {
    let first = &files[0];
    let arguments = ["-select_streams", "V:0", "-show_entries", FACTS, "-of", "default=nw=1"];
    let mut child = start("ffprobe", first, is_images, &arguments)?;
    let mut answer = Vec::new();
    read(&mut child, u64::MAX, &mut answer).map_err(Error::reading(first))?;
    child.finish().map_err(Error::program(first))?;
    let answer = String::from_utf8_lossy(&answer);
    let facts: HashMap<&str, &str> =
        answer.lines().filter_map(|line| line.split_once('=')).collect();
    let fact = |name: &str| facts.get(name).copied().filter(|&value| value != "unknown");

    let [width, height] = ["width", "height"].map(|name| fact(name)?.parse().ok());
    let (Some(width), Some(height), Some(stored)) = (width, height, fact("pix_fmt")) else {
        let problem = "holds no video that ffmpeg can decode; if it is raw, name it .yuv";
        return Err(Error::format(first, problem));
    };
    // ffmpeg turns a phone's video upright.
    let is_turned = fact("rotation")
        .and_then(|it| it.parse::<i32>().ok())
        .is_some_and(|it| it.rem_euclid(180) == 90);
    let size = if is_turned { Size::new(height, width) } else { Size::new(width, height) };
    check_size(first, size)?;

    let (format, filter) = planar(stored);
    let name = if filter.is_empty() { stored.to_owned() } else { format.to_string() };
    let every_frame = if is_before_5_1(fact("version")) { "-vsync" } else { "-fps_mode" };
    // Whole seconds keep the frames of a varying rate from sharing a time.
    let filters = format!("{filter}setpts=N/TB");
    let output = [
        "-nostdin",
        "-map",
        "0:V:0",
        every_frame,
        "passthrough",
        "-vf",
        &filters,
        "-pix_fmt",
        &name,
    ];
    // A picture of another size then shows as a broken frame, where it would be scaled unseen.
    let unscaled = ["-autoscale", "0"].into_iter().filter(|_| is_images);
    let output = output
        .into_iter()
        .chain(unscaled)
        .chain(["-f", "rawvideo", "pipe:1"])
        .map(String::from)
        .collect();

    let step = Step::Decoded {
        codec: fact("codec_name").unwrap_or("video").into(),
        format: stored.into(),
        range: fact("color_range").map(String::from),
        matrix: fact("color_space").map(String::from),
    };
    let [nominal, mean] =
        ["r_frame_rate", "avg_frame_rate"].map(|it| fact(it)?.parse::<FrameRate>().ok());
    let is_steady = |rate: &FrameRate| {
        mean.is_none_or(|mean| (mean.as_f64() / rate.as_f64() - 1.0).abs() < 0.01)
    };
    Ok(Media {
        path: path.into(),
        size,
        format,
        fps: nominal.filter(is_steady).or(mean).filter(|_| !is_images),
        frames: is_images.then_some(files.len()),
        area: None,
        is_full_range: fact("color_range").map(|range| range == "pc"),
        store: Store::Ffmpeg(Input { files, step, is_images, output }),
    })
}

impl Input {
    /// Hands `take` each of the first `limit` frames.
    pub(super) fn decode(
        &self,
        frame_bytes: usize,
        limit: usize,
        mut take: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let output: Vec<&str> = self.output.iter().map(String::as_str).collect();
        let mut bytes = Vec::with_capacity(frame_bytes);
        for path in self.files.iter().take(limit) {
            let (mut child, mut frames) = (start("ffmpeg", path, self.is_images, &output)?, 0);
            while read(&mut child, frame_bytes as u64, &mut bytes).map_err(Error::reading(path))?
                == frame_bytes
            {
                take(&bytes)?;
                frames += 1;
                if frames == limit && !self.is_images {
                    return Ok(());
                }
            }
            // ffmpeg skips what it cannot decode, and still succeeds.
            let said = child.finish().map_err(Error::program(path))?;
            if !said.is_empty() {
                let problem = format!(
                    "is damaged, so frames may be lost; copy or export it again. ffmpeg said:\n{said}"
                );
                return Err(Error::format(path, problem));
            }
            if !bytes.is_empty() || (self.is_images && frames != 1) {
                return Err(Error::format(
                    path,
                    "differs in size from the first picture; all must be alike",
                ));
            }
        }
        Ok(())
    }
}

fn start(program: &str, path: &Path, is_image: bool, arguments: &[&str]) -> Result<Child> {
    open(path)?;
    // The prefix keeps a name from being taken for an option or a protocol, and the list keeps a
    // playlist from reaching the network.
    let mut url = OsString::from("file:");
    url.push(path);
    let mut command = Command::new(program);
    command.args(["-v", "error", "-protocol_whitelist", "file"]);
    if is_image {
        command.args(["-f", "image2", "-pattern_type", "none"]);
    }
    command.arg("-i").arg(url).args(arguments).stdin(Stdio::null()).stdout(Stdio::piped());
    Child::spawn(command).map_err(Error::program(path))
}

/// Replaces `bytes` with up to `count` of the child's output.
fn read(child: &mut Child, count: u64, bytes: &mut Vec<u8>) -> std::io::Result<usize> {
    bytes.clear();
    child.stdout.as_mut().map_or(Ok(0), |output| output.take(count).read_to_end(bytes))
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

/// Builds from git have no number, and are taken to be new.
fn is_before_5_1(version: Option<&str>) -> bool {
    let mut numbers = version.unwrap_or_default().trim_start_matches('n').split(['.', '-']);
    let [major, minor] = [(); 2].map(|()| numbers.next()?.parse::<u32>().ok());
    major.is_some_and(|major| (major, minor.unwrap_or(0)) < (5, 1))
}
