//! When a scene's frames are shown, and the sound that goes with them.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::{Error, FrameRate, Result};

/// The times of a video whose frame rate varies, in ticks from the start of its first frame.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Stored", into = "Stored")]
pub struct FrameTimes {
    timescale: u32,
    /// The start of each frame, and the end of the last.
    ticks: Vec<u64>,
}

/// Durations take fewer digits than times.
#[derive(Serialize, Deserialize)]
struct Stored {
    timescale: u32,
    durations: Vec<u32>,
}

impl FrameTimes {
    /// Of frames that last `durations` ticks, of which a second has `timescale`. None may be 0.
    pub fn new(timescale: u32, durations: impl IntoIterator<Item = u32>) -> Result<Self> {
        let mut ticks = vec![0];
        for duration in durations {
            ticks.push(ticks[ticks.len() - 1] + u64::from(duration));
        }
        if timescale == 0 || ticks.len() == 1 || ticks.windows(2).any(|it| it[0] == it[1]) {
            return Err(Error::Shape("frame times need a timescale and durations above 0".into()));
        }
        Ok(Self { timescale, ticks })
    }

    /// Ticks in a second.
    pub fn timescale(&self) -> u32 {
        self.timescale
    }

    /// How many frames there are.
    pub fn frames(&self) -> usize {
        self.ticks.len() - 1
    }

    /// When each frame starts, from 0, and then when the last ends.
    pub fn ticks(&self) -> &[u64] {
        &self.ticks
    }

    /// How many ticks each frame lasts.
    pub fn durations(&self) -> impl Iterator<Item = u32> + '_ {
        self.ticks.windows(2).map(|pair| (pair[1] - pair[0]) as u32)
    }

    /// When `frame` starts, in seconds; or for the number of frames, when the last ends. Panics
    /// beyond that.
    pub fn seconds(&self, frame: usize) -> f64 {
        self.ticks[frame] as f64 / f64::from(self.timescale)
    }

    /// The times of the first `frames` frames: at least one, and at most all.
    pub fn first_frames(mut self, frames: usize) -> Self {
        self.ticks.truncate(frames.max(1).saturating_add(1));
        self
    }

    /// Whether `fps` gives the same starts, but for the rounding to ticks or to milliseconds.
    pub(crate) fn keep_to(&self, fps: FrameRate) -> bool {
        let rounding = f64::from(self.timescale).recip().clamp(0.001, 0.002) + 1e-6;
        (0..self.frames()).all(|frame| (self.seconds(frame) - fps.seconds(frame)).abs() <= rounding)
    }
}

impl TryFrom<Stored> for FrameTimes {
    type Error = Error;

    fn try_from(stored: Stored) -> Result<Self> {
        Self::new(stored.timescale, stored.durations)
    }
}

impl From<FrameTimes> for Stored {
    fn from(times: FrameTimes) -> Self {
        Self { timescale: times.timescale, durations: times.durations().collect() }
    }
}

/// A sound track in one of a scene's files.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sound {
    /// The file that holds it.
    pub path: PathBuf,
    /// Its index among all streams of the file, as in ffmpeg's `-map 0:N`.
    pub stream: usize,
    /// ffmpeg's name of its codec, such as `aac`.
    pub codec: String,
    /// The seconds from the scene's first frame to the sound's start; negative if the sound is first.
    pub offset: f64,
    /// When the scene's first frame is shown, in seconds on the file's own clock, which is the one
    /// that ffprobe prints and that ffmpeg keeps with `-copyts`.
    pub first_frame: f64,
}
