//! All views of a scene or of coded streams, one frame at a time.

use std::path::Path;

use hosts::{Codec, Kind, builtin, stock};
use mvd::{Camera, Cameras, Picture, Plane, Scene, Size, VideoReader, ViewId};
use view_synth::{Pair, Source};

use crate::viewing::Geometry;
use crate::{Result, parallel};

/// One view at one instant.
#[derive(Debug)]
pub(crate) struct ViewFrame {
    pub(crate) texture: Picture,
    pub(crate) depth: Plane,
    /// Not zero for the blocks that are missing.
    pub(crate) mask: Option<Plane>,
    pub(crate) camera: Camera,
}

impl ViewFrame {
    pub(crate) fn is_whole(&self) -> bool {
        self.mask.iter().all(|mask| mask.data().iter().all(|&block| block == 0))
    }

    /// The view as the renderer takes it.
    pub(crate) fn source(&self, with_chroma: bool) -> Source<'_> {
        let source = if with_chroma {
            Source::new(&self.texture, &self.depth, self.camera)
        } else {
            Source::luma(self.texture.luma(), &self.depth, self.camera)
        };
        match &self.mask {
            Some(mask) => source.with_mask(mask),
            None => source,
        }
    }
}

/// The view `left` and its neighbour on the right. Where both lack blocks, the nearest whole view fills in.
/// A scene's only view renders alone.
pub(crate) fn pair(views: &[ViewFrame], left: usize, with_chroma: bool) -> Result<Pair<'_>> {
    if let [view] = views {
        return Ok(Pair::single(view.source(with_chroma))?);
    }
    let pair = Pair::new(views[left].source(with_chroma), views[left + 1].source(with_chroma))?;
    let whole = (0..views.len()).filter(|&view| views[view].is_whole());
    Ok(match whole.min_by_key(|view| (2 * view).abs_diff(2 * left + 1)) {
        Some(view) if view != left && view != left + 1 => {
            pair.with_fallback(views[view].source(with_chroma))?
        }
        _ => pair,
    })
}

enum Supply {
    Video(VideoReader),
    Builtin(Box<builtin::StreamDecoder>),
    Stock(Box<stock::StreamDecoder>),
}

/// A file that supplies one kind of picture for some views.
struct Track {
    kind: Kind,
    views: Vec<usize>,
    supply: Supply,
}

impl Track {
    fn read(&mut self, frame: usize) -> Result<Vec<(Picture, Option<Plane>)>> {
        let mut picture = || match &mut self.supply {
            Supply::Video(reader) => Ok((self.kind.read(reader, frame)?, None)),
            Supply::Builtin(decoder) => Ok(decoder.next_picture()?),
            Supply::Stock(decoder) => Ok((decoder.next_picture()?, None)),
        };
        self.views.iter().map(|_| picture()).collect()
    }
}

/// Yields the views of each frame in turn, and holds no frame itself.
pub(crate) struct Playback {
    ids: Vec<ViewId>,
    size: Size,
    cameras: Cameras,
    tracks: Vec<Track>,
    masks: Vec<Option<VideoReader>>,
    frames: usize,
    next: usize,
}

impl Playback {
    /// The caller goes on to [`Self::substitute`] a texture and a depth stream for each of `ids`.
    pub(crate) fn new(ids: Vec<ViewId>, size: Size, cameras: Cameras, frames: usize) -> Self {
        let masks = ids.iter().map(|_| None).collect();
        Self { ids, size, cameras, tracks: Vec::new(), masks, frames, next: 0 }
    }

    pub(crate) fn of_scene(scene: &Scene) -> Result<Self> {
        let ids = scene.views().iter().map(|view| view.id).collect();
        let mut playback = Self::new(ids, scene.size(), scene.cameras().clone(), scene.frames());
        for (index, view) in scene.views().iter().enumerate() {
            for kind in Kind::BOTH {
                let supply = Supply::Video(kind.video(view).reader()?);
                playback.tracks.push(Track { kind, views: vec![index], supply });
            }
            playback.masks[index] = view.mask.as_ref().map(|mask| mask.reader()).transpose()?;
        }
        Ok(playback)
    }

    /// Takes `kind` of `views` from a stream of `frames` frames.
    pub(crate) fn substitute(
        &mut self,
        stream: &Path,
        (kind, codec): (Kind, Codec),
        views: Vec<usize>,
        frames: usize,
    ) -> Result<()> {
        let supply = if codec.is_builtin() {
            Supply::Builtin(Box::new(builtin::StreamDecoder::open(stream, kind, self.size)?))
        } else {
            Supply::Stock(Box::new(stock::StreamDecoder::open(stream, (kind, codec), self.size)?))
        };
        self.tracks.retain(|track| {
            track.kind != kind || !track.views.iter().all(|view| views.contains(view))
        });
        self.tracks.push(Track { kind, views, supply });
        self.frames = self.frames.min(frames);
        Ok(())
    }

    /// The views, from left to right.
    pub(crate) fn ids(&self) -> &[ViewId] {
        &self.ids
    }

    pub(crate) fn size(&self) -> Size {
        self.size
    }

    pub(crate) fn frames(&self) -> usize {
        self.frames
    }

    /// The next frame's views from left to right, or `None` after the last. Streams are decoded in parallel.
    pub(crate) fn next_frame(&mut self) -> Result<Option<Vec<ViewFrame>>> {
        let frame = self.next;
        if frame == self.frames {
            return Ok(None);
        }
        self.next += 1;
        let read = parallel::each(&mut self.tracks, |track| track.read(frame))?;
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
                pictures[view][usize::from(track.kind == Kind::Depth)] = Some(picture);
            }
        }
        let mut views = Vec::new();
        for ((pictures, mask), &id) in pictures.into_iter().zip(&mut self.masks).zip(&self.ids) {
            let ([Some(texture), Some(depth)], Some(camera)) =
                (pictures, self.cameras.get(id, frame))
            else {
                unreachable!(
                    "scenes and manifests are checked for every view's texture, depth and cameras"
                );
            };
            let mask = mask.as_mut().map(|reader| reader.read_luma(frame)).transpose()?;
            let mask = missing[views.len()].take().or(mask);
            views.push(ViewFrame { texture, depth: depth.into_planes().0, mask, camera });
        }
        Ok(Some(views))
    }

    /// After the last frame of streams that should end there, checks that they do.
    pub(crate) fn finish(self) -> Result<()> {
        for track in self.tracks {
            match track.supply {
                Supply::Video(_) => {}
                Supply::Builtin(decoder) => decoder.finish()?,
                Supply::Stock(decoder) => decoder.finish()?,
            }
        }
        Ok(())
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
