//! Steers one depth picture: each candidate block is rendered, and judged by the views.

use std::collections::BTreeMap;
use std::sync::Arc;

use avc::{Block, Guide, MacroblockPlan, MotionVector, PictureId, Qp, RowGuide, Trials};
use mvd::{Camera, Plane};
use vsd_model::{Footage, RenderedRows, Sight, Warp};

use super::depth::{View, Viewpoint};
use super::plan::Blocks;
use super::sampling;

pub(super) struct DepthGuide {
    pub(super) blocks: Blocks,
    /// The view that is coded.
    pub(super) view: usize,
    pub(super) views: BTreeMap<usize, View>,
    pub(super) viewpoints: Arc<Vec<Viewpoint>>,
    pub(super) preset: avc::Preset,
}

impl View {
    fn footage(&self) -> Footage<'_> {
        let inverse_range = [self.camera.z_far, self.camera.z_near].map(|z| z.recip().abs());
        Footage { texture: self.texture.view(), depth: self.depth.view(), inverse_range }
    }

    fn warp(&self, to: &Camera) -> Warp {
        let disparity = self.camera.disparity_to(to);
        Warp { offset: disparity.offset, per_level: disparity.per_level }
    }
}

impl DepthGuide {
    fn render(&self, rows: &[usize], row_weight: f64) -> RenderedRows {
        let own = &self.views[&self.view];
        let sides = [self.view.wrapping_sub(1), self.view + 1];
        let neighbours: Vec<_> =
            sides.iter().filter_map(|&index| Some((index, self.views.get(&index)?))).collect();
        let mut sights = Vec::new();
        for (neighbour, &(index, other)) in neighbours.iter().enumerate() {
            for viewpoint in self.viewpoints.iter().filter(|it| it.left == index.min(self.view)) {
                let distance =
                    |view: &View| (view.camera.position - viewpoint.camera.position).abs();
                sights.push(Sight {
                    reference: viewpoint.reference.view(),
                    weight: viewpoint.weight * row_weight,
                    blend: distance(other) / (distance(own) + distance(other)),
                    neighbour,
                    warps: [own, other].map(|view| view.warp(&viewpoint.camera)),
                });
            }
        }
        let neighbours: Vec<_> = neighbours.iter().map(|(_, view)| view.footage()).collect();
        RenderedRows::new(&own.footage(), &neighbours, &sights, rows)
            .expect("a scene's planes have one size")
    }
}

impl Guide for DepthGuide {
    fn row(&self, row: usize) -> Box<dyn RowGuide + '_> {
        let depth = &*self.views[&self.view].depth;
        let (rows, row_weight) = sampling::rows(self.preset);
        let rows: Vec<usize> = rows.map(|y| row * 16 + y).filter(|&y| y < depth.height()).collect();
        Box::new(DepthRow {
            blocks: &self.blocks,
            depth,
            rendered: self.render(&rows, row_weight),
            rows,
            row,
            column: 0,
            known: Vec::new(),
        })
    }

    /// The planned QP rests on the gradient model, so the rendered cost gets to correct it.
    fn search(&self, trials: &mut dyn Trials) {
        let plan = trials.plan();
        let off_by = |step: f32| Qp::nearest(f32::from(plan.qp.get()) + step);
        let mut best = trials.all_modes(plan.qp);
        if self.preset == avc::Preset::Slow {
            let finer = trials.all_modes(off_by(-6.0));
            best = if finer.cost < best.cost { finer } else { best };
        }
        if best.sends_qp {
            let others = [off_by(-4.0), off_by(4.0)].into_iter().chain(plan.previous_qp);
            for qp in others.filter(|&qp| qp != plan.qp) {
                trials.one_mode(qp, best.mode);
            }
        }
    }
}

struct DepthRow<'a> {
    blocks: &'a Blocks,
    depth: &'a Plane,
    rendered: RenderedRows,
    /// The picture's rows that are rendered.
    rows: Vec<usize>,
    row: usize,
    column: usize,
    /// The error of the original, for the blocks of this macroblock that have been asked about.
    known: Vec<(Block, f32)>,
}

impl DepthRow<'_> {
    /// `samples` gives a row of the picture from the block's first column on.
    fn error<'s>(&self, block: Block, samples: impl Fn(usize) -> &'s [u8] + Copy) -> f32 {
        let start = |y: usize| self.rows.partition_point(|&row| row < self.row * 16 + y);
        let rows = (start(block.y)..start(block.y + block.size)).map(|index| {
            let row = samples(self.rows[index]);
            let padded = || std::array::from_fn(|x| *row.get(x).unwrap_or(&0));
            (index, row.first_chunk().copied().unwrap_or_else(padded))
        });
        self.rendered.block_error(self.column * 16 + block.x, block.size, rows)
    }
}

impl RowGuide for DepthRow<'_> {
    fn plan(&mut self, column: usize, plan: &mut MacroblockPlan) {
        self.column = column;
        self.known.clear();
        let at = self.blocks.address(column, self.row);
        self.blocks.fill(at, plan);
        plan.guided_lambda = Some(self.blocks.view_lambda(at));
    }

    fn motion_hint(&self, reference: PictureId) -> Option<MotionVector> {
        self.blocks.hint(self.blocks.address(self.column, self.row), reference)
    }

    fn distortion(&mut self, block: Block, luma: &[u8; 256]) -> f32 {
        let (depth, first) = (self.depth, (self.column * 16 + block.x).min(self.depth.width()));
        let known = self.known.iter().find(|(asked, _)| *asked == block).map(|&(_, error)| error);
        let original = known.unwrap_or_else(|| self.error(block, |y| &depth.row(y)[first..]));
        if known.is_none() {
            self.known.push((block, original));
        }
        self.error(block, |y| &luma[y % 16 * 16 + block.x..]) - original
    }
}
