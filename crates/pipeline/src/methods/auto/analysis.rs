//! One look at the sources, which serves every pass.

use std::num::NonZeroUsize;

use avc::Estimate;
use hosts::builtin::StreamAnalyzer;
use hosts::{Kind, Stream};
use vsd_model::WeightMap;

use super::sampling::judged_plane;
use super::spool::Spool;
use crate::Result;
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
        let (scene, config, unit) = (session.scene, super::config(session, stream), unit(session)?);
        let mut analysis = Self {
            stream: stream.clone(),
            estimates: Spool::new(session.scratch.clone(), &config)?,
            weights: Spool::new(session.scratch.clone(), &config)?,
            complexity: 0.0,
        };
        let mut textures = stream.readers(scene, Kind::Texture)?;
        let mut analyzer = StreamAnalyzer::new(scene, stream, &config)?;
        while let Some((group, estimates)) = analyzer.next_group()? {
            for (info, estimates) in group.schedule.pictures.iter().zip(estimates) {
                let id = info.id;
                let sensitivity = session.rig(id.instant)?.sensitivity(stream.views[id.view]);
                let weights = match stream.kind {
                    Kind::Texture => vec![(sensitivity.texture / unit) as f32; estimates.len()],
                    Kind::Depth => {
                        let texture =
                            judged_plane(Kind::Texture.read(&mut textures[id.view], id.instant)?);
                        let sums =
                            WeightMap::new(texture.view(), sensitivity)?.block_sums(MACROBLOCK);
                        // As if flat texture had a slope of one level a pixel: it is never quite flat.
                        let floor = 4.0 * sensitivity.depth;
                        sums.iter().map(|sum| saturated((sum / 256.0 + floor) / unit)).collect()
                    }
                };
                analysis.weights.write(id, &weights)?;
                analysis.estimates.write(id, &estimates)?;
                let errors: f64 = estimates.iter().map(|estimate| f64::from(estimate.best)).sum();
                analysis.complexity += errors * 0.5_f64.powi(info.level.into());
            }
            session.progress.advance(group.pictures.len() as u64);
        }
        Ok(analysis)
    }
}

/// The gradient model's weight of a depth block grows without bound, where the real cost levels off
/// once pixels move past the texture's detail.
fn saturated(weight: f64) -> f32 {
    2.0 * weight.powf(0.7) as f32
}

/// A slope for the first draft. A poor guess costs another draft, and nothing else.
pub(super) fn guess_slope(analyses: &[Analysis], bits: f64) -> f64 {
    let textures = analyses.iter().filter(|analysis| analysis.stream.kind == Kind::Texture);
    let complexity: f64 = textures.map(|analysis| analysis.complexity).sum();
    21.5 + 8.0 * (complexity.max(1.0) / bits).ln()
}
