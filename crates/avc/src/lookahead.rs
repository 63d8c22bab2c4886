//! A cheap first look at the source: how well each macroblock can be predicted, and from where.
//!
//! It works at half size, where a macroblock is an 8×8 block.

use std::collections::BTreeMap;

use bytemuck::{Pod, Zeroable};

use crate::encoder::search::{Care, Found, Search, Seeds};
use crate::kernels::kernels;
use crate::macroblock::{Around, Part, Partition};
use crate::plane::{Plane, copy_block};
use crate::predict::interpolated::Interpolated;
use crate::{
    Config, Error, FrameRef, Group, MotionVector, PictureId, PictureInfo, Preset, parallel,
};

/// The SATD that a bit of vector is worth. It only keeps vectors from wandering in flat areas.
const LAMBDA: f32 = 2.0;

const BLOCK: Part = Partition::Quarters.parts()[0];

/// What the lookahead found for one macroblock. Errors are SATDs at half size. Arrays go by
/// [`PictureInfo::nearest_references`].
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
#[non_exhaustive]
pub struct Estimate {
    /// The best match in each reference.
    pub vectors: [MotionVector; 3],
    /// The error of intra prediction.
    pub intra: u16,
    /// The error of the best prediction, which may be intra.
    pub best: u16,
    /// Bit `n` is set if the best prediction uses reference `n`.
    pub used: u32,
}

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
        group.validate(frames, &self.config)?;
        let halved = parallel::each(&group.pictures, |info| {
            let frame = frames[group.display_index(info.id, self.config.views)];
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
            estimates.push(choose(&searches, intra_error(plane, origin, &source)));
        }
        estimates
    }
}

/// Picks among intra, each reference alone, and both references in time.
fn choose(searches: &[Option<(Search, Found)>; 3], intra: u32) -> Estimate {
    let mut estimate = Estimate { intra: intra as u16, best: intra as u16, ..Estimate::default() };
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
        for ((sample, a), b) in
            inside.iter_mut().zip(upper.as_chunks::<2>().0).zip(lower.as_chunks::<2>().0)
        {
            // As words, the pairs need no shuffling to vectorize.
            let [a, b] = [*a, *b].map(u16::from_le_bytes);
            let sum = (a & 255) + (a >> 8) + (b & 255) + (b >> 8);
            *sample = ((sum + 2) / 4) as u8;
        }
        beyond.fill(inside[inside.len() - 1]);
    }
    plane
}
