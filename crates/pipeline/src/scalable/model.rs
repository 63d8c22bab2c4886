//! From the gains in a stream to the squared error at a client's viewing positions.
//!
//! The pixel model of Xiao et al. says how each camera's errors reach a position. It knows nothing of
//! occlusion, or of errors that two views share, so a master records by how much it is off.

use hosts::Kind;
use mgs_order::Track;
use serde::{Deserialize, Serialize};
use vsd_model::{Rig, Viewpoint};

use crate::manifest::{Manifest, StreamEntry};
use crate::viewing::{Geometry, Position, Viewing};
use crate::{Error, PacketOrder, Result};

/// The manifest's `scalable`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Record {
    /// From left to right.
    calibration: Vec<Calibration>,
}

/// What rendering showed at one position.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Calibration {
    /// The camera's position, on an axis that points right.
    place: f64,
    /// The luma's mean squared error with all packets.
    mse: f64,
    /// The error without the texture's packets, as a multiple of what the model expects.
    texture: f64,
    /// The same for the depth's packets.
    depth: f64,
}

impl Record {
    /// `measured` has the error at each of the `even` positions: whole, without texture packets,
    /// and without depth packets.
    pub(super) fn new(
        manifest: &Manifest,
        even: &Viewing,
        [whole, without_texture, without_depth]: &[Vec<f64>; 3],
    ) -> Result<Self> {
        let mut calibration = Vec::new();
        for (index, position) in even.positions().iter().enumerate() {
            let (place, factors) = uncalibrated(manifest, position)?;
            let scale = |kind: Kind, without: &[f64]| {
                let streams =
                    manifest.streams.iter().zip(&factors).filter(|(it, _)| it.kind == kind);
                let expected: f64 = streams
                    .flat_map(|(it, factors)| {
                        it.packets.iter().map(|packet| dot(factors, &packet.gains))
                    })
                    .sum();
                // Where nothing was expected or found, a small scale keeps the packets' own order.
                if expected > 0.0 {
                    ((without[index] - whole[index]) / expected).max(0.01)
                } else {
                    1.0
                }
            };
            let (texture, depth) =
                (scale(Kind::Texture, without_texture), scale(Kind::Depth, without_depth));
            calibration.push(Calibration { place, mse: whole[index], texture, depth });
        }
        // At a camera depth does nothing, so the positions beside it speak for it.
        for (index, _) in even.positions().iter().enumerate().filter(|(_, it)| !it.is_synthesized) {
            calibration[index].depth = calibration[index.checked_sub(1).unwrap_or(1)].depth;
        }
        Ok(Self { calibration })
    }

    pub(crate) fn check(&self) -> std::result::Result<(), String> {
        let is_rising = self.calibration.is_sorted_by(|a, b| a.place < b.place);
        let is_sound = |it: &Calibration| {
            [it.mse, it.texture, it.depth].iter().all(|x| (0.0..1e12).contains(x))
        };
        if self.calibration.len() < 2 || !is_rising || !self.calibration.iter().all(is_sound) {
            return Err("`calibration` must list two or more places from left to right, with no negative value".into());
        }
        Ok(())
    }

    fn at(&self, place: f64) -> Calibration {
        let next = self.calibration.partition_point(|it| it.place < place);
        let [a, b] =
            [1, 0].map(|back| self.calibration[next.clamp(1, self.calibration.len() - 1) - back]);
        let fraction = ((place - a.place) / (b.place - a.place)).clamp(0.0, 1.0);
        let mix = |a: f64, b: f64| a + (b - a) * fraction;
        Calibration {
            place,
            mse: mix(a.mse, b.mse),
            texture: mix(a.texture, b.texture),
            depth: mix(a.depth, b.depth),
        }
    }
}

/// For each stream, the mean squared error that one unit of each of a packet's gains stands for.
type Factors = Vec<Vec<f64>>;

/// A position's place and factors, by the cameras of the middle frame.
fn uncalibrated(manifest: &Manifest, position: &Position) -> Result<(f64, Factors)> {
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
        match stream.kind {
            Kind::Texture => sensitivities.map(|it| it.texture).collect(),
            Kind::Depth => {
                stream.views.iter().map(|_| 0.0).chain(sensitivities.map(|it| it.depth)).collect()
            }
        }
    };
    Ok((place, manifest.streams.iter().map(of_stream).collect()))
}

fn dot(factors: &[f64], gains: &[i64]) -> f64 {
    factors.iter().zip(gains).map(|(factor, &gain)| factor * gain as f64).sum()
}

/// The error at some viewing positions, as a function of the packets that are missing.
pub(crate) struct Model {
    /// Each position with its error in the whole master, and its factors.
    positions: Vec<(Position, f64, Factors)>,
}

impl Model {
    pub(crate) fn new(manifest: &Manifest, record: &Record, viewing: &Viewing) -> Result<Self> {
        let of_position = |position: &Position| {
            let (place, mut factors) = uncalibrated(manifest, position)?;
            let Calibration { mse, texture, depth, .. } = record.at(place);
            for (stream, factors) in manifest.streams.iter().zip(&mut factors) {
                let scale = if stream.kind == Kind::Texture { texture } else { depth };
                factors.iter_mut().for_each(|factor| *factor *= scale);
            }
            Ok((*position, mse, factors))
        };
        Ok(Self { positions: viewing.positions().iter().map(of_position).collect::<Result<_>>()? })
    }

    /// The expected error of a cut at each position.
    pub(crate) fn errors(&self, cut: &Manifest) -> Vec<(Position, f64)> {
        let of_position = |(position, whole, factors): &(Position, f64, Factors)| {
            let lost = cut.streams.iter().zip(factors).map(|(it, factors)| dot(factors, &it.lost));
            (*position, whole + lost.sum::<f64>().max(0.0))
        };
        self.positions.iter().map(of_position).collect()
    }

    pub(crate) fn tracks(&self, manifest: &Manifest, order: PacketOrder) -> Result<Vec<Track>> {
        let of_stream = |(index, stream): (usize, &StreamEntry)| {
            let mut factors = vec![0.0; stream.gains_per_packet()];
            if stream.kind == Kind::Depth && order == PacketOrder::DepthError {
                factors[..stream.views.len()].fill(1.0);
            } else {
                for (position, _, all) in &self.positions {
                    factors
                        .iter_mut()
                        .zip(&all[index])
                        .for_each(|(sum, it)| *sum += position.weight * it);
                }
            }
            let mut track = Track::empty(super::track_kind(stream.kind));
            for picture in stream.packets.chunk_by(|_, next| next.level > 0) {
                let packets =
                    picture[1..].iter().map(|it| (it.bytes as u64, dot(&factors, &it.gains)));
                track.push(picture[0].bytes as u64, 0, &packets.collect::<Vec<_>>())?;
            }
            Ok(track)
        };
        manifest.streams.iter().enumerate().map(of_stream).collect()
    }
}
