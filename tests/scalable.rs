//! `encode --scalable`, `extract` and `order`.

use std::path::Path;

use mvd::Size;
use serde_json::Value;

use crate::sandbox::{Sandbox, column, number};

const SECONDS: f64 = 9.0 / 30.0;

/// With a master in `master`, and its lowest and highest rate.
fn master(views: usize, flags: &str) -> (Sandbox, f64, f64) {
    let sandbox = Sandbox::with_scene(Size::new(161, 95), views, 9);
    sandbox.write("fine.toml", "[scalable]\nleast_packet = 1\nkey_period = 4");
    let whole = sandbox.json(&format!("encode in/scene.toml --config fine.toml -o master {flags}"));
    let refusal = sandbox.refuses("extract master --rate 1 -o cut", &["under the base layers"]);
    let lowest = refusal.split_whitespace().rev().nth(1).unwrap().parse().unwrap();
    (sandbox, lowest, number(&whole["kbps"]))
}

fn share_of_depth(result: &Value) -> f64 {
    let streams = result["streams"].as_array().unwrap().iter();
    let depth: f64 = streams.filter(|it| it["kind"] == "depth").map(|it| number(&it["kbps"])).sum();
    depth / number(&result["kbps"])
}

#[test]
fn quality_rises_with_the_budget_as_extract_estimates() {
    let (sandbox, lowest, highest) = master(2, "");
    let mut best = 0.0;
    for step in 0..20 {
        let budget = lowest + (highest + 0.1 - lowest) * f64::from(step) / 19.0;
        let cut = sandbox.json(&format!("extract master --rate {budget} -o cut"));
        let score = sandbox.json("score in/scene.toml cut");
        assert!(cut["kbps"] == score["kbps"] && number(&cut["kbps"]) <= budget);
        let psnr = number(&score["psnr"]);
        assert!(psnr >= best - 0.05, "{psnr} after {best}");
        assert!((number(&cut["psnr"]) - psnr).abs() < 0.7, "{} for {psnr}", cut["psnr"]);
        best = psnr.max(best);
    }
    assert!(sandbox.read("cut/texture.264") == sandbox.read("master/texture.264"));
}

#[test]
fn every_method_keeps_its_budget_and_a_cut_can_be_cut_again() {
    let (sandbox, lowest, highest) = master(3, "--simulcast");
    let (low, high) = (lowest * 0.6 + highest * 0.4, lowest * 0.2 + highest * 0.8);
    for method in ["auto", "closed-form", "fixed-ratio", "full-search"] {
        let flags = format!("--method {method} --rate");
        let first = sandbox.json(&format!("extract master {flags} {high} -o first"));
        let second = sandbox.json(&format!("extract first {flags} {low} -o second"));
        for (cut, budget) in [(&first, high), (&second, low)] {
            assert!((0.97 * budget..=budget).contains(&number(&cut["kbps"])), "{method}: {cut}");
        }
        let direct = sandbox.json(&format!("extract master {flags} {low} -o direct"));
        assert!((number(&second["psnr"]) - number(&direct["psnr"])).abs() < 0.3, "{method}");
        sandbox.run("decode second -o decoded");
    }
}

#[test]
fn a_client_gets_the_bits_that_its_viewpoints_need() {
    // SVDC would leave this small scene's depth little to refine.
    let (sandbox, lowest, highest) = master(2, "--simulcast --method fixed-qp --qp 25,30");
    let rate = lowest * 0.85 + highest * 0.15;
    let cut = |positions| {
        sandbox.json(&format!("extract master --rate {rate} --positions {positions} -o cut"))
    };
    let [left, right, between] = ["1", "2", "1.5"].map(cut);
    let texture_bytes = |cut: &Value, view: usize| number(&column(&cut["streams"], "bytes")[view]);
    assert!(texture_bytes(&left, 0) > texture_bytes(&right, 0));
    assert!(texture_bytes(&left, 1) < texture_bytes(&right, 1));
    assert!(share_of_depth(&left) < share_of_depth(&between), "{left} {between}");
    assert_eq!(left["psnr_synthesized"], Value::Null);
    sandbox.refuses("extract master --rate 9999 --positions 7 -o cut", &["7"]);
}

#[test]
fn a_trace_gives_each_span_its_own_budget() {
    let (sandbox, lowest, highest) = master(2, "");
    let cut = |first: f64, second: f64| {
        sandbox.write("link.csv", format!("seconds,kbps\n0,{first}\n{},{second}\n", 5.0 / 30.0));
        let cut = sandbox.json("extract master --trace link.csv -o cut");
        assert!(number(&cut["kbps"]) <= (5.0 * first + 4.0 * second) / 9.0);
        let manifest: Value = serde_json::from_slice(&sandbox.read("cut/manifest.json")).unwrap();
        let mut bytes = [0.0; 2];
        for stream in manifest["streams"].as_array().unwrap() {
            let mut pictures = 0;
            for packet in stream["packets"].as_array().unwrap() {
                pictures += usize::from(packet[0] == 0);
                bytes[usize::from(pictures > 10)] += number(&packet[1]);
            }
        }
        [bytes[0] / 5.0, bytes[1] / 4.0].map(|per_frame| per_frame * 8.0 * 9.0 / SECONDS / 1000.0)
    };
    let [first, second] = cut(3.0 * highest, lowest);
    assert!(first > highest && second <= lowest, "{first} {second}");
    // In an outage, the base layers were sent ahead.
    let [first, second] = cut(2.0 * lowest, 0.0);
    assert!(5.0 * first + 4.0 * second <= 10.0 * lowest && second > 0.0);

    for (rows, message) in [
        ("0,1\n0.1,9999", "the lowest rate that works"),
        ("1,500", "0 seconds"),
        ("0,900\n2,900\n1,900", "must rise"),
        ("0,-5", "from 0 to"),
        ("0,fast", "line 2"),
    ] {
        sandbox.write("link.csv", format!("time,kbps\n{rows}\n"));
        sandbox.refuses("extract master --trace link.csv -o cut", &["link.csv", message]);
    }
}

#[test]
fn a_master_that_cannot_be_cut_is_refused_with_the_cause() {
    let (sandbox, ..) = master(2, "");
    let extract = "extract master --rate 9999 -o cut";
    sandbox.refuses(&format!("{extract} --method auto --ratio 4"), &["fixed-ratio"]);
    sandbox.refuses("extract master --rate 9999 -o master", &["would overwrite"]);
    let mut depth = sandbox.read("master/depth.264");
    *depth.last_mut().unwrap() ^= 4;
    sandbox.write("master/depth.264", depth);
    sandbox.refuses(extract, &["depth.264", "at byte", "corrupt"]);
    sandbox.shorten("master/texture.264", 3);
    sandbox.refuses(extract, &["texture.264", "at byte", "truncated"]);
    sandbox.edit("master/manifest.json", "[1,", "[3,");
    sandbox.refuses(extract, &["manifest.json", "`packets`"]);

    sandbox.run("encode in/scene.toml --qp 40 -o plain");
    sandbox.refuses("extract plain --rate 9999 -o cut", &["not scalable", "--scalable"]);
    sandbox.refuses("order plain/texture.264 -o cut", &["not scalable", "at byte"]);
    sandbox.write("bad.toml", "scalable.weights = [4, 4]");
    sandbox.refuses("encode in/scene.toml --config bad.toml -o cut", &["`weights`", "16"]);
}

#[test]
fn an_experiment_cuts_each_master_and_codes_it_once() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "cuts.toml",
        r#"scenes = ["in/scene.toml"]
        qps = [22]
        method = "fixed-qp"
        scalable.least_packet = 0
        methods = [
            { label = "5:1", extract = { method = "fixed-ratio", points = 4 } },
            { label = "auto", extract = { points = 4 } },
            { label = "depth", extract = { only = "depth", points = 4 } },
        ]"#,
    );
    let results = sandbox.json("experiment cuts.toml -o results");
    assert!(number(&results["comparisons"][1]["bd_rate_percent"]) <= 0.0, "{results}");
    assert_eq!(column(&results["points"][11]["streams"], "kind"), serde_json::json!(["depth"]));
    assert_eq!(std::fs::read_dir(sandbox.path("results/points")).unwrap().count(), 1 + 12);
}

/// The stand-in for a decoder shows the bytes of its input as pictures.
#[cfg(unix)]
#[test]
fn order_measures_with_the_users_decoder_and_shows_its_failure() {
    use std::os::unix::fs::PermissionsExt;
    let sandbox = Sandbox::new();
    sandbox.run("encode in/scene.toml --scalable --simulcast --method fixed-qp -o master");
    let order = |script: &str| {
        sandbox.write("decoder", format!("#!/bin/sh\n{script}\n"));
        std::fs::set_permissions(sandbox.path("decoder"), PermissionsExt::from_mode(0o755))
            .unwrap();
        "order master/texture_1.264 master/depth_1.264 --decoder ./decoder -o ordered"
    };
    sandbox.refuses(order("echo no licence >&2; exit 3"), &["decoder", "no licence"]);
    let bytes = 96 * 64 * 3 / 2 * 5;
    let result = sandbox.json(order(&format!("cat \"$1\" /dev/zero | head -c {bytes} > \"$2\"")));
    assert_eq!(result["measured"], true);
    let table = sandbox.text("ordered/order.csv");
    let rows: f64 = (0..2).map(|stream| number(&result["streams"][stream]["packets"])).sum();
    assert_eq!(table.lines().count() as f64, rows + 1.0);
    assert!(table.lines().nth(1).unwrap().ends_with(",1"), "{table}");
}

#[test]
#[ignore = "needs ../shared"]
fn order_rewrites_nothing_but_the_priorities_of_jsvms_streams() {
    let shared = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data/svc");
    let sandbox = Sandbox::empty();
    for name in ["texture.264", "depth.264", "ice.264"] {
        sandbox.write(name, std::fs::read(shared.join(name)).unwrap());
    }
    let result = sandbox.json("order texture.264 depth.264 -o ordered");
    assert_eq!(column(&result["streams"], "packets"), serde_json::json!([102, 102]));
    let (before, after) = (sandbox.read("depth.264"), sandbox.read("ordered/depth.264"));
    let changed: Vec<usize> = (0..before.len()).filter(|&at| before[at] != after[at]).collect();
    assert!(changed.len() == 102 && changed.iter().all(|&at| before[at - 1] & 31 == 20));
    sandbox.refuses("order texture.264 ice.264 -o other", &["704x576", "352x288"]);
}
