//! Codes a depth stream by what its errors do to the views that the decoded textures render.

use std::collections::BTreeMap;
use std::sync::Arc;

use avc::{PictureInfo, PicturePlan, Schedule, Steering};
use mvd::Plane;

use super::depth_guide::DepthGuide;
use super::plan::Planner;
use super::sampling::Role;
use super::surroundings::{Instant, Surroundings};
use super::{DepthCost, texture};
use crate::Result;
use crate::parallel::both;
use crate::session::CodedStream;

/// `coded` are the textures, and the depth streams that came before.
pub(super) fn code<'a>(
    mut planner: Planner<'a>,
    coded: impl Iterator<Item = &'a CodedStream>,
) -> Result<CodedStream> {
    // Candidates are rendered row by row, and only rectified cameras keep a pixel in its row.
    if planner.method.depth_cost == DepthCost::Gradient || !planner.session.scene.is_rectified() {
        return texture::code(planner);
    }
    let (session, stream) = (planner.session, planner.stream);
    let mut surroundings = Surroundings::new(session, stream, planner.config.preset, coded)?;
    let mut schedule = Schedule::new(&planner.config)?;
    let mut prepare = || schedule.next().map(|group| surroundings.next(&group)).transpose();
    let mut coder = session.coder(stream, &planner.config)?;
    let mut prepared = prepare()?;
    while let Some((group, instants)) = coder.next_group()?.zip(prepared) {
        planner.load(&group)?;
        let code = || coder.code(&group, &mut DepthSteering { planner: &mut planner, instants });
        let (coded, next) = both(|| code().map(drop), &mut prepare);
        coded?;
        prepared = next?;
    }
    Ok(coder.finish())
}

struct DepthSteering<'a, 'p> {
    planner: &'a mut Planner<'p>,
    instants: BTreeMap<usize, Instant>,
}

impl Steering for DepthSteering<'_, '_> {
    fn plan(&mut self, picture: &PictureInfo) -> PicturePlan {
        let (mut plan, blocks) = self.planner.plan(picture);
        plan.guide = Some(Box::new(DepthGuide {
            blocks,
            view: self.planner.stream.views[picture.id.view],
            instant: self.instants[&picture.id.instant].clone(),
            preset: self.planner.config.preset,
            role: Role::of(picture),
        }));
        plan
    }

    fn coded(&mut self, picture: &PictureInfo, bits: u64) {
        self.planner.coded(picture, bits);
    }

    /// The next view can then make up for this one's errors.
    fn reconstructed(&mut self, picture: &PictureInfo, frame: &avc::Frame) {
        let views = &self.planner.stream.views;
        if picture.id.view + 1 < views.len()
            && let Some(instant) = self.instants.get_mut(&picture.id.instant)
            && let Some(view) = instant.views.get_mut(&views[picture.id.view])
        {
            let size = view.depth.size();
            let rows = frame.planes[0].chunks(frame.width).take(size.height);
            let samples = rows.map(|row| &row[..size.width]).collect::<Vec<_>>().concat();
            view.depth =
                Arc::new(Plane::from_vec(size, samples).expect("a frame covers its source"));
        }
    }
}
