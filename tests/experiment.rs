//! `viewbits experiment`: its tables, its cache and its file.

use std::fs;

use mvd::Size;
use serde_json::{Value, json};

use crate::sandbox::{SIZE, Sandbox, assert_close, column, finish, number};

const RUN: &str = "experiment sweep.toml -o results";

#[test]
fn the_table_is_what_encode_and_bdrate_give() {
    let sandbox = Sandbox::new();
    sandbox.add_scene("other", Size::new(64, 48), 3, 2);
    let file = r#"
        anchor = "=apart"
        qps = [24, 28, [32, 36], 38]
        scenes = ["in/scene.toml", { name = "three", path = "other/scene.toml", qps = [20, 26, 32, 38] }]
        methods = ["fixed-qp", { label = "=apart", method = { name = "fixed-qp" }, simulcast = true }]
    "#;
    sandbox.write("sweep.toml", file);
    let results = sandbox.json(RUN);
    assert_eq!(
        column(&results["comparisons"], "scene"),
        json!(["in", "in", "three", "three", null, null])
    );
    let figures = column(&results["comparisons"], "bd_rate_percent");
    assert_eq!(figures[1], 0.0);
    assert_close(number(&figures[4]), (number(&figures[0]) + number(&figures[2])) / 2.0);

    let alone = sandbox.json("encode in/scene.toml --qp 32,36 -o out");
    let point = &results["points"][2];
    assert_eq!([&point["kbps"], &point["psnr"]], [&alone["kbps"], &alone["psnr"]]);
    assert!(
        sandbox.read(&format!("results/{}/depth.264", point["folder"].as_str().unwrap()))
            == sandbox.read("out/depth.264")
    );

    let csv = sandbox.text("results/points.csv");
    for (name, start) in [("anchor.csv", "in,'=apart,"), ("test.csv", "in,fixed-qp,")] {
        let rows = csv.lines().filter(|row| row.starts_with("scene,") || row.starts_with(start));
        sandbox.write(name, rows.collect::<Vec<_>>().join("\n"));
    }
    assert_eq!(sandbox.json("bdrate anchor.csv test.csv")["bd_rate_percent"], figures[0]);
    let figure = format!("{:+.2}%", number(&figures[0]));
    assert!(
        sandbox.text("results/bd.md").contains(&figure) && sandbox.run(RUN).0.contains(&figure)
    );
}

#[test]
fn points_are_cached_by_content_and_settings() {
    let sandbox = Sandbox::with_scene(SIZE, 2, 2);
    let cached = || column(&sandbox.json(RUN)["points"], "cached");
    sandbox
        .write("sweep.toml", "scenes = ['in/scene.toml']\nmethods = ['fixed-qp']\nqps = [30, 40]");
    assert_eq!(cached(), json!([false, false]));
    let csv = sandbox.text("results/points.csv");
    assert_eq!(cached(), json!([true, true]));
    assert_eq!(sandbox.text("results/points.csv"), csv);

    fs::rename(sandbox.path("in"), sandbox.path("moved")).unwrap();
    sandbox.edit("sweep.toml", "in/", "moved/");
    sandbox.edit("sweep.toml", "40", "41");
    assert_eq!(cached(), json!([true, false]));

    let mut texture = sandbox.read("moved/texture_2.yuv");
    *texture.last_mut().unwrap() ^= 1;
    sandbox.write("moved/texture_2.yuv", texture);
    assert_eq!(cached(), json!([false, false]));
    let mut depth = sandbox.read("moved/depth_1.yuv");
    depth[0] ^= 1;
    sandbox.write("moved/depth_1.yuv", depth);
    assert_eq!(cached(), json!([false, false]));
    sandbox.edit("moved/cameras.cfg", "2.4", "2.5");
    assert_eq!(cached(), json!([false, false]));
    for setting in ["between = 1", "keyint = 1", "preset = 'fast'", "frames = 1"] {
        sandbox.edit("sweep.toml", "qps", &format!("{setting}\nqps"));
        assert_eq!(cached(), json!([false, false]), "{setting}");
    }
}

#[cfg(unix)]
#[test]
#[ignore = "needs x264 and ffmpeg"]
fn points_are_coded_again_when_an_encoder_or_its_arguments_change() {
    let sandbox = Sandbox::with_scene(SIZE, 2, 2);
    let install = |options: &str| {
        let script = format!("#!/bin/sh\nexec x264 --quiet --demuxer y4m {options} \"$@\"");
        let write = "echo \"$0\" > encoder && chmod +x encoder";
        finish(sandbox.program("sh", "-c").args([write, &script]), 0);
    };
    let cached =
        |flags: &str| sandbox.json(&format!("{RUN} {flags}"))["points"][0]["cached"] == true;
    let file = "
        scenes = ['in/scene.toml']
        methods = ['fixed-qp']
        qps = [30]
        [command]
        program = './encoder'
        codec = 'h264'
        arguments = ['--qp', '{qp}', '--muxer', 'raw', '-o', '{output}', '-']";
    sandbox.write("sweep.toml", file);
    install("");
    assert_eq!(["", ""].map(cached), [false, true]);
    install("--no-cabac");
    assert_eq!(["--any-build", "", ""].map(cached), [true, false, true]);
    sandbox.edit("sweep.toml", "'--qp'", "'--no-deblock', '--qp'");
    assert_eq!(["--any-build", ""].map(cached), [false, true]);
}

#[cfg(unix)]
#[test]
fn an_interrupted_run_resumes() {
    let sandbox = Sandbox::new();
    crate::sandbox::lengthen(&sandbox);
    let methods = "[{ label = 'short', frames = 2 }, { label = 'long', frames = 2000 }]";
    sandbox.write(
        "sweep.toml",
        format!("scenes = ['in/scene.toml']\nmethods = {methods}\nqps = [30]"),
    );
    let has_a_point = || {
        let mut points =
            fs::read_dir(sandbox.path("results/points")).into_iter().flatten().flatten();
        points.any(|point| point.path().join("result.json").exists())
    };
    assert_eq!(crate::sandbox::interrupt(sandbox.command(RUN), "INT", has_a_point), Some(130));
    assert_eq!(fs::read_dir(sandbox.path("results/points")).unwrap().count(), 1);
    sandbox.edit("sweep.toml", "2000", "3");
    assert_eq!(column(&sandbox.json(RUN)["points"], "cached"), json!([true, false]));
}

#[test]
fn a_refused_point_is_reported_and_the_rest_carry_on() {
    let sandbox = Sandbox::with_scene(SIZE, 2, 1);
    let methods = "[{ label = 'wrong', method = 'ctc', rates = [1] }, 'fixed-qp']";
    sandbox.write(
        "sweep.toml",
        format!("scenes = ['in/scene.toml']\nmethods = {methods}\nqps = [30]"),
    );
    let (results, messages) = finish(sandbox.command(RUN).arg("--json"), 2);
    assert!(
        messages.contains("error: wrong on in at 1 kbit/s") && messages.contains("too few points"),
        "{messages}"
    );
    let results: Value = serde_json::from_str(&results).unwrap();
    assert_eq!(column(&results["points"], "label"), json!(["fixed-qp"]));
}

#[test]
fn a_wrong_file_is_refused_before_any_work() {
    let sandbox = Sandbox::new();
    for (from, to, expected) in [
        ("qps", "qp", "unknown field `qp`"),
        ("qps = [30]", "", "set `rates` or `qps`"),
        ("qps = [30]", "qps = [30]\nrates = [1]", "keep one"),
        ("qps = [30]", "rates = [100]", "method fixed-qp takes QPs"),
        ("qps = [30]", "rates = [-1]", "must be above 0"),
        ("[30]", "[[30, 52]]", "`qps` holds [30, 52]"),
        ("[30]", "[30]\nanchor = 'x264'", "must be one of [\"fixed-qp\"]"),
        ("[30]", "[30]\nmetric = 'vmaf'", "`psnr_synthesized`"),
        ("'fixed-qp'", "", "`methods` is missing or empty"),
        ("'fixed-qp'", "'fixed-qp', 'fixed-qp'", "its own `label`"),
        ("'fixed-qp'", "'fixed-qp', { label = 'x', keyint = 0 }", "entry 2 of `methods`"),
        ("'in/scene.toml'", "'in/scene.toml', { name = 'x' }", "`path` is missing"),
        ("'in/scene.toml'", "'in/scene.toml', 'gone.toml'", "gone.toml"),
    ] {
        sandbox
            .write("sweep.toml", "scenes = ['in/scene.toml']\nmethods = ['fixed-qp']\nqps = [30]");
        sandbox.edit("sweep.toml", from, to);
        sandbox.refuses(RUN, &[expected]);
    }
}
