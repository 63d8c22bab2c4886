//! Runs 3D-HTM's renderer, if the user has built one.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use mvd::{PixelFormat, Scene, VideoFile, VideoWriter};
use view_synth::SquaredError;

use crate::child;

/// The viewpoints of the measure, as fractions of the way from the left camera to the right.
pub(crate) const FRACTIONS: [f64; 5] = [0.0, 0.25, 0.5, 0.75, 1.0];

/// The settings of that software's two-view example.
const SETTINGS: [&str; 7] = [
    "--SimEnhance=1",
    "--ShiftPrecision=2",
    "--HoleFillingMode=1",
    "--BlendMode=0",
    "--BlendZThresPerc=30",
    "--BlendUseDistWeight=1",
    "--BlendHoleMargin=6",
];

/// Texture and depth of the left view, then of the right.
pub(crate) type Footage<'a> = [[&'a VideoFile; 2]; 2];

pub(crate) fn footage(scene: &Scene) -> Footage<'_> {
    [0, 1].map(|index| [&scene.views()[index].texture, &scene.views()[index].depth])
}

/// The program `TAppRenderer`.
pub(crate) struct Renderer(pub(crate) PathBuf);

/// Raw video of each viewpoint.
pub(crate) struct Views {
    videos: Vec<VideoFile>,
    pub(crate) cpu_seconds: f64,
}

impl Renderer {
    /// Renders raw `footage` into `folder`, with the `cameras.cfg` that lies beside `scene`.
    pub(crate) fn render(
        &self,
        scene: &Scene,
        footage: Footage<'_>,
        fractions: &[f64],
        folder: &Path,
    ) -> Result<Views> {
        std::fs::create_dir_all(folder)?;
        let option = |name: &str, path: &Path| -> OsString {
            [format!("--{name}=").into(), OsString::from(path)].into_iter().collect()
        };
        let list = |items: Vec<String>| items.join(" ");
        let ids = list(scene.views().iter().map(|view| view.id.to_string()).collect());
        let mut command = Command::new(&self.0);
        command.args(SETTINGS).args([
            format!("--FramesToBeRendered={}", scene.frames()),
            format!("--SourceWidth={}", scene.size().width),
            format!("--SourceHeight={}", scene.size().height),
            format!("--BaseViewCameraNumbers={ids}"),
            format!(
                "--SynthViewCameraNumbers={}",
                list(fractions.iter().map(f64::to_string).collect())
            ),
        ]);
        command.arg(option("CameraParameterFile", &scene.path().with_file_name("cameras.cfg")));
        for (index, [texture, depth]) in footage.into_iter().enumerate() {
            let padded = folder.join(format!("depth_{index}.yuv"));
            let mut writer =
                VideoWriter::create(&padded, scene.size(), PixelFormat::Yuv420, scene.fps())?;
            let mut reader = depth.reader()?;
            (0..depth.frames())
                .try_for_each(|frame| writer.write_luma(&reader.read_luma(frame)?))?;
            command.arg(option(&format!("VideoInputFile_{index}"), texture.path()));
            command.arg(option(&format!("DepthInputFile_{index}"), &padded));
        }
        let paths: Vec<_> =
            (0..fractions.len()).map(|at| folder.join(format!("{at}.yuv"))).collect();
        for (index, path) in paths.iter().enumerate() {
            command.arg(option(&format!("SynthOutputFile_{index}"), path));
        }
        let cpu_seconds = child::run(&mut command)?.cpu_seconds;
        let open = |path| VideoFile::raw(path, scene.size(), PixelFormat::Yuv420);
        Ok(Views { videos: paths.iter().map(open).collect::<Result<_, _>>()?, cpu_seconds })
    }
}

impl Views {
    /// The measure, with these as the reference.
    pub(crate) fn psnr(&self, coded: &Self) -> Result<f64> {
        let mut error = SquaredError::default();
        for (reference, coded) in self.videos.iter().zip(&coded.videos) {
            let (mut wanted, mut found) = (reference.reader()?, coded.reader()?);
            for frame in 0..reference.frames() {
                error +=
                    SquaredError::between(&wanted.read_luma(frame)?, &found.read_luma(frame)?)?;
            }
        }
        Ok(error.psnr())
    }
}
