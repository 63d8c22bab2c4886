//! The measure: what coded views render at each viewing position, against what the originals render there.

use std::sync::Arc;

use mvd::{Camera, Scene};
use rayon::prelude::*;
use view_synth::{Pair, Source, SquaredError};

use crate::difference::{ByDepth, Difference};
use crate::playback::{Playback, ViewFrame};
use crate::viewing::{Position, Viewing};
use crate::{Progress, Result};

/// What to measure. Each takes longer than the one before it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Detail {
    Luma,
    Chroma,
    /// SSIM, flicker and the error by depth too.
    All,
}

/// One position in one frame. What was not measured is 0.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sample {
    pub(crate) luma_mse: f64,
    pub(crate) chroma_mse: f64,
    pub(crate) ssim: f64,
    pub(crate) flicker_mse: f64,
    pub(crate) by_depth: Option<Box<ByDepth>>,
}

/// The error at every viewing position in every frame.
#[derive(Clone, Debug)]
pub(crate) struct Distortion {
    pub(crate) positions: Vec<Position>,
    /// Indexed by frame, then position.
    pub(crate) samples: Vec<Vec<Sample>>,
    /// The original and the coded views of the first frame, kept with [`Detail::Chroma`].
    pub(crate) first_views: Option<Arc<[Vec<ViewFrame>; 2]>>,
}

impl Distortion {
    /// The luma MSE behind `psnr`.
    pub(crate) fn mse(&self) -> f64 {
        self.mean(|sample| sample.luma_mse)
    }

    /// The luma MSE behind `psnr_synthesized`, unless only cameras count.
    pub(crate) fn synthesized_mse(&self) -> Option<f64> {
        let synthesized =
            || self.positions.iter().enumerate().filter(|(_, position)| position.is_synthesized);
        let weight: f64 = synthesized().map(|(_, position)| position.weight).sum();
        let sum: f64 = synthesized()
            .map(|(index, at)| at.weight * self.mean_at(index, |sample| sample.luma_mse))
            .sum();
        (weight > 0.0).then(|| sum / weight)
    }

    /// The weighted mean over all frames and positions.
    pub(crate) fn mean(&self, value: fn(&Sample) -> f64) -> f64 {
        self.positions
            .iter()
            .enumerate()
            .map(|(index, position)| position.weight * self.mean_at(index, value))
            .sum()
    }

    /// The mean over all frames at one position.
    pub(crate) fn mean_at(&self, position: usize, value: fn(&Sample) -> f64) -> f64 {
        self.samples.iter().map(|frame| value(&frame[position])).sum::<f64>()
            / self.samples.len() as f64
    }
}

/// Measures all frames of `coded`, which has the views of `scene`.
pub(crate) fn measure(
    scene: &Scene,
    coded: Playback,
    viewing: &Viewing,
    detail: Detail,
    progress: &dyn Progress,
) -> Result<Distortion> {
    progress.stage("scoring", coded.frames() as u64);
    measure_every(1, [Playback::of_scene(scene)?, coded], viewing, detail, progress)
}

/// Measures every `step`th frame. One frame is decoded while another is rendered.
pub(crate) fn measure_every(
    step: usize,
    [mut original, mut coded]: [Playback; 2],
    viewing: &Viewing,
    detail: Detail,
    progress: &dyn Progress,
) -> Result<Distortion> {
    let positions = viewing.positions();
    let (mut samples, mut frame, mut first_views) = (Vec::new(), 0, None);
    let next_views = |original: &mut Playback, coded: &mut Playback| -> Result<_> {
        let Some(coded) = coded.next_frame()? else { return Ok(None) };
        Ok(original.next_frame()?.map(|original| [original, coded]))
    };
    let mut before: Vec<_> = positions.iter().map(|_| None).collect();
    let mut current = next_views(&mut original, &mut coded)?;
    while let Some(views) = current {
        let cameras = positions.iter().map(|position| position.camera(&original, frame));
        let cameras = cameras.collect::<Result<Vec<_>>>()?;
        let (next, measured) = rayon::join(
            || next_views(&mut original, &mut coded),
            || {
                (frame % step == 0)
                    .then(|| measure_frame(&views, (positions, &cameras), detail, &mut before))
            },
        );
        samples.extend(measured.transpose()?);
        if frame == 0 && detail == Detail::Chroma {
            first_views = Some(Arc::new(views));
        }
        (current, frame) = (next?, frame + 1);
        progress.advance(1);
    }
    Ok(Distortion { positions: positions.to_vec(), samples, first_views })
}

/// `cameras` are those of the `positions`, and `before` their differences in the last frame.
fn measure_frame(
    [original, coded]: &[Vec<ViewFrame>; 2],
    (positions, cameras): (&[Position], &[Camera]),
    detail: Detail,
    before: &mut [Option<Difference>],
) -> Result<Vec<Sample>> {
    if detail == Detail::All {
        let places = positions.par_iter().zip(cameras).zip(before);
        return places
            .map(|((at, camera), before)| look_closely([original, coded], at.left, camera, before))
            .collect();
    }
    let mut samples = vec![Sample::default(); positions.len()];
    for left in 0..original.len() {
        let between: Vec<usize> =
            (0..positions.len()).filter(|&index| positions[index].left == left).collect();
        if between.is_empty() {
            continue;
        }
        let cameras: Vec<Camera> = between.iter().map(|&index| cameras[index]).collect();
        let [original, coded] =
            [original, coded].map(|views| pair(views, left, detail != Detail::Luma));
        for (index, error) in
            between.into_iter().zip(view_synth::compare(&original?, &coded?, &cameras)?)
        {
            (samples[index].luma_mse, samples[index].chroma_mse) =
                (error.luma.mse(), error.chroma.mse());
        }
    }
    Ok(samples)
}

/// The view `left` and its neighbour on the right. Where both lack blocks, the nearest whole view fills in.
/// A scene's only view renders alone.
pub(crate) fn pair(views: &[ViewFrame], left: usize, with_chroma: bool) -> Result<Pair<'_>> {
    if let [view] = views {
        return Ok(Pair::single(view.source(with_chroma))?);
    }
    let pair = Pair::new(views[left].source(with_chroma), views[left + 1].source(with_chroma))?;
    let whole = (0..views.len()).filter(|&view| views[view].is_whole());
    Ok(match whole.min_by_key(|view| (2 * view).abs_diff(2 * left + 1)) {
        Some(view) if view != left && view != left + 1 => {
            pair.with_fallback(views[view].source(with_chroma))?
        }
        _ => pair,
    })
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
        by_depth: Some(Box::new(difference.by_depth(&Pair::new(near, far)?.render_luma(camera)))),
    };
    *before = Some(difference);
    Ok(sample)
}
