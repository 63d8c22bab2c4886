//! `render` for headsets and displays.

use mvd::{Picture, Plane, Size, VideoFile};
use serde_json::{Value, json};
use view_synth::SquaredError;

use super::add_single_view;
use crate::sandbox::{SIZE, Sandbox, finish, number};

/// The first frame of what `render` writes with these arguments.
fn rendered(sandbox: &Sandbox, arguments: &str) -> Picture {
    let result = sandbox.json(&format!("render {arguments} -o view.y4m"));
    let file = VideoFile::y4m(sandbox.path(result["output"].as_str().unwrap())).unwrap();
    file.reader().unwrap().read(0).unwrap()
}

fn tile(picture: &Picture, column: usize, row: usize) -> Plane {
    let (left, top) = (column * SIZE.width, row * SIZE.height);
    Plane::from_fn(SIZE, |x, y| picture.luma().row(top + y)[left + x])
}

fn psnr(a: &Plane, b: &Plane) -> f64 {
    SquaredError::between(a, b).unwrap().psnr()
}

#[test]
fn each_layout_puts_the_left_eye_where_its_display_expects_it() {
    let sandbox = Sandbox::with_scene(SIZE, 2, 1);
    let scene = add_single_view(&sandbox, "in", "parallax = 8");
    let see = |flags: &str| rendered(&sandbox, &format!("{scene} {flags}"));
    let [left, right] = [0, 2].map(|at| see(&format!("--at {at} --renderer eyes")).into_planes().0);
    assert!(psnr(&left, &right) < 30.0);
    for (flags, of_left, of_right) in [
        ("--stereo side-by-side", (0, 0), (1, 0)),
        ("--stereo top-bottom", (0, 0), (0, 1)),
        ("--quilt 3x2", (0, 1), (2, 0)),
    ] {
        let frame = see(flags);
        for (eye, (column, row)) in [(&left, of_left), (&right, of_right)] {
            assert!(psnr(&tile(&frame, column, row), eye) > 55.0, "{flags}");
        }
    }
    assert!(sandbox.path("view_qs3x2a1.5.y4m").exists());
    for layout in ["half-side-by-side", "anaglyph"] {
        assert_eq!(see(&format!("--stereo {layout}")).size(), SIZE);
    }
    // Half the parallax at the far right is the full parallax halfway there.
    assert!(psnr(see("--at 2 --parallax 4").luma(), see("--at 1.5 --renderer eyes").luma()) > 55.0);
}

#[test]
fn what_lies_at_the_convergence_stays_in_place() {
    let sandbox = Sandbox::with_scene(SIZE, 2, 1);
    let scene = add_single_view(&sandbox, "in", "parallax = 12.5");
    sandbox.write("in/depth_1.yuv", vec![255; SIZE.area() * 3 / 2]);
    let see = |flags: &str| rendered(&sandbox, &format!("{scene} {flags}"));
    let texture = see("--at 1").into_planes().0;
    assert!(tile(&see("--stereo side-by-side --convergence 1 --up 1"), 1, 0) == texture);
    // The nearest things move 12 columns against the farthest, and half as many rows.
    let moved = see("--at 2 --up 1 --convergence 0");
    assert!((6..SIZE.height).all(|y| moved.luma().row(y)[..80] == texture.row(y - 6)[12..92]));
}

#[test]
fn a_quilt_of_several_views_spans_their_cameras_and_fits_a_decoder() {
    let sandbox = Sandbox::with_scene(SIZE, 3, 1);
    let middle = tile(&rendered(&sandbox, "in/scene.toml --quilt 3x1"), 1, 0);
    assert!(middle == rendered(&sandbox, "in/scene.toml --at 2").into_planes().0);
    sandbox.add_scene("wide", Size::new(1000, 6), 2, 1);
    assert_eq!(rendered(&sandbox, "wide/scene.toml --quilt 8x6").size(), Size::new(4096, 12));
}

#[test]
fn stdout_gets_the_video_alone() {
    let sandbox = Sandbox::new();
    let piped = sandbox.command("render in/scene.toml --at 1.5 -o -").output().unwrap();
    sandbox.write("piped.y4m", piped.stdout);
    let file = VideoFile::y4m(sandbox.path("piped.y4m")).unwrap();
    let [eyes, measure] = ["--renderer eyes", ""]
        .map(|it| rendered(&sandbox, &format!("in/scene.toml --at 1.5 {it}")));
    assert!(
        file.frames() == 5 && file.reader().unwrap().read(0).unwrap() == eyes && eyes != measure
    );
}

#[test]
fn flags_that_cannot_hold_are_refused() {
    let sandbox = Sandbox::new();
    for (flags, expected) in [
        ("--at 1 --json -o -", "drop one"),
        ("--at 1,2 --stereo anaglyph -o a.y4m", "give --at one"),
        ("--at 1 --parallax 3 -o a.y4m", "drop --parallax"),
        ("--up 1 -o a.y4m", "one view"),
        ("--quilt 1x1 -o a.y4m", "such as 8x6"),
        ("--sweep --convergence 128 -o a.y4m", "from 0 to 1"),
        ("--sweep --parallax NaN -o a.y4m", "from 0.01 to 50"),
    ] {
        sandbox.refuses(&format!("render in/scene.toml {flags}"), &[expected]);
    }
    sandbox.write("theirs.mp4", "\0\0\0\x08ftyp, but not ours");
    sandbox.refuses("render in/scene.toml --at 1 -o theirs.mp4", &["did not write it"]);
}

#[test]
#[ignore = "needs ffmpeg"]
fn an_mp4_has_the_sound_the_colours_and_the_stereo_tags() {
    let sandbox = Sandbox::with_scene(SIZE, 2, 12);
    let run = |program, arguments: &str| finish(&mut sandbox.program(program, arguments), 0).0;
    run(
        "ffmpeg",
        "-colorspace bt709 -s 96x64 -r 30 -i in/texture_1.yuv -f lavfi -i sine=d=2 -colorspace bt709 in/colour.mp4",
    );
    let scene = add_single_view(&sandbox, "in", "");
    sandbox.edit(&scene, "texture_1.yuv", "colour.mp4");
    sandbox.run(&format!("encode {scene} --qp 30 -o out"));
    for (source, layout, name) in
        [(&*scene, "top-bottom", "top and bottom"), ("out", "side-by-side", "side by side")]
    {
        sandbox.run(&format!("render {source} --stereo {layout} -o stereo.mp4"));
        let probed = run("ffprobe", "-show_streams -show_frames -of json stereo.mp4");
        let probed: Value = serde_json::from_str(&probed).unwrap();
        let [video, sound] = [0, 1].map(|index| &probed["streams"][index]);
        assert_eq!(
            [&video["nb_frames"], &video["color_space"], &video["side_data_list"][0]["type"]],
            [&json!("12"), &json!("bt709"), &json!(name)]
        );
        assert!(probed["frames"].to_string().contains("Stereo 3D"), "H.264 says it too");
        let seconds = |field: &str| number(&sound[field].as_str().unwrap().parse().unwrap());
        assert!(
            seconds("start_time").abs() < 0.01 && (seconds("duration") - 0.4).abs() < 0.04,
            "{sound}"
        );
    }
}
