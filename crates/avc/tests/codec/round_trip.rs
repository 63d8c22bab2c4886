//! What holds of any stream, without outside tools.

use avc::*;
use proptest::prelude::*;

use crate::clips::{Pattern, cases, decode, encode, encode_clip, seeded};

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

/// The skip predicts such a macroblock best, and SATD does not see chroma at all.
#[test]
fn a_column_that_appears_in_a_still_picture_is_coded() {
    for preset in [Preset::Fast, Preset::Default, Preset::Slow] {
        for (plane, instants) in [(0, 2), (1, 2), (2, 2), (0, 3), (1, 3)] {
            let mut config = Config::new(64, 48, instants);
            config.preset = preset;
            let mut clip = vec![Pattern::Moving.clip(&config).remove(0); instants];
            let width = if plane == 0 { 64 } else { 32 };
            clip[1][plane].iter_mut().skip(width / 2).step_by(width).for_each(|it| *it ^= 128);
            let (_, frames) = encode_clip(&config, &clip, &mut Cascade::new(0.0));
            let errors = frames[1].planes[plane].iter().zip(&clip[1][plane]);
            let worst = errors.map(|(a, b)| a.abs_diff(*b)).max().unwrap();
            assert!(worst <= 2, "{preset:?}, plane {plane} of {instants} pictures: {worst}");
        }
    }
}
