use proptest::collection::vec;
use proptest::prelude::*;

use super::*;

const AREA: usize = TILE * TILE;

fn gradients(count: usize) -> impl Strategy<Value = Vec<u16>> {
    prop_oneof![vec(0..=510_u16, count), Just(vec![510; count])]
}

/// Errors up to, and mostly at, each limit of the 16-bit products.
fn errors() -> impl Strategy<Value = Vec<i32>> {
    let up_to = |most: i32| vec(prop_oneof![-most..=most, Just(most), Just(-most)], AREA);
    let one_large = (0..AREA, -40_000..40_000).prop_map(|(at, error)| {
        (0..AREA).map(|index| if index == at { error } else { 1 }).collect()
    });
    let limits = prop_oneof![Just(3), Just(63), Just(64), Just(65), Just(128), Just(65_535)];
    prop_oneof![limits.prop_flat_map(up_to), Just(vec![63; AREA]), one_large]
}

fn squares() -> impl Strategy<Value = Rect> {
    let of_side = |side: usize| {
        (0..=TILE - side, 0..=TILE - side).prop_map(move |(x, y)| Rect {
            x,
            y,
            width: side,
            height: side,
        })
    };
    prop_oneof![of_side(4), of_side(8), of_side(16)]
}

fn check_tile_errors<S: Sample + TryFrom<i32>>(
    most: i32,
    (gradient, original, errors): (&[u16], &[u16], &[i32]),
    part: Rect,
) {
    let original = |at: usize| i32::from(original[at]) & most;
    let tile: Tile = std::array::from_fn(|y| Line {
        original: std::array::from_fn(|x| original(y * TILE + x) as u16),
        gradient: std::array::from_fn(|x| gradient[y * TILE + x]),
    });
    let coded: Vec<S> = (0..AREA)
        .filter_map(|at| S::try_from((original(at) + errors[at]).clamp(0, most)).ok())
        .collect();
    let rows = |y: usize| coded.get((part.y + y) * TILE + part.x..);
    let (kernels, corner) = (Kernels::detect(), (part.x, part.y));
    let plain = scalar::tile_error(&tile, part, rows).unwrap();
    assert_eq!(kernels.tile_error(&tile, part, rows), Some(plain));

    let small = match part.width {
        4 => kernels.small_error::<4, S>(&tile, corner, rows),
        8 => kernels.small_error::<8, S>(&tile, corner, rows),
        _ => kernels.small_error::<16, S>(&tile, corner, rows),
    };
    if kernels.has_avx2() && errors.iter().all(|error| error.abs() < 64) {
        assert_eq!(small, Some(plain));
    } else if most < 1 << 15 {
        assert_eq!(small.unwrap_or(plain), plain);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        ..ProptestConfig::default()
    })]

    #[test]
    fn row_kernels_match_their_scalar_twins(
        samples in vec(any::<u8>(), 0..200),
        coded in vec(any::<u8>(), 200),
    ) {
        let [fast, plain] = [Kernels::detect(), Kernels::PORTABLE].map(|kernels| {
            let (mut gradient, mut sums) = (Vec::new(), vec![7; samples.len()]);
            kernels.gradient(&samples, &mut gradient);
            kernels.add_squares(&gradient, &mut sums);
            (kernels.row_error(&gradient, &samples, &coded), gradient, sums)
        });
        prop_assert_eq!(fast, plain);
    }

    #[test]
    fn tile_kernels_match_their_scalar_twin(
        gradient in gradients(AREA),
        original in prop_oneof![vec(any::<u16>(), AREA), Just(vec![100; AREA])],
        errors in errors(),
        part in squares(),
    ) {
        let planes = (&gradient[..], &original[..], &errors[..]);
        check_tile_errors::<u8>(255, planes, part);
        check_tile_errors::<u16>(32_767, planes, part);
        check_tile_errors::<u16>(65_535, planes, part);
    }
}
