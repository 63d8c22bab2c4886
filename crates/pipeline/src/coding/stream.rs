//! One pass over one stream: its host, its planner and its model, group by group.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::atomic::Ordering;

use bitalloc::auto::{Scratch, view_offsets};
use bitalloc::stage::{Pass, StreamPlanner};
use hosts::{Kind, Source, Stream};
use mvd::{Picture, Plane};
use ndarray::{ArrayView2, ShapeBuilder};
use steer::{Coded, Effort, Encoder, Group, PacketGain, PictureId, PictureInfo, Plan, Planner};
use tempfile::TempPath;
use vsd_model::model::Weights;

use super::Session;
use super::clip::Track;
use super::surroundings::{Judges, Surroundings};
use crate::error::IoContext;
use crate::page::{self, PictureLog};
use crate::{Error, Result};

/// A coded stream in a scratch file, which goes when this is dropped.
#[derive(Debug)]
pub(crate) struct CodedStream {
    pub(crate) stream: Stream,
    /// Its pictures. Empty if the encoder does not tell which is which.
    pub(crate) log: Vec<PictureLog>,
    /// In a scalable stream, what each picture's packets gain.
    pub(crate) gains: Vec<Vec<PacketGain>>,
    pub(super) bits: u64,
    /// The bits of each picture, as the encoder told them.
    pub(super) sizes: Vec<u64>,
    path: TempPath,
}

impl CodedStream {
    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    /// Moves the file into an output folder.
    pub(crate) fn keep_in(self, folder: &Path) -> Result<()> {
        let path = folder.join(&self.stream.file);
        self.path.persist(&path).map_err(|error| error.error).writing(&path)
    }
}

impl Track {
    /// What the stages are told of a pass over it.
    pub(super) fn pass<'a>(
        &'a self,
        session: &Session<'_>,
        effort: Effort,
        scratch: &'a Scratch<'a>,
    ) -> Pass<'a> {
        let Source { scene, stream, .. } = &self.source;
        let abilities = session.host(stream.kind).abilities();
        let mut pass =
            Pass::new(stream.kind.into(), (&self.schedule, self.grid), abilities, scratch);
        (pass.effort, pass.analysis, pass.depth_offset) =
            (effort, self.analysis.as_ref(), session.goal().1);
        pass.views = (&stream.views, scene.views().len());
        pass.depth_blocks = self.packed.as_ref().map_or(&[], |packed| &packed.depth_blocks);
        // In simulcast only one stream has a base view.
        pass.has_base_view =
            stream.views.len() > 1 || stream.views[0] == hosts::centre_view(pass.views.1);
        pass
    }

    /// A place for a new file of it.
    pub(super) fn new_file(&self, session: &Session<'_>) -> Result<TempPath> {
        let number = session.streams_begun.fetch_add(1, Ordering::Relaxed);
        let path = session.scratch.join(format!("{number}-{}", self.source.stream.file));
        TempPath::try_from_path(&path).writing(&path)
    }

    /// Codes all of it. `beside` are the streams that its depth is judged with.
    pub(super) fn code(
        &self,
        session: &Session<'_>,
        planner: StreamPlanner<'_>,
        beside: &[&CodedStream],
    ) -> Result<CodedStream> {
        let path = self.new_file(session)?;
        let mut coder = Coder::new(session, self, planner, (&path, beside))?;
        while coder.step()? {}
        Ok(coder.finish()?.into_stream(self, path))
    }
}

/// A stream that is being coded.
pub(super) struct Coder<'a, 'p> {
    encoder: Box<dyn Encoder + 'a>,
    pilot: Pilot<'a, 'p>,
    surroundings: Option<Surroundings<'a>>,
    groups: &'a [Group],
    path: &'a Path,
}

impl<'a, 'p: 'a> Coder<'a, 'p> {
    pub(super) fn new(
        session: &'a Session<'a>,
        track: &'a Track,
        planner: StreamPlanner<'p>,
        (path, beside): (&'a Path, &[&'a CodedStream]),
    ) -> Result<Self> {
        let (source, job, groups) = (&track.source, planner.job(path), &track.schedule.groups);
        let is_judged = planner.judges() && session.settings.stages.judges;
        let mut surroundings = is_judged
            .then(|| Surroundings::new(session, track.source_of(Kind::Depth), job.effort, beside))
            .transpose()?;
        let judges = surroundings
            .as_mut()
            .zip(groups.first())
            .map(|(it, group)| it.next(group))
            .transpose()?;
        let encoder = session
            .host(source.stream.kind)
            .open(source, job)
            .map_err(|error| failure(error, path))?;
        let pilot = Pilot {
            session,
            track,
            planner,
            judges: judges.unwrap_or_default(),
            errors: None,
            outcome: Outcome::default(),
        };
        Ok(Self { encoder, pilot, surroundings, groups, path })
    }

    /// From now on, keeps the mean squared error of each picture's luma.
    pub(super) fn measuring(mut self) -> Self {
        self.pilot.errors = Some(BTreeMap::new());
        self
    }

    /// The bits and the error of a picture that was coded while [`Self::measuring`].
    pub(super) fn take_result(&mut self, picture: PictureId) -> (u64, f64) {
        self.pilot.errors.as_mut().and_then(|errors| errors.remove(&picture)).unwrap_or_default()
    }

    /// Codes the next group while the judges of the one after it get ready. False after the last.
    pub(super) fn step(&mut self) -> Result<bool> {
        let Some((group, later)) = self.groups.split_first() else { return Ok(false) };
        let (coded, judges) = parallel::both(
            || self.encoder.code_group(&mut self.pilot),
            || {
                self.surroundings
                    .as_mut()
                    .zip(later.first())
                    .map(|(it, next)| it.next(next))
                    .transpose()
            },
        );
        coded.map_err(|error| failure(error, self.path))?;
        (self.pilot.judges, self.groups) = (judges?.unwrap_or_default(), later);
        self.pilot.session.progress.advance(group.pictures.len() as u64);
        Ok(true)
    }

    pub(super) fn finish(mut self) -> Result<Outcome> {
        self.encoder.finish(&mut self.pilot).map_err(|error| failure(error, self.path))?;
        self.pilot.planner.finish(self.pilot.outcome.sizes.iter().sum());
        Ok(self.pilot.outcome)
    }
}

fn failure(error: steer::Error, path: &Path) -> Error {
    match Error::unboxed(error) {
        Error::Host(hosts::Error::Write(cause)) => Error::Write { path: path.into(), cause },
        other => other,
    }
}

/// What a host has told of a stream.
#[derive(Default)]
pub(super) struct Outcome {
    sizes: Vec<u64>,
    pictures: Vec<(PictureId, u64)>,
    /// Of the pictures that the report shows.
    qps: BTreeMap<PictureId, Vec<u8>>,
    mean_qps: BTreeMap<PictureId, f32>,
    gains: Vec<Vec<PacketGain>>,
}

impl Outcome {
    pub(super) fn into_stream(mut self, track: &Track, path: TempPath) -> CodedStream {
        let stream = track.source.stream.clone();
        let entry = |(id, bits): (PictureId, u64)| PictureLog {
            view: stream.views[id.view],
            instant: id.instant,
            bits,
            qp: self.mean_qps.get(&id).copied(),
            qps: self.qps.remove(&id),
        };
        let log = self.pictures.into_iter().map(entry).collect();
        CodedStream {
            stream,
            log,
            gains: self.gains,
            bits: self.sizes.iter().sum(),
            sizes: self.sizes,
            path,
        }
    }
}

/// What the host talks to.
struct Pilot<'a, 'p> {
    session: &'a Session<'a>,
    track: &'a Track,
    planner: StreamPlanner<'p>,
    judges: Judges,
    errors: Option<BTreeMap<PictureId, (u64, f64)>>,
    outcome: Outcome,
}

impl Pilot<'_, '_> {
    fn original(&self, id: PictureId) -> Result<Picture> {
        let Source { scene, stream, .. } = &self.track.source;
        Ok(stream.kind.read(
            &mut stream.kind.video(&scene.views()[stream.views[id.view]]).reader()?,
            id.instant,
        )?)
    }

    fn plan_of(&mut self, picture: &PictureInfo) -> Result<Plan> {
        let (view, side) = (self.track.source.stream.views[picture.id.view], self.track.grid.side);
        let geometry = self.track.geometry(self.session);
        let mut plan = self.planner.plan(picture, |weights| {
            let Some((judge, depths)) = self.judges.get(&picture.id.instant) else {
                return Ok(None);
            };
            let packed = self.track.packed.as_ref();
            let blocks = packed.map_or_else(|| weights.to_vec(), |it| it.depth_weights(weights));
            let cost = judge.cost(view, depths, Weights { blocks, side, geometry });
            let cost = cost.map(|cost| packed.into_iter().fold(cost, |cost, it| it.placed(cost)));
            cost.map(Some).map_err(|error| bitalloc::Error::encoder(Error::from(error)))
        })?;
        // Elsewhere too little is predicted between views to pay for a table of offsets.
        if let Some((first, vectors)) = plan.motion.first().filter(|_| picture.is_key()) {
            let pictures = [self.original(picture.id)?, self.original(*first)?];
            let planes =
                pictures.each_ref().map(|it| it.planes().map(Plane::view).collect::<Vec<_>>());
            plan.view_offsets = view_offsets([&planes[0], &planes[1]], vectors, side);
        }
        Ok(plan)
    }

    fn note(&mut self, id: PictureId, Coded { bits, luma, .. }: Coded<'_>) -> Result<()> {
        self.planner.coded(id, bits)?;
        self.outcome.pictures.push((id, bits));
        let Source { scene, stream, .. } = &self.track.source;
        let shape = |stride: usize| (scene.size().height, scene.size().width).strides((stride, 1));
        let Some(luma) =
            luma.and_then(|(samples, stride)| ArrayView2::from_shape(shape(stride), samples).ok())
        else {
            return Ok(());
        };
        // The next view can then make up for this one's errors.
        if let Some((_, depths)) =
            self.judges.get_mut(&id.instant).filter(|_| id.view + 1 < stream.views.len())
        {
            depths.insert(stream.views[id.view], luma.to_shared());
        }
        if self.errors.is_some() {
            let coded = Plane::from_fn(scene.size(), |x, y| luma[(y, x)]);
            let error = view_synth::SquaredError::between(self.original(id)?.luma(), &coded)?.mse();
            self.errors.get_or_insert_default().insert(id, (bits, error));
        }
        Ok(())
    }
}

impl Planner for Pilot<'_, '_> {
    fn plan(&mut self, picture: &PictureInfo) -> std::result::Result<Plan, steer::Error> {
        Ok(self.plan_of(picture)?)
    }

    fn coded(&mut self, picture: Coded<'_>) -> std::result::Result<(), steer::Error> {
        self.outcome.sizes.push(picture.bits);
        Ok(picture.id.map_or(Ok(()), |id| self.note(id, picture))?)
    }

    fn quantized(&mut self, picture: PictureId, qps: &[u8]) {
        let sum: u32 = qps.iter().map(|&qp| u32::from(qp)).sum();
        self.outcome.mean_qps.insert(picture, sum as f32 / qps.len() as f32);
        if page::is_shown(picture.instant) {
            let packed = self.track.packed.as_ref();
            let qps = packed.map_or_else(|| qps.to_vec(), |it| it.of_half(qps, (0, 0)));
            self.outcome.qps.insert(picture, qps);
        }
    }

    fn packets(&mut self, gains: Vec<Vec<PacketGain>>) {
        self.outcome.gains = gains;
    }
}
