//! A row of texture at every quarter of a pixel.

use bytemuck::{Pod, Zeroable};

use crate::simd::Simd;
use crate::warp::LANES;

/// HEVC's luma filters for 1/4, 1/2 and 3/4 of a pixel, from three samples before it.
pub(crate) const TAPS: [[i16; 8]; 3] = [
    [-1, 4, -10, 58, 17, -5, 1, 0],
    [-1, 4, -11, 40, 40, -11, 4, -1],
    [0, 1, -5, 17, 58, -10, 4, -1],
];
const TAPS_BEFORE: usize = 3;
/// Samples kept left of the row, for runs that are stretched past its start.
const LEAD: usize = 4;

/// Which pixels of a source row are missing: one flag for each `block` pixels.
#[derive(Clone, Copy)]
pub(crate) struct Missing<'a> {
    pub(crate) flags: &'a [u8],
    /// 8 or 16.
    pub(crate) block: usize,
}

impl Missing<'_> {
    /// Extends the pixels beside each missing block into it, so that no filter reads what it held.
    pub(crate) fn cover(self, row: &mut [u8]) {
        for start in
            (0..row.len()).step_by(self.block).filter(|start| self.flags[start / self.block] != 0)
        {
            let (middle, end) =
                (row.len().min(start + self.block / 2), row.len().min(start + self.block));
            let (before, after) = (row[start.saturating_sub(1)], row[end.min(row.len() - 1)]);
            row[start..middle].fill(before);
            row[middle..end].fill(after);
        }
    }
}

/// Four copies of a row, each a quarter of a pixel further right, so that a run of pixels at any
/// sub-pixel shift is contiguous in memory.
pub(crate) struct Phases {
    width: usize,
    /// The first copy, which the others are filtered from, has [`TAPS_BEFORE`] more samples in front.
    vectors: Vec<Vector>,
}

/// Aligned, so that the filter's stores do not straddle cache lines.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(32))]
struct Vector([u8; LANES]);

impl Phases {
    pub(crate) fn new(width: usize) -> Self {
        Self { width, vectors: vec![Vector::zeroed(); 4 * Self::stride(width) / LANES] }
    }

    /// The samples that are filtered: the row, and some past each end.
    fn filtered(width: usize) -> usize {
        (width + 2 * LEAD).next_multiple_of(LANES)
    }

    fn stride(width: usize) -> usize {
        Self::filtered(width) + 2 * LANES
    }

    /// Where in [`Self::samples`] the position `quarters / 4` of a row of `width` is.
    pub(crate) fn index(width: usize, quarters: i32) -> i32 {
        let copy = match quarters & 3 {
            0 => TAPS_BEFORE,
            phase => phase as usize * Self::stride(width),
        };
        (copy + LEAD) as i32 + (quarters >> 2)
    }

    pub(crate) fn samples(&self) -> &[u8] {
        bytemuck::cast_slice(&self.vectors)
    }

    pub(crate) fn load(&mut self, row: &[u8], missing: Option<Missing<'_>>, simd: Simd) {
        let mut copies =
            bytemuck::cast_slice_mut(&mut self.vectors).chunks_mut(Self::stride(self.width));
        let [padded, fractions @ ..]: [&mut [u8]; 4] =
            std::array::from_fn(|_| copies.next().unwrap_or_default());
        let (before, rest) = padded.split_at_mut(LEAD + TAPS_BEFORE);
        let (inside, after) = rest.split_at_mut(self.width);
        inside.copy_from_slice(row);
        if let Some(missing) = missing {
            missing.cover(inside);
        }
        before.fill(inside[0]);
        after.fill(inside[self.width - 1]);
        simd.filter(padded, fractions.map(|copy| &mut copy[..Self::filtered(self.width)]));
    }
}

/// Fills the three sub-pixel phases. `padded` is at least seven samples longer than each.
pub(crate) fn filter(padded: &[u8], [quarter, half, three_quarters]: [&mut [u8]; 3]) {
    let outputs = quarter.iter_mut().zip(half).zip(three_quarters);
    for (((quarter, half), three_quarters), window) in outputs.zip(padded.windows(8)) {
        *quarter = convolve(&TAPS[0], window);
        *half = convolve(&TAPS[1], window);
        *three_quarters = convolve(&TAPS[2], window);
    }
}

#[inline(always)]
fn convolve(taps: &[i16; 8], window: &[u8]) -> u8 {
    // The sum stays within 88 * 255, so it never wraps; saying so spares the checks.
    let mut sum = 32i16;
    for (&tap, &value) in taps.iter().zip(window) {
        sum = sum.wrapping_add(tap.wrapping_mul(value.into()));
    }
    (sum >> 6).clamp(0, 255) as u8
}

/// The scalar twin of [`Phases`]: the value of `row` at `quarters / 4`.
#[cfg(test)]
pub(crate) fn sample_at(row: &[u8], quarters: i32) -> u8 {
    let pixel = |x: i32| i32::from(row[x.clamp(0, row.len() as i32 - 1) as usize]);
    let x = quarters >> 2;
    let sum = match quarters & 3 {
        0 => 64 * pixel(x),
        phase => (TAPS[phase as usize - 1].iter().zip(x - 3..))
            .map(|(&tap, x)| i32::from(tap) * pixel(x))
            .sum(),
    };
    ((sum + 32) >> 6).clamp(0, 255) as u8
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::simd::every_path;

    proptest! {
        #![proptest_config(crate::seeded())]
        #[test]
        fn phases_match_the_scalar_twin(
            row in prop::collection::vec(prop_oneof![Just(0), Just(255), any::<u8>()], 1..150),
        ) {
            for simd in every_path() {
                let mut phases = Phases::new(row.len());
                phases.load(&row, None, simd);
                for quarters in -8..4 * row.len() as i32 + 8 {
                    let found = phases.samples()[Phases::index(row.len(), quarters) as usize];
                    prop_assert_eq!(found, sample_at(&row, quarters));
                }
            }
        }
    }
}
