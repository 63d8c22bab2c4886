//! Cuts for a link whose rate changes over time.

use std::ops::Range;

use crate::{Error, Order, Ranking, Split, Track, truncate};

/// Some consecutive frame times, and what a link carries in them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Span {
    /// The frames, counted in decoding order.
    pub frames: Range<usize>,
    /// The bytes.
    pub budget: u64,
}

/// The start of a link cannot carry the base layers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Shortfall {
    /// How many frames that start has.
    pub frames: usize,
    /// The bytes of their base layers.
    pub needed: u64,
}

/// For each track and picture, how many packets to keep so that the pictures which are sent in each
/// span fit its budget. Where their base layers do not, the rest is sent ahead, out of the budget of
/// the spans before.
///
/// Each track has `views` pictures in a frame. The spans follow each other from frame 0.
pub fn truncate_along(
    tracks: &[Track],
    views: &[usize],
    split: Split,
    spans: &[Span],
) -> Result<Result<Vec<Vec<u8>>, Shortfall>, Error> {
    Error::check_count("numbers of views", views.len(), tracks.len())?;
    let parts = |frames: &Range<usize>| -> Vec<Track> {
        let part = |(track, &views): (&Track, &usize)| {
            track.part(frames.start.saturating_mul(views)..frames.end.saturating_mul(views))
        };
        tracks.iter().zip(views).map(part).collect()
    };
    let base_bytes = |tracks: &[Track]| tracks.iter().map(Track::base_bytes).sum::<u64>();
    let mut kept = vec![Vec::new(); tracks.len()];
    let (mut owed, mut owed_until) = (0, 0);
    for Span { frames, budget } in spans.iter().rev() {
        let tracks = parts(frames);
        let needed = owed + base_bytes(&tracks);
        let cut = truncate(&Order::new(&tracks, Ranking::Gain), split, needed.max(*budget) - owed)?;
        kept.iter_mut().zip(cut.kept).for_each(|(all, part)| all.extend(part.into_iter().rev()));
        owed_until = if owed == 0 { frames.end } else { owed_until };
        owed = needed.saturating_sub(*budget);
    }
    if owed > 0 {
        let needed = base_bytes(&parts(&(0..owed_until)));
        return Ok(Err(Shortfall { frames: owed_until, needed }));
    }
    kept.iter_mut().for_each(|kept| kept.reverse());
    Ok(Ok(kept))
}
