//! Cameras in VSRS's format.

use mvd::{Cameras, Scene, Size, ViewId};

use crate::assert_refused;
use crate::folder::{Folder, shared};

const RANGE: &str = "z_near = 2\nz_far = 10";
const FIRST: &str = "cam1\n100 0 32\n0 100 24\n0 0 1\n0\n0\n1 0 0 0\n0 1 0 0\n0 0 1 0\n";
const BESIDE: &str = "cam2\n100 0 33\n0 100 24\n0 0 1\n0\n0\n1 0 0 0.5\n0 1 0 0\n0 0 1 0\n";
const TURNED: &str =
    "cam2\n90 0 30\n0 95 20\n0 0 1\n0\n0\n0.96 0 0.28 1\n0 1 0 0.25\n-0.28 0 0.96 0.5\n";

fn open(cameras: impl AsRef<[u8]>, keys: &str, ids: [u32; 2]) -> mvd::Result<Scene> {
    let folder = Folder::new();
    folder.write("cameras.txt", cameras);
    folder.y4m("v.y4m", Size::new(1024, 768), "Cmono", [vec![0; 1024 * 768]]);
    let views = ids.map(|id| format!("[[view]]\nid = {id}\ntexture = 'v.y4m'\ndepth = 'v.y4m'\n"));
    folder.open_text(&format!("cameras = 'cameras.txt'\n{keys}\n{}", views.concat()))
}

#[test]
fn a_row_of_cameras_is_rectified() {
    let scene = open(format!("{FIRST}{BESIDE}"), RANGE, [1, 2]).unwrap();
    assert!(scene.is_rectified());
    assert_eq!(scene.camera(1, 0), mvd::Camera::new(100.0, 0.5, 33.0, 2.0, 10.0));
    for (from, to) in [
        ("0 1 0 0", "0 1 0 0.1"),
        ("0 0 1 0", "0 0 1 0.1"),
        ("100 24", "100 26"),
        ("100 0 33", "101 0 33"),
    ] {
        let cameras = format!("{FIRST}{}", BESIDE.replace(from, to));
        assert!(!open(cameras, RANGE, [1, 2]).unwrap().is_rectified(), "{to}");
    }
}

#[test]
fn a_point_is_seen_at_k_r_x_less_t() {
    let scene = open(format!("{FIRST}{TURNED}"), RANGE, [1, 2]).unwrap();
    // The first camera sees (0.4, 0.2, 2) at this pixel. From the second it lies at (-0.6, -0.05, 1.5).
    let (x, y) = scene.camera(0, 0).projection_to(&scene.camera(1, 0)).at(52.0, 34.0, 255).unwrap();
    let [right, ahead] = [0.96 * -0.6 + 0.28 * 1.5, -0.28 * -0.6 + 0.96 * 1.5];
    assert!((x - (30.0 + 90.0 * right / ahead)).abs() < 1e-9, "{x}");
    assert!((y - (20.0 + 95.0 * -0.05 / ahead)).abs() < 1e-9, "{y}");

    let copy = tempfile::NamedTempFile::new().unwrap();
    scene.cameras().write(&copy).unwrap();
    assert_eq!(open(std::fs::read(&copy).unwrap(), "", [1, 2]).unwrap().cameras(), scene.cameras());
}

#[test]
fn spreadsheets_and_typing_make_no_difference() {
    let clean = format!("{FIRST}{TURNED}");
    let cameras = |text: &str| open(text, RANGE, [1, 2]).unwrap().cameras().clone();
    for text in [
        format!("Rig of 2 cameras\n\n{}", clean.replace(' ', "\t").replace("cam", "\nCAM ")),
        clean.replace(' ', ";").replace('.', ",").replace('\n', ";;\r\n"),
        clean.replace(' ', ","),
        clean.replace("0\n0\n", "0 0 # no distortion\n") + "0 0 0 1",
    ] {
        assert_eq!(cameras(&text), cameras(&clean), "{text}");
    }
}

#[test]
fn what_cannot_be_read_for_certain_is_refused() {
    let edited = |from, to| format!("{FIRST}{}", TURNED.replace(from, to));
    for (cameras, keys, word) in [
        (edited("", ""), "", "give `z_near` and `z_far`"),
        (edited("", ""), "z_near = 10\nz_far = 2", "swapped"),
        (edited("cam2", "cam3"), RANGE, "no camera whose name ends in 2"),
        (edited("\n0\n0\n", "\n0.1\n0\n"), RANGE, "undistort"),
        (edited("\n0\n0\n", "\n"), RANGE, "line 10"),
        (edited("0.25", "O.25"), RANGE, "line 17"),
        (edited("-0.28", "0.28"), RANGE, "right angles"),
        (edited("0 1 0 0.25", "0 -1 0 0.25"), RANGE, "60 degrees"),
    ] {
        assert_refused(open(cameras, keys, [1, 2]), &["cameras.txt", word]);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn published_rows_move_pixels_as_htms_files_of_the_same_clips_do() {
    for (name, clip, ids) in [
        ("balloons", "balloons", [1, 5]),
        ("news", "newspaper", [2, 6]),
        ("poznan_street", "poznanstreet", [3, 5]),
    ] {
        let htm = Cameras::read(shared(&format!("cameras/htm/cam_{clip}.cfg"))).unwrap();
        let [from, to] = ids.map(|id| htm.get(ViewId(id), 0).unwrap());
        let file = std::fs::read(shared(&format!("cameras/vsrs/cam_param_{name}.txt"))).unwrap();
        let scene =
            open(file, &format!("z_near = {}\nz_far = {}", from.z_near, from.z_far), ids).unwrap();
        assert!(scene.is_rectified(), "{name}");
        let [a, b] = ids.map(|id| scene.cameras().get(ViewId(id), 0).unwrap());
        assert!(
            (a.disparity_to(&b).at(255) - from.disparity_to(&to).at(255)).abs() < 1e-3,
            "{name}"
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_other_published_files_are_read_or_refused() {
    let file = |name| std::fs::read(shared(&format!("cameras/vsrs/cam_param_{name}.txt"))).unwrap();
    let far = "z_near = 2000\nz_far = 8000";
    assert!(open(file("champagne"), far, [37, 41]).unwrap().is_rectified());
    assert!(open(file("book_reg"), "z_near = 23\nz_far = 54", [6, 10]).unwrap().is_rectified());
    let arc = file("bbb_butterfly2_arc+Znear-far");
    assert_refused(open(&arc, "", [6, 13]), &["world's origin"]);
    assert!(!open(&arc, "z_near = 0.9\nz_far = 4", [6, 13]).unwrap().is_rectified());
    assert_refused(open(file("lovebird1_original"), far, [4, 8]), &["set `rectified`"]);
    let stated = format!("{far}\nrectified = true");
    assert!(open(file("lovebird1_original"), &stated, [4, 8]).unwrap().is_rectified());
}
