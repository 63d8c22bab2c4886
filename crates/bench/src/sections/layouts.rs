//! Colour and depth in one picture, against separate streams and against x264 on that picture.

use anyhow::Result;
use mvd::{Packing, PixelFormat, Scene, VideoFile, VideoWriter};
use report::{Curve, Point, Table};

use super::{bd_rate, in_parallel, mean, percent, print_table};
use crate::Bench;
use crate::baseline::{self, Streams};
use crate::clip::Clip;
use crate::x264::{Job, Kind};

const LAYOUTS: [(&str, Packing); 2] =
    [("stacked", Packing::Stacked), ("side-by-side", Packing::SideBySide)];
/// They span the budgets.
const CRFS: [u8; 4] = [38, 34, 30, 26];

pub(crate) fn run(bench: &Bench) -> Result<()> {
    let (mut table, mut rows) = (
        Table::new(["clip", "layout", "against separate streams", "against x264 on the picture"]),
        Vec::new(),
    );
    for clip in &bench.one_view {
        let separate = ours(bench, clip, "separate")?;
        for (name, packing) in LAYOUTS {
            let packed = ours(bench, clip, name)?;
            let theirs = in_parallel(&CRFS, |&crf| x264(bench, &clip.scene, packing, crf))?;
            let theirs = Curve::new("x264", theirs)?;
            let rates =
                [bd_rate(&clip.name, &separate, &packed)?, bd_rate(&clip.name, &theirs, &packed)?];
            rows.push((clip.name.as_str(), name, rates));
        }
    }
    let means = LAYOUTS.map(|(name, _)| {
        let of_layout = || rows.iter().filter(|row| row.1 == name);
        ("mean", name, [0, 1].map(|column| mean(of_layout().map(|row| row.2[column]))))
    });
    for (clip, layout, rates) in rows.into_iter().chain(means) {
        table.push_row([clip.into(), layout.into()].into_iter().chain(rates.map(percent)));
    }
    print_table("BD-rate of one picture for colour and depth", &table);
    Ok(())
}

fn ours(bench: &Bench, clip: &Clip, layout: &str) -> Result<Curve> {
    let points = in_parallel(&clip.budgets(bench.points), |&budget| {
        let (scratch, flags) =
            (bench.scratch()?, ["--threads", "1", "--no-report", "--layout", layout]);
        let output = scratch.path().join("coded");
        let encoded = bench.product.encode_at_rate_with(&clip.scene, budget, &flags, &output)?;
        Ok(Point { kbps: encoded.kbps, quality: encoded.score.psnr })
    })?;
    Ok(Curve::new(layout, points)?)
}

fn x264(bench: &Bench, scene: &Scene, packing: Packing, crf: u8) -> Result<Point> {
    let (scratch, halves) = (bench.scratch()?, scene.halves(packing));
    let paths = ["packed.yuv", "colour.yuv", "depth.yuv"].map(|name| scratch.path().join(name));
    let (sizes, format) = ([halves.size(), scene.size(), scene.size()], PixelFormat::Yuv420);
    let create =
        |index: usize| VideoWriter::create(&paths[index], sizes[index], format, scene.fps());
    let open = |index: usize| VideoFile::raw(&paths[index], sizes[index], format);

    let (mut reader, mut writer) = (scene.packed(packing).views()[0].texture.reader()?, create(0)?);
    (0..scene.frames()).try_for_each(|frame| writer.write(&reader.read(frame)?))?;
    let [texture, depth] = [Kind::Texture, Kind::Depth].map(|kind| Job { kind, view: 0, crf });
    let (coded, decoded) = texture.code_and_reconstruct((scene, &open(0)?), scratch.path())?;

    let (mut colours, mut depths) = (create(1)?, create(2)?);
    for frame in 0..scene.frames() {
        let (colour, depth) = halves.split(decoded.reader()?.read(frame)?)?;
        colours.write(&colour)?;
        depths.write_luma(&depth)?;
    }
    let streams = Streams::from([(texture, (coded.bytes, open(1)?)), (depth, (0, open(2)?))]);
    let scored = baseline::score(scene, &streams, &[(crf, crf)])?[0];
    Ok(Point { kbps: scored.kbps, quality: scored.psnr })
}
