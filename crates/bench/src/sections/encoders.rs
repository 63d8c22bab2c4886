//! `auto` on the stock encoders.

use anyhow::Result;

use crate::Bench;

pub(crate) fn run(_: &Bench) -> Result<()> {
    Ok(())
}
