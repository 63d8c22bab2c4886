//! Shell scripts in place of an encoder and of ffmpeg. What they "code" is a stored stream.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::sandbox::{FRAMES, Sandbox, finish};

const ENCODE: &str = "encode in/scene.toml --qp 30 --config encoder.toml -o out";

fn add_script(sandbox: &Sandbox, name: &str, script: &str) {
    // A file that this process has open for writing, or a fork of it, cannot be run. A copy can.
    sandbox.write("script", format!("#!/bin/sh\n{script}\n"));
    fs::create_dir_all(sandbox.path("bin")).unwrap();
    finish(&mut sandbox.program("cp", &format!("script bin/{name}")), 0);
    fs::set_permissions(sandbox.path(&format!("bin/{name}")), Permissions::from_mode(0o755))
        .unwrap();
}

/// A scene, and `encoder.toml` for a program that runs `script` with the output's name as `$1`.
fn with_encoder(script: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    add_script(&sandbox, "encoder", script);
    add_script(&sandbox, "ffmpeg", "");
    sandbox.write(
        "encoder.toml",
        "[command]\nprogram = 'encoder'\ncodec = 'h264'\narguments = ['{output}', '{qp}']\n",
    );
    sandbox
}

/// The command, with the scripts first on its path.
fn command(sandbox: &Sandbox, arguments: &str) -> Command {
    let path = format!("{}:{}", sandbox.path("bin").display(), std::env::var("PATH").unwrap());
    let mut command = sandbox.command(arguments);
    command.env("PATH", path);
    command
}

/// The message of an encode that must fail, and change nothing.
#[track_caller]
fn failure(sandbox: &Sandbox) -> String {
    let before = sandbox.tree("");
    let (_, message) = finish(&mut command(sandbox, ENCODE), 1);
    assert!(sandbox.tree("") == before, "{message}");
    message
}

#[test]
fn a_failure_shows_the_end_of_what_the_encoder_said() {
    // It fills its stderr's pipe, and never reads its stdin.
    let sandbox =
        with_encoder("yes chatter | head -n 20000 >&2; echo no licence for QP $2 >&2; exit 7");
    let message = failure(&sandbox);
    assert!(message.contains("encoder failed (exit status: 7)"), "{message}");
    assert!(
        message.trim_end().ends_with("no licence for QP 30") && message.len() < 5000,
        "{message}"
    );
}

#[test]
fn an_encoder_that_is_absent_or_writes_no_stream_is_named() {
    let message = failure(&with_encoder("echo wrote an mp4 >&2; echo ftypisom > \"$1\""));
    assert!(message.contains("encoder wrote no bare stream"), "{message}");
    assert!(message.contains("wrote an mp4"), "{message}");

    let sandbox = with_encoder("");
    sandbox.edit("encoder.toml", "'encoder'", "'no-such-encoder'");
    assert!(failure(&sandbox).contains("cannot run no-such-encoder"));
}

#[test]
fn a_missing_ffmpeg_is_found_out_before_the_encoder_runs() {
    let sandbox = with_encoder(": > ran");
    fs::remove_file(sandbox.path("bin/ffmpeg")).unwrap();
    let (_, message) = finish(sandbox.command(ENCODE).env("PATH", sandbox.path("bin")), 1);
    assert!(message.contains("cannot run ffmpeg") && !sandbox.path("ran").exists(), "{message}");
}

#[test]
fn too_few_or_too_many_pictures_are_an_error() {
    for frames in [FRAMES - 1, FRAMES + 1] {
        let sandbox = with_encoder("cp stored/texture_1.264 \"$1\"");
        sandbox.add_scene("other", crate::sandbox::SIZE, 2, frames);
        sandbox.run("encode other/scene.toml --qp 40 --simulcast --no-report -o stored");
        let (message, expected) = (failure(&sandbox), format!("{frames} pictures of the {FRAMES}"));
        assert!(message.contains(&expected), "{message}");
    }
}

#[test]
fn arguments_and_file_names_reach_the_encoder_as_they_are() {
    const ODD: &str = "-a b;'c\" $(touch hit) `touch hit` * {qp}";
    let sandbox = with_encoder("printf '%s\\n' \"$#\" \"$@\" >&2; exit 1");
    sandbox.edit("encoder.toml", "'{qp}'", "'{qp}', '$HOME > hit', '{{}'");
    fs::create_dir(sandbox.path(ODD)).unwrap();
    let mut encode = command(&sandbox, "encode in/scene.toml --qp 30 --config encoder.toml");
    let (_, message) = finish(encode.arg(format!("--output={ODD}/out")), 1);
    let said: Vec<&str> = message.lines().skip_while(|line| *line != "4").collect();
    assert!(said[1].starts_with('/') && said[1].contains(ODD), "{message}");
    assert_eq!(said[2..], ["30", "$HOME > hit", "{}"]);
    assert!(!sandbox.path("hit").exists());
}

#[test]
#[cfg(target_os = "linux")]
fn no_encoder_outlives_us_however_we_end() {
    use std::time::{Duration, Instant};

    for signal in ["INT", "TERM", "KILL"] {
        let sandbox =
            with_encoder("trap '' INT TERM HUP; echo $$ > id; mv id started; exec sleep 60");
        let encode = command(&sandbox, &format!("{ENCODE} --threads 1"));
        crate::sandbox::interrupt(encode, signal, || sandbox.path("started").exists());
        let state = format!("/proc/{}/stat", sandbox.text("started").trim());
        let start = Instant::now();
        while fs::read_to_string(&state).is_ok_and(|state| !state.contains(") Z ")) {
            assert!(start.elapsed() < Duration::from_secs(20), "it has outlived SIG{signal}");
            std::thread::sleep(Duration::from_millis(5));
        }
    }
}

/// An encoder that "codes" the streams of `stored`, and a decoder that writes what they decode to.
fn with_decoder(decoder: &str, keys: &str) -> Sandbox {
    let sandbox = with_encoder("cp stored/texture_1.264 \"$1\"");
    sandbox.run("encode in/scene.toml --qp 40 --simulcast --no-report -o stored");
    add_script(&sandbox, "decoder", &format!(": > ran; echo chatter >&2; {decoder}"));
    add_script(&sandbox, "ffmpeg", "echo not this one >&2; exit 1");
    let table = format!("[command.decoder]\nprogram = 'decoder'\n{keys}\n");
    sandbox.write("encoder.toml", sandbox.text("encoder.toml") + &table);
    sandbox
}

#[test]
fn a_configs_decoder_runs_only_where_that_config_is_named() {
    let keys = "arguments = ['{input}', '{output}']\nbit_depth = 10";
    let sandbox = with_decoder("test -s \"$1\" && cp deep.yuv \"$2\"", keys);
    let pictures = sandbox.read("in/texture_1.yuv");
    let deep = pictures.iter().flat_map(|&it| (4 * u16::from(it)).saturating_sub(1).to_le_bytes());
    sandbox.write("deep.yuv", deep.collect::<Vec<_>>());
    finish(&mut command(&sandbox, ENCODE), 0);
    assert!(!sandbox.text("out/manifest.json").contains("decoder"));

    for job in ["decode out -o decoded", "score in/scene.toml out", "render out --at 1 -o v.y4m"] {
        fs::remove_file(sandbox.path("ran")).unwrap();
        let (_, message) = finish(&mut command(&sandbox, job), 2);
        assert!(message.contains("not this one") && !sandbox.path("ran").exists(), "{message}");
        finish(&mut command(&sandbox, &format!("{job} --config encoder.toml")), 0);
    }
    assert!(sandbox.read("decoded/texture_2.yuv") == pictures);
}

#[test]
fn a_decoder_that_fails_or_writes_another_bit_depth_is_named() {
    for (script, keys, expected) in [
        ("exit 3", "arguments = []", "decoder cannot decode it"),
        ("cat in/texture_1.yuv", "arguments = []\nbit_depth = 10", "`bit_depth` of 10"),
        ("cat in/texture_?.yuv", "arguments = []", "`bit_depth` of 8"),
    ] {
        let (_, message) = finish(&mut command(&with_decoder(script, keys), ENCODE), 2);
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn a_program_is_handed_the_maps_and_the_raw_pictures_that_it_asks_for() {
    let sandbox = with_decoder("cat in/texture_1.yuv", "arguments = []");
    let keep = "[ $# = 2 ] || { cp \"$3\" map.npy; cp \"$4\" roi; cp \"$5\" raw; echo $6 > size; }";
    add_script(&sandbox, "encoder", &format!("cp stored/texture_1.264 \"$1\"; {keep}"));
    let keys = "block = 32\ndepth = ['{qpmap}', '{roimap}', '{yuv}', '{width}x{height}']\ncodec";
    sandbox.edit("encoder.toml", "codec", keys);
    finish(&mut command(&sandbox, &format!("{ENCODE} --method auto")), 0);
    assert!(sandbox.read("raw") == sandbox.read("in/depth_2.yuv"));
    assert_eq!(sandbox.text("size"), "96x64\n");
    assert!(sandbox.text("roi").lines().map(|it| it.split(' ').count()).eq([3; FRAMES]));
    let map = sandbox.read("map.npy");
    let (header, samples) = map.split_at(map.len() - 4 * FRAMES * 6);
    assert!(String::from_utf8_lossy(header).contains("(5, 2, 3)"));
    let offsets = samples.chunks(4).map(|it| f32::from_le_bytes(it.try_into().unwrap()));
    assert!(offsets.clone().any(|it| it > 1.0) && offsets.into_iter().any(|it| it < 0.0));
}

#[test]
fn an_experiments_metrics_use_the_configs_decoder() {
    let sandbox = with_decoder("cat in/texture_1.yuv", "arguments = []");
    let keys = "scenes = ['in/scene.toml']\nmethods = ['fixed-qp']\nqps = [30]\nmetric = 'ssim'\n";
    sandbox.write("sweep.toml", keys.to_owned() + &sandbox.text("encoder.toml"));
    let (results, _) = finish(&mut command(&sandbox, "experiment sweep.toml -o out --json"), 0);
    assert!(results.contains("\"ssim\": 0.") && results.contains("encoder's"), "{results}");
}
