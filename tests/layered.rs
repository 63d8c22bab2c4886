//! `encode --layers`, and what `extract`, `decode`, `render` and `score` make of it.

use mvd::Size;
use serde_json::Value;

use crate::sandbox::{Sandbox, column, number};

const SIZE: Size = Size::new(191, 127);

/// With a master in `master`, and how many layers it has.
fn master(views: usize, config: &str) -> (Sandbox, u64) {
    let sandbox = Sandbox::with_scene(SIZE, views, 5);
    sandbox.write("layers.toml", config);
    sandbox.run("encode in/scene.toml --layers --config layers.toml --qp 26 -o master");
    let layers = sandbox.json("extract master --layers 0 -o cut")["master_layers"].as_u64();
    (sandbox, layers.unwrap())
}

fn missing(sandbox: &Sandbox, view: usize) -> usize {
    sandbox.read(&format!("decoded/mask_{view}.yuv")).iter().filter(|&&block| block != 0).count()
}

#[test]
fn each_layer_raises_the_quality_as_extract_estimates() {
    for views in [2, 3] {
        let (sandbox, layers) = master(views, "layers.map_period = 2");
        assert!(layers >= 2);
        let mut before = 0.0;
        for count in 0..=layers {
            let cut = sandbox.json(&format!("extract master --layers {count} -o cut"));
            let psnr = number(&sandbox.json("score in/scene.toml cut")["psnr"]);
            assert!(psnr > before && (number(&cut["psnr"]) - psnr).abs() < 0.3, "{cut} {psnr}");
            before = psnr;
        }
        assert!(sandbox.read("cut/depth.264") == sandbox.read("master/depth.264"));
    }
}

#[test]
fn masks_carry_what_is_missing_to_score_and_render() {
    let (sandbox, _) = master(3, "");
    sandbox.run("extract master --layers 1 -o cut");
    sandbox.run("decode cut -o decoded");
    assert!((1..12 * 8 * 5).contains(&missing(&sandbox, 1)));
    let [folder, scene] =
        ["cut", "decoded"].map(|it| sandbox.json(&format!("score in/scene.toml {it}")));
    assert_eq!(folder["positions"], scene["positions"]);

    // The front of the scene is as good as with all layers, and the back is not.
    let whole = sandbox.json("score in/scene.toml master");
    let loss = |pick: fn(&[Value]) -> Option<&Value>| {
        let psnr =
            |score: &Value| number(&pick(score["depths"].as_array().unwrap()).unwrap()["psnr"]);
        psnr(&whole) - psnr(&folder)
    };
    assert!(loss(<[_]>::last) < 0.5 && loss(<[_]>::first) > 1.0);
    assert!(number(&folder["psnr_temporal"]) < number(&whole["psnr_temporal"]));

    // What a missing block holds is never shown.
    sandbox.run("extract master --layers 0 -o cut");
    sandbox.run("decode cut -o decoded");
    sandbox.run("render decoded/scene.toml --at 1 -o grey.y4m");
    sandbox.write("decoded/texture_1.yuv", vec![0; sandbox.read("decoded/texture_1.yuv").len()]);
    sandbox.run("render decoded/scene.toml --at 1 -o black.y4m");
    assert!(sandbox.read("grey.y4m") == sandbox.read("black.y4m"));
}

#[test]
fn with_five_views_the_orders_differ_and_each_keeps_its_budget() {
    let (sandbox, layers) =
        master(5, "[layers]\nassignment = \"equal-population\"\nmax_layers = 3");
    assert_eq!(layers, 6);
    let [centre_first, front_first] = ["cvp", "fmp"].map(|method| {
        sandbox.run(&format!("extract master --layers 3 --method {method} -o cut"));
        sandbox.run("decode cut -o decoded");
        [1, 2].map(|view| missing(&sandbox, view))
    });
    assert_eq!(centre_first, [12 * 8 * 5, 0]);
    assert!(front_first[0] < centre_first[0] && front_first[1] > 0);

    let rate =
        |count| number(&sandbox.json(&format!("extract master --layers {count} -o cut"))["kbps"]);
    let budget = rate(0).midpoint(rate(layers));
    let cuts = ["auto", "cvp", "fmp"].map(|method| {
        let cut = sandbox.json(&format!("extract master --rate {budget} --method {method} -o cut"));
        assert!(number(&cut["kbps"]) <= budget);
        sandbox.run("extract cut --layers 1 -o again");
        number(&sandbox.json("score in/scene.toml cut")["psnr"])
    });
    assert!(cuts[0] >= cuts[1].max(cuts[2]) - 0.1, "{cuts:?}");
}

#[test]
fn depth_in_the_first_layer_makes_that_layer_larger() {
    let depth_bytes = |config| {
        let cut = master(3, config).0.json("extract master --layers 1 -o cut");
        number(&column(&cut["streams"], "bytes")[1])
    };
    assert!(depth_bytes("layers.depth = \"first-layer\"") > depth_bytes(""));
}

#[test]
fn what_cannot_be_layered_or_cut_is_refused_with_the_cause() {
    let (sandbox, layers) = master(3, "");
    let encode = "encode in/scene.toml --layers --qp 30 -o other";
    sandbox.refuses(&format!("{encode} --scalable"), &["--layers and --scalable"]);
    sandbox.refuses(&format!("{encode} --simulcast"), &["--layers and --simulcast"]);
    sandbox
        .refuses("extract master --layers 9 -o other", &[&format!("has {layers} layers, not 9")]);
    sandbox.refuses("extract master --rate 1 -o other", &["the lowest rate that works"]);
    sandbox.refuses("extract master --layers 1 --method closed-form -o other", &["cvp"]);
    sandbox.refuses("extract master --trace link.csv -o other", &["--trace needs a scalable"]);
    let mut texture = sandbox.read("master/texture.264");
    let layer = texture.windows(5).position(|bytes| bytes == [0, 0, 1, 30, 9]).unwrap();
    texture[layer + 7] ^= 1;
    sandbox.write("master/texture.264", texture);
    for command in ["decode master -o other", "extract master --layers 1 -o other"] {
        sandbox.refuses(command, &["texture.264", &format!("at byte {layer}"), "corrupt"]);
    }
}
