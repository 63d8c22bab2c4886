//! The cost of a depth block found by rendering it, as 3D-HEVC's view synthesis optimization does.
//!
//! Unlike the gradient model it knows what is hidden, what the other view fills in or makes up for,
//! and that a large error saturates. It renders as most renderers do, and no finer: quarter-pixel
//! shifts, one-pixel cracks closed, nearer surfaces in front, and blending by distance.

mod canvas;
mod span;
#[cfg(test)]
mod tests;

use ndarray::{ArrayView2, Axis};

use crate::Error;
use canvas::Canvas;
use span::{LANES, Mover, Phases};

/// A camera's luma and depth at one instant, as a receiver has them.
#[derive(Clone, Copy, Debug)]
pub struct Footage<'a> {
    /// The luma.
    pub texture: ArrayView2<'a, u8>,
    /// The depth, 255 nearest.
    pub depth: ArrayView2<'a, u8>,
    /// The magnitude of 1/Z at depth 0 and at depth 255.
    pub inverse_range: [f64; 2],
}

/// How a camera's pixels move to a viewpoint: `offset + per_level * depth` pixels to the right.
#[derive(Clone, Copy, Debug)]
pub struct Warp {
    /// Pixels at depth 0.
    pub offset: f64,
    /// Pixels for each level of depth.
    pub per_level: f64,
}

/// A viewpoint between the camera whose depth is coded and one of its neighbours.
#[derive(Clone, Copy, Debug)]
pub struct Sight<'a> {
    /// The luma that the viewpoint should show.
    pub reference: ArrayView2<'a, u8>,
    /// How much its squared error counts.
    pub weight: f64,
    /// The coded camera's share of the blend.
    pub blend: f64,
    /// The index of the neighbour among those given.
    pub neighbour: usize,
    /// From the coded camera, and from the neighbour.
    pub warps: [Warp; 2],
}

/// Some rows of a depth picture, rendered to the viewpoints that use them, and ready to tell what
/// any change to a block of them would cost. The rest of the picture is taken to stay as it is.
pub struct RenderedRows {
    width: usize,
    phases: Vec<Phases>,
    views: Vec<View>,
}

/// One viewpoint's rows.
struct View {
    mover: Mover,
    weight: f32,
    rows: Vec<Canvas>,
}

fn shape(plane: ArrayView2<'_, u8>) -> (usize, usize, bool) {
    (plane.nrows(), plane.ncols(), plane.ncols() < 2 || plane.strides()[1] == 1)
}

fn row_of(plane: ArrayView2<'_, u8>, y: usize) -> &[u8] {
    plane.index_axis_move(Axis(0), y).to_slice().unwrap_or_default()
}

impl Footage<'_> {
    fn shapes(&self) -> [(usize, usize, bool); 2] {
        [shape(self.texture), shape(self.depth)]
    }

    fn phases(&self, rows: &[usize]) -> Vec<Phases> {
        rows.iter().map(|&y| Phases::new(row_of(self.texture, y))).collect()
    }
}

impl RenderedRows {
    /// Renders the given `rows` of `own` and of its `neighbours` to each of `sights`. All planes
    /// have one size, and contiguous rows.
    pub fn new(
        own: &Footage,
        neighbours: &[Footage],
        sights: &[Sight],
        rows: &[usize],
    ) -> Result<Self, Error> {
        let (height, width) = own.depth.dim();
        let footage = neighbours.iter().flat_map(Footage::shapes).chain(own.shapes());
        let mut shapes = footage.chain(sights.iter().map(|sight| shape(sight.reference)));
        let fits = width > 0 && shapes.all(|shape| shape == (height, width, true));
        Error::check(
            "the width",
            width as f64,
            fits,
            "above 0, in planes of one size with contiguous rows",
        )?;
        for &row in rows {
            Error::check("a row", row as f64, row < height, "inside the picture")?;
        }
        for &Sight { neighbour, .. } in sights {
            Error::check(
                "a sight's neighbour",
                neighbour as f64,
                neighbour < neighbours.len(),
                "one of those given",
            )?;
        }

        let phases = own.phases(rows);
        let others: Vec<_> = neighbours.iter().map(|neighbour| neighbour.phases(rows)).collect();
        let view = |sight: &Sight| {
            let neighbour = &neighbours[sight.neighbour];
            let mover = Mover::new(sight.warps[0], own.inverse_range, own.inverse_range);
            let other_mover =
                Mover::new(sight.warps[1], neighbour.inverse_range, own.inverse_range);
            let canvas = |(index, &y): (usize, &usize)| {
                let own = (&mover, &phases[index], row_of(own.depth, y));
                let other =
                    (&other_mover, &others[sight.neighbour][index], row_of(neighbour.depth, y));
                Canvas::new(own, other, row_of(sight.reference, y), sight.blend)
            };
            View {
                rows: rows.iter().enumerate().map(canvas).collect(),
                weight: sight.weight as f32,
                mover,
            }
        };
        let views = sights.iter().map(view).collect();
        Ok(Self { width, phases, views })
    }

    /// The viewpoints' weighted squared error, less a constant for this block, if a block had other
    /// depth. It starts at column `first` and is `width` wide, at most 16. `rows` gives the index
    /// of each of its rows among those that were rendered, and its samples.
    ///
    /// Samples outside the picture or the rendered rows count for nothing.
    pub fn block_error(
        &self,
        first: usize,
        width: usize,
        rows: impl Iterator<Item = (usize, [u8; 16])> + Clone,
    ) -> f32 {
        let width = width.min(self.width.saturating_sub(first)).min(LANES);
        let rows = rows.filter(|&(index, _)| index < self.phases.len() && width > 0);
        let mut total = 0.0;
        for view in &self.views {
            let mut sum = wide::i32x8::ZERO;
            for (index, depth) in rows.clone() {
                let span = view.mover.span(&self.phases[index], first, width, depth);
                sum += view.rows[index].error(&span);
            }
            total += view.weight * sum.to_array().map(i64::from).iter().sum::<i64>() as f32;
        }
        total
    }
}
