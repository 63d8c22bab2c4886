//! `vsd-model`: what errors in depth cost.

use numpy::{IntoPyArray, PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;
use vsd_model::model::{EdgeBlocks, Gradient, Model, Shot, SquaredError, Texture};
use vsd_model::{Camera, Viewpoint, WeightMap};

use crate::errors::bad_input;

type Plane<'py> = PyReadonlyArray2<'py, u8>;

/// Cameras on one line, and the viewpoints that are rendered from them.
#[pyclass(frozen, module = "viewbits._native")]
pub(crate) struct Rig(vsd_model::Rig);

#[pymethods]
impl Rig {
    #[new]
    fn new(cameras: Vec<[f64; 4]>, viewpoints: Vec<[f64; 2]>) -> PyResult<Self> {
        let camera = |[at, focal, near, far]: [f64; 4]| Camera::new(at, focal, near, far);
        let cameras: Result<Vec<_>, _> = cameras.into_iter().map(camera).collect();
        let viewpoints: Vec<_> = viewpoints
            .into_iter()
            .map(|[position, weight]| Viewpoint { position, weight })
            .collect();
        cameras.and_then(|it| vsd_model::Rig::new(&it, &viewpoints)).map(Self).map_err(bad_input)
    }

    fn pixel_weights<'py>(
        &self,
        camera: usize,
        luma: Plane<'py>,
    ) -> PyResult<Bound<'py, PyArray2<f32>>> {
        let (py, luma) = (luma.py(), luma.as_array());
        let weigh = || WeightMap::new(luma, self.0.sensitivity(camera)).map(|it| it.weights());
        Ok(py.detach(weigh).map_err(bad_input)?.into_pyarray(py))
    }

    fn distortion(
        &self,
        camera: usize,
        luma: Plane<'_>,
        depth: Plane<'_>,
        coded: Plane<'_>,
    ) -> PyResult<f64> {
        let (py, [luma, depth, coded]) =
            (luma.py(), [&luma, &depth, &coded].map(|it| it.as_array()));
        py.detach(|| WeightMap::new(luma, self.0.sensitivity(camera))?.distortion(depth, coded))
            .map_err(bad_input)
    }

    fn block_weights<'py>(
        &self,
        camera: usize,
        luma: Plane<'py>,
        depth: Plane<'py>,
        model: &str,
        side: usize,
    ) -> PyResult<Bound<'py, PyArray2<f32>>> {
        let model: &dyn Model = match model {
            "gradient" => &Gradient,
            "block" => &EdgeBlocks,
            "sse" => &SquaredError,
            _ => {
                let known = "gradient, block, sse";
                return Err(bad_input(format!("there is no model {model:?}; use one of: {known}")));
            }
        };
        let (py, luma, depth) = (luma.py(), luma.as_array(), depth.as_array());
        let weigh = || {
            // A shot owns its pictures.
            let [luma, depth] = [luma, depth].map(|it| it.as_standard_layout().into_owned().into());
            model.weights(&Shot::new(Texture { luma, chroma: None }, depth, &self.0, camera)?, side)
        };
        Ok(py.detach(weigh).map_err(bad_input)?.into_pyarray(py))
    }
}
