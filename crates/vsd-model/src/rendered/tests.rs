//! The vector code against plain loops, and the model against scenes whose answer is known.

use ndarray::Array2;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

const RANGE: [f64; 2] = [0.1, 1.0];
const WIDTH: usize = 96;

/// One row midway between two cameras. A level of depth moves each camera's pixels by one.
struct Midway {
    textures: [Array2<u8>; 2],
    depths: [Array2<u8>; 2],
    reference: Array2<u8>,
}

fn row(sample: impl Fn(usize) -> u8) -> Array2<u8> {
    Array2::from_shape_fn((1, WIDTH), |(_, x)| sample(x))
}

impl Midway {
    /// A wall at depth 100, where nothing moves, painted with `paint`.
    fn wall(paint: impl Fn(usize) -> u8) -> Self {
        let (texture, depth) = (row(paint), row(|_| 100));
        Self {
            textures: [texture.clone(), texture.clone()],
            depths: [depth.clone(), depth],
            reference: texture,
        }
    }

    /// What it costs to give columns 32 to 47 of the left view the depth `level`.
    fn cost(&self, level: u8) -> f32 {
        let footage = |side: usize| Footage {
            texture: self.textures[side].view(),
            depth: self.depths[side].view(),
            inverse_range: RANGE,
        };
        let warps = [-1.0, 1.0].map(|per_level| Warp { offset: -100.0 * per_level, per_level });
        let sight = Sight {
            reference: self.reference.view(),
            weight: 1.0,
            blend: 0.5,
            neighbour: 0,
            warps,
        };
        let rows = RenderedRows::new(&footage(0), &[footage(1)], &[sight], &[0]).unwrap();
        let error = |depth| rows.block_error(32, 16, [(0, depth)].into_iter());
        error([level; 16]) - error(std::array::from_fn(|x| self.depths[0][(0, 32 + x)]))
    }
}

#[test]
fn on_a_ramp_the_cost_is_the_gradient_models() {
    // Each of 16 pixels is off by 2 levels a pixel times 3 pixels, and blended at a half.
    assert_eq!(Midway::wall(|x| 2 * x as u8).cost(103), 16.0 * 3.0 * 3.0);
}

#[test]
fn flat_texture_makes_any_error_free_and_stripes_saturate() {
    assert_eq!(Midway::wall(|_| 77).cost(125), 0.0);
    let stripes = Midway::wall(|x| (x % 2 * 40) as u8);
    assert_eq!(stripes.cost(101), 16.0 * 20.0 * 20.0);
    assert_eq!(stripes.cost(111), stripes.cost(101));
}

#[test]
fn an_error_that_the_other_view_shares_is_better_than_none() {
    let mut scene = Midway::wall(|x| 2 * x as u8);
    scene.depths[1].fill(102);
    assert!(scene.cost(102) < 0.0 && scene.cost(98) > 0.0);
}

#[test]
fn a_hidden_block_may_change_for_nothing() {
    let mut scene = Midway::wall(|x| (x * 37) as u8);
    // Columns 56 to 87 move 32 to the left, over the block.
    scene.depths[0] = row(|x| if (56..88).contains(&x) { 132 } else { 100 });
    assert_eq!(scene.cost(103), 0.0);
    assert!(scene.cost(120) != 0.0);
}

#[test]
fn planes_of_other_sizes_are_refused() {
    let (small, large) = (Array2::zeros((2, 8)), Array2::zeros((2, 9)));
    let footage = |texture, depth| Footage { texture, depth, inverse_range: RANGE };
    assert!(RenderedRows::new(&footage(small.view(), large.view()), &[], &[], &[0]).is_err());
    assert!(RenderedRows::new(&footage(small.view(), small.view()), &[], &[], &[2]).is_err());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(9), failure_persistence: None, ..Default::default() })]

    /// The scalar twin of a span: a depth buffer, filled a pixel at a time.
    #[test]
    fn spans_land_as_single_pixels_do(
        depth in prop_oneof![any::<[u8; 16]>(), prop::array::uniform16(100..106_u8)],
        width in 1..=16_usize,
        (offset, per_level) in (-200..200_i32, -80..80_i32),
    ) {
        // Sixty-fourths of a pixel, which the vector arithmetic holds exactly.
        let warp = Warp { offset: f64::from(offset) / 64.0, per_level: f64::from(per_level) / 64.0 };
        let quarters = |x: usize| (offset + per_level * i32::from(depth[x]) + 8).div_euclid(16);
        let shift = |x: usize| ((quarters(x) + 2) >> 2) as isize;
        let mut expected = std::collections::BTreeMap::new();
        for x in 0..width {
            let stretched = (x > 0 && shift(x) == shift(x - 1) + 1).then(|| x - 1);
            for source in [Some(x), stretched].into_iter().flatten() {
                let landed = (shift(x) * if per_level < 0 { -1 } else { 1 }, source);
                let cell = expected.entry(source as isize + shift(x)).or_insert(landed);
                *cell = landed.max(*cell);
            }
        }
        let ramp: Vec<u8> = (0..24).map(|x| 8 * x).collect();
        let span = Mover::new(warp, RANGE, RANGE).span(&Phases::new(&ramp), 4, width, depth);
        let mut found = Vec::new();
        span.each_shift(|column, lanes| {
            let shown = (0..16).filter(|lane| lanes >> lane & 1 != 0);
            found.extend(shown.map(|lane: usize| (column - 4 + lane as isize, lane)));
        });
        found.sort();
        prop_assert_eq!(found, expected.into_iter().map(|(at, (_, x))| (at, x)).collect::<Vec<_>>());
        for x in 0..width {
            let place = 4 * (4 + x as isize + shift(x)) - quarters(x) as isize;
            prop_assert_eq!(span.values.to_array()[x], 2 * place as i16);
        }
    }
}
