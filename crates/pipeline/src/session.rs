//! What a method works with.
//!
//! Every stream that a method codes goes to a scratch file. Those that it returns become the output, and the rest were
//! trials, so a trial that turns out well is never coded twice.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use avc::Steering;
use bitalloc::Kbps;
use hosts::builtin::{CodedPicture, PacketGain, SourceGroup, StreamEncoder, default_config};
use hosts::stock::Host;
use hosts::{Kind, LayerMaps, Stream};
use mvd::{FrameRate, Scene};
use serde_json::Value;
use tempfile::TempPath;

use crate::config::Settings;
use crate::error::IoContext;
use crate::measure::{Distortion, measure_luma};
use crate::page::{self, PictureLog};
use crate::playback::Playback;
use crate::viewing::Position;
use crate::{DepthPlacement, Error, Layered, Progress, Qps, Result, Scalable};

/// One encode of one scene. It is shared between threads.
pub(crate) struct Session<'a> {
    pub(crate) scene: &'a Scene,
    pub(crate) settings: &'a Settings,
    /// The streams to code: texture from left to right, then depth likewise.
    pub(crate) streams: Vec<Stream>,
    /// Coding and measuring advance it by themselves; a method names the stages.
    pub(crate) progress: &'a dyn Progress,
    /// A folder that is removed afterwards.
    pub(crate) scratch: PathBuf,
    /// The side views' layers, in a layered encode.
    pub(crate) layers: Option<LayerMaps>,
    streams_begun: AtomicUsize,
    details: Mutex<BTreeMap<String, Value>>,
}

impl<'a> Session<'a> {
    pub(crate) fn new(
        scene: &'a Scene,
        settings: &'a Settings,
        scratch: PathBuf,
        progress: &'a dyn Progress,
    ) -> Self {
        let codec = settings.host.as_ref().map(Host::codec).unwrap_or_default();
        let streams = hosts::layout(scene, settings.sharing());
        let streams = streams.into_iter().map(|stream| stream.in_codec(codec)).collect();
        Self {
            scene,
            settings,
            streams,
            progress,
            scratch,
            layers: None,
            streams_begun: 0.into(),
            details: Mutex::default(),
        }
    }

    /// The budget of all streams together, for a method that needs one.
    pub(crate) fn budget(&self) -> Result<Kbps> {
        self.settings.target.budget().ok_or_else(|| self.needs("a rate, not QPs; use --rate"))
    }

    /// The QPs, for a method that needs them.
    pub(crate) fn qps(&self) -> Result<Qps> {
        self.settings.target.qps().ok_or_else(|| self.needs("QPs, not a rate; use --qp"))
    }

    fn needs(&self, what: &str) -> Error {
        Error::Usage(format!(
            "method {} takes {what}, or another method",
            self.settings.method.name()
        ))
    }

    pub(crate) fn positions(&self) -> &[Position] {
        self.settings.viewing.positions()
    }

    /// The cameras and the viewing positions at `frame`.
    pub(crate) fn rig(&self, frame: usize) -> Result<vsd_model::Rig> {
        self.settings.viewing.rig(self.scene, frame)
    }

    /// Names a stage that codes all streams `passes` times over `frames` frames.
    pub(crate) fn stage(&self, name: &str, passes: usize, frames: usize) {
        self.progress.stage(name, (passes * frames * self.scene.views().len() * 2) as u64);
    }

    /// The encoder's settings for a stream. A trial may lower `instants` and `preset`.
    pub(crate) fn config(&self, stream: &Stream) -> avc::Config {
        let mut config = default_config(self.scene, stream);
        config.preset = self.settings.preset.into();
        config.keyint = self.settings.keyint;
        config.is_layered = self.settings.layers.is_some() && stream.views.len() > 1;
        config.scalability = self.settings.scalable.as_ref().map(Scalable::for_encoder);
        config.peak_kbps = self.settings.target.budget().map(|budget| budget.0);
        config
    }

    /// Does `work` for all streams in parallel. No more are open than there are threads, which bounds the memory.
    pub(crate) fn each_stream<T: Send>(
        &self,
        work: impl Fn(&Stream) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let mut results = Vec::new();
        for batch in self.streams.chunks(rayon::current_num_threads()) {
            results.extend(crate::parallel::each(batch, &work)?);
        }
        Ok(results)
    }

    /// Codes a stream with a steering that needs no pictures.
    pub(crate) fn code(
        &self,
        stream: &Stream,
        config: &avc::Config,
        steering: &mut dyn Steering,
    ) -> Result<CodedStream> {
        let mut coder = self.coder(stream, config)?;
        while let Some(group) = coder.next_group()? {
            coder.code(&group, steering)?;
        }
        Ok(coder.finish())
    }

    /// Starts a stream that the method codes group by group.
    pub(crate) fn coder<'s>(
        &'s self,
        stream: &'s Stream,
        config: &avc::Config,
    ) -> Result<Coder<'s>> {
        let coded = self.begin(stream)?;
        Ok(Coder {
            encoder: StreamEncoder::new(self.scene, stream, config)?
                .with_layers(self.layers_of(stream.kind)),
            file: File::create(&coded.path).writing(&coded.path)?,
            session: self,
            coded,
        })
    }

    /// A stream with no pictures yet, and a place for its file.
    pub(crate) fn begin(&self, stream: &Stream) -> Result<CodedStream> {
        let number = self.streams_begun.fetch_add(1, Ordering::Relaxed);
        let path = self.scratch.join(format!("{number}-{}", stream.file));
        Ok(CodedStream {
            stream: stream.clone(),
            frames: 0,
            log: Vec::new(),
            gains: Vec::new(),
            bits: 0,
            fps: self.scene.fps(),
            path: TempPath::try_from_path(&path).writing(&path)?,
        })
    }

    fn layers_of(&self, kind: Kind) -> Option<&LayerMaps> {
        let is_apart = |settings: &Layered| settings.depth == DepthPlacement::FirstLayer;
        self.layers.as_ref().filter(|_| {
            kind == Kind::Texture || !self.settings.layers.as_ref().is_some_and(is_apart)
        })
    }

    /// Decodes `coded`, frame by frame. Where it has no stream for a view's texture or depth, the original stands in.
    pub(crate) fn play<'c>(
        &self,
        coded: impl IntoIterator<Item = &'c CodedStream>,
    ) -> Result<Playback> {
        let mut playback = Playback::of_scene(self.scene)?;
        for CodedStream { stream, frames, path, .. } in coded {
            playback.substitute(
                path,
                (stream.kind, stream.codec),
                stream.views.clone(),
                *frames,
            )?;
        }
        Ok(playback)
    }

    /// The luma distortion at the viewing positions of what [`Self::play`] shows, over the shortest stream's frames.
    pub(crate) fn measure<'c>(
        &self,
        coded: impl IntoIterator<Item = &'c CodedStream>,
    ) -> Result<Distortion> {
        let playbacks = [Playback::of_scene(self.scene)?, self.play(coded)?];
        measure_luma(playbacks, 1, &self.settings.viewing, &())
    }

    /// Records something that the method chose or found, for the result's `details`.
    pub(crate) fn note(&self, key: &str, value: impl Into<Value>) {
        self.details
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .insert(key.to_owned(), value.into());
    }

    pub(crate) fn into_details(self) -> BTreeMap<String, Value> {
        self.details.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A stream that is being coded.
pub(crate) struct Coder<'s> {
    encoder: StreamEncoder<'s>,
    file: File,
    session: &'s Session<'s>,
    coded: CodedStream,
}

impl Coder<'_> {
    /// The source pictures to code next, which the method may study or replace.
    pub(crate) fn next_group(&mut self) -> Result<Option<SourceGroup>> {
        Ok(self.encoder.next_group()?)
    }

    /// Codes that group, and returns its bits and reconstructions in coding order.
    pub(crate) fn code(
        &mut self,
        group: &SourceGroup,
        steering: &mut dyn Steering,
    ) -> Result<Vec<CodedPicture>> {
        let pictures = match self.encoder.code(group, steering, &mut self.file) {
            Err(hosts::Error::Write(cause)) => Err(cause).writing(&self.coded.path)?,
            other => other?,
        };
        self.coded.grow(group.schedule.instants.end, pictures.iter().map(|it| it.bits).sum());
        self.coded.log.extend(pictures.iter().map(|picture| {
            let avc::PictureId { instant, view } = picture.info.id;
            let qps = page::is_shown(instant).then(|| picture.qps.clone());
            PictureLog { view: self.coded.stream.views[view], instant, bits: picture.bits, qps }
        }));
        self.session.progress.advance(pictures.len() as u64);
        Ok(pictures)
    }

    pub(crate) fn finish(self) -> CodedStream {
        CodedStream { gains: self.encoder.into_gains(), ..self.coded }
    }
}

/// A coded stream in a scratch file, which goes when this is dropped.
#[derive(Debug)]
pub(crate) struct CodedStream {
    pub(crate) stream: Stream,
    pub(crate) frames: usize,
    /// Its pictures in coding order. Empty if the encoder does not tell which is which.
    pub(crate) log: Vec<PictureLog>,
    /// In a scalable stream, what each picture's packets gain.
    pub(crate) gains: Vec<Vec<PacketGain>>,
    bits: u64,
    fps: FrameRate,
    path: TempPath,
}

impl CodedStream {
    pub(crate) fn bits(&self) -> u64 {
        self.bits
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// Notes that the file has gained `bits`, and now holds `frames`.
    pub(crate) fn grow(&mut self, frames: usize, bits: u64) {
        (self.frames, self.bits) = (frames, self.bits + bits);
    }

    /// The rate over the frames that it holds.
    pub(crate) fn kbps(&self) -> Kbps {
        Kbps::of_bytes(self.bits() / 8, self.fps.seconds(self.frames))
    }

    /// Moves the file into an output folder.
    pub(crate) fn keep_in(self, folder: &Path) -> Result<()> {
        let path = folder.join(&self.stream.file);
        self.path.persist(&path).map_err(|error| error.error).writing(&path)
    }
}
