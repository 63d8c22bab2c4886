//! Codes a depth stream by what its errors do to the views that the decoded textures render.

use std::collections::BTreeMap;
use std::sync::Arc;

use avc::{PictureInfo, PicturePlan, Steering};
use mvd::{Camera, Plane};
use view_synth::{Pair, Source};

use super::depth_guide::DepthGuide;
use super::plan::Planner;
use super::sampling::judged_plane;
use super::{DepthCost, analysis, texture};
use crate::Result;
use crate::playback::ViewFrame;
use crate::session::{CodedStream, Session};

/// `coded` are the textures, and the depth streams that came before.
pub(super) fn code<'c>(
    mut planner: Planner<'_>,
    coded: impl IntoIterator<Item = &'c CodedStream>,
) -> Result<CodedStream> {
    if planner.method.depth_cost == DepthCost::Gradient {
        return texture::code(planner);
    }
    let (session, stream) = (planner.session, planner.stream);
    let unit = analysis::unit(session)?;
    let (mut originals, mut received) = (session.play([])?, session.play(coded)?);
    let mut coder = session.coder(stream, &planner.config)?;
    while let Some(group) = coder.next_group()? {
        planner.load(&group)?;
        let mut instants = BTreeMap::new();
        for instant in group.schedule.instants.clone() {
            let (originals, received) =
                rayon::join(|| originals.next_frame(), || received.next_frame());
            let views = (originals?.unwrap_or_default(), received?.unwrap_or_default());
            instants.insert(instant, Instant::new(session, unit, instant, &stream.views, views)?);
        }
        coder.code(&group, &mut DepthSteering { planner: &mut planner, instants })?;
    }
    Ok(coder.finish())
}

/// One view as the receiver will have it. Its depth is the original until it is coded.
#[derive(Clone)]
pub(super) struct View {
    /// See [`judged_plane`].
    pub(super) texture: Arc<Plane>,
    pub(super) depth: Arc<Plane>,
    pub(super) camera: Camera,
}

impl View {
    fn new(ViewFrame { texture, depth, camera, .. }: ViewFrame) -> Self {
        Self { texture: Arc::new(judged_plane(texture)), depth: Arc::new(depth), camera }
    }

    fn source(&self) -> Source<'_> {
        Source::luma(&self.texture, &self.depth, self.camera)
    }
}

/// A synthesized position.
pub(super) struct Viewpoint {
    /// The view on its left.
    pub(super) left: usize,
    pub(super) camera: Camera,
    /// In the analysis's unit.
    pub(super) weight: f64,
    pub(super) reference: Plane,
}

/// What the views of a stream and their neighbours show at one instant.
struct Instant {
    views: BTreeMap<usize, View>,
    viewpoints: Arc<Vec<Viewpoint>>,
}

impl Instant {
    fn new(
        session: &Session<'_>,
        unit: f64,
        instant: usize,
        coded_views: &[usize],
        (originals, received): (Vec<ViewFrame>, Vec<ViewFrame>),
    ) -> Result<Self> {
        let needed = |frames: Vec<ViewFrame>| -> BTreeMap<usize, View> {
            let is_needed = |index: usize| coded_views.iter().any(|view| view.abs_diff(index) <= 1);
            let frames = frames.into_iter().enumerate().filter(|&(index, _)| is_needed(index));
            frames.map(|(index, frame)| (index, View::new(frame))).collect()
        };
        let originals = needed(originals);
        let mut viewpoints = Vec::new();
        for position in session.positions().iter().filter(|it| it.is_synthesized && it.weight > 0.0)
        {
            let left = position.left;
            if coded_views.iter().any(|view| (left..=left + 1).contains(view)) {
                let camera = position.camera(session.scene, instant)?;
                let pair = Pair::new(originals[&left].source(), originals[&(left + 1)].source())?;
                let (weight, reference) = (position.weight / unit, pair.render_luma(&camera));
                viewpoints.push(Viewpoint { left, camera, weight, reference });
            }
        }
        Ok(Self { views: needed(received), viewpoints: Arc::new(viewpoints) })
    }
}

struct DepthSteering<'a, 'p> {
    planner: &'a mut Planner<'p>,
    instants: BTreeMap<usize, Instant>,
}

impl Steering for DepthSteering<'_, '_> {
    fn plan(&mut self, picture: &PictureInfo) -> PicturePlan {
        let (mut plan, blocks) = self.planner.plan(picture);
        let Instant { views, viewpoints } = &self.instants[&picture.id.instant];
        plan.guide = Some(Box::new(DepthGuide {
            blocks,
            view: self.planner.stream.views[picture.id.view],
            views: views.clone(),
            viewpoints: viewpoints.clone(),
            preset: plan.preset.unwrap_or(self.planner.config.preset),
        }));
        plan
    }

    fn coded(&mut self, picture: &PictureInfo, bits: u64) {
        self.planner.coded(picture, bits);
    }

    /// The next view can then make up for this one's errors.
    fn reconstructed(&mut self, picture: &PictureInfo, frame: &avc::Frame) {
        let index = self.planner.stream.views[picture.id.view];
        if let Some(view) =
            self.instants.get_mut(&picture.id.instant).and_then(|it| it.views.get_mut(&index))
        {
            let rows = frame.planes[0].chunks(frame.width);
            let (depth, width) = (Arc::make_mut(&mut view.depth), view.texture.width());
            depth
                .data_mut()
                .chunks_mut(width)
                .zip(rows)
                .for_each(|(to, from)| to.copy_from_slice(&from[..width]));
        }
    }
}
