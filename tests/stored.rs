//! Output folders of released formats, made from the demo scene. They must decode for ever: never make them again.

use std::path::Path;

use mvd::{Scene, Size};

use crate::sandbox::{Sandbox, finish};

/// Each folder with the FNV-1a hash of ffmpeg's decode: the texture and depth of view 1, then of view 2.
const FOLDERS: [(&str, u64); 2] =
    [("interleaved", 0xdefe_6fd4_e777_d1f6), ("simulcast", 0x9694_bdb2_632e_9254)];

fn fnv1a(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0xcbf2_9ce4_8422_2325, |hash, &byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    })
}

#[test]
fn stored_folders_still_decode() {
    for (name, expected) in FOLDERS {
        let sandbox = Sandbox::empty();
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name);
        finish(sandbox.command("decode -o decoded").arg(folder), 0);
        let videos = ["texture_1", "depth_1", "texture_2", "depth_2"]
            .map(|video| sandbox.read(&format!("decoded/{video}.yuv")));
        assert_eq!(fnv1a(&videos.concat()), expected, "{name}");

        let scene = Scene::open(sandbox.path("decoded/scene.toml")).unwrap();
        assert_eq!(
            (scene.size(), scene.frames(), scene.fps().as_f64()),
            (Size::new(64, 36), 5, 30.0)
        );
        assert_eq!((scene.camera(1, 4).position, scene.camera(1, 4).z_near), (0.12, 2.4));
    }
}
