//! Sound files with a few bytes changed. `fuzz/` does the same for longer.

use mvd::Size;
use proptest::prelude::*;
use proptest::sample::Index;

use crate::folder::{Folder, depth, texture};

const SCENE: &str = "cameras = 'htm'\ndepth_kind = 'metric'\ndepth_scale = 0.5\nfps = 30\n\
                     [[view]]\nid = 1\ntexture = 't.y4m'\ndepth = 'd.pfm'\n\
                     [[view]]\nid = 2\ntexture = 't.y4m'\ndepth = 'd.png'\n";
const HTM: &str = "1 0 9 100 0 2 1 20\n2 0 9 100 1 2 1 20\n";
const VSRS: &str = "1 1 20\n2 1 20\n\
                    cam1\n100 0 2\n0 100 1\n0 0 1\n0\n0\n1 0 0 0\n0 1 0 0\n0 0 1 0\n\
                    cam2\n100 0 2\n0 100 1\n0 0 1\n0\n0\n0.96 0 0.28 1\n0 1 0 0\n-0.28 0 0.96 0\n";
const FILES: [&str; 6] = ["scene.toml", "htm", "vsrs", "t.y4m", "d.pfm", "d.png"];
const PIECES: [&[u8]; 12] =
    [b"", b"0", b"1", b"9", b"-", b"e99", b"99999999999", b"nan", b" ", b"\n", b",", b"\xff"];

fn sound(cameras: &str) -> Folder {
    let (folder, size) = (Folder::new(), Size::new(3, 2));
    folder.write("scene.toml", SCENE.replace("htm", cameras));
    folder.write("htm", HTM);
    folder.write("vsrs", VSRS);
    folder.y4m("t.y4m", size, "C422p10", [vec![1; 28]]);
    folder.write("d.pfm", [&b"Pf\n3 2\n-1\n"[..], &8f32.to_le_bytes().repeat(6)].concat());
    folder.png("d.png", size, &[4, 0, 6, 7, 8, 30]);
    mvd::Scene::open(folder.path("scene.toml")).unwrap();
    folder
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 600, ..crate::seeded() })]
    #[test]
    fn a_damaged_file_gives_a_whole_scene_or_blames_the_input(
        name in prop::sample::select(&FILES[..]),
        changes in prop::collection::vec((any::<Index>(), prop::sample::select(&PIECES[..])), 1..4),
    ) {
        let folder = sound(if name == "vsrs" { name } else { "htm" });
        let mut bytes = folder.read(name);
        for (place, piece) in changes {
            let at = place.index(bytes.len());
            bytes.splice(at..=at, piece.iter().copied());
        }
        folder.write(name, bytes);
        match mvd::Scene::open(folder.path("scene.toml")) {
            Ok(scene) => prop_assert_eq!([texture(&scene, 0).size(), depth(&scene, 0).size()], [scene.size(); 2]),
            Err(error) => prop_assert!(error.is_bad_input(), "{}", error),
        }
    }
}
