//! `rendered`: each candidate block is warped to the viewpoints with the decoded textures, and
//! compared with what the originals show there.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use ndarray::{ArcArray2, Array2};
use steer::{Area, BandCost, Cost};

use super::instant::row;
use super::sample_weights::{Gradients, SPAN};
use super::sampling::{Line, Sampling, stacked};
use super::squared::{WeightedError, tiles};
use super::{Depths, Gradient, Instant, Judge, Model, Needs, Position, Shot, Texture, Weights};
use crate::{Error, Footage, RenderedRows, Sight};

/// How much the rendered error counts, and how much the gradient model does: between cameras, and
/// in a single view. Rendering alone would let depth be anything that this one warp does not show,
/// which other renderers do. Fitted on the one-view clips, balloons and newspaper.
const SHARES: [[f32; 2]; 2] = [[0.6, 0.35], [0.35, 0.7]];

/// Judges by rendering, and in part by the gradient under each sample. Its weights are those of [`Gradient`], and only pick the first QP to try.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rendered;

/// The renderer whose pictures are to be kept.
pub trait Renderer: Sync {
    /// What the instant's position number `position` shows of `views`, the luma and the depth on its
    /// left and on its right. They hold only some rows, so each must be rendered on its own.
    fn render(&self, position: usize, views: [[Array2<u8>; 2]; 2]) -> Array2<u8>;
}

impl Model for Rendered {
    fn weights(&self, shot: &Shot, side: usize) -> Result<Array2<f32>, Error> {
        Gradient.weights(shot, side)
    }

    fn needs(&self) -> Needs {
        Needs { rectified_judge: true, judging: true, ..Needs::default() }
    }

    fn judge(&self, instant: Instant, renderer: &dyn Renderer) -> Result<Box<dyn Judge>, Error> {
        let mut viewpoints = Vec::new();
        for (number, &position) in instant.positions.iter().enumerate() {
            let is_beside = |other: &&Position| other.between == position.between;
            let sampling =
                Sampling::new(&instant, instant.positions.iter().filter(is_beside).count());
            let turn = instant.positions[..number].iter().filter(is_beside).count();
            let shots = [instant.shot(position.between[0])?, instant.shot(position.between[1])?];
            let (height, width) = shots[0].depth.dim();
            Error::check_shape((height, width), shots[1].depth.dim())?;
            let lines = sampling.lines(turn, height);
            if lines.is_empty() {
                continue;
            }
            let views = shots.map(|shot| {
                let texture = stacked(width, lines.iter().map(|line| line.texture(&shot.texture)));
                [texture, stacked(width, lines.iter().map(|line| row(&shot.depth, line.y)))]
            });
            let reference = renderer.render(number, views);
            Error::check_shape((lines.len(), width), reference.dim())?;
            let weight = position.weight * sampling.weight();
            viewpoints.push(Viewpoint { position, weight, lines, reference: reference.into() });
        }
        let view = |(&index, shot): (&usize, &Shot)| {
            let (texture, depth) = (instant.texture(index)?.clone(), shot.depth.clone());
            Ok((
                index,
                View {
                    texture,
                    depth,
                    inverse_range: shot.inverse_range,
                    unit: shot.unit,
                    by_gradient: shot
                        .directions
                        .map(|it| (it * shot.sensitivity.depth / shot.unit) as f32),
                },
            ))
        };
        let views = instant.originals.iter().map(view).collect::<Result<_, Error>>()?;
        Ok(Box::new(Scenery { views, viewpoints: viewpoints.into() }))
    }
}

/// One view as a receiver has it.
#[derive(Clone)]
struct View {
    texture: Texture,
    depth: ArcArray2<u8>,
    inverse_range: [f64; 2],
    unit: f64,
    /// What a squared error costs for each squared gradient, across and down.
    by_gradient: [f32; 2],
}

/// The lines of a position that count.
struct Viewpoint {
    position: Position,
    /// That of each line.
    weight: f64,
    lines: Vec<Line>,
    /// A row for each line.
    reference: ArcArray2<u8>,
}

#[derive(Clone)]
struct Scenery {
    views: BTreeMap<usize, View>,
    viewpoints: Arc<[Viewpoint]>,
}

impl Judge for Scenery {
    fn cost(&self, view: usize, depths: &Depths, weights: Weights) -> Result<Box<dyn Cost>, Error> {
        let original = &self.views.get(&view).ok_or(Error::MissingView(view))?.depth;
        let mut scenery = self.clone();
        for (index, depth) in depths.iter().filter(|(index, _)| **index != view) {
            if let Some(other) = scenery.views.get_mut(index) {
                Error::check_shape(other.depth.dim(), depth.dim())?;
                other.depth = depth.clone();
            }
        }
        let floor = vec![weights.floor(); weights.blocks.len()];
        Ok(Box::new(RenderedCost {
            plain: WeightedError::new(original, floor, weights.side)?,
            whole: WeightedError::new(original, weights.blocks, weights.side)?,
            scenery,
            view,
        }))
    }
}

struct RenderedCost {
    scenery: Scenery,
    view: usize,
    /// What stands for true geometry.
    plain: WeightedError,
    /// With the weights as they were given.
    whole: WeightedError,
}

impl RenderedCost {
    fn shares(&self) -> [f32; 2] {
        SHARES[usize::from(self.scenery.views.len() == 1)]
    }

    /// Adds the lines that `viewpoint` has in `rows`.
    fn render(&self, viewpoint: &Viewpoint, rows: &Range<usize>, rendered: &mut RenderedRows) {
        let Viewpoint { position, weight, lines, reference } = viewpoint;
        let Some(side) = position.between.iter().position(|&it| it == self.view) else { return };
        let views = position.between.map(|view| &self.scenery.views[&view]);
        let is_alone = position.between[0] == position.between[1];
        let distances = position.distances;
        let blend = if is_alone {
            1.0
        } else {
            distances[1 - side] / (distances[side] + distances[1 - side])
        };
        let [first, end] = [rows.start, rows.end].map(|y| lines.partition_point(|line| line.y < y));
        for (index, line) in (first..).zip(&lines[first..end]) {
            let read = |side: usize| {
                (side, line.texture(&views[side].texture), row(&views[side].depth, line.y))
            };
            let (own, other) = (read(side), (!is_alone).then(|| read(1 - side)));
            let footage = |side: usize, texture, depth| {
                let (inverse_range, warp) = (views[side].inverse_range, position.warps[side]);
                Footage { texture, depth, inverse_range, warp }
            };
            let sight = Sight {
                reference: &row(reference, index),
                weight: weight / views[side].unit,
                own: footage(own.0, &own.1, &own.2),
                neighbour: other.as_ref().map(|other| footage(other.0, &other.1, &other.2)),
                blend,
            };
            rendered.add(line.y - rows.start, &sight).expect("the judge has checked all sizes");
        }
    }
}

impl Cost for RenderedCost {
    fn band(&self, rows: Range<usize>) -> Box<dyn BandCost + '_> {
        let mut rendered = RenderedRows::default();
        for viewpoint in self.scenery.viewpoints.iter() {
            self.render(viewpoint, &rows, &mut rendered);
        }
        let View { texture, by_gradient, .. } = &self.scenery.views[&self.view];
        let gradients = Gradients::new(
            &texture.luma,
            rows.clone(),
            by_gradient.map(|it| it * self.shares()[1]),
        );
        let (known, originals) = Default::default();
        Box::new(Band { cost: self, rendered, gradients, top: rows.start, known, originals })
    }

    fn mean_weights(&self, side: usize) -> Vec<f64> {
        self.whole.mean_weights(side)
    }
}

struct Band<'a> {
    cost: &'a RenderedCost,
    rendered: RenderedRows,
    top: usize,
    gradients: Gradients,
    /// What has been worked out in the current square. Many candidates come to the same samples.
    known: Vec<(Area, [[u8; SPAN]; SPAN], f32)>,
    /// The rendered error of the original depth, in tiles of that square.
    originals: Vec<(Area, f32)>,
}

impl Band<'_> {
    /// Of an area inside the picture, and inside one square of [`SPAN`].
    fn tile(&mut self, tile: Area, (samples, stride): (&[u8], usize)) -> f32 {
        let square = |area: &Area| (area.x / SPAN, area.y / SPAN);
        if self.known.first().is_some_and(|known| square(&known.0) != square(&tile)) {
            self.known.clear();
            self.originals.clear();
        }
        let mut block = [[0; SPAN]; SPAN];
        for (to, from) in block.iter_mut().zip(samples.chunks(stride.max(1))).take(tile.height) {
            match (tile.width, from.len()) {
                (SPAN, SPAN..) => to.copy_from_slice(&from[..SPAN]),
                (8, 8..) => to[..8].copy_from_slice(&from[..8]),
                _ => to.iter_mut().zip(from).take(tile.width).for_each(|(to, from)| *to = *from),
            }
        }
        if let Some(known) = self.known.iter().find(|it| it.0 == tile && it.1 == block) {
            return known.2;
        }
        let (samples, top) = (block.as_flattened(), tile.y.saturating_sub(self.top));
        let (columns, rows) = (tile.x..tile.x + tile.width, top..top + tile.height);
        let mut error = self.rendered.area_error(columns, rows, (samples, SPAN));
        // A single view has no other's errors to make up for. Where false depth seems to render
        // better than the true, it mostly fits what the model and a real renderer do differently.
        if self.cost.scenery.views.len() == 1 {
            error = error.max(self.original_error(tile));
        }
        let cost = self.cost.shares()[0] * error + self.cost.plain.of(tile, samples, SPAN);
        let cost = cost
            + self.gradients.cost(
                Area { y: top, ..tile },
                self.cost.plain.original(tile).0,
                &block,
            );
        self.known.push((tile, block, cost));
        cost
    }

    fn original_error(&mut self, tile: Area) -> f32 {
        if let Some(known) = self.originals.iter().find(|it| it.0 == tile) {
            return known.1;
        }
        let top = tile.y.saturating_sub(self.top);
        let (columns, rows) = (tile.x..tile.x + tile.width, top..top + tile.height);
        let error = self.rendered.area_error(columns, rows, self.cost.plain.original(tile));
        self.originals.push((tile, error));
        error
    }

    fn sum(&mut self, area: Area, (samples, stride): (&[u8], usize), less_original: bool) -> f32 {
        let plain = &self.cost.plain;
        let of_tile = |(tile, start): (Area, usize)| {
            let original = if less_original { self.tile(tile, plain.original(tile)) } else { 0.0 };
            self.tile(tile, (samples.get(start..).unwrap_or_default(), stride)) - original
        };
        tiles(plain.clipped(area), SPAN, stride).map(of_tile).sum()
    }
}

impl BandCost for Band<'_> {
    fn of(&mut self, area: Area, samples: &[u8], stride: usize) -> f32 {
        self.sum(area, (samples, stride), true)
    }

    fn relative(&mut self, area: Area, samples: &[u8], stride: usize) -> f32 {
        self.sum(area, (samples, stride), false)
    }
}
