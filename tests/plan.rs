//! `plan`, and the programs that read its files.

use std::collections::BTreeSet;

use mvd::Size;
use pipeline::{Config, PlanOptions, Target};
use serde_json::{Value, json};

use crate::sandbox::{Sandbox, column, finish, number};

fn parsed(sandbox: &Sandbox, name: &str) -> Value {
    serde_json::from_slice(&sandbox.read(&format!("plan/{name}"))).unwrap()
}

/// The samples of an `.npy` file, which must have this `shape`.
fn array(sandbox: &Sandbox, name: &str, shape: &str) -> Vec<f32> {
    let file = sandbox.read(&format!("plan/{name}.npy"));
    let (header, samples) = file.split_at(10 + usize::from(file[8]));
    assert!(String::from_utf8_lossy(header).contains(shape) && header.len() % 64 == 0);
    samples.chunks(4).map(|it| f32::from_le_bytes(it.try_into().unwrap())).collect()
}

fn flat(value: &Value) -> Vec<f32> {
    value
        .as_array()
        .map_or_else(|| vec![number(value) as f32], |it| it.iter().flat_map(flat).collect())
}

#[test]
fn every_form_of_a_plan_says_the_same() {
    let sandbox = Sandbox::with_scene(Size::new(100, 70), 2, 7);
    for (block, shape) in [(8, "(7, 9, 13)"), (16, "(7, 5, 7)"), (64, "(7, 2, 2)")] {
        let said =
            sandbox.json(&format!("plan in/scene.toml --qp 36 --keyint 5 --block {block} -o plan"));
        assert_eq!(said, parsed(&sandbox, "plan.json"));
        let names = json!(["texture_1", "texture_2", "depth_1", "depth_2"]);
        assert_eq!(column(&said["streams"], "name"), names);

        let mut config = Config::default();
        config.keyint = Some(5);
        let mut options = PlanOptions::default();
        options.block = block;
        let (scene, target) = (sandbox.path("in/scene.toml"), Target::Qp("36".parse().unwrap()));
        for stream in pipeline::plan(&*scene, None, target, &config, &options, &()).unwrap().streams
        {
            let (name, blocks) = (stream.name, stream.blocks.unwrap());
            let pictures = parsed(&sandbox, &format!("{name}.json"));
            for (key, kept) in [
                ("qp_offsets", &blocks.qp_offsets),
                ("weights", &blocks.weights),
                ("copies", &blocks.copies),
            ] {
                assert_eq!(
                    array(&sandbox, &format!("{name}.{key}"), shape),
                    kept.as_slice().unwrap()
                );
                assert_eq!(flat(&column(&pictures, key)), kept.as_slice().unwrap());
            }
            let line = |it: &pipeline::PicturePlan| format!("{} {} {}\n", it.frame, it.kind, it.qp);
            let lines: String = stream.pictures.iter().map(line).collect();
            assert_eq!(sandbox.text(&format!("plan/{name}.qpfile")), lines);
            for ((frame, y, x), weight) in blocks.weights.indexed_iter() {
                let picture = &stream.pictures[frame];
                let qp = f32::from(picture.qp) + blocks.qp_offsets[(frame, y, x)];
                assert!((qp - (picture.slope - 3.0 * weight.log2()).clamp(0.0, 51.0)).abs() < 0.01);
            }
        }
    }
}

#[test]
fn bits_go_to_what_is_copied_and_to_depth_under_detail() {
    let sandbox = Sandbox::with_scene(Size::new(96, 64), 2, 9);
    // Stripes on the left, and nothing on the right.
    let luma = (0..96 * 64).map(|at| if at % 96 < 40 && at % 8 < 4 { 200 } else { 60 });
    sandbox.write("in/texture_1.yuv", luma.chain([128; 96 * 32]).collect::<Vec<u8>>().repeat(9));
    sandbox.run("plan in/scene.toml --qp 30 --block 8 -o plan");
    let texture = parsed(&sandbox, "texture_1.json");
    assert_eq!(column(&texture, "type"), json!(["I", "b", "B", "b", "P", "b", "B", "b", "P"]));
    let qps = flat(&column(&texture, "qp"));
    assert!(qps[0] < qps[2] && qps[2] < qps[1], "{qps:?}");
    // The two lie in one block of the analysis.
    let row = flat(&parsed(&sandbox, "depth_1.json")[0]["qp_offsets"][3]);
    assert!(row[4] + 3.0 < row[5], "{row:?}");
}

#[test]
fn a_rate_is_tried_out_and_bad_requests_are_refused() {
    let sandbox = Sandbox::new();
    let plans =
        [200, 400].map(|it| sandbox.json(&format!("plan in/scene.toml --rate {it} -o plan")));
    for plan in &plans {
        let share = number(&plan["kbps"]) / number(&plan["budget_kbps"]);
        assert!((0.95..=1.0).contains(&share), "{share}");
    }
    assert!(number(&plans[0]["slopes"][0]) > number(&plans[1]["slopes"][0]) + 3.0);

    sandbox.write("ratio.toml", "method = 'fixed-ratio'");
    sandbox.write("layers.toml", "layers = true");
    sandbox.write("crf.toml", "[command]\nprogram = 'p'\ncodec = 'h264'\narguments = ['{crf}']");
    for (flags, expected) in [
        ("--qp 30 --block 24", "one of [4, 8"),
        ("--qp 30,39", "give --qp one number"),
        ("--rate 0.1", "0.1"),
        ("--rate 300 --config ratio.toml", "use auto"),
        ("--rate 300 --config layers.toml", "plain streams"),
        ("--rate 300 --config crf.toml", "{qpfile}"),
        ("", "--rate"),
    ] {
        sandbox.refuses(&format!("plan in/scene.toml {flags} -o plan"), &[expected]);
    }
    sandbox.refuses("encode in/scene.toml --qp 30 -o plan", &["what `plan` wrote"]);
}

/// A plan for views of 256x128, whose first depth is also in `depth.y4m`.
fn planned() -> Sandbox {
    let sandbox = Sandbox::with_scene(Size::new(256, 128), 2, 9);
    sandbox.run("plan in/scene.toml --qp 30 -o plan");
    let raw = "-v error -s 256x128 -pix_fmt yuv420p -i in/depth_1.yuv depth.y4m";
    finish(&mut sandbox.program("ffmpeg", raw), 0);
    sandbox
}

/// The values of a syntax element in the headers of a stream, as ffmpeg reads them.
fn traced(sandbox: &Sandbox, file: &str, element: &str) -> Vec<i64> {
    let arguments = format!("-i {file} -c copy -bsf:v trace_headers -f null -");
    let (_, trace) = finish(&mut sandbox.program("ffmpeg", &arguments), 0);
    let lines = trace.lines().filter(|line| line.contains(&format!(" {element}")));
    lines.map(|line| line.rsplit(' ').next().unwrap().parse().unwrap()).collect()
}

#[test]
#[ignore = "needs ffmpeg, x264 and x265"]
fn x264_and_x265_follow_the_qpfile() {
    let sandbox = planned();
    let qps = flat(&column(&parsed(&sandbox, "depth_1.json"), "qp"));
    let in_coding_order = [0, 4, 2, 1, 3, 8, 6, 5, 7].map(|frame| qps[frame] as i64);
    for (program, flags, file, start) in [
        ("x264", "--no-mbtree --keyint infinite", "out.264", "pic_init_qp_minus26"),
        ("x265", "--no-cutree --keyint -1 --no-open-gop", "out.265", "init_qp_minus26"),
    ] {
        let common =
            "--tune psnr --qpfile plan/depth_1.qpfile --bframes 3 --b-adapt 0 --no-scenecut";
        finish(&mut sandbox.program(program, &format!("{common} {flags} -o {file} depth.y4m")), 0);
        let start = 26 + traced(&sandbox, file, start)[0];
        let found: Vec<_> =
            traced(&sandbox, file, "slice_qp_delta").iter().map(|it| start + it).collect();
        assert_eq!(found, in_coding_order, "{program}");
        let probe = format!("-v error -show_entries frame=pict_type -of csv=p=0 {file}");
        let (types, _) = finish(&mut sandbox.program("ffprobe", &probe), 0);
        assert_eq!(types.replace(|it: char| !it.is_ascii_uppercase(), ""), "IBBBPBBBP");
    }
}

#[test]
#[ignore = "needs ffmpeg and SvtAv1EncApp"]
fn svt_av1_follows_its_qpfile_and_its_roi_map() {
    let sandbox = planned();
    let numbers = |line: &str| line.split(' ').map(|it| it.parse().unwrap()).collect::<Vec<i64>>();
    let mut flags = "-i depth.y4m -b out.ivf --preset 10 --hierarchical-levels 2 --aq-mode 0 \
                     --use-q-file 1 --qpfile plan/depth_1.svt-qpfile"
        .to_owned();
    // Version 1.4 has no ROI map.
    let help = sandbox.program("SvtAv1EncApp", "--help").output().unwrap();
    let takes_roi = String::from_utf8_lossy(&help.stdout).contains("--roi-map-file");
    flags += if takes_roi { " --roi-map-file plan/depth_1.svt-roi" } else { "" };
    finish(&mut sandbox.program("SvtAv1EncApp", &flags), 0);

    let planned: Vec<_> =
        sandbox.text("plan/depth_1.svt-qpfile").lines().flat_map(numbers).collect();
    let in_coding_order = [0, 4, 2, 1, 3, 8, 6, 5, 7].map(|frame| 4 * planned[frame]);
    assert_eq!(traced(&sandbox, "out.ivf", "base_q_idx"), in_coding_order);
    let map = sandbox.text("plan/depth_1.svt-roi");
    let offsets: BTreeSet<_> = map.lines().flat_map(|line| numbers(line).split_off(1)).collect();
    assert!(offsets.len() > 2, "{map}");
    if takes_roi {
        let segment = |id| traced(&sandbox, "out.ivf", &format!("feature_value[{id}][0]"));
        assert_eq!((0..8).flat_map(segment).collect::<BTreeSet<_>>(), offsets);
    }
}
