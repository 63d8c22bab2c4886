//! Codes one stream of a scene on any host.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use avc::Preset;
use mvd::{Picture, Plane, Scene, Size, VideoReader};

use super::library::{Library, Session};
use super::order::{self, Order};
use super::{Backend, Host, Program, Slot, bitstream, command, deep, tuning};
use crate::{Error, Filtered, Kind, Result, Stream};

/// The settings of one stream.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Job<'a> {
    /// The source.
    pub scene: &'a Scene,
    /// One view, or two for a host with [`paired_views`](super::Hooks::paired_views).
    pub stream: &'a Stream,
    /// The QP of a typical P picture. For a host without
    /// [`picture_qps`](super::Hooks::picture_qps), this alone sets the quality.
    pub qp: f32,
    /// How hard to search.
    pub preset: Preset,
    /// Instants from one IDR picture to the next. `None` has one at the start only.
    pub keyint: Option<usize>,
    /// Whether pictures come with [`Quantizer::block_offsets`].
    pub has_block_offsets: bool,
    pub(super) schedule: Option<&'a steer::Schedule>,
    pub(super) filtered: Option<&'a Filtered>,
    pub(super) has_10_bits: bool,
}

impl<'a> Job<'a> {
    /// The default preset, one intra picture, and one QP for each picture.
    pub fn new(scene: &'a Scene, stream: &'a Stream, qp: f32) -> Self {
        Self {
            scene,
            stream,
            qp,
            preset: Preset::Default,
            keyint: None,
            has_block_offsets: false,
            schedule: None,
            filtered: None,
            has_10_bits: false,
        }
    }

    /// Instants from one P picture to the next.
    pub fn run_length(&self) -> usize {
        order::RUN_LENGTH
    }

    /// The picture that is `index` in display order: instant by instant, and view by view.
    pub fn slot(&self, index: usize) -> Slot {
        self.order().slot(index)
    }

    pub(super) fn order(&self) -> Order<'a> {
        let instants = self.schedule.map_or(self.scene.frames(), |it| it.outline.instants());
        let keyint = self.keyint.unwrap_or(instants).clamp(1, instants);
        Order { instants, views: self.stream.views.len(), keyint, schedule: self.schedule }
    }

    pub(super) fn size(&self) -> Size {
        self.scene.size().even()
    }

    /// Pictures per second, as numerator and denominator.
    pub(super) fn picture_rate(&self) -> (usize, usize) {
        let fps = self.scene.fps();
        (fps.numerator() as usize * self.stream.views.len(), fps.denominator() as usize)
    }
}

/// How finely to code a picture.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Quantizer {
    /// Its QP, from 0 to 51.
    pub qp: u8,
    /// What each 16×16 block adds to that, in raster order. Past QP 51, bits still get dearer.
    pub block_offsets: Vec<f32>,
}

/// What became of a picture.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct CodedPicture {
    /// Which it is. A host that chooses the types of its pictures does not tell.
    pub slot: Option<Slot>,
    /// Its size, with its headers.
    pub bits: u64,
}

/// Reads a stream's pictures as encoders take them: 4:2:0 with even sides, and flat chroma in depth.
pub(super) struct Sources<'a> {
    job: Job<'a>,
    readers: Vec<VideoReader>,
}

impl<'a> Sources<'a> {
    pub(super) fn new(job: Job<'a>) -> Result<Self> {
        Ok(Self { job, readers: job.stream.readers(job.scene, job.stream.kind)? })
    }

    /// The bytes of each plane.
    pub(super) fn read(&mut self, Slot { id, .. }: Slot) -> Result<[Vec<u8>; 3]> {
        let (kind, size, reader) =
            (self.job.stream.kind, self.job.size(), &mut self.readers[id.view]);
        let filtered = self.job.filtered.map(|it| it.get(id)).transpose()?.flatten();
        if self.job.has_10_bits {
            let change = filtered.map(|after| kind.read(reader, id.instant).map(|it| [it, after]));
            return deep::read(reader, (id.instant, self.job.scene.size()), change.transpose()?);
        }
        let (luma, chroma) =
            filtered.map_or_else(|| kind.read(reader, id.instant), Ok)?.into_planes();
        let flat = || [(); 2].map(|()| Plane::filled(size.chroma(), Picture::NEUTRAL_CHROMA));
        let [cb, cr] = chroma.unwrap_or_else(flat);
        Ok([luma.resized(size), cb, cr].map(Plane::into_vec))
    }
}

enum State<'a> {
    Library {
        session: Session,
        library: Library,
        sources: Sources<'a>,
        file: File,
    },
    /// A program wants all QPs before it starts.
    Program {
        program: &'a Program,
        qps: Vec<Quantizer>,
    },
}

/// Codes one stream into a file. Give it a [`Quantizer`] for each slot, then finish.
pub struct StreamEncoder<'a> {
    job: Job<'a>,
    state: State<'a>,
    path: PathBuf,
    progress: &'a dyn Fn(),
    pushed: usize,
    coded: usize,
}

impl<'a> StreamEncoder<'a> {
    /// `progress` is called as the encoder takes each picture. A program's scratch files go beside `path`.
    pub fn new(host: &'a Host, job: Job<'a>, path: &Path, progress: &'a dyn Fn()) -> Result<Self> {
        let is_deep = job.stream.kind == Kind::Texture && job.scene.has_10_bits();
        let job = Job { has_10_bits: is_deep && host.takes_10_bits(), ..job };
        let state = match &host.0 {
            Backend::Library(library) => State::Library {
                session: library
                    .open((job.size(), job.has_10_bits), &tuning::of_stream(library.codec, &job))?,
                library: *library,
                sources: Sources::new(job)?,
                file: File::create(path).map_err(Error::Write)?,
            },
            Backend::Program(program) => State::Program { program, qps: Vec::new() },
        };
        Ok(Self { job, state, path: path.into(), progress, pushed: 0, coded: 0 })
    }

    /// The picture that [`Self::push`] takes next, or `None` after the last.
    pub fn next_slot(&self) -> Option<Slot> {
        (self.pushed < self.job.order().len()).then(|| self.job.slot(self.pushed))
    }

    /// Hands over the next picture. Encoders lag, so any that comes back is an earlier one.
    pub fn push(&mut self, quantizer: Quantizer) -> Result<Option<CodedPicture>> {
        let (index, slot) = (self.pushed, self.job.slot(self.pushed));
        self.pushed += 1;
        match &mut self.state {
            State::Library { session, library, sources, file } => {
                let options = tuning::of_picture(library.codec, &self.job, slot);
                let packet =
                    session.push(sources.read(slot)?, (index, slot.role), quantizer, &options)?;
                (self.progress)();
                self.coded += usize::from(packet.is_some());
                packet.map(|packet| keep(&self.job, packet, file)).transpose()
            }
            State::Program { qps, .. } => {
                qps.push(quantizer);
                Ok(None)
            }
        }
    }

    /// Ends the stream, and returns the rest of its pictures in coding order.
    pub fn finish(self) -> Result<Vec<CodedPicture>> {
        let (name, rest) = match self.state {
            State::Library { mut session, library, mut file, .. } => {
                let mut rest = Vec::new();
                while let Some(packet) = session.drain()? {
                    rest.push(keep(&self.job, packet, &mut file)?);
                }
                (library.name, rest)
            }
            State::Program { program, qps } => {
                (program.name(), command::run(program, self.job, &qps, &self.path, self.progress)?)
            }
        };
        let (made, wanted) = (self.coded + rest.len(), self.job.order().len());
        if made != wanted {
            return Err(Error::Stock {
                encoder: name.into(),
                problem: format!(
                    "made {made} pictures of the {wanted} that it was given; see that it reads y4m \
                     and neither drops nor repeats frames"
                ),
            });
        }
        Ok(rest)
    }
}

fn keep(job: &Job<'_>, (index, data): (usize, &[u8]), file: &mut File) -> Result<CodedPicture> {
    let data = bitstream::without_notes(job.stream.codec, data);
    file.write_all(&data).map_err(Error::Write)?;
    Ok(CodedPicture { slot: Some(job.slot(index)), bits: data.len() as u64 * 8 })
}
