//! The baselines and the papers' methods: where `bitalloc` and `vsd-model` meet the encoder.

mod frame_level;
mod macroblock;
mod sequence;

pub(super) use macroblock::{MbFast, MbFull, ModeOnly};

use hosts::{Kind, Stream};

use super::plain;
use crate::Result;
use crate::session::{CodedStream, Session};

/// Each texture stream with the depth stream of the same views.
fn stream_pairs<'s>(session: &'s Session<'_>) -> impl Iterator<Item = [&'s Stream; 2]> {
    let of = |kind| session.streams.iter().filter(move |stream| stream.kind == kind);
    of(Kind::Texture).zip(of(Kind::Depth)).map(<[&Stream; 2]>::from)
}

fn total_rate(streams: &[CodedStream]) -> bitalloc::Kbps {
    streams.iter().map(CodedStream::kbps).sum()
}

/// A method that does not check its rate may miss the budget, but a budget that no method can meet
/// is bad input. `rate` is what the method has spent.
fn refuse_impossible_budget(session: &Session<'_>, rate: bitalloc::Kbps) -> Result<()> {
    let budget = session.budget()?;
    if rate <= budget {
        return Ok(());
    }
    session.stage("finding the lowest rate", 1, session.scene.frames());
    let coarsest = bitalloc::Qp::MAX.into();
    let lowest = total_rate(&session.each_stream(|stream| plain::code(session, stream, coarsest))?);
    if lowest > budget {
        return Err(bitalloc::Error::BudgetTooLow { budget, lowest }.into());
    }
    Ok(())
}
