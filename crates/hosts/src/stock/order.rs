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

use avc::PictureId;

/// Instants from one P picture to the next.
pub(super) const RUN_LENGTH: usize = 4;

/// What a picture predicts from, and whether others predict from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// An IDR picture.
    Intra,
    /// A P picture.
    Anchor,
    /// A B picture that others predict from.
    Reference,
    /// A B picture that none does.
    Leaf,
}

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
pub(super) struct Order {
    pub(super) instants: usize,
    pub(super) views: usize,
    /// At most `instants`.
    pub(super) keyint: usize,
}

impl Order {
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
        let since_key = id.instant % self.keyint;
        let period = self.keyint.min(self.instants - (id.instant - since_key));
        let before = since_key.saturating_sub(1) / RUN_LENGTH * RUN_LENGTH;
        let after = (before + RUN_LENGTH).min(period - 1);
        let role = match (since_key, self.views - id.view) {
            (0, _) if id.view == 0 => Role::Intra,
            (0, _) => Role::Anchor,
            (_, 1) if since_key == after => Role::Anchor,
            _ if since_key == after => Role::Reference,
            // The encoders give every run of two or more a reference.
            _ if self.views == 1 && after - before > 2 && since_key == before.midpoint(after) => {
                Role::Reference
            }
            _ => Role::Leaf,
        };
        Slot { id, role, is_key: since_key == 0 }
    }

    /// In display order.
    pub(super) fn slots(self) -> impl Iterator<Item = Slot> {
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

impl Role {
    /// As x264 and x265 write it in a `--qpfile`.
    pub(super) fn letter(self) -> char {
        ['I', 'P', 'B', 'b'][self as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn letters(instants: usize, views: usize, keyint: usize) -> String {
        Order { instants, views, keyint }.slots().map(|slot| slot.role.letter()).collect()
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
        let order = Order { instants: 3, views: 2, keyint: 3 }.coding_order();
        let ids: Vec<_> = order.iter().map(|slot| (slot.id.instant, slot.id.view)).collect();
        assert_eq!(ids, [(0, 0), (0, 1), (2, 1), (2, 0), (1, 0), (1, 1)]);
    }
}
