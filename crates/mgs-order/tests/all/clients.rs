//! Cuts for one client: its viewing positions, and its link.

use mgs_order::{
    Audience, Calibration, Kind, Span, Split, Track, Viewer, truncate_along, truncate_kind,
};

/// Four pictures, each of 100 base bytes and two packets of 50.
fn track(kind: Kind) -> Track {
    let mut track = Track::empty(kind);
    for picture in 0..4 {
        track.push(100, 0, &[(50, 20.0 - f64::from(picture)), (50, 1.0)]).unwrap();
    }
    track
}

#[test]
fn a_thin_span_borrows_from_the_one_before_it() {
    let along = |first, second| {
        let spans = [Span { frames: 0..2, budget: first }, Span { frames: 2..4, budget: second }];
        truncate_along(&[track(Kind::Texture)], &[1], Split::Merged, &spans).unwrap()
    };
    assert_eq!(along(400, 250), Ok(vec![vec![2, 2, 1, 0]]));
    assert_eq!(along(400, 100), Ok(vec![vec![1, 1, 0, 0]]));
    let shortfall = along(250, 100).unwrap_err();
    assert_eq!((shortfall.frames, shortfall.needed), (4, 400));
}

#[test]
fn cutting_one_kind_leaves_the_other_whole() {
    let kept = truncate_kind(&[Kind::Texture, Kind::Depth].map(track), Kind::Depth, 500).unwrap();
    assert_eq!(kept, [[2, 2, 2, 2], [1, 1, 0, 0]]);
}

#[test]
fn a_calibration_scales_the_model_and_is_interpolated() {
    let table = [
        Calibration::measured(0.0, 2.0, [10.0, 1.0], [4.0, 3.0]),
        Calibration::measured(4.0, 6.0, [30.0, 9.0], [4.0, 0.0]),
    ];
    assert_eq!(table.map(|it| [it.texture, it.depth]), [[2.0, 0.01], [6.0, 1.0]]);
    assert_eq!(Calibration::at(&table[..1], 0.0), None);
    assert_eq!(Calibration::at(&table, 9.0).unwrap().mse, 6.0);

    let viewer = |weight, place| {
        Viewer::new(weight, vec![(Kind::Texture, vec![1.0, 0.5])])
            .calibrated(Calibration::at(&table, place).unwrap())
    };
    assert_eq!(viewer(1.0, 1.0).error([&[2, 4][..]]), 3.0 + 3.0 * 4.0);
    let audience = Audience::new(&[viewer(0.75, 0.0), viewer(0.25, 4.0)]);
    assert_eq!(audience.worth(0, &[2, 4]), 3.0 * 4.0);
}
