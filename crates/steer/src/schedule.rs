//! The order of pictures. A method draws its outline, and the encoder fills that in.

use std::ops::Range;

use crate::{PictureId, PictureInfo};

/// Where a clip's groups end, and where decoding can start. It serves all streams of the clip.
///
/// A key instant is a group of its own. Every other group is an anchor and the instants before it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outline {
    instants: usize,
    group_length: usize,
    keyint: Option<usize>,
    /// Both in rising order.
    keys: Vec<usize>,
    anchors: Vec<usize>,
}

impl Outline {
    /// Groups of `group_length`, and a key every `keyint` instants or else at the start only.
    pub fn regular(instants: usize, group_length: usize, keyint: Option<usize>) -> Self {
        let keys = (0..instants).step_by(keyint.unwrap_or(instants).max(1)).collect();
        Self { instants, group_length: group_length.max(1), keyint, keys, anchors: Vec::new() }
    }

    /// Keys at the start and at `cuts`, which are in order. Shots longer than `keyint` are divided evenly.
    pub fn of_shots(instants: usize, group_length: usize, cuts: &[usize], keyint: usize) -> Self {
        let starts = || std::iter::once(0).chain(cuts.iter().copied());
        let ends = cuts.iter().copied().chain([instants]);
        let keys = starts().zip(ends).flat_map(|(start, end)| {
            let length = end.saturating_sub(start);
            let parts = length.div_ceil(keyint.max(1));
            (0..parts).map(move |part| start + part * length / parts)
        });
        Self { keyint: Some(keyint), ..Self::regular(instants, group_length, None) }.with_keys(keys)
    }

    /// The same with more keys.
    pub fn with_keys(mut self, keys: impl IntoIterator<Item = usize>) -> Self {
        merge(&mut self.keys, keys, self.instants);
        self
    }

    /// The same with groups that also end on these instants.
    pub fn with_anchors(mut self, anchors: impl IntoIterator<Item = usize>) -> Self {
        merge(&mut self.anchors, anchors, self.instants);
        self
    }

    /// The same for the first `instants` alone.
    pub fn first(&self, instants: usize) -> Self {
        let instants = instants.min(self.instants);
        Self { instants, ..self.clone() }.with_keys([]).with_anchors([])
    }

    /// How many instants the clip has.
    pub fn instants(&self) -> usize {
        self.instants
    }

    /// The most instants in a group.
    pub fn group_length(&self) -> usize {
        self.group_length
    }

    /// The most instants from one key to the next, if there is a limit. It is all that an encoder
    /// which places its own keys is told.
    pub fn keyint(&self) -> Option<usize> {
        self.keyint
    }

    /// The instants where decoding can start, in order. The first is 0.
    pub fn keys(&self) -> &[usize] {
        &self.keys
    }

    /// Whether decoding can start at `instant`.
    pub fn is_key(&self, instant: usize) -> bool {
        self.keys.binary_search(&instant).is_ok()
    }

    /// The group that starts at `first`, for an encoder whose groups hold at most `longest`.
    pub fn group_at(&self, first: usize, longest: usize) -> Option<Range<usize>> {
        let from = |list: &[usize]| list.get(list.partition_point(|&it| it < first)).copied();
        let next_key = from(&self.keys).unwrap_or(self.instants);
        let after_anchor = from(&self.anchors).map_or(self.instants, |anchor| anchor + 1);
        let end = first.saturating_add(longest.min(self.group_length));
        let end = end.min(next_key).min(after_anchor).max(first.saturating_add(1));
        (first < self.instants).then_some(first..end)
    }

    /// All groups, for an encoder whose groups hold at most `longest`.
    pub fn groups(&self, longest: usize) -> impl Iterator<Item = Range<usize>> + '_ {
        let next = move |group: &Range<usize>| self.group_at(group.end, longest);
        std::iter::successors(self.group_at(0, longest), next)
    }
}

fn merge(list: &mut Vec<usize>, more: impl IntoIterator<Item = usize>, end: usize) {
    list.extend(more);
    list.retain(|&instant| instant < end);
    list.sort_unstable();
    list.dedup();
}

/// The pictures that one call to an encoder codes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Group {
    /// Its instants. Each group starts where the one before it ended.
    pub instants: Range<usize>,
    /// Its pictures in coding order.
    pub pictures: Vec<PictureInfo>,
    /// The pictures that later groups predict from, besides those of the last instant.
    pub kept: Vec<PictureId>,
}

impl Group {
    /// A group whose pictures are still to be added.
    pub fn new(instants: Range<usize>) -> Self {
        Self { instants, pictures: Vec::new(), kept: Vec::new() }
    }

    /// Where one of its pictures comes in display order: instant by instant, and view by view.
    pub fn display_index(&self, id: PictureId) -> usize {
        (id.instant - self.instants.start) * (self.pictures.len() / self.instants.len()) + id.view
    }

    /// Whether a picture is needed once the pictures whose indices `done` holds for are coded.
    pub fn still_needs(&self, id: PictureId, done: impl Fn(usize) -> bool) -> bool {
        let mut waiting = self.pictures.iter().enumerate().filter(|&(index, _)| !done(index));
        id.instant + 1 == self.instants.end
            || self.kept.contains(&id)
            || waiting.any(|(_, picture)| picture.all_references().any(|other| other == id))
    }
}

/// All pictures of one stream, as its encoder will code them. It is made once, and serves the
/// analysis and every pass.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Schedule {
    /// What it was made from.
    pub outline: Outline,
    /// How many views take turns.
    pub views: usize,
    /// In order.
    pub groups: Vec<Group>,
}

impl Schedule {
    /// `groups` cover the outline's instants.
    pub fn new(outline: Outline, views: usize, groups: Vec<Group>) -> Self {
        Self { outline, views, groups }
    }

    /// In coding order.
    pub fn pictures(&self) -> impl DoubleEndedIterator<Item = &PictureInfo> {
        self.groups.iter().flat_map(|group| &group.pictures)
    }

    /// Where a picture comes in display order.
    pub fn display_index(&self, id: PictureId) -> usize {
        id.instant * self.views + id.view
    }

    /// The picture `id`, if the stream has it.
    pub fn picture(&self, id: PictureId) -> Option<&PictureInfo> {
        let group = self.groups.partition_point(|group| group.instants.end <= id.instant);
        self.groups.get(group)?.pictures.iter().find(|picture| picture.id == id)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn groups_end_on_anchors_and_before_keys_and_fit_the_encoder() {
        let outline = Outline::regular(24, 8, Some(20)).with_anchors([3, 99]).with_keys([14]);
        let groups = |longest| outline.groups(longest).map(|it| it.end - 1).collect::<Vec<_>>();
        assert_eq!(groups(16), [0, 3, 11, 13, 14, 19, 20, 23]);
        assert_eq!(groups(4), [0, 3, 7, 11, 13, 14, 18, 19, 20, 23]);
        assert_eq!(outline.first(15).keys(), [0, 14]);
    }

    #[test]
    fn each_shot_starts_with_a_key_and_a_long_one_is_divided_evenly() {
        assert_eq!(Outline::of_shots(100, 8, &[10, 80], 30).keys(), [0, 10, 33, 56, 80]);
    }

    #[test]
    fn no_number_makes_a_group_empty() {
        let groups: Vec<_> = Outline::regular(2, 0, Some(0)).groups(0).collect();
        assert_eq!(groups, [0..1, 1..2]);
        assert_eq!(Outline::regular(0, 8, None).groups(8).count(), 0);
    }
}
