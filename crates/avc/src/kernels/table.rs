//! The table of kernels that each processor fills, and their arguments.

/// Compares `rows` rows of a block with other samples: `(block, other, stride, rows)`.
pub(crate) type Compare = fn(&[u8], &[u8], usize, usize) -> u32;

/// A block, and the samples in which a motion search looks for it.
pub(crate) struct Probe<'a> {
    pub(crate) block: &'a [u8],
    /// A block that each prediction is averaged with.
    pub(crate) partner: Option<&'a [u8]>,
    /// 8 or 16.
    pub(crate) rows: usize,
    pub(crate) samples: &'a [u8],
    pub(crate) stride: usize,
}

/// A prediction: the mean of the areas that start at these two samples, which may be one.
pub(crate) type Place = [u32; 2];

/// A prediction, and what it costs before its error, in sixteenths of the error's unit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Offer {
    pub(crate) place: Place,
    pub(crate) rate: u32,
}

/// The least cost of those under a limit, and the first offer that has it: `(probe, offers, limit)`.
/// If there is none, it gives the limit and any index.
pub(crate) type Cheapest = fn(&Probe, &[Offer], u32) -> (u32, usize);

/// [`Cheapest`], given the error at a place.
#[inline(always)]
pub(super) fn cheapest(
    offers: &[Offer],
    limit: u32,
    mut error: impl FnMut(Place) -> u32,
) -> (u32, usize) {
    // With the index in its low bits, the least is found without branches.
    let mut least = u64::from(limit) << 8;
    for (index, offer) in offers.iter().enumerate() {
        if offer.rate < limit {
            let cost = u64::from(offer.rate) + 16 * u64::from(error(offer.place));
            least = least.min(cost << 8 | index as u64);
        }
    }
    ((least >> 8) as u32, (least & 255) as usize)
}

/// The places of an area that a sweep tries at a time.
pub(crate) const SWEEP_RUN: usize = 16;

/// An 8×8 block, and an area in which every place is tried for it by SAD.
pub(crate) struct Sweep<'a> {
    pub(crate) block: &'a [u8],
    /// From the first place, with [`SWEEP_RUN`] samples to spare after the last place of each row.
    pub(crate) samples: &'a [u8],
    pub(crate) stride: usize,
    /// What each column of places costs before its error, in whole runs and under 2^14.
    pub(crate) across: &'a [u16],
    /// The same for each row.
    pub(crate) down: &'a [u16],
}

/// The first of the cheapest places that cost less than a limit, as `[column, row]`: `(sweep, limit)`.
pub(crate) type Sweeper = fn(&Sweep, u16) -> Option<[usize; 2]>;

/// A [`Sweeper`], given the least error plus column cost of a run, and its place in the run:
/// `(samples, across)`.
#[inline(always)]
pub(super) fn sweep(
    area: &Sweep,
    mut limit: u16,
    least: impl Fn(&[u8], &[u16; SWEEP_RUN]) -> (u16, usize),
) -> Option<[usize; 2]> {
    let mut best = None;
    for (row, &down) in area.down.iter().enumerate() {
        for (run, across) in area.across.as_chunks().0.iter().enumerate() {
            if down >= limit {
                break;
            }
            let column = run * SWEEP_RUN;
            let (cost, step) = least(&area.samples[row * area.stride + column..], across);
            if cost + down < limit {
                (limit, best) = (cost + down, Some([column + step, row]));
            }
        }
    }
    best
}

/// How to filter the 16 samples along one edge.
#[derive(Clone, Copy, Debug)]
pub(crate) struct EdgeFilter {
    pub(crate) alpha: i16,
    pub(crate) beta: i16,
    /// The clipping limit `tC0` for each quarter of the edge; negative leaves it alone.
    pub(crate) limits: [i16; 4],
    /// Boundary strength 4, which ignores the limits.
    pub(crate) strong: bool,
}

/// Filters a luma edge, from the fourth sample before it: `(samples, stride, filter)`.
pub(crate) type Deblock = fn(&mut [u8], usize, &EdgeFilter);

/// Interpolates a row at half-sample positions: `(rows, scratch, [horizontal, vertical, centre])`.
/// The six rows start two samples earlier, and end three later, than the outputs.
pub(crate) type HalfSamples = fn([&[u8]; 6], &mut [i16], [&mut [u8]; 3]);

/// Predicts Cb and Cr side by side: `(planes, stride, eighths, width, rows, block)`.
pub(crate) type ChromaMotion = fn([&[u8]; 2], usize, (u8, u8), usize, usize, &mut [u8]);

/// The rounded mean of two strided areas: `(a, b, rows, block)`.
pub(crate) type Average = fn((&[u8], usize), (&[u8], usize), usize, &mut [u8]);

/// Arrays of two are for widths 8 and 16.
pub(crate) struct Kernels {
    pub(crate) by_sad: [Cheapest; 2],
    pub(crate) by_satd: [Cheapest; 2],
    pub(crate) sweep: Sweeper,
    pub(crate) ssd: [Compare; 2],
    /// Half the absolute sum of the 4×4 Hadamard transforms. `rows` is 8 or 16.
    pub(crate) satd: [Compare; 2],
    pub(crate) satd4: fn(&[u8], &[u8]) -> u32,
    /// Transforms source minus prediction.
    pub(crate) forward4: fn(&[u8], &[u8]) -> [i32; 16],
    pub(crate) forward8: fn(&[u8], &[u8]) -> [i32; 64],
    /// Adds the inverse transform to a block.
    pub(crate) inverse4: fn(&[i32; 16], &mut [u8]),
    pub(crate) inverse8: fn(&[i32; 64], &mut [u8]),
    pub(crate) average: [Average; 2],
    pub(crate) half_samples: HalfSamples,
    pub(crate) chroma_motion: ChromaMotion,
    /// For vertical, then horizontal edges.
    pub(crate) deblock: [Deblock; 2],
}
