//! `demo`: a ray-traced scene and its encode, with nothing to download.

use std::path::{Path, PathBuf};

use mvd::{Scene, Size};
use package::output::{Maker, OutputFolder};
use serde::Serialize;

use crate::encode::encode_into;
use crate::{Config, Encoded, Kbps, Progress, Result, Target, page};

const SIZE: Size = Size::new(512, 288);
const VIEWS: usize = 2;
const FRAMES: usize = 17;
const BUDGET: Kbps = Kbps(1000.0);
pub(crate) const CODED_FOLDER: &str = "coded";

/// The result of the demo.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Demo {
    /// The scene file that was made.
    pub scene: PathBuf,
    /// The output folder of its encode.
    pub output: PathBuf,
    /// The report, unless none was asked for.
    pub report: Option<PathBuf>,
    /// The result of that encode.
    #[serde(flatten)]
    pub encoded: Encoded,
}

/// Makes a small scene in the folder `output`, and encodes it into a folder inside.
pub fn demo(output: &Path, with_report: bool, progress: &dyn Progress) -> Result<Demo> {
    let folder = OutputFolder::create_for(Maker::Demo, output, &[])?;
    progress.stage("ray tracing", FRAMES as u64);
    let file = view_synth::demo::Demo::new(SIZE, VIEWS)?.write(folder.path(), FRAMES)?;
    progress.advance(FRAMES as u64);

    let scene = Scene::open(&file)?;
    let settings = Config::default().settings(&scene, Target::Rate(BUDGET))?;
    let coded = OutputFolder::create(&folder.path().join(CODED_FOLDER), &[])?;
    let (encoded, logs) = encode_into(&coded, &scene, &settings, progress)?;
    if with_report {
        page::write_encode_as(folder.path(), "demo", &scene, &settings, (&encoded, &logs))?;
    }
    coded.commit()?;
    folder.commit()?;
    Ok(Demo {
        scene: output.join(file.file_name().unwrap_or_default()),
        output: output.join(CODED_FOLDER),
        report: with_report.then(|| output.join(page::FILE)),
        encoded,
    })
}
