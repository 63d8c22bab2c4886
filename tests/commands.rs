//! What the commands do with good input.

use mvd::{Scene, Size, VideoFile};
use serde_json::{Value, json};
use view_synth::{SquaredError, psnr};

use crate::sandbox::{FRAMES, SIZE, Sandbox, assert_close, column, finish, number};

#[test]
fn the_demo_needs_nothing_and_scores_as_it_says() {
    let sandbox = Sandbox::empty();
    let demo = sandbox.json("demo");
    assert!(number(&demo["psnr_synthesized"]) > 30.0, "{demo}");
    assert!(sandbox.text(demo["report"].as_str().unwrap()).contains("<h1>demo</h1>"));
    assert_eq!(
        sandbox.json("score viewbits-demo/scene.toml viewbits-demo/coded")["psnr"],
        demo["psnr"]
    );
}

#[test]
fn a_sweep_goes_there_and_back_while_the_clip_plays() {
    let sandbox = Sandbox::with_scene(SIZE, 3, 6);
    let video = |flags: &str| {
        let rendered = sandbox.json(&format!("render in/scene.toml {flags} -o view.y4m"));
        let file = VideoFile::y4m(sandbox.path("view.y4m")).unwrap();
        assert_eq!(rendered["frames"], file.frames());
        let mut reader = file.reader().unwrap();
        (0..file.frames()).map(|frame| reader.read(frame).unwrap()).collect::<Vec<_>>()
    };
    let [left, middle, right] = ["--at 1", "--at 2", "--at 3"].map(video);
    // A round of 12 frames shows each of the clip's twice, and one of 4 fits in as it is.
    let (slow, quick) = (video("--sweep=0.4"), video("--sweep=0.13"));
    assert_eq!([slow.len(), quick.len(), video("--sweep").len()], [12, 6, 120]);
    assert!(
        [&slow[0], &slow[3], &slow[6], &slow[9]] == [&left[0], &middle[1], &right[3], &middle[4]]
    );
    assert!([&quick[2], &quick[4], &quick[5]] == [&right[2], &left[4], &middle[5]]);
    assert!(slow[1] != slow[0]);
    sandbox.refuses("render in/scene.toml --sweep=0 -o other.y4m", &["from 0.1 to 3600"]);
    sandbox.refuses("render in/scene.toml -o other.y4m", &["--at", "--sweep"]);
}

#[test]
fn an_output_folder_renders_as_its_decoded_scene_does() {
    let sandbox = Sandbox::encoded();
    sandbox.run("decode out -o decoded");
    sandbox.run("render out --sweep=0.2 -o streams.y4m");
    sandbox.run("render decoded/scene.toml --sweep=0.2 -o video.y4m");
    assert!(sandbox.read("streams.y4m") == sandbox.read("video.y4m"));
}

#[test]
fn encode_and_score_agree_on_rate_and_quality() {
    let sandbox = Sandbox::new();
    let encoded = sandbox.json("encode in/scene.toml --qp 30,36 -o out");
    let bytes = sandbox.read("out/texture.264").len() + sandbox.read("out/depth.264").len();
    assert_close(number(&encoded["kbps"]), bytes as f64 * 8.0 / 1000.0 / (FRAMES as f64 / 30.0));

    sandbox.run("decode out -o decoded");
    let (of_streams, of_video) = (
        sandbox.json("score in/scene.toml out"),
        sandbox.json("score in/scene.toml decoded/scene.toml"),
    );
    for field in ["psnr", "psnr_synthesized", "psnr_chroma"] {
        assert!((25.0..55.0).contains(&number(&encoded[field])), "{encoded}");
        assert_eq!([&of_streams[field], &of_video[field]], [&encoded[field]; 2], "{field}");
    }
    assert_eq!([&of_streams["kbps"], &of_video["kbps"]], [&encoded["kbps"], &Value::Null]);
    assert!((0.7..1.0).contains(&number(&of_streams["ssim"])));
    assert!(
        sandbox
            .run("score in/scene.toml out")
            .0
            .contains(&format!("{:.2} dB", number(&encoded["psnr"])))
    );
}

#[test]
fn the_measure_is_the_mean_error_of_what_render_writes() {
    let sandbox = Sandbox::with_scene(SIZE, 3, 2);
    let encoded = sandbox.json("encode in/scene.toml --qp 34 -o out");
    sandbox.run("decode out -o decoded");
    let mse_at = |at: f64| {
        let [mut original, mut coded] = ["in", "decoded"].map(|scene| {
            sandbox.run(&format!("render {scene}/scene.toml --at {at} -o {scene}.y4m"));
            VideoFile::y4m(sandbox.path(&format!("{scene}.y4m"))).unwrap().reader().unwrap()
        });
        let error = |frame| {
            SquaredError::between(
                &original.read_luma(frame).unwrap(),
                &coded.read_luma(frame).unwrap(),
            )
        };
        (0..2).map(error).map(Result::unwrap).sum::<SquaredError>().mse()
    };
    let positions = [1.0, 1.25, 1.5, 1.75, 2.0, 2.25, 2.5, 2.75, 3.0];
    let errors = positions.map(mse_at);
    assert_eq!(column(&encoded["positions"], "at"), json!(positions));
    assert_close(number(&encoded["psnr"]), psnr(errors.iter().sum::<f64>() / 9.0));
    let synthesized: f64 = [1, 2, 3, 5, 6, 7].map(|index| errors[index]).iter().sum();
    assert_close(number(&encoded["psnr_synthesized"]), psnr(synthesized / 6.0));

    sandbox.write("viewers.toml", "positions = [2.5, 1]\nweights = [3, 1]");
    let weighted = sandbox.json("score in/scene.toml out --config viewers.toml");
    assert_close(number(&weighted["psnr"]), psnr(0.75 * errors[6] + 0.25 * errors[0]));
    assert_close(number(&weighted["psnr_synthesized"]), psnr(errors[6]));
}

#[test]
fn each_qp_sets_the_rate_of_its_own_kind() {
    let sandbox = Sandbox::new();
    let bytes = |qp: &str| {
        let encoded = sandbox.json(&format!("encode in/scene.toml --qp {qp} -o out"));
        [0, 1].map(|stream| number(&encoded["streams"][stream]["bytes"]))
    };
    let (fine, coarse_depth, coarse) = (bytes("24"), bytes("24,40"), bytes("40"));
    assert_eq!(coarse_depth, [fine[0], coarse[1]]);
    assert!(coarse[0] < fine[0] && coarse[1] < fine[1]);
}

#[test]
fn views_share_streams_unless_simulcast_and_come_back_in_their_places() {
    for (views, flags, expected) in [
        (3, "", json!([[2, 1, 3], [2, 1, 3]])),
        (5, "--keyint 2", json!([[2, 1, 3], [4, 5], [2, 1, 3], [4, 5]])),
        (2, "--simulcast", json!([[1], [2], [1], [2]])),
    ] {
        let sandbox = Sandbox::with_scene(SIZE, views, 3);
        let encoded = sandbox.json(&format!("encode in/scene.toml --qp 10 {flags} -o out"));
        assert_eq!(column(&encoded["streams"], "views"), expected);
        sandbox.run("decode out -o decoded");
        let score = sandbox.json("score in/scene.toml decoded");
        for position in score["positions"].as_array().unwrap() {
            assert!(number(&position["psnr"]) > 38.0, "{flags}: {position}");
        }
    }
}

#[test]
fn an_odd_size_survives_encode_decode_and_render() {
    let size = Size::new(71, 45);
    let sandbox = Sandbox::with_scene(size, 2, 2);
    assert!(number(&sandbox.json("encode in/scene.toml --qp 10 -o out")["psnr"]) > 38.0);
    sandbox.run("decode out -o decoded");
    let decoded = Scene::open(sandbox.path("decoded/scene.toml")).unwrap();
    assert_eq!(decoded.size(), size);

    sandbox.run("render decoded/scene.toml --at 2,1 -o pair.y4m");
    let pair =
        VideoFile::y4m(sandbox.path("pair.y4m")).unwrap().reader().unwrap().read_luma(1).unwrap();
    let row = |view: usize| {
        decoded.views()[view].texture.reader().unwrap().read_luma(1).unwrap().row(20).to_vec()
    };
    assert_eq!([&pair.row(20)[..71], &pair.row(20)[72..]], [row(1), row(0)]);
}

#[test]
fn flags_win_over_the_config_file() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "config.toml",
        "\u{feff}frames = 4\r\nsimulcast = true\r\nbetween = 1\r\npreset = \"slow\"\r\n",
    );
    let encoded = sandbox
        .json("encode in/scene.toml --qp 30 --config config.toml --frames 1 --preset fast -o out");
    assert_eq!(encoded["frames"], 1);
    assert_eq!(column(&encoded["positions"], "at"), json!([1.0, 1.5, 2.0]));
    let manifest: Value = serde_json::from_slice(&sandbox.read("out/manifest.json")).unwrap();
    assert_eq!(
        [&manifest["settings"]["preset"], &manifest["settings"]["simulcast"]],
        [&json!("fast"), &json!(true)]
    );
    assert!(sandbox.run("score in/scene.toml out").1.contains("only the first 1 of 5 frames"));
}

/// `target` is how to encode.
pub(crate) fn assert_same_bytes_however_run(target: &str) {
    let sandbox = Sandbox::with_scene(Size::new(160, 96), 3, 9);
    let encode = |threads: usize, output: &str| {
        sandbox.command(&format!("encode in/scene.toml {target} --threads {threads} -o {output}"))
    };
    finish(&mut encode(1, "one"), 0);
    finish(&mut encode(5, "five"), 0);
    finish(encode(2, "scalar").env("VIEWBITS_NO_SIMD", "1"), 0);
    assert!(sandbox.tree("five") == sandbox.tree("one"), "the threads change the output");
    assert!(sandbox.tree("scalar") == sandbox.tree("one"), "SIMD changes the output");
}

#[test]
fn qps_give_the_same_bytes_with_any_threads_and_without_simd() {
    assert_same_bytes_however_run("--qp 28");
}
