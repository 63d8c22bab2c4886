//! The second peer: x265 on each stream, with the pairs of CRFs that a search finds.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use mvd::{Scene, VideoFile, VideoWriter};
use rayon::prelude::*;

use crate::baseline::{self, Baseline, Crfs, Streams};
use crate::clip::{Clip, CrfPoint, read_points};
use crate::x264::{Job, Kind};
use crate::{Bench, child};

/// One thread and no wavefronts, one intra picture at the start, and no SEI.
const SETTINGS: &str = "--preset medium --tune psnr --pools none --frame-threads 1 --keyint -1 --no-scenecut --no-info";

/// The corners and the step of the grid that the clips' own lists come from.
const COARSEST: Crfs = (42, 48);
const FINEST: Crfs = (18, 3);
const STEP: u8 = 3;

/// Scores the pairs of the clip's `x265.csv`, or searches for pairs if it has none.
pub(crate) fn baseline(clip: &Clip, bench: &Bench) -> Result<Baseline> {
    let (scene, mut hasher) = (&clip.scene, DefaultHasher::new());
    let version = child::run(Command::new("x265").arg("--version"))?.stderr;
    (version.lines().next(), SETTINGS, scene.size(), scene.fps()).hash(&mut hasher);
    baseline::hash_input(scene, &mut hasher)?;
    let kept = bench.folder.join(format!("x265-streams-{}-{:016x}", clip.name, hasher.finish()));
    std::fs::create_dir_all(&kept)?;

    let list = scene.path().with_file_name("x265.csv");
    let listed = list.exists().then(|| read_points(&list)).transpose()?;
    let listed: Option<Vec<Crfs>> = listed.map(|it| it.iter().map(CrfPoint::crfs).collect());
    (&listed, COARSEST, FINEST, STEP).hash(&mut hasher);
    Baseline::cached("x265-baseline", (clip, bench), hasher, |scratch| {
        let mut scorer = Scorer { scene, kept, scratch, streams: Streams::new() };
        match listed {
            Some(pairs) => scorer.score(&pairs),
            None => search(|pairs| scorer.score(pairs)),
        }
    })
}

/// Walks the grid from its coarsest corner to the finest texture, each time by the step that removes
/// the most error for its rate. Of all pairs that it scores, it keeps the convex hull.
fn search(mut score: impl FnMut(&[Crfs]) -> Result<Vec<CrfPoint>>) -> Result<Vec<CrfPoint>> {
    let mut points = score(&[COARSEST])?;
    let mut at = points[0];
    while at.texture_crf > FINEST.0 {
        let (texture, depth) = at.crfs();
        let mut steps = vec![(texture - STEP, depth)];
        steps.extend((depth > FINEST.1).then(|| (texture, depth - STEP)));
        let scored = score(&steps)?;
        let best = scored.iter().max_by(|a, b| gain(&at, a).total_cmp(&gain(&at, b)));
        at = *best.expect("texture has a step left");
        points.extend(scored);
    }
    points.sort_by(|a, b| a.kbps.total_cmp(&b.kbps));
    let mut hull: Vec<CrfPoint> = Vec::new();
    for point in points {
        while matches!(&hull[..], [.., a, b] if gain(a, b) < gain(b, &point)) {
            hull.pop();
        }
        hull.push(point);
    }
    Ok(hull)
}

/// The mean squared error, in squares of the peak.
fn error(point: &CrfPoint) -> f64 {
    10f64.powf(-point.psnr / 10.0)
}

/// The error that is removed for each kbit/s.
fn gain(from: &CrfPoint, to: &CrfPoint) -> f64 {
    (error(from) - error(to)) / (to.kbps - from.kbps)
}

struct Scorer<'a> {
    scene: &'a Scene,
    /// Holds the streams from run to run, so that a new renderer needs no new encodes.
    kept: PathBuf,
    scratch: &'a Path,
    streams: Streams,
}

impl Scorer<'_> {
    fn score(&mut self, pairs: &[Crfs]) -> Result<Vec<CrfPoint>> {
        let mut jobs = baseline::jobs(pairs);
        jobs.retain(|job| !self.streams.contains_key(job));
        let decoded = jobs.into_par_iter().map(|job| Ok((job, self.decode(job)?)));
        let decoded: Streams = decoded.collect::<Result<_>>()?;
        self.streams.extend(decoded);
        baseline::score(self.scene, &self.streams, pairs)
    }

    fn decode(&self, job: Job) -> Result<(u64, VideoFile)> {
        let (stream, video) =
            (self.kept.join(job.file_name("265")), self.scratch.join(job.file_name("yuv")));
        if !stream.exists() {
            self.code(job, &video, &stream)?;
        }
        let mut ffmpeg = Command::new("ffmpeg");
        ffmpeg.args(["-v", "error", "-xerror", "-y", "-threads", "1", "-i"]).arg(&stream);
        child::run(ffmpeg.args(["-fps_mode", "passthrough", "-f", "rawvideo"]).arg(&video))?;
        Ok((stream.metadata()?.len(), VideoFile::raw(video, self.scene.size(), job.format())?))
    }

    /// x265 converts nothing, so `input` gets the pictures as they are to be coded: depth as 4:0:0.
    fn code(&self, job: Job, input: &Path, stream: &Path) -> Result<()> {
        let (scene, view) = (self.scene, &self.scene.views()[job.view]);
        let (source, colourspace) = match job.kind {
            Kind::Texture => (&view.texture, "i420"),
            Kind::Depth => (&view.depth, "i400"),
        };
        let mut reader = source.reader()?;
        let mut writer = VideoWriter::create(input, scene.size(), job.format(), scene.fps())?;
        for frame in 0..scene.frames() {
            writer.write(&reader.read(frame)?)?;
        }

        let (mut x265, partial) = (Command::new("x265"), input.with_extension("265"));
        x265.args(SETTINGS.split(' ')).args(["--log-level", "error", "--no-progress"]);
        x265.args(["--input-res", &scene.size().to_string(), "--fps", &scene.fps().to_string()]);
        x265.args(["--crf", &job.crf.to_string(), "--input-csp", colourspace]);
        child::run(x265.arg("--input").arg(input).arg("--output").arg(&partial))?;
        Ok(std::fs::rename(partial, stream)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Rates and errors that add up, and change by a factor with each step.
    fn model((texture_crf, depth_crf): Crfs) -> CrfPoint {
        let steps =
            [COARSEST.0 - texture_crf, COARSEST.1 - depth_crf].map(|it| f64::from(it / STEP));
        let kbps = 200.0 * 1.4f64.powf(steps[0]) + 30.0 * 1.25f64.powf(steps[1]);
        let error = 20.0 * 0.6f64.powf(steps[0]) + 15.0 * 0.75f64.powf(steps[1]);
        let psnr = 48.0 - 10.0 * error.log10();
        CrfPoint { kbps, psnr, psnr_synthesized: psnr, psnr_chroma: psnr, texture_crf, depth_crf }
    }

    #[test]
    fn no_pair_of_the_grid_lies_above_the_curve_that_the_search_finds() {
        let curve = search(|pairs| Ok(pairs.iter().copied().map(model).collect())).unwrap();
        assert_eq!((curve[0].crfs(), curve[curve.len() - 1].texture_crf), (COARSEST, FINEST.0));
        let crfs = |finest, coarsest| (finest..=coarsest).step_by(STEP.into());
        for texture in crfs(FINEST.0, COARSEST.0) {
            for point in crfs(FINEST.1, COARSEST.1).map(|depth| model((texture, depth))) {
                let around =
                    curve.windows(2).find(|it| (it[0].kbps..it[1].kbps).contains(&point.kbps));
                let Some([low, high]) = around else { continue };
                let way = (point.kbps - low.kbps) / (high.kbps - low.kbps);
                assert!(
                    error(&point) + 1e-12 >= error(low) + way * (error(high) - error(low)),
                    "{point:?}"
                );
            }
        }
    }
}
