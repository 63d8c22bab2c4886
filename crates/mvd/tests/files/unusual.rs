//! What sensors, renderers and scripts write that is easily misread.

use mvd::{OpenOptions, Plane, Size};

use crate::assert_refused;
use crate::folder::{Folder, METRIC, depth, texture, words};

const SIZE: Size = Size::new(64, 48);

/// `inside` in a box in the middle, and `outside` around it.
fn boxed<T>(inside: impl Fn(usize, usize) -> T, outside: impl Fn(usize, usize) -> T) -> Vec<T> {
    let sample = |(x, y)| {
        if (20..44).contains(&x) && (16..32).contains(&y) { inside(x, y) } else { outside(x, y) }
    };
    (0..SIZE.area()).map(|at| (at % SIZE.width, at / SIZE.width)).map(sample).collect()
}

fn folder(frames: usize) -> Folder {
    let folder = Folder::new();
    folder.y4m("t.y4m", SIZE, "Cmono", vec![boxed(|_, _| 200, |x, _| x as u8); frames]);
    folder
}

#[test]
fn the_greatest_number_is_a_hole_and_no_distance() {
    let folder = folder(1);
    folder.png("d.png", SIZE, &boxed(|x, _| if x == 30 { 65535 } else { 2000 }, |_, _| 6000));
    let scene = folder.open(METRIC, "t.y4m", "d.png").unwrap();
    assert_eq!((scene.camera(0, 0).z_far.round(), depth(&scene, 0).row(20)[30]), (6000.0, 255));
    assert!(folder.open("", "t.y4m", "d.png").unwrap().warnings()[0].contains("like distances"));
}

#[test]
fn an_empty_background_lies_behind_the_object() {
    let folder = folder(1);
    for (empty, slope) in [(0.0, 0.0), (0.0, 0.01), (f32::NAN, 0.01), (f32::INFINITY, 0.0)] {
        let samples = boxed(|x, _| 2.0 + slope * x as f32, |_, _| empty);
        folder.write("d.raw", samples.into_iter().flat_map(f32::to_le_bytes).collect::<Vec<_>>());
        let keys = format!("{METRIC}\ndepth_format = 'grayf32le'");
        let levels = depth(&folder.open(&keys, "t.y4m", "d.raw").unwrap(), 0);
        assert!(levels.row(20)[44] == 0 && levels.row(20)[43] >= 60, "{empty}");
        let filled = depth(
            &folder.open(&format!("{keys}\nunknown_depth = 'fill'"), "t.y4m", "d.raw").unwrap(),
            0,
        );
        assert_eq!(filled.row(20)[44] == filled.row(20)[43], !empty.is_infinite(), "{empty}");
    }
}

#[test]
fn limited_range_is_pointed_out() {
    let folder = folder(1);
    for (tags, [far, near], is_limited) in [
        ("Cmono XCOLORRANGE=LIMITED", [40, 200], true),
        ("Cmono", [16, 235], true),
        ("Cmono", [40, 200], false),
        ("Cmono XCOLORRANGE=LIMITED", [0, 255], false),
    ] {
        folder.y4m("d.y4m", SIZE, tags, [boxed(|_, _| near, |_, _| far)]);
        let warnings = folder.open("", "t.y4m", "d.y4m").unwrap().warnings().concat();
        assert_eq!(warnings.contains("`depth_range`"), is_limited, "{tags} {far}");
    }
}

#[test]
fn names_that_are_times_come_in_the_order_of_time() {
    for (names, is_unsure) in [
        (["11", "11.05", "11.1", "11.15"], false),
        (["t0.95s", "t1.0s", "t1.05s", "t1.1s"], false),
        (["7.999999990", "8.33333323", "8.66666656", "8.100000000"], false),
        (["1.2", "1.25", "1.3", "1.35"], true),
    ] {
        let folder = folder(4);
        for (frame, name) in (0..).zip(names) {
            folder.png(&format!("d/{name}.png"), SIZE, &[257 * frame; SIZE.area()]);
        }
        let scene = folder.open("depth_kind = 'inverse'", "t.y4m", "d").unwrap();
        assert_eq!([0, 1, 2, 3].map(|it| depth(&scene, it).data()[0]), [0, 1, 2, 3], "{names:?}");
        assert_eq!(scene.warnings().concat().contains("unsure"), is_unsure, "{names:?}");
    }
}

#[test]
fn a_bar_between_the_halves_is_left_out_but_margins_are_not() {
    let folder = Folder::new();
    let open = |keys: &str, bar: usize, half: &dyn Fn(usize) -> u8| {
        let row = (0..20).map(half).chain(vec![255; bar]).chain((0..20).map(half));
        folder.y4m(
            "both.y4m",
            Size::new(40 + bar, 8),
            "Cmono",
            [row.collect::<Vec<_>>().repeat(8)],
        );
        let scene =
            folder.open(&format!("packing = 'side-by-side'\n{keys}"), "both.y4m", "").unwrap();
        assert_eq!(depth(&scene, 0), Plane::from_fn(Size::new(20, 8), |x, _| half(x)), "{bar}");
        assert_eq!(*texture(&scene, 0).luma(), depth(&scene, 0));
        scene.warnings().concat()
    };
    assert!(open("", 10, &|x| 9 * x as u8).contains("a bar of 10 lines"));
    assert!(open("", 3, &|x| if x < 5 { 255 } else { 50 }).contains("a bar of 3 lines"));
    assert_eq!(open("", 0, &|x| if (4..16).contains(&x) { 200 } else { 0 }), "");
    assert_eq!(open("divider = 4", 4, &|_| 255), "");
}

#[test]
fn packed_halves_the_other_way_round_are_named() {
    let folder = Folder::new();
    let row = (0..16).map(|x| if x < 8 { [9 * x; 3] } else { [30, 15 * x, 120] });
    folder.rgb_png("both.png", Size::new(16, 4), &row.collect::<Vec<_>>().concat().repeat(4), 1);
    assert_refused(folder.open("packing = 'side-by-side'", "both.png", ""), &["set `depth_first`"]);
}

#[test]
fn frames_rescues_videos_of_unequal_length() {
    let folder = folder(4);
    let levels = |frame: u8| boxed(|_, _| 200 + frame, |x, y| (x + y) as u8);
    folder.y4m("d.y4m", SIZE, "Cmono", (0..3).map(levels));
    folder.write("d.yuv", (0..3).flat_map(levels).collect::<Vec<_>>());
    for name in ["d.y4m", "d.yuv"] {
        assert_refused(folder.open("", "t.y4m", name), &["equally long", "--frames 3"]);
        let mut options = OpenOptions::default();
        options.frames = Some(3);
        let scene = options.open(folder.path("scene.toml")).unwrap();
        assert_eq!(folder.open("frames = 3", "t.y4m", name).is_ok(), name == "d.y4m");
        assert_eq!((scene.frames(), depth(&scene, 2).into_vec()), (3, levels(2)));
    }
}

#[test]
fn a_y4m_frame_of_another_length_names_its_cause() {
    let (folder, size) = (folder(2), Size::new(9, 4));
    for (tags, length, frames, words) in [
        ("C420", 36, 2, "has 36, as Cmono would"),
        ("C420", 36, 1, "has 36, as Cmono would"),
        ("C420p10", 108, 2, "one less for each chroma row"),
        ("Cmono", 40, 2, "in its header is wrong"),
    ] {
        folder.y4m("d.y4m", size, tags, vec![vec![1; length]; frames]);
        assert_refused(folder.open("", "t.y4m", "d.y4m"), &[words]);
    }
}

#[test]
fn depth_that_is_upside_down_is_not_called_inverted() {
    let folder = Folder::new();
    let picture = |near: u8| {
        Plane::from_fn(SIZE, |x, y| if (9..40).contains(&x) && y > 27 { near } else { y as u8 })
            .into_vec()
    };
    folder.y4m("t.y4m", SIZE, "Cmono", [picture(180)]);
    folder.y4m("d.y4m", SIZE, "Cmono", [picture(255)]);
    let doubts =
        |keys| folder.open(keys, "t.y4m", "d.y4m").unwrap().check(&|| ()).unwrap().doubts.concat();
    assert_eq!(doubts(""), "");
    assert!(doubts("flip_depth = true").contains("seems to be upside down"));
    assert!(doubts("invert_depth = true").contains("may be inverted"));
}

#[test]
fn a_texture_of_more_bits_can_be_read_at_10() {
    let folder = folder(2);
    let samples: Vec<u16> = (0..SIZE.area() * 3 / 2).map(|at| (at * 7 % 1024) as u16).collect();
    for (tags, shift) in [("C420p10", 0), ("C420p10 XCOLORRANGE=FULL", 0), ("C420p12", 2)] {
        folder.y4m("deep.y4m", SIZE, tags, vec![words(samples.iter().map(|it| it << shift)); 2]);
        let plain = folder.open("", "deep.y4m", "t.y4m").unwrap();
        let mut options = OpenOptions::default();
        options.keeps_10_bits = true;
        let deep = options.open(folder.path("scene.toml")).unwrap();
        let [plain_video, deep_video] = [&plain, &deep].map(|it| &it.views()[0].texture);
        assert!(deep_video.has_10_bits() && !plain_video.has_10_bits());
        assert_eq!(deep_video.reader().unwrap().read_10_bits(1).unwrap(), samples, "{tags}");
        assert_eq!(
            plain_video.reader().unwrap().read_10_bits(1).unwrap()[..3],
            [0, 8, 16 - 4 * u16::from(tags.contains("FULL"))]
        );
        assert_eq!(texture(&deep, 1), texture(&plain, 1));
    }
}

#[test]
fn what_cannot_fit_is_the_machines_fault_and_says_how_much_it_needs() {
    let folder = Folder::new();
    let disk = |bytes| mvd::ensure_disk(&folder.path("new/out"), bytes, "a job", "do less");
    assert!(disk(1).is_ok() && mvd::ensure_memory(1, "a job", "do less").is_ok());
    for result in [disk(1 << 60), mvd::ensure_memory(1 << 60, "a job", "do less")] {
        let error = result.unwrap_err();
        assert!(
            !error.is_bad_input()
                && error.to_string().contains("a job needs about 1152921504.6 GB"),
            "{error}"
        );
    }
}
