//! Cuts a row into runs: neighbouring pixels of equal depth, which move together.

use crate::interpolate::Missing;
use crate::simd::Simd;

/// Pixels to a word of [`find_steps`].
const WORD: usize = 64;
/// Runs are listed so many at a time, which spares a branch that cannot be predicted.
const BATCH: usize = 4;

/// At most 22 pixels of one depth.
#[derive(Clone, Copy, Default)]
pub(crate) struct Run {
    pub(crate) start: u16,
    pub(crate) length: u8,
    pub(crate) depth: u8,
}

/// The runs of one row, from left to right, without the missing ones.
pub(crate) struct Runs {
    width: usize,
    /// The row's depth, and filler.
    depth: Vec<u8>,
    ends: Vec<u64>,
    runs: Vec<Run>,
    count: usize,
}

impl Runs {
    pub(crate) fn new(width: usize) -> Self {
        let words = width.div_ceil(WORD);
        Self {
            width,
            depth: vec![0; words * WORD + 1],
            ends: vec![0; words],
            runs: vec![Run::default(); width + BATCH],
            count: 0,
        }
    }

    pub(crate) fn as_slice(&self) -> &[Run] {
        &self.runs[..self.count]
    }

    /// Takes a row of depth, which for chroma is twice as wide as the runs'.
    pub(crate) fn load(&mut self, depth: &[u8], missing: Option<Missing<'_>>, simd: Simd) {
        let last = self.width - 1;
        if depth.len() == self.width {
            self.depth[..=last].copy_from_slice(depth);
        } else {
            self.depth[last] = depth[2 * last];
            for (sample, pair) in self.depth.iter_mut().zip(depth.as_chunks::<2>().0) {
                *sample = u16::from_le_bytes(*pair) as u8;
            }
        }
        simd.find_steps(&self.depth, &mut self.ends);
        // Runs end here at the latest: to fit one vector, or to stay within a block of the mask.
        let forced: u64 =
            if missing.is_none() { 1 << 20 | 1 << 41 | 1 << 63 } else { 0x8080_8080_8080_8080 };
        self.ends.iter_mut().for_each(|ends| *ends |= forced);
        let (final_word, final_bit) = (&mut self.ends[last / WORD], 1 << (last % WORD));
        *final_word = *final_word & (final_bit - 1) | final_bit;
        self.count = simd.run(
            #[inline(always)]
            || list_runs(&self.depth, &self.ends, &mut self.runs),
        );
        if let Some(Missing { flags, block }) = missing {
            for index in 0..std::mem::take(&mut self.count) {
                self.runs[self.count] = self.runs[index];
                self.count += usize::from(flags[usize::from(self.runs[index].start) / block] == 0);
            }
        }
    }
}

/// Sets bit `i` of `steps` if `depth[i]` and `depth[i + 1]` differ.
pub(crate) fn find_steps(depth: &[u8], steps: &mut [u64]) {
    const LOW_SEVEN: u64 = 0x7f7f_7f7f_7f7f_7f7f;
    /// Multiplying by this gathers the top bits of the eight bytes in the highest byte.
    const GATHER: u64 = 0x0002_0408_1020_4081;
    let (these, next) = (depth.as_chunks::<8>().0, depth[1..].as_chunks::<8>().0);
    for (word, (these, next)) in steps.iter_mut().zip(these.chunks(8).zip(next.chunks(8))) {
        *word = these.iter().zip(next).rev().fold(0, |bits, (&these, &next)| {
            let differ = u64::from_le_bytes(these) ^ u64::from_le_bytes(next);
            let top_bits = (((differ & LOW_SEVEN) + LOW_SEVEN) | differ) & !LOW_SEVEN;
            bits << 8 | top_bits.wrapping_mul(GATHER) >> 56
        });
    }
}

/// Lists the runs whose last pixels are the bits of `ends`, and returns how many there are.
#[inline(always)]
fn list_runs(depth: &[u8], ends: &[u64], runs: &mut [Run]) -> usize {
    let mut count = 0;
    for (index, (mut ends, depth)) in
        ends.iter().copied().zip(depth.as_chunks::<WORD>().0).enumerate()
    {
        let (mut listed, mut start) = (count, 0);
        count += ends.count_ones() as usize;
        while ends != 0 {
            // What a batch lists past the word's last run is overwritten or ignored.
            for run in &mut runs[listed..listed + BATCH] {
                let end = ends.trailing_zeros() as usize + 1;
                let length = end.wrapping_sub(start) as u8;
                *run = Run {
                    start: (index * WORD + start) as u16,
                    length,
                    depth: depth[start % WORD],
                };
                (ends, start) = (ends & ends.wrapping_sub(1), end);
            }
            listed += BATCH;
        }
    }
    count
}
