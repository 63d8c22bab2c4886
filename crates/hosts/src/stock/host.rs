//! The stock encoders as [`steer::Host`]s.

use std::path::Path;

use steer::{
    Abilities, COARSEST_QP, Coded, Encoder, Outline, PictureId, Plan, Planner, Schedule, Steerage,
};

use super::{CodedPicture, Host, Job, OwnDecoder, Quantizer, StreamEncoder, check_decoder, order};
use crate::{Codec, SceneHost, Source, builtin, maps};

/// The libraries' coarsest QP. Those past 51 only make bits dearer.
const DEAREST: f32 = 69.0;

/// An AV1 encoder gives its reference pictures a much finer quantizer than the one that it is asked for.
/// Fitted with SVT-AV1 on robot and desk.
const AV1_BIAS: f32 = 6.0;
/// SVT-AV1's bits at preset 4 over those at preset 9, on the one-view clips.
const AV1_DEFAULT_OVER_FAST: f64 = 0.82;

impl SceneHost for Host {
    fn codec(&self) -> Codec {
        self.codec()
    }

    fn takes_10_bits(&self) -> bool {
        self.takes_10_bits()
    }

    fn check(&self) -> crate::Result<()> {
        if self.decoder().is_some() { Ok(()) } else { check_decoder() }
    }

    fn decoder(&self) -> Option<OwnDecoder> {
        self.program()?.decoder()
    }
}

fn job_of<'a>(source: &'a Source, job: steer::Job<'a>) -> Job<'a> {
    Job {
        preset: job.effort,
        keyint: job.schedule.outline.keyint(),
        has_block_offsets: job.has_block_plans,
        schedule: Some(job.schedule),
        filtered: source.filtered.as_deref(),
        ..Job::new(&source.scene, &source.stream, job.typical_qp.clamp(0.0, DEAREST))
    }
}

impl steer::Host<Source> for Host {
    fn abilities(&self) -> Abilities {
        let hooks = self.hooks();
        let mut abilities = Abilities::new(match (hooks.block_qps, hooks.picture_qps) {
            (true, _) => Steerage::Block,
            (_, true) => Steerage::Picture,
            _ => Steerage::Stream,
        });
        // Depth loses more by taking turns than it gains from the other view.
        abilities.views = [1 + usize::from(hooks.paired_views), 1];
        abilities.blocks_per_qp = match self.program() {
            Some(program) => program.block_side() / abilities.block_side,
            None => 1 + usize::from(self.codec() == Codec::Hevc),
        };
        (abilities.keyint, abilities.efforts) = (hooks.keyint, hooks.presets);
        abilities.longest_group = order::RUN_LENGTH;
        abilities.qp_bias =
            if self.codec() == Codec::Av1 && !hooks.picture_qps { AV1_BIAS } else { 0.0 };
        if self.codec() == Codec::Av1 && hooks.presets {
            abilities.default_over_fast = AV1_DEFAULT_OVER_FAST;
        }
        abilities
    }

    fn schedule(
        &self,
        source: &Source,
        outline: &Outline,
        _: bool,
    ) -> Result<Schedule, steer::Error> {
        let views = source.stream.views.len();
        let group = |run: std::ops::Range<usize>| {
            order::group(run.clone(), outline.is_key(run.start), views)
        };
        Ok(Schedule::new(
            outline.clone(),
            views,
            outline.groups(order::RUN_LENGTH).map(group).collect(),
        ))
    }

    fn open<'a>(
        &'a self,
        source: &'a Source,
        job: steer::Job<'a>,
    ) -> Result<Box<dyn Encoder + 'a>, steer::Error> {
        Ok(Box::new(Session {
            encoder: StreamEncoder::new(self, job_of(source, job), job.output, &|| {})?,
            groups: job.schedule.groups.iter(),
            follows_plans: self.hooks().picture_qps,
            path: job.output,
            sizes: Vec::new(),
            source,
        }))
    }

    fn codes_alike(&self, source: &Source, jobs: [steer::Job<'_>; 2]) -> bool {
        let [first, second] = jobs.map(|job| job_of(source, job));
        self.codes_alike(&first, &second)
    }
}

struct Session<'a> {
    encoder: StreamEncoder<'a>,
    source: &'a Source,
    groups: std::slice::Iter<'a, steer::Group>,
    follows_plans: bool,
    path: &'a Path,
    /// The bytes of each picture, in coding order.
    sizes: Vec<usize>,
}

fn report(
    picture: CodedPicture,
    sizes: &mut Vec<usize>,
    planner: &mut dyn Planner,
) -> Result<(), steer::Error> {
    sizes.push((picture.bits / 8) as usize);
    planner.coded(Coded::new(picture.slot.map(|slot| slot.id), picture.bits))
}

impl Encoder for Session<'_> {
    fn code_group(&mut self, planner: &mut dyn Planner) -> Result<(), steer::Error> {
        let mut pictures: Vec<_> =
            self.groups.next().iter().flat_map(|group| &group.pictures).collect();
        pictures.sort_by_key(|picture| picture.id);
        for info in pictures {
            let quantizer = quantizer(&planner.plan(info)?, info.id);
            if self.follows_plans {
                let offset = |at| quantizer.block_offsets.get(at).unwrap_or(&0.0);
                let qp = |at| (f32::from(quantizer.qp) + offset(at)).round().min(COARSEST_QP) as u8;
                let qps: Vec<u8> = (0..self.source.scene.size().mask().area()).map(qp).collect();
                planner.quantized(info.id, &qps);
            }
            if let Some(picture) = self.encoder.push(quantizer)? {
                report(picture, &mut self.sizes, planner)?;
            }
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>, planner: &mut dyn Planner) -> Result<(), steer::Error> {
        for picture in self.encoder.finish()? {
            report(picture, &mut self.sizes, planner)?;
        }
        let Source { scene, stream, .. } = self.source;
        if stream.codec == Codec::H264 {
            let mut config = builtin::default_config(scene, stream);
            config.group_length = 1;
            builtin::cover_rate(self.path, &config, &self.sizes)?;
        }
        Ok(())
    }
}

fn quantizer(plan: &Plan, id: PictureId) -> Quantizer {
    let (qp, dither) = (maps::whole_qp(plan.qp, id), maps::dither(id));
    let offset = |block: &steer::BlockPlan| block.qp.clamp(0.0, DEAREST) + dither - f32::from(qp);
    Quantizer { qp, block_offsets: plan.blocks.iter().map(offset).collect() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_qps_are_kept_and_fractions_are_met_on_average() {
        let qps = |picture| {
            let id = |index: usize| PictureId { instant: index / 2, view: index % 2 };
            (0..100).map(move |index| quantizer(&Plan::new(picture), id(index)).qp)
        };
        assert!(qps(30.0).all(|qp| qp == 30));
        assert!(qps(30.25).map(u32::from).sum::<u32>().abs_diff(3025) <= 2);
        assert!(qps(-9.0).all(|qp| qp == 0) && qps(70.0).all(|qp| qp == 51));
    }
}
