//! The baseline: each listed CRF pair coded again with x264, and scored with our renderer.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

use anyhow::Result;
use mvd::{Camera, Picture, Plane, Scene, VideoFile};
use rayon::prelude::*;
use report::{Curve, Point};
use view_synth::{Pair, PictureError, Source, SquaredError, compare_with_pictures};

use crate::Bench;
use crate::clip::{Clip, CrfPoint, kbps, read_points, read_view};
use crate::x264::{self, Job};

/// The two cameras and the three points between them.
pub(crate) const POSITIONS: usize = 5;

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
        let pairs: Vec<Crfs> = clip.listed.iter().map(CrfPoint::crfs).collect();
        (x264::version()?, x264::SETTINGS, scene.size(), scene.fps()).hash(&mut hasher);
        pairs.iter().for_each(|pair| pair.hash(&mut hasher));
        hash_input(scene, &mut hasher)?;
        Self::cached("baseline", (clip, bench), hasher, |folder| {
            let code = |job: Job| {
                let (coded, video) = job.code_and_reconstruct(scene, folder)?;
                Ok((job, (coded.bytes, video)))
            };
            score(scene, &jobs(&pairs).into_par_iter().map(code).collect::<Result<_>>()?, &pairs)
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
pub(crate) fn jobs(pairs: &[Crfs]) -> BTreeSet<Job> {
    pairs.iter().flat_map(jobs_of).flatten().collect()
}

fn jobs_of(&(texture_crf, depth_crf): &Crfs) -> [[Job; 2]; 2] {
    Job::of_pair(texture_crf, depth_crf)
}

/// Renders each of `pairs` from `streams`, which has their [`jobs`].
pub(crate) fn score(scene: &Scene, streams: &Streams, pairs: &[Crfs]) -> Result<Vec<CrfPoint>> {
    let mut errors = vec![[PictureError::default(); POSITIONS]; pairs.len()];
    for frame in 0..scene.frames() {
        let references = references(scene, frame)?;
        errors.par_iter_mut().zip(pairs).try_for_each(|(totals, crfs)| -> Result<()> {
            let [left, right] = jobs_of(crfs).map(|jobs| read_coded(streams, jobs, frame));
            let views = [left?, right?];
            let found = compare_with_pictures(
                &references,
                &pair(scene, frame, &views)?,
                &positions(scene, frame),
            )?;
            totals.iter_mut().zip(found).for_each(|(total, error)| *total += error);
            Ok(())
        })?;
    }
    let scored = pairs.iter().zip(errors).map(|(crfs, errors)| {
        let luma = |errors: &[PictureError]| {
            errors.iter().map(|error| error.luma).sum::<SquaredError>().psnr()
        };
        CrfPoint {
            kbps: kbps(jobs_of(crfs).as_flattened().iter().map(|job| streams[job].0).sum(), scene),
            psnr: luma(&errors),
            psnr_synthesized: luma(&errors[1..POSITIONS - 1]),
            psnr_chroma: errors.iter().map(|error| error.chroma).sum::<SquaredError>().psnr(),
            texture_crf: crfs.0,
            depth_crf: crfs.1,
        }
    });
    Ok(scored.collect())
}

fn read_coded(
    streams: &Streams,
    [texture, depth]: [Job; 2],
    frame: usize,
) -> Result<(Picture, Plane)> {
    Ok((streams[&texture].1.reader()?.read(frame)?, streams[&depth].1.reader()?.read_luma(frame)?))
}

fn positions(scene: &Scene, frame: usize) -> [Camera; POSITIONS] {
    let (left, right) = (scene.camera(0, frame), scene.camera(1, frame));
    std::array::from_fn(|index| left.towards(&right, index as f64 / (POSITIONS - 1) as f64))
}

/// The two views of `scene` at `frame`, with `views` as their textures and depth maps.
pub(crate) fn pair<'a>(
    scene: &Scene,
    frame: usize,
    views: &'a [(Picture, Plane); 2],
) -> Result<Pair<'a>> {
    let [left, right] = [0, 1]
        .map(|index| Source::new(&views[index].0, &views[index].1, scene.camera(index, frame)));
    Ok(Pair::new(left, right)?)
}

fn references(scene: &Scene, frame: usize) -> Result<[Picture; POSITIONS]> {
    let views = [read_view(&scene.views()[0], frame)?, read_view(&scene.views()[1], frame)?];
    let pair = pair(scene, frame, &views)?;
    Ok(positions(scene, frame).map(|camera| pair.render(&camera)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chroma_is_interpolated_between_unbeaten_points() {
        let point = |(kbps, psnr, psnr_chroma)| CrfPoint {
            kbps,
            psnr,
            psnr_synthesized: psnr,
            psnr_chroma,
            texture_crf: 0,
            depth_crf: 0,
        };
        let points = [(100.0, 30.0, 40.0), (150.0, 29.0, 99.0), (200.0, 34.0, 42.0)].map(point);
        let baseline = Baseline { points: points.into(), path: PathBuf::new() };
        assert_eq!(baseline.chroma_at(31.0), Some(40.5));
        assert_eq!(baseline.chroma_at(35.0), None);
    }
}
