//! Which packets of a scalable master a budget keeps.

use std::ops::Range;
use std::path::{Path, PathBuf};

use bitalloc::Kbps;
use hosts::Kind;
use mgs_order::{
    Cut, Judge, Order, Ranking, Shortfall, Split, Track, full_search, truncate, truncate_along,
    truncate_kind,
};
use parallel::Progress;
use view_synth::measure::{Viewing, measure_luma};

use super::{CutMethod, CutOptions, Model, PacketOrder, budget_bytes, track_kind};
use crate::{Error, Master, Playback, Result, Selection};

/// The paper's baseline gives texture five times the rate of depth.
const DEFAULT_RATIO: f64 = 5.0;

/// Frame times with one rate.
#[derive(Clone, Debug, PartialEq)]
pub struct Span {
    /// The frames.
    pub frames: Range<usize>,
    /// The link's mean rate in them.
    pub rate: Kbps,
}

/// What `full-search` renders its candidates against.
pub struct Reference<'a> {
    /// Starts the footage to compare with.
    pub play: &'a dyn Fn() -> Result<Playback>,
    /// Where to compare.
    pub viewing: &'a Viewing,
    /// Makes a folder for the candidates.
    pub scratch: &'a dyn Fn() -> Result<PathBuf>,
    /// Hears of each candidate.
    pub progress: &'a dyn Progress,
}

/// A master's packets with their worth to one client, and a method to cut them.
pub struct ScalableChooser<'a> {
    master: &'a Master,
    tracks: Vec<Track>,
    /// `None` for `full-search`.
    split: Option<Split>,
    pub(super) method: CutMethod,
}

impl<'a> ScalableChooser<'a> {
    pub(super) fn new(master: &'a Master, model: &Model, options: &CutOptions) -> Result<Self> {
        let order = options.order.unwrap_or_default();
        // Depth's own error cannot be weighed against the texture's, so only a ratio can split.
        let needs_ratio = options.ratio.is_some() || order == PacketOrder::DepthError;
        let default = if needs_ratio { CutMethod::FixedRatio } else { CutMethod::Auto };
        let method = options.method.unwrap_or(default);
        let split = match method {
            CutMethod::FixedRatio => {
                Some(Split::FixedRatio(options.ratio.unwrap_or(DEFAULT_RATIO)))
            }
            _ if needs_ratio => {
                let problem = "--ratio and --order depth-error go with --method fixed-ratio only";
                return Err(Error::Usage(problem.into()));
            }
            CutMethod::Auto => Some(Split::Merged),
            CutMethod::ClosedForm => Some(Split::ClosedForm),
            CutMethod::FullSearch => None,
            CutMethod::Cvp | CutMethod::Fmp => {
                return Err(Error::Usage(format!(
                    "--method {method} is for layered folders, and this one is scalable; use auto"
                )));
            }
        };
        Ok(Self { master, tracks: model.tracks(&master.manifest, order)?, split, method })
    }

    /// The packets to keep within `budget` bytes.
    pub(super) fn within(&self, budget: u64, reference: &Reference<'_>) -> Result<Selection> {
        let order = Order::new(&self.tracks, Ranking::Gain);
        let cut = match self.split {
            Some(split) => truncate(&order, split, budget)?,
            None => {
                let scratch = (reference.scratch)()?;
                full_search(
                    &order,
                    budget,
                    &mut Renderer { chooser: self, reference, scratch: &scratch },
                )?
            }
        };
        Ok(self.selection(&cut.kept))
    }

    /// The same for the streams of one kind. The others keep all.
    pub fn only(&self, kind: Kind, budget: u64) -> Result<Selection> {
        Ok(self.selection(&truncate_kind(&self.tracks, track_kind(kind), budget)?))
    }

    /// Gives the pictures that are sent in each span that span's budget. They come from the file `trace`.
    pub fn along(&self, spans: &[Span], trace: &Path) -> Result<Selection> {
        let Some(split) = self.split else {
            return Err(Error::Usage(
                "full-search cannot follow --trace; use another --method".into(),
            ));
        };
        let manifest = &self.master.manifest;
        let views: Vec<usize> = manifest.streams.iter().map(|it| it.views.len()).collect();
        let in_bytes = |Span { frames, rate }: &Span| mgs_order::Span {
            frames: frames.clone(),
            budget: budget_bytes(*rate, manifest.fps.seconds(frames.len())),
        };
        let spans: Vec<_> = spans.iter().map(in_bytes).collect();
        match truncate_along(&self.tracks, &views, split, &spans)? {
            Ok(kept) => Ok(self.selection(&kept)),
            Err(Shortfall { frames, needed, .. }) => {
                let seconds = manifest.fps.seconds(frames);
                let lowest = Kbps::of_bytes(needed, seconds);
                let problem = format!(
                    "its first {seconds:.2} s cannot carry the base layers; the lowest rate that works there is {lowest} on average"
                );
                Err(Error::input(trace, problem))
            }
        }
    }

    /// A picture that `kept` has no count for keeps all its packets.
    fn selection(&self, kept: &[Vec<u8>]) -> Selection {
        let streams = self.master.manifest.streams.iter().zip(kept);
        let of_stream = streams.map(|(stream, kept)| {
            let pictures = stream.packets.chunk_by(|_, next| next.level > 0).enumerate();
            let packets = pictures.flat_map(|(picture, packets)| {
                packets
                    .iter()
                    .map(move |it| kept.get(picture).is_none_or(|&count| it.level <= count))
            });
            packets.collect()
        });
        of_stream.collect()
    }
}

struct Renderer<'a> {
    chooser: &'a ScalableChooser<'a>,
    reference: &'a Reference<'a>,
    scratch: &'a Path,
}

impl Judge for Renderer<'_> {
    type Error = Error;

    fn distortion(&mut self, cut: &Cut) -> Result<f64> {
        let Reference { play, viewing, progress, .. } = self.reference;
        let candidate =
            self.chooser.master.write_cut(&self.chooser.selection(&cut.kept), self.scratch)?;
        progress.stage("searching", candidate.frames as u64);
        Ok(measure_luma([play()?, candidate.play()?], 1, viewing, *progress)?.mse())
    }
}
