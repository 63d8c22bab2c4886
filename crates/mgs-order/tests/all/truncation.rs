use mgs_order::{
    Cut, Error, Judge, Kind, Order, Ranking, Split, Stream, Track, full_search, truncate,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::sample;

/// Judges a cut by how far it is from keeping a number of depth packets.
struct WantsDepth(usize);

impl Judge for WantsDepth {
    type Error = Error;

    fn distortion(&mut self, cut: &Cut) -> Result<f64, Error> {
        Ok(kept(cut, 1).abs_diff(self.0) as f64)
    }
}

fn kept(cut: &Cut, track: usize) -> usize {
    cut.kept[track].iter().map(|&count| usize::from(count)).sum()
}

/// Two tracks of 200 packets of 100 bytes, whose gains fall as the paper's curves do.
fn exponential_tracks() -> [Track; 2] {
    [(Kind::Texture, 900.0, 80.0), (Kind::Depth, 1500.0, 20.0)].map(|(kind, first, scale)| {
        let mut track = Track::empty(kind);
        for picture in 0..200 {
            track.push(10, 0, &[(100, first * (-f64::from(picture) / scale).exp())]).unwrap();
        }
        track
    })
}

#[test]
fn the_closed_form_is_optimal_on_exponential_curves() {
    let tracks = exponential_tracks();
    let order = Order::new(&tracks, Ranking::Gain);
    for budget in [6000, 12_000, 24_000] {
        let merged = truncate(&order, Split::Merged, budget).unwrap();
        let closed = truncate(&order, Split::ClosedForm, budget).unwrap();
        assert!(kept(&merged, 1).abs_diff(kept(&closed, 1)) <= 1);
    }
}

#[test]
fn a_fixed_ratio_counts_the_base_layers() {
    let tracks = exponential_tracks();
    let order = Order::new(&tracks, Ranking::Gain);
    let cut = truncate(&order, Split::FixedRatio(5.0), 18_000).unwrap();
    assert_eq!((kept(&cut, 0), kept(&cut, 1)), (130, 10));
    assert!(truncate(&order, Split::FixedRatio(f64::NAN), 18_000).is_err());
}

#[test]
fn the_full_search_follows_its_judge_beyond_the_papers_range() {
    let tracks = exponential_tracks();
    let order = Order::new(&tracks, Ranking::Gain);
    for wanted in [3, 30, 70] {
        let cut = full_search(&order, 16_000, &mut WantsDepth(wanted)).unwrap();
        assert!(kept(&cut, 1).abs_diff(wanted) <= 3, "{} for {wanted}", kept(&cut, 1));
    }
}

#[test]
fn a_weak_packet_rises_with_the_strong_one_that_needs_it() {
    let mut track = Track::empty(Kind::Depth);
    track.push(0, 1, &[(10, 1.0), (10, 99.0)]).unwrap();
    track.push(0, 0, &[(10, 40.0), (10, 30.0)]).unwrap();
    let tracks = [track];
    let order = |ranking| -> Vec<_> {
        Order::new(&tracks, ranking).steps().iter().map(|s| (s.picture, s.quality)).collect()
    };
    assert_eq!(order(Ranking::Gain), [(0, 1), (0, 2), (1, 1), (1, 2)]);
    assert_eq!(order(Ranking::Layer), [(1, 1), (0, 1), (1, 2), (0, 2)]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(2), ..Default::default() })]

    #[test]
    fn any_cut_fits_its_budget_and_has_no_gap(
        gains in prop::collection::vec(prop::collection::vec(-10.0..100.0, 3), 18),
        budget in 0u64..3500,
        split in prop::sample::select(&[Split::Merged, Split::ClosedForm, Split::FixedRatio(2.0)]),
        ranking in prop::sample::select(&[Ranking::Gain, Ranking::Layer]),
    ) {
        let data = sample::stream(4);
        let stream = Stream::parse(&data)?;
        let tracks = [
            Track::new(Kind::Texture, &stream, &gains[..9])?,
            Track::new(Kind::Depth, &stream, &gains[9..])?,
        ];
        let needed = 2 * stream.cut(&[0; 9])?.len() as u64;
        let result = truncate(&Order::new(&tracks, ranking), split, budget);
        if budget < needed {
            prop_assert_eq!(result, Err(Error::BudgetTooLow { budget, needed }));
            return Ok(());
        }
        let (cut, mut bytes) = (result?, 0);
        for kept in &cut.kept {
            let data = stream.cut(kept)?;
            bytes += data.len() as u64;
            let parsed = Stream::parse(&data)?;
            let counts: Vec<_> = parsed.pictures().iter().map(|p| p.packets.len() as u8).collect();
            prop_assert_eq!(&counts, kept);
        }
        prop_assert!(bytes == cut.bytes && bytes <= budget);
        prop_assert!(budget - bytes < 70 || bytes == 2 * data.len() as u64);
    }
}
