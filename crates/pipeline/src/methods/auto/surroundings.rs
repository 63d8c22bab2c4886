//! What a depth stream's pictures will be rendered with, and what they should then show.

use std::collections::BTreeMap;
use std::sync::Arc;

use avc::{Group, PictureInfo, Preset};
use hosts::builtin::StreamDecoder;
use hosts::{Kind, Stream};
use mvd::{Camera, Picture, Plane, Size, VideoReader};
use view_synth::{Pair, Source};

use super::analysis;
use super::sampling::{Line, Sampling};
use crate::Result;
use crate::parallel::{both, each};
use crate::session::{CodedStream, Session};

/// One view at one instant.
#[derive(Clone)]
pub(super) struct View {
    pub(super) texture: Arc<Picture>,
    pub(super) depth: Arc<Plane>,
    pub(super) camera: Camera,
}

/// The lines of a synthesized position that count.
pub(super) struct Viewpoint {
    /// The views on its left and right, which are one if the scene has no other.
    pub(super) between: [usize; 2],
    pub(super) camera: Camera,
    /// That of each line, in the analysis's unit.
    pub(super) weight: f64,
    pub(super) lines: Vec<Line>,
    /// A row for each line.
    pub(super) reference: Plane,
}

/// A stream's views and their neighbours at one instant.
#[derive(Clone)]
pub(super) struct Instant {
    /// As the receiver will have them. Depth is the original until it is coded.
    pub(super) views: BTreeMap<usize, View>,
    pub(super) viewpoints: Arc<Vec<Viewpoint>>,
}

/// Yields a depth stream's [`Instant`]s, group by group.
pub(super) struct Surroundings<'a> {
    session: &'a Session<'a>,
    stream: &'a Stream,
    preset: Preset,
    unit: f64,
    /// Texture and depth of each view that is needed.
    originals: BTreeMap<usize, [VideoReader; 2]>,
    decoders: Vec<(&'a Stream, StreamDecoder)>,
}

impl<'a> Surroundings<'a> {
    /// `coded` are the textures, and the depth streams that came before.
    pub(super) fn new(
        session: &'a Session<'a>,
        stream: &'a Stream,
        preset: Preset,
        coded: impl Iterator<Item = &'a CodedStream>,
    ) -> Result<Self> {
        let scene = session.scene;
        let is_needed = |index: &usize| stream.views.iter().any(|own| own.abs_diff(*index) <= 1);
        let mut originals = BTreeMap::new();
        for (index, view) in scene.views().iter().enumerate().filter(|(at, _)| is_needed(at)) {
            originals.insert(index, [view.texture.reader()?, view.depth.reader()?]);
        }
        let mut decoders = Vec::new();
        for it in coded.filter(|it| it.stream.views.iter().any(is_needed)) {
            decoders
                .push((&it.stream, StreamDecoder::open(it.path(), it.stream.kind, scene.size())?));
        }
        Ok(Self { session, stream, preset, unit: analysis::unit(session)?, originals, decoders })
    }

    /// The instants of `group`, which follows the last one that was asked for.
    pub(super) fn next(&mut self, group: &Group) -> Result<BTreeMap<usize, Instant>> {
        let (mut decoders, mut originals) =
            (std::mem::take(&mut self.decoders), std::mem::take(&mut self.originals));
        let decode = |(stream, decoder): &mut (&Stream, StreamDecoder)| -> Result<Vec<Picture>> {
            (0..group.instants.len() * stream.views.len())
                .map(|_| Ok(decoder.next_picture()?.0))
                .collect()
        };
        let (decoded, instants) =
            both(|| each(&mut decoders, decode), || self.of_originals(group, &mut originals));
        let mut instants = instants?;
        for ((stream, _), pictures) in decoders.iter().zip(decoded?) {
            let places = group
                .instants
                .clone()
                .flat_map(|at| stream.views.iter().map(move |view| (at, view)));
            for ((at, view), picture) in places.zip(pictures) {
                match (instants.get_mut(&at).and_then(|it| it.views.get_mut(view)), stream.kind) {
                    (Some(view), Kind::Texture) => view.texture = Arc::new(picture),
                    (Some(view), Kind::Depth) => view.depth = Arc::new(picture.into_planes().0),
                    (None, _) => {}
                }
            }
        }
        (self.decoders, self.originals) = (decoders, originals);
        Ok(instants)
    }

    fn of_originals(
        &self,
        group: &Group,
        readers: &mut BTreeMap<usize, [VideoReader; 2]>,
    ) -> Result<BTreeMap<usize, Instant>> {
        let scene = self.session.scene;
        let read = each(readers, |(&index, [texture, depth])| {
            let view = |at: usize| {
                let texture = Arc::new(Kind::Texture.read(texture, at)?);
                let depth = Arc::new(depth.read_luma(at)?);
                Ok((index, View { texture, depth, camera: scene.camera(index, at) }))
            };
            group.instants.clone().map(view).collect::<Result<Vec<_>>>()
        })?;
        let firsts: Vec<_> = group.pictures.iter().filter(|info| info.id.view == 0).collect();
        let instants = each(firsts, |info| {
            let at = info.id.instant;
            let views = read.iter().map(|view| view[at - group.instants.start].clone()).collect();
            let viewpoints = Arc::new(self.viewpoints(info, &views)?);
            Ok((at, Instant { views, viewpoints }))
        })?;
        Ok(instants.into_iter().collect())
    }

    fn viewpoints(
        &self,
        info: &PictureInfo,
        views: &BTreeMap<usize, View>,
    ) -> Result<Vec<Viewpoint>> {
        let (scene, mut viewpoints) = (self.session.scene, Vec::new());
        for &left in views.keys() {
            let between = [left, (left + 1).min(scene.views().len() - 1)];
            let all = self.session.positions().iter();
            let positions: Vec<_> =
                all.filter(|it| it.left == left && it.is_synthesized && it.weight > 0.0).collect();
            if !between.iter().any(|view| self.stream.views.contains(view)) {
                continue;
            }
            let sampling = Sampling::new(self.preset, info, positions.len());
            for (index, position) in positions.into_iter().enumerate() {
                let lines = sampling.lines(index, scene.size().height);
                if !lines.is_empty() {
                    let camera = position.camera(scene, info.id.instant)?;
                    let reference = render(between.map(|view| &views[&view]), &camera, &lines)?;
                    let weight = position.weight * sampling.weight() / self.unit;
                    viewpoints.push(Viewpoint { between, camera, weight, lines, reference });
                }
            }
        }
        Ok(viewpoints)
    }
}

/// What `camera` sees on `lines`. Each row of a rectified view is rendered on its own.
fn render(views: [&View; 2], camera: &Camera, lines: &[Line]) -> Result<Plane> {
    let size = Size::new(views[0].depth.width(), lines.len());
    let gather = |view: &View| -> Result<[Plane; 2]> {
        let texture: Vec<_> = lines.iter().map(|line| line.texture(&view.texture)).collect();
        let depth: Vec<_> = lines.iter().map(|line| view.depth.row(line.y)).collect();
        Ok([Plane::from_vec(size, texture.concat())?, Plane::from_vec(size, depth.concat())?])
    };
    let planes = [gather(views[0])?, gather(views[1])?];
    let [left, right] =
        [0, 1].map(|side| Source::luma(&planes[side][0], &planes[side][1], views[side].camera));
    Ok(Pair::new(left, right)?.render_luma(camera))
}
