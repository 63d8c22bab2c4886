//! One look at the sources, which serves every pass.

use std::num::NonZeroUsize;
use std::ops::Range;

use avc::{Estimate, Group, PictureInfo, Schedule};
use hosts::builtin::StreamAnalyzer;
use hosts::{Kind, Stream};
use mvd::{Picture, Scene, VideoReader};
use vsd_model::WeightMap;

use super::sampling::judged_plane;
use crate::Result;
use crate::methods::spool::Spool;
use crate::parallel::{both, each};
use crate::session::Session;

const MACROBLOCK: NonZeroUsize = NonZeroUsize::new(16).unwrap();

/// What is known of one stream before it is coded.
pub(super) struct Analysis {
    pub(super) stream: Stream,
    pub(super) estimates: Spool<Estimate>,
    /// What a squared error in each macroblock costs in its own instant's views, in the [`unit`].
    pub(super) weights: Spool<f32>,
    /// The prediction errors of all macroblocks, those deep in the hierarchy counting less.
    complexity: f64,
}

/// The weight of an average view's texture error. Slopes are in this unit, so that they read as QPs.
pub(super) fn unit(session: &Session<'_>) -> Result<f64> {
    let (rig, views) = (session.rig(0)?, session.scene.views().len());
    Ok((0..views).map(|view| rig.sensitivity(view).texture).sum::<f64>() / views as f64)
}

impl Analysis {
    pub(super) fn new(session: &Session<'_>, stream: &Stream) -> Result<Self> {
        let (scene, config) = (session.scene, super::config(session, stream));
        let mut analysis = Self::empty(session, stream)?;
        let mut textures = stream.readers(scene, Kind::Texture)?;
        let mut analyzer = StreamAnalyzer::new(scene, stream, &config)?;
        for group in Schedule::new(&config)? {
            let (estimates, weights) =
                both(|| analyzer.next_group(), || weigh(session, stream, &group, &mut textures));
            let estimates = estimates?.into_iter().flat_map(|(_, estimates)| estimates);
            for ((info, estimates), weights) in group.pictures.iter().zip(estimates).zip(weights?) {
                analysis.weights.write(info.id, &weights)?;
                analysis.estimates.write(info.id, &estimates)?;
                let errors: u64 = estimates.iter().map(|estimate| u64::from(estimate.best)).sum();
                analysis.complexity += errors as f64 * 0.5_f64.powi(info.level.into());
            }
            session.progress.advance(group.pictures.len() as u64);
        }
        Ok(analysis)
    }

    /// The part for `session`, whose scene is these `bands` of macroblock rows.
    pub(super) fn of_bands(&self, session: &Session<'_>, bands: &[Range<usize>]) -> Result<Self> {
        fn keep<T: Copy>(all: &[T], columns: usize, bands: &[Range<usize>]) -> Vec<T> {
            let band = |rows: &Range<usize>| &all[rows.start * columns..rows.end * columns];
            bands.iter().map(band).collect::<Vec<_>>().concat()
        }
        let config = super::config(session, &self.stream);
        let (mut part, columns) = (Self::empty(session, &self.stream)?, config.macroblocks().0);
        for PictureInfo { id, .. } in Schedule::new(&config)?.flat_map(|group| group.pictures) {
            part.estimates.write(id, &keep(&self.estimates.read(id)?, columns, bands))?;
            part.weights.write(id, &keep(&self.weights.read(id)?, columns, bands))?;
        }
        Ok(part)
    }

    fn empty(session: &Session<'_>, stream: &Stream) -> Result<Self> {
        let config = super::config(session, stream);
        Ok(Self {
            stream: stream.clone(),
            estimates: Spool::new(session.scratch.clone(), &config)?,
            weights: Spool::new(session.scratch.clone(), &config)?,
            complexity: 0.0,
        })
    }
}

/// The weights of each of a group's pictures. `textures` read the stream's views.
fn weigh(
    session: &Session<'_>,
    stream: &Stream,
    group: &Group,
    textures: &mut [VideoReader],
) -> Result<Vec<Vec<f32>>> {
    let (unit, (columns, rows)) = (unit(session)?, session.config(stream).macroblocks());
    let read = |reader: &mut VideoReader| -> Result<Vec<Picture>> {
        let instants = group.instants.clone().filter(|_| stream.kind == Kind::Depth);
        instants.map(|instant| Ok(Kind::Texture.read(reader, instant)?)).collect()
    };
    let textures = each(textures, read)?;
    each(&group.pictures, |&PictureInfo { id, .. }| {
        let sensitivity = session.rig(id.instant)?.sensitivity(stream.views[id.view]);
        if stream.kind == Kind::Texture {
            return Ok(vec![(sensitivity.texture / unit) as f32; columns * rows]);
        }
        let texture = judged_plane(&textures[id.view][id.instant - group.instants.start])?;
        let mut sums = WeightMap::new(texture.view(), sensitivity)?.block_sums(MACROBLOCK);
        if let Some(share) = vertical_share(session.scene, stream.views[id.view], id.instant) {
            let columns = texture.view().reversed_axes().as_standard_layout().into_owned();
            let down = WeightMap::new(columns.view(), sensitivity)?.block_sums(MACROBLOCK);
            sums.zip_mut_with(&down.t(), |across, down| *across += share * (down - *across));
        }
        // As if flat texture had a slope of one level a pixel: it is never quite flat.
        let floor = 4.0 * sensitivity.depth;
        Ok(sums.iter().map(|sum| saturated((sum / 256.0 + floor) / unit)).collect())
    })
}

/// For cameras that are not rectified, how much of the squared movement that an error in depth
/// causes is up or down. It is taken in the middle of the picture, towards a neighbour.
fn vertical_share(scene: &Scene, view: usize, instant: usize) -> Option<f64> {
    let camera = Some(scene.camera(view, instant)).filter(|camera| camera.pose.is_some())?;
    let projection = camera.projection_to(&scene.camera(view.checked_sub(1).unwrap_or(1), instant));
    let [x, y] = [scene.size().width, scene.size().height].map(|side| side as f64 / 2.0);
    let (far, near) = projection.at(x, y, 0).zip(projection.at(x, y, u8::MAX))?;
    let [across, down] = [near.0 - far.0, near.1 - far.1].map(|pixels| pixels * pixels);
    (down > 0.0).then(|| down / (across + down))
}

/// The gradient model's weight of a depth block grows without bound, where the real cost levels off
/// once pixels move past the texture's detail.
fn saturated(weight: f64) -> f32 {
    2.0 * (weight as f32).powf(0.7)
}

/// A slope for the first draft. A poor guess costs another draft, and nothing else.
pub(super) fn guess_slope(analyses: &[Analysis], bits: f64) -> f64 {
    let textures = analyses.iter().filter(|analysis| analysis.stream.kind == Kind::Texture);
    let complexity: f64 = textures.map(|analysis| analysis.complexity).sum();
    21.5 + 8.0 * (complexity.max(1.0) / bits).ln()
}
