//! `frame-level`: texture and depth are coded in step, and the allocator plans each picture.

use avc::{PictureInfo, PicturePlan, Schedule, Steering};
use bitalloc::{Component, FrameAllocator, FrameLevel, Importance, Level, PictureId, Qp};
use hosts::Stream;
use hosts::builtin::{CodedPicture, SourceGroup};
use hosts::stock::Hooks;
use rayon::prelude::*;
use view_synth::SquaredError;
use vsd_model::{BlockModel, BlockThresholds};

use super::{refuse_impossible_budget, stream_pairs, total_rate};
use crate::Result;
use crate::methods::Allocate;
use crate::session::{CodedStream, Session};

const COMPONENTS: [Component; 2] = [Component::Texture, Component::Depth];
/// The paper does not say how its regressions start. Here the first instant is coded at these QPs.
const CALIBRATION_QPS: [Qp; 2] = [Qp::clamped(26), Qp::clamped(40)];
/// The most levels that the encoder's hierarchy has.
const MAX_LEVELS: usize = 6;

impl Allocate for FrameLevel {
    fn check(&self) -> Result<()> {
        Ok(FrameLevel::check(self)?)
    }

    fn lacks(&self, _: Hooks) -> Option<&'static str> {
        Some("each picture's bits and errors before it sets the next one's QP")
    }

    fn needs_rectified_views(&self) -> bool {
        true
    }

    fn run(&self, session: &Session<'_>) -> Result<Vec<CodedStream>> {
        let scene = session.scene;
        let bits = session.budget()?.bits_in(scene.fps().seconds(scene.frames()));
        session.stage("coding", 1, scene.frames() + CALIBRATION_QPS.len());
        let (mut coded, mut ran_out) = (Vec::new(), false);
        for streams in stream_pairs(session) {
            let share = streams[0].views.len() as f64 / scene.views().len() as f64;
            let (streams, last_qps) = code_pair(self, session, streams, bits * share)?;
            coded.extend(streams);
            ran_out |= 2 * last_qps.iter().filter(|&&qp| qp == Qp::MAX).count() >= last_qps.len();
        }
        if ran_out {
            refuse_impossible_budget(session, total_rate(&coded))?;
        }
        Ok(coded)
    }
}

/// Codes a texture stream and its depth stream. Also gives the QPs of the texture's last group.
fn code_pair(
    method: &FrameLevel,
    session: &Session<'_>,
    streams: [&Stream; 2],
    bits: f64,
) -> Result<([CodedStream; 2], Vec<Qp>)> {
    let configs = streams.map(|stream| {
        let mut config = session.config(stream);
        config.group_length = 1 << (method.level_weights.len().min(MAX_LEVELS) - 1);
        config
    });
    let mut levels = vec![Level::Key; session.scene.frames()];
    for picture in Schedule::new(&configs[0])?.flat_map(|group| group.pictures) {
        if !picture.is_key() {
            levels[picture.id.instant] = Level::Predicted(picture.level);
        }
    }
    let mut allocator = method.start(bits, streams[0].views.len(), &levels)?;
    for part in 0..2 {
        calibrate(&mut allocator, session, streams[part], &configs[part], COMPONENTS[part])?;
    }

    let mut texture = session.coder(streams[0], &configs[0])?;
    let mut depth = session.coder(streams[1], &configs[1])?;
    let mut last_qps = Vec::new();
    while let (Some(textures), Some(depths)) = (texture.next_group()?, depth.next_group()?) {
        let importance = match method.ratio {
            None => importance(session, streams[0], &textures, &depths)?,
            Some(_) => vec![Importance { texture: 1.0, depth: 1.0 }; textures.pictures.len()],
        };
        let parts = [(&mut texture, &textures), (&mut depth, &depths)];
        for (component, (coder, group)) in COMPONENTS.into_iter().zip(parts) {
            let mut planner = Planner {
                allocator: &mut allocator,
                component,
                group,
                importance: &importance,
                qps: vec![Qp::MAX; importance.len()],
                outcome: Ok(()),
            };
            let pictures = coder.code(group, &mut planner)?;
            let Planner { qps, outcome, .. } = planner;
            outcome?;
            for picture in pictures {
                let (id, qp) =
                    (picture_id(&picture.info, component), qps[group.index(picture.info.id)]);
                log::debug!("{id:?} at QP {qp} takes {} bits", picture.bits);
                allocator.measured(id, qp, luma_error(group, &picture)?)?;
            }
            if component == Component::Texture {
                last_qps = qps;
            }
        }
    }
    Ok(([texture.finish(), depth.finish()], last_qps))
}

fn calibrate(
    allocator: &mut FrameAllocator,
    session: &Session<'_>,
    stream: &Stream,
    config: &avc::Config,
    component: Component,
) -> Result<()> {
    struct Flat(Qp);
    impl Steering for Flat {
        fn plan(&mut self, _: &PictureInfo) -> PicturePlan {
            PicturePlan::fractional(self.0.get().into())
        }
    }

    let mut config = config.clone();
    (config.instants, config.preset) = (1, avc::Preset::Fast);
    for qp in CALIBRATION_QPS {
        let mut coder = session.coder(stream, &config)?;
        while let Some(group) = coder.next_group()? {
            for picture in coder.code(&group, &mut Flat(qp))? {
                let id = picture_id(&picture.info, component);
                allocator.calibrate(id, qp, picture.bits, luma_error(&group, &picture)?)?;
            }
        }
    }
    Ok(())
}

/// The block model's factors for each frame of a group, in the order of its pictures.
fn importance(
    session: &Session<'_>,
    stream: &Stream,
    textures: &SourceGroup,
    depths: &SourceGroup,
) -> Result<Vec<Importance>> {
    let views = stream.views.len();
    let frames = textures.pictures.par_iter().zip(&depths.pictures).enumerate();
    frames
        .map(|(index, (texture, depth))| {
            let rig = session.rig(textures.schedule.instants.start + index / views)?;
            let [texture, depth] = [texture, depth].map(|picture| picture.luma().view());
            let model = BlockModel::new(texture, depth, BlockThresholds::default())?;
            let factors = model.sensitivity(rig.contributions(stream.views[index % views]));
            Ok(Importance { texture: factors.texture, depth: factors.depth })
        })
        .collect()
}

fn picture_id(picture: &PictureInfo, component: Component) -> PictureId {
    PictureId { view: picture.id.view, instant: picture.id.instant, component }
}

fn luma_error(group: &SourceGroup, coded: &CodedPicture) -> Result<f64> {
    let source = group.picture(coded.info.id);
    Ok(SquaredError::between(source.luma(), coded.reconstruction.luma())?.mse())
}

/// Steers one component of one group. The hooks cannot fail, so it keeps an error for afterwards.
struct Planner<'a> {
    allocator: &'a mut FrameAllocator,
    component: Component,
    group: &'a SourceGroup,
    importance: &'a [Importance],
    qps: Vec<Qp>,
    outcome: std::result::Result<(), bitalloc::Error>,
}

impl Steering for Planner<'_> {
    fn plan(&mut self, picture: &PictureInfo) -> PicturePlan {
        let index = self.group.index(picture.id);
        match self.allocator.plan(picture_id(picture, self.component), self.importance[index]) {
            Ok(qp) => self.qps[index] = qp,
            Err(error) => self.outcome = Err(error),
        }
        PicturePlan::fractional(self.qps[index].get().into())
    }

    fn coded(&mut self, picture: &PictureInfo, bits: u64) {
        let qp = self.qps[self.group.index(picture.id)];
        if let Err(error) = self.allocator.coded(picture_id(picture, self.component), qp, bits) {
            self.outcome = Err(error);
        }
    }
}
