//! The type of each picture.
//!
//! x264 and x265 code runs of B pictures, each closed by one P picture, and may keep one B picture
//! of a run as a reference. With one view that is the middle one. With two, the P picture is the
//! second view's and the reference is the first view's of the same instant, so that every other
//! picture has its own view on both sides:
//!
//! ```text
//! instant   0     1     2     3     4
//! one view  I     b     B     b     P
//! two       I P   b b   b b   b b   B P
//! ```

use std::ops::Range;

use steer::{Group, PictureId, PictureInfo, Role, Schedule};

/// Instants from one P picture to the next.
pub(crate) const RUN_LENGTH: usize = 4;

/// A picture's place in its stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Slot {
    /// Which picture it is.
    pub id: PictureId,
    /// Its type.
    pub role: Role,
    /// Whether decoding can start at its instant.
    pub is_key: bool,
}

/// The pictures of one stream.
#[derive(Clone, Copy, Debug)]
pub(super) struct Order<'a> {
    pub(super) instants: usize,
    pub(super) views: usize,
    /// At most `instants`.
    pub(super) keyint: usize,
    /// Without one, runs have their full length and keys come every `keyint`.
    pub(super) schedule: Option<&'a Schedule>,
}

impl<'a> Order<'a> {
    pub(super) fn len(self) -> usize {
        self.instants * self.views
    }

    /// The most B pictures in a row.
    pub(super) fn longest_run(self) -> usize {
        RUN_LENGTH * self.views - 1
    }

    /// The picture that is `index` in display order.
    pub(super) fn slot(self, index: usize) -> Slot {
        let id = PictureId { instant: index / self.views, view: index % self.views };
        let (run, is_key) = match self.schedule {
            Some(Schedule { groups, outline, .. }) => {
                let group = groups.partition_point(|group| group.instants.end <= id.instant);
                let run = groups.get(group).map(|group| group.instants.clone());
                (run.unwrap_or(id.instant..id.instant + 1), outline.is_key(id.instant))
            }
            None => {
                let key = id.instant - id.instant % self.keyint;
                let first =
                    key + (id.instant - key).saturating_sub(1) / RUN_LENGTH * RUN_LENGTH + 1;
                (
                    first..(first + RUN_LENGTH).min(key + self.keyint).min(self.instants),
                    id.instant == key,
                )
            }
        };
        Slot { id, role: role(id, (&run, is_key), self.views), is_key }
    }

    /// In display order.
    pub(super) fn slots(self) -> impl Iterator<Item = Slot> + 'a {
        (0..self.len()).map(move |index| self.slot(index))
    }

    pub(super) fn coding_order(self) -> Vec<Slot> {
        let mut slots: Vec<Slot> = self.slots().collect();
        let closes_run = |slot: &Slot| matches!(slot.role, Role::Intra | Role::Anchor);
        for run in slots.split_inclusive_mut(closes_run) {
            run.sort_by_key(|slot| slot.role as u8);
        }
        slots
    }
}

/// Here only an IDR picture is [`Role::Intra`], and every P picture is an anchor.
fn role(id: PictureId, (run, is_key): (&Range<usize>, bool), views: usize) -> Role {
    let is_last = id.instant + 1 == run.end;
    match views - id.view {
        _ if is_key && id.view == 0 => Role::Intra,
        _ if is_key => Role::Anchor,
        1 if is_last => Role::Anchor,
        _ if is_last => Role::Reference,
        // The encoders give every run of two or more a reference.
        _ if views == 1 && run.len() > 2 && id.instant == middle(run) => Role::Reference,
        _ => Role::Leaf,
    }
}

fn middle(run: &Range<usize>) -> usize {
    (run.start + run.end - 2) / 2
}

/// The pictures of one run, each with the references that it draws on most.
pub(crate) fn group(run: Range<usize>, is_key: bool, views: usize) -> Group {
    let (mut group, last) = (Group::new(run.clone()), run.end - 1);
    let has_middle = views == 1 && run.len() > 2;
    let instants = std::iter::once(last).chain(has_middle.then(|| middle(&run)));
    let leaves = (run.start..last).filter(|&instant| !has_middle || instant != middle(&run));
    for (instant, view) in
        instants.chain(leaves).flat_map(|at| (0..views).map(move |view| (at, view)))
    {
        let (id, own) = (PictureId { instant, view }, |instant| PictureId { instant, view });
        let (mut past, mut future) = (run.start.saturating_sub(1), last);
        if has_middle && instant != last && instant != middle(&run) {
            *if instant < middle(&run) { &mut future } else { &mut past } = middle(&run);
        }
        let mut references = [
            vec![own(past); usize::from(!is_key)],
            vec![own(future); usize::from(instant != last)],
        ];
        references[0]
            .extend((view > 0 && instant == last).then_some(PictureId { instant, view: 0 }));
        let is_leaf = role(id, (&run, is_key), views) == Role::Leaf;
        let level = if is_leaf { 2 } else { u8::from(instant != last) };
        group.pictures.push(PictureInfo::new(id, level, !is_leaf, references));
    }
    group
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::maps::letter;

    fn letters(instants: usize, views: usize, keyint: usize) -> String {
        let regular = Order { instants, views, keyint, schedule: None };
        let outline = steer::Outline::regular(instants, RUN_LENGTH, Some(keyint));
        let groups = outline
            .groups(RUN_LENGTH)
            .map(|run| group(run.clone(), outline.is_key(run.start), views));
        let schedule = Schedule::new(outline.clone(), views, groups.collect());
        assert!(Order { schedule: Some(&schedule), ..regular }.slots().eq(regular.slots()));
        assert_eq!(schedule.pictures().count(), regular.len());
        regular.slots().map(|slot| letter(slot.role)).collect()
    }

    #[test]
    fn every_period_ends_on_an_anchor() {
        assert_eq!(letters(1, 1, 1), "I");
        assert_eq!(letters(8, 1, 8), "IbBbPBbP");
        assert_eq!(letters(9, 1, 7), "IbBbPbPIP");
        assert_eq!(letters(7, 2, 7), "IPbbbbbbBPbbBP");
        assert_eq!(letters(3, 2, 2), "IPBPIP");
    }

    #[test]
    fn references_are_coded_before_the_leaves_of_their_run() {
        let order = Order { instants: 3, views: 2, keyint: 3, schedule: None }.coding_order();
        let ids: Vec<_> = order.iter().map(|slot| (slot.id.instant, slot.id.view)).collect();
        assert_eq!(ids, [(0, 0), (0, 1), (2, 1), (2, 0), (1, 0), (1, 1)]);
    }
}
