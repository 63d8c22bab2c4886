//! The vector code against plain loops, and the model against scenes whose answer is known.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

const RANGE: [f64; 2] = [0.1, 1.0];
const WIDTH: usize = 96;

/// One row midway between two cameras. A level of depth moves each camera's pixels by one.
struct Midway {
    textures: [Vec<u8>; 2],
    depths: [Vec<u8>; 2],
    reference: Vec<u8>,
}

fn row(sample: impl Fn(usize) -> u8) -> Vec<u8> {
    (0..WIDTH).map(sample).collect()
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

    fn sight(&self) -> Sight<'_> {
        let footage = |side: usize, per_level: f64| Footage {
            texture: &self.textures[side],
            depth: &self.depths[side],
            inverse_range: RANGE,
            warp: Warp { offset: -100.0 * per_level, per_level },
        };
        let (own, neighbour) = (footage(0, -1.0), Some(footage(1, 1.0)));
        Sight { reference: &self.reference, weight: 1.0, own, neighbour, blend: 0.5 }
    }

    /// What it costs to give columns 32 to 47 of the left view the depth `level`.
    fn cost(&self, level: u8) -> f32 {
        cost(&self.sight(), level)
    }
}

fn cost(sight: &Sight, level: u8) -> f32 {
    let mut rows = RenderedRows::default();
    rows.add(0, sight).unwrap();
    let error = |depth| rows.block_error(32..48, 0..1, depth);
    error(&[level; 16]) - error(&sight.own.depth[32..])
}

#[test]
fn with_no_neighbour_an_error_shows_in_full() {
    let scene = Midway::wall(|x| 2 * x as u8);
    // The block moves 3 pixels. Of the cells that it leaves, a fill misses by as much.
    assert_eq!(cost(&Sight { neighbour: None, ..scene.sight() }, 103), 19.0 * 6.0 * 6.0);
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
fn rows_of_other_lengths_are_refused() {
    let mut scene = Midway::wall(|_| 0);
    scene.depths[1].pop();
    assert!(RenderedRows::default().add(0, &scene.sight()).is_err());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(9), failure_persistence: None, ..Default::default() })]

    #[test]
    fn every_instruction_set_gives_the_same_error(
        planes in prop::array::uniform5(prop::collection::vec(any::<u8>(), WIDTH)),
        (block, spread, first) in (any::<[u8; 16]>(), 1..=255_u8, 0..WIDTH),
    ) {
        let [left, right, near, far, reference] = planes;
        let level = |sample: &u8| (100 - spread.min(200) / 2).saturating_add(sample % spread);
        let depths = [near, far].map(|depth| depth.iter().map(level).collect());
        let scene = Midway { textures: [left, right], depths, reference };
        let (mut sight, samples) = (scene.sight(), block.each_ref().map(level));
        sight.own.warp = Warp { offset: 30.3, per_level: -0.3 };
        sight.own.inverse_range = [0.2, 0.9];
        let mut rows = RenderedRows::default();
        rows.add(0, &sight).unwrap();
        let lines = [Render { row: 0, sight: &sight }.with::<Portable>()];
        let portable = Weigh { stride: LANES, lines: &lines, columns: first..first + 16, rows: 0..1, samples: &samples };
        prop_assert_eq!(rows.block_error(first..first + 16, 0..1, &samples), portable.with::<Portable>());
    }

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
        let span = Mover::new(warp, RANGE, RANGE).span(&Phases::new::<Portable>(&ramp), 4, width, Portable::widen(depth));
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
