//! Methods that are put together from stages.

use mvd::Size;
use serde_json::{Value, json};

use crate::sandbox::{Sandbox, number};

const ENCODE: &str = "encode in/scene.toml --config stages.toml --no-report -o out";

fn choose(sandbox: &Sandbox, [sequence, frame, block, model]: [&str; 4]) {
    let keys =
        format!("sequence = '{sequence}'\nframe = '{frame}'\nblock = '{block}'\nmodel = '{model}'");
    sandbox.write("stages.toml", format!("[method]\nname = 'stages'\n{keys}"));
}

fn settings(sandbox: &Sandbox) -> Value {
    serde_json::from_str::<Value>(&sandbox.text("out/manifest.json")).unwrap()["settings"].take()
}

#[test]
fn every_stage_runs_with_every_other_that_makes_sense() {
    const BLOCKS: [&str; 5] = ["none", "weighted", "mode-only", "mb-fast", "mb-full"];
    const MODELS: [&str; 4] = ["sse", "gradient", "block", "rendered"];
    let sandbox = Sandbox::with_scene(Size::new(64, 48), 2, 5);
    let plain = sandbox.json("encode in/scene.toml --method ctc --qp 30 --no-report -o out");
    let budget = number(&plain["kbps"]).round();
    let sequences =
        ["slope", "fixed-qp", "fixed-ratio", "ctc", "full-search", "planar", "coarse-to-fine"];
    let uppers = sequences
        .into_iter()
        .flat_map(|it| [[it, "cascade"], [it, "propagate"]])
        .chain([["none", "frame-level"]]);
    for (turn, [sequence, frame]) in uppers.enumerate() {
        // Models take turns, so that each meets every other stage.
        for (offset, block) in BLOCKS.into_iter().enumerate() {
            let model = MODELS[(turn + turn / 2 + offset) % if block == "none" { 3 } else { 4 }];
            choose(&sandbox, [sequence, frame, block, model]);
            let encoded = sandbox.json(&format!("{ENCODE} --rate {budget}"));
            let may_miss = matches!(sequence, "planar" | "coarse-to-fine" | "none");
            let (error, loss) = (
                number(&encoded["rate_error_percent"]),
                number(&plain["psnr"]) - number(&encoded["psnr"]),
            );
            let is_sound = if may_miss {
                error.abs() < 20.0 && loss < 3.0
            } else {
                (-10.0..=0.0).contains(&error) && loss < 1.5
            };
            assert!(
                is_sound,
                "{sequence} {frame} {block} {model}: {error}% and {loss} dB under ctc"
            );
            let ran = &settings(&sandbox)["stages"];
            let name = |stage: &Value| stage.get("name").unwrap_or(stage).clone();
            let names =
                [&ran["sequence"], &ran["depth"]["frame"], &ran["depth"]["block"]].map(name);
            assert_eq!(names, [sequence, frame, block]);
        }
    }
}

#[test]
fn a_preset_is_its_stages() {
    let sandbox = Sandbox::new();
    for (preset, stages, target) in [
        ("mb-fast", ["fixed-qp", "cascade", "mb-fast", "gradient"], "--qp 30"),
        ("coarse-to-fine", ["coarse-to-fine", "cascade", "none", "sse"], "--rate 200"),
        ("frame-level", ["none", "frame-level", "none", "block"], "--rate 200"),
    ] {
        choose(&sandbox, stages);
        sandbox.run(&format!("{ENCODE} {target}"));
        sandbox
            .run(&format!("encode in/scene.toml --method {preset} {target} --no-report -o preset"));
        for file in ["texture.264", "depth.264"] {
            assert!(
                sandbox.read(&format!("out/{file}")) == sandbox.read(&format!("preset/{file}")),
                "{preset}"
            );
        }
    }
}

#[test]
fn stages_that_do_not_go_together_are_refused_with_the_reason() {
    let sandbox = Sandbox::new();
    let command = "\n[command]\nprogram = './absent'\ncodec = 'h264'\narguments = ['{qp}']\n";
    for (stages, host, reason) in [
        (["planar", "frame-level", "none", "block"], "", "each of which divides the whole budget"),
        (["none", "cascade", "none", "sse"], "", "no stage that divides the budget"),
        (["slope", "cascade", "none", "rendered"], "", "only judges the candidates"),
        (["slope", "propagate", "none", "sse"], command, "needs a QP for each picture"),
        (["slope", "cascade", "weighted", "sse"], command, "needs a QP for each block"),
        (
            ["slope", "cascade", "nearest", "sse"],
            "",
            "there is no block \"nearest\"; use one of: weighted",
        ),
    ] {
        choose(&sandbox, stages);
        sandbox.write("stages.toml", sandbox.text("stages.toml") + host);
        sandbox.refuses(&format!("{ENCODE} --rate 200"), &[reason]);
    }
    for (key, reason) in [
        ("group = 33", "from 1 to 32"),
        ("group = 'long'", "`group`"),
        ("geometry = -1", "from 0 to 1000"),
        ("block = { name = 'mb-fast', rnage = 3 }", "unknown field `rnage`"),
    ] {
        sandbox.write("stages.toml", format!("[method]\nname = 'stages'\n{key}"));
        sandbox.refuses(&format!("{ENCODE} --rate 200"), &["stages.toml", reason]);
    }
}

#[test]
#[ignore = "needs ffmpeg and x264"]
fn the_manifest_says_what_ran_on_each_encoder() {
    let sandbox = Sandbox::new();
    let x264 = include_str!("../configs/encoders/x264.toml");
    for (keys, flags, cost, block) in [
        ("", "", "gradient", json!("none")),
        (", depth_cost = 'gradient'", "", "gradient", json!("none")),
        ("", "--depth-encoder builtin", "rendered", json!({ "name": "weighted", "judge": true })),
    ] {
        sandbox.write("stages.toml", format!("method = {{ name = 'auto'{keys} }}\n{x264}"));
        sandbox.run(&format!("{ENCODE} --rate 200 {flags}"));
        let Value::Object(ran) = settings(&sandbox) else { panic!() };
        assert_eq!([&ran["method"]["depth_cost"], &ran["stages"]["model"]], [cost; 2]);
        assert_eq!(ran["stages"]["texture"], json!({ "frame": "propagate", "block": "none" }));
        assert_eq!(ran["stages"]["depth"]["block"], block);
        crate::ffmpeg::assert_ffmpeg_agrees(&sandbox);
    }
}
