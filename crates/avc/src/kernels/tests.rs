//! Each kernel of this processor against its scalar twin.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{EdgeFilter, Kernels, Offer, Probe, Sweep, accelerated, scalar};

const STRIDE: usize = 40;

/// Runs `job` on both sets of kernels. Without SIMD there is nothing that could differ.
fn assert_twins<T: PartialEq + std::fmt::Debug>(job: impl Fn(&Kernels) -> T) {
    if let Some(fast) = accelerated() {
        assert_eq!(job(fast), job(&scalar::KERNELS));
    }
}

/// Noise, extremes that overflow careless arithmetic, and near-flat samples that filters act on.
fn samples() -> impl Strategy<Value = Vec<u8>> {
    let size = STRIDE * 17;
    prop_oneof![
        vec(any::<u8>(), size),
        vec(prop_oneof![Just(0), Just(255)], size),
        vec(0..12_u8, size),
        vec(246..=255_u8, size),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn comparisons(a in samples(), b in samples(), wide in 0..2_usize, bands in 1..=2_usize) {
        assert_twins(|k| [k.ssd, k.satd].map(|sizes| sizes[wide](&a, &b, STRIDE, bands * 8)));
        assert_twins(|k| (k.satd4)(&a, &b));
        assert_twins(|k| {
            let mut block = [0; 256];
            k.average[wide]((&a, STRIDE), (&b, 16), bands * 8, &mut block);
            block
        });
    }

    #[test]
    fn satd_is_half_the_sum_of_the_transform(a in samples(), b in samples()) {
        let errors = std::array::from_fn(|i| i / 4 * 16 + i % 4).map(|i| i32::from(a[i]) - i32::from(b[i]));
        let sum: u32 = scalar::hadamard(errors).iter().map(|value| value.unsigned_abs()).sum();
        prop_assert_eq!(2 * (scalar::KERNELS.satd4)(&a, &b), sum);
    }

    #[test]
    fn searches(a in samples(), b in samples(), size in (0..2_usize, 1..=2_usize), is_paired: bool,
                places in vec(prop_oneof![[0..60_u32, 0..60_u32], (0..60_u32).prop_map(|at| [at; 2])], 0..4)) {
        let partner = is_paired.then_some(&a[300..]);
        let probe = Probe { block: &a, partner, rows: size.1 * 8, samples: &b, stride: STRIDE };
        let offers: Vec<_> = places.iter().map(|&place| Offer { place, rate: 9 * place[0] }).collect();
        for limit in [400, u32::MAX] {
            assert_twins(|k| [k.by_sad, k.by_satd].map(|sizes| sizes[size.0](&probe, &offers, limit)));
        }
    }

    #[test]
    fn sweeps(a in samples(), b in samples(), across in vec(0..300_u16, 32), down in vec(0..300_u16, 0..9)) {
        let area = Sweep { block: &a, samples: &b, stride: STRIDE, across: &across, down: &down };
        let cost = |[x, y]: [usize; 2]| {
            let errors = (0..64).map(|at| a[at / 8 * 16 + at % 8].abs_diff(b[(y + at / 8) * STRIDE + x + at % 8]));
            errors.map(u16::from).sum::<u16>() + across[x] + down[y]
        };
        let best = (0..down.len() * 32).map(|at| [at % 32, at / 32]).min_by_key(|&place| cost(place));
        for limit in [400, u16::MAX] {
            prop_assert_eq!((scalar::KERNELS.sweep)(&area, limit), best.filter(|&place| cost(place) < limit));
            assert_twins(|k| (k.sweep)(&area, limit));
        }
    }

    #[test]
    fn transforms(a in samples(), b in samples(), values in vec(any::<i16>(), 64), shift in 0..9) {
        assert_twins(|k| ((k.forward4)(&a, &b), (k.forward8)(&a, &b)));
        let value = |i: usize| i32::from(values[i]) >> shift;
        assert_twins(|k| {
            let mut block = a.clone();
            (k.inverse4)(&std::array::from_fn(value), &mut block);
            (k.inverse8)(&std::array::from_fn(value), &mut block[8..]);
            block
        });
    }

    #[test]
    fn interpolation(a in samples(), eighths in (0..8_u8, 0..8_u8), size in (1..=2_usize, 1..=2_usize)) {
        assert_twins(|k| {
            let mut block = [0; 128];
            (k.chroma_motion)([&a, &a[20..]], STRIDE, eighths, size.0 * 4, size.1 * 4, &mut block);
            let mut outputs = [[0; 101]; 3];
            let rows = std::array::from_fn(|y| &a[y * 106..]);
            (k.half_samples)(rows, &mut [0; 106], outputs.each_mut().map(|row| &mut row[..]));
            (block, outputs)
        });
    }

    #[test]
    fn deblocking(a in samples(), alpha in 0..256_i16, beta in 0..19_i16, strong: bool,
                  limits in prop::array::uniform4(-1..8_i16), direction in 0..2_usize) {
        assert_twins(|k| {
            let mut samples = a.clone();
            k.deblock[direction](&mut samples, STRIDE, &EdgeFilter { alpha, beta, limits, strong });
            samples
        });
    }
}
