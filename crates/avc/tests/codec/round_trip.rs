//! What holds of any stream, without outside tools.

use avc::*;
use proptest::prelude::*;

use crate::clips::{Pattern, cases, decode, encode, seeded};

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn the_decoder_gives_the_encoders_reconstruction(case in cases()) {
        let (stream, frames) = case.encode();
        prop_assert_eq!(frames.len(), case.config.instants * case.config.views);
        prop_assert!(decode(&stream).unwrap() == frames);
    }
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn threads_do_not_change_the_bytes(case in cases()) {
        let with = |threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| case.encode().0)
        };
        prop_assert!(with(1) == with(5));
    }
}

#[test]
fn a_finer_qp_spends_more_bits_on_less_error() {
    let config = Config::new(96, 64, 9);
    let source = Pattern::Moving.clip(&config).concat().concat();
    let points = [0.0, 12.0, 24.0, 36.0].map(|qp| {
        let (stream, frames) = encode(&config, Pattern::Moving, &mut Cascade::new(qp));
        let decoded = frames.into_iter().flat_map(|frame| frame.planes.concat());
        let error: f64 = decoded.zip(&source).map(|(a, &b)| f64::from(a.abs_diff(b)).powi(2)).sum();
        (stream.len(), error / source.len() as f64)
    });
    assert!(points.is_sorted_by(|a, b| a.0 > b.0 && a.1 < b.1), "{points:?}");
    assert!(points[0].1 < 0.2, "{points:?}");
}

#[test]
fn a_second_view_costs_less_than_the_first() {
    let mut config = Config::new(160, 96, 1);
    let mut size = |views| {
        config.views = views;
        encode(&config, Pattern::Moving, &mut Cascade::new(30.0)).0.len()
    };
    assert!(2 * size(2) < 3 * size(1));
}
