//! A scene's streams, with all that is found out about them before they are coded.

use std::ops::Range;
use std::sync::Arc;

use bitalloc::auto::{Analysis, Survey, smoothings};
use hosts::builtin::{self, StreamAnalyzer};
use hosts::{Kind, Source};
use mvd::{Packing, Scene};
use steer::{Grid, Group, Outline, Schedule};
use vsd_model::model::{geometry_among, with_geometry};

use super::Session;
use super::packed::Packed;
use super::shots::Shots;
use crate::{Error, Result, method};

pub(super) struct Clip {
    pub(super) scene: Arc<Scene>,
    /// Texture from left to right, then depth likewise.
    pub(super) tracks: Vec<Track>,
    /// The slope that the textures are filtered for.
    filtered_for: Option<f64>,
}

/// One stream.
pub(super) struct Track {
    pub(super) source: Source,
    pub(super) schedule: Arc<Schedule>,
    pub(super) grid: Grid,
    pub(super) analysis: Option<Analysis>,
    /// Set if it is a texture that also holds the depth.
    pub(super) packed: Option<Packed>,
}

impl Clip {
    pub(super) fn new(session: &Session<'_>, scene: &Scene) -> Result<Self> {
        let (scene, settings) = (Arc::new(scene.clone()), session.settings);
        if settings.stages.analyses {
            let kinds = if settings.layout.is_some() { 1 } else { 2 };
            let pictures = kinds * scene.frames() * scene.views().len();
            session.progress.stage("analysing", pictures as u64);
        }
        let outline = outline(session, &scene)?;
        session.note("key_frames", outline.keys());
        let mut sources = Vec::new();
        for kind in Kind::BOTH {
            let host = session.host(kind);
            let most = if settings.simulcast { 1 } else { host.abilities().views[kind as usize] };
            let streams = hosts::streams_of(&scene, kind, host.codec(), most).into_iter();
            sources.extend(streams.map(|stream| Source::new(scene.clone(), stream)));
        }
        let mut tracks = match (settings.layout, &sources[..]) {
            (Some(packing), [colour, depth]) => {
                vec![Track::packed(session, packing, [colour.clone(), depth.clone()], &outline)?]
            }
            _ => {
                let track = |source| Track::new(session, source, &outline);
                sources.into_iter().map(track).collect::<Result<_>>()?
            }
        };
        // Two at a time bound the memory, and one's pictures keep many cores busy.
        for pair in tracks.chunks_mut(2).filter(|_| settings.stages.analyses) {
            parallel::try_each(pair, |track| track.analyse(session))?;
        }
        Ok(Self { scene, tracks, filtered_for: None })
    }

    /// The same for pictures that are made of these `bands` of rows of blocks.
    pub(super) fn of_bands(&self, session: &Session<'_>, bands: &[Range<usize>]) -> Result<Self> {
        let side = self.tracks[0].grid.side;
        let rows: Vec<_> = bands.iter().map(|band| side * band.start..side * band.end).collect();
        let scene = Arc::new(self.scene.bands(&rows)?);
        let track = |whole: &Track| -> Result<Track> {
            let source = Source::new(scene.clone(), whole.source.stream.clone());
            let part = |it: &Analysis| it.of_bands(&whole.schedule, bands, &|| session.storage());
            let analysis = whole.analysis.as_ref().map(part).transpose()?;
            Ok(Track { analysis, ..Track::new(session, source, &whole.schedule.outline)? })
        };
        Ok(Self {
            tracks: self.tracks.iter().map(track).collect::<Result<_>>()?,
            scene,
            filtered_for: None,
        })
    }

    pub(super) fn of_kind(&self, kind: Kind) -> impl Iterator<Item = &Track> {
        self.tracks.iter().filter(move |track| track.source.stream.kind == kind)
    }

    /// Filters the textures for a pass at `slope`, unless they are filtered for one near it.
    pub(super) fn filter_for(&mut self, session: &Session<'_>, slope: f64) -> Result<()> {
        const NEAR: f64 = 4.0;
        let is_done = self.filtered_for.is_some_and(|done| (done - slope).abs() <= NEAR);
        if is_done || !session.settings.stages.structure.filter {
            return Ok(());
        }
        self.filtered_for = Some(slope);
        let (host, effort) =
            (session.host(Kind::Texture).abilities(), session.settings.preset.into());
        for track in self.tracks.iter_mut().filter(|it| it.source.stream.kind == Kind::Texture) {
            let pictures = smoothings(&track.schedule, &host, effort, slope as f32);
            let complete = |instant, colour| match &track.packed {
                Some(packed) => {
                    let depth = self.scene.views()[0].depth.reader()?.read_luma(instant)?;
                    packed.halves.join(colour, &depth)
                }
                None => Ok(colour),
            };
            let colour = track.source_of(Kind::Texture);
            let filtered = builtin::filter(colour, &pictures, &session.scratch, &complete)?;
            track.source.filtered = Some(Arc::new(filtered));
        }
        Ok(())
    }
}

fn outline(session: &Session<'_>, scene: &Scene) -> Result<Outline> {
    let (frames, keyint, stages) =
        (scene.frames(), session.settings.keyint, &session.settings.stages);
    let length = match stages.group {
        method::Group::Fixed(length) => length,
        method::Group::Content => {
            let mut reader =
                scene.views()[hosts::centre_view(scene.views().len())].texture.reader()?;
            let mut survey = Survey::default();
            for frame in 0..frames {
                survey.push(reader.read_luma(frame)?.view());
            }
            return Ok(survey.outline(scene.fps().seconds(1).recip(), keyint));
        }
    };
    Ok(Outline::regular(frames, length, keyint))
}

impl Track {
    pub(super) fn new(session: &Session<'_>, source: Source, outline: &Outline) -> Result<Self> {
        let (host, size) = (session.host(source.stream.kind), source.scene.size());
        let schedule = host
            .schedule(&source, outline, session.settings.stages.analyses)
            .map_err(Error::unboxed)?;
        let grid = Grid::new(size.width, size.height, host.abilities().block_side);
        Ok(Self { source, schedule: Arc::new(schedule), grid, analysis: None, packed: None })
    }

    /// One stream for the `sources` of a view's colour and depth.
    fn packed(
        session: &Session<'_>,
        packing: Packing,
        sources: [Source; 2],
        outline: &Outline,
    ) -> Result<Self> {
        let Source { scene, stream, .. } = &sources[0];
        let mut whole = Source::new(Arc::new(scene.packed(packing)), stream.clone());
        whole.stream.file = format!("packed.{}", stream.codec.extension());
        let track = Self::new(session, whole, outline)?;
        let packed = Packed::new(scene.halves(packing), sources, track.grid.side);
        Ok(Self { packed: Some(packed), ..track })
    }

    /// Where its pictures of `kind` are as the scene has them.
    pub(super) fn source_of(&self, kind: Kind) -> &Source {
        self.packed.as_ref().map_or(&self.source, |packed| &packed.sources[kind as usize])
    }

    fn analyse(&mut self, session: &Session<'_>) -> Result<()> {
        let Source { scene, stream, .. } = self.source_of(Kind::Depth);
        let mut analysis = Analysis::new(stream.views.len(), self.grid, &|| session.storage())?;
        let mut lookahead = StreamAnalyzer::following(
            &self.source,
            &self.schedule,
            session.settings.preset.into(),
        )?;
        let mut shots = Shots::new(session, scene, stream.views.iter().copied())?;
        for group in &self.schedule.groups {
            let (estimates, weights) = parallel::both(
                || lookahead.next_group(),
                || self.weigh(session, group, &mut shots),
            );
            let estimates = estimates?.into_iter().flat_map(|(_, estimates)| estimates);
            for ((picture, estimates), weights) in
                group.pictures.iter().zip(estimates).zip(weights?)
            {
                analysis.add(picture, &estimates, &weights)?;
            }
            session.progress.advance(group.pictures.len() as u64);
        }
        drop((lookahead, shots));
        self.analysis = Some(analysis);
        Ok(())
    }

    pub(super) fn geometry(&self, session: &Session<'_>) -> f32 {
        geometry_among(self.source.scene.views().len(), session.settings.stages.structure.geometry)
    }

    /// The weights of each of a group's pictures.
    pub(super) fn weigh(
        &self,
        session: &Session<'_>,
        group: &Group,
        shots: &mut Shots<'_>,
    ) -> Result<Vec<Vec<f32>>> {
        let (stream, stages) = (&self.source.stream, &session.settings.stages);
        if stream.kind == Kind::Texture && self.packed.is_none() {
            let weight =
                |id: steer::PictureId| shots.texture_weight(stream.views[id.view], id.instant);
            return group
                .pictures
                .iter()
                .map(|it| Ok(vec![weight(it.id)?; self.grid.blocks()]))
                .collect();
        }
        let colour = shots.texture_weight(stream.views[0], group.instants.start)?;
        let shots = shots.read(group.instants.clone())?;
        parallel::try_each(&group.pictures, |picture| {
            let shot =
                &shots[picture.id.instant - group.instants.start][&stream.views[picture.id.view]];
            let weights = stages.model.weights(shot, self.grid.side)?;
            let weights: Vec<_> =
                with_geometry(weights, self.geometry(session)).into_iter().collect();
            Ok(match &self.packed {
                Some(packed) => packed.weights(colour, &weights),
                None => weights,
            })
        })
    }
}
