//! The measure: what coded views render at each viewing position, against what the originals render there.

use mvd::{Camera, Scene};
use rayon::prelude::*;
use view_synth::{Pair, SquaredError};

use crate::playback::{Playback, ViewFrame};
use crate::viewing::{Position, Viewing};
use crate::{Progress, Result};

/// What to measure. Each takes longer than the one before it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Detail {
    Luma,
    Chroma,
    Ssim,
}

/// One position in one frame. What was not measured is 0.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sample {
    pub(crate) luma_mse: f64,
    pub(crate) chroma_mse: f64,
    pub(crate) ssim: f64,
}

/// The error at every viewing position in every frame.
#[derive(Clone, Debug)]
pub(crate) struct Distortion {
    pub(crate) positions: Vec<Position>,
    /// Indexed by frame, then position.
    pub(crate) samples: Vec<Vec<Sample>>,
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
    let (mut samples, mut frame) = (Vec::new(), 0);
    let next_views = |original: &mut Playback, coded: &mut Playback| -> Result<_> {
        let Some(coded) = coded.next_frame()? else { return Ok(None) };
        Ok(original.next_frame()?.map(|original| [original, coded]))
    };
    let mut current = next_views(&mut original, &mut coded)?;
    while let Some(views) = current {
        let cameras = positions.iter().map(|position| position.camera(&original, frame));
        let cameras = cameras.collect::<Result<Vec<_>>>()?;
        let (next, measured) = rayon::join(
            || next_views(&mut original, &mut coded),
            || (frame % step == 0).then(|| measure_frame(&views, positions, &cameras, detail)),
        );
        samples.extend(measured.transpose()?);
        (current, frame) = (next?, frame + 1);
        progress.advance(1);
    }
    Ok(Distortion { positions: positions.to_vec(), samples })
}

/// `cameras` are those of the `positions`.
fn measure_frame(
    views: &[Vec<ViewFrame>; 2],
    positions: &[Position],
    cameras: &[Camera],
    detail: Detail,
) -> Result<Vec<Sample>> {
    let mut samples = vec![Sample::default(); positions.len()];
    for left in 0..views[0].len() - 1 {
        let between: Vec<usize> =
            (0..positions.len()).filter(|&index| positions[index].left == left).collect();
        if between.is_empty() {
            continue;
        }
        let cameras: Vec<Camera> = between.iter().map(|&index| cameras[index]).collect();
        let [original, coded] =
            views.each_ref().map(|views| pair(views, left, detail != Detail::Luma));
        for (index, sample) in
            between.into_iter().zip(compare(&original?, &coded?, &cameras, detail)?)
        {
            samples[index] = sample;
        }
    }
    Ok(samples)
}

/// The view `left` and its neighbour on the right.
pub(crate) fn pair(views: &[ViewFrame], left: usize, with_chroma: bool) -> Result<Pair<'_>> {
    Ok(Pair::new(views[left].source(with_chroma), views[left + 1].source(with_chroma))?)
}

fn compare(
    original: &Pair<'_>,
    coded: &Pair<'_>,
    cameras: &[Camera],
    detail: Detail,
) -> Result<Vec<Sample>> {
    let sample = |luma: SquaredError, chroma: SquaredError, ssim| Sample {
        luma_mse: luma.mse(),
        chroma_mse: chroma.mse(),
        ssim,
    };
    if detail != Detail::Ssim {
        let errors = view_synth::compare(original, coded, cameras)?;
        return Ok(errors.into_iter().map(|error| sample(error.luma, error.chroma, 0.0)).collect());
    }
    let with_ssim = |camera: &Camera| {
        let [original, coded] = [original, coded].map(|pair| pair.render(camera));
        let planes =
            original.chroma().into_iter().flatten().zip(coded.chroma().into_iter().flatten());
        let chroma =
            planes.map(|(a, b)| SquaredError::between(a, b)).sum::<view_synth::Result<_>>()?;
        let (original, coded) = (original.luma(), coded.luma());
        Ok(sample(
            SquaredError::between(original, coded)?,
            chroma,
            view_synth::ssim(original, coded)?,
        ))
    };
    cameras.par_iter().map(with_ssim).collect()
}
