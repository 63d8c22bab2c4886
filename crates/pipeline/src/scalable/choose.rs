//! Which packets of a scalable master a budget keeps.

use std::path::{Path, PathBuf};

use bitalloc::Kbps;
use hosts::Kind;
use mgs_order::{Cut, Judge, Order, Ranking, Split, Track, full_search, truncate};

use super::Model;
use crate::extract::{Span, budget_bytes};
use crate::measure::measure_luma;
use crate::packets::{Master, Selection};
use crate::playback::Playback;
use crate::viewing::Viewing;
use crate::{CutMethod, CutOptions, Error, PacketOrder, Progress, Result};

/// The paper's baseline gives texture five times the rate of depth.
const DEFAULT_RATIO: f64 = 5.0;

/// What `full-search` renders its candidates against.
pub(crate) struct Reference<'a> {
    pub(crate) play: &'a dyn Fn() -> Result<Playback>,
    pub(crate) viewing: &'a Viewing,
    /// Makes a folder for the candidates.
    pub(crate) scratch: &'a dyn Fn() -> Result<PathBuf>,
    pub(crate) progress: &'a dyn Progress,
}

/// A master's packets with their worth to one client, and a method to cut them.
pub(crate) struct Chooser<'a> {
    master: &'a Master,
    tracks: Vec<Track>,
    /// `None` for `full-search`.
    split: Option<Split>,
    pub(crate) method: CutMethod,
}

impl<'a> Chooser<'a> {
    pub(crate) fn new(master: &'a Master, model: &Model, options: &CutOptions) -> Result<Self> {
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
    pub(crate) fn within(&self, budget: u64, reference: &Reference<'_>) -> Result<Selection> {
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
    pub(crate) fn only(&self, kind: Kind, budget: u64) -> Result<Selection> {
        let streams = &self.master.manifest.streams;
        let chosen = self.tracks.iter().zip(streams).filter(|(_, stream)| stream.kind == kind);
        let tracks: Vec<Track> = chosen.map(|(track, _)| track.clone()).collect();
        let cut = truncate(&Order::new(&tracks, Ranking::Gain), Split::Merged, budget)?;
        let mut cut = cut.kept.into_iter();
        let kept = streams
            .iter()
            .map(|it| (it.kind == kind).then(|| cut.next()).flatten().unwrap_or_default());
        Ok(self.selection(&kept.collect::<Vec<_>>()))
    }

    /// Gives the pictures that are sent in each span that span's budget. Where their base layers
    /// do not fit, the rest is sent ahead, out of the budget of the spans before.
    pub(crate) fn along(&self, spans: &[Span], trace: &Path) -> Result<Selection> {
        let Some(split) = self.split else {
            return Err(Error::Usage(
                "full-search cannot follow --trace; use another --method".into(),
            ));
        };
        let manifest = &self.master.manifest;
        let mut kept = vec![Vec::new(); self.tracks.len()];
        let (mut owed, mut owed_until) = (0, 0);
        for span in spans.iter().rev() {
            let tracks = self.parts(span.frames.start, span.frames.end);
            let needed = owed + tracks.iter().map(Track::base_bytes).sum::<u64>();
            let budget = budget_bytes(span.rate, manifest.fps.seconds(span.frames.len()));
            let allowed = budget.max(needed) - owed;
            let cut = truncate(&Order::new(&tracks, Ranking::Gain), split, allowed)?;
            kept.iter_mut()
                .zip(cut.kept)
                .for_each(|(all, part)| all.extend(part.into_iter().rev()));
            owed_until = if owed == 0 { span.frames.end } else { owed_until };
            owed = needed.saturating_sub(budget);
        }
        if owed > 0 {
            let seconds = manifest.fps.seconds(owed_until);
            let needed = self.parts(0, owed_until).iter().map(Track::base_bytes).sum();
            let lowest = Kbps::of_bytes(needed, seconds);
            let problem = format!(
                "its first {seconds:.2} s cannot carry the base layers; the lowest rate that works there is {lowest} on average"
            );
            return Err(Error::input(trace, problem));
        }
        kept.iter_mut().for_each(|kept| kept.reverse());
        Ok(self.selection(&kept))
    }

    /// The pictures that are sent from one frame's time to another's.
    fn parts(&self, from: usize, to: usize) -> Vec<Track> {
        let views = self.master.manifest.streams.iter().map(|stream| stream.views.len());
        self.tracks
            .iter()
            .zip(views)
            .map(|(track, views)| track.part(from * views..to * views))
            .collect()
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
    chooser: &'a Chooser<'a>,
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
