//! Signs that depth samples are not what a scene takes them for.

use super::image::Channel;
use super::{DepthReading, Media};
use crate::raw_format::Colour;
use crate::{DepthKind, Result, VideoFile};

/// A lossy codec rings past the ends of the range in up to one sample of so many.
const RINGING: usize = 500;
/// Over this share of unknown samples, filling them is mostly guessing.
const MOSTLY_UNKNOWN: f64 = 0.5;

/// What the converted samples were like.
#[derive(Debug, Default)]
pub(super) struct Tally {
    pub(super) samples: u64,
    pub(super) unknown: u64,
    pub(super) clipped: u64,
    /// Some samples of the first frame, in rising order.
    first: Vec<f32>,
}

impl Tally {
    pub(super) fn add(&mut self, channel: &Channel, unknown: usize) {
        if self.samples == 0 {
            self.first = sorted_sample(&channel.samples);
        }
        self.samples += channel.samples.len() as u64;
        self.unknown += unknown as u64;
    }

    /// Whether zeros stand apart from all other samples, as where a depth camera saw nothing. The
    /// step is no multiple of 256 or 257, which it is in depth that was widened from 8 bits.
    fn has_dropouts(&self) -> bool {
        let step = self.first.iter().copied().find(|&it| it > 0.0).unwrap_or(f32::MAX);
        self.first.first() == Some(&0.0)
            && step > 100.0
            && step % 256.0 != 0.0
            && step % 257.0 != 0.0
    }

    /// The greatest sample but for 65535, which a depth camera may write where it saw nothing.
    fn most_measured(&self) -> f32 {
        self.first.iter().copied().rfind(|&it| it < u16::MAX.into()).unwrap_or(f32::MAX)
    }
}

fn sorted_sample<T: Copy + Into<f32>>(samples: &[T]) -> Vec<f32> {
    let some = samples.iter().step_by(samples.len().div_ceil(1 << 16) | 1).map(|&it| it.into());
    let mut sorted: Vec<f32> = some.filter(|it| it.is_finite()).collect();
    sorted.sort_unstable_by(f32::total_cmp);
    sorted
}

impl DepthReading {
    /// A warning about depth that is read in place, as `video`.
    pub(crate) fn doubt_in_place(
        &self,
        media: &Media,
        video: &VideoFile,
    ) -> Result<Option<String>> {
        let first = sorted_sample(video.reader()?.read_luma(0)?.data());
        Ok(self.doubt(media, &Tally { first, ..Tally::default() }))
    }

    pub(super) fn doubt(&self, media: &Media, tally: &Tally) -> Option<String> {
        let (format, is_inverse) = (media.format, self.kind == DepthKind::Inverse);
        let is_guessed = tally.unknown as f64 > MOSTLY_UNKNOWN * tally.samples as f64;
        let doubt = if is_guessed && self.unknown.is_none() && !media.is_background_empty {
            "is mostly unknown, and filled from what lies beside; if that is an empty background, set \
             `unknown_depth` to far"
        } else if !is_inverse || media.unmapper.is_some() {
            return None;
        } else if !self.is_kind_stated && format.is_float() {
            "is read as inverse depth, high for near; if it holds distances, set `depth_kind` to metric"
        } else if !self.is_kind_stated
            && format.bits == 16
            && (tally.most_measured() < format.peak() / 2.0 || tally.has_dropouts())
        {
            "looks like distances but is read as inverse depth; set `depth_kind` to metric, or to \
             inverse if it is that"
        } else if self.range.is_none() && seems_limited(media, &tally.first)? {
            "seems to be of limited range but is read as it is stored; set `depth_range` to limited if \
             16 is its farthest and 235 its nearest, or else to full"
        } else {
            return None;
        };
        Some(format!("{} {doubt}", media.path.display()))
    }
}

/// Whether the samples keep to 16 to 235, and either a tag says so or they reach its ends.
fn seems_limited(media: &Media, sorted: &[f32]) -> Option<bool> {
    let (strays, step) = (sorted.len() / RINGING, 2f32.powi(i32::from(media.format.bits) - 8));
    let [least, most] = [sorted.get(strays)?, sorted.iter().nth_back(strays)?].map(|it| it / step);
    let is_said = media.is_full_range == Some(false);
    // Video encoders limit the range unless they are told not to, and often write no tag.
    let is_video = media.ffmpeg().is_some() && matches!(media.format.colour, Colour::Yuv(..));
    let fills_it = media.is_full_range.is_none() && least < 22.0 && (is_video || most > 228.0);
    Some(least > 11.0 && most < 240.0 && (is_said || fills_it))
}
