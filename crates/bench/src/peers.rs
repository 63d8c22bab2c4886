//! The other peers: x265 or SVT-AV1 on each stream, with the pairs of CRFs that a search finds.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};
use mvd::{PixelFormat, Scene, VideoFile, VideoWriter};
use rayon::prelude::*;

use crate::baseline::{self, Baseline, Crfs, Streams};
use crate::clip::{Clip, CrfPoint, read_points};
use crate::x264::{Job, Kind};
use crate::{Bench, child};

/// One thread and no wavefronts, one intra picture at the start, and no SEI.
const X265: &str = "--preset medium --tune psnr --pools none --frame-threads 1 --keyint -1 --no-scenecut --no-info";

/// One thread, and one intra picture at the start.
const SVT_AV1: &str = "--preset 6 --tune 1 --lp 1 --keyint -1 --progress 0";
/// The bytes of an IVF file's header, and of each picture's.
const IVF_HEADERS: [u64; 2] = [32, 12];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Peer {
    X265,
    SvtAv1,
}

impl Peer {
    /// Its name in a clip's folder, its program, the settings, and its streams' extension.
    fn facts(self) -> [&'static str; 4] {
        match self {
            Self::X265 => ["x265", "x265", X265, "265"],
            Self::SvtAv1 => ["svt-av1", "SvtAv1EncApp", SVT_AV1, "ivf"],
        }
    }

    /// It takes depth as 4:0:0 if it can.
    fn format(self, job: Job) -> PixelFormat {
        if self == Self::X265 { job.format() } else { PixelFormat::Yuv420 }
    }

    /// Codes one stream in `folder`. Returns its file and the CPU time.
    pub(crate) fn code(self, scene: &Scene, job: Job, folder: &Path) -> Result<(PathBuf, f64)> {
        let ([_, program, settings, extension], size) = (self.facts(), scene.size());
        let [input, output] = ["yuv", extension].map(|it| folder.join(job.file_name(it)));
        // Neither converts anything, so the input has the pictures as they are to be coded.
        let mut reader = job.input(scene).reader()?;
        let mut writer = VideoWriter::create(&input, size, self.format(job), scene.fps())?;
        (0..scene.frames()).try_for_each(|frame| writer.write(&reader.read(frame)?))?;
        drop(writer);

        let (fps, colourspace) =
            (scene.fps(), if job.kind == Kind::Texture { "i420" } else { "i400" });
        let more = match self {
            Self::X265 => format!(
                "--log-level error --no-progress --input-res {size} --fps {fps} --input-csp {colourspace}"
            ),
            Self::SvtAv1 => format!(
                "-w {} -h {} --fps-num {} --fps-denom {}",
                size.width,
                size.height,
                fps.numerator(),
                fps.denominator()
            ),
        };
        let mut command = Command::new(program);
        command.args(format!("{settings} {more} --crf {}", job.crf).split(' '));
        let used = child::run(command.arg("--input").arg(&input).arg("--output").arg(&output))?;
        Ok((output, used.cpu_seconds))
    }
}

/// The corners and the step of the grid that the clips' own lists come from.
const COARSEST: Crfs = (42, 48);
const FINEST: Crfs = (18, 3);
const STEP: u8 = 3;

/// Scores the pairs that the clip lists for `peer`, or for x265 searches for pairs if it lists none.
pub(crate) fn baseline(peer: Peer, clip: &Clip, bench: &Bench) -> Result<Baseline> {
    let (scene, mut hasher) = (&clip.scene, DefaultHasher::new());
    let [name, program, settings, _] = peer.facts();
    let said = child::run(Command::new(program).arg("--version"))?;
    ((said.stdout + &said.stderr).lines().next(), settings, scene.size(), scene.fps())
        .hash(&mut hasher);
    baseline::hash_input(scene, &mut hasher)?;
    let kept = bench.folder.join(format!("{name}-streams-{}-{:016x}", clip.name, hasher.finish()));
    std::fs::create_dir_all(&kept)?;

    let list = clip.folder.join(format!("{name}.csv"));
    ensure!(list.exists() || peer == Peer::X265, "there is no {}", list.display());
    let listed = list.exists().then(|| read_points(&list)).transpose()?;
    let listed: Option<Vec<Crfs>> = listed.map(|it| it.iter().map(CrfPoint::crfs).collect());
    (&listed, COARSEST, FINEST, STEP).hash(&mut hasher);
    Baseline::cached(&format!("{name}-baseline"), (clip, bench), hasher, |scratch| {
        let mut scorer = Scorer { peer, scene, kept, scratch, streams: Streams::new() };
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
    peer: Peer,
    scene: &'a Scene,
    /// Holds the streams from run to run, so that a new renderer needs no new encodes.
    kept: PathBuf,
    scratch: &'a Path,
    streams: Streams,
}

impl Scorer<'_> {
    fn score(&mut self, pairs: &[Crfs]) -> Result<Vec<CrfPoint>> {
        let mut jobs = baseline::jobs(self.scene, pairs);
        jobs.retain(|job| !self.streams.contains_key(job));
        let decoded = jobs.into_par_iter().map(|job| Ok((job, self.decode(job)?)));
        let decoded: Streams = decoded.collect::<Result<_>>()?;
        self.streams.extend(decoded);
        baseline::score(self.scene, &self.streams, pairs)
    }

    fn decode(&self, job: Job) -> Result<(u64, VideoFile)> {
        let (peer, scene) = (self.peer, self.scene);
        let (stream, video) = (
            self.kept.join(job.file_name(peer.facts()[3])),
            self.scratch.join(job.file_name("yuv")),
        );
        if !stream.exists() {
            std::fs::rename(peer.code(scene, job, self.scratch)?.0, &stream)?;
        }
        let mut ffmpeg = Command::new("ffmpeg");
        ffmpeg.args(["-v", "error", "-xerror", "-y", "-threads", "1", "-i"]).arg(&stream);
        child::run(ffmpeg.args(mvd::ffmpeg_every_frame()).args(["-f", "rawvideo"]).arg(&video))?;
        let container = if peer == Peer::SvtAv1 {
            IVF_HEADERS[0] + IVF_HEADERS[1] * scene.frames() as u64
        } else {
            0
        };
        Ok((
            stream.metadata()?.len() - container,
            VideoFile::raw(video, scene.size(), peer.format(job))?,
        ))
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
        CrfPoint { kbps, psnr, texture_crf, depth_crf, ..CrfPoint::default() }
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
