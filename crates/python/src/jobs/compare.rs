//! `score`, `experiment` and `bdrate`.

use std::path::PathBuf;

use pipeline::{BdFigures, Experiment};
use pyo3::prelude::*;
use report::{Curve, Interpolation, Point};

use super::{Settings, json};
use crate::errors::{bad_input, of_job};
use crate::scene::{Scene, keys};
use crate::worker::Call;

#[pyfunction]
pub(crate) fn score(
    py: Python<'_>,
    call: Call,
    original: Scene,
    coded: Scene,
    settings: Settings,
    iv_psnr: bool,
) -> PyResult<String> {
    let (original, coded, mut config) =
        (original.into_input()?, coded.into_input()?, settings.config()?);
    config.iv_psnr = iv_psnr;
    json(
        &call.run(py, move |progress| {
            pipeline::score_inputs(&original, &coded, &config, progress)
        })?,
    )
}

/// A `_compare.Sweep`.
#[derive(FromPyObject)]
pub(crate) struct Sweep {
    file: Option<PathBuf>,
    /// They win over the file's.
    keys: String,
    scenes: Vec<(PathBuf, Scene)>,
    output: PathBuf,
    any_build: bool,
    library: PathBuf,
}

/// Runs an experiment, and gives its results and their table.
#[pyfunction]
pub(crate) fn sweep(py: Python<'_>, call: Call, sweep: Sweep) -> PyResult<String> {
    let stored = sweep.file.as_deref().map(mvd::read_toml).transpose().map_err(of_job)?;
    let mut table: toml::Table = stored.unwrap_or_default();
    table.extend(keys::<toml::Table>(&sweep.keys)?);
    let mut experiment = Experiment::new(sweep.file.unwrap_or("experiment".into()), sweep.output);
    (experiment.keys, experiment.any_build) = (Some(table), sweep.any_build);
    experiment.library = Some(sweep.library);
    for (name, scene) in sweep.scenes {
        experiment.scenes.insert(name, scene.into_input()?);
    }
    let results = call.run(py, move |progress| experiment.run(progress))?;
    json(&(&results, results.table().to_text()))
}

/// A curve: a CSV file, or rates with their qualities.
#[derive(FromPyObject)]
pub(crate) enum Points {
    File(PathBuf),
    Listed(Vec<[f64; 2]>),
}

impl Points {
    fn curve(self, name: &str, metric: &str) -> pipeline::Result<Curve> {
        Ok(match self {
            Self::File(path) => {
                Curve::from_csv(path.display().to_string(), &mvd::read_text(&path)?, metric)?
            }
            Self::Listed(points) => {
                let points = points.into_iter().map(|[kbps, quality]| Point { kbps, quality });
                Curve::of_metric(name, points, metric)?
            }
        })
    }
}

#[pyfunction]
pub(crate) fn bdrate(
    anchor: Points,
    test: Points,
    metric: &str,
    interpolation: &str,
) -> PyResult<String> {
    let interpolation: Interpolation = interpolation.parse().map_err(bad_input)?;
    let anchor = anchor.curve("the anchor", metric).map_err(of_job)?;
    let test = test.curve("the test", metric).map_err(of_job)?;
    json(&BdFigures::between(&anchor, &test, interpolation).map_err(of_job)?)
}
