//! The methods that pick one QP for the texture and one for the depth, by trial encodes.

use bitalloc::{
    Allocation, CoarseToFine, Coding, Component, Ctc, FixedRatio, FullSearch, Kbps, Planar, Qp,
    Rate, SequenceMethod, TrialEncoder,
};
use hosts::Kind;

use super::{refuse_impossible_budget, total_rate};
use crate::methods::{Allocate, plain};
use crate::session::{CodedStream, Session};
use crate::{Error, Qps, Result, Target};

type Outcome<T> = std::result::Result<T, bitalloc::Error>;

macro_rules! allocate_a_budget {
    ($($method:ty),+) => {$(
        impl Allocate for $method {
            fn check(&self) -> Result<()> {
                Ok(SequenceMethod::check(self)?)
            }

            fn run(&self, session: &Session<'_>) -> Result<Vec<CodedStream>> {
                code_to_budget(self, session)
            }
        }
    )+};
}
allocate_a_budget!(FixedRatio, FullSearch, Planar, CoarseToFine);

impl Allocate for Ctc {
    fn check(&self) -> Result<()> {
        Ok(SequenceMethod::check(self)?)
    }

    fn run(&self, session: &Session<'_>) -> Result<Vec<CodedStream>> {
        match session.settings.target {
            Target::Rate(_) => code_to_budget(self, session),
            Target::Qp(Qps { texture, depth: None }) => {
                Trials::new(session).finish(self.pair(texture.get().into())?)
            }
            Target::Qp(_) => Err(Error::Usage(
                "method ctc picks the depth's QP; give the texture's alone".into(),
            )),
        }
    }
}

fn code_to_budget(method: &dyn SequenceMethod, session: &Session<'_>) -> Result<Vec<CodedStream>> {
    let mut trials = Trials::new(session);
    let pair = method.allocate(session.budget()?, &mut trials)?;
    let streams = trials.finish(pair)?;
    if [pair.texture, pair.depth].iter().any(|coding| Qp::nearest(coding.qp()) == Qp::MAX) {
        refuse_impossible_budget(session, total_rate(&streams))?;
    }
    Ok(streams)
}

/// All streams of one component.
struct Trial {
    component: Component,
    coding: Coding,
    streams: Vec<CodedStream>,
    rate: Rate,
}

/// Keeps every trial, so that none is coded twice and the chosen ones become the output.
struct Trials<'a> {
    session: &'a Session<'a>,
    coded: Vec<Trial>,
}

impl<'a> Trials<'a> {
    fn new(session: &'a Session<'a>) -> Self {
        Self { session, coded: Vec::new() }
    }

    /// The index of a trial, which is coded now unless it has been.
    fn find_or_code(&mut self, component: Component, coding: Coding) -> Result<usize> {
        let is_wanted = |trial: &Trial| (trial.component, trial.coding) == (component, coding);
        if let Some(index) = self.coded.iter().position(is_wanted) {
            return Ok(index);
        }
        let (session, scene) = (self.session, self.session.scene);
        let kind = if component == Component::Texture { Kind::Texture } else { Kind::Depth };
        let stage = format!("coding {kind} at QP {:.1}", coding.qp());
        session.progress.stage(&stage, (scene.frames() * scene.views().len()) as u64);

        let coded = session.each_stream(|stream| {
            if stream.kind != kind {
                return Ok(None);
            }
            let coded = plain::code(session, stream, coding)?;
            Ok(Some((coded.kbps().0 * plain::base_share(session, &coded), coded)))
        })?;
        let (base_rates, streams): (Vec<f64>, Vec<_>) = coded.into_iter().flatten().unzip();
        let base_view: f64 = base_rates.iter().sum();
        let other_views = (total_rate(&streams).0 - base_view).max(0.0);
        let rate = Rate { base_view: Kbps(base_view), other_views: Kbps(other_views) };
        log::debug!("{kind} at {coding:?} takes {}", rate.total());
        self.coded.push(Trial { component, coding, streams, rate });
        Ok(self.coded.len() - 1)
    }

    fn find_or_code_pair(&mut self, pair: Allocation) -> Result<[usize; 2]> {
        let texture = self.find_or_code(Component::Texture, pair.texture)?;
        Ok([texture, self.find_or_code(Component::Depth, pair.depth)?])
    }

    fn finish(mut self, pair: Allocation) -> Result<Vec<CodedStream>> {
        let chosen = self.find_or_code_pair(pair)?;
        self.session.note("texture_qp", pair.texture.qp());
        self.session.note("depth_qp", pair.depth.qp());
        if let Some(step) = pair.texture.view_step() {
            self.session.note("view_step", step);
        }
        self.session.note("passes", self.coded.len() as f64 / 2.0);
        Ok(chosen.into_iter().flat_map(|at| std::mem::take(&mut self.coded[at].streams)).collect())
    }
}

impl TrialEncoder for Trials<'_> {
    fn rate(&mut self, component: Component, coding: Coding) -> Outcome<Rate> {
        let index = self.find_or_code(component, coding).map_err(bitalloc::Error::encoder)?;
        Ok(self.coded[index].rate)
    }

    fn distortion(&mut self, pair: Allocation) -> Outcome<f64> {
        let measured = self.find_or_code_pair(pair).and_then(|trials| {
            self.session.measure(trials.iter().flat_map(|&index| &self.coded[index].streams))
        });
        let error = measured.map_err(bitalloc::Error::encoder)?.mse();
        log::debug!("{pair:?} has a mean squared error of {error:.3}");
        Ok(error)
    }
}
