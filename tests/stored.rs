//! Output folders of released formats, made from small scenes. They must decode for ever: never make them again.

use std::fs;
use std::path::Path;

use mvd::{Scene, Size};
use serde_json::json;

use crate::sandbox::{Sandbox, assert_close, column, finish, number};

/// Each folder with the FNV-1a hash of ffmpeg's decode: the texture and depth of view 1, then of view 2.
/// For the scalable one, which is a cut, it is that of JSVM 9.19.15's decode.
const FOLDERS: [(&str, u64); 3] = [
    ("interleaved", 0xdefe_6fd4_e777_d1f6),
    ("simulcast", 0x9694_bdb2_632e_9254),
    ("scalable", 0x6313_5b57_3a81_0124),
];

fn fnv1a(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0xcbf2_9ce4_8422_2325, |hash, &byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    })
}

#[track_caller]
fn assert_decodes(name: &str, expected: u64) -> Sandbox {
    let sandbox = Sandbox::empty();
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/fixtures").join(name);
    finish(sandbox.command("decode -o decoded").arg(folder), 0);
    let videos = ["texture_1", "depth_1", "texture_2", "depth_2"]
        .map(|video| fs::read(sandbox.path(&format!("decoded/{video}.yuv"))).unwrap_or_default());
    assert_eq!(fnv1a(&videos.concat()), expected, "{name}");
    sandbox
}

#[test]
#[ignore = "needs ffmpeg"]
fn stored_folders_of_stock_encoders_still_decode() {
    assert_decodes("stock-h264", 0x8606_528d_4e24_495d);
    assert_decodes("stock-hevc", 0x45b4_7a0f_e2f8_f4c9);
    assert_decodes("stock-av1", 0x9d31_da8f_2e23_05f8);
    assert_decodes("ten-bits", 0xf661_a586_65e4_3c1b);
}

#[test]
fn a_stored_folder_of_one_picture_for_colour_and_depth_still_decodes() {
    assert_decodes("stacked", 0xe1ed_7b01_546f_a087);
}

#[test]
fn stored_folders_still_decode() {
    for (name, expected) in FOLDERS {
        let sandbox = assert_decodes(name, expected);
        let scene = Scene::open(sandbox.path("decoded/scene.toml")).unwrap();
        assert_eq!(
            (scene.size(), scene.frames(), scene.fps().as_f64()),
            (Size::new(64, 36), 5, 30.0)
        );
        assert_eq!((scene.camera(1, 4).position, scene.camera(1, 4).z_near), (0.12, 2.4));
    }
}

#[test]
fn a_stored_folder_of_unrectified_cameras_keeps_their_poses() {
    let sandbox = assert_decodes("unrectified", 0xdb99_e0ef_1622_7f4c);
    let scene = Scene::open(sandbox.path("decoded/scene.toml")).unwrap();
    assert!(!scene.is_rectified());
    assert_ne!(scene.camera(0, 1).pose, scene.camera(1, 1).pose);
}

#[test]
fn the_points_of_a_stored_experiment_still_count_as_finished() {
    let sandbox = Sandbox::empty();
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/fixtures/experiment");
    for (name, content) in sandbox.tree(stored.to_str().unwrap()) {
        if let Some(content) = content {
            sandbox.write(name.to_str().unwrap(), content);
        }
    }
    let results = sandbox.json("experiment sweep.toml -o results --any-build");
    assert_eq!(column(&results["points"], "cached"), json!([true, true]));
    assert_close(number(&results["points"][0]["psnr"]), 36.423_775_599_552_6);
    assert_close(number(&results["points"][1]["psnr"]), 48.933_487_025_567_494);
}

#[test]
fn a_stored_layered_folder_still_decodes_and_both_kinds_can_be_cut() {
    let (sandbox, fixtures) =
        (Sandbox::empty(), Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/fixtures"));
    finish(sandbox.command("decode -o decoded").arg(fixtures.join("layered")), 0);
    let videos = [1, 3].map(|view| {
        ["texture", "depth", "mask"].map(|kind| sandbox.read(&format!("decoded/{kind}_{view}.yuv")))
    });
    assert_eq!(fnv1a(&videos.concat().concat()), 0x5d9e_c051_3ac6_ee6a);

    for (name, limit) in [("scalable", "--rate 300"), ("layered", "--layers 1")] {
        finish(sandbox.command(&format!("extract {limit} -o cut")).arg(fixtures.join(name)), 0);
        sandbox.run("decode cut -o decoded");
    }
}
