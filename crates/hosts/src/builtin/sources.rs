//! Reads a stream's source pictures, a group at a time.

use std::sync::Arc;

use avc::{FrameRef, PictureId, Schedule};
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
    /// For each picture that may predict from another view: it, its reference there, and the way.
    pub(super) fields: Vec<(PictureId, PictureId, DisparityField)>,
}

impl SourceGroup {
    /// Where a picture of this group stands in [`Self::pictures`].
    pub fn index(&self, id: PictureId) -> usize {
        self.schedule.display_index(id)
    }

    /// A picture of this group. Panics if it belongs to another.
    pub fn picture(&self, id: PictureId) -> &Arc<Picture> {
        &self.pictures[self.index(id)]
    }

    /// Lends the pictures to `work` as the codec takes them.
    pub(super) fn with_frames<T>(&self, work: impl FnOnce(&[FrameRef<'_>]) -> T) -> T {
        frames::lend(&self.pictures, work)
    }
}

pub(super) struct Sources<'a> {
    pub(super) scene: &'a Scene,
    pub(super) stream: &'a Stream,
    groups: std::vec::IntoIter<avc::Group>,
    videos: Vec<VideoReader>,
    depths: Vec<VideoReader>,
    ahead: Option<Result<SourceGroup>>,
}

impl<'a> Sources<'a> {
    pub(super) fn new(scene: &'a Scene, stream: &'a Stream, config: &avc::Config) -> Result<Self> {
        Self::of_groups(scene, stream, Schedule::new(config)?.collect())
    }

    pub(super) fn of_groups(
        scene: &'a Scene,
        stream: &'a Stream,
        groups: Vec<avc::Group>,
    ) -> Result<Self> {
        let (videos, depths) =
            (stream.readers(scene, stream.kind)?, stream.readers(scene, Kind::Depth)?);
        Ok(Self { scene, stream, groups: groups.into_iter(), videos, depths, ahead: None })
    }

    pub(super) fn next_group(&mut self) -> Option<Result<SourceGroup>> {
        self.ahead.take().or_else(|| self.groups.next().map(|group| self.read(group)))
    }

    /// Does `work`, while another thread reads the next group.
    pub(super) fn read_ahead_during<T>(&mut self, work: impl FnOnce() -> T) -> T {
        parallel::both(work, || self.ahead = self.next_group()).0
    }

    fn read(&mut self, schedule: avc::Group) -> Result<SourceGroup> {
        let mut pictures = Vec::new();
        for instant in schedule.instants.clone() {
            for reader in &mut self.videos {
                pictures.push(Arc::new(self.stream.kind.read(reader, instant)?));
            }
        }
        let mut group = SourceGroup { schedule, pictures, fields: Vec::new() };
        for picture in &group.schedule.pictures {
            let (id, Some(reference)) = (picture.id, picture.nearest_references()[2]) else {
                continue;
            };
            let [from, to] =
                [id, reference].map(|id| self.scene.camera(self.stream.views[id.view], id.instant));
            let field = |depth| DisparityField::new(depth, from.disparity_to(&to));
            let field = match self.stream.kind {
                Kind::Texture => field(&self.depths[id.view].read_luma(id.instant)?),
                Kind::Depth => field(group.picture(id).luma()),
            };
            group.fields.push((id, reference, field));
        }
        Ok(group)
    }
}
