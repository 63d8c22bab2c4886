//! Codes a stream at one QP on any encoder, with the usual offsets by picture type and view.

use avc::{Cascade, PictureInfo, PicturePlan, Steering};
use bitalloc::Coding;
use hosts::Stream;
use hosts::stock::{Role, Slot};

use super::stock::{self, Qps};
use crate::Result;
use crate::session::{CodedStream, Session};

pub(super) fn code(session: &Session<'_>, stream: &Stream, coding: Coding) -> Result<CodedStream> {
    let mut cascade = SteppedCascade { coding, has_base_view: has_base_view(session, stream) };
    let Some(host) = &session.settings.host else {
        return session.code(stream, &session.config(stream), &mut cascade);
    };
    let job = stock::job(session, stream, cascade.of_view(0));
    stock::code(session, (host, job), &mut cascade)
}

/// The part of a stream's bits that the base view takes.
pub(super) fn base_share(session: &Session<'_>, coded: &CodedStream) -> f64 {
    if !has_base_view(session, &coded.stream) {
        return 0.0;
    }
    let others = coded.log.iter().filter(|picture| picture.view != coded.stream.views[0]);
    1.0 - others.map(|picture| picture.bits).sum::<u64>() as f64 / coded.bits() as f64
}

/// Whether the stream's first view is a base view. In simulcast only one stream's is.
fn has_base_view(session: &Session<'_>, stream: &Stream) -> bool {
    stream.views.len() > 1 || stream.views[0] == hosts::centre_view(session.scene.views().len())
}

/// The usual QP cascade, with a method's own step between views if it has one.
struct SteppedCascade {
    coding: Coding,
    has_base_view: bool,
}

impl SteppedCascade {
    /// The QP of the P pictures of the view that has this turn in the stream.
    fn of_view(&self, turn: usize) -> f32 {
        let step = match self.coding.view_step() {
            Some(_) if self.has_base_view && turn == 0 => 0,
            Some(step) => step,
            None => i8::from(turn > 0),
        };
        self.coding.qp() as f32 + f32::from(step)
    }
}

impl Steering for SteppedCascade {
    fn plan(&mut self, picture: &PictureInfo) -> PicturePlan {
        let mut as_first_view = picture.clone();
        as_first_view.id.view = 0;
        Cascade::new(self.of_view(picture.id.view)).plan(&as_first_view)
    }
}

impl stock::Steering for SteppedCascade {
    fn plan(&mut self, slot: Slot) -> Result<Qps> {
        let offset = match slot.role {
            _ if slot.is_key => -3.0,
            Role::Intra | Role::Anchor => 0.0,
            Role::Reference => 1.0,
            Role::Leaf => 4.0,
        };
        Ok(Qps { picture: self.of_view(slot.id.view) + offset, blocks: Vec::new() })
    }
}
