//! Sixteen pixels of a row on their way to a viewpoint.

use wide::{CmpEq, i16x16};

use super::Warp;

pub(super) const LANES: usize = 16;

#[inline(always)]
pub(super) fn load(row: &[i16], at: usize) -> i16x16 {
    let mut lanes = i16x16::ZERO;
    lanes.as_array_mut().copy_from_slice(&row[at..at + LANES]);
    lanes
}

#[inline(always)]
pub(super) fn store(row: &mut [i16], at: usize, lanes: i16x16) {
    row[at..at + LANES].copy_from_slice(lanes.as_array_ref());
}

/// The samples of `row` from `at` on, and zeros past its end.
#[inline(always)]
pub(super) fn bytes(row: &[u8], at: usize) -> [u8; LANES] {
    row[at..]
        .first_chunk()
        .copied()
        .unwrap_or_else(|| std::array::from_fn(|i| *row.get(at + i).unwrap_or(&0)))
}

#[inline(always)]
pub(super) fn widen(bytes: [u8; LANES]) -> i16x16 {
    wide::u8x16::from(bytes).into()
}

/// All ones in the lanes whose bits are set.
#[inline(always)]
pub(super) fn select(bits: u32) -> i16x16 {
    let each = i16x16::from(std::array::from_fn::<i16, LANES, _>(|lane| 1 << lane));
    (i16x16::splat(bits as i16) & each).cmp_eq(each)
}

/// A row of luma at -1/4, 0, 1/4 and 1/2 of a pixel from each sample, by cubic interpolation.
pub(super) struct Phases {
    samples: Vec<i16>,
    stride: usize,
}

impl Phases {
    pub(super) fn new(row: &[u8]) -> Self {
        let stride = row.len().next_multiple_of(LANES) + LANES;
        let mut padded = vec![i16::from(row[0]); 2];
        padded.extend(row.iter().map(|&sample| i16::from(sample)));
        padded.resize(stride + 4, row[row.len() - 1].into());
        let mut samples = vec![0; 4 * stride];
        for x in (0..stride).step_by(LANES) {
            let tap = |offset| load(&padded, x + offset);
            let (a, b, c, d, e) = (tap(0), tap(1), tap(2), tap(3), tap(4));
            let mut put = |phase: usize, sum: i16x16| {
                let rounded: i16x16 = (sum + 32) >> 6;
                store(&mut samples, phase * stride + x, rounded.max(i16x16::ZERO).min(255.into()));
            };
            put(0, b * 16 + c * 55 - a * 2 - d * 5);
            put(1, c * 64);
            put(2, d * 16 + c * 55 - e * 2 - b * 5);
            put(3, (c + d) * 37 - (b + e) * 5);
        }
        Self { samples, stride }
    }
}

/// `offset + gain * level`, rounded, for sixteen depth levels at once.
#[derive(Clone, Copy)]
struct Affine {
    whole_gain: i16,
    /// In 2^-15.
    part_gain: i16,
    whole_offset: i16,
    /// In 64ths, with the half that rounds.
    part_offset: i16,
}

impl Affine {
    fn new(offset: f64, gain: f64) -> Self {
        // Far beyond any real rig, these bounds keep every lane from overflowing.
        let (offset, gain) = (offset.clamp(-4000.0, 4000.0), gain.clamp(-100.0, 100.0));
        Self {
            whole_gain: gain.floor() as i16,
            part_gain: ((gain - gain.floor()) * 32768.0) as i16,
            whole_offset: offset.floor() as i16,
            part_offset: ((offset - offset.floor()) * 64.0) as i16 + 32,
        }
    }

    #[inline(always)]
    fn at(self, levels: i16x16) -> i16x16 {
        let parts: i16x16 = levels << 6;
        let parts = parts.mul_scale_round(self.part_gain.into()) + self.part_offset;
        levels * self.whole_gain + self.whole_offset + (parts >> 6)
    }
}

/// How a camera's depth levels move its pixels to one viewpoint.
pub(super) struct Mover {
    /// Whole pixels that all levels share.
    base: isize,
    quarters: Affine,
    /// Depth on the coded camera's scale, where the two differ.
    nearness: Option<Affine>,
    /// 1 if nearer things move farther right, -1 if left.
    direction: i16,
}

/// Up to sixteen pixels, each with where it lands and what it shows there.
pub(super) struct Span {
    pub(super) first: usize,
    pub(super) width: usize,
    base: isize,
    direction: i16,
    shifts: i16x16,
    pub(super) values: i16x16,
    /// From 1; 0 stands for a hole.
    pub(super) nearness: i16x16,
}

impl Mover {
    pub(super) fn new(warp: Warp, from: [f64; 2], onto: [f64; 2]) -> Self {
        let (base, range) = (warp.offset.clamp(-1e6, 1e6).floor(), onto[1] - onto[0]);
        let nearness =
            Affine::new(255.0 * (from[0] - onto[0]) / range, (from[1] - from[0]) / range);
        Self {
            base: base as isize,
            quarters: Affine::new(4.0 * (warp.offset - base), 4.0 * warp.per_level),
            nearness: (from != onto).then_some(nearness),
            direction: if warp.per_level < 0.0 { -1 } else { 1 },
        }
    }

    #[inline(always)]
    pub(super) fn span(
        &self,
        phases: &Phases,
        first: usize,
        width: usize,
        depth: [u8; LANES],
    ) -> Span {
        let levels = widen(depth);
        let quarters = self.quarters.at(levels) + 2;
        // 0 is half a pixel short of a whole shift, so that it shows the texture half a pixel on.
        let short = quarters & i16x16::splat(3);
        let phase = |index: usize| {
            short.cmp_eq((3 - index as i16).into())
                & load(&phases.samples, index * phases.stride + first)
        };
        let nearness = self.nearness.map_or(levels, |scale| scale.at(levels).min(255.into()));
        Span {
            first,
            width,
            base: self.base,
            direction: self.direction,
            shifts: quarters >> 2,
            values: phase(0) | phase(1) | phase(2) | phase(3),
            nearness: nearness.max(1.into()),
        }
    }
}

impl Span {
    /// Calls `land(column, lanes)` for each shift in the span, the nearest first. Lane 0 lands on
    /// `column`, and `lanes` has a bit for each lane that shows: none hidden by a nearer one.
    #[inline(always)]
    pub(super) fn each_shift(&self, mut land: impl FnMut(isize, u32)) {
        let (all, origin) = ((1 << self.width) - 1, self.first as isize + self.base);
        let moved_by = |shift: i16| self.shifts.cmp_eq(shift.into()).move_mask() as u32 & all;
        let leftmost = self.shifts.as_array_ref()[0];
        if moved_by(leftmost) == all {
            return land(origin + isize::from(leftmost), all);
        }
        let ranks = self.shifts * self.direction;
        let (mut waiting, mut covered, mut previous) = (all, 0_u32, leftmost);
        while waiting != 0 {
            let shift = select(waiting).blend(ranks, i16::MIN.into()).reduce_max() * self.direction;
            let step = u32::from(shift.abs_diff(previous));
            covered = if shift > previous {
                covered.unbounded_shr(step)
            } else {
                covered.unbounded_shl(step)
            };
            let own = moved_by(shift);
            // A pixel that moves one farther than its left neighbour stretches over the crack.
            let lanes = own | own >> 1 & moved_by(shift - 1);
            land(origin + isize::from(shift), lanes & !covered);
            (waiting, covered, previous) = (waiting & !own, covered | lanes, shift);
        }
    }
}
