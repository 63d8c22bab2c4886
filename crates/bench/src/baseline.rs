//! The baseline: each listed CRF pair coded again with x264, and scored with our renderer.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

use anyhow::Result;
use mvd::{Camera, Picture, Plane, Scene, VideoFile};
use rayon::prelude::*;
use report::{Curve, Point};
use view_synth::measure::{Position, Viewing};
use view_synth::{Pair, PictureError, Source, SquaredError, compare_with_pictures, shader_error};

use crate::Bench;
use crate::clip::{Clip, CrfPoint, kbps, read_points, read_view};
use crate::x264::{self, Job};

/// Coarser pairs lie under every budget.
const COARSEST_TEXTURE: u8 = 39;

/// Each stream's size in bytes, and its decoded video.
pub(crate) type Streams = BTreeMap<Job, (u64, VideoFile)>;

/// A texture CRF and a depth CRF.
pub(crate) type Crfs = (u8, u8);

pub(crate) struct Baseline {
    /// By rising rate.
    pub(crate) points: Vec<CrfPoint>,
    /// The CSV file that caches them.
    pub(crate) path: PathBuf,
}

impl Baseline {
    /// Measures the baseline, unless that was done with the same input, x264 and renderer.
    pub(crate) fn of(clip: &Clip, bench: &Bench) -> Result<Self> {
        let (scene, mut hasher) = (&clip.scene, DefaultHasher::new());
        let pairs: Vec<Crfs> =
            clip.listed.iter().map(CrfPoint::crfs).filter(|it| it.0 <= COARSEST_TEXTURE).collect();
        (x264::version()?, x264::SETTINGS, scene.size(), scene.fps()).hash(&mut hasher);
        pairs.iter().for_each(|pair| pair.hash(&mut hasher));
        hash_input(scene, &mut hasher)?;
        Self::cached("baseline", (clip, bench), hasher, |folder| {
            let code = |job: Job| {
                let (coded, video) = job.code_and_reconstruct((scene, job.input(scene)), folder)?;
                Ok((job, (coded.bytes, video)))
            };
            score(
                scene,
                &jobs(scene, &pairs).into_par_iter().map(code).collect::<Result<_>>()?,
                &pairs,
            )
        })
    }

    /// The points that `measure` finds in a scratch folder, unless it has done so with the same
    /// renderer and all that `hasher` has seen.
    pub(crate) fn cached(
        name: &str,
        (clip, bench): (&Clip, &Bench),
        mut hasher: DefaultHasher,
        measure: impl FnOnce(&Path) -> Result<Vec<CrfPoint>>,
    ) -> Result<Self> {
        // What the renderer makes of the first frame stands for its version.
        references(&clip.scene, 0)?.iter().for_each(|picture| hash_picture(picture, &mut hasher));
        let path = bench.folder.join(format!("{name}-{}-{:016x}.csv", clip.name, hasher.finish()));
        if !path.exists() {
            eprintln!("{}: coding and scoring the {name}", clip.name);
            let scratch = bench.scratch()?;
            let partial = scratch.path().join("baseline.csv");
            let mut writer = csv::Writer::from_path(&partial)?;
            measure(scratch.path())?.iter().try_for_each(|point| writer.serialize(point))?;
            writer.flush()?;
            std::fs::rename(partial, &path)?;
        }
        Ok(Self { points: read_points(&path)?, path })
    }

    /// The points that no cheaper one beats in `quality`.
    fn front(&self, quality: fn(&CrfPoint) -> f64) -> Vec<&CrfPoint> {
        let mut front: Vec<&CrfPoint> = Vec::new();
        for point in &self.points {
            if front.last().is_none_or(|best| quality(point) > quality(best)) {
                front.push(point);
            }
        }
        front
    }

    pub(crate) fn curve(&self, quality: fn(&CrfPoint) -> f64) -> Result<Curve> {
        let points = self
            .front(quality)
            .into_iter()
            .map(|point| Point { kbps: point.kbps, quality: quality(point) });
        Ok(Curve::new("the baseline", points)?)
    }

    /// The depth's PSNR at `kbps`, or at the nearest rate that the curve has.
    pub(crate) fn depth_at(&self, kbps: f64) -> f64 {
        let after =
            self.points.partition_point(|point| point.kbps < kbps).clamp(1, self.points.len() - 1);
        let (low, high) = (&self.points[after - 1], &self.points[after]);
        let fraction = ((kbps / low.kbps).ln() / (high.kbps / low.kbps).ln()).clamp(0.0, 1.0);
        low.psnr_depth + fraction * (high.psnr_depth - low.psnr_depth)
    }

    /// The chroma PSNR at `psnr`, if the curve reaches that far. It rises in steps, so no spline.
    pub(crate) fn chroma_at(&self, psnr: f64) -> Option<f64> {
        let front = self.front(|point| point.psnr);
        let around = front.windows(2).find(|pair| (pair[0].psnr..=pair[1].psnr).contains(&psnr))?;
        let fraction = (psnr - around[0].psnr) / (around[1].psnr - around[0].psnr);
        Some(around[0].psnr_chroma + fraction * (around[1].psnr_chroma - around[0].psnr_chroma))
    }
}

pub(crate) fn hash_input(scene: &Scene, hasher: &mut DefaultHasher) -> Result<()> {
    for frame in 0..scene.frames() {
        for (index, view) in scene.views().iter().enumerate() {
            let (texture, depth) = read_view(view, frame)?;
            hash_picture(&texture, hasher);
            let Camera { focal_length, position, principal_point, z_near, z_far, .. } =
                scene.camera(index, frame);
            let camera = [focal_length, position, principal_point, z_near, z_far];
            (depth.data(), camera.map(f64::to_bits)).hash(hasher);
        }
    }
    Ok(())
}

fn hash_picture(picture: &Picture, hasher: &mut DefaultHasher) {
    for plane in picture.chroma().into_iter().flatten().chain([picture.luma()]) {
        plane.data().hash(hasher);
    }
}

/// The streams that these pairs are made of.
pub(crate) fn jobs(scene: &Scene, pairs: &[Crfs]) -> BTreeSet<Job> {
    pairs.iter().flat_map(|&crfs| Job::of_scene(scene, crfs)).flatten().collect()
}

/// The texture and the depth of each view at one frame.
pub(crate) type Views = Vec<(Picture, Plane)>;

pub(crate) fn read_views(scene: &Scene, frame: usize) -> Result<Views> {
    scene.views().iter().map(|view| read_view(view, frame)).collect()
}

/// Renders each of `pairs` from `streams`, which has their [`jobs`].
pub(crate) fn score(scene: &Scene, streams: &Streams, pairs: &[Crfs]) -> Result<Vec<CrfPoint>> {
    let viewing = Viewing::even(scene);
    let positions = viewing.positions();
    let nothing = (vec![PictureError::default(); positions.len()], [SquaredError::default(); 2]);
    let mut errors = vec![nothing; pairs.len()];
    for frame in 0..scene.frames() {
        let (references, originals) = (references(scene, frame)?, read_views(scene, frame)?);
        errors.par_iter_mut().zip(pairs).try_for_each(
            |((totals, [depth, shader]), &crfs)| -> Result<()> {
                let read = |[texture, depth]: [Job; 2]| -> Result<_> {
                    Ok((
                        streams[&texture].1.reader()?.read(frame)?,
                        streams[&depth].1.reader()?.read_luma(frame)?,
                    ))
                };
                let views =
                    Job::of_scene(scene, crfs).into_iter().map(read).collect::<Result<Views>>()?;
                let found = compare_with_pictures(
                    &references,
                    &pair(scene, frame, &views)?,
                    &cameras(scene, frame)?,
                )?;
                totals.iter_mut().zip(found).for_each(|(total, error)| *total += error);
                for (original, coded) in originals.iter().zip(&views) {
                    *depth += SquaredError::between(&original.1, &coded.1)?;
                }
                if let Some(parallax) = scene.cameras().parallax() {
                    let [original, coded] = [&originals[0], &views[0]]
                        .map(|it| Source::new(&it.0, &it.1, scene.camera(0, frame)));
                    *shader += shader_error(&original, &coded, parallax)?;
                }
                Ok(())
            },
        )?;
    }
    let scored = pairs.iter().zip(errors).map(|(&crfs, (errors, [depth, shader]))| {
        let luma = |counts: fn(&Position) -> bool| {
            errors
                .iter()
                .zip(positions)
                .filter(|it| counts(it.1))
                .map(|it| it.0.luma)
                .sum::<SquaredError>()
                .psnr()
        };
        CrfPoint {
            kbps: kbps(jobs(scene, &[crfs]).iter().map(|job| streams[job].0).sum(), scene),
            psnr: luma(|_| true),
            psnr_synthesized: luma(|position| position.is_synthesized),
            psnr_chroma: errors.iter().map(|error| error.chroma).sum::<SquaredError>().psnr(),
            texture_crf: crfs.0,
            depth_crf: crfs.1,
            psnr_shader: scene.cameras().parallax().map(|_| shader.psnr()),
            psnr_depth: depth.psnr(),
        }
    });
    Ok(scored.collect())
}

/// Those of the default viewing positions.
pub(crate) fn cameras(scene: &Scene, frame: usize) -> Result<Vec<Camera>> {
    Viewing::even(scene).positions().iter().map(|it| Ok(it.camera(scene, frame)?)).collect()
}

/// The one or two views of `scene` at `frame`, with `views` as their textures and depth maps.
pub(crate) fn pair<'a>(
    scene: &Scene,
    frame: usize,
    views: &'a [(Picture, Plane)],
) -> Result<Pair<'a>> {
    let source =
        |index: usize| Source::new(&views[index].0, &views[index].1, scene.camera(index, frame));
    Ok(if views.len() == 1 { Pair::single(source(0))? } else { Pair::new(source(0), source(1))? })
}

fn references(scene: &Scene, frame: usize) -> Result<Vec<Picture>> {
    let views = read_views(scene, frame)?;
    let pair = pair(scene, frame, &views)?;
    Ok(cameras(scene, frame)?.iter().map(|camera| pair.render(camera)).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chroma_is_interpolated_between_unbeaten_points() {
        let point =
            |(kbps, psnr, psnr_chroma)| CrfPoint { kbps, psnr, psnr_chroma, ..CrfPoint::default() };
        let points = [(100.0, 30.0, 40.0), (150.0, 29.0, 99.0), (200.0, 34.0, 42.0)].map(point);
        let baseline = Baseline { points: points.into(), path: PathBuf::new() };
        assert_eq!(baseline.chroma_at(31.0), Some(40.5));
        assert_eq!(baseline.chroma_at(35.0), None);
    }
}
