//! `auto`: every block of every stream at one slope of synthesized-view distortion against rate.

mod analysis;
mod depth;
mod depth_guide;
mod draft;
mod matching;
mod plan;
mod sampling;
mod surroundings;
mod texture;

use std::sync::Arc;

use bitalloc::{Finish, Pacer, SlopeEncoder, fit_slope};
use hosts::{Kind, Stream};
use serde::{Deserialize, Serialize};

use super::Allocate;
use crate::session::{CodedStream, Session};
use crate::{Error, Preset, Result, parallel};
use analysis::Analysis;
use draft::Sample;

/// A closer look finds more that is worth its bits at the same slope, in depth above all.
const FINAL_OVER_DRAFT: [f64; 2] = [1.06, 1.24];

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Auto {
    propagate: bool,
    depth_cost: DepthCost,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum DepthCost {
    Rendered,
    Gradient,
}

/// The encoder's settings for a stream.
fn config(session: &Session<'_>, stream: &Stream) -> avc::Config {
    let mut config = session.config(stream);
    config.group_length = 8;
    config.paired_anchors = stream.kind == Kind::Texture;
    config
}

/// The coded streams of one kind.
type Pass = Vec<Arc<CodedStream>>;

impl Allocate for Auto {
    fn run(&self, session: &Session<'_>) -> Result<Vec<CodedStream>> {
        // On one of the pool's threads, the many small steps need not wake another and wait for it.
        rayon::scope(|_| self.code(session))
    }
}

impl Auto {
    fn code(&self, session: &Session<'_>) -> Result<Vec<CodedStream>> {
        let qps = session.settings.target.qps();
        if qps.is_some_and(|qps| qps.depth.is_some()) {
            return Err(Error::Usage(
                "method auto finds the depth's QPs itself; give --qp one number".into(),
            ));
        }
        session.stage("analysing", 1, session.scene.frames());
        let mut analyses = Vec::new();
        // Two at a time bound the memory, and one's pictures keep many cores busy.
        for streams in session.streams.chunks(2) {
            analyses.extend(parallel::each(streams, |stream| Analysis::new(session, stream))?);
        }
        let whole = Material { session, analyses: &analyses, scales: [1.0; 2] };
        let mut encoder = Encoder { method: self, whole, drafted: whole, passes: [0; 2] };
        let passes = match qps {
            Some(qps) => {
                let pacer = || Pacer::steady(qps.texture.get().into());
                let texture = encoder.texture(Finish::Final, &mut pacer())?;
                let depth = encoder.depth(&texture, Finish::Final, &mut pacer())?;
                [texture, depth]
            }
            None => match Sample::new(session)? {
                Some(sample) => {
                    let (session, analyses) = &sample.session(session, &analyses)?;
                    let drafted = Material { session, analyses, scales: [sample.scale; 2] };
                    Encoder { drafted, ..encoder }.fit()?
                }
                None if session.settings.preset == Preset::Fast => encoder.fit()?,
                None => {
                    Encoder { drafted: Material { scales: FINAL_OVER_DRAFT, ..whole }, ..encoder }
                        .fit()?
                }
            },
        };
        Ok(passes.into_iter().flatten().filter_map(Arc::into_inner).collect())
    }
}

/// What a pass codes.
#[derive(Clone, Copy)]
struct Material<'a> {
    session: &'a Session<'a>,
    /// One for each of the session's streams.
    analyses: &'a [Analysis],
    /// How many bits of a final pass one of its bits stands for, in texture and in depth.
    scales: [f64; 2],
}

struct Encoder<'a> {
    method: &'a Auto,
    whole: Material<'a>,
    drafted: Material<'a>,
    /// How many drafts and final passes there have been.
    passes: [usize; 2],
}

impl Encoder<'_> {
    fn fit(&mut self) -> Result<[Pass; 2]> {
        let Material { session, analyses, .. } = self.whole;
        let budget = session.budget()?;
        let seconds = session.scene.fps().seconds(session.scene.frames());
        let guess = analysis::guess_slope(analyses, budget.bits_in(seconds));
        let fitted = fit_slope(self, budget, seconds, guess)?;
        session.note("first_slope", guess);
        session.note("slopes", fitted.slopes.to_vec());
        session.note("drafts_and_finals", self.passes.to_vec());
        Ok(fitted.passes)
    }

    /// Codes the streams of one kind in turn. `code` sees those that are done.
    fn pass(
        &mut self,
        kind: Kind,
        finish: Finish,
        pacer: &mut Pacer,
        code: impl for<'p> Fn(plan::Planner<'p>, &'p Pass) -> Result<CodedStream>,
    ) -> std::result::Result<Pass, bitalloc::Error> {
        let material = if finish == Finish::Draft { self.drafted } else { self.whole };
        let scene = material.session.scene;
        let verb = if finish == Finish::Draft { "drafting" } else { "coding" };
        material
            .session
            .progress
            .stage(&format!("{verb} {kind}"), (scene.frames() * scene.views().len()) as u64);
        self.passes[usize::from(finish == Finish::Final)] += 1;
        let mut done = Pass::new();
        for analysis in material.analyses.iter().filter(|analysis| analysis.stream.kind == kind) {
            let planner = plan::Planner::new(self.method, material, analysis, finish, pacer);
            let coded = planner
                .and_then(|planner| code(planner, &done))
                .map_err(bitalloc::Error::encoder)?;
            log::debug!(
                "{verb} {} at slope {:.2}: {:.1} kbit/s",
                coded.stream.file,
                pacer.centre(),
                coded.kbps().0 * material.scales[kind as usize]
            );
            done.push(Arc::new(coded));
        }
        Ok(done)
    }
}

impl SlopeEncoder for Encoder<'_> {
    type Pass = Pass;

    fn texture(
        &mut self,
        finish: Finish,
        pacer: &mut Pacer,
    ) -> std::result::Result<Pass, bitalloc::Error> {
        self.pass(Kind::Texture, finish, pacer, |planner, _| texture::code(planner))
    }

    fn depth(
        &mut self,
        texture: &Pass,
        finish: Finish,
        pacer: &mut Pacer,
    ) -> std::result::Result<Pass, bitalloc::Error> {
        self.pass(Kind::Depth, finish, pacer, |planner, done| {
            depth::code(planner, texture.iter().chain(done).map(Arc::as_ref))
        })
    }
}
