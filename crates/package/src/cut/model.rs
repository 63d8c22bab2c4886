//! The squared error of a scalable output at a client's viewing positions.

use hosts::Kind;
use mgs_order::{Audience, Calibration, Track, Viewer};
use serde::{Deserialize, Serialize};
use view_synth::measure::{Geometry, Position, Viewing};
use vsd_model::{Rig, Viewpoint};

use super::PacketOrder;
use crate::{Error, Manifest, Packet, Result, StreamEntry};

const TOO_FEW_PLACES: &str =
    "`calibration` must list two or more places from left to right, with no negative value";

/// A stream's kind, as the plugin names it.
pub fn track_kind(kind: Kind) -> mgs_order::Kind {
    match kind {
        Kind::Texture => mgs_order::Kind::Texture,
        Kind::Depth => mgs_order::Kind::Depth,
    }
}

/// The manifest's `scalable`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ScalableRecord {
    /// From left to right.
    calibration: Vec<Stored>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Stored(#[serde(with = "Fields")] Calibration);

#[derive(Serialize, Deserialize)]
#[serde(remote = "Calibration")]
struct Fields {
    place: f64,
    mse: f64,
    texture: f64,
    depth: f64,
}

impl ScalableRecord {
    /// The arrays have the error at each of the `even` positions: whole, without texture packets,
    /// and without depth packets.
    pub fn new(
        manifest: &Manifest,
        even: &Viewing,
        [whole, without_texture, without_depth]: &[Vec<f64>; 3],
    ) -> Result<Self> {
        let mut calibration = Vec::new();
        for (index, position) in even.positions().iter().enumerate() {
            let (place, viewer) = uncalibrated(manifest, position)?;
            let viewer = &viewer;
            let expected = Kind::BOTH.map(|kind| {
                let streams = manifest.streams.iter().enumerate().filter(|(_, it)| it.kind == kind);
                let worths = streams.flat_map(|(stream, it)| {
                    it.packets.iter().map(move |packet| viewer.worth(stream, &packet.gains))
                });
                worths.sum()
            });
            let without = [without_texture[index], without_depth[index]];
            calibration.push(Calibration::measured(place, whole[index], without, expected));
        }
        // At a camera depth does nothing, so the positions beside it speak for it.
        for (index, _) in even.positions().iter().enumerate().filter(|(_, it)| !it.is_synthesized) {
            calibration[index].depth = calibration[index.checked_sub(1).unwrap_or(1)].depth;
        }
        Ok(Self { calibration: calibration.into_iter().map(Stored).collect() })
    }

    pub(crate) fn check(&self) -> std::result::Result<(), String> {
        let is_rising = self.calibration.is_sorted_by(|a, b| a.0.place < b.0.place);
        let is_sound = |Stored(it): &Stored| {
            [it.mse, it.texture, it.depth].iter().all(|x| (0.0..1e12).contains(x))
        };
        if self.calibration.len() < 2 || !is_rising || !self.calibration.iter().all(is_sound) {
            return Err(TOO_FEW_PLACES.into());
        }
        Ok(())
    }
}

/// A position's place, and what the pixel model expects there, by the cameras of the middle frame.
fn uncalibrated(manifest: &Manifest, position: &Position) -> Result<(f64, Viewer)> {
    let (ids, frame) = (manifest.ids(), manifest.frames / 2);
    let unusable =
        |error: vsd_model::Error| Error::Usage(format!("the cameras cannot be used: {error}"));
    let camera = |view: usize| {
        let it = manifest.camera(view, frame);
        vsd_model::Camera::new(
            it.rightward_position(),
            it.focal_length,
            it.z_near.abs(),
            it.z_far.abs(),
        )
    };
    let cameras =
        (0..ids.len()).map(camera).collect::<std::result::Result<Vec<_>, _>>().map_err(unusable)?;
    let place = position.camera(manifest, frame)?.rightward_position();
    let samples =
        manifest.size().width as f64 * manifest.size().height as f64 * manifest.frames as f64;
    let rig = Rig::new(&cameras, &[Viewpoint { position: place, weight: 1.0 / samples }])
        .map_err(unusable)?;
    let of_stream = |stream: &StreamEntry| {
        let views = stream.views.iter().filter_map(|view| ids.iter().position(|id| id == view));
        let sensitivities = views.map(|view| rig.sensitivity(view));
        let factors = match stream.kind {
            Kind::Texture => sensitivities.map(|it| it.texture).collect(),
            Kind::Depth => {
                stream.views.iter().map(|_| 0.0).chain(sensitivities.map(|it| it.depth)).collect()
            }
        };
        (track_kind(stream.kind), factors)
    };
    Ok((place, Viewer::new(position.weight, manifest.streams.iter().map(of_stream).collect())))
}

/// The error at some viewing positions, as a function of the packets that are missing.
pub struct Model {
    positions: Vec<Position>,
    viewers: Vec<Viewer>,
}

impl Model {
    /// For a client that looks from `viewing`.
    pub fn new(manifest: &Manifest, record: &ScalableRecord, viewing: &Viewing) -> Result<Self> {
        let table: Vec<Calibration> = record.calibration.iter().map(|it| it.0).collect();
        let viewer = |position: &Position| {
            let (place, viewer) = uncalibrated(manifest, position)?;
            let calibration = Calibration::at(&table, place);
            Ok(viewer.calibrated(calibration.ok_or_else(|| Error::Usage(TOO_FEW_PLACES.into()))?))
        };
        let positions = viewing.positions().to_vec();
        Ok(Self { viewers: positions.iter().map(viewer).collect::<Result<_>>()?, positions })
    }

    /// The expected error of a cut at each position.
    pub(super) fn errors(&self, cut: &Manifest) -> Vec<(Position, f64)> {
        let error = |viewer: &Viewer| viewer.error(cut.streams.iter().map(|it| &*it.lost));
        self.positions.iter().copied().zip(self.viewers.iter().map(error)).collect()
    }

    /// What each stream's packets cost and gain.
    pub fn tracks(&self, manifest: &Manifest, order: PacketOrder) -> Result<Vec<Track>> {
        let audience = Audience::new(&self.viewers);
        let of_stream = |(index, stream): (usize, &StreamEntry)| {
            let worth = |Packet { gains, .. }: &Packet| match (stream.kind, order) {
                (Kind::Depth, PacketOrder::DepthError) => {
                    gains.iter().take(stream.views.len()).map(|&gain| gain as f64).sum()
                }
                _ => audience.worth(index, gains),
            };
            let mut track = Track::empty(track_kind(stream.kind));
            for picture in stream.packets.chunk_by(|_, next| next.level > 0) {
                let packets = picture[1..].iter().map(|it| (it.bytes as u64, worth(it)));
                track.push(picture[0].bytes as u64, 0, &packets.collect::<Vec<_>>())?;
            }
            Ok(track)
        };
        manifest.streams.iter().enumerate().map(of_stream).collect()
    }
}
