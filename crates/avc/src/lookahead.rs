//! A cheap first look at the source: how well each macroblock can be predicted, and from where.
//!
//! It works at half size, where a macroblock is an 8×8 block.

use std::collections::BTreeMap;

use crate::encoder::search::{Care, Found, Search, Seeds};
use crate::kernels::kernels;
use crate::macroblock::{Around, Part, Partition};
use crate::plane::{Plane, copy_block, halve_rows};
use crate::predict::interpolated::Interpolated;
use crate::{
    Config, Error, Estimate, FrameRef, Group, MotionVector, PictureId, PictureInfo, Preset,
};

/// The SATD that a bit of vector is worth. It only keeps vectors from wandering in flat areas.
const LAMBDA: f32 = 2.0;

const BLOCK: Part = Partition::Quarters.parts()[0];

/// Where a macroblock, by column and row, of a picture probably lies in another view.
pub type ViewHint<'a> = dyn Fn(PictureId, (usize, usize)) -> MotionVector + Sync + 'a;

/// Analyses the groups of a [`Schedule`](crate::Schedule), in order.
pub struct Lookahead {
    config: Config,
    pictures: BTreeMap<PictureId, Interpolated>,
}

impl Lookahead {
    /// For the stream that `config` describes.
    pub fn new(config: &Config) -> Result<Self, Error> {
        config.validate()?;
        Ok(Self { config: config.clone(), pictures: BTreeMap::new() })
    }

    /// Takes `frames` as the encoder does. Returns the macroblocks of each of the group's pictures,
    /// in the group's order and in raster order.
    pub fn analyze(
        &mut self,
        group: &Group,
        frames: &[FrameRef],
        hint: &ViewHint,
    ) -> Result<Vec<Vec<Estimate>>, Error> {
        FrameRef::validate_group(frames, group, &self.config)?;
        let halved = parallel::each(&group.pictures, |info| {
            let frame = frames[group.display_index(info.id)];
            (info.id, Interpolated::new(halve(frame.planes[0], &self.config)))
        });
        self.pictures.extend(halved);
        let estimates = parallel::each(&group.pictures, |info| self.picture(info, hint));
        self.pictures.retain(|&id, _| group.still_needs(id, |_| true));
        Ok(estimates)
    }

    fn picture(&self, info: &PictureInfo, hint: &ViewHint) -> Vec<Estimate> {
        let (columns, rows) = self.config.macroblocks();
        let plane = self.pictures[&info.id].whole();
        let references = info.nearest_references().map(|id| Some((id?, self.pictures.get(&id?)?)));
        let mut estimates: Vec<Estimate> = Vec::with_capacity(columns * rows);
        let (care, steps) = match (self.config.preset, info.is_reference) {
            (Preset::Fast, true) => (Care::Hasty, [1, 0]),
            (Preset::Fast, false) => (Care::Hasty, [0, 0]),
            (Preset::Default, false) => (Care::Usual, [1, 0]),
            _ => (Care::Thorough, [1, 1]),
        };
        let mut source = [0; 128];
        for position in (0..rows).flat_map(|row| (0..columns).map(move |column| (column, row))) {
            let origin = (8 * position.0 as isize, 8 * position.1 as isize);
            copy_block::<8>((plane.at(origin.0, origin.1), plane.stride), (&mut source, 16), 8);
            let around = Around::gather(position, columns, |x, y| &estimates[y * columns + x]);
            let mut searches = [None, None, None];
            for (slot, reference) in references.iter().enumerate() {
                let Some((id, reference)) = *reference else { continue };
                let halved = |it: MotionVector| MotionVector { x: it.x / 2, y: it.y / 2 };
                let seed = |side: Option<&Estimate>| side.map(|side| halved(side.vectors[slot]));
                let (guess, reach) = match id.instant.abs_diff(info.id.instant) {
                    0 => (halved(hint(info.id, position)), 1),
                    distance => (MotionVector::ZERO, 2 * distance as i16 - 2),
                };
                let seeds =
                    Seeds::default().and([guess]).and(seed(around.top)).and(seed(around.top_right));
                let search = Search::new(&source, (origin, BLOCK), reference, LAMBDA, 256);
                let (search, found) = searches[slot].insert((search, Found::default()));
                search.predicted = seed(around.left.or(around.top)).unwrap_or_default();
                search.care = care;
                *found = search.fine(search.coarse(&seeds, reach).vector, steps);
            }
            let intra = intra_error(plane, origin, &source);
            let mut estimate =
                choose(&searches, if self.config.all_tools { u16::MAX.into() } else { intra });
            if self.config.all_tools {
                forgive_exposure(&mut estimate, &searches, &source, intra as u16);
            }
            estimates.push(estimate);
        }
        estimates
    }
}

/// Picks among intra, each reference alone, and both references in time.
fn choose(searches: &[Option<(Search, Found)>; 3], intra: u32) -> Estimate {
    let mut estimate = Estimate::intra(intra as u16);
    let mut consider = |error: f32, used: u32| {
        if error < f32::from(estimate.best) {
            (estimate.best, estimate.used) = (error as u16, used);
        }
    };
    if let [Some((past, before)), Some((future, after)), _] = searches {
        consider(past.paired_error(before.vector, future, after.vector), 0b011);
    }
    for (slot, searched) in searches.iter().enumerate() {
        if let Some((search, found)) = searched {
            // A tie goes to the pair, which is also what a skip predicts from.
            consider(1.05 * (found.cost - search.rate(found.vector)) + 1.0, 1 << slot);
            estimate.vectors[slot] = found.vector.plus(found.vector);
        }
    }
    estimate
}

/// Judges the best inter prediction as if its mean were right, and only then sets it against `intra`.
/// A change of exposure costs next to nothing to code, and what is copied stays a copy.
fn forgive_exposure(
    estimate: &mut Estimate,
    searches: &[Option<(Search, Found)>; 3],
    source: &[u8; 128],
    intra: u16,
) {
    let sum = |block: &[u8]| -> i32 {
        block.chunks(16).take(8).flat_map(|row| &row[..8]).map(|&it| i32::from(it)).sum()
    };
    let (mut predicted, mut block, count) = (0, [0; 256], estimate.used.count_ones() as i32);
    for (_, searched) in
        searches.iter().enumerate().filter(|(slot, _)| estimate.used >> slot & 1 != 0)
    {
        if let Some((search, found)) = searched {
            search.predict(found.vector, &mut block);
            predicted += sum(&block);
        }
    }
    // The SATD is half the sum of the transform, whose first terms add up to the difference in sums.
    let of_mean = (sum(source) - predicted / count.max(1)).unsigned_abs() as f32 / 2.0;
    let best = (f32::from(estimate.best) - 0.9 * of_mean) as u16;
    (estimate.intra, estimate.best) = (intra, best.min(intra));
    if best >= intra || count == 0 {
        (estimate.best, estimate.used) = (intra, 0);
    }
}

/// The least error of the flat, vertical and horizontal intra modes, predicted from the source.
fn intra_error(plane: &Plane, (x, y): (isize, isize), source: &[u8; 128]) -> u32 {
    let (top, left) = (&plane.at(x, y - 1)[..8], plane.at(x - 1, y));
    let (mut rows, mut sum) =
        ([[0; 8]; 8], top.iter().map(|&sample| u32::from(sample)).sum::<u32>());
    for (y, row) in rows.iter_mut().enumerate() {
        *row = [left[y * plane.stride]; 8];
        sum += u32::from(row[0]);
    }
    let error = |prediction, stride| kernels().satd[0](source, prediction, stride, 8);
    let flat = [((sum + 8) / 16) as u8; 8];
    error(&flat, 0).min(error(top, 0)).min(error(rows.as_flattened(), 8)) + 4 * LAMBDA as u32
}

fn halve(luma: &[u8], config: &Config) -> Plane {
    let (columns, rows) = config.macroblocks();
    let mut plane = Plane::new(columns * 8, rows * 8);
    for y in 0..plane.height {
        let start = plane.index(0, y as isize);
        let (inside, beyond) = plane.data[start..][..plane.width].split_at_mut(config.width / 2);
        let (upper, lower) =
            luma[(2 * y).min(config.height - 2) * config.width..].split_at(config.width);
        halve_rows([upper, lower], inside);
        beyond.fill(inside[inside.len() - 1]);
    }
    plane
}
