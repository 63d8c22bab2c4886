//! Coding on the stock encoders, which take their QPs from outside.

mod analysis;
mod auto;

pub(super) use auto::auto;

use std::collections::BTreeMap;

use avc::PictureId;
use hosts::Stream;
use hosts::stock::{CodedPicture, Host, Job, Quantizer, Slot, StreamEncoder};

use crate::Result;
use crate::error::IoContext;
use crate::page::{self, PictureLog};
use crate::session::{CodedStream, Session};

const COARSEST: f32 = 51.0;

/// The QPs of a picture, neither whole nor within bounds yet.
pub(super) struct Qps {
    pub(super) picture: f32,
    /// Of each 16×16 block, if the job has block offsets.
    pub(super) blocks: Vec<f32>,
}

/// Decides a stream's QPs.
pub(super) trait Steering {
    /// Called in display order.
    fn plan(&mut self, slot: Slot) -> Result<Qps>;

    /// Called once the encoder tells, which for a program is at the stream's end.
    fn coded(&mut self, _: &CodedPicture) {}
}

/// The settings for a stream whose P pictures have about `qp`.
pub(super) fn job<'a>(session: &Session<'a>, stream: &'a Stream, qp: f32) -> Job<'a> {
    let mut job = Job::new(session.scene, stream, qp);
    (job.preset, job.keyint) = (session.settings.preset.into(), session.settings.keyint);
    job
}

/// Codes a stream into a scratch file.
pub(super) fn code(
    session: &Session<'_>,
    (host, job): (&Host, Job<'_>),
    steering: &mut dyn Steering,
) -> Result<CodedStream> {
    let mut coded = session.begin(job.stream)?;
    let (pictures, mut maps) = match encode(session, (host, job), steering, &coded) {
        Err(crate::Error::Host(hosts::Error::Write(cause))) => Err(cause).writing(coded.path())?,
        other => other?,
    };
    coded.grow(session.scene.frames(), pictures.iter().map(|picture| picture.bits).sum());
    coded.log.extend(pictures.iter().filter_map(|&CodedPicture { slot, bits, .. }| {
        let id = slot?.id;
        let (view, qps) = (job.stream.views[id.view], maps.remove(&id));
        Some(PictureLog { view, instant: id.instant, bits, qps })
    }));
    Ok(coded)
}

/// The QPs that were asked for, in the pictures that the report shows.
type Maps = BTreeMap<PictureId, Vec<u8>>;

fn encode(
    session: &Session<'_>,
    (host, job): (&Host, Job<'_>),
    steering: &mut dyn Steering,
    coded: &CodedStream,
) -> Result<(Vec<CodedPicture>, Maps)> {
    let progress = || session.progress.advance(1);
    let mut encoder = StreamEncoder::new(host, job, coded.path(), &progress)?;
    let (mut pictures, mut maps) = (Vec::new(), Maps::new());
    while let Some(slot) = encoder.next_slot() {
        let quantizer = quantizer(steering.plan(slot)?, slot.id);
        if page::is_shown(slot.id.instant) {
            let offset = |at| quantizer.block_offsets.get(at).unwrap_or(&0.0);
            let qp = |at| (f32::from(quantizer.qp) + offset(at)).round().min(COARSEST) as u8;
            maps.insert(slot.id, (0..session.scene.size().mask().area()).map(qp).collect());
        }
        pictures.extend(encoder.push(quantizer)?.inspect(|picture| steering.coded(picture)));
    }
    pictures.extend(encoder.finish()?.into_iter().inspect(|picture| steering.coded(picture)));
    Ok((pictures, maps))
}

/// Pictures round at different fractions, so that the rate follows a fractional QP in small steps.
fn quantizer(Qps { picture, blocks }: Qps, id: PictureId) -> Quantizer {
    const GOLDEN_RATIO: f64 = 0.618_033_988_75;
    let turn = (2 * id.instant + id.view) as f64;
    let dither = 0.98 * ((0.5 + turn * GOLDEN_RATIO).fract() as f32 - 0.5);
    let qp = (picture + dither).round().clamp(0.0, COARSEST);
    Quantizer { qp: qp as u8, block_offsets: blocks.iter().map(|it| it + dither - qp).collect() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_qps_are_kept_and_fractions_are_met_on_average() {
        let qps = |picture| {
            let id = |index: usize| PictureId { instant: index / 2, view: index % 2 };
            (0..100).map(move |index| quantizer(Qps { picture, blocks: Vec::new() }, id(index)).qp)
        };
        assert!(qps(30.0).all(|qp| qp == 30));
        assert!(qps(30.25).map(u32::from).sum::<u32>().abs_diff(3025) <= 2);
        assert!(qps(-9.0).all(|qp| qp == 0) && qps(70.0).all(|qp| qp == 51));
    }
}
