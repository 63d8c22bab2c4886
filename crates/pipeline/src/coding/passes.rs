//! Codes the passes that a sequence stage asks for, and keeps them.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use bitalloc::auto::Draft;
use bitalloc::stage::{Cascade, FrameStage, Level, PassId, Passes, StreamPlanner};
use bitalloc::{Component, Finish, Kbps, Rate};
use hosts::Kind;
use package::Playback;
use steer::{Effort, Job, Steerage};
use view_synth::measure::measure_luma;

use super::clip::{Clip, Track};
use super::shots::Shots;
use super::{CodedStream, Session, cpu_time};
use crate::Result;
use crate::stages::Frame;

/// About how many frames tell the error of a clip.
const SAMPLED_FRAMES: usize = 10;

type Outcome<T> = std::result::Result<T, bitalloc::Error>;

/// The streams of one kind. Passes may share one, as a host with whole QPs is often asked for it again.
type Streams = Vec<(Arc<CodedStream>, (f32, Effort))>;

pub(super) struct Driver<'a> {
    pub(super) session: &'a Session<'a>,
    pub(super) clip: Clip,
    /// What each instant adds to a slope.
    pub(super) surcharges: Vec<f32>,
    draft: Draft,
    /// What drafts code, if that is not the whole pictures.
    bands: Option<Clip>,
    /// With the CPU time of each.
    passes: Vec<(Streams, Duration)>,
}

impl<'a> Driver<'a> {
    pub(super) fn new(session: &'a Session<'a>, clip: Clip) -> Self {
        let (settings, hosts) =
            (session.settings, session.hosts.each_ref().map(|host| host.abilities()));
        let may_be_cut =
            settings.layers.is_none() && settings.layout.is_none() && clip.scene.is_rectified();
        let draft = Draft::new(hosts, settings.preset.into(), clip.scene.size().height, may_be_cut);
        Self { session, clip, surcharges: Vec::new(), draft, bands: None, passes: Vec::new() }
    }

    /// Takes in streams of one kind that were coded apart from it.
    pub(super) fn keep(&mut self, streams: Vec<CodedStream>) -> PassId {
        let unmatched = (f32::NAN, Effort::Default);
        self.passes.push((
            streams.into_iter().map(|it| (Arc::new(it), unmatched)).collect(),
            Duration::ZERO,
        ));
        PassId(self.passes.len() - 1)
    }

    /// The streams of the chosen passes. All others go.
    pub(super) fn finish(self, chosen: [PassId; 2]) -> Vec<CodedStream> {
        let mut all: Vec<_> = self.passes.iter().flat_map(|pass| &pass.0).map(|it| &it.0).collect();
        all.sort_by_key(|stream| stream.path());
        all.dedup_by(|a, b| Arc::ptr_eq(a, b));
        self.session.note("encodes", all.iter().map(|it| it.stream.views.len()).sum::<usize>());
        self.session.note("depth_cpu_seconds", self.passes[chosen[1].0].1.as_secs_f64());
        let kept: Vec<_> =
            chosen.iter().flat_map(|pass| &self.passes[pass.0].0).map(|it| it.0.clone()).collect();
        drop(self);
        kept.into_iter().filter_map(Arc::into_inner).collect()
    }

    pub(super) fn streams(&self, pass: PassId) -> impl Iterator<Item = &CodedStream> {
        self.passes.get(pass.0).into_iter().flat_map(|pass| &pass.0).map(|it| &*it.0)
    }

    fn code(
        &mut self,
        kind: Kind,
        texture: Option<PassId>,
        mut level: Level<'_>,
        finish: Finish,
    ) -> Result<PassId> {
        let (session, start, is_draft) = (self.session, cpu_time(), finish == Finish::Draft);
        if is_draft && self.bands.is_none() && !self.draft.bands.is_empty() {
            self.bands = Some(self.clip.of_bands(session, &self.draft.bands)?);
        }
        // A packed layout has no stream of depth.
        if self.clip.of_kind(kind).next().is_none() {
            return Ok(self.keep(Vec::new()));
        }
        let name = format!("{} {kind} at {level}", if is_draft { "drafting" } else { "coding" });
        session
            .progress
            .stage(&name, (self.clip.scene.frames() * self.clip.scene.views().len()) as u64);
        if kind == Kind::Texture {
            self.bands
                .as_mut()
                .filter(|_| is_draft)
                .unwrap_or(&mut self.clip)
                .filter_for(session, level.slope())?;
        }
        let tracks: Vec<_> =
            self.bands.as_ref().filter(|_| is_draft).unwrap_or(&self.clip).of_kind(kind).collect();
        let mut streams = Streams::new();
        match level {
            Level::Qp(coding) if kind == Kind::Texture || !session.settings.stages.judges => {
                // No more are open than there are threads, which bounds the memory.
                for batch in tracks.chunks(rayon::current_num_threads()) {
                    streams.extend(parallel::try_each(batch, |track| {
                        self.code_stream(track, Level::Qp(coding), finish, &[])
                    })?);
                }
            }
            _ => {
                for track in tracks {
                    let textures = texture.into_iter().flat_map(|pass| self.streams(pass));
                    let beside: Vec<_> = textures.chain(streams.iter().map(|it| &*it.0)).collect();
                    streams.push(self.code_stream(track, level.reborrow(), finish, &beside)?);
                }
            }
        }
        self.passes.push((streams, cpu_time() - start));
        let pass = PassId(self.passes.len() - 1);
        log::debug!("{name}: {} in {:.2?}", self.rate(pass).total(), cpu_time() - start);
        Ok(pass)
    }

    fn code_stream(
        &self,
        track: &Track,
        level: Level<'_>,
        finish: Finish,
        beside: &[&CodedStream],
    ) -> Result<(Arc<CodedStream>, (f32, Effort))> {
        let (session, kind, scratch) =
            (self.session, track.source.stream.kind, || self.session.storage());
        let mut pass = track.pass(session, session.settings.preset.into(), &scratch);
        pass.surcharges = &self.surcharges;
        if finish == Finish::Draft {
            (pass.effort, pass.scale) = (Effort::Fast, self.draft.scales[kind as usize]);
        }
        let (stages, cascade) = (&session.settings.stages, Cascade::default());
        let frame: &dyn FrameStage = match &stages.frames[kind as usize] {
            Frame::Relative(stage) => &**stage,
            Frame::InStep(_) => &cascade,
        };
        let mut level = level;
        let planner =
            StreamPlanner::new(pass, level.reborrow(), frame, &*stages.blocks[kind as usize])?;
        let job = planner.job(Path::new(""));
        let is_alike = |(coded, (qp, effort)): &&(Arc<CodedStream>, (f32, Effort))| {
            let mut other: Job<'_> = job;
            (other.typical_qp, other.effort) = (*qp, *effort);
            coded.stream == track.source.stream
                && session.host(kind).codes_alike(&track.source, [job, other])
        };
        let settings = (job.typical_qp, job.effort);
        if let Some((coded, _)) = self.passes.iter().flat_map(|pass| &pass.0).find(is_alike) {
            planner.finish(coded.bits);
            return Ok((coded.clone(), settings));
        }
        Ok((Arc::new(track.code(session, planner, beside)?), settings))
    }

    /// The mean squared error in every `step`th frame.
    fn measure(&self, passes: [PassId; 2], step: usize) -> Result<f64> {
        let scene = &self.clip.scene;
        let mut playback = Playback::of_scene(scene)?;
        playback.decode_with(self.session.settings.decoder());
        for coded in passes.into_iter().flat_map(|pass| self.streams(pass)) {
            let stream = &coded.stream;
            playback.substitute(
                coded.path(),
                (stream.kind, stream.codec),
                stream.views.clone(),
                scene.frames(),
            )?;
        }
        Ok(measure_luma(
            [Playback::of_scene(scene)?, playback],
            step,
            &self.session.settings.viewing,
            &(),
        )?
        .mse())
    }
}

impl Passes for Driver<'_> {
    fn texture(&mut self, level: Level<'_>, finish: Finish) -> Outcome<PassId> {
        self.code(Kind::Texture, None, level, finish).map_err(bitalloc::Error::encoder)
    }

    fn depth(
        &mut self,
        texture: Option<PassId>,
        level: Level<'_>,
        finish: Finish,
    ) -> Outcome<PassId> {
        self.code(Kind::Depth, texture, level, finish).map_err(bitalloc::Error::encoder)
    }

    fn rate(&self, pass: PassId) -> Rate {
        let (centre, mut total, mut base) =
            (hosts::centre_view(self.clip.scene.views().len()), 0.0, 0.0);
        for CodedStream { stream, log, bits, .. } in self.streams(pass) {
            let kbps = Kbps::of_bytes(bits / 8, self.seconds()).0;
            let others: u64 =
                log.iter().filter(|it| it.view != stream.views[0]).map(|it| it.bits).sum();
            total += kbps;
            if stream.views.len() > 1 || stream.views[0] == centre {
                base += kbps * (1.0 - others as f64 / *bits as f64);
            }
        }
        Rate { base_view: Kbps(base), other_views: Kbps((total - base).max(0.0)) }
    }

    fn distortion(&mut self, passes: [PassId; 2]) -> Outcome<f64> {
        self.measure(passes, 1).map_err(bitalloc::Error::encoder)
    }

    fn sampled_error(&mut self, passes: [PassId; 2]) -> Outcome<f64> {
        let (session, scene) = (self.session, &self.clip.scene);
        // An odd step falls on every level of a hierarchy.
        let error = self.measure(passes, (scene.frames() / SAMPLED_FRAMES) | 1).and_then(|mse| {
            let samples = scene.size().area() as f64 * scene.frames() as f64;
            Ok(mse * samples / Shots::new(session, scene, 0..0)?.unit)
        });
        // True geometry counts on top of what the viewpoints show, as it does in the weights.
        let share = 1.0 + f64::from(self.clip.tracks[0].geometry(session));
        error.map(|error| share * error).map_err(bitalloc::Error::encoder)
    }

    fn steerage(&self, component: Component) -> Option<Steerage> {
        let kind = Kind::BOTH[component as usize];
        self.clip.of_kind(kind).next().map(|_| self.session.host(kind).abilities().steerage)
    }

    fn seconds(&self) -> f64 {
        self.clip.scene.fps().seconds(self.clip.scene.frames())
    }

    fn complexity(&self) -> f64 {
        self.clip
            .of_kind(Kind::Texture)
            .filter_map(|track| Some(track.analysis.as_ref()?.complexity()))
            .sum()
    }

    fn note(&mut self, key: &'static str, values: &[f64]) {
        match values {
            [value] => self.session.note(key, *value),
            _ => self.session.note(key, values),
        }
    }
}
