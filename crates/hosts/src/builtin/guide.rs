//! A [`Plan`] in the terms of the codec's hooks.

use avc::{
    Block, Guide, MacroblockPlan, MotionVector, PictureId, PicturePlan, Qp, RowGuide, Weight,
};
use steer::{Area, BandCost, COARSEST_QP, Grid, Mode, Outcome, Plan};

pub(super) const MACROBLOCK: usize = 16;

pub(super) fn follow(plan: Plan, grid: Grid) -> PicturePlan {
    let mut picture = PicturePlan::new(Qp::nearest(plan.qp));
    picture.lambda = plan.lambda;
    picture.deblock = picture.deblock.filter(|_| plan.smooths);
    let weights = |offsets: &[i8; 3]| offsets.map(|offset| Weight { offset, ..Weight::NEUTRAL });
    picture.view_weights = plan.view_offsets.iter().map(weights).collect();
    let is_plain = plan.blocks.is_empty() && plan.motion.is_empty();
    if !(is_plain && plan.cost.is_none() && plan.search.is_none()) {
        picture.guide = Some(Box::new(PlanGuide { plan, grid }));
    }
    picture
}

struct PlanGuide {
    plan: Plan,
    grid: Grid,
}

impl Guide for PlanGuide {
    fn row(&self, row: usize) -> Box<dyn RowGuide + '_> {
        let cost =
            self.plan.cost.as_ref().map(|cost| cost.band(row * MACROBLOCK..(row + 1) * MACROBLOCK));
        Box::new(Row { guide: self, cost, row, column: 0 })
    }

    fn search(&self, trials: &mut dyn avc::Trials) {
        let is_judged = self.plan.cost.is_none() || trials.plan().guided_lambda.is_some();
        match self.plan.search.as_ref().filter(|_| is_judged) {
            Some(search) => search.search(&mut Trials(trials)),
            None => _ = trials.all_modes(trials.plan().qp),
        }
    }
}

struct Row<'a> {
    guide: &'a PlanGuide,
    cost: Option<Box<dyn BandCost + 'a>>,
    row: usize,
    column: usize,
}

impl Row<'_> {
    fn address(&self) -> usize {
        self.row * self.guide.grid.columns + self.column
    }
}

impl RowGuide for Row<'_> {
    fn plan(&mut self, column: usize, macroblock: &mut MacroblockPlan) {
        self.column = column;
        let (plan, mut cost_lambda) = (&self.guide.plan, Some(macroblock.lambda));
        if let Some(block) = plan.blocks.get(self.address()) {
            let distance = |other: &Qp| (f32::from(other.get()) - block.qp.min(COARSEST_QP)).abs();
            let is_near =
                |other: &Qp| plan.qp_tolerance.is_some_and(|most| distance(other) <= most);
            macroblock.qp = macroblock.previous_qp.filter(is_near).unwrap_or(Qp::nearest(block.qp));
            (macroblock.lambda, cost_lambda) =
                (block.lambda, block.is_judged.then_some(block.cost_lambda));
        }
        macroblock.guided_lambda = cost_lambda.filter(|_| self.cost.is_some());
    }

    fn motion_hint(&self, reference: PictureId) -> Option<MotionVector> {
        let (_, vectors) = self.guide.plan.motion.iter().find(|(id, _)| *id == reference)?;
        vectors.get(self.address()).copied()
    }

    fn distortion(&mut self, block: Block, luma: &[u8; 256]) -> f32 {
        let (x, y) = (self.column * MACROBLOCK + block.x, self.row * MACROBLOCK + block.y);
        let area = Area { x, y, width: block.size, height: block.size };
        let samples = &luma[block.y * MACROBLOCK + block.x..];
        match &mut self.cost {
            Some(cost) if block == Block::WHOLE => cost.of(area, samples, MACROBLOCK),
            Some(cost) => cost.relative(area, samples, MACROBLOCK),
            None => 0.0,
        }
    }
}

struct Trials<'a>(&'a mut dyn avc::Trials);

impl steer::Trials for Trials<'_> {
    fn planned_qp(&self) -> u8 {
        self.0.plan().qp.get()
    }

    fn previous_qp(&self) -> Option<u8> {
        self.0.plan().previous_qp.map(Qp::get)
    }

    fn all_modes(&mut self, qp: u8) -> Outcome {
        self.0.all_modes(Qp::nearest(qp.into()))
    }

    fn one_mode(&mut self, qp: u8, mode: Mode) -> Outcome {
        self.0.one_mode(Qp::nearest(qp.into()), mode)
    }
}
