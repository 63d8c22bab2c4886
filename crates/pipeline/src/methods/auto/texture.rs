//! Codes a texture stream. Its errors show in the views as they are, so squared error is its cost.

use avc::{
    Guide, MacroblockPlan, MotionVector, PictureId, PictureInfo, PicturePlan, RowGuide, Steering,
};

use super::plan::{Blocks, Planner};
use crate::Result;
use crate::session::CodedStream;

pub(super) fn code(mut planner: Planner<'_>) -> Result<CodedStream> {
    let mut coder = planner.session.coder(planner.stream, &planner.config)?;
    while let Some(group) = coder.next_group()? {
        planner.load(&group)?;
        coder.code(&group, &mut planner)?;
    }
    Ok(coder.finish())
}

impl Steering for Planner<'_> {
    fn plan(&mut self, picture: &PictureInfo) -> PicturePlan {
        let (mut plan, blocks) = Planner::plan(self, picture);
        plan.guide = Some(Box::new(blocks));
        plan
    }

    fn coded(&mut self, picture: &PictureInfo, bits: u64) {
        Planner::coded(self, picture, bits);
    }
}

impl Guide for Blocks {
    fn row(&self, row: usize) -> Box<dyn RowGuide + '_> {
        Box::new(Row { blocks: self, row, at: 0 })
    }
}

struct Row<'a> {
    blocks: &'a Blocks,
    row: usize,
    at: usize,
}

impl RowGuide for Row<'_> {
    fn plan(&mut self, column: usize, plan: &mut MacroblockPlan) {
        self.at = self.blocks.address(column, self.row);
        self.blocks.fill(self.at, plan);
    }

    fn motion_hint(&self, reference: PictureId) -> Option<MotionVector> {
        self.blocks.hint(self.at, reference)
    }
}
