//! `bitalloc`: the methods that pick two QPs, on trials that Python makes.

use bitalloc::{
    Allocation, CoarseToFine, Coding, Component, Ctc, Error, FixedRatio, FullSearch, Kbps, Planar,
    Rate, SequenceMethod, TrialEncoder,
};
use pyo3::prelude::*;

use crate::errors::bad_input;
use crate::scene::keys;

/// The QPs of texture and depth, and the step between views.
#[derive(Clone, Copy, FromPyObject, IntoPyObject)]
pub(crate) struct Qps(pub(crate) f64, pub(crate) f64, pub(crate) Option<i8>);

impl Qps {
    fn of(pair: Allocation) -> Self {
        Self(pair.texture.qp(), pair.depth.qp(), pair.texture.view_step())
    }

    pub(crate) fn allocation(self) -> Allocation {
        let coding = |qp| self.2.into_iter().fold(Coding::at(qp), Coding::with_view_step);
        Allocation { texture: coding(self.0), depth: coding(self.1) }
    }
}

pub(crate) fn name_of(component: Component) -> &'static str {
    match component {
        Component::Texture => "texture",
        Component::Depth => "depth",
    }
}

pub(crate) fn component_named(name: &str) -> PyResult<Component> {
    let found = [Component::Texture, Component::Depth].into_iter().find(|&it| name_of(it) == name);
    found.ok_or_else(|| bad_input(format!("there is no {name:?}; use \"texture\" or \"depth\"")))
}

/// An object with the methods of `bitalloc.Trials`.
struct Trials<'py>(Bound<'py, PyAny>);

impl TrialEncoder for Trials<'_> {
    fn rate(&mut self, component: Component, coding: Coding) -> Result<Rate, Error> {
        let arguments = (name_of(component), coding.qp(), coding.view_step());
        let rate = self.0.call_method1("rate", arguments).and_then(|it| it.extract());
        let (base_view, other_views) = rate.map_err(Error::encoder)?;
        Ok(Rate { base_view: Kbps(base_view), other_views: Kbps(other_views) })
    }

    fn distortion(&mut self, pair: Allocation) -> Result<f64, Error> {
        let Qps(texture, depth, step) = Qps::of(pair);
        let distortion = self.0.call_method1("distortion", (texture, depth, step));
        distortion.and_then(|it| it.extract()).map_err(Error::encoder)
    }
}

#[pyfunction]
pub(crate) fn allocate(
    budget: f64,
    trials: Bound<'_, PyAny>,
    method: &str,
    parameters: &str,
) -> PyResult<Qps> {
    let method: Box<dyn SequenceMethod> = match method {
        "fixed-ratio" => Box::new(keys::<FixedRatio>(parameters)?),
        "ctc" => Box::new(keys::<Ctc>(parameters)?),
        "full-search" => Box::new(keys::<FullSearch>(parameters)?),
        "planar" => Box::new(keys::<Planar>(parameters)?),
        "coarse-to-fine" => Box::new(keys::<CoarseToFine>(parameters)?),
        _ => {
            let known = "fixed-ratio, ctc, full-search, planar, coarse-to-fine";
            return Err(bad_input(format!("there is no method {method:?}; use one of: {known}")));
        }
    };
    method.allocate(Kbps(budget), &mut Trials(trials)).map(Qps::of).map_err(|error| match error {
        Error::Encoder(cause) => cause.downcast::<PyErr>().map_or_else(bad_input, |raised| *raised),
        other => bad_input(other),
    })
}
