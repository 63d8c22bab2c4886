//! Luma at whole, half and quarter samples (section 8.4.2.2.1).

use rayon::prelude::*;

use crate::MotionVector;
use crate::kernels::{Place, kernels, prefetch};
use crate::macroblock::Part;
use crate::plane::Plane;

/// How far outside the picture a block is fetched. Farther out, its samples would be the same.
pub(crate) const OVERHANG: isize = 24;

/// The rows that a thread interpolates at a time.
const BAND: usize = 64;

/// A luma plane at whole and half samples. A quarter sample is the mean of two of these.
pub(crate) struct Interpolated {
    /// Its data go on with the planes half right, half down and half both.
    whole: Plane,
    /// For each quarter sample, down and then across: its place, from its whole sample.
    phases: [Place; 16],
}

impl Interpolated {
    pub(crate) fn new(mut whole: Plane) -> Self {
        whole.extend_edges();
        let (stride, length) = (whole.stride, whole.data.len());
        whole.data.resize(4 * length, 0);
        let (samples, halves) = whole.data.split_at_mut(length);
        let (right, rest) = halves.split_at_mut(length);
        let (down, both) = rest.split_at_mut(length);
        let [right, down, both] = [right, down, both]
            .map(|half| half[2 * stride..length - 3 * stride].par_chunks_mut(BAND * stride));
        parallel::each((right, down, both).into_par_iter().enumerate(), |(band, halves)| {
            interpolate(&samples[band * BAND * stride..], stride, halves.into());
        });
        let half =
            |x: usize, y: usize| ((x % 2 + y % 2 * 2) * length + y / 2 * stride + x / 2) as u32;
        let phases = std::array::from_fn(|phase| {
            let (x, y) = (phase % 4, phase / 4);
            let (left, right, upper, lower) = (x / 2, x.div_ceil(2), y / 2, y.div_ceil(2));
            // Of the two diagonals, the standard takes the one without whole and centre samples.
            let (upper, lower) = if left == upper { (lower, upper) } else { (upper, lower) };
            [half(left, upper), half(right, lower)]
        });
        Self { whole, phases }
    }

    pub(crate) fn whole(&self) -> &Plane {
        &self.whole
    }

    /// Where `vector` leads from the sample `origin`. It must keep within the [`OVERHANG`].
    #[inline(always)]
    pub(crate) fn place(&self, origin: usize, MotionVector { x, y }: MotionVector) -> Place {
        let shift = isize::from(y >> 2) * self.whole.stride as isize + isize::from(x >> 2);
        let whole = origin.wrapping_add_signed(shift) as u32;
        let [first, second] = self.phases[(4 * (y & 3) + (x & 3)) as usize];
        [whole + first, whole + second]
    }

    /// Predicts the block at (`x`, `y`), moved by any `vector`.
    #[inline]
    pub(crate) fn copy(
        &self,
        (x, y): (isize, isize),
        vector: MotionVector,
        part: Part,
        to: &mut [u8],
    ) {
        let Plane { width, height, stride, ref data } = self.whole;
        let moved = |origin: isize, shift: i16, size: usize| {
            (origin + isize::from(shift >> 2)).clamp(-OVERHANG, size as isize + 8)
        };
        let whole = self.whole.index(moved(x, vector.x, width), moved(y, vector.y, height));
        let [a, b] = self.place(whole, MotionVector { x: vector.x & 3, y: vector.y & 3 });
        let (a, b) = (a as usize, b as usize);
        (kernels().average[part.width / 16])(
            (&data[a..], stride),
            (&data[b..], stride),
            part.height,
            to,
        );
        if part.height == 16 {
            // Four macroblocks share a cache line, so each fetches a quarter of the next one's rows.
            let ahead = 80 + (x as usize / 16 % 4) * 4 * stride;
            prefetch(data, a + ahead, stride);
            prefetch(data, b + ahead, stride);
        }
    }
}

/// Fills the rows of `halves` from `samples`, which start two rows earlier.
fn interpolate(samples: &[u8], stride: usize, mut halves: [&mut [u8]; 3]) {
    let mut scratch = vec![0; stride];
    for y in 0..halves[0].len() / stride {
        let rows = std::array::from_fn(|tap| &samples[(y + tap) * stride..][..stride]);
        let outputs = halves.each_mut().map(|half| &mut half[y * stride..][2..stride - 3]);
        (kernels().half_samples)(rows, &mut scratch, outputs);
    }
}
