//! `fixed-qp`: the encoder's plain QP cascade.

use hosts::Kind;
use serde::{Deserialize, Serialize};

use super::{Allocate, plain};
use crate::Result;
use crate::session::{CodedStream, Session};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct FixedQp {}

impl Allocate for FixedQp {
    fn run(&self, session: &Session<'_>) -> Result<Vec<CodedStream>> {
        let qps = session.qps()?;
        session.each_stream(|stream| {
            let qp = match stream.kind {
                Kind::Texture => qps.texture,
                Kind::Depth => qps.depth.unwrap_or(qps.texture),
            };
            plain::code(session, stream, qp.into())
        })
    }
}
