//! Finds when the colour changes at the places where the depth does.
//!
//! Edges would not tell: estimated depth has them a few pixels off, so that a moving object fits it
//! better some frames away.

use std::ops::Range;

use super::{Finding, Mistake, named};
use crate::{Result, Scene, VideoFile};

/// The most frames by which depth is tried early and late.
const REACH: usize = 8;
/// Frames in a run that is looked at, and the most runs.
const RUN: usize = 33;
const RUNS: usize = 3;
/// About so many pairs of rows are read, and so many of their samples used.
const BANDS: usize = 96;
const SAMPLES: usize = 1 << 16;
/// The least change in depth that is an outline passing by, and how many a frame needs.
const OUTLINE: u8 = 8;
const LEAST_OUTLINES: usize = 16;
/// A change in luma counts up to this, so that a few strong ones do not decide.
const FULL_CHANGE: u8 = 32;
/// The fewest frames that can show a lag.
const LEAST_FRAMES: usize = 8;
/// The gain that a lag needs, over the root of the number of frames. Sound clips reach 0.3.
const LEAST_GAIN: f64 = 0.5;
/// Neighbouring frames are alike, so with fewer than these it needs more in proportion.
const ENOUGH_FRAMES: f64 = 24.0;
/// And so much more where the rate varies, since a sensor's depth then keeps its own time.
const UNEVEN_CAUTION: f64 = 2.0;

/// By how many frames the depth of `view` is late, if it plainly is; early is negative.
pub(super) fn lag(scene: &Scene, view: usize) -> Result<Option<isize>> {
    let (height, frames) = (scene.size().height, scene.frames());
    let tops = (0..height).step_by(height.div_ceil(BANDS).next_multiple_of(2));
    let sample = scene.bands(&tops.map(|top| top..height.min(top + 2)).collect::<Vec<_>>())?;
    let view = &sample.views()[view];
    let caution = if scene.times().is_some() { UNEVEN_CAUTION } else { 1.0 };
    // A clip may start still, and a dropped frame shows only after it.
    let runs = (frames / RUN).clamp(1, RUNS);
    for run in 0..runs {
        let start = frames.saturating_sub(RUN) * run / (runs - 1).max(1);
        let run = start..frames.min(start + RUN);
        let lag =
            best_lag(&changes(&view.texture, run.clone())?, &changes(&view.depth, run)?, caution);
        if lag.is_some() {
            return Ok(lag);
        }
    }
    Ok(None)
}

/// How much some samples change from each of `frames` to the next.
fn changes(video: &VideoFile, frames: Range<usize>) -> Result<Vec<Vec<u8>>> {
    let (mut reader, step) = (video.reader()?, video.size().area().div_ceil(SAMPLES));
    let read = |frame| Ok(reader.read_luma(frame)?.data().iter().step_by(step).copied().collect());
    let pictures: Vec<Vec<u8>> = frames.map(read).collect::<Result<_>>()?;
    let change = |it: &[Vec<u8>]| it[0].iter().zip(&it[1]).map(|(a, b)| a.abs_diff(*b)).collect();
    Ok(pictures.windows(2).map(change).collect())
}

fn best_lag(colour: &[Vec<u8>], depth: &[Vec<u8>], caution: f64) -> Option<isize> {
    let outlines: Vec<(usize, Vec<usize>)> = (depth.iter())
        .map(|changes| (0..changes.len()).filter(|&at| changes[at] >= OUTLINE).collect::<Vec<_>>())
        .enumerate()
        .filter(|(_, outline)| outline.len() >= LEAST_OUTLINES)
        .collect();
    // The 1 keeps noise from deciding where nothing moves.
    let weight = |change: u8| f64::from(1 + change.min(FULL_CHANGE));
    let fit = |outline: &[usize], frame: usize| {
        outline.iter().map(|&at| weight(colour[frame][at])).sum::<f64>()
    };
    let overall: Vec<f64> = colour.iter().map(|it| it.iter().map(|&it| weight(it)).sum()).collect();
    let in_step: Vec<f64> = outlines.iter().map(|(frame, it)| fit(it, *frame)).collect();
    let gain = |lag: isize| {
        // A frame that changes more all over, as after a longer pause, fits any outline better. So a
        // lag must also gain in the outline's share of its frame's change.
        let of_frame = |((frame, outline), in_step): (&(usize, Vec<usize>), &f64)| {
            let other = frame.checked_add_signed(-lag).filter(|&it| it < colour.len())?;
            let ratio = fit(outline, other) / in_step;
            Some((ratio - 1.0, ratio * overall[*frame] / overall[other] - 1.0))
        };
        let (plain, shared) = outlines.iter().zip(&in_step).filter_map(of_frame).unzip();
        Some((lag, steady_gain(shared, caution).and(steady_gain(plain, caution))?))
    };
    let lags = -(REACH as isize)..=REACH as isize;
    lags.filter_map(gain).max_by(|a, b| a.1.total_cmp(&b.1)).map(|(lag, _)| lag)
}

/// The mean of the middle half of the frames' `gains`, which a cut or a key frame does not sway,
/// if it is beyond chance and two frames in three gain.
fn steady_gain(mut gains: Vec<f64>, caution: f64) -> Option<f64> {
    let count = gains.len();
    gains.sort_by(f64::total_cmp);
    let middle = &gains[count / 4..count - count / 4];
    let mean = middle.iter().sum::<f64>() / middle.len() as f64;
    let needed =
        caution * LEAST_GAIN * (ENOUGH_FRAMES / count as f64).max(1.0) / (count as f64).sqrt();
    (count >= LEAST_FRAMES && gains[count / 3] > 0.0 && mean > needed).then_some(mean)
}

pub(super) fn finding(lag: isize, views: Vec<u32>) -> Finding {
    let frames = match lag.unsigned_abs() {
        1 => "about 1 frame".to_owned(),
        REACH => format!("{REACH} frames or more"),
        count => format!("about {count} frames"),
    };
    let (how, longer) = if lag > 0 { ("late", "depth") } else { ("early", "texture") };
    let message = format!(
        "the depth of {} seems to be out of step with its colour, {frames} {how}. Cut as many from \
         the start of the {longer}, or export both again without dropping or repeating frames",
        named(&views)
    );
    Finding { mistake: Mistake::OutOfStep, views, message }
}
