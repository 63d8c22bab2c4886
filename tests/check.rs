//! `check` names each planted mistake, and none in a sound scene.

use std::path::Path;

use mvd::Size;
use serde_json::{Value, json};

use crate::sandbox::{Sandbox, finish};

const SIZE: Size = Size::new(192, 108);
const LAGS: &[(isize, &str)] = &[(1, "1 frame late"), (-1, "1 frame early"), (3, "3 frames late")];

/// Each finding's kind and views. The exit status must say whether there are any.
#[track_caller]
pub(crate) fn mistakes(sandbox: &Sandbox, arguments: &str) -> Value {
    let output = sandbox.command(&format!("check {arguments} --json")).output().unwrap();
    let checked: Value = serde_json::from_slice(&output.stdout).unwrap();
    let findings = checked["findings"].as_array().unwrap();
    assert_eq!(output.status.code(), Some(if findings.is_empty() { 0 } else { 2 }));
    findings.iter().map(|it| json!([it["mistake"], it["views"]])).collect()
}

/// The videos of two views, of which a test makes scenes with mistakes.
struct Clip {
    sandbox: Sandbox,
    ids: [u32; 2],
    frame_bytes: usize,
}

impl Clip {
    /// `in/scene.toml` names the videos `texture_ID.yuv` and `depth_ID.yuv`.
    fn new(sandbox: Sandbox) -> Self {
        let file = mvd::SceneFile::read(sandbox.path("in/scene.toml")).unwrap();
        let frame_bytes = file.width.unwrap() * file.height.unwrap() * 3 / 2;
        Self { sandbox, ids: [0, 1].map(|view| file.views[view].id.0), frame_bytes }
    }

    /// The mistakes in the scene whose text has gone through `edit`.
    #[track_caller]
    fn mistakes(&self, edit: impl Fn(String) -> String) -> Value {
        self.sandbox.write("in/edited.toml", edit(self.sandbox.text("in/scene.toml")));
        mistakes(&self.sandbox, "in/edited.toml")
    }

    #[track_caller]
    fn with_second_depth(&self, change: impl Fn(Vec<u8>) -> Vec<u8>) -> Value {
        let name = format!("depth_{}.yuv", self.ids[1]);
        self.sandbox.write("in/changed.yuv", change(self.sandbox.read(&format!("in/{name}"))));
        self.mistakes(|text| text.replace(&name, "changed.yuv"))
    }

    /// Each of `lags` is the frames by which to delay the depth, and what must be said of that.
    fn assert_each_mistake_is_named(&self, lags: &[(isize, &str)]) {
        let [first, second] = self.ids;
        let swap = |text: String, before: &str| {
            let [a, b] = self.ids.map(|id| format!("{before}{id}"));
            text.replace(&a, "\0").replace(&b, &a).replace('\0', &b)
        };
        let both = |mistake| json!([[mistake, [first, second]]]);
        assert_eq!(self.mistakes(|text| text), json!([]));
        assert_eq!(self.mistakes(|text| swap(text, "id = ")), both("wrong-order"));
        assert_eq!(self.mistakes(|text| swap(text, "texture_")), both("wrong-order"));
        assert_eq!(
            self.mistakes(|text| format!("invert_depth = true\n{text}")),
            both("inverted-depth")
        );
        let inverted = self.with_second_depth(|depth| depth.iter().map(|it| !it).collect());
        assert_eq!(inverted, json!([["inverted-depth", [second]]]));

        for &(frames, words) in lags {
            let shifted = self.with_second_depth(|depth| {
                let all: Vec<&[u8]> = depth.chunks(self.frame_bytes).collect();
                let frame = |at: usize| all[at.saturating_add_signed(-frames).min(all.len() - 1)];
                (0..all.len()).map(frame).collect::<Vec<_>>().concat()
            });
            assert_eq!(shifted, json!([["out-of-step", [second]]]), "{words}");
            let (_, said) = finish(&mut self.sandbox.command("check in/edited.toml"), 2);
            assert!(said.contains(words), "{said}");
        }
    }
}

#[test]
fn each_mistake_in_the_demo_scene_is_named() {
    Clip::new(Sandbox::with_scene(SIZE, 2, 12)).assert_each_mistake_is_named(LAGS);
}

#[test]
fn mistakes_in_the_cameras_are_named() {
    let sandbox = Sandbox::with_scene(SIZE, 2, 1);
    let cameras = |position, range| {
        sandbox.write("in/cameras.cfg", format!("1 192 0 96 {range}\n2 192 {position} 96 {range}"));
    };
    cameras(0.24, "10 2.4");
    sandbox.refuses("check in/scene.toml", &["near and far seem to be swapped"]);
    cameras(0.24, "-2.4 -10");
    assert_eq!(mistakes(&sandbox, "in/scene.toml"), json!([["wrong-order", [1, 2]]]));
    cameras(24.0, "2.4 10");
    let (_, said) = finish(&mut sandbox.command("check in/scene.toml"), 2);
    assert!(said.contains("moved 0.01 times as far"), "{said}");

    cameras(0.24, "2.4 10");
    sandbox.write(
        "in/texture_2.yuv",
        sandbox.read("in/texture_2.yuv").into_iter().rev().collect::<Vec<_>>(),
    );
    assert_eq!(mistakes(&sandbox, "in/scene.toml"), json!([["no-match", [1, 2]]]));
}

#[test]
fn another_convention_of_cameras_is_named() {
    let (sandbox, size) = (Sandbox::empty(), Size::new(128, 96));
    // Each camera is turned about the vertical, and looks at a patterned wall 4 away.
    let cameras = [(0.05f64, -0.2), (-0.07, 0.2)].map(|(angle, x)| (angle.sin_cos(), x));
    let mut flags = "--z-near 2 --z-far 10 --cameras rig.txt".to_owned();
    for (view, ((sin, cos), centre)) in cameras.into_iter().enumerate() {
        let ray = |x: usize, y: usize| {
            let [right, down] = [x as f64 - 64.0, y as f64 - 48.0].map(|it| it / 150.0);
            let distance = 4.0 / (cos - sin * right);
            (centre + distance * (cos * right + sin), distance * down, distance)
        };
        let wall = |(x, y, _): (f64, f64, f64)| {
            128.0 + 90.0 * (29.0 * x + 5.0 * (11.0 * y + 7.0 * x).sin()).sin()
        };
        let level = |(_, _, distance): (f64, f64, f64)| (1.0 / distance - 0.1) / 0.4 * 255.0;
        for (kind, sample) in [("texture", &wall as &dyn Fn(_) -> f64), ("depth", &level)] {
            let plane = mvd::Plane::from_fn(size, |x, y| sample(ray(x, y)).round() as u8);
            let header = b"YUV4MPEG2 W128 H96 F30:1 Cmono\nFRAME\n";
            sandbox.write(&format!("{kind}{view}.y4m"), [header, plane.data()].concat());
            flags += &format!(" --{kind} {kind}{view}.y4m");
        }
    }
    for convention in ["", "translation", "transposed", "OpenGL"] {
        let camera = |(((sin, cos), x), id): (((f64, f64), f64), u32)| {
            let [tx, tz] =
                if convention == "translation" { [-cos * x, -sin * x] } else { [x, 0.0] };
            let sin = if convention == "transposed" { -sin } else { sin };
            let sign = if convention == "OpenGL" { -1.0 } else { 1.0 };
            let rows = format!(
                "{cos} 0 {} {tx}\n0 {sign} 0 0\n{} 0 {} {tz}",
                -sin,
                sign * sin,
                sign * cos
            );
            format!("cam{id}\n150 0 64\n0 150 48\n0 0 1\n0\n0\n{rows}\n")
        };
        sandbox.write("rig.txt", cameras.into_iter().zip(1..).map(camera).collect::<String>());
        let status = if convention.is_empty() { 0 } else { 2 };
        let (_, said) = finish(&mut sandbox.command(&format!("check {flags}")), status);
        assert!(said.contains(convention), "{said}");
    }
}

#[test]
fn frames_that_come_unevenly_are_not_called_out_of_step() {
    let sandbox = Sandbox::with_scene(SIZE, 2, 24);
    let frame_bytes = SIZE.area() * 3 / 2;
    for kept in [&[0, 1, 4, 5, 8, 9][..], &[0, 1, 4, 5, 8, 9, 12, 13, 16, 17, 20, 21]] {
        for kind in ["texture", "depth"] {
            let all = sandbox.read(&format!("in/{kind}_1.yuv"));
            let frames = kept.iter().map(|&it| &all[it * frame_bytes..][..frame_bytes]);
            sandbox.write(&format!("{kind}.yuv"), frames.collect::<Vec<_>>().concat());
        }
        let flags = format!("--texture texture.yuv --depth depth.yuv --size {SIZE} --fps 30");
        assert_eq!(mistakes(&sandbox, &flags), json!([]), "{kept:?}");
    }
}

#[test]
fn a_blank_scene_raises_no_alarm() {
    let sandbox = Sandbox::new();
    for name in ["in/texture_1.yuv", "in/texture_2.yuv"] {
        sandbox.write(name, vec![16; sandbox.read(name).len()]);
    }
    assert!(sandbox.run("check in/scene.toml").0.contains("too little detail"));
}

#[test]
fn encode_warns_and_goes_on() {
    let sandbox = Sandbox::new();
    let encode = "encode in/scene.toml --qp 40 -o out";
    assert_eq!(sandbox.run(encode).1, "");
    let (_, said) = sandbox.run(&format!("{encode} --invert-depth"));
    assert!(said.contains("warning: the depth of views 1 and 2 seems to be inverted"), "{said}");
}

#[test]
fn one_view_that_is_nearer_at_the_top_raises_a_doubt() {
    let sandbox = Sandbox::new();
    let check = "check --texture in/texture_1.yuv --depth in/depth_1.yuv --size 96x64 --fps 30";
    assert_eq!(sandbox.run(check).1, "");
    assert!(sandbox.run(&format!("{check} --invert-depth")).1.contains("may be inverted"));
    for command in ["encode", "plan"] {
        let run = check.replace("check", command) + " --invert-depth --qp 40 -o " + command;
        assert_eq!(sandbox.run(&run).1.matches("may be inverted").count(), 1, "{command}");
    }
}

#[test]
#[cfg(unix)]
#[ignore = "needs the clips of ../shared, unpacked in target/clips"]
fn real_clips_raise_no_alarm_and_each_mistake_in_them_is_named() {
    // The depth of the first two is smoothed over time, and follows their slow motion only loosely.
    for (name, lags) in [
        ("balloons", &[(3, "frames late")][..]),
        ("newspaper", &[(-3, "frames early")]),
        ("poznanstreet", LAGS),
        ("undodancer", LAGS),
    ] {
        let clip = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../target/clips").join(name);
        let sandbox = Sandbox::empty();
        std::fs::create_dir(sandbox.path("in")).unwrap();
        for file in std::fs::read_dir(clip).unwrap().map(Result::unwrap) {
            std::os::unix::fs::symlink(file.path(), sandbox.path("in").join(file.file_name()))
                .unwrap();
        }
        assert_eq!(mistakes(&sandbox, "in/scene-3view.toml"), json!([]), "{name}");
        Clip::new(sandbox).assert_each_mistake_is_named(lags);
    }
}
