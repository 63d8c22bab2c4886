//! `render`, into a file or into an array.

use std::path::PathBuf;

use numpy::{IntoPyArray, PyArray4};
use pipeline::{Display, RenderOptions, Renderer, Viewpoints};
use pyo3::prelude::*;
use serde::Deserialize;

use super::{decoder, json};
use crate::errors::bad_input;
use crate::scene::{Scene, keys};
use crate::worker::Call;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Keywords {
    at: Option<Vec<f64>>,
    sweep: Option<f64>,
    stereo: Option<Stereo>,
    quilt: Option<[usize; 2]>,
    parallax: Option<f64>,
    convergence: Option<f64>,
    up: Option<f64>,
    renderer: RendererName,
    config: Option<PathBuf>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Stereo {
    SideBySide,
    HalfSideBySide,
    TopBottom,
    Anaglyph,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum RendererName {
    Eyes,
    Measure,
}

fn read(keywords: &str) -> PyResult<(Viewpoints, RenderOptions)> {
    let Keywords { at, sweep, stereo, quilt, parallax, convergence, up, renderer, config } =
        keys(keywords)?;
    let viewpoints = match (at, sweep) {
        (Some(_), Some(_)) => return Err(bad_input("`at` and `sweep` are both given; keep one")),
        (Some(at), None) if at.is_empty() => return Err(bad_input("`at` is empty; name a view")),
        (Some(at), None) => Viewpoints::At(at),
        (None, Some(seconds)) => Viewpoints::Sweep { seconds },
        (None, None) => Viewpoints::Centre,
    };
    let mut options = RenderOptions::default();
    (options.parallax, options.convergence, options.up) = (parallax, convergence, up);
    options.decoder = decoder(config)?;
    options.renderer = match renderer {
        RendererName::Eyes => Renderer::Eyes,
        RendererName::Measure => Renderer::Measure,
    };
    options.display = match (stereo, quilt) {
        (Some(_), Some(_)) => {
            return Err(bad_input("`stereo` and `quilt` are both given; keep one"));
        }
        (Some(Stereo::SideBySide), None) => Some(Display::SideBySide),
        (Some(Stereo::HalfSideBySide), None) => Some(Display::HalfSideBySide),
        (Some(Stereo::TopBottom), None) => Some(Display::TopBottom),
        (Some(Stereo::Anaglyph), None) => Some(Display::Anaglyph),
        (None, Some([columns, rows])) => {
            let quilt = format!("{columns}x{rows}").parse();
            Some(Display::Quilt(quilt.map_err(|problem| bad_input(format!("`quilt`: {problem}")))?))
        }
        (None, None) => None,
    };
    Ok((viewpoints, options))
}

#[pyfunction]
pub(crate) fn render(
    py: Python<'_>,
    call: Call,
    source: Scene,
    output: PathBuf,
    keywords: &str,
) -> PyResult<String> {
    let (source, (viewpoints, options)) = (source.into_input()?, read(keywords)?);
    json(&call.run(py, move |progress| {
        pipeline::render_input(&source, &viewpoints, &options, &output, progress)
    })?)
}

#[pyfunction]
pub(crate) fn render_array<'py>(
    py: Python<'py>,
    call: Call,
    source: Scene,
    keywords: &str,
) -> PyResult<Bound<'py, PyArray4<u8>>> {
    let (source, (viewpoints, options)) = (source.into_input()?, read(keywords)?);
    let video = call.run(py, move |progress| {
        pipeline::render_array(&source, &viewpoints, &options, progress)
    })?;
    Ok(video.into_pyarray(py))
}
