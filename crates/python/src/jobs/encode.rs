//! `encode` and `pack`.

use std::path::PathBuf;

use pipeline::{Config, Kbps, PackOptions, Target};
use pyo3::prelude::*;

use super::{Settings, json};
use crate::errors::{bad_input, of_job};
use crate::scene::Scene;
use crate::worker::Call;

/// A rate, or QPs as the command line spells them.
#[derive(FromPyObject)]
pub(crate) struct Aim(Option<f64>, Option<String>);

impl Aim {
    pub(super) fn target(&self, config: &Config) -> PyResult<Target> {
        match self {
            Self(Some(_), Some(_)) => Err(bad_input("`rate` and `qp` are both given; keep one")),
            Self(Some(rate), None) => Ok(Target::Rate(Kbps(*rate))),
            Self(None, Some(qps)) => qps.parse().map(Target::Qp).map_err(of_job),
            Self(None, None) => config.default_target().map_err(of_job),
        }
    }
}

/// Gives the results of the encode and of the packing.
#[pyfunction]
pub(crate) fn encode(
    py: Python<'_>,
    call: Call,
    scene: Scene,
    outputs: (Option<PathBuf>, Option<PathBuf>),
    aim: Aim,
    settings: Settings,
) -> PyResult<String> {
    let (input, config) = (scene.into_input()?, settings.config()?);
    let target = aim.target(&config)?;
    json(&call.run(py, move |progress| {
        match &outputs {
            (output, Some(packed)) => pipeline::encode_and_pack(
                input,
                (output.as_deref(), packed),
                target,
                &config,
                progress,
            )
            .map(|(encoded, packed)| (encoded, Some(packed))),
            (Some(output), None) => {
                Ok((pipeline::encode(input, output, target, &config, progress)?, None))
            }
            (None, None) => {
                Err(pipeline::Error::Usage("name an `output` folder, or a file to `pack`".into()))
            }
        }
    })?)
}

#[pyfunction]
pub(crate) fn pack(
    py: Python<'_>,
    call: Call,
    folders: Vec<PathBuf>,
    output: PathBuf,
    segment: Option<f64>,
) -> PyResult<String> {
    let mut options = PackOptions::default();
    options.segment_seconds = segment;
    json(&call.run(py, move |progress| pipeline::pack(&folders, &output, &options, progress))?)
}
