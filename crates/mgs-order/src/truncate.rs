//! Chooses where to cut for a budget.

use crate::curve::Curve;
use crate::{Cut, Error, Kind, Order, Ranking, Step, Track};

/// How a budget is divided between texture and depth.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Split {
    /// Not at all: the packets of all streams are taken in their one order.
    #[default]
    Merged,
    /// By the paper's formula, from exponential curves fitted to the two orders.
    ClosedForm,
    /// With this many bytes of texture for each byte of depth, base layers included.
    FixedRatio(f64),
}

/// The packets to keep within `budget` bytes. Where the next packet in order does not fit, smaller
/// ones after it fill the gap.
pub fn truncate(order: &Order<'_>, split: Split, budget: u64) -> Result<Cut, Error> {
    match split {
        Split::Merged => {
            let mut cut = Cut::base(order.tracks, budget)?;
            cut.fill(order.steps(), budget);
            Ok(cut)
        }
        Split::ClosedForm => {
            let sides = Sides::new(order, budget)?;
            Ok(sides.cut(sides.closed_form()))
        }
        Split::FixedRatio(ratio) if ratio > 0.0 => {
            let depth_tracks = order.tracks.iter().filter(|track| track.kind() == Kind::Depth);
            let depth_base: u64 = depth_tracks.map(Track::base_bytes).sum();
            Ok(Sides::new(order, budget)?.cut(budget as f64 / (1.0 + ratio) - depth_base as f64))
        }
        Split::FixedRatio(ratio) => {
            Err(Error::Invalid(format!("the texture-to-depth ratio is {ratio}, not above 0")))
        }
    }
}

/// For each track and picture, how many packets to keep so that the tracks of one `kind` fit into
/// `budget` bytes. The others keep all.
pub fn truncate_kind(tracks: &[Track], kind: Kind, budget: u64) -> Result<Vec<Vec<u8>>, Error> {
    let chosen: Vec<Track> = tracks.iter().filter(|it| it.kind() == kind).cloned().collect();
    let cut = truncate(&Order::new(&chosen, Ranking::Gain), Split::Merged, budget)?;
    let mut cut = cut.kept.into_iter();
    let kept = |track: &Track| {
        (track.kind() == kind).then(|| cut.next()).flatten().unwrap_or_else(|| track.counts())
    };
    Ok(tracks.iter().map(kept).collect())
}

/// Measures a cut for [`full_search`], as a rule by decoding it and rendering views.
pub trait Judge {
    /// Why a measurement failed.
    type Error: From<Error>;

    /// The distortion of the views that a receiver of `cut` sees.
    fn distortion(&mut self, cut: &Cut) -> Result<f64, Self::Error>;
}

/// The paper's upper bound: the best cut among those that give depth 70% to 130% of what
/// [`Split::ClosedForm`] gives it. Where the best lies at an end, the search goes on beyond it.
pub fn full_search<J: Judge>(
    order: &Order<'_>,
    budget: u64,
    judge: &mut J,
) -> Result<Cut, J::Error> {
    let sides = Sides::new(order, budget)?;
    let spare = (budget - sides.base.bytes) as f64;
    let centre = sides.closed_form();
    // A tenth of nothing would never leave the centre.
    let spacing = (centre / 10.0).max(spare / 100.0);
    let mut judged: Vec<(Cut, f64)> = Vec::new();
    let mut judge_at = |tenths: i32| -> Result<f64, J::Error> {
        let cut = sides.cut(centre + f64::from(tenths) * spacing);
        if let Some((_, distortion)) = judged.iter().find(|(known, _)| known.kept == cut.kept) {
            return Ok(*distortion);
        }
        let distortion = judge.distortion(&cut)?;
        judged.push((cut, distortion));
        Ok(distortion)
    };
    let mut best = (0, judge_at(0)?);
    for tenths in [-1, 1, -2, 2, -3, 3] {
        let distortion = judge_at(tenths)?;
        if distortion < best.1 {
            best = (tenths, distortion);
        }
    }
    while best.0.abs() >= 3 {
        let further = best.0 + 2 * best.0.signum();
        match judge_at(further)? {
            distortion if distortion < best.1 => best = (further, distortion),
            _ => break,
        }
    }
    Ok(sides.cut(centre + f64::from(best.0) * spacing))
}

/// The texture's order and the depth's, to be cut apart.
struct Sides {
    texture: Vec<Step>,
    depth: Vec<Step>,
    base: Cut,
    budget: u64,
}

impl Sides {
    fn new(order: &Order<'_>, budget: u64) -> Result<Self, Error> {
        let base = Cut::base(order.tracks, budget)?;
        let [texture, depth] = [Kind::Texture, Kind::Depth].map(|kind| order.steps_of(kind));
        Ok(Self { texture, depth, base, budget })
    }

    /// The bytes of depth packets by the paper's formula.
    fn closed_form(&self) -> f64 {
        let spare = (self.budget - self.base.bytes) as f64;
        match (Curve::fit(&self.texture), Curve::fit(&self.depth)) {
            (Some(texture), Some(depth)) => Curve::depth_bytes(texture, depth, spare),
            (None, Some(_)) => spare,
            (_, None) => 0.0,
        }
    }

    /// Gives depth packets `depth_bytes`. What one side cannot use goes to the other.
    fn cut(&self, depth_bytes: f64) -> Cut {
        let mut cut = self.base.clone();
        cut.fill(&self.depth, cut.bytes.saturating_add(depth_bytes as u64).min(self.budget));
        cut.fill(&self.texture, self.budget);
        cut.fill(&self.depth, self.budget);
        cut
    }
}
