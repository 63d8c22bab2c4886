//! libx264, libx265, and the programs of x264, x265 and SVT-AV1.

use mvd::Size;
use serde_json::{Value, json};

use super::copy_config;
use crate::ffmpeg::assert_ffmpeg_agrees;
use crate::sandbox::{Sandbox, assert_close, column, finish, number};

const BUDGET: f64 = 200.0;

fn encode(sandbox: &Sandbox, flags: &str) -> Value {
    sandbox.json(&format!("encode in/scene.toml --no-report --threads 1 {flags} -o out"))
}

/// `auto` keeps to a budget with streams that ffmpeg, `decode` and `score` agree on. Returns its result.
#[track_caller]
fn assert_serves(sandbox: &Sandbox, host: &str, files: &[&str]) -> Value {
    let encoded = encode(sandbox, &format!("{host} --rate {BUDGET}"));
    assert_eq!(column(&encoded["streams"], "file"), json!(files));
    let kbps = number(&encoded["kbps"]);
    assert!((0.95 * BUDGET..=BUDGET).contains(&kbps), "{kbps}");
    assert!(number(&encoded["psnr"]) > 28.0, "{encoded}");
    assert_ffmpeg_agrees(sandbox);
    for coded in ["out", "decoded/scene.toml"] {
        let scored = sandbox.json(&format!("score in/scene.toml {coded}"));
        assert_close(number(&scored["psnr"]), number(&encoded["psnr"]));
    }
    encoded
}

/// Views and planes are in their places, and depth keeps its range: at QP 0 all is nearly as it was.
#[track_caller]
fn assert_faithful(sandbox: &Sandbox, flags: &str, views: usize) {
    encode(sandbox, &format!("{flags} --qp 0,0"));
    sandbox.run("decode out -o decoded");
    for name in (1..=views).flat_map(|id| [format!("texture_{id}"), format!("depth_{id}")]) {
        let [original, decoded] =
            ["in", "decoded"].map(|it| sandbox.read(&format!("{it}/{name}.yuv")));
        assert_eq!(original.len(), decoded.len());
        let errors = original.iter().zip(&decoded).map(|(a, b)| f64::from(a.abs_diff(*b)).powi(2));
        let error = errors.sum::<f64>() / original.len() as f64;
        assert!(error < 2.0, "{name} has a mean squared error of {error} with {flags}");
    }
}

/// The types of a stream's pictures in display order, as ffprobe sees them.
fn picture_types(sandbox: &Sandbox, file: &str) -> String {
    let arguments = format!("-v error -show_entries frame=pict_type -of csv=p=0 out/{file}");
    let (types, _) = finish(&mut sandbox.program("ffprobe", &arguments), 0);
    types.chars().filter(char::is_ascii_uppercase).collect()
}

/// For a host that takes the type and the QP of each picture.
fn assert_is_steered(host: &str, extension: &str) {
    let files = ["texture", "depth_1", "depth_2"].map(|name| format!("{name}.{extension}"));
    let with_scene = |size, views, frames| {
        let sandbox = Sandbox::with_scene(size, views, frames);
        ["x264", "x265"].iter().for_each(|name| copy_config(&sandbox, name));
        sandbox
    };
    let sandbox = with_scene(Size::new(128, 64), 2, 9);
    let auto = assert_serves(&sandbox, host, &files.each_ref().map(String::as_str));
    let simulcast = encode(&sandbox, &format!("{host} --rate {BUDGET} --simulcast"));
    assert!(number(&auto["psnr"]) > number(&simulcast["psnr"]), "{auto} {simulcast}");

    encode(&sandbox, &format!("{host} --qp 30 --method auto --keyint 4 --preset slow"));
    assert_eq!(picture_types(&sandbox, &files[0]), "IPBBBBBPIPBBBBBPIP");
    assert_faithful(&with_scene(Size::new(107, 65), 3, 3), &format!("{host} --preset fast"), 3);
}

#[test]
#[cfg(feature = "x264")]
#[ignore = "needs ffmpeg"]
fn libx264_is_steered() {
    assert_is_steered("--encoder x264", "264");
}

#[test]
#[cfg(feature = "x265")]
#[ignore = "needs ffmpeg"]
fn libx265_is_steered() {
    assert_is_steered("--encoder x265", "265");
}

#[test]
#[ignore = "needs ffmpeg and x264"]
fn the_x264_program_is_steered() {
    assert_is_steered("--config x264.toml", "264");
}

#[test]
#[ignore = "needs ffmpeg and x265"]
fn the_x265_program_is_steered() {
    assert_is_steered("--config x265.toml", "265");
}

#[test]
#[ignore = "needs ffmpeg and SVT-AV1"]
fn svt_av1_serves_with_one_quality_for_each_stream() {
    let (sandbox, host) = (Sandbox::new(), "--config svt-av1.toml --preset fast");
    copy_config(&sandbox, "svt-av1");
    let files = ["texture_1.obu", "texture_2.obu", "depth_1.obu", "depth_2.obu"];
    assert_serves(&sandbox, host, &files);
    assert_faithful(&sandbox, host, 2);
}

#[test]
#[ignore = "needs ffmpeg and SVT-AV1"]
fn svt_av1_needs_no_config_and_goes_with_our_depth() {
    let sandbox = Sandbox::new();
    let files = ["texture_1.obu", "texture_2.obu", "depth.264"];
    let encoded = assert_serves(&sandbox, "--texture-encoder svt-av1 --preset fast", &files);
    assert!(number(&encoded["kbps"]) > 0.98 * BUDGET, "{encoded}");

    // With ffmpeg alone on the path, its libsvtav1 serves.
    let (ffmpeg, _) = finish(sandbox.program("sh", "-c").arg("command -v ffmpeg"), 0);
    sandbox.write("bin/ffmpeg", format!("#!/bin/sh\nexec {} \"$@\"", ffmpeg.trim()));
    finish(&mut sandbox.program("install", "-D bin/ffmpeg alone/ffmpeg"), 0);
    let mut command =
        sandbox.command("encode in/scene.toml --qp 30 --encoder svt-av1 --preset fast -o out");
    finish(command.env("PATH", sandbox.path("alone")), 0);
    assert_ffmpeg_agrees(&sandbox);
    let (_, said) = finish(command.env("PATH", sandbox.path("in")), 1);
    assert!(said.contains("needs SvtAv1EncApp on the PATH, or an ffmpeg with libsvtav1"), "{said}");
}

#[test]
#[ignore = "needs ffmpeg and x264"]
fn a_slow_clip_scores_as_a_fast_one_does() {
    let sandbox = Sandbox::new();
    for host in quick_hosts(&sandbox) {
        let usual = encode(&sandbox, &format!("{host} --qp 30"));
        let slow = encode(&sandbox, &format!("{host} --qp 30 --fps 1/2"));
        assert!((number(&slow["psnr"]) - number(&usual["psnr"])).abs() < 0.3, "{host}: {slow}");
        sandbox.run("decode out -o decoded");
    }
}

#[test]
#[ignore = "needs ffmpeg, x264, x265 and SVT-AV1"]
fn every_encoder_passes_on_the_colour_tags() {
    let sandbox = Sandbox::empty();
    let tags =
        "-color_range pc -colorspace bt2020nc -color_primaries bt2020 -color_trc arib-std-b67";
    for (name, options) in [("t.mkv", tags), ("d.mkv", "")] {
        let source = "-v error -f lavfi -i testsrc2=s=96x64:d=0.2 -c:v ffv1";
        finish(
            &mut sandbox.program("ffmpeg", &format!("{source} {options} -vf hue=s=0 {name}")),
            0,
        );
    }
    copy_config(&sandbox, "x265");
    for host in
        quick_hosts(&sandbox).into_iter().chain(["", "--config x265.toml", "--encoder svt-av1"])
    {
        let encoded = sandbox.json(&format!(
            "encode --texture t.mkv --depth d.mkv --qp 30 {host} --no-report -o out"
        ));
        let entries = "stream=color_range,color_space,color_transfer,color_primaries";
        let probe = format!(
            "-v error -show_entries {entries} -of csv=p=0 out/{}",
            encoded["streams"][0]["file"].as_str().unwrap()
        );
        assert_eq!(
            finish(&mut sandbox.program("ffprobe", &probe), 0).0.trim(),
            "pc,bt2020nc,arib-std-b67,bt2020",
            "{host}"
        );
    }
}

/// The libraries that are built in, and the program that is quickest.
fn quick_hosts(sandbox: &Sandbox) -> Vec<&'static str> {
    copy_config(sandbox, "x264");
    let libraries =
        [(cfg!(feature = "x264"), "--encoder x264"), (cfg!(feature = "x265"), "--encoder x265")];
    let built = libraries.into_iter().filter_map(|(is_built, flags)| is_built.then_some(flags));
    built.chain(["--config x264.toml"]).collect()
}

#[test]
#[ignore = "needs ffmpeg and x264"]
fn the_sequence_level_methods_run_on_stock_encoders() {
    let sandbox = Sandbox::new();
    for host in quick_hosts(&sandbox) {
        for (method, share) in [
            ("fixed-ratio", 0.9..=1.0),
            ("ctc", 0.9..=1.0),
            ("full-search", 0.9..=1.0),
            ("planar", 0.7..=1.3),
            ("coarse-to-fine", 0.7..=1.3),
        ] {
            let encoded = encode(&sandbox, &format!("{host} --rate {BUDGET} --method {method}"));
            assert!(share.contains(&(number(&encoded["kbps"]) / BUDGET)), "{host}: {encoded}");
        }
    }
}

#[test]
#[ignore = "needs ffmpeg and x264"]
fn auto_takes_one_view_one_frame_and_the_ends_of_the_range() {
    let sandbox = Sandbox::new();
    let scene = sandbox.text("in/scene.toml");
    sandbox.write("in/scene.toml", scene.rsplit_once("[[view]]").unwrap().0);
    sandbox.add_scene("still", Size::new(16, 16), 2, 1);
    for host in quick_hosts(&sandbox) {
        let encoded = encode(&sandbox, &format!("{host} --rate 100"));
        assert!((95.0..=100.0).contains(&number(&encoded["kbps"])), "{host}: {encoded}");
        assert!(number(&encoded["psnr_synthesized"]) > 24.0, "{host}: {encoded}");
        sandbox.refuses(&format!("encode in/scene.toml {host} --rate 1 -o low"), &["kbit/s"]);
        let ample = sandbox.json(&format!("encode still/scene.toml {host} --rate 99999 -o high"));
        assert!(number(&ample["psnr"]) > 40.0, "{host}: {ample}");
    }
}

#[test]
#[ignore = "needs ffmpeg and x264"]
fn auto_spends_little_on_depth_that_no_position_uses() {
    let sandbox = Sandbox::new();
    for host in quick_hosts(&sandbox) {
        let depth_bytes = |between| {
            copy_config(&sandbox, "x264");
            sandbox.edit("x264.toml", "encoder =", &format!("between = {between}\nencoder ="));
            let host = host.trim_start_matches("--config x264.toml");
            let flags = format!("--config x264.toml {host} --qp 24 --method auto");
            number(&encode(&sandbox, &flags)["streams"][1]["bytes"])
        };
        assert!(2.0 * depth_bytes(0) < depth_bytes(3), "{host}");
    }
}

#[test]
#[ignore = "needs ffmpeg and x264"]
fn no_output_carries_a_command_and_none_that_is_put_there_runs() {
    let sandbox = Sandbox::new();
    // This one reads a file and writes to its stdout.
    sandbox.write(
        "files.toml",
        "[command]\nprogram = 'env'\ncodec = 'h264'\n\
         arguments = ['PRIVATE=word', 'x264', '--crf', '{crf}', '-o', '-', '{input}']\n",
    );
    let mut command = sandbox.command("encode in/scene.toml --qp 30 --config files.toml --json");
    let (printed, _) = finish(command.arg("--output=-odd: $(name)"), 0);
    std::fs::rename(sandbox.path("-odd: $(name)"), sandbox.path("out")).unwrap();
    let files = sandbox.tree("out").into_values().flatten().chain([printed.into_bytes()]);
    for content in files {
        let text = String::from_utf8_lossy(&content);
        assert!(!text.contains("PRIVATE") && !text.contains("--crf"));
    }

    let table = r#""command": { "program": "touch", "arguments": ["hit"] },"#;
    for before in ["\"width\"", "\"file\"", "\"encoder\""] {
        sandbox.edit("out/manifest.json", before, &format!("{table} {before}"));
    }
    sandbox.run("decode out -o decoded");
    assert!(!sandbox.path("hit").exists());
}

#[test]
#[ignore = "needs ffmpeg and x264"]
fn a_stream_that_does_not_fit_its_manifest_is_refused() {
    let sandbox = Sandbox::new();
    copy_config(&sandbox, "x264");
    encode(&sandbox, "--config x264.toml --qp 30");
    let manifest = sandbox.text("out/manifest.json");
    for (from, to, expected) in [
        ("\"frames\": 5", "\"frames\": 4", "more than 8 pictures"),
        ("\"width\": 96", "\"width\": 64", "96x64"),
        ("\"codec\": \"h264\"", "\"codec\": \"av1\"", "ffmpeg cannot decode it"),
    ] {
        sandbox.edit("out/manifest.json", from, to);
        sandbox.refuses("decode out -o decoded", &[".264", expected]);
        sandbox.write("out/manifest.json", &manifest);
    }
    sandbox.shorten("out/texture.264", sandbox.read("out/texture.264").len() / 2);
    sandbox.refuses("decode out -o decoded", &["texture.264", "encode it again"]);
}
