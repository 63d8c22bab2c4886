//! Reads a stream's source pictures, a group at a time.

use std::sync::Arc;

use avc::{FrameRef, PictureId};
use mvd::{Picture, Scene, VideoReader};

use super::frames;
use super::hints::DisparityField;
use crate::{Kind, Result, Stream};

/// The pictures that are coded next.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SourceGroup {
    /// Their instants, coding order and references.
    pub schedule: avc::Group,
    /// Instant by instant and view by view. A caller may replace them, to code a filtered signal.
    pub pictures: Vec<Arc<Picture>>,
}

impl SourceGroup {
    /// Where a picture of this group stands in [`Self::pictures`].
    pub fn index(&self, id: PictureId) -> usize {
        let instants = &self.schedule.instants;
        (id.instant - instants.start) * (self.pictures.len() / instants.len()) + id.view
    }

    /// A picture of this group. Panics if it belongs to another.
    pub fn picture(&self, id: PictureId) -> &Arc<Picture> {
        &self.pictures[self.index(id)]
    }

    /// Lends the pictures to `work` as the codec takes them.
    pub(super) fn with_frames<T>(&self, work: impl FnOnce(&[FrameRef<'_>]) -> T) -> T {
        let lumas: Vec<_> =
            self.pictures.iter().map(|picture| frames::padded(picture.luma())).collect();
        let frames: Vec<FrameRef<'_>> = (self.pictures.iter().zip(&lumas))
            .map(|(picture, luma)| match picture.chroma() {
                Some([cb, cr]) => FrameRef::new(luma.data(), cb.data(), cr.data()),
                None => FrameRef::grey(luma.data()),
            })
            .collect();
        work(&frames)
    }
}

pub(super) struct Sources<'a> {
    pub(super) scene: &'a Scene,
    pub(super) stream: &'a Stream,
    videos: Vec<VideoReader>,
    depths: Vec<VideoReader>,
}

impl<'a> Sources<'a> {
    pub(super) fn new(scene: &'a Scene, stream: &'a Stream) -> Result<Self> {
        let (videos, depths) =
            (stream.readers(scene, stream.kind)?, stream.readers(scene, Kind::Depth)?);
        Ok(Self { scene, stream, videos, depths })
    }

    pub(super) fn read(&mut self, schedule: avc::Group) -> Result<SourceGroup> {
        let mut pictures = Vec::new();
        for instant in schedule.instants.clone() {
            for reader in &mut self.videos {
                pictures.push(Arc::new(self.stream.kind.read(reader, instant)?));
            }
        }
        Ok(SourceGroup { schedule, pictures })
    }

    /// A field for each picture that may predict from another view.
    pub(super) fn disparities(
        &mut self,
        group: &avc::Group,
    ) -> Result<Vec<(PictureId, PictureId, DisparityField)>> {
        let mut fields = Vec::new();
        for picture in &group.pictures {
            let id = picture.id;
            if let Some(reference) = picture.nearest_references()[2] {
                let [from, to] = [id, reference]
                    .map(|id| self.scene.camera(self.stream.views[id.view], id.instant));
                let depth = self.depths[id.view].read_luma(id.instant)?;
                fields.push((id, reference, DisparityField::new(&depth, from.disparity_to(&to))));
            }
        }
        Ok(fields)
    }
}
