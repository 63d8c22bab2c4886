//! `demo`: a ray-traced scene and its encode, with nothing to download.

use std::path::{Path, PathBuf};

use mvd::Size;
use serde::Serialize;

use crate::output::OutputFolder;
use crate::{Config, Encoded, Kbps, Progress, Result, Target, encode};

const SIZE: Size = Size::new(512, 288);
const VIEWS: usize = 2;
const FRAMES: usize = 17;
const BUDGET: Kbps = Kbps(1000.0);
const CODED_FOLDER: &str = "coded";

/// The result of the demo.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Demo {
    /// The scene file that was made.
    pub scene: PathBuf,
    /// The output folder of its encode.
    pub output: PathBuf,
    /// The result of that encode.
    #[serde(flatten)]
    pub encoded: Encoded,
}

/// Makes a small scene in the folder `output`, and encodes it into a folder inside.
pub fn demo(output: &Path, progress: &dyn Progress) -> Result<Demo> {
    let folder = OutputFolder::create(output, &[])?;
    progress.stage("ray tracing", FRAMES as u64);
    let scene = view_synth::demo::Demo::new(SIZE, VIEWS)?.write(folder.path(), FRAMES)?;
    progress.advance(FRAMES as u64);
    let target = Target::Rate(BUDGET);
    let encoded =
        encode(&scene, &folder.path().join(CODED_FOLDER), target, &Config::default(), progress)?;
    folder.commit()?;
    Ok(Demo {
        scene: output.join(scene.file_name().unwrap_or_default()),
        output: output.join(CODED_FOLDER),
        encoded,
    })
}
