//! The baselines and the papers' methods, with the real encoder.

use mvd::Size;
use serde_json::Value;

use crate::sandbox::{FRAMES, SIZE, Sandbox, number};

const KEEP_THE_BUDGET: [&str; 6] =
    ["fixed-ratio", "ctc", "full-search", "mode-only", "mb-fast", "mb-full"];
const MAY_MISS_IT: [&str; 3] = ["planar", "coarse-to-fine", "frame-level"];

fn all_methods() -> impl Iterator<Item = &'static str> {
    KEEP_THE_BUDGET.into_iter().chain(MAY_MISS_IT)
}

fn encode(sandbox: &Sandbox, method: &str, arguments: &str) -> Value {
    sandbox.json(&format!("encode in/scene.toml -o out --method {method} {arguments}"))
}

fn rate_of(result: &Value, kind: &str) -> f64 {
    let streams = result["streams"].as_array().unwrap().iter();
    streams.filter(|stream| stream["kind"] == kind).map(|stream| number(&stream["kbps"])).sum()
}

/// A budget in the middle of the scene's range.
fn usual_budget(sandbox: &Sandbox) -> f64 {
    number(&encode(sandbox, "ctc", "--qp 32")["kbps"]).round()
}

/// Sets every sample of both views' `kind` to `value`.
fn flatten(sandbox: &Sandbox, kind: &str, value: u8) {
    for name in [1, 2].map(|view| format!("in/{kind}_{view}.yuv")) {
        sandbox.write(&name, vec![value; sandbox.read(&name).len()]);
    }
}

#[test]
fn every_method_comes_near_the_budget_in_every_layout() {
    for (views, layout) in [(2, ""), (3, ""), (2, "--simulcast"), (4, "--keyint 4")] {
        let sandbox = Sandbox::with_scene(Size::new(71, 45), views, 9);
        let budget = usual_budget(&sandbox);
        for method in all_methods() {
            let result = encode(&sandbox, method, &format!("--rate {budget} {layout}"));
            let error = number(&result["rate_error_percent"]);
            let allowed = if MAY_MISS_IT.contains(&method) { -20.0..=20.0 } else { -6.0..=0.0 };
            assert!(allowed.contains(&error), "{method}, {views} views {layout}: {error}%");
        }
    }
}

#[test]
fn every_method_codes_degenerate_scenes() {
    let single_frame = Sandbox::with_scene(SIZE, 2, 1);
    let [flat_depth, flat_texture, still] = [(); 3].map(|()| Sandbox::new());
    flatten(&flat_depth, "depth", 90);
    flatten(&flat_texture, "texture", 128);
    for name in ["texture_1", "texture_2", "depth_1", "depth_2"].map(|n| format!("in/{n}.yuv")) {
        let video = still.read(&name);
        still.write(&name, video[..video.len() / FRAMES].repeat(FRAMES));
    }
    for sandbox in [single_frame, flat_depth, flat_texture, still] {
        let plain = encode(&sandbox, "ctc", "--qp 32");
        let budget = number(&plain["kbps"]).ceil();
        for method in all_methods() {
            let result = encode(&sandbox, method, &format!("--rate {budget}"));
            assert!(number(&result["kbps"]) < 1.3 * budget, "{method}: {result}");
            let loss = number(&plain["psnr"]) - number(&result["psnr"]);
            // Fixed shares for each frame suit neither a still scene nor flat depth.
            let most = if method == "frame-level" { 1.8 } else { 0.8 };
            assert!(loss < most, "{method} loses {loss} dB: {result}");
        }
    }
}

#[test]
fn an_impossible_budget_names_a_rate_that_works() {
    let sandbox = Sandbox::new();
    for method in all_methods() {
        let arguments = format!("encode in/scene.toml -o {method} --method {method} --rate");
        let message = sandbox.refuses(&format!("{arguments} 1"), &["lowest rate that works"]);
        let lowest = message.split_whitespace().rev().nth(1).unwrap();
        sandbox.run(&format!("{arguments} {lowest}"));
    }
}

#[test]
fn fixed_ratio_splits_as_configured_and_full_search_is_no_worse() {
    let sandbox = Sandbox::new();
    let rate = format!("--rate {}", 2.0 * usual_budget(&sandbox));
    sandbox.write("three.toml", "method = { name = 'fixed-ratio', ratio = 3.0 }");
    let fixed = sandbox.json(&format!("encode in/scene.toml -o out --config three.toml {rate}"));
    let ratio = rate_of(&fixed, "texture") / rate_of(&fixed, "depth");
    assert!((2.8..3.3).contains(&ratio), "{ratio}");
    let searched = encode(&sandbox, "full-search", &rate);
    assert!(number(&searched["psnr"]) > number(&fixed["psnr"]) - 0.15);
}

#[test]
fn macroblock_methods_leave_the_texture_alone_and_spend_nothing_on_harmless_depth() {
    let sandbox = Sandbox::new();
    let plain = encode(&sandbox, "fixed-qp", "--qp 30");
    let texture = sandbox.read("out/texture.264");
    for method in ["mode-only", "mb-fast", "mb-full"] {
        encode(&sandbox, method, "--qp 30");
        assert!(sandbox.read("out/texture.264") == texture, "{method}");
    }
    flatten(&sandbox, "texture", 128);
    let harmless = encode(&sandbox, "mb-fast", "--qp 30");
    assert!(rate_of(&harmless, "depth") < 0.5 * rate_of(&plain, "depth"), "{harmless}");
}

#[test]
fn neither_threads_nor_simd_change_the_streams() {
    let sandbox = Sandbox::with_scene(SIZE, 3, 9);
    for (method, target) in [("mb-fast", "--qp 30"), ("frame-level", "--rate 300")] {
        let [plain, fast] = [("1", 1), ("0", 4)].map(|(no_simd, threads)| {
            let arguments = format!("--method {method} {target} --threads {threads}");
            let mut command = sandbox.command(&format!("encode in/scene.toml -o out {arguments}"));
            crate::sandbox::finish(command.env("VIEWBITS_NO_SIMD", no_simd), 0);
            ["out/texture.264", "out/depth.264"].map(|name| sandbox.read(name))
        });
        assert!(plain == fast, "{method}");
    }
}

#[test]
fn bad_parameters_and_targets_are_refused_by_name() {
    let sandbox = Sandbox::new();
    for (method, parameter, named) in [
        ("fixed-ratio", "ratio = 0.0", "ratio"),
        ("ctc", "pairs = [[30, 39], [25, 34]]", "pairs"),
        ("full-search", "patience = 0", "patience"),
        ("planar", "trial_qps = [[30, 30], [30, 40]]", "trial"),
        ("coarse-to-fine", "view_step = 100", "view_step"),
        ("frame-level", "level_weights = []", "level_weights"),
        ("mb-fast", "tolerance = 1.0", "tolerance"),
    ] {
        sandbox.write("bad.toml", format!("[method]\nname = '{method}'\n{parameter}\n"));
        let arguments = "encode in/scene.toml -o out --rate 300 --config bad.toml";
        sandbox.refuses(arguments, &["bad.toml", named]);
    }
    sandbox.refuses("encode in/scene.toml -o out --qp 30 --method planar", &["--rate"]);
    sandbox.refuses("encode in/scene.toml -o out --qp 30,35 --method ctc", &["texture's alone"]);
}
