//! A temporary folder in which to make the files of a scene.

use std::path::{Path, PathBuf};

use mvd::{Picture, Plane, Scene, Size};
use serde_json::{Value, json};
use tempfile::TempDir;

pub(crate) struct Folder(TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub(crate) fn y4m(
        &self,
        name: &str,
        size: Size,
        tags: &str,
        frames: impl IntoIterator<Item = Vec<u8>>,
    ) {
        let header = format!("YUV4MPEG2 W{} H{} F30000:1001 {tags}\n", size.width, size.height);
        let frames = frames.into_iter().flat_map(|samples| [b"FRAME\n".into(), samples]);
        self.write(
            name,
            [header.into_bytes()].into_iter().chain(frames).collect::<Vec<_>>().concat(),
        );
    }

    /// Of 16-bit gray.
    pub(crate) fn png(&self, name: &str, size: Size, samples: &[u16]) {
        let mut file = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, size.width as u32, size.height as u32);
        encoder.set_depth(png::BitDepth::Sixteen);
        let bytes = words(samples.iter().map(|sample| sample.swap_bytes()));
        encoder.write_header().unwrap().write_image_data(&bytes).unwrap();
        self.write(name, file);
    }

    /// Opens a scene of `keys` and one view. An empty `depth` is left out.
    pub(crate) fn open(&self, keys: &str, texture: &str, depth: &str) -> mvd::Result<Scene> {
        let depth = if depth.is_empty() { String::new() } else { format!("depth = '{depth}'") };
        self.open_text(&format!("{keys}\n[[view]]\ntexture = '{texture}'\n{depth}"))
    }

    pub(crate) fn open_text(&self, text: &str) -> mvd::Result<Scene> {
        self.write("scene.toml", text);
        Scene::open(self.path("scene.toml"))
    }

    /// Runs ffmpeg in the folder, with arguments parted by spaces.
    #[track_caller]
    pub(crate) fn ffmpeg(&self, arguments: &str) {
        let mut command = std::process::Command::new("ffmpeg");
        command.current_dir(&self.0).args(["-v", "error", "-y"]).args(arguments.split_whitespace());
        assert!(command.status().unwrap().success(), "ffmpeg {arguments}");
    }
}

pub(crate) fn shared(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data").join(name)
}

/// As little-endian bytes.
pub(crate) fn words(samples: impl IntoIterator<Item = u16>) -> Vec<u8> {
    samples.into_iter().flat_map(u16::to_le_bytes).collect()
}

pub(crate) fn texture(scene: &Scene, frame: usize) -> Picture {
    scene.views()[0].texture.reader().unwrap().read(frame).unwrap()
}

pub(crate) fn depth(scene: &Scene, frame: usize) -> Plane {
    scene.views()[0].depth.reader().unwrap().read_luma(frame).unwrap()
}

/// What was done to the first video of `kind`, as a manifest has it.
pub(crate) fn steps(scene: &Scene, kind: &str) -> Value {
    let mut conversions = scene.conversions().iter().map(|conversion| json!(conversion));
    conversions.find(|it| it["kind"] == kind).map_or(json!([]), |it| it["steps"].clone())
}
