//! `plan`.

use std::path::PathBuf;

use numpy::{IntoPyArray, PyArray3};
use pipeline::PlanOptions;
use pyo3::prelude::*;

use super::encode::Aim;
use super::{Settings, json};
use crate::scene::Scene;
use crate::worker::Call;

/// A stream's QP offsets, weights and copies.
type Blocks<'py> = [Bound<'py, PyArray3<f32>>; 3];

#[pyfunction]
pub(crate) fn plan(
    py: Python<'_>,
    call: Call,
    scene: Scene,
    output: Option<PathBuf>,
    aim: Aim,
    block: usize,
    settings: Settings,
) -> PyResult<(String, Vec<Blocks<'_>>)> {
    let (input, config) = (scene.into_input()?, settings.config()?);
    let (target, mut options) = (aim.target(&config)?, PlanOptions::default());
    (options.block, options.keep_blocks) = (block, true);
    let planned = call.run(py, move |progress| {
        pipeline::plan(input, output.as_deref(), target, &config, &options, progress)
    })?;
    let summary = json(&planned)?;
    let blocks = planned.streams.into_iter().filter_map(|stream| stream.blocks);
    let arrays =
        blocks.map(|it| [it.qp_offsets, it.weights, it.copies].map(|it| it.into_pyarray(py)));
    Ok((summary, arrays.collect()))
}
