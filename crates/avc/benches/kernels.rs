//! Each kernel of this processor beside its scalar twin.

#[allow(dead_code, unused_imports, reason = "the crate does not export them")]
#[path = "../src/kernels/mod.rs"]
mod kernels;

use std::hint::black_box;

use criterion::Criterion;
use kernels::{EdgeFilter, Kernels, Offer, Probe, Sweep, kernels, scalar};

const STRIDE: usize = 1984;

/// A ramp with a little noise, flat enough for the deblocking filter to act.
fn samples() -> Vec<u8> {
    let sample = |at: u32| (at / 64 % 200 + (at.wrapping_mul(2_654_435_761) >> 30)) as u8;
    (0..32 * STRIDE as u32).map(sample).collect()
}

fn twins<T>(criterion: &mut Criterion, name: &str, mut job: impl FnMut(&Kernels) -> T) {
    let mut group = criterion.benchmark_group(name);
    for (name, set) in [("scalar", &scalar::KERNELS), ("chosen", kernels())] {
        group.bench_function(name, |bencher| bencher.iter(|| job(black_box(set))));
    }
}

fn comparisons(criterion: &mut Criterion) {
    let samples = &samples();
    twins(criterion, "ssd 16x16", |k| k.ssd[1](samples, &samples[9..], STRIDE, 16));
    twins(criterion, "satd 16x16", |k| k.satd[1](samples, &samples[9..], STRIDE, 16));
    twins(criterion, "satd 4x4", |k| (k.satd4)(samples, &samples[9..]));
    let probe = Probe { block: samples, partner: None, rows: 16, samples, stride: STRIDE };
    let offers = |apart| [1, 2, 3, 4].map(|at| Offer { place: [at, at + apart], rate: 16 });
    let (whole, quarter) = (offers(0), offers(STRIDE as u32));
    twins(criterion, "four whole-sample sads", |k| k.by_sad[1](&probe, &whole, u32::MAX));
    twins(criterion, "four quarter-sample satds", |k| k.by_satd[1](&probe, &quarter, u32::MAX));
    let area =
        Sweep { block: &samples[9..], samples, stride: STRIDE, across: &[1; 64], down: &[1; 16] };
    twins(criterion, "sweep of 64x16 places", |k| (k.sweep)(&area, u16::MAX));
}

fn transforms(criterion: &mut Criterion) {
    let (samples, mut block) = (&samples(), [128; 256]);
    twins(criterion, "forward 4x4", |k| (k.forward4)(samples, &samples[9..]));
    twins(criterion, "forward 8x8", |k| (k.forward8)(samples, &samples[9..]));
    twins(criterion, "inverse 4x4", |k| (k.inverse4)(&[40; 16], &mut block));
    twins(criterion, "inverse 8x8", |k| (k.inverse8)(&[40; 64], &mut block));
}

fn prediction(criterion: &mut Criterion) {
    let (samples, mut block) = (&samples()[..], [0; 256]);
    let areas = [samples, &samples[9..]];
    twins(criterion, "average 16x16", |k| {
        k.average[1]((areas[0], STRIDE), (areas[1], STRIDE), 16, &mut block);
    });
    twins(criterion, "chroma 8x8", |k| (k.chroma_motion)(areas, STRIDE, (3, 5), 8, 8, &mut block));
    let rows = std::array::from_fn(|y| &samples[y * STRIDE..][..STRIDE]);
    let (mut scratch, mut halves) = ([0; STRIDE], [[0; STRIDE - 5]; 3]);
    twins(criterion, "half samples of a 1080p row", |k| {
        (k.half_samples)(rows, &mut scratch, halves.each_mut().map(|row| &mut row[..]));
    });
}

fn deblocking(criterion: &mut Criterion) {
    let filter = EdgeFilter { alpha: 255, beta: 18, limits: [2; 4], strong: false };
    for (direction, name) in ["deblock vertical edge", "deblock horizontal edge"].iter().enumerate()
    {
        let mut samples = samples();
        twins(criterion, name, |k| k.deblock[direction](&mut samples, STRIDE, &filter));
    }
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    for group in [comparisons, transforms, prediction, deblocking] {
        group(&mut criterion);
    }
    criterion.final_summary();
}
