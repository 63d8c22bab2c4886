//! The stages that are named `python`. Each calls a function of the job that runs it.

use std::sync::Arc;
use std::sync::mpsc::{self, Sender};

use bitalloc::stage::{FramePlanner, FrameStage, Pass, Priority};
use bitalloc::steer::{PictureInfo, PictureKind};
use bitalloc::{Allocation, Component, Kbps, SequenceMethod, TrialEncoder};
use ndarray::{ArcArray2, Array2};
use numpy::{IntoPyArray, PyArray2, PyArrayMethods, PyReadonlyArray2};
use pipeline::stages::{register_frame, register_model, register_sequence};
use pyo3::prelude::*;
use serde::{Deserialize, Serialize};
use vsd_model::model::{Gradient, Model, Shot};

use crate::errors::{bad_input, of_job};
use crate::plugins::allocation::{Qps, component_named, name_of};
use crate::worker::{Desk, answer, ask, post, stop};

const NAME: &str = "python";

pub(crate) fn register() {
    use std::convert::identity as own;
    register_sequence(NAME, own::<Function>);
    register_frame(NAME, own::<Function>);
    register_model(NAME, own::<Function>);
}

/// The parameters of such a stage. Results record them, and experiments are cached by them.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Function {
    function: String,
    /// Of its code, and of the values that it uses.
    digest: String,
}

impl Function {
    /// Its wrapper from `_stages.py`, which builds the argument and checks the result.
    fn at<'py>(&self, py: Python<'py>, desk: &Desk) -> PyResult<Bound<'py, PyAny>> {
        let found = desk.call.stages.get(&self.digest).map(|it| it.bind(py).clone());
        found.ok_or_else(|| {
            bad_input(format!("stage {} is not here; give the function itself", self.function))
        })
    }
}

type Trial = Box<dyn FnOnce(&mut dyn TrialEncoder) + Send>;

/// What the function of a sequence stage has the job's thread do next.
enum Request {
    Trial(Trial),
    Finish(Option<Allocation>),
}

impl SequenceMethod for Function {
    fn check(&self) -> Result<(), bitalloc::Error> {
        Ok(())
    }

    fn allocate(
        &self,
        budget: Kbps,
        encoder: &mut dyn TrialEncoder,
    ) -> Result<Allocation, bitalloc::Error> {
        let (function, (requests, requested)) = (self.clone(), mpsc::channel());
        post(move |py, desk| {
            let trials = Trials { desk: desk.clone(), requests: requests.clone() };
            let call = || function.at(py, desk)?.call1((budget.0, trials))?.extract::<Qps>();
            let qps = call();
            _ = requests.send(Request::Finish(qps.as_ref().ok().map(|it| it.allocation())));
            qps.map(drop)
        });
        loop {
            match requested.recv() {
                Ok(Request::Trial(trial)) => trial(encoder),
                Ok(Request::Finish(Some(allocation))) => return Ok(allocation),
                _ => stop(),
            }
        }
    }
}

/// The trial encodes of a job, for as long as its sequence stage runs.
#[pyclass(frozen, module = "viewbits._native")]
pub(crate) struct Trials {
    desk: Arc<Desk>,
    requests: Sender<Request>,
}

#[pymethods]
impl Trials {
    fn rate(
        &self,
        py: Python<'_>,
        component: &str,
        qp: f64,
        view_step: Option<i8>,
    ) -> PyResult<(f64, f64)> {
        let (component, coding) =
            (component_named(component)?, Qps(qp, qp, view_step).allocation().texture);
        let rate = self.run(py, move |encoder| encoder.rate(component, coding))?;
        Ok((rate.base_view.0, rate.other_views.0))
    }

    fn distortion(&self, py: Python<'_>, qps: Qps) -> PyResult<f64> {
        self.run(py, move |encoder| encoder.distortion(qps.allocation()))
    }
}

impl Trials {
    fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        trial: impl FnOnce(&mut dyn TrialEncoder) -> Result<T, bitalloc::Error> + Send + 'static,
    ) -> PyResult<T> {
        let (reply, replied) = mpsc::channel();
        let trial = Box::new(move |encoder: &mut dyn TrialEncoder| answer(&reply, trial(encoder)));
        _ = self.requests.send(Request::Trial(trial));
        self.desk.wait(py, &replied)?.map_err(of_job)
    }
}

impl FrameStage for Function {
    fn start<'a>(
        &'a self,
        pass: &Pass<'a>,
        _: f32,
    ) -> Result<Option<Box<dyn FramePlanner + 'a>>, bitalloc::Error> {
        Ok(Some(Box::new(Frames {
            function: self,
            component: pass.component,
            views: pass.views.0,
        })))
    }
}

struct Frames<'a> {
    function: &'a Function,
    component: Component,
    views: &'a [usize],
}

impl FramePlanner for Frames<'_> {
    fn plan(&mut self, info: &PictureInfo) -> Result<Priority, bitalloc::Error> {
        let kind = match info.kind {
            PictureKind::I => "I",
            PictureKind::P => "P",
            PictureKind::B => "B",
        };
        let view = self.views.get(info.id.view).copied().unwrap_or(info.id.view);
        let (component, frame, cascade) =
            (name_of(self.component), info.id.instant, info.cascade_offset());
        let fields =
            (component, view, frame, kind, info.level, info.is_key(), info.is_reference, cascade);
        let function = self.function.clone();
        Ok(Priority::Offset(ask(move |py, desk| function.at(py, desk)?.call1(fields)?.extract())))
    }
}

impl Model for Function {
    fn weights(&self, shot: &Shot, side: usize) -> Result<Array2<f32>, vsd_model::Error> {
        let (function, shot, ours) = (self.clone(), shot.clone(), Gradient.weights(shot, side)?);
        Ok(ask(move |py, desk| {
            let chroma =
                shot.texture.chroma.map(|[cb, cr]| PyResult::Ok((lend(py, cb)?, lend(py, cr)?)));
            let (luma, depth) = (lend(py, shot.texture.luma)?, lend(py, shot.depth)?);
            let fields = (luma, chroma.transpose()?, depth, side, ours.into_pyarray(py));
            let weights: PyReadonlyArray2<f32> = function.at(py, desk)?.call1(fields)?.extract()?;
            Ok(weights.as_array().to_owned())
        }))
    }
}

/// Keeps a plane's samples for as long as Python looks at them.
#[pyclass(frozen, module = "viewbits._native")]
struct Plane(ArcArray2<u8>);

/// A read-only array that shares the plane's samples.
#[allow(unsafe_code)]
fn lend(py: Python<'_>, plane: ArcArray2<u8>) -> PyResult<Bound<'_, PyArray2<u8>>> {
    let owner = Bound::new(py, Plane(plane))?;
    // SAFETY: the array keeps `owner`, which is frozen, and shared samples never move or change.
    let array = unsafe { PyArray2::borrow_from_array(&owner.get().0, owner.clone().into_any()) };
    array.readwrite().make_nonwriteable();
    Ok(array)
}
