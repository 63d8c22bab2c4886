//! `layer-assign`: depth layers.

use layer_assign::{Dla, Histogram, LayerMap, Thresholds};
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray3};
use pyo3::prelude::*;

use crate::errors::bad_input;

/// Gives the thresholds, and one map for all frames. `dla` is the fields of [`Dla`].
#[pyfunction]
pub(crate) fn assign_layers<'py>(
    py: Python<'py>,
    depth: PyReadonlyArray3<'py, u8>,
    equal_layers: Option<usize>,
    dla: (Option<u8>, Option<f64>, Option<f64>, Option<usize>),
) -> PyResult<(Vec<u8>, Bound<'py, PyArray2<u8>>)> {
    let (depth, mut settings) = (depth.as_array(), Dla::default());
    settings.bin_size = dla.0.unwrap_or(settings.bin_size);
    settings.front_share = dla.1.unwrap_or(settings.front_share);
    settings.least_share = dla.2.unwrap_or(settings.least_share);
    settings.max_layers = dla.3.unwrap_or(settings.max_layers);
    let assign = || {
        let mut histogram = Histogram::default();
        depth.outer_iter().for_each(|frame| histogram.add(frame));
        let thresholds = match equal_layers {
            Some(layers) => Thresholds::equal_population(&histogram, layers),
            None => Thresholds::dla(&histogram, &settings),
        };
        let thresholds = thresholds.map_err(bad_input)?;
        let mut maps = depth.outer_iter().map(|frame| LayerMap::new(frame, &thresholds));
        let mut merged = maps.next().ok_or_else(|| bad_input("the depth has no frames"))?;
        maps.try_for_each(|map| merged.merge(&map)).map_err(bad_input)?;
        PyResult::Ok((thresholds.values().to_vec(), merged.layers().to_owned()))
    };
    py.detach(assign).map(|(thresholds, layers)| (thresholds, layers.into_pyarray(py)))
}
