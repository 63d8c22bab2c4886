//! What an experiment compares: like with like, in several metrics, and with methods that others ran.

use serde_json::{Value, json};

use crate::sandbox::{SIZE, Sandbox, assert_close, column, finish, number};

const RUN: &str = "experiment sweep.toml -o results";
const QPS: [u8; 4] = [24, 29, 34, 39];

/// Three frames at four QPs, and `keys`.
fn sweep(keys: &str) -> Sandbox {
    let sandbox = Sandbox::with_scene(SIZE, 2, 3);
    sandbox.write("sweep.toml", format!("scenes = ['in/scene.toml']\nqps = {QPS:?}\n{keys}"));
    sandbox
}

/// The rows of a CSV file in which no cell is quoted, as objects. Numbers become numbers.
fn rows(sandbox: &Sandbox, name: &str) -> Vec<Value> {
    let text = sandbox.text(name);
    let (header, body) = text.split_once('\n').unwrap();
    let cell = |text: &str| text.parse::<f64>().map_or(json!(text), |number| json!(number));
    body.lines().map(|line| header.split(',').zip(line.split(',').map(cell)).collect()).collect()
}

fn folder(point: &Value) -> String {
    format!("results/{}", point["folder"].as_str().unwrap())
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.collect();
    values.iter().sum::<f64>() / values.len() as f64
}

#[test]
fn a_methods_positions_steer_it_and_all_are_scored_alike() {
    let sandbox =
        sweep("methods = ['ctc', { label = 'midway', method = 'ctc', positions = [1.5] }]");
    let results = sandbox.json(RUN);
    assert_eq!(results["comparisons"][1]["bd_rate_percent"], 0.0);
    assert_eq!(results["points"][4]["positions"], results["points"][0]["positions"]);
    let frames = rows(&sandbox, "results/frames.csv");
    assert_eq!(frames[0]["psnr"], frames[frames.len() / 2]["psnr"]);

    sandbox.edit("sweep.toml", "methods", "score.positions = [1.2]\nmethods");
    sandbox.write("held-out.toml", "positions = [1.2]");
    let points = &sandbox.json(RUN)["points"];
    assert_eq!(column(points, "cached"), json!(vec![true; 8]));
    let alone =
        sandbox.json(&format!("score in/scene.toml {} --config held-out.toml", folder(&points[5])));
    assert_eq!([&points[5]["psnr"], &points[5]["kbps"]], [&alone["psnr"], &alone["kbps"]]);
}

#[test]
fn positions_that_all_methods_agree_on_score_too() {
    let sandbox = sweep("methods = [{ label = 'midway', positions = [1.5], qps = [30] }]");
    assert_eq!(column(&sandbox.json(RUN)["points"][0]["positions"], "at"), json!([1.5]));
}

#[test]
fn what_cannot_be_compared_or_run_is_refused_before_any_encode() {
    for (keys, expected) in [
        (
            "methods = ['ctc', { label = 'short', frames = 2 }]",
            "ctc codes 3 frames of in and short codes 2",
        ),
        ("methods = ['ctc', 'frame-level']", "frame-level takes a rate"),
        ("methods = ['ctc', { label = 'x', score.between = 1 }]", "move `score` to the top"),
        ("methods = ['ctc']\nscore.positions = [9]", "the score of in: `positions`"),
        ("methods = ['ctc']\nscore.between = 64", "from 0 to 63"),
        ("methods = ['ctc']\ngroup = 33", "from 1 to 32"),
        (
            "methods = ['ctc', { label = 'x', qps = [30], layers = true, extract.only = 'depth' }]",
            "needs `scalable`",
        ),
        (
            "methods = ['ctc', { label = 'x', qps = [30], layers = true, extract.rates = [0] }]",
            "must be above 0",
        ),
        ("methods = ['ctc']\nmetrics = []", "list at least one"),
        ("methods = ['ctc']\nmetrics = ['jct-3v', 'jct_psnr_video']", "twice"),
        (
            "methods = ['ctc']\nmetric = { name = 'kbps', program = 'x', arguments = ['{coded}'] }",
            "is taken",
        ),
        (
            "methods = ['ctc']\nmetric = { name = 'x', program = 'x', arguments = [] }",
            "lack {coded}",
        ),
        ("methods = ['ctc', { label = 'x', curve = 'gone.csv' }]", "gone.csv"),
        (
            "methods = ['ctc', { label = 'x', curve = 'in/cameras.cfg' }]",
            "add one such as \"kbps,psnr\"",
        ),
        (
            "methods = ['ctc', { label = 'x', curve = 'x.csv', frames = 2 }]",
            "`frames` would do nothing",
        ),
        (
            "methods = ['ctc', { label = 'x', decoded = [{ path = 'in', kbps = 0 }] }]",
            "`kbps` above 0",
        ),
        (
            "methods = ['ctc', { label = 'x', decoded = [{ scene = 'y', path = 'in', kbps = 9 }] }]",
            "out of [\"in\"]",
        ),
        (
            "frames = 2\nmethods = ['ctc', { label = 'x', decoded = [{ path = 'in', kbps = 9 }] }]",
            "it has 3 frames",
        ),
    ] {
        sweep(keys).refuses(RUN, &[expected]);
    }
}

#[test]
fn a_method_turns_off_what_the_top_turns_on() {
    for key in ["scalable", "layers"] {
        let methods = format!("[{{ label = 'off', {key} = false }}, {{ label = 'on' }}]");
        let sandbox = sweep(&format!("{key} = true\nextract.points = 2\nmethods = {methods}"));
        sandbox.edit("sweep.toml", &format!("{QPS:?}"), "[30]");
        let points = &sandbox.json(RUN)["points"];
        assert_eq!(column(points, "label"), json!(["off", "on", "on"]));
        sandbox.run("encode in/scene.toml --qp 30 -o plain");
        assert!(
            sandbox.read(&format!("{}/depth.264", folder(&points[0])))
                == sandbox.read("plain/depth.264")
        );
    }
}

#[test]
fn the_rate_of_depth_is_not_held_against_that_of_all_streams() {
    let methods = "[{ label = 'all', extract = {} }, { label = 'depth', extract.only = 'depth' }]";
    let sandbox = sweep(&format!(
        "scalable.least_packet = 0\nmetrics = ['psnr', 'ssim']\nmethods = {methods}"
    ));
    sandbox.edit("sweep.toml", &format!("{QPS:?}"), "[20]");
    let results = sandbox.json(RUN);
    assert_eq!(column(&results["comparisons"], "bd_rate_percent"), json!([0.0, null]));
    assert!(results["warnings"].to_string().contains("the same `only`"), "{results}");
    // A cut's pictures add up to its streams.
    for point in [&results["points"][1], &results["points"][7]] {
        let pictures = rows(&sandbox, &format!("{}/frames.csv", folder(point)));
        let bytes = point["streams"].as_array().unwrap().iter().map(|it| number(&it["bytes"]));
        assert_eq!(
            pictures.iter().map(|it| number(&it["bits"])).sum::<f64>(),
            8.0 * bytes.sum::<f64>()
        );
    }
}

#[test]
fn the_group_is_a_key_and_stands_in_the_tables() {
    let sandbox = Sandbox::with_scene(SIZE, 2, 5);
    let file = "scenes = ['in/scene.toml']
        rates = [300]
        methods = ['fixed-ratio', 'auto', 'frame-level', { label = 'own', method = { name = 'auto', group = 4 } }]";
    sandbox.write("sweep.toml", file);
    let groups = || column(&sandbox.json(RUN)["comparisons"], "group");
    assert_eq!(groups(), json!(["16", "content", "8", "4"]));
    assert_eq!(rows(&sandbox, "results/bd.csv")[2]["group"], 8.0);
    assert!(sandbox.text("results/bd.md").contains("| content |"));

    sandbox.edit("sweep.toml", "rates", "group = 2\nrates");
    assert_eq!(groups(), json!(["2", "2", "2", "4"]));
    // The frame that is coded after the first ends the first group.
    let pictures = rows(&sandbox, "results/frames.csv");
    let ends = pictures.iter().filter(|it| it["kind"] == "texture" && it["order"] == 2.0);
    assert_eq!(ends.map(|it| number(&it["frame"])).collect::<Vec<_>>(), [2.0, 2.0, 2.0, 4.0]);
}

#[test]
fn each_frames_bits_qp_and_quality_add_up_to_the_points() {
    let sandbox = sweep("metrics = ['psnr', 'ssim']\nmethods = [{ label = 'x', qps = [30] }]");
    let (point, pictures) = (&sandbox.json(RUN)["points"][0], rows(&sandbox, "results/frames.csv"));
    assert_eq!(pictures.len(), 3 * 2 * 2);
    let pooled = |psnrs: &mut dyn Iterator<Item = &Value>| {
        -10.0 * mean(psnrs.map(|psnr| 10f64.powf(-number(psnr) / 10.0))).log10()
    };
    for (index, kind) in ["texture", "depth"].into_iter().enumerate() {
        let of_kind = || pictures.iter().filter(|it| it["kind"] == kind);
        let bits: f64 = of_kind().map(|it| number(&it["bits"])).sum();
        assert_eq!(bits, 8.0 * number(&point["streams"][index]["bytes"]));
    }
    let first = pictures.iter().find(|it| it["order"] == 0.0).unwrap();
    assert!(number(&first["qp"]) <= 30.0 && number(&pictures[4]["qp"]) > 30.0, "{pictures:?}");
    let depths = pictures.iter().filter(|it| it["kind"] == "depth");
    assert_close(pooled(&mut depths.map(|it| &it["own_psnr"])), number(&point["psnr_depth"]));
    assert_close(pooled(&mut pictures.iter().map(|it| &it["psnr"])), number(&point["psnr"]));
    assert_close(
        mean(pictures.iter().map(|it| number(&it["ssim"]))),
        number(&point["metrics"]["ssim"]),
    );
}

#[test]
fn more_metrics_cost_no_encode_and_each_is_what_score_and_bdrate_give() {
    let sandbox = sweep("methods = ['ctc', 'fixed-qp']");
    let before = sandbox.json(RUN);
    sandbox.edit(
        "sweep.toml",
        "methods",
        "metrics = ['psnr', 'ssim', 'iv_psnr', 'jct-3v']\nmethods",
    );
    assert_eq!(sandbox.run(&format!("{RUN} --list")).0.lines().count(), 8);
    let results = sandbox.json(RUN);
    assert_eq!(sandbox.run(&format!("{RUN} --list")).0, "");
    assert_eq!(column(&results["points"], "cached"), json!(vec![true; 8]));
    let (point, row) = (&results["points"][1], &results["comparisons"][1]);
    assert_eq!(row["bd_rate_percent"], before["comparisons"][1]["bd_rate_percent"]);

    let alone = sandbox.json(&format!("score in/scene.toml {} --iv-psnr", folder(point)));
    for name in ["ssim", "iv_psnr"] {
        assert_close(number(&point["metrics"][name]), number(&alone[name]));
    }
    let pictures = rows(&sandbox, &format!("{}/frames.csv", folder(point)));
    let textures = pictures.iter().filter(|it| it["kind"] == "texture");
    assert_close(
        number(&point["metrics"]["jct_psnr_video"]),
        mean(textures.map(|it| number(&it["own_psnr"]))),
    );

    let points = rows(&sandbox, "results/points.csv");
    for (index, rate, quality) in [
        (1, "kbps", "ssim"),
        (3, "texture_kbps", "jct_psnr_video"),
        (4, "kbps", "jct_psnr_video"),
        (5, "kbps", "jct_psnr_synthesized"),
    ] {
        for (name, curve) in ["anchor.csv", "test.csv"].into_iter().zip(points.chunks(4)) {
            let lines: Vec<_> =
                curve.iter().map(|it| format!("{},{}", it[rate], it[quality])).collect();
            sandbox.write(name, lines.join("\n"));
        }
        let figures = sandbox.json("bdrate anchor.csv test.csv");
        assert_eq!(
            row["metrics"][index]["bd_rate_percent"], figures["bd_rate_percent"],
            "{quality}"
        );
    }
    // The two differ in their depth alone.
    assert_eq!(row["metrics"][3]["bd_rate_percent"], 0.0);
    assert!(
        sandbox
            .text("results/bd.md")
            .contains("video/video rate | video/total rate | synth/total rate")
    );
    assert!(sandbox.text("results/rd-in-ssim.svg").contains("luma SSIM"));
}

#[test]
fn outside_curves_and_decoded_scenes_stand_beside_our_methods() {
    let sandbox =
        sweep("metrics = ['psnr', 'jct_psnr_video_on_video_rate', 'ssim']\nmethods = ['ctc']");
    let ours = sandbox.json(RUN);
    // Both have the same pictures as ours, at 1.25 times the rate.
    let mut curve = "texture_kbps;Bitrate;PSNR;jct_psnr_video\n".to_owned();
    let mut decoded = Vec::new();
    for (qp, point) in QPS.iter().zip(ours["points"].as_array().unwrap()) {
        let [all, texture] =
            [&point["kbps"], &point["streams"][0]["kbps"]].map(|it| 1.25 * number(it));
        curve +=
            &format!("{texture};{all};{};{}\n", point["psnr"], point["metrics"]["jct_psnr_video"]);
        sandbox.run(&format!("decode {} -o theirs-{qp}", folder(point)));
        decoded.push(format!(
            "{{ path = 'theirs-{qp}', kbps = {all:?}, texture_kbps = {texture:?} }}"
        ));
    }
    sandbox.write("curves/in.csv", curve.replace('.', ","));
    let methods = format!(
        "{{ label = 'decoded', decoded = [{}] }}, {{ label = 'published', curve = 'curves/{{scene}}.csv' }}, 'ctc'",
        decoded.join(", ")
    );
    sandbox.edit("sweep.toml", "'ctc'", &methods);
    let results = sandbox.json(RUN);
    let figures = |row: usize| column(&results["comparisons"][row]["metrics"], "bd_rate_percent");
    for metric in 0..3 {
        assert_close(number(&figures(2)[metric]), -20.0);
    }
    assert_close(number(&figures(1)[0]), 0.0);
    assert_close(number(&figures(1)[1]), 0.0);
    assert_eq!(results["warnings"], json!(["ssim: published on in has no ssim"]));
    assert_eq!(rows(&sandbox, "results/points.csv").len(), 12);
    assert!(sandbox.text("results/rd-in.svg").contains("published"));

    sandbox.edit(
        "sweep.toml",
        "'in/scene.toml'",
        "'in/scene.toml', { name = 'b', path = 'in/scene.toml' }",
    );
    sandbox.refuses(RUN, &["needs a `scene`"]);
}

#[cfg(unix)]
#[test]
fn a_program_is_a_metric_that_may_fall_and_its_failure_is_shown() {
    let sandbox = sweep(
        "between = 1
        methods = ['ctc', 'fixed-qp']
        [[metrics]]
        name = 'changed'
        program = 'sh'
        arguments = ['-c', 'echo >> runs; cmp -l \"$0\" \"$1\" | wc -l', '{original}', '{coded}']",
    );
    let results = sandbox.json(RUN);
    let changed = |point: usize| number(&results["points"][point]["metrics"]["changed"]);
    assert!(0.0 < changed(0) && changed(0) < changed(3));
    assert!(results["comparisons"][1]["bd_rate_percent"].is_number(), "{results}");
    sandbox.run(RUN);
    assert_eq!(sandbox.text("runs").len(), 8 * 3);

    for (end, expected) in
        [("| wc -l; echo no model >&2; exit 3", "no model"), ("| wc -l; echo done", "set `after`")]
    {
        let file = sandbox.text("sweep.toml");
        sandbox.edit("sweep.toml", "| wc -l", end);
        let (_, message) = finish(&mut sandbox.command(RUN), 2);
        assert!(message.contains("the metric changed") && message.contains(expected), "{message}");
        sandbox.write("sweep.toml", file);
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn ffmpeg_as_a_metric_agrees_with_our_ssim() {
    let sandbox = sweep(
        "weights = [1, 2, 0, 3, 1]
        methods = [{ label = 'x', qps = [32] }]
        metrics = ['ssim', { name = 'theirs', program = 'ffmpeg', after = 'SSIM Y:', arguments = [
            '-i', '{coded}', '-i', '{original}', '-lavfi', 'ssim', '-f', 'null', '-'] }]",
    );
    let metrics = &sandbox.json(RUN)["points"][0]["metrics"];
    assert!((number(&metrics["ssim"]) - number(&metrics["theirs"])).abs() < 1e-4, "{metrics}");
}
