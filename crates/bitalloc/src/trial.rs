//! What the sequence-level methods ask of an encoder, and what they answer.

use crate::{Component, Error, Kbps, Qp};

/// How to code all views of one component.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Coding {
    qp: f64,
    view_step: Option<i8>,
}

impl Coding {
    /// At `qp`, brought into 0 to 51, with the encoder's own step between views.
    pub fn at(qp: f64) -> Self {
        let coarsest = f64::from(Qp::MAX.get());
        Self { qp: if qp.is_nan() { coarsest } else { qp.clamp(0.0, coarsest) }, view_step: None }
    }

    /// The same, with the other views coded `step` above the base view.
    pub fn with_view_step(self, step: i8) -> Self {
        Self { view_step: Some(step), ..self }
    }

    /// The base view's QP, to which the encoder adds its usual offsets by picture type. Only
    /// methods that search for a rate use fractions, and an encoder may round them.
    pub fn qp(self) -> f64 {
        self.qp
    }

    /// What the other views add to the QP, where the method decides that: ΔQP in Yuan et al.
    pub fn view_step(self) -> Option<i8> {
        self.view_step
    }
}

impl From<Qp> for Coding {
    fn from(qp: Qp) -> Self {
        Self::at(qp.get().into())
    }
}

/// A sequence-level method's answer.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Allocation {
    /// For the texture views.
    pub texture: Coding,
    /// For the depth views.
    pub depth: Coding,
}

/// The rate of one component.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Rate {
    /// Of the base view.
    pub base_view: Kbps,
    /// Of the views that [`Coding::view_step`] applies to.
    pub other_views: Kbps,
}

impl Rate {
    /// Of all views.
    pub fn total(self) -> Kbps {
        self.base_view + self.other_views
    }
}

/// An encoder that codes the sequence on trial.
///
/// A method's answer is often one of its trials, so an encoder that keeps their streams need not
/// code again.
pub trait TrialEncoder {
    /// Codes all views of `component`.
    fn rate(&mut self, component: Component, coding: Coding) -> Result<Rate, Error>;

    /// The viewpoints' mean squared error with a texture and a depth that [`Self::rate`] has coded.
    fn distortion(&mut self, pair: Allocation) -> Result<f64, Error>;
}

/// A method that picks one coding for the texture and one for the depth.
pub trait SequenceMethod {
    /// Refuses parameters that are out of range, as [`Self::allocate`] does before any trial.
    fn check(&self) -> Result<(), Error>;

    /// Allocates `budget`, the total of all views of both components.
    fn allocate(&self, budget: Kbps, encoder: &mut dyn TrialEncoder) -> Result<Allocation, Error>;

    /// The pair that goes with a texture's QP, if the method can tell that without a budget.
    fn pair_with(&self, _texture: Qp) -> Option<Allocation> {
        None
    }
}

/// A trial encode's rate, known to be a number.
pub(crate) fn measure_rate(
    encoder: &mut dyn TrialEncoder,
    component: Component,
    coding: Coding,
) -> Result<Rate, Error> {
    let rate = encoder.rate(component, coding)?;
    for Kbps(part) in [rate.base_view, rate.other_views] {
        Error::check("a trial encode's rate", part, part >= 0.0, "0 or more")?;
    }
    Ok(rate)
}

/// The rate of all views of `component`, as a function of the QP.
pub(crate) fn total_rate(
    encoder: &mut dyn TrialEncoder,
    component: Component,
) -> impl FnMut(f64) -> Result<f64, Error> {
    move |qp| Ok(measure_rate(encoder, component, Coding::at(qp))?.total().0)
}

/// A pair's distortion, known to be a number.
pub(crate) fn measure_distortion(
    encoder: &mut dyn TrialEncoder,
    pair: Allocation,
) -> Result<f64, Error> {
    let distortion = encoder.distortion(pair)?;
    Error::check("a trial encode's distortion", distortion, distortion >= 0.0, "0 or more")
}

pub(crate) fn check_budget(budget: Kbps) -> Result<f64, Error> {
    Error::check("the budget", budget.0, budget.0 > 0.0, "above 0")
}
