//! The cost of a depth block found by rendering it, as 3D-HEVC's view synthesis optimization does.
//!
//! Unlike the gradient model it knows what is hidden, what the other view fills in or makes up for,
//! and that a large error saturates. It renders as most renderers do, and no finer: quarter-pixel
//! shifts, one-pixel cracks closed, nearer surfaces in front, and blending by distance.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod canvas;
mod lanes;
mod span;
#[cfg(test)]
mod tests;

use std::ops::Range;

use crate::Error;
use crate::kernels::Kernels;
use canvas::Canvas;
use lanes::{LANES, Lanes, Portable};
use span::{Mover, Phases};

/// One row of a camera's picture as a receiver has it, on its way to a viewpoint.
#[derive(Clone, Copy, Debug)]
pub struct Footage<'a> {
    /// The luma.
    pub texture: &'a [u8],
    /// The depth, 255 nearest.
    pub depth: &'a [u8],
    /// The magnitude of 1/Z at depth 0 and at depth 255.
    pub inverse_range: [f64; 2],
    /// How its pixels move.
    pub warp: Warp,
}

/// How a camera's pixels move to a viewpoint: `offset + per_level * depth` pixels to the right.
#[derive(Clone, Copy, Debug)]
pub struct Warp {
    /// Pixels at depth 0.
    pub offset: f64,
    /// Pixels for each level of depth.
    pub per_level: f64,
}

/// One row of a viewpoint, and what it is rendered from.
#[derive(Clone, Copy, Debug)]
pub struct Sight<'a> {
    /// The luma that it should show.
    pub reference: &'a [u8],
    /// How much its squared error counts.
    pub weight: f64,
    /// The camera whose depth is coded.
    pub own: Footage<'a>,
    /// The camera on the viewpoint's other side, if there is one.
    pub neighbour: Option<Footage<'a>>,
    /// The coded camera's share where both show the same surface.
    pub blend: f64,
}

/// Rows of a band of depth, rendered to viewpoints, and ready to tell what any change to a block of
/// the band would cost. The rest of the picture is taken to stay as it is.
///
/// A sample of the rows and viewpoints serves nearly as well as all, in a part of the time.
pub struct RenderedRows {
    kernels: Kernels,
    lines: Vec<Line>,
}

/// One row at one viewpoint.
struct Line {
    row: usize,
    weight: f32,
    mover: Mover,
    phases: Phases,
    canvas: Canvas,
}

/// What is compiled once for each instruction set. All that it calls must be inlined.
trait Work {
    type Output;

    fn with<L: Lanes>(self) -> Self::Output;
}

#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
fn run<W: Work>(kernels: Kernels, work: W) -> W::Output {
    #[cfg(target_arch = "x86_64")]
    return avx2::run(kernels, work).unwrap_or_else(W::with::<Portable>);
    #[cfg(not(target_arch = "x86_64"))]
    work.with::<Portable>()
}

impl Default for RenderedRows {
    fn default() -> Self {
        Self { kernels: Kernels::chosen(), lines: Vec::new() }
    }
}

impl RenderedRows {
    /// Renders `sight`, which shows the band's row `row`. All its slices have one length.
    pub fn add(&mut self, row: usize, sight: &Sight) -> Result<(), Error> {
        let width = sight.reference.len();
        let mut cameras = sight.neighbour.iter().chain([&sight.own]);
        let fits = width > 0 && cameras.all(|it| [it.texture.len(), it.depth.len()] == [width; 2]);
        Error::check("the width", width as f64, fits, "above 0, and that of every row")?;
        self.lines.push(run(self.kernels, Render { row, sight }));
        Ok(())
    }

    /// The viewpoints' weighted squared error, less a constant for this block, if it had other
    /// depth. It covers at most 16 `columns`, and row `y` of the band is at `samples[16 * y..]`.
    ///
    /// Samples outside the picture count for nothing.
    pub fn block_error(&self, columns: Range<usize>, rows: Range<usize>, samples: &[u8]) -> f32 {
        let samples = samples.get(rows.start.saturating_mul(LANES)..).unwrap_or_default();
        self.area_error(columns, rows, (samples, LANES))
    }

    /// The same, with samples that start at the block's corner, and the distance between their rows.
    pub(crate) fn area_error(
        &self,
        columns: Range<usize>,
        rows: Range<usize>,
        (samples, stride): (&[u8], usize),
    ) -> f32 {
        run(self.kernels, Weigh { lines: &self.lines, columns, rows, samples, stride })
    }
}

struct Render<'a> {
    row: usize,
    sight: &'a Sight<'a>,
}

impl Work for Render<'_> {
    type Output = Line;

    #[inline(always)]
    fn with<L: Lanes>(self) -> Line {
        let Sight { reference, weight, own, neighbour, blend } = *self.sight;
        let mover = |it: &Footage| Mover::new(it.warp, it.inverse_range, own.inverse_range);
        let other;
        let neighbour = match neighbour {
            Some(it) => {
                other = (mover(&it), Phases::new::<L>(it.texture));
                Some((&other.0, &other.1, it.depth))
            }
            None => None,
        };
        let (mover, phases) = (mover(&own), Phases::new::<L>(own.texture));
        let canvas = Canvas::new::<L>((&mover, &phases, own.depth), neighbour, reference, blend);
        Line { row: self.row, weight: weight as f32, mover, phases, canvas }
    }
}

struct Weigh<'a> {
    lines: &'a [Line],
    columns: Range<usize>,
    rows: Range<usize>,
    samples: &'a [u8],
    stride: usize,
}

impl Work for Weigh<'_> {
    type Output = f32;

    #[inline(always)]
    fn with<L: Lanes>(self) -> f32 {
        let (first, mut total) = (self.columns.start, 0.0);
        for line in self.lines {
            let width = self.columns.end.min(line.canvas.width).saturating_sub(first).min(LANES);
            if self.rows.contains(&line.row) && width > 0 {
                let start = (line.row - self.rows.start).saturating_mul(self.stride);
                let depth = L::samples(self.samples, start);
                let span = line.mover.span(&line.phases, first, width, depth);
                total += line.weight * line.canvas.error(&span) as f32;
            }
        }
        total
    }
}
