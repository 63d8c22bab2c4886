//! Whether the pictures of a scene bear out what is said about them.

mod axes;
mod geometry;
mod timing;
mod upright;

use std::collections::BTreeMap;

use serde::Serialize;

use crate::conversion::Step;
use crate::{Result, Scene, Size};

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
    /// The cameras are written in another convention of axes or of positions.
    WrongAxes,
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
    /// What may be wrong, as sentences.
    pub doubts: Vec<String>,
}

impl Checked {
    /// The doubts, and then the messages of the findings.
    pub fn warnings(&self) -> Vec<String> {
        self.doubts.iter().chain(self.findings.iter().map(|it| &it.message)).cloned().collect()
    }
}

impl Scene {
    /// Warps each view onto its neighbours, and names the likely mistakes. It calls `advance` after each view.
    pub fn check(&self, advance: &dyn Fn()) -> Result<Checked> {
        let ids: Vec<u32> = self.views().iter().map(|view| view.id.0).collect();
        let (mut warps, mut suspects, mut lags) = (Vec::new(), Vec::new(), BTreeMap::new());
        for (view, &id) in ids.iter().enumerate() {
            if let Some(&right) = ids.get(view + 1) {
                let verdicts = geometry::judge(self, view)?;
                for (verdict, (from, to)) in verdicts.into_iter().zip([(id, right), (right, id)]) {
                    warps.push(Agreement { from, to, matching: verdict.matching });
                    suspects.extend(verdict.suspicion.map(|it| (it, [from, to])));
                }
            }
            if let Some(lag) = timing::lag(self, view)? {
                lags.entry(lag).or_insert_with(Vec::new).push(id);
            }
            advance();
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
        let Size { width, height } = self.size();
        let doubts = doubts(self, !findings.is_empty())?;
        Ok(Checked { width, height, frames: self.frames(), views: ids, warps, findings, doubts })
    }
}

/// What each view tells by itself. Several that match each other need no such guesses.
fn doubts(scene: &Scene, has_mistakes: bool) -> Result<Vec<String>> {
    let (is_alone, frame) = (scene.views().len() == 1, scene.frames() / 2);
    // Nobody stores distances or disparities the other way round.
    let mut steps = scene.conversions().iter().flat_map(|it| &it.steps);
    let is_measured = steps.any(|it| matches!(it, Step::Metric { .. } | Step::Disparity { .. }));
    let (mut flipped, mut is_top_heavy) = (Vec::new(), false);
    for view in scene.views().iter().filter(|_| is_alone || has_mistakes) {
        let depth = view.depth.reader()?.read_luma(frame)?;
        if upright::is_upside_down(&depth, &view.texture.reader()?.read_luma(frame)?) {
            flipped.push(view.id.0);
        }
        is_top_heavy = is_alone && !is_measured && upright::is_top_heavy(&depth);
    }
    Ok(if !flipped.is_empty() {
        vec![format!(
            "the depth of {} seems to be upside down: flipped, its outlines fit the picture far better. \
             Set `flip_depth`, or unset it",
            named(&flipped)
        )]
    } else if is_top_heavy {
        let doubt = "the depth may be inverted: it puts the top of the picture nearer than the bottom. \
                     If near things are dark in it, set `invert_depth`, or unset it; if it is upside \
                     down, do so with `flip_depth`";
        vec![doubt.into()]
    } else {
        Vec::new()
    })
}

/// "view 1", "views 1 and 3" or "views 1, 3 and 5".
fn named(views: &[u32]) -> String {
    let ids: Vec<String> = views.iter().map(u32::to_string).collect();
    match ids.split_last() {
        Some((last, others @ [_, ..])) => format!("views {} and {last}", others.join(", ")),
        _ => format!("view {}", ids.concat()),
    }
}
