//! The order of pictures, and what each may predict from.
//!
//! A group is one anchor instant and the hierarchy of B instants before it. All views of an instant
//! are coded together, the first view first.

use std::ops::Range;

use crate::headers::level::buffer_limit;
use crate::{Config, Error, FrameRef};

/// A picture's place in the clip.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PictureId {
    /// Its frame number within its view.
    pub instant: usize,
    /// Its view's turn in the stream.
    pub view: usize,
}

/// The slice type of a picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PictureKind {
    /// Intra, and an IDR picture.
    I,
    /// Predicted from earlier instants or from the first view.
    P,
    /// Predicted from both sides in time.
    B,
}

/// A picture's role in the stream.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PictureInfo {
    /// Which picture it is.
    pub id: PictureId,
    /// Its slice type.
    pub kind: PictureKind,
    /// Its depth in the hierarchy: 0 for I and P pictures, 1 for the B picture midway between.
    pub level: u8,
    /// Whether other pictures may predict from it.
    pub is_reference: bool,
    /// Its two reference lists, each with the nearest picture of its own view first.
    pub references: [Vec<PictureId>; 2],
}

impl PictureInfo {
    /// Whether decoding can start at this instant: the picture refers to no other instant.
    pub fn is_key(&self) -> bool {
        self.all_references().all(|reference| reference.instant == self.id.instant)
    }

    /// Its nearest reference in the past, in the future, and in another view.
    pub fn nearest_references(&self) -> [Option<PictureId>; 3] {
        let in_time = |list: usize| self.references[list].iter().find(|id| id.view == self.id.view);
        let in_view = self.all_references().find(|id| id.view != self.id.view);
        [in_time(0).copied(), in_time(1).copied(), in_view]
    }

    /// The pictures of both lists.
    pub fn all_references(&self) -> impl Iterator<Item = PictureId> + '_ {
        self.references.iter().flatten().copied()
    }
}

/// The pictures that one call to the encoder codes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Group {
    /// Its instants. Each group starts where the one before it ended.
    pub instants: Range<usize>,
    /// Its pictures in coding order.
    pub pictures: Vec<PictureInfo>,
    /// In a scalable stream, the last key picture. The next one will predict from it.
    pub(crate) key_picture: Option<PictureId>,
}

impl Group {
    pub(crate) fn validate(&self, frames: &[FrameRef], config: &Config) -> Result<(), Error> {
        if frames.len() != self.pictures.len() {
            return Err(Error::invalid(
                "the number of pictures",
                frames.len(),
                self.pictures.len(),
            ));
        }
        frames.iter().try_for_each(|frame| frame.validate(config))
    }

    /// Where a picture of this group comes in display order.
    pub(crate) fn display_index(&self, id: PictureId, views: usize) -> usize {
        (id.instant - self.instants.start) * views + id.view
    }

    /// Whether a picture is needed once the pictures that `done` names are coded.
    pub(crate) fn still_needs(&self, id: PictureId, done: impl Fn(usize) -> bool) -> bool {
        let mut waiting = self.pictures.iter().enumerate().filter(|&(index, _)| !done(index));
        id.instant + 1 == self.instants.end
            || Some(id) == self.key_picture
            || waiting.any(|(_, picture)| picture.all_references().any(|other| other == id))
    }
}

/// The groups of a stream, in order.
#[derive(Clone, Debug)]
pub struct Schedule {
    next: usize,
    instants: usize,
    views: usize,
    /// The views that take room in a decoder's buffer.
    plain_views: usize,
    keyint: usize,
    group_length: usize,
    /// How many ancestors on each side a B picture may refer to.
    reach: usize,
    /// In a scalable stream, the least distance between key pictures, and the last one's instant.
    keys: Option<(usize, usize)>,
}

/// What a stream asks of a decoder's picture buffer.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct BufferNeeds {
    pub(crate) references: usize,
    pub(crate) frames: usize,
    pub(crate) reorder: usize,
}

impl Schedule {
    /// The groups that an encoder with `config` codes.
    pub fn new(config: &Config) -> Result<Self, Error> {
        config.validate()?;
        let key_period = config.scalability.as_ref().map(|scalability| scalability.key_period);
        let mut schedule = Self {
            next: 0,
            instants: config.instants,
            views: config.views,
            plain_views: config.plain_views(),
            keyint: config.keyint.unwrap_or(config.instants),
            group_length: config.group_length.min(key_period.unwrap_or(usize::MAX)),
            reach: 2,
            keys: key_period.map(|period| (period, 0)),
        };
        while schedule.buffer_needs().frames > buffer_limit(config) && schedule.group_length > 1 {
            if schedule.reach > 1 {
                schedule.reach = 1;
            } else {
                schedule.group_length /= 2;
            }
        }
        Ok(schedule)
    }

    /// Plays the stream's start and its first shortened group, which show every shape of group.
    pub(crate) fn buffer_needs(&self) -> BufferNeeds {
        let mut needs = BufferNeeds { references: 1, frames: 1, reorder: 0 };
        for period in [self.keyint.min(self.instants), self.instants % self.keyint] {
            let whole_groups = period.saturating_sub(1) / self.group_length;
            let instants = period - whole_groups.saturating_sub(2) * self.group_length;
            Self { next: 0, instants, views: self.plain_views, ..*self }.play(&mut needs);
        }
        // A key picture's base layer takes a frame of its own.
        needs.references += usize::from(self.keys.is_some());
        needs.frames += usize::from(self.keys.is_some());
        needs
    }

    fn play(self, needs: &mut BufferNeeds) {
        let views = self.views;
        let (mut held, mut unshown) = (Vec::new(), Vec::new());
        let mut next_shown = 0;
        for group in self {
            for (index, picture) in group.pictures.iter().enumerate() {
                if picture.is_reference {
                    held.retain(|&id| group.still_needs(id, |other| other <= index));
                    held.push(picture.id);
                }
                let early = unshown.iter().filter(|&&id| id > picture.id).count();
                let only_unshown = unshown.iter().filter(|id| !held.contains(id)).count();
                unshown.push(picture.id);
                while let Some(at) =
                    unshown.iter().position(|id| id.instant * views + id.view == next_shown)
                {
                    unshown.swap_remove(at);
                    next_shown += 1;
                }
                needs.references = needs.references.max(held.len());
                needs.frames = needs.frames.max(held.len() + only_unshown);
                needs.reorder = needs.reorder.max(early);
            }
        }
        // A decoder that counts reordered pictures holds that many back, beside the current one.
        needs.frames = needs.frames.max(needs.reorder);
    }

    /// Adds all views of an instant. `sides` are the instants before and after it, nearest first.
    fn add_instant(&self, group: &mut Group, instant: usize, level: u8, sides: [&[usize]; 2]) {
        let is_leaf = level > 0 && sides[0][0] + 1 == instant && sides[1][0] == instant + 1;
        for view in 0..self.views {
            let mut references = sides.map(|side| {
                let near = side.iter().take(self.reach);
                near.map(|&instant| PictureId { instant, view }).collect::<Vec<_>>()
            });
            // Next to its own neighbours in time, a leaf has no use for another view.
            if view > 0 && !is_leaf {
                let at = references[0].len().min(1);
                references[0].insert(at, PictureId { instant, view: 0 });
            }
            let kind = match references.each_ref().map(Vec::is_empty) {
                [true, _] => PictureKind::I,
                [false, true] => PictureKind::P,
                [false, false] => PictureKind::B,
            };
            let id = PictureId { instant, view };
            group.pictures.push(PictureInfo {
                id,
                kind,
                level,
                is_reference: !is_leaf,
                references,
            });
        }
    }

    fn add_hierarchy(&self, group: &mut Group, level: u8, before: &[usize], after: &[usize]) {
        if after[0] - before[0] < 2 {
            return;
        }
        let middle = before[0].midpoint(after[0]);
        self.add_instant(group, middle, level, [before, after]);
        self.add_hierarchy(group, level + 1, before, &[&[middle], after].concat());
        self.add_hierarchy(group, level + 1, &[&[middle], before].concat(), after);
    }
}

impl Iterator for Schedule {
    type Item = Group;

    fn next(&mut self) -> Option<Group> {
        let first = self.next;
        if first >= self.instants {
            return None;
        }
        let is_key = first.is_multiple_of(self.keyint);
        let period_end = (first + 1).next_multiple_of(self.keyint).min(self.instants);
        self.next = if is_key { first + 1 } else { period_end.min(first + self.group_length) };
        let anchor = self.next - 1;
        let last_key = self.keys.filter(|&(period, last)| is_key || anchor - last >= period);
        self.keys = last_key.map(|(period, _)| (period, anchor)).or(self.keys);
        let key_picture = self.keys.map(|(_, instant)| PictureId { instant, view: 0 });
        let mut group = Group { instants: first..self.next, pictures: Vec::new(), key_picture };
        if is_key {
            self.add_instant(&mut group, anchor, 0, [&[], &[]]);
        } else {
            self.add_instant(
                &mut group,
                anchor,
                0,
                [&[last_key.map_or(first - 1, |key| key.1)], &[]],
            );
            // The other views start afresh from a key picture, so that no error passes it there either.
            for picture in group.pictures.iter_mut().skip(1).filter(|_| last_key.is_some()) {
                picture.references[0].retain(|reference| reference.instant == anchor);
            }
            self.add_hierarchy(&mut group, 1, &[first - 1], &[anchor]);
        }
        Some(group)
    }
}
