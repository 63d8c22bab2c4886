//! Thresholds, maps and orders, on made-up depth.

use layer_assign::{Area, Dla, Histogram, LayerMap, Priority, Thresholds, Worth, order_by_gain};
use ndarray::Array2;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn histogram(depth: &Array2<u8>) -> Histogram {
    let mut histogram = Histogram::default();
    histogram.add(depth.view());
    histogram
}

fn dla(depth: &Array2<u8>) -> Thresholds {
    Thresholds::dla(&histogram(depth), &Dla::default()).unwrap()
}

/// Upright stripes of a few depths, with noise of some strength.
fn scenes() -> impl Strategy<Value = Array2<u8>> {
    let stripes = prop::collection::vec(any::<u8>(), 1..7);
    (1usize..70, 1usize..90, stripes, prop::sample::select(&[1, 9, 256])).prop_map(
        |(height, width, stripes, noise)| {
            Array2::from_shape_fn((height, width), |(y, x)| {
                let hash = ((y * 90 + x).pow(2).wrapping_mul(2_654_435_761) >> 11) % noise;
                stripes[x * stripes.len() / width].wrapping_add(hash as u8)
            })
        },
    )
}

#[test]
fn a_small_object_in_front_joins_the_next() {
    let depth = Array2::from_shape_fn((10, 100), |(_, x)| match x {
        0..6 => 250,
        6..30 => 180,
        30..50 => 100,
        _ => 20,
    });
    assert_eq!([250, 180, 100, 20].map(|value| dla(&depth).layer(value)), [0, 0, 1, 2]);
}

#[test]
fn equal_population_splits_a_ramp_evenly() {
    let ramp = histogram(&Array2::from_shape_fn((3, 256), |(_, x)| x as u8));
    assert_eq!(Thresholds::equal_population(&ramp, 4).unwrap().values(), [192, 128, 64, 0]);
    let refusal = Thresholds::equal_population(&ramp, 9).unwrap_err();
    assert_eq!(refusal.to_string(), "the number of layers is 9, but must be from 1 to 8");
}

#[test]
fn the_papers_orders_differ_from_five_views_on() {
    let order = |priority: Priority, layers: &[u8]| -> Vec<Vec<_>> {
        let steps = priority.order(layers, layers.len() / 2);
        steps.iter().map(|step| step.iter().map(|p| (p.view, p.layer)).collect()).collect()
    };
    let [near_front, near_back] = [vec![(1, 0), (3, 0)], vec![(1, 1)]];
    let [far_front, far_back] = [vec![(0, 0), (4, 0)], vec![(0, 1), (4, 1)]];
    let five = [2, 2, 0, 1, 2];
    let centre_first = [&near_front[..], &near_back, &far_front, &far_back];
    assert_eq!(order(Priority::CentreView, &five), centre_first);
    assert_eq!(order(Priority::FrontMost, &five), [near_front, far_front, near_back, far_back]);
    assert_eq!(order(Priority::CentreView, &[3, 0, 2]), order(Priority::FrontMost, &[3, 0, 2]));
}

#[test]
fn gain_per_byte_looks_past_a_weak_layer() {
    let view = |gains: &[f64]| gains.iter().map(|&gain| Worth { bytes: 10, gain }).collect();
    let order = order_by_gain(&[view(&[40.0, 30.0]), view(&[]), view(&[1.0, 99.0, 2.0])]);
    let order: Vec<_> = order.iter().map(|part| (part.view, part.layer)).collect();
    assert_eq!(order, [(2, 0), (2, 1), (0, 0), (0, 1), (2, 2)]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3), ..Default::default() })]

    #[test]
    fn flat_depth_has_one_layer_and_two_values_have_two(far in 0u8..200, gap in 16u8..56) {
        let flat = Array2::from_elem((8, 8), far);
        prop_assert_eq!(dla(&flat).values().len(), 1);
        prop_assert_eq!(Thresholds::equal_population(&histogram(&flat), 4)?.values().len(), 1);
        let two = Array2::from_shape_fn((8, 8), |(y, _)| if y < 3 { far + gap } else { far });
        for thresholds in [dla(&two), Thresholds::equal_population(&histogram(&two), 4)?] {
            prop_assert_eq!(thresholds.values().len(), 2);
            prop_assert_eq!((thresholds.layer(far + gap), thresholds.layer(far)), (0, 1));
        }
    }

    #[test]
    fn thresholds_fall_and_leave_no_layer_empty(depth in scenes(), layers in 1usize..=8) {
        let in_layer = |thresholds: &Thresholds, layer: usize| {
            depth.iter().filter(|&&value| usize::from(thresholds.layer(value)) == layer).count()
        };
        let equal = Thresholds::equal_population(&histogram(&depth), layers)?;
        for (thresholds, most) in [(dla(&depth), 5), (equal, layers)] {
            let values = thresholds.values();
            prop_assert!(values.is_sorted_by(|a, b| a > b) && values.last() == Some(&0));
            prop_assert!(values.len() <= most);
            prop_assert!((0..values.len()).all(|layer| in_layer(&thresholds, layer) > 0));
        }
        prop_assert!(in_layer(&dla(&depth), 0) * 10 >= depth.len());
    }

    #[test]
    fn a_macroblock_has_the_layer_of_its_nearest_sample(depth in scenes()) {
        let thresholds = dla(&depth);
        let mut expected =
            Array2::from_elem((depth.nrows().div_ceil(16), depth.ncols().div_ceil(16)), u8::MAX);
        for ((y, x), &value) in depth.indexed_iter() {
            let layer = &mut expected[(y / 16, x / 16)];
            *layer = thresholds.layer(value).min(*layer);
        }
        let mut map = LayerMap::new(depth.view(), &thresholds);
        prop_assert_eq!(map.layers(), expected.view());
        map.merge(&LayerMap::new(Array2::from_elem(depth.dim(), 255).view(), &thresholds))?;
        prop_assert!(map.layers().iter().all(|&layer| layer == 0));
    }

    #[test]
    fn a_vector_is_allowed_if_no_tap_reads_a_later_layer(
        near in prop::collection::vec(prop::bool::weighted(0.7), 16),
        corner in (0i32..8, 0i32..8),
        vector in (-90i32..90, -90i32..90),
    ) {
        let depth = Array2::from_shape_fn((64, 64), |(y, x)| 200 * u8::from(near[y / 16 * 4 + x / 16]));
        let map = LayerMap::new(depth.view(), &dla(&depth));
        // The macroblocks under each luma and chroma tap, as in H.264 8.4.2.2.
        let read = |start: i32, vector: i32| {
            let luma = if vector & 3 == 0 { 0..8 } else { -2..11 };
            let chroma = if vector & 7 == 0 { 0..4 } else { 0..5 };
            let luma = luma.map(move |tap| (start + (vector >> 2) + tap).clamp(0, 63) / 16);
            luma.chain(chroma.map(move |tap| (start / 2 + (vector >> 3) + tap).clamp(0, 31) / 8))
        };
        let block = Area { x: corner.0 * 8, y: corner.1 * 8, width: 8, height: 8 };
        let is_clear = read(block.y, vector.1).all(|row| {
            read(block.x, vector.0).all(|column| map.layers()[(row as usize, column as usize)] == 0)
        });
        prop_assert_eq!(map.may_predict(0, block, vector), is_clear);
        prop_assert!(map.may_predict(1, block, vector));
    }
}
