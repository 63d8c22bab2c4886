//! Metrics that take whole rendered pictures.

use mvd::Picture;
use parallel::Progress;

use super::{Footage, Position, next_views, pair, weighted_mean};
use crate::{Error, SquaredError};

/// A figure for one picture against its original.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PictureMetric {
    /// The luma's PSNR.
    Psnr,
    /// The luma's [`ssim`](crate::ssim).
    Ssim,
    /// [`iv_psnr`](crate::iv_psnr).
    IvPsnr,
}

impl PictureMetric {
    fn of(self, [original, coded]: &[Picture; 2]) -> Result<f64, Error> {
        match self {
            Self::Psnr => Ok(SquaredError::between(original.luma(), coded.luma())?.psnr()),
            Self::Ssim => crate::ssim(original.luma(), coded.luma()),
            Self::IvPsnr => crate::iv_psnr(original, coded),
        }
    }

    /// For each frame, its weighted mean over `positions`. Empty if none of them has weight.
    pub fn by_frame<F: Footage>(
        self,
        playbacks: [F; 2],
        positions: &[Position],
        progress: &dyn Progress,
    ) -> Result<Vec<f64>, F::Error> {
        let mut means = Vec::new();
        render_both(playbacks, (positions, self == Self::IvPsnr), progress, |pictures| {
            let figures = parallel::try_each(&pictures, |both| self.of(both))?;
            means.extend(weighted_mean(positions.iter().map(|it| it.weight).zip(figures)));
            Ok(())
        })?;
        Ok(means)
    }
}

/// Hands `take` each frame in turn: for each position, what the original and the coded views render.
pub fn render_both<F: Footage>(
    [mut original, mut coded]: [F; 2],
    (positions, with_chroma): (&[Position], bool),
    progress: &dyn Progress,
    mut take: impl FnMut(Vec<[Picture; 2]>) -> Result<(), F::Error>,
) -> Result<(), F::Error> {
    for frame in 0.. {
        let Some(views) = next_views(&mut original, &mut coded)? else { break };
        let cameras = positions.iter().map(|position| position.camera(&original, frame));
        let cameras = cameras.collect::<mvd::Result<Vec<_>>>()?;
        take(parallel::try_each((positions, &cameras), |(position, camera)| {
            let render =
                |views| pair(views, position.left, with_chroma).map(|it| it.render(camera));
            Ok::<_, Error>([render(&views[0])?, render(&views[1])?])
        })?)?;
        progress.advance(1);
    }
    Ok(())
}
