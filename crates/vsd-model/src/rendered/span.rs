//! Sixteen pixels of a row on their way to a viewpoint.

use super::Warp;
use super::lanes::{LANES, Lanes};

/// A row of luma at -1/4, 0, 1/4 and 1/2 of a pixel from each sample, by cubic interpolation.
pub(super) struct Phases {
    samples: Vec<i16>,
    stride: usize,
}

impl Phases {
    #[inline(always)]
    pub(super) fn new<L: Lanes>(row: &[u8]) -> Self {
        let stride = row.len().next_multiple_of(LANES) + LANES;
        let mut padded = Vec::with_capacity(stride + 4);
        padded.extend([row[0]; 2]);
        padded.extend_from_slice(row);
        padded.resize(stride + 4, row[row.len() - 1]);
        let mut samples = vec![0; 4 * stride];
        for x in (0..stride).step_by(LANES) {
            let (a, b, c) =
                (L::samples(&padded, x), L::samples(&padded, x + 1), L::samples(&padded, x + 2));
            let (d, e) = (L::samples(&padded, x + 3), L::samples(&padded, x + 4));
            let (near, far) = (c * L::splat(55), L::splat(5));
            let sums = [
                b.left(4) + near - a.left(1) - d * far,
                c.left(6),
                d.left(4) + near - e.left(1) - b * far,
                (c + d) * L::splat(37) - (b + e) * far,
            ];
            for (phase, sum) in sums.into_iter().enumerate() {
                let rounded = (sum + L::splat(32)).right(6);
                rounded.max(L::splat(0)).min(L::splat(255)).store(&mut samples, phase * stride + x);
            }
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
    fn at<L: Lanes>(self, levels: L) -> L {
        let parts = levels.left(6).scaled(L::splat(self.part_gain)) + L::splat(self.part_offset);
        levels * L::splat(self.whole_gain) + L::splat(self.whole_offset) + parts.right(6)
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
pub(super) struct Span<L> {
    first: usize,
    pub(super) width: usize,
    base: isize,
    direction: i16,
    shifts: L,
    pub(super) values: L,
    /// From 1; 0 stands for a hole.
    pub(super) nearness: L,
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
    pub(super) fn span<L: Lanes>(
        &self,
        phases: &Phases,
        first: usize,
        width: usize,
        levels: L,
    ) -> Span<L> {
        let quarters = self.quarters.at(levels) + L::splat(2);
        // 0 is half a pixel short of a whole shift, so that it shows the texture half a pixel on.
        let (is_odd, is_high) = (quarters.left(15).right(15), quarters.left(14).right(15));
        let (samples, stride) = (&phases.samples[first..], phases.stride);
        let low = is_odd.pick(L::load(samples, 2 * stride), L::load(samples, 3 * stride));
        let high = is_odd.pick(L::load(samples, 0), L::load(samples, stride));
        let nearness = match self.nearness {
            Some(scale) => scale.at(levels).min(L::splat(255)),
            None => levels,
        };
        Span {
            first,
            width,
            base: self.base,
            direction: self.direction,
            shifts: quarters.right(2),
            values: is_high.pick(high, low),
            nearness: nearness.max(L::splat(1)),
        }
    }
}

impl<L: Lanes> Span<L> {
    #[inline(always)]
    pub(super) fn first_modulo_256(&self) -> L {
        L::splat((self.first % 256) as i16)
    }

    #[inline(always)]
    fn moved_by(&self, shift: i16) -> u32 {
        self.shifts.equals(L::splat(shift)).bits() & ((1 << self.width) - 1)
    }

    /// Calls `land(column, lanes)` for each shift in the span, the nearest first. Lane 0 lands on
    /// `column`, and `lanes` has a bit for each lane that shows: none hidden by a nearer one.
    #[inline(always)]
    pub(super) fn each_shift(&self, mut land: impl FnMut(isize, u32)) {
        let (all, origin) = ((1 << self.width) - 1, self.first as isize + self.base);
        let leftmost = self.shifts.words()[0];
        if self.moved_by(leftmost) == all {
            return land(origin + isize::from(leftmost), all);
        }
        let ranks = self.shifts * L::splat(self.direction);
        let (mut waiting, mut covered, mut previous) = (all, 0_u32, leftmost);
        while waiting != 0 {
            let shift =
                L::select(waiting).pick(ranks, L::splat(i16::MIN)).largest() * self.direction;
            let step = u32::from(shift.abs_diff(previous));
            covered = if shift > previous {
                covered.unbounded_shr(step)
            } else {
                covered.unbounded_shl(step)
            };
            let own = self.moved_by(shift);
            // A pixel that moves one farther than its left neighbour stretches over the crack.
            let lanes = own | own >> 1 & self.moved_by(shift - 1);
            land(origin + isize::from(shift), lanes & !covered);
            (waiting, covered, previous) = (waiting & !own, covered | lanes, shift);
        }
    }
}
