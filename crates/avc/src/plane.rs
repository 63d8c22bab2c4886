//! Planes with a margin, so that vectors may point outside the picture.

use crate::Frame;
use crate::kernels::prefetch;
use crate::macroblock::Samples;

/// Samples of margin on each side.
const MARGIN: usize = 32;

#[derive(Clone, Default)]
pub(crate) struct Plane {
    pub(crate) data: Vec<u8>,
    pub(crate) width: usize,
    pub(crate) height: usize,
    pub(crate) stride: usize,
}

impl Plane {
    pub(crate) fn new(width: usize, height: usize) -> Self {
        let stride = width + 2 * MARGIN;
        Self { data: vec![0; stride * (height + 2 * MARGIN)], width, height, stride }
    }

    #[inline]
    pub(crate) fn index(&self, x: isize, y: isize) -> usize {
        (y + MARGIN as isize) as usize * self.stride + (x + MARGIN as isize) as usize
    }

    /// Everything from the sample at (`x`, `y`) on.
    #[inline]
    pub(crate) fn at(&self, x: isize, y: isize) -> &[u8] {
        &self.data[self.index(x, y)..]
    }

    /// Repeats the outermost samples through the margin.
    pub(crate) fn extend_edges(&mut self) {
        let (width, stride) = (self.width, self.stride);
        for row in self.data.chunks_exact_mut(stride).skip(MARGIN).take(self.height) {
            let (first, last) = (row[MARGIN], row[MARGIN + width - 1]);
            row[..MARGIN].fill(first);
            row[MARGIN + width..].fill(last);
        }
        let (top, bottom) = (MARGIN * stride, (MARGIN + self.height - 1) * stride);
        for step in 1..=MARGIN {
            self.data.copy_within(top..top + stride, top - step * stride);
            self.data.copy_within(bottom..bottom + stride, bottom + step * stride);
        }
    }

    /// Any rows of samples at half their size.
    pub(crate) fn halved_from(
        samples: &[u8],
        stride: usize,
        (width, height): (usize, usize),
    ) -> Self {
        let mut half = Self::new(width / 2, height / 2);
        for y in 0..half.height {
            let (start, rows) = (half.index(0, y as isize), &samples[2 * y * stride..]);
            halve_rows([rows, &rows[stride..]], &mut half.data[start..][..half.width]);
        }
        half.extend_edges();
        half
    }

    /// 128, plus how far each sample lies above the mean of the four that are two steps away.
    pub(crate) fn edges(&self) -> Self {
        let mut edges = Self::new(self.width, self.height);
        for y in 0..self.height as isize {
            let start = edges.index(0, y);
            let row = &mut edges.data[start..][..self.width];
            let [centre, a, b, c, d] = [(0, 0), (-2, 0), (2, 0), (0, -2), (0, 2)]
                .map(|(x, down)| &self.at(x, y + down)[..row.len()]);
            for x in 0..row.len() {
                let around = i16::from(a[x]) + i16::from(b[x]) + i16::from(c[x]) + i16::from(d[x]);
                row[x] = (128 + i16::from(centre[x]) - ((around + 2) >> 2)).clamp(0, 255) as u8;
            }
        }
        edges.extend_edges();
        edges
    }

    /// The same with `change` applied to each sample.
    pub(crate) fn mapped(&self, change: impl Fn(u8) -> u8) -> Self {
        let samples = &self.data[..self.stride * (self.height + 2 * MARGIN)];
        Self { data: samples.iter().map(|&sample| change(sample)).collect(), ..*self }
    }

    fn cropped(&self, x: usize, y: usize, width: usize, height: usize) -> Vec<u8> {
        let mut samples = Vec::with_capacity(width * height);
        for row in y..y + height {
            samples.extend_from_slice(&self.at(x as isize, row as isize)[..width]);
        }
        samples
    }
}

/// Fills `means` from the 2×2 squares of two rows.
#[inline]
pub(crate) fn halve_rows([upper, lower]: [&[u8]; 2], means: &mut [u8]) {
    let pairs = upper.as_chunks::<2>().0.iter().zip(lower.as_chunks::<2>().0);
    for (mean, (a, b)) in means.iter_mut().zip(pairs) {
        // As words, the pairs need no shuffling to vectorize.
        let [a, b] = [*a, *b].map(u16::from_le_bytes);
        *mean = (((a & 255) + (a >> 8) + (b & 255) + (b >> 8) + 2) / 4) as u8;
    }
}

/// Copies `rows` rows of `WIDTH` samples.
#[inline]
pub(crate) fn copy_block<const WIDTH: usize>(
    (from, from_stride): (&[u8], usize),
    (to, to_stride): (&mut [u8], usize),
    rows: usize,
) {
    for row in 0..rows {
        to[row * to_stride..][..WIDTH].copy_from_slice(&from[row * from_stride..][..WIDTH]);
    }
}

/// Copies the `SIDE`×`SIDE` block at (`x`, `y`) of an unpadded plane, repeating the plane's edges.
#[inline]
pub(crate) fn load_block<const SIDE: usize>(
    plane: &[u8],
    width: usize,
    (x, y): (usize, usize),
    block: &mut [u8],
) {
    if x + SIDE <= width && (y + SIDE) * width <= plane.len() {
        // Each block fetches some rows of the next cache line.
        prefetch(plane, (y + x / SIDE * 4 % SIDE) * width + x + 80, width);
        return copy_block::<SIDE>((&plane[y * width + x..], width), (block, 16), SIDE);
    }
    let height = plane.len() / width;
    for (row, column) in (0..SIDE * SIDE).map(|at| (at / SIDE, at % SIDE)) {
        block[row * 16 + column] =
            plane[(y + row).min(height - 1) * width + (x + column).min(width - 1)];
    }
}

/// The part of the coded area that is shown, in luma samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Window {
    pub(crate) x: usize,
    pub(crate) y: usize,
    pub(crate) width: usize,
    pub(crate) height: usize,
}

/// A picture of whole macroblocks.
#[derive(Clone)]
pub(crate) struct Picture {
    pub(crate) luma: Plane,
    /// `None` where chroma is flat, which saves all work on it.
    pub(crate) chroma: Option<[Plane; 2]>,
}

impl Picture {
    pub(crate) fn new((columns, rows): (usize, usize), has_chroma: bool) -> Self {
        let chroma = has_chroma.then(|| [(); 2].map(|()| Plane::new(columns * 8, rows * 8)));
        Self { luma: Plane::new(columns * 16, rows * 16), chroma }
    }

    pub(crate) fn store(&mut self, (column, row): (usize, usize), samples: &Samples) {
        let (x, y) = (column as isize, row as isize);
        let start = self.luma.index(x * 16, y * 16);
        copy_block::<16>((&samples.luma, 16), (&mut self.luma.data[start..], self.luma.stride), 16);
        for (plane, offset) in self.chroma.iter_mut().flatten().zip([0, 8]) {
            let start = plane.index(x * 8, y * 8);
            let to = (&mut plane.data[start..], plane.stride);
            copy_block::<8>((&samples.chroma[offset..], 16), to, 8);
        }
    }

    pub(crate) fn load(&self, (column, row): (usize, usize)) -> Samples {
        let (x, y, mut samples) = (column as isize, row as isize, Samples::GREY);
        copy_block::<16>(
            (self.luma.at(x * 16, y * 16), self.luma.stride),
            (&mut samples.luma, 16),
            16,
        );
        for (plane, offset) in self.chroma.iter().flatten().zip([0, 8]) {
            copy_block::<8>(
                (plane.at(x * 8, y * 8), plane.stride),
                (&mut samples.chroma[offset..], 16),
                8,
            );
        }
        samples
    }

    pub(crate) fn luma_in(&self, Window { x, y, width, height }: Window) -> Vec<u8> {
        self.luma.cropped(x, y, width, height)
    }

    pub(crate) fn to_frame(&self, Window { x, y, width, height }: Window) -> Frame {
        let chroma = |index: usize| match &self.chroma {
            Some(planes) => planes[index].cropped(x / 2, y / 2, width / 2, height / 2),
            None => vec![128; width * height / 4],
        };
        let planes = [self.luma.cropped(x, y, width, height), chroma(0), chroma(1)];
        Frame { width, height, planes, missing: Vec::new() }
    }
}
