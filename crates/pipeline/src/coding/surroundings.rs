//! What a stream of depth will be rendered with, as the model's judges.

use std::collections::BTreeMap;

use hosts::{Decoder, Kind, Source, Stream};
use mvd::{Camera, Picture, Plane, Size};
use ndarray::Array2;
use steer::{Effort, Group};
use view_synth::Pair;
use vsd_model::Warp;
use vsd_model::model::{Depths, Instant, Judge, Position, Renderer};

use super::shots::{self, Shots};
use super::{CodedStream, Session};
use crate::Result;

/// For each instant of a group: its judge, and the depth that is coded by now.
pub(super) type Judges = BTreeMap<usize, (Box<dyn Judge>, Depths)>;

/// Yields a stream's [`Judges`], group by group.
pub(super) struct Surroundings<'a> {
    session: &'a Session<'a>,
    source: &'a Source,
    effort: Effort,
    originals: Shots<'a>,
    decoders: Vec<(&'a Stream, Decoder)>,
}

impl<'a> Surroundings<'a> {
    /// `coded` are the textures, and the streams of depth that came before.
    pub(super) fn new(
        session: &'a Session<'a>,
        source: &'a Source,
        effort: Effort,
        coded: &[&'a CodedStream],
    ) -> Result<Self> {
        let Source { scene, stream, .. } = source;
        let is_needed = |index: &usize| stream.views.iter().any(|own| own.abs_diff(*index) <= 1);
        let (mut decoders, own) = (Vec::new(), session.settings.decoder());
        for it in coded.iter().filter(|it| it.stream.views.iter().any(is_needed)) {
            decoders.push((
                &it.stream,
                Decoder::open_with(
                    it.path(),
                    (it.stream.kind, it.stream.codec),
                    scene.size(),
                    own.as_ref(),
                )?,
            ));
        }
        let originals = Shots::new(session, scene, (0..scene.views().len()).filter(is_needed))?;
        Ok(Self { session, source, effort, originals, decoders })
    }

    /// `group` follows the last one that was asked for.
    pub(super) fn next(&mut self, group: &Group) -> Result<Judges> {
        let decode = |(stream, decoder): &mut (&Stream, Decoder)| -> Result<Vec<Picture>> {
            (0..group.instants.len() * stream.views.len())
                .map(|_| Ok(decoder.next_picture()?.0))
                .collect()
        };
        let (decoded, originals) = parallel::both(
            || parallel::try_each(&mut self.decoders, decode),
            || self.originals.read(group.instants.clone()),
        );
        let mut instants: Vec<_> = originals?
            .into_iter()
            .map(|shots| (Instant::new(shots, Vec::new()), Depths::new()))
            .collect();
        for ((stream, _), pictures) in self.decoders.iter().zip(decoded?) {
            for (index, picture) in pictures.into_iter().enumerate() {
                let ((instant, depths), view) = (
                    &mut instants[index / stream.views.len()],
                    stream.views[index % stream.views.len()],
                );
                match stream.kind {
                    Kind::Texture => _ = instant.decoded.insert(view, shots::texture(picture)),
                    Kind::Depth => _ = depths.insert(view, shots::array(picture.into_planes().0)),
                }
            }
        }
        for picture in group.pictures.iter().filter(|picture| picture.id.view == 0) {
            let instant = &mut instants[picture.id.instant - group.instants.start].0;
            (instant.number, instant.role, instant.effort) =
                (picture.id.instant, picture.role(), self.effort);
            instant.coded.clone_from(&self.source.stream.views);
        }
        let (session, source) = (self.session, self.source);
        let judges = parallel::try_each(instants, |(mut instant, depths)| {
            let (number, cameras) = (instant.number, place(session, source, &mut instant)?);
            Result::Ok((number, (session.settings.stages.model.judge(instant, &cameras)?, depths)))
        })?;
        Ok(judges.into_iter().collect())
    }
}

/// Gives `instant` the synthesized positions beside its coded views.
fn place(
    session: &Session<'_>,
    Source { scene, .. }: &Source,
    instant: &mut Instant,
) -> Result<Cameras> {
    let mut cameras = Vec::new();
    for position in session
        .settings
        .viewing
        .positions()
        .iter()
        .filter(|it| it.is_synthesized && it.weight > 0.0)
    {
        let between = [position.left, (position.left + 1).min(scene.views().len() - 1)];
        if between.iter().any(|view| instant.coded.contains(view)) {
            let to = position.camera(&**scene, instant.number)?;
            let from = between.map(|view| scene.camera(view, instant.number));
            let warps = from
                .map(|it| it.disparity_to(&to))
                .map(|it| Warp { offset: it.offset, per_level: it.per_level });
            let distances = from.map(|it| (it.position - to.position).abs());
            instant.positions.push(Position { weight: position.weight, between, warps, distances });
            cameras.push((from, to));
        }
    }
    Ok(Cameras(cameras))
}

/// For each position: the cameras on its left and right, and its own.
struct Cameras(Vec<([Camera; 2], Camera)>);

impl Renderer for Cameras {
    fn render(&self, position: usize, views: [[Array2<u8>; 2]; 2]) -> Array2<u8> {
        let plane = |array: Array2<u8>| {
            let size = Size::new(array.ncols(), array.nrows());
            Plane::from_vec(size, array.into_raw_vec_and_offset().0).expect("an array has its size")
        };
        let ((from, to), planes) = (&self.0[position], views.map(|view| view.map(plane)));
        let [left, right] = [0, 1]
            .map(|side| view_synth::Source::luma(&planes[side][0], &planes[side][1], from[side]));
        let pair = if from[0] == from[1] { Pair::single(left) } else { Pair::new(left, right) };
        shots::array(pair.expect("the model has checked the sizes").render_luma(to)).into_owned()
    }
}
