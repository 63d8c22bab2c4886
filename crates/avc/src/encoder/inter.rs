//! Finds the inter modes that are worth coding on trial, by SATD and estimated bits.

use super::candidate::Proposal;
use super::search::{Found, Search, Seeds};
use super::site::Site;
use super::sweep::Pattern;
use crate::kernels::kernels;
use crate::macroblock::{Kind, Macroblock, Motion, Part, Partition};
use crate::predict::inter::origin;
use crate::predict::interpolated::Interpolated;
use crate::predict::vector::Surroundings;
use crate::{MotionVector, PictureKind, RowGuide};

/// The longest reference list that the schedule and the view weights make.
const MAX_ENTRIES: usize = 8;

/// A block is swept for only if the best match near its seeds costs more bits than this.
const SWEEP_BITS: f32 = 40.0;

#[derive(Clone, Copy)]
struct Choice {
    motion: Motion,
    cost: f32,
}

const NO_CHOICE: Choice = Choice { motion: Motion::NONE, cost: f32::INFINITY };

fn cheaper(a: Choice, b: Choice) -> Choice {
    if b.cost < a.cost { b } else { a }
}

/// Along the axis where they differ more, in quarter samples.
fn distance(a: MotionVector, b: MotionVector) -> u16 {
    a.x.abs_diff(b.x).max(a.y.abs_diff(b.y))
}

struct Analysis<'a> {
    site: &'a Site<'a>,
    lambda: f32,
    /// What the whole macroblock found in each entry of each list.
    whole: [[Option<Found>; MAX_ENTRIES]; 2],
}

/// Adds the promising inter modes to `proposals`, whose first is the skip with its estimate.
pub(super) fn propose(site: &Site, guide: Option<&dyn RowGuide>, proposals: &mut Vec<Proposal>) {
    let mut analysis =
        Analysis { site, lambda: site.satd_lambda(), whole: [[None; MAX_ENTRIES]; 2] };
    let around = Surroundings::new(&site.neighbours, &[Motion::NONE; 4], Part::WHOLE);
    let mut singles = [analysis.search_whole(&around, 0, guide), NO_CHOICE];
    let both = if analysis.has_equal_lists() {
        analysis.pair_within_list(&around, singles[0])
    } else {
        singles[1] = analysis.search_whole(&around, 1, guide);
        analysis.pair(&around, Part::WHOLE, singles)
    };
    let mut best = proposals[0].estimate;
    for (choice, type_bits) in [(singles[0], 2.0), (singles[1], 2.0), (both, 4.0)] {
        if choice.cost < f32::INFINITY {
            let estimate = choice.cost + type_bits * analysis.lambda;
            proposals.push(proposal(site, Partition::Whole, ([choice.motion; 4], 0), estimate));
            best = best.min(estimate);
        }
    }
    if best < site.job.effort.split_bits * analysis.lambda {
        return;
    }
    let quarters = analysis.split(Partition::Quarters, &proposals[0], None);
    // Halves save about the vectors of two quarters, if the quarters agree in pairs.
    if quarters.estimate < best + 14.0 * analysis.lambda {
        for partition in [Partition::Rows, Partition::Columns] {
            proposals.push(analysis.split(partition, &proposals[0], Some(&quarters.mb.motion)));
        }
    }
    proposals.push(quarters);
}

impl<'a> Analysis<'a> {
    /// An entry's luma, with any weight for exposure already in it.
    fn luma(&self, list: usize, index: usize) -> &'a Interpolated {
        let job = self.site.job;
        job.exposed[list][index].unwrap_or(&job.lists[list][index].picture.luma)
    }

    fn search(&self, around: &Surroundings, part: Part, list: usize, index: usize) -> Search<'a> {
        let (site, entry) = (self.site, &self.site.job.lists[list][index]);
        let (source, place) =
            (&site.source.luma[part.offset()..], (origin(site.position, part), part));
        let mut search = Search::new(
            source,
            place,
            self.luma(list, index),
            self.lambda,
            site.job.vertical_range,
        );
        search.predicted = around.predict(list, index as i8);
        search.care = site.job.effort.care;
        search.fence = site.fence(part, list, index);
        let is_applied = site.job.exposed[list][index].is_some();
        search.weight = Some(entry.weights[0]).filter(|weight| !is_applied && !weight.is_neutral());
        search
    }

    fn index_cost(&self, list: usize, index: usize) -> f32 {
        let is_sent = self.site.job.lists[list].len() > 1;
        if is_sent { self.lambda * (0.5 + 2.0 * index.min(2) as f32) } else { 0.0 }
    }

    fn single(&self, list: usize, index: usize, found: Found) -> Choice {
        let motion = Motion::single(list, index, found.vector);
        Choice { motion, cost: found.cost + self.index_cost(list, index) }
    }

    /// The best entry of a list for the whole macroblock.
    fn search_whole(
        &mut self,
        around: &Surroundings,
        list: usize,
        guide: Option<&dyn RowGuide>,
    ) -> Choice {
        let job = self.site.job;
        let (here, ids, steps) = (job.info.id, &job.ids[list], job.effort.fine_steps);
        let distance = |index: usize| ids[index].instant.abs_diff(here.instant) as i32;
        let (mut best, mut best_coarse) = (NO_CHOICE, f32::INFINITY);
        for (index, &id) in ids.iter().enumerate() {
            let is_far = index > 0 && id.view == here.view;
            if is_far && !job.effort.far_references || best.cost < 16.0 * self.lambda {
                continue;
            }
            let search = self.search(around, Part::WHOLE, list, index);
            let found = if index > 0 && id == ids[index - 1] {
                // The same picture under another weight.
                let Some(before) = self.whole[list][index - 1] else { continue };
                search.fine(before.vector, [0, 1])
            } else {
                let hint = guide.and_then(|guide| guide.motion_hint(id));
                let scaled = self.whole[0][0].filter(|_| id.view == here.view).map(|first| {
                    let from = job.ids[0][0].instant.abs_diff(here.instant) as i32;
                    let to = distance(index) * if list == 0 { 1 } else { -1 };
                    let scale =
                        |value: i16| (i32::from(value) * to / from).clamp(-8000, 8000) as i16;
                    MotionVector { x: scale(first.vector.x), y: scale(first.vector.y) }
                });
                let seeds = Seeds::default().and(hint).and(scaled).and([MotionVector::ZERO]);
                let reach = match distance(index) {
                    _ if hint.is_some() || is_far => 0,
                    0 => 128,
                    distance => 4 * distance as i16 - 4,
                };
                let coarse = search.coarse(&seeds.and(around.vectors(list, index as i8)), reach);
                let cost = coarse.cost + self.index_cost(list, index);
                if cost > best_coarse * if is_far { 1.05 } else { 1.3 }
                    && job.plan.view_weights.is_empty()
                {
                    continue;
                }
                best_coarse = best_coarse.min(cost);
                let found = search.fine(coarse.vector, [steps; 2]);
                self.look_elsewhere(&search, (list, index), is_far, [coarse, found])
            };
            self.whole[list][index] = Some(found);
            best = cheaper(best, self.single(list, index, found));
        }
        best
    }

    /// The best of what the whole macroblock has `found` from its `coarse` match, and of the other
    /// valleys that the effort allows: the best of a sweep, and that of the predicted vector.
    fn look_elsewhere(
        &self,
        search: &Search,
        (list, index): (usize, usize),
        is_far: bool,
        [coarse, mut found]: [Found; 2],
    ) -> Found {
        let (site, effort) = (self.site, self.site.job.effort);
        let try_from = |found: Found, start: MotionVector| {
            let other = search.fine(start, [effort.fine_steps; 2]);
            if other.cost < found.cost { other } else { found }
        };
        if effort.sweep_runs > 0 && !is_far && coarse.cost > SWEEP_BITS * self.lambda {
            let entry = &site.job.lists[list][index];
            let mut pattern =
                Pattern::halved(&site.source.luma, origin(site.position, Part::WHOLE));
            if !entry.weights[0].is_neutral() {
                pattern.samples = pattern.samples.map(|sample| entry.weights[0].undo(sample));
            }
            let area = (search.predicted, effort.sweep_runs);
            if let Some(seed) =
                pattern.sweep(entry.picture.half_luma(), area, self.lambda, coarse.cost)
                && distance(seed, coarse.vector) > 8
                && let near = search.near(seed)
                && near.cost < 1.2 * coarse.cost
            {
                found = try_from(found, near.vector);
            }
        }
        // A vector that is cheap to send also keeps those of later macroblocks cheap.
        if effort.searches_twice && distance(found.vector, search.predicted) > 3 {
            found = try_from(found, search.coarse(&Seeds::default(), 0).vector);
        }
        found
    }

    /// Where to refine the vector of `part` from: the `coarse` match, or a better one of a sweep.
    fn start_of_part(
        &self,
        search: &Search,
        part: Part,
        luma: &Interpolated,
        coarse: Found,
    ) -> MotionVector {
        let (site, runs) = (self.site, self.site.job.effort.quarter_runs);
        if runs == 0
            || (part.width, part.height) != (8, 8)
            || coarse.cost <= SWEEP_BITS * self.lambda
        {
            return coarse.vector;
        }
        let pattern =
            Pattern::quarter(&site.source.luma[part.offset()..], origin(site.position, part));
        let swept = pattern.sweep(luma.whole(), (search.predicted, runs), self.lambda, coarse.cost);
        swept.unwrap_or(coarse.vector)
    }

    fn has_equal_lists(&self) -> bool {
        self.site.job.ids[0] == self.site.job.ids[1]
    }

    /// Where both lists are the same, joins the `best` entry with the next best, or with itself at
    /// another vector, which smooths it.
    fn pair_within_list(&mut self, around: &Surroundings, best: Choice) -> Choice {
        self.whole[1] = self.whole[0];
        let second =
            |(index, found): (usize, &Option<Found>)| Some(self.single(1, index, (*found)?));
        let seconds = self.whole[1].iter().enumerate().filter_map(second);
        let is_own = |choice: &Choice| choice.motion.references[1] == best.motion.references[0];
        let other = seconds.clone().filter(|choice| !is_own(choice)).fold(NO_CHOICE, cheaper);
        let pairs = seconds
            .filter(is_own)
            .chain([other])
            .map(|second| self.pair(around, Part::WHOLE, [best, second]));
        pairs.fold(NO_CHOICE, cheaper)
    }

    /// Joins the best of both lists, and adjusts each vector to the other's prediction.
    fn pair(&self, around: &Surroundings, part: Part, singles: [Choice; 2]) -> Choice {
        if singles.iter().any(|single| single.cost == f32::INFINITY) {
            return NO_CHOICE;
        }
        let references = [0, 1].map(|list| singles[list].motion.references[list]);
        let mut vectors = [0, 1].map(|list| singles[list].motion.vectors[list]);
        let search = |list: usize| self.search(around, part, list, references[list] as usize);
        let refines = part == Part::WHOLE && self.site.job.effort.refines;
        let (mut partner, mut cost) = ([0; 256], f32::INFINITY);
        for list in 0..1 + usize::from(refines) {
            let (fixed, mut moving) = (search(1 - list), search(list));
            fixed.predict(vectors[1 - list], &mut partner);
            moving.partner = Some(&partner);
            let found = moving.fine(
                vectors[list],
                [usize::from(refines && self.has_equal_lists()), usize::from(refines)],
            );
            vectors[list] = found.vector;
            cost = found.cost + fixed.rate(vectors[1 - list]);
        }
        let indices =
            self.index_cost(0, references[0] as usize) + self.index_cost(1, references[1] as usize);
        Choice { motion: Motion { vectors, references }, cost: cost + indices }
    }

    /// The best entry of a list for a part, among those that did well for the whole macroblock.
    fn search_part(
        &self,
        around: &Surroundings,
        part: Part,
        list: usize,
        quarters: Option<&[Motion; 4]>,
    ) -> Choice {
        let found = || {
            self.whole[list]
                .iter()
                .enumerate()
                .filter_map(|(index, found)| Some((index, (*found)?)))
        };
        let cost = |(index, found): (usize, Found)| self.single(list, index, found).cost;
        let least = found().map(cost).fold(f32::INFINITY, f32::min);
        let is_between_views =
            |index: usize| self.site.job.ids[list][index].view != self.site.job.info.id.view;
        let mut best = NO_CHOICE;
        for (index, whole) in found() {
            let inside = || {
                let motion = quarters.into_iter().flat_map(|all| part.quarters().map(|at| all[at]));
                motion.filter(move |m| m.references[list] == index as i8).map(|m| m.vectors[list])
            };
            let margin = if index == 0 || is_between_views(index) { 1.15 } else { 1.0 };
            let is_promising = match quarters {
                Some(_) => inside().next().is_some(),
                None => cost((index, whole)) <= margin * least,
            };
            if is_promising {
                let search = self.search(around, part, list, index);
                let seeds = Seeds::default()
                    .and([whole.vector])
                    .and(inside())
                    .and(around.vectors(list, index as i8));
                let steps = self.site.job.effort.fine_steps;
                let coarse = search.coarse(&seeds, 0);
                let start = self.start_of_part(&search, part, self.luma(list, index), coarse);
                let found = search.fine(start, [1, steps]);
                best = cheaper(best, self.single(list, index, found));
            }
        }
        best
    }

    /// The best motion for each part in turn. Halves start from what the `quarters` found.
    fn split(
        &self,
        partition: Partition,
        skip: &Proposal,
        quarters: Option<&[Motion; 4]>,
    ) -> Proposal {
        let (site, is_b) = (self.site, self.site.job.syntax.kind == PictureKind::B);
        let (mut motion, mut direct) = ([Motion::NONE; 4], 0);
        let mut estimate = self.lambda * if is_b { 6.0 } else { 4.0 };
        for &part in partition.parts() {
            let around = Surroundings::new(&site.neighbours, &motion, part);
            let singles = [0, 1].map(|list| self.search_part(&around, part, list, quarters));
            let mut best = cheaper(singles[0], singles[1]);
            if singles[0].cost < f32::INFINITY {
                let both = self.pair(&around, part, singles);
                best = cheaper(best, Choice { cost: both.cost + self.lambda, ..both });
            }
            if is_b && partition == Partition::Quarters {
                best.cost += 2.0 * self.lambda;
                let (source, predicted) =
                    (&site.source.luma[part.offset()..], &skip.prediction(site).luma);
                let cost = kernels().satd[0](source, &predicted[part.offset()..], 16, 8) as f32
                    + self.lambda;
                if cost < best.cost && site.allows_part(part, &skip.mb.motion[part.first]) {
                    best = Choice { motion: skip.mb.motion[part.first], cost };
                    direct |= 1 << part.first;
                }
            }
            part.quarters().for_each(|at| motion[at] = best.motion);
            estimate += best.cost;
        }
        proposal(site, partition, (motion, direct), estimate)
    }
}

fn proposal(
    site: &Site,
    partition: Partition,
    (motion, direct): ([Motion; 4], u8),
    estimate: f32,
) -> Proposal {
    let mut mb = Macroblock { motion, direct, ..Macroblock::new(Kind::Inter(partition)) };
    for &part in partition.parts().iter().filter(|part| direct >> part.first & 1 == 0) {
        let (around, own) =
            (Surroundings::new(&site.neighbours, &motion, part), motion[part.first]);
        for list in (0..2).filter(|&list| own.uses(list)) {
            let difference = own.vectors[list].minus(around.predict(list, own.references[list]));
            part.quarters().for_each(|at| mb.differences[at][list] = difference);
        }
    }
    Proposal::new(mb, estimate)
}

/// `mb` with one vector of `part` changed: to the predicted one, or by a quarter sample. Those that
/// predict much worse are left out.
pub(super) fn variations(site: &Site, mb: &Macroblock, part: Part, list: usize) -> Vec<Proposal> {
    let Kind::Inter(partition) = mb.kind else { return Vec::new() };
    let analysis = Analysis { site, lambda: site.satd_lambda(), whole: Default::default() };
    let (own, around) =
        (mb.motion[part.first], Surroundings::new(&site.neighbours, &mb.motion, part));
    let search = |list: usize| analysis.search(&around, part, list, own.references[list] as usize);
    let (mut moving, mut partner) = (search(list), [0; 256]);
    if own.uses(1 - list) {
        search(1 - list).predict(own.vectors[1 - list], &mut partner);
        moving.partner = Some(&partner);
    }
    let moved = |vector| {
        let mut motion = mb.motion;
        part.quarters().for_each(|at| motion[at].vectors[list] = vector);
        proposal(site, partition, (motion, mb.direct), 0.0)
    };
    let rivals = moving.rivals(own.vectors[list], site.job.effort.rival_margin);
    rivals.map(moved).filter(|it| site.allows(&it.mb)).collect()
}
