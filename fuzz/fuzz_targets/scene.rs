//! Any bytes as a scene file, a camera file, a y4m file and a PFM image give a scene that can be
//! read through, or an error that blames the input.
#![no_main]

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use mvd::{OpenOptions, SceneFile, ViewEntry, ViewId};
use tempfile::TempDir;

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| {
    let folder = tempfile::tempdir().unwrap();
    let video = b"YUV4MPEG2 W4 H2 F30:1 Cmono\nFRAME\n\0bcdefgh";
    fs::write(folder.path().join("sound.y4m"), video).unwrap();
    fs::write(folder.path().join("sound.cfg"), "1 100 0 2 1 20\n2 100 1 2 1 20").unwrap();
    folder
});

fn open(keys: &SceneFile) {
    let scene = match OpenOptions::default().open_with(&FOLDER.path().join("scene.toml"), keys) {
        Ok(scene) => scene,
        Err(error) => return assert!(error.is_bad_input(), "{error}"),
    };
    let last = scene.frames() - 1;
    for view in scene.views() {
        for video in [&view.texture, &view.depth] {
            assert_eq!(video.reader().unwrap().read(last).unwrap().size(), scene.size());
        }
        let _ = scene.viewpoint(f64::from(view.id.0) + 0.5, last);
    }
}

fn of_videos(name: &Path, views: u32) -> SceneFile {
    let mut keys = SceneFile::default();
    keys.views = (1..=views).map(|id| ViewEntry::new(ViewId(id), name, name)).collect();
    keys
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let name = match data {
        [b'Y', b'U', b'V', ..] => "any.y4m",
        [b'P', b'f' | b'F', ..] => "any.pfm",
        _ => "any.txt",
    };
    let path = FOLDER.path().join(name);
    fs::write(&path, data).unwrap();
    if name != "any.txt" {
        return open(&of_videos(&path, 1));
    }
    let mut keys = of_videos("sound.y4m".as_ref(), 2);
    keys.cameras = Some(name.into());
    open(&keys);
    if let Ok(mut keys) = SceneFile::read(&path) {
        // The fuzzer must not choose which files are opened.
        keys.cameras = keys.cameras.map(|_| "sound.cfg".into());
        for view in &mut keys.views {
            (view.texture, view.mask) = ("sound.y4m".into(), None);
            view.depth = view.depth.take().map(|_| "sound.y4m".into());
        }
        open(&keys);
    }
});
