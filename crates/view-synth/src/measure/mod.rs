//! The measure: what coded views render at each viewing position, against what the originals render there.
//!
//! Its API is internal to Viewbits, and may change in any release.

mod difference;
mod distortion;
mod frames;
mod pictures;
mod viewing;

use mvd::Camera;
use parallel::Progress;

use difference::Difference;
pub use difference::{DEPTH_RANGES, DEPTH_STEP};
pub use distortion::{Distortion, Sample, columns_of, frames_per_column, weighted_mean};
pub use frames::{Footage, ViewFrame, pair};
pub use pictures::{PictureMetric, render_both};
pub use viewing::{Geometry, MAX_BETWEEN, Position, Viewing};

use crate::{Error, Pair, Source, SquaredError};

/// What to measure. Each takes longer than the one before it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    /// The error of luma.
    Luma,
    /// Those of chroma, of depth and of a single view's shader too.
    Chroma,
    /// SSIM, flicker and the error by depth too.
    All,
}

/// The original and the coded views of one frame.
pub type BothViews = [Vec<ViewFrame>; 2];

/// Measures the luma of every `step`th frame.
pub fn measure_luma<F: Footage>(
    playbacks: [F; 2],
    step: usize,
    viewing: &Viewing,
    progress: &dyn Progress,
) -> Result<Distortion, F::Error> {
    measure(playbacks, (step, Detail::Luma), viewing, progress, |_, _| {})
}

/// Measures every `step`th frame, and hands its weighted luma error and its views on to `keep`. One
/// frame is decoded while another is rendered.
pub fn measure<F: Footage>(
    [mut original, mut coded]: [F; 2],
    (step, detail): (usize, Detail),
    viewing: &Viewing,
    progress: &dyn Progress,
    mut keep: impl FnMut(f64, BothViews),
) -> Result<Distortion, F::Error> {
    let (positions, frames) = (viewing.positions(), original.frames().min(coded.frames()));
    let mut distortion = Distortion::new(positions, frames.div_ceil(step));
    let parallax = original.cameras().parallax();
    let mut before: Vec<_> = positions.iter().map(|_| None).collect();
    let (mut current, mut frame) = (next_views(&mut original, &mut coded)?, 0);
    while let Some(views) = current {
        let cameras = positions.iter().map(|position| position.camera(&original, frame));
        let cameras = cameras.collect::<mvd::Result<Vec<_>>>()?;
        let measure = || -> Result<_, Error> {
            let samples = measure_frame(&views, (positions, &cameras), detail, &mut before)?;
            Ok((
                samples,
                (detail != Detail::Luma).then(|| unrendered(&views, parallax)).transpose()?,
            ))
        };
        let (next, measured) = parallel::both(
            || next_views(&mut original, &mut coded),
            || (frame % step == 0).then(measure),
        );
        if let Some((samples, unrendered)) = measured.transpose()? {
            let errors = positions.iter().zip(&samples).map(|(at, it)| at.weight * it.luma_mse);
            keep(errors.sum(), views);
            distortion.push(&samples);
            let [depth, shader] = unrendered.unwrap_or_default();
            distortion.depth += depth;
            distortion.shader += shader;
        }
        (current, frame) = (next?, frame + 1);
        progress.advance(1);
    }
    Ok(distortion)
}

/// `None` once either has ended.
fn next_views<F: Footage>(original: &mut F, coded: &mut F) -> Result<Option<BothViews>, F::Error> {
    let (coded, original) = parallel::both(|| coded.next_frame(), || original.next_frame());
    let Some(coded) = coded? else { return Ok(None) };
    Ok(original?.map(|original| [original, coded]))
}

/// The errors that need no viewpoint: of the depth maps, and in the shader of a single view.
fn unrendered(
    [original, coded]: &BothViews,
    parallax: Option<f64>,
) -> Result<[SquaredError; 2], Error> {
    let depths = original.iter().zip(coded).map(|(a, b)| SquaredError::between(&a.depth, &b.depth));
    let shader = parallax.map(|pixels| {
        crate::shader_error(&original[0].source(false), &coded[0].source(false), pixels)
    });
    Ok([depths.sum::<Result<_, _>>()?, shader.transpose()?.unwrap_or_default()])
}

/// `cameras` are those of the `positions`, and `before` their differences in the last frame.
fn measure_frame(
    [original, coded]: &BothViews,
    (positions, cameras): (&[Position], &[Camera]),
    detail: Detail,
    before: &mut [Option<Difference>],
) -> Result<Vec<Sample>, Error> {
    if detail == Detail::All {
        return parallel::try_each((positions, cameras, before), |(position, camera, before)| {
            look_closely([original, coded], position.left, camera, before)
        });
    }
    let by_pair = parallel::try_each(0..original.len(), |left| -> Result<Vec<_>, Error> {
        let between: Vec<usize> =
            (0..positions.len()).filter(|&index| positions[index].left == left).collect();
        if between.is_empty() {
            return Ok(Vec::new());
        }
        let cameras: Vec<Camera> = between.iter().map(|&index| cameras[index]).collect();
        let [original, coded] =
            [original, coded].map(|views| pair(views, left, detail != Detail::Luma));
        Ok(between.into_iter().zip(crate::compare(&original?, &coded?, &cameras)?).collect())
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
) -> Result<Sample, Error> {
    let [original, coded] =
        [pair(views[0], left, true)?, pair(views[1], left, true)?].map(|pair| pair.render(camera));
    let planes = original.chroma().into_iter().flatten().zip(coded.chroma().into_iter().flatten());
    let chroma =
        planes.map(|(a, b)| SquaredError::between(a, b)).sum::<crate::Result<SquaredError>>()?;
    let [near, far] = [left, (left + 1).min(views[0].len() - 1)]
        .map(|view| &views[0][view])
        .map(|it| Source::luma(&it.depth, &it.depth, it.camera));
    let (original, coded) = (original.luma(), coded.luma());
    let difference = Difference::new(original, coded);
    let sample = Sample {
        luma_mse: SquaredError::between(original, coded)?.mse(),
        chroma_mse: chroma.mse(),
        ssim: crate::ssim(original, coded)?,
        flicker_mse: before.as_ref().map_or(0.0, |before| difference.flicker(before)),
        by_depth: difference.by_depth(&Pair::new(near, far)?.render_luma(camera)),
    };
    *before = Some(difference);
    Ok(sample)
}
