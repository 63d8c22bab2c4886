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

    /// Of 8-bit red, green and blue, with an Exif orientation.
    pub(crate) fn rgb_png(&self, name: &str, size: Size, samples: &[u8], orientation: u8) {
        let (mut file, mut info) =
            (Vec::new(), png::Info::with_size(size.width as u32, size.height as u32));
        (info.color_type, info.exif_metadata) =
            (png::ColorType::Rgb, Some(exif(orientation).into()));
        let encoder = png::Encoder::with_info(&mut file, info).unwrap();
        encoder.write_header().unwrap().write_image_data(samples).unwrap();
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

/// An Exif block that holds nothing but an orientation.
pub(crate) fn exif(orientation: u8) -> Vec<u8> {
    [b"II*\0\x08\0\0\0\x01\0\x12\x01\x03\0\x01\0\0\0", &[orientation][..], &[0; 7]].concat()
}

pub(crate) const METRIC: &str = "depth_kind = 'metric'";
/// The size of the pictures of [`distances`].
pub(crate) const RAMP: Size = Size::new(9, 6);

/// From 20 to 73 along the rows, in the first frame, and 1 more in each later one.
pub(crate) fn distances(frame: usize) -> Vec<f32> {
    (0..RAMP.area()).map(|index| (20 + index + frame) as f32).collect()
}

impl Folder {
    /// With a texture `t.y4m` for [`distances`].
    pub(crate) fn for_distances(frames: usize) -> Self {
        let folder = Self::new();
        folder.y4m("t.y4m", RAMP, "Cmono", vec![vec![0; RAMP.area()]; frames]);
        folder
    }

    /// Asserts that `name` holds [`distances`], neither clipped, scaled nor turned.
    #[track_caller]
    pub(crate) fn assert_distances(&self, keys: &str, name: &str) {
        let scene = self.open(&format!("{METRIC}\n{keys}"), "t.y4m", name).unwrap();
        let (camera, far) = (scene.camera(0, 0), (72 + scene.frames()) as f32);
        assert!(
            (camera.z_near - 20.0).abs() + (camera.z_far - f64::from(far)).abs() < 1e-4,
            "{name}: {camera:?}"
        );
        for frame in 0..scene.frames() {
            let level = |z: f32| 255.0 * (z.recip() - far.recip()) / (0.05 - far.recip());
            let errors = distances(frame).into_iter().zip(depth(&scene, frame).into_vec());
            assert!(
                errors.map(|(z, it)| level(z) - f32::from(it)).all(|it| it.abs() < 0.51),
                "{name}"
            );
        }
    }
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
