//! `check`: whether the pictures of a scene bear out what is said about them.

use mvd::Scene;
pub use mvd::{Agreement, Checked, Finding, Mistake};

use crate::{Input, Progress, Result};

/// Opens a scene, warps each view onto its neighbours, and names the likely mistakes.
pub fn check(input: impl Into<Input>, progress: &dyn Progress) -> Result<Checked> {
    let input = input.into();
    let checked = examine(&input.open(None, None, progress)?, &input, progress)?;
    checked.doubts.iter().for_each(|doubt| log::warn!("{doubt}"));
    Ok(checked)
}

/// `input` is what `scene` was opened from.
pub(crate) fn examine(scene: &Scene, input: &Input, progress: &dyn Progress) -> Result<Checked> {
    progress.stage("checking", scene.views().len() as u64);
    let mut checked = scene.check(&|| progress.advance(1))?;
    let messages = checked.findings.iter_mut().map(|it| &mut it.message);
    messages.chain(&mut checked.doubts).for_each(|it| *it = input.phrase(it));
    Ok(checked)
}
