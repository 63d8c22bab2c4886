//! Asks ffprobe what a file holds, in words that every version from 4.4 on understands.

use std::collections::HashMap;
use std::io::Read;
use std::path::Path;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::Wanted;
use super::ffmpeg::start;
use super::image::Orientation;
use crate::{ColourTags, Error, FrameRate, FrameTimes, Result, Size, Sound, colour};

/// So many packets may come before the first frame that is shown, or out of their order.
const SPARE_PACKETS: usize = 2048;

/// One track of a file.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct Stream {
    pub(super) index: usize,
    pub(super) codec_name: Option<String>,
    codec_type: String,
    width: usize,
    height: usize,
    pub(super) pix_fmt: Option<String>,
    pub(super) color_range: Option<String>,
    pub(super) color_space: Option<String>,
    color_primaries: Option<String>,
    color_transfer: Option<String>,
    sample_aspect_ratio: String,
    r_frame_rate: String,
    avg_frame_rate: String,
    time_base: String,
    start_time: String,
    duration: String,
    nb_frames: String,
    tags: HashMap<String, String>,
    disposition: Disposition,
    side_data_list: Vec<SideData>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
struct Disposition {
    default: u8,
    attached_pic: u8,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
struct SideData {
    rotation: Option<f64>,
    /// What the container crops, which ffmpeg tells and does from version 7.1 on.
    crop_left: usize,
    crop_right: usize,
    crop_top: usize,
    crop_bottom: usize,
}

#[derive(Deserialize)]
struct Packet {
    pts: Option<i64>,
    duration: Option<i64>,
    #[serde(default)]
    flags: String,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Answer {
    streams: Vec<Stream>,
    packets: Vec<Packet>,
}

fn ask<T: DeserializeOwned>(path: &Path, is_image: bool, arguments: &[&str]) -> Result<T> {
    let mut child =
        start("ffprobe", path, is_image, [&["-v", "error", "-of", "json=c=1"], arguments])?;
    let mut answer = Vec::new();
    if let Some(output) = &mut child.stdout {
        output.read_to_end(&mut answer).map_err(Error::reading(path))?;
    }
    child.finish().map_err(Error::program(path))?;
    serde_json::from_str(&String::from_utf8_lossy(&answer)).map_err(|error| {
        Error::format(path, format!("gets an answer from ffprobe that makes no sense: {error}"))
    })
}

pub(super) fn streams(path: &Path, is_image: bool) -> Result<Vec<Stream>> {
    Ok(ask::<Answer>(path, is_image, &["-show_streams"])?.streams)
}

/// The sound that a player would choose, against a first frame at the time `first_frame`.
pub(super) fn sound(path: &Path, streams: &[Stream], first_frame: f64) -> Option<Sound> {
    let tracks = streams.iter().filter(|it| it.codec_type == "audio" && it.codec_name.is_some());
    let track = tracks.min_by_key(|it| it.disposition.default == 0)?;
    Some(Sound {
        path: path.into(),
        stream: track.index,
        codec: track.codec_name.clone()?,
        offset: track.start_time.parse().map_or(0.0, |start: f64| start - first_frame),
        first_frame,
    })
}

/// The video track to read, and its number among those if there are several. An error is a
/// sentence about the file.
pub(super) fn pick_track<'a>(
    streams: &'a [Stream],
    wanted: &Wanted,
) -> std::result::Result<(&'a Stream, Option<usize>), String> {
    let is_video = |it: &&Stream| it.codec_type == "video" && it.disposition.attached_pic == 0;
    let tracks: Vec<&Stream> = streams.iter().filter(is_video).collect();
    if tracks.iter().all(|it| it.pix_fmt.is_none()) {
        return Err(match tracks.first().and_then(|it| it.codec_name.as_deref()) {
            Some(codec) => format!(
                "is {codec} of a kind that cannot be decoded; export it with a more common compression and \
                 sample type, or if it is raw name it .yuv"
            ),
            None => "holds no video that ffmpeg can decode; if it is raw, name it .yuv".into(),
        });
    }
    let first = |test: &dyn Fn(&Stream) -> bool| tracks.iter().position(|it| test(it));
    let is_gray = |it: &Stream| it.pix_fmt.as_ref().is_some_and(|it| it.starts_with("gray"));
    let is_titled = |it: &Stream| it.title().to_lowercase().contains("depth");
    let colour = first(&|it| !is_gray(it) && !is_titled(it)).unwrap_or(0);
    let number = match wanted.track {
        Some(stated) => Some(stated),
        None if !wanted.is_depth || tracks.len() == 1 => Some(colour),
        None => first(&is_titled)
            .or(first(&|it| is_gray(it) && it.index != tracks[colour].index))
            .or(match (wanted.is_shared, tracks.len()) {
                (true, 2) => Some(1 - colour),
                (true, _) => None,
                (false, _) => Some(0),
            }),
    };
    let found = number.and_then(|it| tracks.get(it).copied()).filter(|it| it.pix_fmt.is_some());
    found.map(|it| (it, number.filter(|_| tracks.len() > 1))).ok_or_else(|| {
        let describe = |(number, it): (usize, &&Stream)| {
            let format = it.pix_fmt.as_deref().unwrap_or("unknown");
            format!("{number} ({})", format!("{} {format} {}", it.size(), it.title()).trim_end())
        };
        let all: Vec<String> = tracks.iter().enumerate().map(describe).collect();
        let key = if wanted.is_depth { "depth_track" } else { "texture_track" };
        format!("has the video tracks {}; choose one with `{key}`", all.join(", "))
    })
}

impl Stream {
    fn tag(&self, name: &str) -> Option<&str> {
        self.tags.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, it)| it.as_str())
    }

    fn title(&self) -> &str {
        self.tag("title").or(self.tag("name")).or(self.tag("handler_name")).unwrap_or_default()
    }

    /// How ffmpeg turns its pictures, as it does to stand a phone's upright, if a tag says so.
    pub(super) fn orientation(&self) -> Option<Orientation> {
        let degrees = self.side_data_list.iter().find_map(|it| it.rotation)?;
        Some(Orientation::of_exif(match degrees.rem_euclid(360.0).round() as u32 {
            90 => 8,
            180 => 3,
            270 => 6,
            _ => 1,
        }))
    }

    fn is_turned(&self) -> bool {
        self.orientation().is_some_and(Orientation::transposes)
    }

    /// Of the pictures that ffmpeg gives.
    pub(super) fn size(&self) -> Size {
        let cropped =
            self.side_data_list.iter().fold(Size::new(self.width, self.height), |size, it| {
                Size::new(
                    size.width.saturating_sub(it.crop_left + it.crop_right),
                    size.height.saturating_sub(it.crop_top + it.crop_bottom),
                )
            });
        self.orientation().map_or(cropped, |it| it.size(cropped))
    }

    /// How many frames its header promises, some of which an edit list may hide.
    pub(super) fn stated_frames(&self) -> Option<usize> {
        let clock = |text: &str| {
            text.split(':').try_fold(0.0, |sum, it| Some(60.0 * sum + it.parse::<f64>().ok()?))
        };
        let seconds = clock(&self.duration).or(self.tag("duration").and_then(clock));
        let timed =
            seconds.zip(self.fps()).map(|(seconds, fps)| (seconds * fps.as_f64()).round() as usize);
        timed.into_iter().chain(self.nb_frames.parse().ok()).min()
    }

    pub(super) fn is_full_range(&self) -> Option<bool> {
        let is_jpegs = self.pix_fmt.as_ref().is_some_and(|it| it.starts_with("yuvj"));
        match self.color_range.as_deref() {
            Some("pc") => Some(true),
            Some("tv") => Some(is_jpegs),
            _ => is_jpegs.then_some(true),
        }
    }

    pub(super) fn colour(&self) -> ColourTags {
        let names = [&self.color_space, &self.color_primaries, &self.color_transfer];
        let aspect = colour::aspect(&self.sample_aspect_ratio);
        ColourTags {
            full_range: self.is_full_range() == Some(true),
            pixel_aspect: aspect.map(|(w, h)| if self.is_turned() { (h, w) } else { (w, h) }),
            ..ColourTags::of_ffmpeg(names.map(Option::as_deref))
        }
    }

    /// The nominal rate, or the mean one where that differs.
    pub(super) fn fps(&self) -> Option<FrameRate> {
        let [nominal, mean] =
            [&self.r_frame_rate, &self.avg_frame_rate].map(|it| it.parse::<FrameRate>().ok());
        let is_steady = |rate: &FrameRate| {
            mean.is_none_or(|mean| (mean.as_f64() / rate.as_f64() - 1.0).abs() < 0.01)
        };
        nominal.filter(is_steady).or(mean)
    }

    /// Lists the frames that the container promises, as far as is needed for `limit` of them.
    pub(super) fn timeline(&self, path: &Path, limit: usize) -> Result<Timeline> {
        let count = limit.saturating_add(SPARE_PACKETS).min(i32::MAX as usize);
        let (index, interval) = (self.index.to_string(), format!("%+#{count}"));
        let entries = "packet=pts,duration,flags";
        let arguments =
            ["-select_streams", &index, "-read_intervals", &interval, "-show_entries", entries];
        let mut packets = ask::<Answer>(path, false, &arguments)?.packets;
        // Nothing can be decoded before the first key frame, and an edit list discards some after it.
        packets.drain(..packets.iter().position(|it| it.flags.contains('K')).unwrap_or(0));
        let key_time = packets.first().and_then(|it| it.pts);
        packets.retain(|it| !it.flags.contains('D'));
        packets.sort_by_key(|it| it.pts);
        Ok(Timeline {
            leading: packets.iter().filter(|it| it.pts.is_some() && it.pts < key_time).count(),
            packets,
            tick: self.time_base.parse().ok(),
            start: self.start_time.parse().unwrap_or(0.0),
        })
    }
}

/// The frames of a track in the order in which they are shown, known without decoding them.
pub(super) struct Timeline {
    packets: Vec<Packet>,
    /// How many are shown before the first key frame. Those of an open group cannot be decoded.
    leading: usize,
    /// The seconds that a tick lasts, as a fraction.
    tick: Option<FrameRate>,
    start: f64,
}

impl Timeline {
    /// How many frames a decoder must give.
    pub(super) fn frames(&self) -> usize {
        self.packets.len() - self.leading
    }

    /// When the first of the `decoded` frames is shown, in seconds, and the times of all if each has
    /// its own. `is_whole` says that decoding went to the end.
    pub(super) fn times(&self, decoded: usize, is_whole: bool) -> (f64, Option<FrameTimes>) {
        let skipped = if decoded == self.packets.len() && is_whole { 0 } else { self.leading };
        let packets = &self.packets[skipped..];
        let Some((tick, first)) = self.tick.zip(packets.first().and_then(|it| it.pts)) else {
            return (self.start, None);
        };
        let duration = |frame: usize| {
            let until_next = |frame: usize| {
                packets.get(frame.wrapping_add(1))?.pts?.checked_sub(packets.get(frame)?.pts?)
            };
            let own = packets.get(frame)?.duration.filter(|&it| it > 0);
            let ticks = until_next(frame).or(own).or(until_next(frame.wrapping_sub(1)))?;
            u32::try_from(ticks).ok()?.checked_mul(tick.numerator())
        };
        // A packet may also be a field, or a frame that is never shown.
        let is_one_each = !is_whole || packets.len() == decoded;
        let durations: Option<Vec<u32>> = (0..decoded).map(duration).collect();
        let times = durations.and_then(|it| FrameTimes::new(tick.denominator(), it).ok());
        (first as f64 * tick.as_f64(), times.filter(|_| is_one_each))
    }
}
