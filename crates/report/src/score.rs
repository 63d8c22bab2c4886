//! Rate and quality, as results carry them.

use package::StreamRate;
use serde::{Deserialize, Serialize};
use view_synth::measure::{
    BothViews, DEPTH_RANGES, DEPTH_STEP, Detail, Distortion, Position, ViewFrame,
};
use view_synth::{SquaredError, psnr};

use crate::page::Stills;

/// The quality at one viewing position.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PositionScore {
    /// A view id, or a number between two.
    pub at: f64,
    /// Its share of the measure.
    pub weight: f64,
    /// False at a camera.
    pub synthesized: bool,
    /// Luma PSNR over all frames.
    pub psnr: f64,
    /// Mean luma SSIM, which only `score` measures.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ssim: Option<f64>,
    /// As [`Score::psnr_temporal`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub psnr_temporal: Option<f64>,
}

/// The quality of what lies in one range of depth, at all viewing positions.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DepthScore {
    /// The middle of a range of ten depth values. 255 is nearest.
    pub depth: usize,
    /// Its share of the samples.
    pub share: f64,
    /// Luma PSNR.
    pub psnr: f64,
}

/// The quality of one frame.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct FrameScore {
    /// As [`Score::psnr`].
    pub psnr: f64,
    /// For each view, the luma PSNR of its own texture and of its depth.
    pub views: Vec<[f64; 2]>,
}

impl FrameScore {
    /// `mse` is the weighted error at the viewing positions.
    pub fn new<'a>(mse: f64, [original, coded]: &'a BothViews) -> Self {
        let between = |a, b| SquaredError::between(a, b).unwrap_or_default().psnr();
        let of_view = |(a, b): (&'a ViewFrame, &'a ViewFrame)| {
            [between(a.texture.luma(), b.texture.luma()), between(&a.depth, &b.depth)]
        };
        Self { psnr: psnr(mse), views: original.iter().zip(coded).map(of_view).collect() }
    }
}

/// Rate and quality. Each PSNR is that of a mean squared error, in dB.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Score {
    /// How many frames were measured.
    pub frames: usize,
    /// The rate of all streams; `None` for a scene of raw video.
    pub kbps: Option<f64>,
    /// The rate of the sound, if there is any. No other rate includes it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sound_kbps: Option<f64>,
    /// Luma, over all frames and viewing positions.
    pub psnr: f64,
    /// The same without the cameras' own positions; `None` if there are no others.
    pub psnr_synthesized: Option<f64>,
    /// Cb and Cr together, over all frames and viewing positions.
    pub psnr_chroma: f64,
    /// Of the depth maps themselves, over all frames and views. Results that were stored before it
    /// was measured lack it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub psnr_depth: Option<f64>,
    /// For a single view, luma as a web page's parallax shader shows it, sideways and up and down.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub psnr_shader: Option<f64>,
    /// Mean luma SSIM over all frames and viewing positions, which only `score` measures.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ssim: Option<f64>,
    /// Mean IV-PSNR over all frames and viewing positions, which is measured only on request.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub iv_psnr: Option<f64>,
    /// Flicker, which only `score` measures: the PSNR of the luma error's change from frame to frame.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub psnr_temporal: Option<f64>,
    /// The quality by depth, from far to near, which only `score` measures.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub depths: Vec<DepthScore>,
    /// The rate of each stream.
    pub streams: Vec<StreamRate>,
    /// The quality at each viewing position.
    pub positions: Vec<PositionScore>,
    /// Each frame's quality. A stored score lacks it.
    #[doc(hidden)]
    #[serde(skip)]
    pub by_frame: Vec<FrameScore>,
    /// As [`Distortion::over_time`].
    #[serde(skip)]
    pub(crate) over_time: Vec<Vec<f64>>,
    /// Where [`Self::positions`] lie.
    #[serde(skip)]
    pub(crate) places: Vec<Position>,
    /// The frames that a report shows.
    #[serde(skip)]
    pub(crate) stills: Option<Stills>,
}

impl Score {
    /// Sums up what was measured. `stills` are for the report.
    #[doc(hidden)]
    pub fn new(
        (distortion, detail): (Distortion, Detail),
        (kbps, streams): (Option<f64>, Vec<StreamRate>),
        stills: Option<Stills>,
    ) -> Self {
        // The first frame has none before it.
        let frames = distortion.frames as f64;
        let temporal = |mean: f64| {
            (detail == Detail::All && frames > 1.0).then(|| psnr(mean * frames / (frames - 1.0)))
        };
        let measured = |error: SquaredError| (error.samples > 0).then(|| error.psnr());
        let positions =
            distortion.positions.iter().enumerate().map(|(index, position)| PositionScore {
                at: position.at,
                weight: position.weight,
                synthesized: position.is_synthesized,
                psnr: psnr(distortion.mean_at(index, |sample| sample.luma_mse)),
                ssim: (detail == Detail::All)
                    .then(|| distortion.mean_at(index, |sample| sample.ssim)),
                psnr_temporal: temporal(distortion.mean_at(index, |sample| sample.flicker_mse)),
            });
        Self {
            frames: distortion.frames,
            kbps,
            sound_kbps: None,
            psnr: psnr(distortion.mse()),
            psnr_synthesized: distortion.synthesized_mse().map(psnr),
            psnr_chroma: psnr(distortion.mean(|sample| sample.chroma_mse)),
            psnr_depth: measured(distortion.depth),
            psnr_shader: measured(distortion.shader),
            ssim: (detail == Detail::All).then(|| distortion.mean(|sample| sample.ssim)),
            psnr_temporal: temporal(distortion.mean(|sample| sample.flicker_mse)),
            iv_psnr: None,
            by_frame: Vec::new(),
            depths: depth_scores(&distortion),
            streams,
            positions: positions.collect(),
            over_time: distortion.over_time,
            places: distortion.positions,
            stills,
        }
    }
}

fn depth_scores(distortion: &Distortion) -> Vec<DepthScore> {
    let mut ranges = [(0.0, 0.0); DEPTH_RANGES];
    for (sample, position) in distortion.sums.iter().zip(&distortion.positions) {
        for ((sum, samples), error) in ranges.iter_mut().zip(&sample.by_depth) {
            *sum += position.weight * error.sum as f64;
            *samples += position.weight * error.samples as f64;
        }
    }
    let total: f64 = ranges.iter().map(|(_, samples)| samples).sum();
    let seen = (0..).step_by(DEPTH_STEP).zip(ranges).filter(|(_, (_, samples))| *samples > 0.0);
    seen.map(|(depth, (sum, samples))| DepthScore {
        depth,
        share: samples / total,
        psnr: psnr(sum / samples),
    })
    .collect()
}
