//! `pack`, as far as it needs no other program.

use serde_json::{Value, json};

use crate::sandbox::{SIZE, Sandbox, column, finish, number};

/// Where the content of the first box of this type starts.
fn content_of(file: &[u8], kind: &[u8; 4]) -> usize {
    file.windows(4).position(|it| it == kind).unwrap() + 4
}

#[test]
fn an_mp4_decodes_renders_and_scores_as_its_folder_does() {
    let sandbox = Sandbox::with_scene(mvd::Size::new(95, 63), 3, 7);
    for (flags, warning) in [
        ("--qp 30 --keyint 4", "--simulcast"),
        ("--qp 30 --simulcast", ""),
        ("--scalable --simulcast", "base layer"),
        ("--qp 30 --layers", "centre view"),
    ] {
        sandbox.run(&format!("encode in/scene.toml {flags} --no-report -o out"));
        let (_, said) = sandbox.run("pack out -o clip.mp4");
        assert!(said.contains(warning) && said.is_empty() == warning.is_empty(), "{flags}: {said}");
        let [of_folder, of_file] = ["out", "clip.mp4"].map(|coded| {
            sandbox.run(&format!("decode {coded} -o decoded"));
            sandbox.run(&format!("render {coded} --at 1.5 -o view.y4m"));
            let score = sandbox.json(&format!("score in/scene.toml {coded}"));
            (sandbox.tree("decoded"), sandbox.read("view.y4m"), score)
        });
        assert!(of_folder == of_file, "{flags}");
    }
    sandbox.refuses("extract clip.mp4 --layers 1 -o cut", &["cut the folder"]);
}

#[test]
fn the_rates_add_up_to_the_file_whose_index_comes_first() {
    let sandbox = Sandbox::new();
    let encoded = sandbox.json("encode in/scene.toml --qp 30 -o out");
    let packed = sandbox.json("pack out -o clip.mp4");
    let (rung, file) = (&packed["rungs"][0], sandbox.read("clip.mp4"));
    let kbps = number(&rung["kbps"]) + number(&rung["container_kbps"]);
    assert!((number(&rung["kbps"]) - number(&encoded["kbps"])).abs() < 1e-9);
    assert_eq!((kbps * 125.0 * number(&packed["seconds"])).round(), file.len() as f64);
    assert!(content_of(&file, b"moov") < content_of(&file, b"mdat"));
}

#[test]
fn a_damaged_mp4_is_refused() {
    let sandbox = Sandbox::encoded();
    sandbox.run("pack out -o clip.mp4");
    let file = sandbox.read("clip.mp4");
    let patched =
        |at: usize, bytes: &[u8]| [&file[..at], bytes, &file[at + bytes.len()..]].concat();
    let of = |kind| content_of(&file, kind);
    let name = file.windows(11).position(|it| it == b"texture.264").unwrap();
    for (damaged, expected) in [
        (file[..file.len() - 1].to_vec(), "truncated"),
        (file[..of(b"stsz")].to_vec(), "truncated"),
        (b"not video".to_vec(), "nor an MP4 that `pack` wrote"),
        (patched(file.len() - 9, &[!file[file.len() - 9]]), "is corrupt"),
        (patched(of(b"avcC") + 11, &[0xfe]), "is corrupt"),
        (patched(of(b"stsz") + 4, &[0xff; 8]), "points past its end"),
        (patched(of(b"stsz") + 8, &[0xff; 4]), "`stsz` box is corrupt"),
        (patched(of(b"stco") + 8, &[0xff; 4]), "points past its end"),
        (patched(of(b"stsc") + 12, &[0; 4]), "do not place its samples"),
        (patched(of(b"trak") - 8, &[0x7f; 4]), "wrong size"),
        (patched(of(b"uuid"), b"x"), "manifest is missing"),
        (patched(name, b"../"), "a file in the same folder"),
    ] {
        sandbox.write("damaged.mp4", damaged);
        sandbox.refuses("decode damaged.mp4 -o decoded", &["damaged.mp4", expected]);
    }
}

#[test]
fn wrong_usage_is_refused_and_nothing_foreign_is_replaced() {
    let sandbox = Sandbox::encoded();
    sandbox.run("encode in/scene.toml --qp 30 --frames 4 -o short");
    sandbox.run("pack out -o clip.mp4");
    for name in ["theirs.mp4", "theirs.m3u8", "theirs-dash/notes.txt"] {
        sandbox.write(name, "#EXTM3U");
    }
    for (arguments, expected) in [
        ("out -o clip.mkv", ".mp4, .m3u8 or .mpd"),
        ("out short -o clip.mp4", "for a ladder"),
        ("out -o clip.mp4 --segment 2", "no segments"),
        ("out -o clip.mpd --segment 0", "from 0.1 to 3600"),
        ("out short -o clip.m3u8", "number of frames"),
        ("out -o clip.m3u8 --segment 0.1", "--keyint 3"),
        ("in -o clip.mp4", "no manifest.json"),
        ("clip.mp4 -o clip.mp4", "would overwrite the input"),
        ("out -o theirs.mp4", "did not write it"),
        ("out -o theirs.m3u8", "did not write it"),
        ("out -o theirs.mpd", "holds notes.txt"),
    ] {
        sandbox.refuses(&format!("pack {arguments}"), &[expected]);
    }
}

#[test]
fn a_ladder_states_the_rates_of_its_files_and_replaces_an_earlier_one() {
    let sandbox = Sandbox::with_scene(SIZE, 2, 16);
    for (qp, keyint) in [(24, 3), (36, 6)] {
        sandbox
            .run(&format!("encode in/scene.toml --qp {qp} --keyint {keyint} --simulcast -o q{qp}"));
    }
    sandbox.run("pack q24 --segment 0.1 -o site/clip.m3u8");
    let packed = sandbox.json("pack q24 q36 --segment 0.2 -o site/clip.m3u8");
    assert_eq!(column(&packed["rungs"], "folder"), json!(["q36", "q24"]));
    assert!(!sandbox.path("site/clip-hls/1/texture-1/4.m4s").exists());

    finish(sandbox.command("pack q24 q36 --segment 0.2 -o").arg("site/a & b.mpd"), 0);
    let (playlist, description) = (sandbox.text("site/clip.m3u8"), sandbox.text("site/a & b.mpd"));
    assert!(description.contains("\"a%20%26%20b-dash/2/depth-2/$Number$.m4s\""), "{description}");
    for rung in 1..=2 {
        let rate = |(number, frames): (usize, usize)| {
            let segment = sandbox.read(&format!("site/clip-hls/{rung}/texture-1/{number}.m4s"));
            (segment.len() * 8 * 30).div_ceil(frames)
        };
        let peak = (1..).zip([6, 6, 4]).map(rate).max().unwrap();
        let is_stated = |text: &str, before| {
            (peak..=peak + 1).any(|it| text.contains(&format!("{before}{it}")))
        };
        assert!(is_stated(&playlist, ":BANDWIDTH="), "{peak}: {playlist}");
        assert!(is_stated(&description, "bandwidth=\""), "{peak}: {description}");
    }
    let index: Value = serde_json::from_str(&sandbox.text("site/clip-hls/viewbits.json")).unwrap();
    let folders = json!(["2/texture-1", "2/texture-2", "2/depth-1", "2/depth-2"]);
    assert_eq!(column(&index["rungs"][1]["streams"], "segments"), folders);
}
