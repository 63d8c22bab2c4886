//! The measure: what coded views render at each viewing position, against what the originals render there.

mod difference;
mod distortion;

use mvd::Camera;
use view_synth::{Pair, Source, SquaredError};

use difference::Difference;
pub(crate) use difference::{DEPTH_RANGES, DEPTH_STEP};
use distortion::Sample;
pub(crate) use distortion::{Distortion, frames_per_column, weighted_mean};

use crate::playback::{Playback, ViewFrame, pair};
use crate::viewing::{Position, Viewing};
use crate::{Progress, Result, parallel};

/// What to measure. Each takes longer than the one before it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Detail {
    Luma,
    Chroma,
    /// SSIM, flicker and the error by depth too.
    All,
}

/// The original and the coded views of one frame.
pub(crate) type BothViews = [Vec<ViewFrame>; 2];

/// Measures the luma of every `step`th frame.
pub(crate) fn measure_luma(
    playbacks: [Playback; 2],
    step: usize,
    viewing: &Viewing,
    progress: &dyn Progress,
) -> Result<Distortion> {
    measure(playbacks, (step, Detail::Luma), viewing, progress, drop)
}

/// Measures every `step`th frame, and hands each frame's views on to `keep`. One frame is decoded
/// while another is rendered.
pub(crate) fn measure(
    [mut original, mut coded]: [Playback; 2],
    (step, detail): (usize, Detail),
    viewing: &Viewing,
    progress: &dyn Progress,
    mut keep: impl FnMut(BothViews),
) -> Result<Distortion> {
    let (positions, frames) = (viewing.positions(), original.frames().min(coded.frames()));
    let mut distortion = Distortion::new(positions, frames.div_ceil(step));
    let mut before: Vec<_> = positions.iter().map(|_| None).collect();
    let (mut current, mut frame) = (next_views(&mut original, &mut coded)?, 0);
    while let Some(views) = current {
        let cameras = positions.iter().map(|position| position.camera(&original, frame));
        let cameras = cameras.collect::<Result<Vec<_>>>()?;
        let measure = || measure_frame(&views, (positions, &cameras), detail, &mut before);
        let (next, samples) = parallel::both(
            || next_views(&mut original, &mut coded),
            || (frame % step == 0).then(measure),
        );
        if let Some(samples) = samples {
            distortion.push(&samples?);
        }
        keep(views);
        (current, frame) = (next?, frame + 1);
        progress.advance(1);
    }
    Ok(distortion)
}

/// `None` once either has ended.
fn next_views(original: &mut Playback, coded: &mut Playback) -> Result<Option<BothViews>> {
    let (coded, original) = parallel::both(|| coded.next_frame(), || original.next_frame());
    let Some(coded) = coded? else { return Ok(None) };
    Ok(original?.map(|original| [original, coded]))
}

/// `cameras` are those of the `positions`, and `before` their differences in the last frame.
fn measure_frame(
    [original, coded]: &BothViews,
    (positions, cameras): (&[Position], &[Camera]),
    detail: Detail,
    before: &mut [Option<Difference>],
) -> Result<Vec<Sample>> {
    if detail == Detail::All {
        return parallel::each((positions, cameras, before), |(position, camera, before)| {
            look_closely([original, coded], position.left, camera, before)
        });
    }
    let by_pair = parallel::each(0..original.len(), |left| {
        let between: Vec<usize> =
            (0..positions.len()).filter(|&index| positions[index].left == left).collect();
        if between.is_empty() {
            return Ok(Vec::new());
        }
        let cameras: Vec<Camera> = between.iter().map(|&index| cameras[index]).collect();
        let [original, coded] =
            [original, coded].map(|views| pair(views, left, detail != Detail::Luma));
        Ok(between.into_iter().zip(view_synth::compare(&original?, &coded?, &cameras)?).collect())
    })?;
    let mut samples = vec![Sample::default(); positions.len()];
    for (index, error) in by_pair.into_iter().flatten() {
        samples[index].luma_mse = error.luma.mse();
        samples[index].chroma_mse = error.chroma.mse();
    }
    Ok(samples)
}

/// All measures at one position.
fn look_closely(
    views: [&[ViewFrame]; 2],
    left: usize,
    camera: &Camera,
    before: &mut Option<Difference>,
) -> Result<Sample> {
    let [original, coded] =
        [pair(views[0], left, true)?, pair(views[1], left, true)?].map(|pair| pair.render(camera));
    let planes = original.chroma().into_iter().flatten().zip(coded.chroma().into_iter().flatten());
    let chroma = planes
        .map(|(a, b)| SquaredError::between(a, b))
        .sum::<view_synth::Result<SquaredError>>()?;
    let [near, far] = [left, (left + 1).min(views[0].len() - 1)]
        .map(|view| &views[0][view])
        .map(|it| Source::luma(&it.depth, &it.depth, it.camera));
    let (original, coded) = (original.luma(), coded.luma());
    let difference = Difference::new(original, coded);
    let sample = Sample {
        luma_mse: SquaredError::between(original, coded)?.mse(),
        chroma_mse: chroma.mse(),
        ssim: view_synth::ssim(original, coded)?,
        flicker_mse: before.as_ref().map_or(0.0, |before| difference.flicker(before)),
        by_depth: difference.by_depth(&Pair::new(near, far)?.render_luma(camera)),
    };
    *before = Some(difference);
    Ok(sample)
}
