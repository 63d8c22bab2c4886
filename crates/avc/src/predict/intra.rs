//! Intra prediction (section 8.3). A mode whose neighbours are missing predicts from grey, so that
//! a damaged stream gives wrong samples and nothing worse.

use std::array::from_fn;

use crate::kernels::scalar::clip;
use crate::macroblock::{Around, BLOCK_RASTER, DC_MODE, Macroblock, Neighbours, Samples};

/// The mode that costs one flag for the block whose first 4×4 block is `raster`.
pub(crate) fn likely_mode(neighbours: &Neighbours, mb: &Macroblock, raster: usize) -> u8 {
    match neighbours.beside(mb, 4, raster) {
        [Some((left, a)), Some((top, b))] => left.block_modes[a].min(top.block_modes[b]),
        _ => DC_MODE,
    }
}

/// The mean of the sides that are there, each given as its sum over `side` samples.
fn mean(top: Option<u32>, left: Option<u32>, side: u32) -> u8 {
    match (top, left) {
        (Some(top), Some(left)) => ((top + left + side) / (2 * side)) as u8,
        (Some(sum), None) | (None, Some(sum)) => ((sum + side / 2) / side) as u8,
        (None, None) => 128,
    }
}

fn sum(samples: &[u8]) -> u32 {
    samples.iter().map(|&sample| u32::from(sample)).sum()
}

/// Room for the edge of an 8×8 block, a repeat at each end, and whole vectors.
type Line = [u8; 34];

/// The samples around an `N`×`N` block as one line: up the left side, through the corner at
/// `N + 1`, along the top and on to the top right.
pub(crate) struct Edge<const N: usize> {
    line: Line,
    /// Each sample averaged with the next.
    two_tap: Line,
    /// Each sample smoothed with both neighbours.
    three_tap: Line,
    has_left: bool,
    has_top: bool,
    has_corner: bool,
}

fn three_tap(a: u8, b: u8, c: u8) -> u8 {
    ((u16::from(a) + 2 * u16::from(b) + u16::from(c) + 2) >> 2) as u8
}

impl<const N: usize> Edge<N> {
    const CORNER: usize = N + 1;

    /// `luma` holds the macroblock's earlier blocks; `raster` is this block's first 4×4 block.
    pub(crate) fn new(around: &Around<Samples>, luma: &[u8; 256], raster: usize) -> Self {
        let (x, y, corner) = (raster % 4 * 4, raster / 4 * 4, Self::CORNER);
        let around = around.map(|samples| &samples.luma);
        let (row_above, column_left) = ((y + 15) % 16 * 16, (x + 15) % 16);
        let left = if x > 0 { Some(luma) } else { around.left };
        let top = if y > 0 { Some(luma) } else { around.top };
        let diagonal = match (x, y) {
            (0, 0) => around.top_left,
            (0, _) => left,
            _ => top,
        };
        // The table is its own inverse, so it also gives each block's turn.
        let top_right = match (x + N < 16, y) {
            (true, 0) => around.top,
            (false, 0) => around.top_right,
            (true, _) if BLOCK_RASTER[raster - 4 + N / 4] < BLOCK_RASTER[raster] => Some(luma),
            _ => None,
        };
        let mut line = [128; 34];
        if let Some(left) = left {
            for step in 0..N {
                line[N - step] = left[(y + step) * 16 + column_left];
            }
        }
        if let Some(diagonal) = diagonal {
            line[corner] = diagonal[row_above + column_left];
        }
        if let Some(top) = top {
            line[corner + 1..][..N].copy_from_slice(&top[row_above + x..][..N]);
        }
        let last = [line[corner + N]; N];
        let beyond = top_right.map_or(&last[..], |next| &next[row_above + (x + N) % 16..][..N]);
        line[corner + N + 1..][..N].copy_from_slice(beyond);

        let (has_left, has_top, has_corner) = (left.is_some(), top.is_some(), diagonal.is_some());
        let mut edge = Self { line, two_tap: line, three_tap: line, has_left, has_top, has_corner };
        edge.filter();
        if N == 8 {
            edge.take_smoothed();
        }
        edge
    }

    #[inline(always)]
    fn filter(&mut self) {
        let line = &mut self.line;
        (line[0], line[3 * N + 2]) = (line[1], line[3 * N + 1]);
        for i in 1..=4 * N {
            self.two_tap[i] = ((u16::from(line[i]) + u16::from(line[i + 1]) + 1) >> 1) as u8;
            self.three_tap[i] = three_tap(line[i - 1], line[i], line[i + 1]);
        }
    }

    /// 8×8 blocks predict from the smoothed line, in which a missing sample counts as its neighbour.
    fn take_smoothed(&mut self) {
        let (raw, corner) = (self.line, Self::CORNER);
        self.line = self.three_tap;
        if !self.has_corner {
            self.line[corner - 1] = three_tap(raw[corner - 2], raw[corner - 1], raw[corner - 1]);
            self.line[corner + 1] = three_tap(raw[corner + 1], raw[corner + 1], raw[corner + 2]);
        }
        self.filter();
    }

    pub(crate) fn allows(&self, mode: u8) -> bool {
        match mode {
            0 | 3 | 7 => self.has_top,
            1 | 8 => self.has_left,
            DC_MODE => true,
            _ => self.has_top && self.has_left && self.has_corner,
        }
    }

    pub(crate) fn predict(&self, mode: u8, block: &mut [u8]) {
        let (line, two, three, corner) = (&self.line, &self.two_tap, &self.three_tap, Self::CORNER);
        let block = &mut block[..16 * (N - 1) + N];
        match mode {
            0 => fill::<N>(block, |x, _| line[corner + 1 + x]),
            1 => fill::<N>(block, |_, y| line[N - y]),
            DC_MODE => {
                let top = self.has_top.then(|| sum(&line[corner + 1..][..N]));
                let value = mean(top, self.has_left.then(|| sum(&line[1..=N])), N as u32);
                fill::<N>(block, |_, _| value);
            }
            3 => fill::<N>(block, |x, y| three[corner + 2 + x + y]),
            4 => fill::<N>(block, |x, y| three[corner + x - y]),
            5 => fill::<N>(block, |x, y| match (2 * x >= y, y % 2) {
                (true, 0) => two[corner + x - y / 2],
                (true, _) => three[corner + x - y / 2],
                (false, _) => three[corner + 1 + 2 * x - y],
            }),
            6 => fill::<N>(block, |x, y| match (2 * y >= x, x % 2) {
                (true, 0) => two[N + x / 2 - y],
                (true, _) => three[corner + x / 2 - y],
                (false, _) => three[N + x - 2 * y],
            }),
            7 => fill::<N>(block, |x, y| match y % 2 {
                0 => two[corner + 1 + x + y / 2],
                _ => three[corner + 2 + x + y / 2],
            }),
            _ => fill::<N>(block, |x, y| match (y + x / 2 < N - 1, x % 2) {
                (true, 0) => two[N - 1 - y - x / 2],
                (true, _) => three[N - 1 - y - x / 2],
                (false, _) => line[1],
            }),
        }
    }
}

#[inline(always)]
fn fill<const N: usize>(block: &mut [u8], sample: impl Fn(usize, usize) -> u8) {
    for y in 0..N {
        for x in 0..N {
            block[y * 16 + x] = sample(x, y);
        }
    }
}

/// The border of a whole macroblock in one plane.
struct Border<const N: usize> {
    top: Option<[u8; N]>,
    left: Option<[u8; N]>,
    corner: u8,
}

/// The modes of whole blocks, numbered as for luma.
const VERTICAL: u8 = 0;
const HORIZONTAL: u8 = 1;

impl<const N: usize> Border<N> {
    fn new<'a>(around: &Around<'a, Samples>, plane: impl Fn(&'a Samples) -> &'a [u8]) -> Self {
        let last = N - 1;
        Self {
            top: around.top.map(|top| from_fn(|x| plane(top)[last * 16 + x])),
            left: around.left.map(|left| from_fn(|y| plane(left)[y * 16 + last])),
            corner: around.top_left.map_or(128, |corner| plane(corner)[last * 17]),
        }
    }

    /// Predicts in any mode but DC.
    fn extend(&self, mode: u8, block: &mut [u8]) {
        let (top, left) = (self.top.unwrap_or([128; N]), self.left.unwrap_or([128; N]));
        let block = &mut block[..16 * (N - 1) + N];
        match mode {
            VERTICAL => fill::<N>(block, |x, _| top[x]),
            HORIZONTAL => fill::<N>(block, |_, y| left[y]),
            _ => {
                let middle = N / 2 - 1;
                let slope = |side: [u8; N]| {
                    let before = |i: usize| middle.checked_sub(i).map_or(self.corner, |i| side[i]);
                    let rise = |i| i as i32 * (i32::from(side[middle + i]) - i32::from(before(i)));
                    ((if N == 16 { 5 } else { 34 }) * (1..=N / 2).map(rise).sum::<i32>() + 32) >> 6
                };
                let (across, down) = (slope(top), slope(left));
                let centre = 16 * (i32::from(top[N - 1]) + i32::from(left[N - 1]) + 1);
                let origin = centre - middle as i32 * (across + down);
                fill::<N>(block, |x, y| clip((origin + across * x as i32 + down * y as i32) >> 5));
            }
        }
    }
}

pub(crate) fn allows16(mode: u8, around: &Around<Samples>) -> bool {
    match mode {
        VERTICAL => around.top.is_some(),
        HORIZONTAL => around.left.is_some(),
        DC_MODE => true,
        _ => around.top.is_some() && around.left.is_some() && around.top_left.is_some(),
    }
}

pub(crate) fn predict16(mode: u8, around: &Around<Samples>, luma: &mut [u8; 256]) {
    let border = Border::<16>::new(around, |samples| &samples.luma);
    match mode {
        DC_MODE => luma.fill(mean(border.top.map(|s| sum(&s)), border.left.map(|s| sum(&s)), 16)),
        _ => border.extend(mode, luma),
    }
}

/// The luma mode that does what each chroma mode does.
pub(crate) const CHROMA_MODES: [u8; 4] = [DC_MODE, HORIZONTAL, VERTICAL, 3];

pub(crate) fn predict_chroma(mode: u8, around: &Around<Samples>, chroma: &mut [u8; 128]) {
    for offset in [0, 8] {
        let border = Border::<8>::new(around, |samples| &samples.chroma[offset..]);
        if mode != 0 {
            border.extend(CHROMA_MODES[usize::from(mode)], &mut chroma[offset..]);
            continue;
        }
        for (x, y) in [(0, 0), (4, 0), (0, 4), (4, 4)] {
            let top = border.top.map(|side| sum(&side[x..x + 4]));
            let left = border.left.map(|side| sum(&side[y..y + 4]));
            let value = match (x, y) {
                (4, 0) => mean(top.or(left), None, 4),
                (0, 4) => mean(left.or(top), None, 4),
                _ => mean(top, left, 4),
            };
            fill::<4>(&mut chroma[offset + y * 16 + x..], |_, _| value);
        }
    }
}
