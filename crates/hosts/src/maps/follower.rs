//! The encoder on which a plan's rate is tried out.

use std::sync::Arc;

use steer::{
    Abilities, Coded, Encoder, Error, Host, Job, Outline, PictureId, PictureInfo, Plan, Planner,
    Schedule, Steerage,
};

use crate::stock::{OwnDecoder, order};
use crate::{Codec, SceneHost, Source};

/// Any host, held to what a program can do with a plan's files: one view in a stream, the groups
/// that x264, x265 and SVT-AV1 all have, and no word of its bits before the end.
pub struct Follower(Arc<dyn SceneHost>);

impl Follower {
    /// `None` if `host` takes no QP for a picture.
    pub fn new(host: Arc<dyn SceneHost>) -> Option<Self> {
        (host.abilities().steerage >= Steerage::Picture).then_some(Self(host))
    }

    /// Whether the host decides inside its loop, and so stands in for a program with a qpfile.
    fn is_stand_in(&self) -> bool {
        self.0.abilities().steerage == Steerage::InLoop
    }
}

impl SceneHost for Follower {
    fn codec(&self) -> Codec {
        self.0.codec()
    }

    fn check(&self) -> crate::Result<()> {
        self.0.check()
    }

    fn decoder(&self) -> Option<OwnDecoder> {
        self.0.decoder()
    }
}

impl Host<Source> for Follower {
    fn abilities(&self) -> Abilities {
        let mut abilities = self.0.abilities();
        if self.is_stand_in() {
            abilities.steerage = Steerage::Picture;
        }
        (abilities.views, abilities.longest_group) = ([1; 2], order::RUN_LENGTH);
        abilities
    }

    fn schedule(&self, _: &Source, outline: &Outline, _: bool) -> Result<Schedule, Error> {
        // SVT-AV1 cannot be told of a group that ends early.
        let outline = Outline::regular(outline.instants(), order::RUN_LENGTH, None)
            .with_keys(outline.keys().iter().copied());
        let groups = outline.groups(order::RUN_LENGTH);
        let groups = groups.map(|run| order::group(run.clone(), outline.is_key(run.start), 1));
        Ok(Schedule::new(outline.clone(), 1, groups.collect()))
    }

    fn open<'a>(
        &'a self,
        source: &'a Source,
        mut job: Job<'a>,
    ) -> Result<Box<dyn Encoder + 'a>, Error> {
        (job.all_tools, job.chroma) = (false, None);
        let notes = Notes { schedule: job.schedule, rounds: self.is_stand_in(), bits: Vec::new() };
        Ok(Box::new(Session { encoder: self.0.open(source, job)?, notes }))
    }
}

struct Session<'a> {
    encoder: Box<dyn Encoder + 'a>,
    notes: Notes<'a>,
}

struct Notes<'a> {
    schedule: &'a Schedule,
    rounds: bool,
    bits: Vec<(Option<PictureId>, u64)>,
}

impl Encoder for Session<'_> {
    fn code_group(&mut self, planner: &mut dyn Planner) -> Result<(), Error> {
        self.encoder.code_group(&mut Relay(planner, &mut self.notes))
    }

    fn finish(mut self: Box<Self>, planner: &mut dyn Planner) -> Result<(), Error> {
        self.encoder.finish(&mut Relay(planner, &mut self.notes))?;
        self.notes.bits.into_iter().try_for_each(|(id, bits)| planner.coded(Coded::new(id, bits)))
    }
}

/// Passes on the questions of a host, and holds back its reports.
struct Relay<'a, 'b>(&'a mut dyn Planner, &'a mut Notes<'b>);

impl Planner for Relay<'_, '_> {
    fn plan(&mut self, picture: &PictureInfo) -> Result<Plan, Error> {
        let Self(planner, notes) = self;
        let plan = planner.plan(notes.schedule.picture(picture.id).unwrap_or(picture))?;
        Ok(match notes.rounds {
            true => Plan::new(super::whole_qp(plan.qp, picture.id).into()),
            false => plan,
        })
    }

    fn coded(&mut self, picture: Coded<'_>) -> Result<(), Error> {
        self.1.bits.push((picture.id, picture.bits));
        Ok(())
    }
}
