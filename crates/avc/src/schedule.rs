//! The order of pictures, and what each may predict from.
//!
//! A group is one anchor instant and the hierarchy of B instants before it. All views of an instant
//! are coded together, the first view first.

use std::collections::BTreeSet;
use std::sync::Arc;

use steer::Outline;

use crate::headers::level::{BufferNeeds, buffer_limit};
use crate::{Config, Content, Error, Group, PictureId, PictureInfo};

/// The groups of a stream, in order.
#[derive(Clone, Debug)]
pub struct Schedule {
    next: usize,
    outline: Arc<Outline>,
    views: usize,
    /// The views that take room in a decoder's buffer.
    plain_views: usize,
    group_length: usize,
    /// How many ancestors on each side a B picture may refer to.
    reach: usize,
    /// Whether an anchor also refers to the last anchor but one, unless a key lies between.
    has_two_anchors: bool,
    /// That anchor, for the next group.
    older_anchor: Option<usize>,
    /// Whether to announce a reference for each view that is never used. OpenH264 makes room by
    /// the number of references alone, and stops when pictures that wait to be shown fill it.
    has_slack: bool,
    /// In a scalable stream, the least distance between key pictures, and the last one's instant.
    keys: Option<(usize, usize)>,
}

impl Schedule {
    /// The groups that an encoder with `config` codes.
    pub fn new(config: &Config) -> Result<Self, Error> {
        config.validate()?;
        let key_period = config.scalability.as_ref().map(|scalability| scalability.key_period);
        let outline = match &config.outline {
            Some(outline) => outline.first(config.instants),
            None => Outline::regular(config.instants, config.group_length, config.keyint),
        };
        let is_tuned = config.all_tools && config.content == Content::Colour;
        let mut schedule = Self {
            next: 0,
            outline: Arc::new(outline),
            views: config.views,
            plain_views: config.plain_views(),
            group_length: config.group_length.min(key_period.unwrap_or(usize::MAX)),
            // In colour the farther ancestors save less than they cost to name and to search.
            reach: if is_tuned { 1 } else { 2 },
            has_two_anchors: is_tuned && key_period.is_none(),
            older_anchor: None,
            has_slack: config.all_tools,
            keys: key_period.map(|period| (period, 0)),
        };
        while schedule.buffer_needs().frames > buffer_limit(config) {
            if schedule.has_two_anchors {
                schedule.has_two_anchors = false;
            } else if schedule.has_slack {
                schedule.has_slack = false;
            } else if schedule.reach > 1 {
                schedule.reach = 1;
            } else if schedule.group_length > 1 {
                schedule.group_length /= 2;
            } else {
                break;
            }
        }
        Ok(schedule)
    }

    /// A group's needs depend only on its length and that of the one before, so this plays each
    /// such pair once.
    pub(crate) fn buffer_needs(&self) -> BufferNeeds {
        let (mut pairs, mut before) = (BTreeSet::new(), 0);
        for group in self.outline.groups(self.group_length) {
            let length = if self.outline.is_key(group.start) { 0 } else { group.len() };
            pairs.insert((if length == 0 { 0 } else { before }, length));
            before = length;
        }
        let mut needs = BufferNeeds { references: 1, frames: 1, reorder: 0 };
        for (first, second) in pairs {
            let outline = Outline::regular(1 + first + second, self.group_length, None);
            let outline = Arc::new(outline.with_anchors([first]));
            let keys = self.keys.map(|(period, _)| (period, 0));
            let (views, has_two_anchors, older_anchor) = (self.plain_views, false, None);
            Self { next: 0, outline, views, has_two_anchors, older_anchor, keys, ..*self }
                .play(&mut needs);
        }
        // A key picture's base layer takes a frame of its own, and an older anchor one for each view.
        let more =
            usize::from(self.keys.is_some()) + usize::from(self.has_two_anchors) * self.plain_views;
        needs.references += more + usize::from(self.has_slack) * self.plain_views;
        needs.frames = needs.references.max(needs.frames + more);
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
                let near = side.iter().take(if level == 0 { side.len() } else { self.reach });
                near.map(|&instant| PictureId { instant, view }).collect::<Vec<_>>()
            });
            // Next to its own neighbours in time, a leaf has no use for another view.
            if view > 0 && !is_leaf {
                let at = references[0].len().min(1);
                references[0].insert(at, PictureId { instant, view: 0 });
            }
            let id = PictureId { instant, view };
            group.pictures.push(PictureInfo::new(id, level, !is_leaf, references));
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
        self.next = self.outline.group_at(first, self.group_length)?.end;
        let is_key = self.outline.is_key(first);
        let anchor = self.next - 1;
        let last_key = self.keys.filter(|&(period, last)| is_key || anchor - last >= period);
        self.keys = last_key.map(|(period, _)| (period, anchor)).or(self.keys);
        let mut group = Group::new(first..self.next);
        // The next key picture of a scalable stream will predict from the last.
        group.kept.extend(self.keys.map(|(_, instant)| PictureId { instant, view: 0 }));
        let older = self.older_anchor.take();
        if is_key {
            self.add_instant(&mut group, anchor, 0, [&[], &[]]);
        } else {
            let before: Vec<_> =
                [last_key.map_or(first - 1, |key| key.1)].into_iter().chain(older).collect();
            self.add_instant(&mut group, anchor, 0, [&before, &[]]);
            // The other views start afresh from a key picture, so that no error passes it there either.
            for picture in group.pictures.iter_mut().skip(1).filter(|_| last_key.is_some()) {
                picture.references[0].retain(|reference| reference.instant == anchor);
            }
            self.add_hierarchy(&mut group, 1, &[first - 1], &[anchor]);
            if self.has_two_anchors {
                self.older_anchor = Some(first - 1);
                group
                    .kept
                    .extend((0..self.views).map(|view| PictureId { instant: first - 1, view }));
            }
        }
        Some(group)
    }
}
