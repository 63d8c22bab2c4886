//! All views of a scene or of coded streams, one frame at a time.

use std::path::Path;
use std::sync::Arc;

use hosts::{Codec, Decoder, Kind, stock};
use mvd::{
    Cameras, FrameRate, Halves, Picture, PixelFormat, Plane, Scene, Size, VideoFile, VideoWriter,
    ViewId,
};
use view_synth::measure::{Footage, Geometry, ViewFrame};

use crate::manifest::Unpacked;
use crate::output::{Partial, require_space};
use crate::{Error, IoContext, Result};

/// The files that a playback's decoders may keep open. With the three that a decode may write for
/// each of 256 views, that stays under the usual limit of 1024.
const MAX_OPEN_FILES: usize = 192;
/// A run of ffmpeg has two pipes. It counts for more, as it also takes some tens of megabytes.
const FILES_OF_A_PROGRAM: usize = 6;

enum Supply {
    /// It is open only while a frame is read.
    Video(VideoFile),
    Stream(Decoder, Codec),
}

/// A file that supplies one kind of picture for some views.
struct Track {
    kind: Kind,
    views: Vec<usize>,
    supply: Supply,
}

impl Track {
    fn read(&mut self, frame: usize) -> Result<Vec<(Picture, Option<Plane>)>> {
        let turns = self.views.len();
        let picture = |turn| match &mut self.supply {
            Supply::Video(video) => {
                Ok((self.kind.read(&mut video.reader()?, frame * turns + turn)?, None))
            }
            Supply::Stream(decoder, _) => Ok(decoder.next_picture()?),
        };
        (0..turns).map(picture).collect()
    }

    fn open_files(&self) -> usize {
        match self.supply {
            Supply::Video(_) => 0,
            Supply::Stream(_, Codec::Builtin) => 1,
            Supply::Stream(..) => FILES_OF_A_PROGRAM,
        }
    }

    /// Checks that a stream has ended.
    fn finish(self) -> Result<()> {
        match self.supply {
            Supply::Video(_) => Ok(()),
            Supply::Stream(decoder, _) => Ok(decoder.finish()?),
        }
    }

    /// The same pictures from a raw file at `path`, into which all of them are decoded now.
    fn spooled(mut self, path: &Path, size: Size, frames: usize) -> Result<Self> {
        let format = if self.kind == Kind::Depth { PixelFormat::Gray } else { PixelFormat::Yuv420 };
        let unused = FrameRate::new(1, 1).expect("neither is 0");
        let mut writer = VideoWriter::create(path, size, format, unused)?;
        for frame in 0..frames {
            self.read(frame)?.iter().try_for_each(|(picture, _)| writer.write(picture))?;
        }
        drop(writer);
        let (kind, views) = (self.kind, self.views.clone());
        self.finish()?;
        Ok(Self { kind, views, supply: Supply::Video(VideoFile::raw(path, size, format)?) })
    }
}

/// Yields the views of each frame in turn, and holds no frame itself.
pub struct Playback {
    ids: Vec<ViewId>,
    size: Size,
    cameras: Cameras,
    tracks: Vec<Track>,
    /// Set if the texture of its only view also holds the depth.
    halves: Option<Halves>,
    masks: Vec<Option<VideoFile>>,
    frames: usize,
    next: usize,
    /// The folders that some tracks read from.
    spool: Option<Partial>,
    unpacked: Vec<Arc<Unpacked>>,
    decoder: Option<stock::OwnDecoder>,
}

impl Playback {
    /// The caller goes on to [`Self::substitute`] a texture and a depth stream for each of `ids`.
    pub(crate) fn new(ids: Vec<ViewId>, size: Size, cameras: Cameras, frames: usize) -> Self {
        let masks = ids.iter().map(|_| None).collect();
        let (tracks, halves, spool, unpacked, decoder) = Default::default();
        Self {
            ids,
            size,
            cameras,
            tracks,
            halves,
            masks,
            frames,
            next: 0,
            spool,
            unpacked,
            decoder,
        }
    }

    /// Keeps the streams of an MP4 for as long as this plays.
    pub(crate) fn keep(&mut self, unpacked: Option<Arc<Unpacked>>) {
        self.unpacked.extend(unpacked);
    }

    /// Has later calls of [`Self::substitute`] run `decoder` on the streams of its codec.
    pub fn decode_with(&mut self, decoder: Option<stock::OwnDecoder>) {
        self.decoder = decoder;
    }

    /// Plays the originals.
    pub fn of_scene(scene: &Scene) -> Result<Self> {
        let ids = scene.views().iter().map(|view| view.id).collect();
        let mut playback = Self::new(ids, scene.size(), scene.cameras().clone(), scene.frames());
        for (index, view) in scene.views().iter().enumerate() {
            for kind in Kind::BOTH {
                let supply = Supply::Video(kind.video(view).clone());
                playback.tracks.push(Track { kind, views: vec![index], supply });
            }
            playback.masks[index] = view.mask.clone();
        }
        Ok(playback)
    }

    /// Takes `kind` of `views` from a stream of `frames` frames.
    pub fn substitute(
        &mut self,
        stream: &Path,
        (kind, codec): (Kind, Codec),
        views: Vec<usize>,
        frames: usize,
    ) -> Result<()> {
        let pictures = frames.saturating_mul(views.len());
        let supply = self.open(stream, (kind, codec), (self.size, pictures))?;
        self.tracks.retain(|track| {
            track.kind != kind || !track.views.iter().all(|view| views.contains(view))
        });
        let mut track = Track { kind, views, supply };
        if self.tracks.iter().chain([&track]).map(Track::open_files).sum::<usize>() > MAX_OPEN_FILES
        {
            let spool = match self.spool.take() {
                Some(spool) => spool,
                None => Partial::new_in(&std::env::temp_dir())?,
            };
            let name = format!("{kind}-{}", track.views.first().unwrap_or(&0));
            let path = self.spool.insert(spool).folder(&name)?.join("pictures.yuv");
            // A stream that is too short for its frames is the decoder's to refuse.
            let most = stream.metadata().reading(stream)?.len();
            let pictures = most.min(frames as u64 * track.views.len() as u64);
            require_space(&path, pictures.saturating_mul(self.size.area() as u64 * 3 / 2))?;
            track = track.spooled(&path, self.size, frames)?;
        }
        self.tracks.push(track);
        self.frames = self.frames.min(frames);
        Ok(())
    }

    /// Takes the colour and the depth of its only view from the `halves` of a stream's pictures.
    pub(crate) fn substitute_both(
        &mut self,
        stream: &Path,
        (halves, codec): (Halves, Codec),
        frames: usize,
    ) -> Result<()> {
        let supply = self.open(stream, (Kind::Texture, codec), (halves.size(), frames))?;
        self.tracks = vec![Track { kind: Kind::Texture, views: vec![0], supply }];
        (self.halves, self.frames) = (Some(halves), self.frames.min(frames));
        Ok(())
    }

    fn open(
        &self,
        stream: &Path,
        form: (Kind, Codec),
        (size, pictures): (Size, usize),
    ) -> Result<Supply> {
        let decoder = Decoder::open_with(stream, form, size, self.decoder.as_ref())?;
        Ok(Supply::Stream(decoder.of_length(pictures), form.1))
    }

    /// The views, from left to right.
    pub fn ids(&self) -> &[ViewId] {
        &self.ids
    }

    /// The size of every picture.
    pub fn size(&self) -> Size {
        self.size
    }

    /// How many frames it yields in all.
    pub fn frames(&self) -> usize {
        self.frames
    }

    /// The next frame's views from left to right, or `None` after the last. Streams are decoded in parallel.
    pub fn next_frame(&mut self) -> Result<Option<Vec<ViewFrame>>> {
        let frame = self.next;
        if frame == self.frames {
            return Ok(None);
        }
        self.next += 1;
        let read = parallel::try_each(&mut self.tracks, |track| track.read(frame))?;
        let mut missing: Vec<Option<Plane>> = vec![None; self.ids.len()];
        let mut pictures = vec![[None, None]; self.ids.len()];
        for (track, read) in self.tracks.iter().zip(read) {
            for (&view, (picture, mask)) in track.views.iter().zip(read) {
                match (&mut missing[view], mask) {
                    (Some(known), Some(mask)) => {
                        known.data_mut().iter_mut().zip(mask.data()).for_each(|(a, b)| *a |= b)
                    }
                    (known, mask) => *known = known.take().or(mask),
                }
                if let Some(halves) = self.halves {
                    let (colour, depth) = halves.split(picture)?;
                    pictures[view] = [Some(colour), Some(Picture::gray(depth))];
                } else {
                    pictures[view][usize::from(track.kind == Kind::Depth)] = Some(picture);
                }
            }
        }
        let mut views = Vec::new();
        for ((pictures, mask), &id) in pictures.into_iter().zip(&self.masks).zip(&self.ids) {
            let ([Some(texture), Some(depth)], Some(camera)) =
                (pictures, self.cameras.get(id, frame))
            else {
                unreachable!(
                    "scenes and manifests are checked for every view's texture, depth and cameras"
                );
            };
            let mask = mask.as_ref().map(|mask| mask.reader()?.read_luma(frame)).transpose()?;
            let mask = missing[views.len()].take().or(mask);
            views.push(ViewFrame { texture, depth: depth.into_planes().0, mask, camera });
        }
        Ok(Some(views))
    }

    /// After the last frame of streams that should end there, checks that they do.
    pub fn finish(self) -> Result<()> {
        self.tracks.into_iter().try_for_each(Track::finish)
    }
}

impl Geometry for Playback {
    fn ids(&self) -> Vec<ViewId> {
        self.ids.clone()
    }

    fn cameras(&self) -> &Cameras {
        &self.cameras
    }
}

impl Footage for Playback {
    type Error = Error;

    fn frames(&self) -> usize {
        self.frames
    }

    fn next_frame(&mut self) -> Result<Option<Vec<ViewFrame>>> {
        self.next_frame()
    }
}
