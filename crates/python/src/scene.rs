//! Scenes and keys, as Python gives them.

use std::panic::AssertUnwindSafe;
use std::path::PathBuf;
use std::sync::Arc;

use ndarray::ArrayView3;
use numpy::PyReadonlyArray3;
use pipeline::Input;
use pyo3::prelude::*;
use serde::de::DeserializeOwned;

use crate::errors::bad_input;
use crate::worker::ask;

/// Reads keywords as those of a TOML file would be read. An error names the key.
pub(crate) fn keys<T: DeserializeOwned>(json: &str) -> PyResult<T> {
    let table: toml::Table = serde_json::from_str(json).map_err(bad_input)?;
    table.try_into().map_err(|error| bad_input(error.to_string().trim_end().replace('\n', " ")))
}

#[derive(FromPyObject)]
pub(crate) enum Scene {
    /// Its keys, and the arrays that they name.
    Described(String, Vec<(PathBuf, Video)>),
    Path(PathBuf),
}

impl Scene {
    pub(crate) fn into_input(self) -> PyResult<Input> {
        let held = |(name, video)| (name, Arc::new(Held(AssertUnwindSafe(Arc::new(video)))) as _);
        Ok(match self {
            Self::Path(path) => Input::from(&path),
            Self::Described(json, videos) => {
                Input::with_arrays(keys(&json)?, videos.into_iter().map(held).collect())
            }
        })
    }
}

/// A `_scene.Frames`.
#[derive(Debug, FromPyObject)]
pub(crate) struct Video {
    shape: [usize; 4],
    bits: u8,
    frame: Py<PyAny>,
}

#[derive(Debug)]
struct Held(AssertUnwindSafe<Arc<Video>>);

#[derive(FromPyObject)]
enum Frame<'py> {
    Bytes(PyReadonlyArray3<'py, u8>),
    Words(PyReadonlyArray3<'py, u16>),
    Floats(PyReadonlyArray3<'py, f32>),
}

impl mvd::Array for Held {
    fn shape(&self) -> [usize; 4] {
        self.0.shape
    }

    fn bits(&self) -> u8 {
        self.0.bits
    }

    fn frame(&self, index: usize) -> Vec<f32> {
        let video = self.0.clone();
        ask(move |py, _| {
            Ok(match video.frame.bind(py).call1((index,))?.extract()? {
                Frame::Bytes(frame) => samples(py, frame.as_array()),
                Frame::Words(frame) => samples(py, frame.as_array()),
                Frame::Floats(frame) => samples(py, frame.as_array()),
            })
        })
    }
}

fn samples<T: Copy + Sync + Into<f32>>(py: Python<'_>, frame: ArrayView3<'_, T>) -> Vec<f32> {
    py.detach(|| match frame.as_slice() {
        Some(samples) => samples.iter().map(|&it| it.into()).collect(),
        None => frame.iter().map(|&it| it.into()).collect(),
    })
}
