//! Moves one row of a view to another viewpoint.
//!
//! Each run of equal depth is one vector copy out of the interpolated texture.

use std::array;

use mvd::Disparity;

use crate::interpolate::{Missing, Phases};
use crate::runs::{Run, Runs};
use crate::simd::Simd;

/// The samples that one copy moves. A run, with the crack that it may close, is no longer.
pub(crate) const LANES: usize = 32;
/// Samples on each side of a warped row, which take what runs spill over its ends.
pub(crate) const MARGIN: usize = 2 * LANES;
/// The nearness of a pixel on which nothing has landed.
pub(crate) const HOLE: u8 = 0;

/// The vector that starts `n` before the middle selects the first `n` lanes.
static PREFIX_MASKS: [u8; 2 * LANES] = {
    let mut masks = [0; 2 * LANES];
    *masks.first_chunk_mut().unwrap() = [0xff; LANES];
    masks
};

/// A row of `N` texture planes and their depth, ready to be warped to any viewpoint.
pub(crate) struct SourceRow<const N: usize> {
    planes: [Phases; N],
    runs: Runs,
}

impl<const N: usize> SourceRow<N> {
    pub(crate) fn new(width: usize) -> Self {
        Self { planes: array::from_fn(|_| Phases::new(width)), runs: Runs::new(width) }
    }

    /// Takes a row. `depth` has the width of the texture, or for chroma twice that.
    pub(crate) fn load(
        &mut self,
        texture: [&[u8]; N],
        depth: &[u8],
        missing: Option<Missing<'_>>,
        simd: Simd,
    ) {
        for (phases, row) in self.planes.iter_mut().zip(texture) {
            phases.load(row, missing, simd);
        }
        self.runs.load(depth, missing, simd);
    }
}

#[derive(Clone, Copy)]
struct Shift {
    /// From a source column to the nearest index of a [`WarpedRow`].
    to_target: i32,
    /// From an index of a [`WarpedRow`] to the index in [`Phases`] of what it shows.
    to_texture: i32,
    nearness: u8,
}

/// How each depth level of one view moves to one viewpoint.
pub(crate) struct Shifts {
    levels: [Shift; 256],
    /// Whether near things move left, so that of two pixels that collide the later is in front.
    later_in_front: bool,
}

impl Shifts {
    /// `nearness` puts depth on a scale that both views share, on which no level is [`HOLE`].
    pub(crate) fn new(disparity: Disparity, width: usize, nearness: impl Fn(u8) -> u8) -> Self {
        let level = |depth| {
            let quarters = quarters(disparity, depth as u8);
            Shift {
                to_target: ((quarters + 2) >> 2) + MARGIN as i32,
                to_texture: Phases::index(width, -quarters) - MARGIN as i32,
                nearness: nearness(depth as u8),
            }
        };
        Self { levels: array::from_fn(level), later_in_front: disparity.per_level < 0.0 }
    }
}

/// The shift in quarter pixels, held to where it is out of any picture but cannot overflow.
fn quarters(disparity: Disparity, depth: u8) -> i32 {
    const FAR_OUTSIDE: i32 = 8 * mvd::MAX_DIMENSION as i32;
    ((4.0 * disparity.at(depth)).round() as i32).clamp(-FAR_OUTSIDE, FAR_OUTSIDE)
}

/// One view's row as seen from the viewpoint. Column 0 is at index [`MARGIN`].
pub(crate) struct WarpedRow<const N: usize> {
    pub(crate) planes: [Vec<u8>; N],
    /// Higher is nearer. Where it is [`HOLE`], `planes` holds nothing of use.
    pub(crate) nearness: Vec<u8>,
}

impl<const N: usize> WarpedRow<N> {
    pub(crate) fn new(width: usize) -> Self {
        Self {
            planes: array::from_fn(|_| vec![0; width + 2 * MARGIN]),
            nearness: vec![HOLE; width + 2 * MARGIN],
        }
    }

    pub(crate) fn warp(&mut self, source: &SourceRow<N>, shifts: &Shifts, simd: Simd) {
        let runs = source.runs.as_slice();
        let texture = source.planes.each_ref().map(Phases::samples);
        let planes = self.planes.each_mut().map(Vec::as_mut_slice);
        let nearness = &mut self.nearness[..];
        nearness.fill(HOLE);
        simd.run(
            #[inline(always)]
            || match shifts.later_in_front {
                true => paint_runs::<N, true>(runs, &shifts.levels, texture, planes, nearness),
                false => paint_runs::<N, false>(runs, &shifts.levels, texture, planes, nearness),
            },
        );
    }
}

#[inline(always)]
fn paint_runs<const N: usize, const LATER_IN_FRONT: bool>(
    runs: &[Run],
    shifts: &[Shift; 256],
    texture: [&[u8]; N],
    planes: [&mut [u8]; N],
    nearness: &mut [u8],
) {
    // With the lengths known to be equal, one bounds check serves all planes.
    let mut planes = planes.map(|plane| &mut plane[..nearness.len()]);
    let texture = texture.map(|plane| &plane[..texture[0].len()]);
    let visible_end = (nearness.len() - MARGIN) as i32;
    let place = |run: &Run| {
        let shift = shifts[usize::from(run.depth)];
        let start = i32::from(run.start) + shift.to_target;
        (shift, start, start + i32::from(run.length))
    };
    // No run has reached past `frontier`, though a whole-vector copy may have spilled there.
    let (mut frontier, mut previous_end) = (0, i32::MIN / 2);
    let mut runs = runs.iter().map(place).peekable();
    while let Some((shift, start, end)) = runs.next() {
        // A gap of one pixel is a crack in a slanted surface, which the run stretches to close.
        let start = start - i32::from(start - 1 == previous_end);
        previous_end = end;
        if end <= MARGIN as i32 || start > visible_end {
            continue;
        }
        *lanes_mut(nearness, frontier as usize) = [HOLE; LANES];
        let (to, from) = (start as usize, (start + shift.to_texture) as usize);
        let mut shown = *lanes(&PREFIX_MASKS, LANES - (end - start) as usize);
        if !LATER_IN_FRONT {
            for (shown, &behind) in shown.iter_mut().zip(lanes::<LANES>(nearness, to)) {
                *shown = if behind == HOLE { *shown } else { 0 };
            }
        }
        for (plane, texture) in planes.iter_mut().zip(texture) {
            overlay(lanes_mut(plane, to), *lanes(texture, from), shown);
        }
        overlay(lanes_mut(nearness, to), [shift.nearness; LANES], shown);
        if end < frontier {
            continue;
        }
        // Most runs continue a surface at the frontier, where there is nothing to preserve.
        frontier = end;
        while frontier < visible_end
            && let Some((shift, start, end)) =
                runs.next_if(|(_, start, _)| (-1..=1).contains(&(start - frontier)))
        {
            let start = if LATER_IN_FRONT { start.min(frontier) } else { frontier };
            let (to, from) = (start as u32 as usize, (start + shift.to_texture) as u32 as usize);
            for (plane, texture) in planes.iter_mut().zip(texture) {
                *lanes_mut(plane, to) = *lanes::<LANES>(texture, from);
            }
            *lanes_mut(nearness, to) = [shift.nearness; LANES];
            frontier = end;
        }
        previous_end = frontier;
    }
    *lanes_mut(nearness, frontier as usize) = [HOLE; LANES];
}

#[inline(always)]
fn overlay(under: &mut [u8; LANES], over: [u8; LANES], mask: [u8; LANES]) {
    for lane in 0..LANES {
        under[lane] = over[lane] & mask[lane] | under[lane] & !mask[lane];
    }
}

#[inline(always)]
fn lanes<const COUNT: usize>(row: &[u8], at: usize) -> &[u8; COUNT] {
    row[at..at + COUNT].first_chunk().expect("rows are padded")
}

#[inline(always)]
fn lanes_mut(row: &mut [u8], at: usize) -> &mut [u8; LANES] {
    row[at..at + LANES].first_chunk_mut().expect("rows are padded")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::interpolate::sample_at;
    use crate::simd::every_path;

    fn nearness(depth: u8) -> u8 {
        depth.max(1)
    }

    /// The scalar twin: the nearness and value that land on each pixel, one source pixel at a time.
    fn warp_pixels(
        texture: &[u8],
        depth: &[u8],
        missing: &[u8],
        disparity: Disparity,
    ) -> Vec<Option<(u8, u8)>> {
        let mut row = vec![None; texture.len()];
        let mut previous = i32::MIN;
        for x in (0..texture.len()).filter(|x| missing[x / 16] == 0) {
            let shift = quarters(disparity, depth[x]);
            let target = x as i32 + ((shift + 2) >> 2);
            for column in target - i32::from(target - 2 == previous)..=target {
                let pixel = usize::try_from(column).ok().and_then(|c| row.get_mut(c));
                if let Some(pixel) = pixel.filter(|p| disparity.per_level < 0.0 || p.is_none()) {
                    *pixel = Some((nearness(depth[x]), sample_at(texture, 4 * column - shift)));
                }
            }
            previous = target;
        }
        row
    }

    proptest! {
        #![proptest_config(crate::seeded())]
        #[test]
        fn runs_match_the_scalar_twin(
            surfaces in prop::collection::vec((1..70usize, any::<u8>(), -3..=3i32), 1..12),
            noise in prop::collection::vec(any::<u8>(), 840),
            per_level in -0.6..0.6f64,
            offset in -40.0..40.0f64,
            masked in any::<bool>(),
        ) {
            let ramp = |&(length, from, slope): &(usize, u8, i32)| {
                (0..length as i32).map(move |x| (i32::from(from) + x * slope / 2) as u8)
            };
            let depth: Vec<u8> = surfaces.iter().flat_map(ramp).collect();
            let (width, disparity) = (depth.len(), Disparity { per_level, offset });
            let flags: Vec<u8> = noise.iter().map(|&n| u8::from(masked && n < 80)).collect();
            let missing = masked.then_some(Missing { flags: &flags, block: 16 });
            let mut texture = noise[..width].to_vec();
            Missing { flags: &flags, block: 16 }.cover(&mut texture);
            let expected = warp_pixels(&texture, &depth, &flags, disparity);
            for simd in every_path() {
                let (mut source, mut row) = (SourceRow::new(width), WarpedRow::new(width));
                source.load([&noise[..width]], &depth, missing, simd);
                row.warp(&source, &Shifts::new(disparity, width, nearness), simd);
                let found: Vec<_> = (MARGIN..MARGIN + width)
                    .map(|x| (row.nearness[x] != HOLE).then(|| (row.nearness[x], row.planes[0][x])))
                    .collect();
                prop_assert_eq!(&found, &expected);
            }
        }
    }
}
