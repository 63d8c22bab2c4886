//! Puts the packets of several streams in one order.

use std::ops::Range;

use crate::{Error, Stream};

/// What a stream shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Colour.
    Texture,
    /// Depth.
    Depth,
}

#[derive(Clone, Debug)]
struct Ladder {
    base_bytes: u64,
    temporal_id: u8,
    /// Each packet's bytes and gain.
    packets: Vec<(u64, f64)>,
}

/// What the packets of one stream cost and gain.
///
/// A packet's gain is the distortion that it removes, from its own picture and from all that
/// predict from it. Gains in synthesized-view distortion give the paper's SVDO; gains in the
/// depth's own squared error give its baseline. All tracks of one order must use the same unit.
#[derive(Clone, Debug)]
pub struct Track {
    kind: Kind,
    pictures: Vec<Ladder>,
}

impl Track {
    /// `gains` holds one list per picture in decoding order, with one gain per packet.
    pub fn new(kind: Kind, stream: &Stream<'_>, gains: &[Vec<f64>]) -> Result<Self, Error> {
        let pictures = stream.pictures();
        Error::check_count("lists of gains", gains.len(), pictures.len())?;
        let mut track = Self::empty(kind);
        for (index, (picture, gains)) in pictures.iter().zip(gains).enumerate() {
            Error::check_count("gains for a picture", gains.len(), picture.packets.len())?;
            let end = pictures.get(index + 1).map_or(stream.len(), |next| next.base.start);
            let sizes = picture.packets.iter().map(|packet| packet.len() as u64);
            let base_bytes = (end - picture.base.start) as u64 - sizes.clone().sum::<u64>();
            let packets: Vec<_> = sizes.zip(gains.iter().copied()).collect();
            track.push(base_bytes, picture.temporal_id, &packets)?;
        }
        Ok(track)
    }

    /// A track to fill with [`Track::push`], for packets that are not in an SVC stream.
    pub fn empty(kind: Kind) -> Self {
        Self { kind, pictures: Vec::new() }
    }

    /// Adds a picture: the bytes that every cut keeps, and each packet's bytes and gain.
    pub fn push(
        &mut self,
        base_bytes: u64,
        temporal_id: u8,
        packets: &[(u64, f64)],
    ) -> Result<(), Error> {
        let is_sound = |&(bytes, gain): &(u64, f64)| bytes > 0 && gain.is_finite();
        if packets.len() > u8::MAX.into() || !packets.iter().all(is_sound) {
            let rule = "a picture has at most 255 packets, each with bytes and a finite gain";
            return Err(Error::Invalid(rule.into()));
        }
        self.pictures.push(Ladder { base_bytes, temporal_id, packets: packets.to_vec() });
        Ok(())
    }

    /// Those of `pictures` that exist, to be cut on a budget of their own.
    pub fn part(&self, pictures: Range<usize>) -> Self {
        let part = self.pictures.iter().take(pictures.end).skip(pictures.start);
        Self { kind: self.kind, pictures: part.cloned().collect() }
    }

    /// What the stream shows.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// How many packets each picture has.
    pub(crate) fn counts(&self) -> Vec<u8> {
        self.pictures.iter().map(|picture| picture.packets.len() as u8).collect()
    }

    /// The size of the smallest cut.
    pub fn base_bytes(&self) -> u64 {
        self.pictures.iter().map(|picture| picture.base_bytes).sum()
    }
}

/// What decides the order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ranking {
    /// The most gain per byte first.
    #[default]
    Gain,
    /// By `quality_id`, then by `temporal_id`, as an extractor does that knows no gains.
    Layer,
}

/// One packet's place in an order.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// Its track.
    pub track: usize,
    /// Its picture, in decoding order.
    pub picture: usize,
    /// Its `quality_id`, from 1.
    pub quality: u8,
    /// Its size.
    pub bytes: u64,
    /// Its gain.
    pub gain: f64,
}

/// Which packets to keep.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cut {
    /// For each track and picture, how many of its packets are kept: see [`Stream::cut`].
    pub kept: Vec<Vec<u8>>,
    /// The size of all tracks, with their base layers.
    pub bytes: u64,
    /// The sum of the kept packets' gains.
    pub gain: f64,
}

impl Cut {
    pub(crate) fn base(tracks: &[Track], budget: u64) -> Result<Self, Error> {
        let bytes = tracks.iter().map(Track::base_bytes).sum();
        if bytes > budget {
            return Err(Error::BudgetTooLow { budget, needed: bytes });
        }
        let kept = tracks.iter().map(|track| vec![0; track.pictures.len()]).collect();
        Ok(Self { kept, bytes, gain: 0.0 })
    }

    /// Adds, in their order, the packets that fit in `budget` and whose predecessor is kept.
    pub(crate) fn fill(&mut self, steps: &[Step], budget: u64) {
        for step in steps {
            let kept = &mut self.kept[step.track][step.picture];
            if *kept == step.quality - 1 && self.bytes + step.bytes <= budget {
                *kept = step.quality;
                self.bytes += step.bytes;
                self.gain += step.gain;
            }
        }
    }
}

/// The packets of some tracks, the most useful first. No packet comes before one that it needs.
#[derive(Clone, Debug)]
pub struct Order<'a> {
    pub(crate) tracks: &'a [Track],
    steps: Vec<Step>,
}

impl<'a> Order<'a> {
    /// Merges the packets of all `tracks`.
    pub fn new(tracks: &'a [Track], ranking: Ranking) -> Self {
        let mut ranked = Vec::new();
        for (track, Track { pictures, .. }) in tracks.iter().enumerate() {
            for (picture, ladder) in pictures.iter().enumerate() {
                let packets = (1..=u8::MAX).zip(&ladder.packets).zip(hull_slopes(&ladder.packets));
                for ((quality, &(bytes, gain)), slope) in packets {
                    let rank = match ranking {
                        Ranking::Gain => -slope,
                        Ranking::Layer => {
                            f64::from(quality) * 256.0 + f64::from(ladder.temporal_id)
                        }
                    };
                    ranked.push((rank, Step { track, picture, quality, bytes, gain }));
                }
            }
        }
        // The sort is stable, so packets of one slope stay in the order that they depend on.
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self { tracks, steps: ranked.into_iter().map(|(_, step)| step).collect() }
    }

    /// The packets, first to last.
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    pub(crate) fn steps_of(&self, kind: Kind) -> Vec<Step> {
        self.steps.iter().filter(|step| self.tracks[step.track].kind == kind).copied().collect()
    }

    /// A `priority_id` from 1 to 63 for each track, picture and packet, in classes of equal size.
    /// Dropping all packets above any one value leaves the start of the order.
    pub fn priorities(&self) -> Vec<Vec<Vec<u8>>> {
        let mut priorities: Vec<Vec<Vec<u8>>> =
            self.tracks.iter().map(|track| vec![Vec::new(); track.pictures.len()]).collect();
        let total: u64 = self.steps.iter().map(|step| step.bytes).sum();
        let mut before = 0;
        for step in &self.steps {
            priorities[step.track][step.picture].push(1 + (before * 63 / total) as u8);
            before += step.bytes;
        }
        priorities
    }
}

/// Each packet's gain per byte on the upper convex hull: a weak packet shares the slope of the
/// strong ones that need it.
fn hull_slopes(packets: &[(u64, f64)]) -> impl Iterator<Item = f64> {
    let slope = |&(_, bytes, gain): &(usize, u64, f64)| gain / bytes as f64;
    let mut runs: Vec<(usize, u64, f64)> = Vec::with_capacity(packets.len());
    for &(bytes, gain) in packets {
        let mut run = (1, bytes, gain);
        while let Some(weak) = runs.pop_if(|last| slope(last).total_cmp(&slope(&run)).is_lt()) {
            run = (run.0 + weak.0, run.1 + weak.1, run.2 + weak.2);
        }
        runs.push(run);
    }
    runs.into_iter().flat_map(move |run| std::iter::repeat_n(slope(&run), run.0))
}
