//! `check`: whether the pictures of a scene bear out what is said about them.

mod geometry;
mod timing;

use std::collections::BTreeMap;

use mvd::{Plane, Scene};
use serde::Serialize;

use crate::{Input, Progress, Result};

/// By how many levels the top of a picture must be nearer than its bottom to raise a doubt.
const TOP_HEAVY: f64 = 24.0;

/// A kind of mistake in a scene.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Mistake {
    /// The videos and the cameras run in different orders.
    WrongOrder,
    /// Near is dark, which is the same as near and far swapped.
    InvertedDepth,
    /// A texture has its neighbour's depth.
    SwappedDepth,
    /// Pixels move further or less far than the cameras say.
    WrongScale,
    /// The depth is early or late.
    OutOfStep,
    /// The views do not match, for none of the other reasons.
    NoMatch,
}

/// One likely mistake.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// Its kind.
    pub mistake: Mistake,
    /// The ids of the views that have it.
    pub views: Vec<u32>,
    /// The evidence and the remedy, as a sentence.
    pub message: String,
}

/// How well one view matches another when it is warped there.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Agreement {
    /// The id of the view that is warped.
    pub from: u32,
    /// The id of its neighbour.
    pub to: u32,
    /// The share of its detail that matches; `None` if it has too little to tell.
    pub matching: Option<f64>,
}

/// The result of a check.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Checked {
    /// Luma samples in a row.
    pub width: usize,
    /// Luma rows.
    pub height: usize,
    /// Frames of each view.
    pub frames: usize,
    /// The views' ids, from left to right.
    pub views: Vec<u32>,
    /// Each view against each of its neighbours.
    pub warps: Vec<Agreement>,
    /// What seems to be wrong.
    pub findings: Vec<Finding>,
}

/// Opens a scene, warps each view onto its neighbours, and names the likely mistakes.
pub fn check(input: impl Into<Input>, progress: &dyn Progress) -> Result<Checked> {
    let input = input.into();
    examine(&input.open(None, None, progress)?, &input, progress)
}

/// `input` is what `scene` was opened from. What is only a doubt goes to the log.
pub(crate) fn examine(scene: &Scene, input: &Input, progress: &dyn Progress) -> Result<Checked> {
    let ids: Vec<u32> = scene.views().iter().map(|view| view.id.0).collect();
    progress.stage("checking", ids.len() as u64);
    let (mut warps, mut suspects, mut lags) = (Vec::new(), Vec::new(), BTreeMap::new());
    for (view, &id) in ids.iter().enumerate() {
        if let Some(&right) = ids.get(view + 1) {
            let verdicts = geometry::judge(scene, view)?;
            for (verdict, (from, to)) in verdicts.into_iter().zip([(id, right), (right, id)]) {
                warps.push(Agreement { from, to, matching: verdict.matching });
                suspects.extend(verdict.suspicion.map(|it| (it, [from, to])));
            }
        }
        if let Some(lag) = timing::lag(scene, view)? {
            lags.entry(lag).or_insert_with(Vec::new).push(id);
        }
        progress.advance(1);
    }
    let mut findings = geometry::findings(&suspects);
    // A view that may have another's depth would seem out of step with it too.
    let mixed_up: Vec<u32> = (findings.iter())
        .filter(|it| matches!(it.mistake, Mistake::WrongOrder | Mistake::SwappedDepth))
        .flat_map(|it| it.views.clone())
        .collect();
    for (lag, mut views) in lags {
        views.retain(|view| !mixed_up.contains(view));
        findings.extend((!views.is_empty()).then(|| timing::finding(lag, views)));
    }
    findings.iter_mut().for_each(|it| it.message = input.phrase(&it.message));

    if let [view] = scene.views()
        && is_top_heavy(&view.depth.reader()?.read_luma(scene.frames() / 2)?)
    {
        let doubt = "the depth may be inverted: it puts the top of the picture nearer than the \
                     bottom. If near things are dark in it, set `invert_depth`, or unset it";
        log::warn!("{}", input.phrase(doubt));
    }
    let mvd::Size { width, height } = scene.size();
    Ok(Checked { width, height, frames: scene.frames(), views: ids, warps, findings })
}

/// A single view cannot be compared with another. But most scenes stand on a ground, which comes
/// nearer towards the bottom of the picture.
fn is_top_heavy(depth: &Plane) -> bool {
    let third = depth.height().div_ceil(3) * depth.width();
    let mean =
        |part: &[u8]| part.iter().map(|&it| u64::from(it)).sum::<u64>() as f64 / third as f64;
    mean(&depth.data()[..third]) > mean(&depth.data()[depth.data().len() - third..]) + TOP_HEAVY
}

/// "view 1", "views 1 and 3" or "views 1, 3 and 5".
fn named(views: &[u32]) -> String {
    let ids: Vec<String> = views.iter().map(u32::to_string).collect();
    match ids.split_last() {
        Some((last, others @ [_, ..])) => format!("views {} and {last}", others.join(", ")),
        _ => format!("view {}", ids.concat()),
    }
}
