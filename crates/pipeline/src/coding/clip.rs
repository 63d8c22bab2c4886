//! A scene's streams, with all that is found out about them before they are coded.

use std::ops::Range;
use std::sync::Arc;

use bitalloc::auto::{Analysis, Survey, smoothings};
use hosts::builtin::{self, StreamAnalyzer};
use hosts::{Kind, Source};
use mvd::Scene;
use steer::{Grid, Group, Outline, Schedule};
use vsd_model::model::{geometry_among, with_geometry};

use super::Session;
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
}

impl Clip {
    pub(super) fn new(session: &Session<'_>, scene: &Scene) -> Result<Self> {
        let (scene, settings) = (Arc::new(scene.clone()), session.settings);
        if settings.stages.analyses {
            session.progress.stage("analysing", (2 * scene.frames() * scene.views().len()) as u64);
        }
        let (outline, mut tracks) = (outline(session, &scene)?, Vec::new());
        session.note("key_frames", outline.keys());
        for kind in Kind::BOTH {
            let host = session.host(kind);
            let most = if settings.simulcast { 1 } else { host.abilities().views[kind as usize] };
            for stream in hosts::streams_of(&scene, kind, host.codec(), most) {
                tracks.push(Track::new(session, Source::new(scene.clone(), stream), &outline)?);
            }
        }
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
            track.source.filtered =
                Some(Arc::new(builtin::filter(&track.source, &pictures, &session.scratch)?));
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
        Ok(Self { source, schedule: Arc::new(schedule), grid, analysis: None })
    }

    fn analyse(&mut self, session: &Session<'_>) -> Result<()> {
        let Source { scene, stream, .. } = &self.source;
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
        if stream.kind == Kind::Texture {
            let weight =
                |id: steer::PictureId| shots.texture_weight(stream.views[id.view], id.instant);
            return group
                .pictures
                .iter()
                .map(|it| Ok(vec![weight(it.id)?; self.grid.blocks()]))
                .collect();
        }
        let shots = shots.read(group.instants.clone())?;
        parallel::try_each(&group.pictures, |picture| {
            let shot =
                &shots[picture.id.instant - group.instants.start][&stream.views[picture.id.view]];
            let weights = stages.model.weights(shot, self.grid.side)?;
            Ok(with_geometry(weights, self.geometry(session)).into_iter().collect())
        })
    }
}
