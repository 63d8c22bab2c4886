//! One texture view through the built-in encoder, against x264.

use anyhow::{Context, Result};
use cpu_time::ThreadTime;
use hosts::builtin::{StreamEncoder, default_config};
use mvd::{Plane, Scene};
use report::{Curve, Point, Table};
use view_synth::SquaredError;

use super::{bd_rate, in_parallel, mean, percent, print_table};
use crate::Bench;
use crate::clip::kbps;
use crate::x264::{Job, Kind};

/// Our QPs and x264's CRFs.
const LEVELS: [u8; 4] = [22, 27, 32, 37];
/// The leftmost.
const VIEW: usize = 0;

struct Trial {
    point: Point,
    cpu_seconds: f64,
}

pub(crate) fn run(bench: &Bench) -> Result<()> {
    let mut table = Table::new(["clip", "BD-rate", "CPU time, times x264"]);
    let mut figures = Vec::new();
    for clip in &bench.clips {
        let both = |&level: &u8| {
            Ok([x264_trial(bench, &clip.scene, level)?, builtin_trial(&clip.scene, level)?])
        };
        let trials = in_parallel(&LEVELS, both)?;
        let curve =
            |name, side: usize| Curve::new(name, trials.iter().map(|pair| pair[side].point));
        let seconds = |side: usize| trials.iter().map(|pair| pair[side].cpu_seconds).sum::<f64>();
        figures.push([
            bd_rate(&clip.name, &curve("x264", 0)?, &curve("avc", 1)?)?,
            seconds(1) / seconds(0),
        ]);
    }
    figures.push([0, 1].map(|column| mean(figures.iter().map(|row| row[column]))));
    let names = bench.clips.iter().map(|clip| clip.name.as_str()).chain(["mean"]);
    for (name, [rate, time]) in names.zip(figures) {
        table.push_row([name.into(), percent(rate), format!("{time:.1}")]);
    }
    print_table("One texture view against x264 medium", &table);
    Ok(())
}

fn luma_error(scene: &Scene, frame: usize, coded: &Plane) -> Result<SquaredError> {
    Ok(SquaredError::between(&scene.views()[VIEW].texture.reader()?.read_luma(frame)?, coded)?)
}

fn x264_trial(bench: &Bench, scene: &Scene, crf: u8) -> Result<Trial> {
    let (job, scratch) = (Job { kind: Kind::Texture, view: VIEW, crf }, bench.scratch()?);
    let (coded, video) = job.code_and_reconstruct((scene, job.input(scene)), scratch.path())?;
    let errors = (0..scene.frames())
        .map(|frame| luma_error(scene, frame, &video.reader()?.read_luma(frame)?));
    Ok(Trial {
        point: Point {
            kbps: kbps(coded.bytes, scene),
            quality: errors.sum::<Result<SquaredError>>()?.psnr(),
        },
        cpu_seconds: job.code(scene, scratch.path())?.cpu_seconds,
    })
}

fn builtin_trial(scene: &Scene, qp: u8) -> Result<Trial> {
    let streams = hosts::layout(scene, hosts::Sharing::Simulcast);
    let is_wanted =
        |stream: &&hosts::Stream| stream.kind == hosts::Kind::Texture && stream.views == [VIEW];
    let stream =
        streams.iter().find(is_wanted).context("simulcast has a stream for each texture")?;
    let code = || {
        let start = ThreadTime::now();
        let mut encoder = StreamEncoder::new(scene, stream, &default_config(scene, stream))?;
        let (mut steering, mut output, mut pictures) =
            (avc::Cascade::new(qp.into()), Vec::new(), Vec::new());
        while let Some(group) = encoder.next_group()? {
            pictures.extend(encoder.code(&group, &mut steering, &mut output)?);
        }
        let cpu_seconds = start.elapsed().as_secs_f64();
        let errors = pictures.iter().map(|picture| {
            luma_error(scene, picture.info.id.instant, picture.reconstruction.luma())
        });
        let quality = errors.sum::<Result<SquaredError>>()?.psnr();
        Ok(Trial { point: Point { kbps: kbps(output.len() as u64, scene), quality }, cpu_seconds })
    };
    rayon::ThreadPoolBuilder::new().num_threads(1).build()?.install(code)
}
