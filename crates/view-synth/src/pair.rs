//! Whole pictures: rendered, or compared without being stored, with rows in parallel.

use std::{array, slice};

use mvd::{Camera, Picture, Plane, Size};

use crate::metrics::squared_difference;
use crate::rows::{Component, RowRenderer, Target, View};
use crate::simd::Simd;
use crate::{
    PictureError, Result, Source, SquaredError, check_dimensions, check_range, check_size,
};

/// The rows that a thread takes at a time.
const BAND: usize = 32;

/// Two views of one instant, from which the viewpoints between them are rendered.
///
/// A camera's own position renders as that camera's texture. A viewpoint beyond the two is
/// extrapolated from the nearer. Either all cameras have a [`Pose`](mvd::Pose), or none has.
#[derive(Clone, Copy, Debug)]
pub struct Pair<'a> {
    sources: [Source<'a>; 2],
    fallback: Option<Source<'a>>,
    is_single: bool,
}

impl<'a> Pair<'a> {
    /// Pairs two views, whose planes must agree in size.
    pub fn new(left: Source<'a>, right: Source<'a>) -> Result<Self> {
        let size = left.luma.size();
        check_dimensions(size)?;
        left.check(size)?;
        right.check(size)?;
        Ok(Self { sources: [left, right], fallback: None, is_single: false })
    }

    /// One view in place of two. The background is stretched over all that it does not show.
    pub fn single(source: Source<'a>) -> Result<Self> {
        Ok(Self { is_single: true, ..Self::new(source, source)? })
    }

    /// Adds a view from further away, which shows where masks leave both of the pair with nothing.
    pub fn with_fallback(mut self, fallback: Source<'a>) -> Result<Self> {
        fallback.check(self.size())?;
        self.fallback = Some(fallback);
        Ok(self)
    }

    /// What `camera` would see. It has chroma if both sources do.
    pub fn render(&self, camera: &Camera) -> Picture {
        self.render_each(slice::from_ref(camera)).pop().expect("there is one for each camera")
    }

    /// What each of `cameras` would see. They share work, so this is faster than one at a time.
    pub fn render_each(&self, cameras: &[Camera]) -> Vec<Picture> {
        let mut chroma = self.chroma().into_iter().flat_map(|chroma| render(chroma, cameras));
        let picture = |[luma]: [Plane; 1]| match chroma.next() {
            Some([cb, cr]) => Picture::yuv420(luma, cb, cr).expect("the sizes are the sources'"),
            None => Picture::gray(luma),
        };
        render(self.luma(), cameras).into_iter().map(picture).collect()
    }

    /// The luma of what `camera` would see.
    pub fn render_luma(&self, camera: &Camera) -> Plane {
        let [luma] = render(self.luma(), slice::from_ref(camera)).remove(0);
        luma
    }

    fn size(&self) -> Size {
        self.sources[0].luma.size()
    }

    fn luma(&self) -> Component<'a, 1> {
        let view = |source: Source<'a>| View { source, planes: [source.luma], subsampling: 1 };
        Component {
            views: self.sources.map(view),
            fallback: self.fallback.map(view),
            is_single: self.is_single,
        }
    }

    fn chroma(&self) -> Option<Component<'a, 2>> {
        let view = |source: Source<'a>| {
            Some(View { source, planes: source.chroma?.each_ref(), subsampling: 2 })
        };
        let [left, right] = self.sources.map(view);
        Some(Component {
            views: [left?, right?],
            fallback: self.fallback.and_then(view),
            is_single: self.is_single,
        })
    }
}

/// The error at each of `cameras` between what `coded` and `original` render there.
///
/// Chroma is compared if all four sources have it. No picture is stored, and viewpoints share
/// work, so pass all that lie between the two views at once.
pub fn compare(
    original: &Pair<'_>,
    coded: &Pair<'_>,
    cameras: &[Camera],
) -> Result<Vec<PictureError>> {
    check_size("the coded view", coded.size(), original.size())?;
    let luma = rendered_errors(original.luma(), coded.luma(), cameras);
    let chroma = Option::zip(original.chroma(), coded.chroma())
        .map(|(original, coded)| rendered_errors(original, coded, cameras));
    Ok(picture_errors(luma, chroma))
}

/// The error at each of `cameras` between what `coded` renders there and a picture at hand.
///
/// This takes half the time of [`compare`] when the references are rendered once and used often.
/// Chroma is compared if both sources and all references have it.
pub fn compare_with_pictures(
    references: &[Picture],
    coded: &Pair<'_>,
    cameras: &[Camera],
) -> Result<Vec<PictureError>> {
    let count = cameras.len();
    check_range("the number of references", references.len(), count, count)?;
    for reference in references {
        check_size("a reference", reference.size(), coded.size())?;
    }
    let luma: Vec<_> = references.iter().map(|picture| [picture.luma()]).collect();
    let chroma: Option<Vec<_>> =
        (references.iter()).map(|picture| Some(picture.chroma()?.each_ref())).collect();
    let luma = stored_errors(&luma, coded.luma(), cameras);
    let chroma = Option::zip(chroma, coded.chroma())
        .map(|(references, coded)| stored_errors(&references, coded, cameras));
    Ok(picture_errors(luma, chroma))
}

fn render<const N: usize>(component: Component<'_, N>, cameras: &[Camera]) -> Vec<[Plane; N]> {
    let (size, targets) = (component.size(), targets(&component, cameras));
    let blank = |_| array::from_fn(|_| Plane::filled(size, 0));
    let mut pictures: Vec<[Plane; N]> = cameras.iter().map(blank).collect();
    let mut chunks: Vec<_> = (pictures.iter_mut())
        .map(|planes| planes.each_mut().map(|it| it.data_mut().chunks_mut(BAND * size.width)))
        .collect();
    let mut next_band = || -> Vec<[&mut [u8]; N]> {
        chunks.iter_mut().map(|it| it.each_mut().map(|it| it.next().unwrap_or_default())).collect()
    };
    let bands: Vec<_> = (0..size.height.div_ceil(BAND)).map(|band| (band, next_band())).collect();
    parallel::each_with(
        bands,
        || RowRenderer::new(component, Simd::chosen()),
        |renderer, (band, mut outputs)| {
            for (offset, y) in rows_of(band, size).enumerate() {
                for (planes, target) in outputs.iter_mut().zip(&targets) {
                    for (plane, row) in planes.iter_mut().zip(renderer.render(target, y)) {
                        plane[offset * size.width..][..size.width].copy_from_slice(row);
                    }
                }
            }
        },
    );
    pictures
}

fn rendered_errors<const N: usize>(
    original: Component<'_, N>,
    coded: Component<'_, N>,
    cameras: &[Camera],
) -> Vec<SquaredError> {
    let targets = targets(&original, cameras);
    let new_renderer = || RowRenderer::new(original, Simd::chosen());
    sum_errors(coded, cameras, new_renderer, |renderer, index, y| {
        renderer.render(&targets[index], y)
    })
}

fn stored_errors<const N: usize>(
    references: &[[&Plane; N]],
    coded: Component<'_, N>,
    cameras: &[Camera],
) -> Vec<SquaredError> {
    sum_errors(
        coded,
        cameras,
        || references,
        |references, index, y| references[index].map(|plane| plane.row(y)),
    )
}

/// Sums the error at each camera against the rows that `reference(state, camera's index, y)` gives.
fn sum_errors<const N: usize, State>(
    coded: Component<'_, N>,
    cameras: &[Camera],
    new_state: impl Fn() -> State + Sync,
    reference: impl Fn(&mut State, usize, usize) -> [&[u8]; N] + Sync,
) -> Vec<SquaredError> {
    let (size, simd, targets) = (coded.size(), Simd::chosen(), targets(&coded, cameras));
    let bands: Vec<Vec<u64>> = parallel::each_with(
        0..size.height.div_ceil(BAND),
        || (RowRenderer::new(coded, simd), new_state()),
        |(renderer, state), band| {
            let mut sums = vec![0; targets.len()];
            for y in rows_of(band, size) {
                for (index, target) in targets.iter().enumerate() {
                    let rows = renderer.render(target, y).into_iter();
                    for (row, expected) in rows.zip(reference(state, index, y)) {
                        sums[index] += squared_difference(row, expected, simd);
                    }
                }
            }
            sums
        },
    );
    let total = |index: usize| SquaredError {
        sum: bands.iter().map(|sums| sums[index]).sum(),
        samples: (N * size.area()) as u64,
    };
    (0..cameras.len()).map(total).collect()
}

fn targets<const N: usize>(component: &Component<'_, N>, cameras: &[Camera]) -> Vec<Target> {
    if component.is_rectified() {
        cameras.iter().map(|camera| component.target(camera)).collect()
    } else {
        parallel::each(cameras, |camera| component.target(camera))
    }
}

fn rows_of(band: usize, size: Size) -> std::ops::Range<usize> {
    band * BAND..size.height.min((band + 1) * BAND)
}

fn picture_errors(luma: Vec<SquaredError>, chroma: Option<Vec<SquaredError>>) -> Vec<PictureError> {
    let mut chroma = chroma.into_iter().flatten();
    let with_chroma = |luma| PictureError { luma, chroma: chroma.next().unwrap_or_default() };
    luma.into_iter().map(with_chroma).collect()
}
