//! Steers one depth picture: each candidate block is rendered, and judged by the views.

use avc::{Block, Guide, MacroblockPlan, MotionVector, PictureId, Preset, Qp, RowGuide, Trials};
use mvd::{Camera, Plane};
use vsd_model::{Footage, RenderedRows, Sight, Warp};

use super::plan::Blocks;
use super::sampling::Role;
use super::surroundings::{Instant, View, Viewpoint};

pub(super) struct DepthGuide {
    pub(super) blocks: Blocks,
    /// The view that is coded.
    pub(super) view: usize,
    pub(super) instant: Instant,
    pub(super) preset: Preset,
    pub(super) role: Role,
}

impl View {
    /// Row `y`, whose texture is given as it is judged.
    fn footage<'a>(&'a self, y: usize, texture: &'a [u8], to: &Camera) -> Footage<'a> {
        let inverse_range = [self.camera.z_far, self.camera.z_near].map(|z| z.recip().abs());
        let disparity = self.camera.disparity_to(to);
        let warp = Warp { offset: disparity.offset, per_level: disparity.per_level };
        Footage { texture, depth: self.depth.row(y), inverse_range, warp }
    }
}

impl DepthGuide {
    /// Adds the lines that `viewpoint` has in the macroblock row `row`.
    fn render(&self, viewpoint: &Viewpoint, row: usize, rendered: &mut RenderedRows) {
        let Viewpoint { between, camera, weight, lines, reference } = viewpoint;
        let own = &self.instant.views[&self.view];
        let other = between.iter().find(|&&it| it != self.view).map(|it| &self.instant.views[it]);
        let distance = |view: &View| (view.camera.position - camera.position).abs();
        let blend = other.map_or(1.0, |other| distance(other) / (distance(own) + distance(other)));
        let [first, end] =
            [row, row + 1].map(|row| lines.partition_point(|line| line.y < 16 * row));
        for (index, line) in (first..).zip(&lines[first..end]) {
            let texture = line.texture(&own.texture);
            let other = other.map(|view| (view, line.texture(&view.texture)));
            let sight = Sight {
                reference: reference.row(index),
                weight: *weight,
                own: own.footage(line.y, &texture, camera),
                neighbour: other.as_ref().map(|(view, it)| view.footage(line.y, it, camera)),
                blend,
            };
            rendered.add(line.y % 16, &sight).expect("a scene's planes have one size");
        }
    }
}

impl Guide for DepthGuide {
    fn row(&self, row: usize) -> Box<dyn RowGuide + '_> {
        let mut rendered = RenderedRows::default();
        for viewpoint in self.instant.viewpoints.iter().filter(|it| it.between.contains(&self.view))
        {
            self.render(viewpoint, row, &mut rendered);
        }
        Box::new(DepthRow {
            blocks: &self.blocks,
            depth: &self.instant.views[&self.view].depth,
            rendered,
            row,
            column: 0,
            known: Vec::new(),
        })
    }

    /// The planned QP rests on the gradient model, so the rendered cost gets to correct it.
    fn search(&self, trials: &mut dyn Trials) {
        let plan = trials.plan();
        let moved = |qp: Qp, step: f32| Qp::nearest(f32::from(qp.get()) + step);
        let (mut best, mut best_qp) = (trials.all_modes(plan.qp), plan.qp);
        let steps: &[f32] = match (self.preset, self.role) {
            (Preset::Fast, _) => return,
            (Preset::Slow, _) => &[-6.0, 5.0, -12.0, -18.0, 10.0],
            (_, Role::Key | Role::Anchor) => &[-6.0, 5.0, -12.0],
            (_, Role::Reference) => &[-6.0],
            (_, Role::Leaf) => &[],
        };
        for qp in steps.iter().map(|&step| moved(plan.qp, step)) {
            // Only what has a residual can be coarser, and it is little use going on past a loss.
            let is_promising = match qp > plan.qp {
                true => best.sends_qp,
                false => qp >= moved(best_qp, -6.0) || self.preset == Preset::Slow,
            };
            if let Some(other) = (is_promising && qp != plan.qp).then(|| trials.all_modes(qp))
                && other.cost < best.cost
            {
                (best, best_qp) = (other, qp);
            }
        }
        if best.sends_qp {
            let others =
                [moved(best_qp, -3.0), moved(best_qp, 3.0)].into_iter().chain(plan.previous_qp);
            for qp in others.filter(|&qp| qp != best_qp) {
                trials.one_mode(qp, best.mode);
            }
        }
    }
}

struct DepthRow<'a> {
    blocks: &'a Blocks,
    depth: &'a Plane,
    rendered: RenderedRows,
    row: usize,
    column: usize,
    /// The errors that have been worked out in this macroblock. Many candidates come to the same.
    known: Vec<(Block, [u8; 256], f32)>,
}

impl DepthRow<'_> {
    fn error(&mut self, block: Block, luma: &[u8; 256]) -> f32 {
        if let Some((.., error)) = self.known.iter().find(|it| it.0 == block && it.1 == *luma) {
            return *error;
        }
        let first = self.column * 16 + block.x;
        let (columns, rows) = (first..first + block.size, block.y..block.y + block.size);
        let error = self.rendered.block_error(columns, rows, &luma[block.x..]);
        self.known.push((block, *luma, error));
        error
    }

    fn original(&self) -> [u8; 256] {
        let (mut luma, ys) = ([[0; 16]; 16], self.row * 16..self.depth.height());
        for (to, y) in luma.iter_mut().zip(ys) {
            let from = &self.depth.row(y)[self.column * 16..];
            match from.first_chunk() {
                Some(whole) => *to = *whole,
                None => to[..from.len()].copy_from_slice(from),
            }
        }
        bytemuck::cast(luma)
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
        // The original is the first that is known. Of quarters, only differences count.
        if self.known.is_empty() {
            let original = self.original();
            if original == *luma && block == Block::WHOLE {
                return 0.0;
            }
            self.error(Block::WHOLE, &original);
        }
        self.error(block, luma) - if block == Block::WHOLE { self.known[0].2 } else { 0.0 }
    }
}
