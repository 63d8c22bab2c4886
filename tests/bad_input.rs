//! Bad input exits 2, names the file, the field and the remedy, and leaves nothing behind.

use std::fs;

use mvd::Size;

use crate::sandbox::{FRAMES, SIZE, Sandbox};

const ENCODE: &str = "encode in/scene.toml --qp 30 -o out";
const FRAME_BYTES: usize = SIZE.area() * 3 / 2;

#[test]
fn a_missing_file() {
    let sandbox = Sandbox::new();
    sandbox.refuses("encode nowhere.toml --qp 30 -o out", &["nowhere.toml", "check the path"]);
    sandbox
        .refuses(&format!("{ENCODE} --config nowhere.toml"), &["nowhere.toml", "check the path"]);
    sandbox.refuses("decode nowhere -o out", &["nowhere", "check the path"]);
    sandbox.refuses("decode in -o out", &["no manifest.json"]);
    fs::remove_file(sandbox.path("in/depth_2.yuv")).unwrap();
    sandbox.refuses(ENCODE, &["scene.toml", "`depth` of view 2", "depth_2.yuv", "check the path"]);
}

#[test]
fn a_truncated_file() {
    let sandbox = Sandbox::new();
    sandbox.shorten("in/texture_2.yuv", 100);
    sandbox.refuses(ENCODE, &["texture_2.yuv", "`texture` of view 2", "copy the file again"]);
}

#[test]
fn a_size_that_does_not_fit_the_file() {
    let sandbox = Sandbox::new();
    sandbox.edit("in/scene.toml", "width = 96", "width = 90");
    sandbox.refuses(ENCODE, &["texture_1.yuv", "90x64", "correct `width` and `height`"]);
}

#[test]
fn streams_of_different_lengths() {
    let sandbox = Sandbox::new();
    sandbox.shorten("in/texture_2.yuv", FRAME_BYTES);
    sandbox.refuses(ENCODE, &["texture_2.yuv", "4", "frames"]);
    sandbox.edit("in/scene.toml", &format!("frames = {FRAMES}"), "");
    sandbox.refuses(ENCODE, &["texture_2.yuv", "texture_1.yuv", "equally long"]);
}

#[test]
fn a_view_without_a_camera_row() {
    let sandbox = Sandbox::new();
    sandbox.edit("in/scene.toml", "id = 2", "id = 7");
    sandbox.refuses(ENCODE, &["cameras.cfg", "no camera row for view 7", "add one"]);
}

#[test]
fn a_wrong_config() {
    let sandbox = Sandbox::new();
    for (config, expected) in [
        ("keyframes = 8", "unknown field `keyframes`, expected one of `method`"),
        ("keyint = 0", "the value is 0, but must be a whole number from 1 to"),
        ("between = -1", "the value is -1, but must be a whole number from 0 to 63"),
        ("preset = \"placebo\"", "`fast`, `default`, `slow`"),
        ("method = \"magic\"", "no method \"magic\"; use one of"),
        ("[method]\nname = \"fixed-qp\"\nratio = 5", "`ratio` of method fixed-qp"),
        ("[method]\nratio = 5", "a table with a `name`"),
        ("positions = [2.5]", "choose a number from 1 to 2"),
        ("positions = []", "`positions` is empty"),
        ("positions = [1.5]\nbetween = 1", "keep one"),
        ("weights = [1, 2]", "one for each position: [1.0, 1.25, 1.5, 1.75, 2.0]"),
        ("between = 0\nweights = [1, nan]", "each must be finite"),
        ("between = 0\nweights = [0, 0]", "one above 0"),
    ] {
        sandbox.write("config.toml", config);
        sandbox.refuses(&format!("{ENCODE} --config config.toml"), &["config.toml", expected]);
    }
}

#[test]
fn wrong_flags() {
    let sandbox = Sandbox::new();
    for (flags, expected) in [
        ("", "--rate"),
        ("--rate 100 --qp 30", "cannot be used with"),
        ("--rate 0", "must be above 0"),
        ("--rate nan", "must be above 0"),
        ("--qp 52", "0 to 51"),
        ("--qp 30,x", "such as 30 or 30,39"),
        ("--qp 30 --frames 6", "ask for 1 to 5"),
        ("--qp 30 --keyint 0", "--keyint"),
        ("--qp 30 --method magic", "fixed-qp"),
        ("--rate 100 --method fixed-qp", "use --qp"),
    ] {
        sandbox.refuses(&format!("encode in/scene.toml -o out {flags}"), &[expected]);
    }
    sandbox.refuses("render in/scene.toml --at 1,3 -o view.y4m", &["from 1 to 2"]);
    sandbox.refuses("render in/scene.toml --at 1 -o view.avi", &["must end in .y4m"]);
}

#[test]
fn a_wrong_manifest() {
    let sandbox = Sandbox::encoded();
    let manifest = sandbox.read("out/manifest.json");
    for (from, to, expected) in [
        ("\"format\": 1", "\"format\": 4, \"width\": \"anything\"", "update Viewbits"),
        ("\"texture.264\"", "\"../in/texture_1.yuv\"", "a file in the same folder"),
        ("\"texture.264\"", "\"/texture.264\"", "a file in the same folder"),
        ("\"texture.264\"", "\"depth.264\"", "listed once"),
        ("\"texture.264\"", "\"gone.264\"", "gone.264"),
        ("\"kind\": \"depth\"", "\"kind\": \"texture\"", "texture of view 1 2 times"),
        ("\"view\": 2", "\"view\": 3", "no row for view 2"),
        ("\"width\": 96", "\"width\": 4000000000", "`width` is 4000000000, but must be from 1 to"),
        ("\"width\": 96", "\"width\": 80", "its pictures are 96x64, not 80x64"),
        ("\"frames\": 5", "\"frames\": 2000000000", "truncated after 10 pictures"),
        ("\"frames\": 5", "\"frames\": 4", "more than 8 pictures"),
        ("\"fps\": 30", "\"fps\": 0", "`fps` must be"),
        ("{", "", "manifest.json"),
    ] {
        sandbox.write("out/manifest.json", &manifest);
        sandbox.edit("out/manifest.json", from, to);
        sandbox.refuses("decode out -o decoded", &[expected]);
    }
}

#[test]
fn a_damaged_stream() {
    let sandbox = Sandbox::encoded();
    let stream = sandbox.read("out/texture.264");
    for damaged in [&stream[..stream.len() / 2], &[], b"not video"] {
        sandbox.write("out/texture.264", damaged);
        sandbox.refuses("decode out -o decoded", &["texture.264"]);
        sandbox.refuses("score in/scene.toml out", &["texture.264"]);
    }
}

#[test]
fn a_score_against_another_scene() {
    let sandbox = Sandbox::encoded();
    sandbox.add_scene("small", Size::new(32, 32), 2, FRAMES);
    sandbox.add_scene("three", SIZE, 3, 1);
    sandbox.add_scene("short", SIZE, 2, 1);
    sandbox.refuses("score small/scene.toml out", &["96x64", "32x32"]);
    sandbox.refuses("score three/scene.toml out", &["views [1, 2] ", "views [1, 2, 3]"]);
    sandbox.refuses("score short/scene.toml out", &["5 frames", "only 1"]);
}
