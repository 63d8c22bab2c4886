//! Cameras as MPEG Immersive Video's JSON and as COLMAP's text.

use mvd::{Camera, Scene, Size, ViewId};
use serde_json::json;

use crate::assert_refused;
use crate::folder::{Folder, shared};

const RANGE: &str = "z_near = 2\nz_far = 10";
const HD: Size = Size::new(192, 108);

fn open(
    folder: &Folder,
    cameras: &str,
    (keys, size): (&str, Size),
    ids: &[u32],
) -> mvd::Result<Scene> {
    folder.y4m("v.y4m", size, "Cmono", [vec![0; size.area()]]);
    let views =
        ids.iter().map(|id| format!("[[view]]\nid = {id}\ntexture = 'v.y4m'\ndepth = 'v.y4m'\n"));
    folder.open_text(&format!("cameras = '{cameras}'\n{keys}\n{}", views.collect::<String>()))
}

/// Where the nearest thing at a pixel of the view `from` lies in the view `to`.
fn seen(scene: &Scene, [from, to]: [u32; 2], (x, y): (f64, f64)) -> (f64, f64) {
    let [from, to] = [from, to].map(|id| scene.cameras().get(ViewId(id), 0).unwrap());
    from.projection_to(&to).at(x, y, 255).unwrap()
}

#[track_caller]
fn assert_near(a: (f64, f64), b: (f64, f64), tolerance: f64) {
    assert!((a.0 - b.0).hypot(a.1 - b.1) < tolerance, "{a:?} is not {b:?}");
}

/// Of cameras v0, v1, … for twice the size, each with a position and a rotation.
fn miv(poses: &[([f64; 3], [f64; 3])]) -> String {
    let camera = |(index, (position, rotation)): (usize, &([f64; 3], [f64; 3]))| {
        json!({
            "Name": format!("v{index}"), "Position": position, "Rotation": rotation, "Projection": "Perspective",
            "Resolution": [384, 216], "Focal": [200, 200], "Principle_point": [192, 108], "Depth_range": [2, "inf"],
        })
    };
    json!({ "cameras": poses.iter().enumerate().map(camera).collect::<Vec<_>>() }).to_string()
}

#[test]
fn mivs_axes_run_ahead_left_and_up() {
    let (folder, (sin, cos)) = (Folder::new(), 10f64.to_radians().sin_cos());
    // The first camera sees a point 2 ahead at its centre. From the second it lies 0.5 to the left.
    for (rotation, expected) in [
        ([0.0, 0.0, 0.0], (96.0 - 25.0, 54.0)),
        (
            [10.0, 0.0, 0.0],
            (96.0 - 100.0 * (0.5 * cos - 2.0 * sin) / (2.0 * cos + 0.5 * sin), 54.0),
        ),
        ([0.0, 10.0, 0.0], (96.0 - 25.0 / cos, 54.0 - 100.0 * sin / cos)),
        ([0.0, 0.0, 10.0], (96.0 - 25.0 * cos, 54.0 + 25.0 * sin)),
    ] {
        folder.write("rig.json", miv(&[([0.0; 3], [0.0; 3]), ([0.0, -0.5, 0.0], rotation)]));
        let scene = open(&folder, "rig.json", ("", HD), &[0, 1]).unwrap();
        assert_eq!(scene.is_rectified(), rotation == [0.0; 3]);
        assert_near(seen(&scene, [0, 1], (96.0, 54.0)), expected, 1e-6);
    }
    assert_refused(open(&folder, "rig.json", ("", Size::new(64, 64)), &[0, 1]), &["384x216"]);
}

#[test]
fn a_scene_picks_one_row_of_a_grid_and_no_other_projection() {
    let folder = Folder::new();
    let grid =
        (0..6).map(|it| ([0.0, -f64::from(it % 3), -f64::from(it / 3)], [f64::from(it), 0.0, 0.0]));
    let text = miv(&grid.collect::<Vec<_>>());
    folder.write(
        "rig.json",
        text.replace("\"inf\"", "Infinity").replace("384", "384.0").replace("108", "\"108\""),
    );
    let scene = open(&folder, "rig.json", ("", HD), &[5, 3]).unwrap();
    let listed = (0..6).filter(|&id| scene.cameras().get(ViewId(id), 0).is_some());
    assert_eq!(listed.collect::<Vec<_>>(), [3, 4, 5]);
    assert_refused(open(&folder, "rig.json", ("", HD), &[0, 3]), &["one above the other"]);
    folder.write("rig.json", text.replace("Perspective", "Equirectangular"));
    assert_refused(open(&folder, "rig.json", ("", HD), &[0, 1]), &["v0", "Equirectangular"]);
}

#[test]
fn colmaps_translation_is_no_position_and_names_number_its_images() {
    let folder = Folder::new();
    let lenses = "# a list\n1 SIMPLE_RADIAL 192 108 100 96 54 0\n2 PINHOLE 192 108 100 100 97 54\n";
    folder.write("model/cameras.txt", lenses);
    folder.write(
        "model/images.txt",
        "7 1 0 0 0 -0.5 0 0 2 cam 4.png\n\n8 -1 0 0 0 0 0 0 1 cam 3.png\n1.5 2.5 -1\n",
    );
    for name in ["model", "model/cameras.txt", "model/images.txt"] {
        let scene = open(&folder, name, (RANGE, HD), &[3, 4]).unwrap();
        assert_eq!(scene.camera(1, 0), Camera::new(100.0, 0.5, 97.0, 2.0, 10.0), "{name}");
    }
    for name in ["cam 3.png", "cam 4.png"] {
        folder.png(name, HD, &[0; HD.area()]);
    }
    let view = |id, name| format!("[[view]]\nid = {id}\ntexture = '{name}'\ndepth = '{name}'\n");
    let text =
        format!("cameras = 'model'\n{RANGE}\n{}{}", view(1, "cam 4.png"), view(2, "cam 3.png"));
    assert_eq!(folder.open_text(&text).unwrap().views()[0].id, ViewId(2));

    for (from, to, word) in [
        ("54 0", "54 0.1", "SIMPLE_RADIAL has lens distortion"),
        ("SIMPLE_RADIAL", "SIMPLE_RADIAL_FISHEYE", "its model is SIMPLE_RADIAL_FISHEYE"),
        ("2 PINHOLE", "3 PINHOLE", "camera 2 is not in"),
    ] {
        folder.write("model/cameras.txt", lenses.replace(from, to));
        assert_refused(open(&folder, "model", (RANGE, HD), &[3, 4]), &[word]);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn published_rigs_agree_with_their_copies_in_other_forms() {
    let (folder, path) =
        (Folder::new(), |name: &str| shared("cameras").join(name).display().to_string());
    let [omaf, colmap, opengl] = ["omaf", "colmap", "opengl"].map(|axes| {
        let name = path(&format!("open-dibr/example_{axes}.json"));
        open(&folder, &name, ("", HD), &[0, 1]).unwrap()
    });
    assert!(omaf.is_rectified() && colmap.is_rectified() && opengl.is_rectified());
    for other in [&colmap, &opengl] {
        assert_near(seen(&omaf, [0, 1], (9.0, 9.0)), seen(other, [0, 1], (9.0, 9.0)), 0.01);
    }

    let ids: Vec<u32> = (0..12).collect();
    let scene = open(&folder, &path("colmap"), ("z_near = 40\nz_far = 200", HD), &ids).unwrap();
    let copy = std::fs::read_to_string(path("colmap/paras.txt")).unwrap();
    let rows = |key: &'static str| copy.lines().filter_map(move |line| line.strip_prefix(key));
    for ((id, rotation), centre) in ids.iter().zip(rows("R_matrix")).zip(rows("world_position")) {
        let pose = scene.cameras().get(ViewId(*id), 0).unwrap().pose.unwrap();
        let theirs = [rotation, centre].into_iter().flat_map(str::split_whitespace);
        let mut pairs = pose.rotation.as_flattened().iter().chain(&pose.centre).zip(theirs);
        assert!(pairs.all(|(a, b)| (a - b.parse::<f64>().unwrap()).abs() < 1e-3), "{id}");
    }

    for (name, size, ids) in
        [("D01", Size::new(256, 136), [4, 5, 7]), ("E01", HD, [1, 7, 13]), ("L01", HD, [0, 4, 9])]
    {
        let scene = open(
            &folder,
            &path(&format!("tmiv/{name}.json")),
            ("", size),
            &[ids[2], ids[0], ids[1]],
        );
        assert_eq!(scene.unwrap().views().iter().map(|it| it.id.0).collect::<Vec<_>>(), ids);
    }
    assert_refused(open(&folder, &path("tmiv/A01.json"), ("", HD), &[3, 4]), &["Equirectangular"]);
}
