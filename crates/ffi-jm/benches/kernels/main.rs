//! The plugins' kernels, each beside a peer. The ratios are printed at the end.
#![allow(unsafe_code, reason = "it calls the C ABI")]

mod ssd;

use std::hint::black_box;
use std::mem::MaybeUninit;
use std::num::NonZeroUsize;
use std::ptr;
use std::time::Duration;

use cpu_time::ThreadTime;
use criterion::Criterion;
use layer_assign::{Histogram, LayerMap, Thresholds};
use ndarray::{ArrayView2, ShapeBuilder};
use viewbits_jm::*;
use vsd_model::{BlockModel, BlockThresholds, DepthCost, Sensitivity, WeightMap};

const WIDTH: usize = 1920;
const HEIGHT: usize = 1088;
/// Encoders pad their rows.
const STRIDE: usize = WIDTH + 64;
/// How many candidates of a macroblock are costed before the next one's.
const CANDIDATES: usize = 16;

/// One picture, as strided bytes and as JM's rows of 16-bit samples.
struct Picture {
    bytes: Vec<u8>,
    rows: Vec<*mut u16>,
    _words: Vec<u16>,
}

impl Picture {
    fn new(sample: impl Fn(usize) -> usize) -> Self {
        let bytes: Vec<u8> = (0..STRIDE * HEIGHT).map(|at| sample(at) as u8).collect();
        let mut words: Vec<u16> = bytes.iter().map(|&byte| byte.into()).collect();
        let rows = words.chunks_mut(STRIDE).map(<[u16]>::as_mut_ptr).collect();
        Self { bytes, rows, _words: words }
    }

    fn view(&self) -> ArrayView2<'_, u8> {
        ArrayView2::from_shape((HEIGHT, WIDTH).strides((STRIDE, 1)), &self.bytes).unwrap()
    }

    fn plane(&self, by_rows: bool) -> VbPlane {
        VbPlane {
            data: if by_rows { ptr::null() } else { self.bytes.as_ptr().cast() },
            stride: STRIDE as isize,
            rows: if by_rows { self.rows.as_ptr().cast() } else { ptr::null() },
            width: WIDTH as u32,
            height: HEIGHT as u32,
            sample_size: 1 + u32::from(by_rows),
            bit_depth: 8,
            reserved: [0; 2],
        }
    }
}

fn noise(at: usize) -> usize {
    (at as u32).wrapping_mul(2_654_435_761) as usize >> 24
}

fn handle<T>(new: impl FnOnce(Option<&mut MaybeUninit<*mut T>>) -> VbStatus) -> Box<T> {
    let mut place = MaybeUninit::uninit();
    assert_eq!(new(Some(&mut place)), VB_OK);
    // SAFETY: the call succeeded, and so wrote a box's pointer.
    unsafe { Box::from_raw(place.assume_init()) }
}

fn weight_map(texture: &VbPlane) -> Box<VbWeightMap> {
    // SAFETY: the plane's picture is alive.
    handle(|map| unsafe { vb_weight_map_new(Some(texture), 0.01, map) })
}

struct Bench {
    criterion: Criterion,
    ratios: Vec<String>,
}

impl Bench {
    /// Criterion times `ours`. The peers run between its samples, so that all meet the same load,
    /// and a ratio is that of two best samples in CPU time.
    fn compare(&mut self, name: &str, mut ours: impl FnMut(), peers: &mut [&mut dyn FnMut()]) {
        let mut best = vec![f64::INFINITY; 1 + peers.len()];
        self.criterion.bench_function(name, |bencher| {
            bencher.iter_custom(|runs| {
                let mut time = |side: usize, work: &mut dyn FnMut()| {
                    let start = ThreadTime::now();
                    (0..runs).for_each(|_| work());
                    let elapsed = start.elapsed();
                    best[side] = best[side].min(elapsed.as_secs_f64() / runs as f64);
                    elapsed
                };
                for (side, peer) in (1..).zip(peers.iter_mut()) {
                    time(side, peer);
                }
                time(0, &mut ours)
            });
        });
        if best[0].is_finite() {
            let ratios = best[1..].iter().map(|peer| format!("{:9.2}", best[0] / peer));
            self.ratios.push(format!(
                "{name:<38}{:9.1}{}",
                best[0] * 1e6,
                String::from_iter(ratios)
            ));
        }
    }

    /// A copy reads and writes, so one of half the bytes touches as many as the map does.
    fn weight_maps(&mut self, texture: &Picture) {
        for (name, by_rows) in
            [("weight map, strided 8-bit", false), ("weight map, rows 16-bit", true)]
        {
            let plane = texture.plane(by_rows);
            let touched = WIDTH * HEIGHT * (plane.sample_size as usize + size_of::<u16>());
            let (source, mut target) = (vec![1_u8; touched / 2], vec![2; touched / 2]);
            let mut copy = || black_box(&mut target).copy_from_slice(&source);
            self.compare(name, || drop(black_box(weight_map(&plane))), &mut [&mut copy]);
        }
    }

    /// The other loops over whole pictures, each against a copy of one 8-bit picture.
    fn pictures(&mut self, texture: &Picture, original: &Picture, coded: &Picture) {
        let [texture, original, coded] = [texture, original, coded].map(Picture::view);
        let (source, mut target) = (vec![1_u8; WIDTH * HEIGHT], vec![2; WIDTH * HEIGHT]);
        let mut copy = || black_box(&mut target).copy_from_slice(&source);
        let mut compare = |name, ours: &dyn Fn()| self.compare(name, ours, &mut [&mut copy]);

        let map = WeightMap::new(texture, Sensitivity { texture: 1.0, depth: 0.01 }).unwrap();
        let side = NonZeroUsize::new(16).unwrap();
        compare("block sums", &|| drop(black_box(map.block_sums(side))));
        compare("picture distortion", &|| drop(black_box(map.distortion(original, coded))));
        compare("depth cost's tiles", &|| drop(black_box(DepthCost::new(&map, original, 8))));
        let block_model = || BlockModel::new(texture, original, BlockThresholds::default());
        compare("block model", &|| drop(black_box(block_model())));

        let mut histogram = Histogram::default();
        histogram.add(original);
        let thresholds = Thresholds::equal_population(&histogram, 4).unwrap();
        compare("histogram", &|| black_box(&mut Histogram::default()).add(original));
        compare("layer map", &|| drop(black_box(LayerMap::new(original, &thresholds))));
    }

    fn block_costs<const SIDE: usize>(
        &mut self,
        case: &str,
        cost: &VbDepthCost,
        [original, coded]: [&Picture; 2],
    ) {
        let (side, cost) = (SIDE as u32, Some(cost));
        let bytes = |picture: &Picture, x, y| picture.bytes.as_ptr().wrapping_add(y * STRIDE + x);
        let rows = |picture: &Picture, y| picture.rows.as_ptr().wrapping_add(y);
        // SAFETY: the blocks lie inside both pictures.
        let strided_ssd = |ssd: ssd::Strided, x, y| unsafe {
            ssd(bytes(original, x, y), STRIDE, bytes(coded, x, y), STRIDE)
        };
        // SAFETY: as above.
        let rows_ssd = |ssd: ssd::Rows, x, y| unsafe { ssd(rows(original, y), rows(coded, y), x) };
        let (peer, plain) = (ssd::best::<SIDE>(), black_box(ssd::plain::<SIDE>()));
        assert_eq!(strided_ssd(peer.0, 16, 32), strided_ssd(plain.0, 16, 32));
        assert_eq!(rows_ssd(peer.1, 16, 32), rows_ssd(plain.1, 16, 32));

        // Through pointers, as from C, so that nothing is inlined.
        let strided: unsafe extern "C" fn(_, _, _, _, _, _, _) -> _ = vb_depth_cost_strided8;
        let by_rows: unsafe extern "C" fn(_, _, _, _, _, _) -> _ = vb_depth_cost_rows16;
        let (strided, by_rows) = black_box((strided, by_rows));
        // SAFETY: as above.
        let strided = |x, y| unsafe {
            strided(cost, bytes(coded, x, y), STRIDE as isize, x as u32, y as u32, side, side)
        };
        // SAFETY: as above.
        let by_rows =
            |x, y| unsafe { by_rows(cost, rows(coded, 0), x as u32, y as u32, side, side) };
        assert!(strided(16, 32) > 0.0 && strided(16, 32) == by_rows(16, 32));
        self.compare(
            &format!("{SIDE}x{SIDE}{case}, strided 8-bit"),
            || walk::<SIDE, _>(strided),
            &mut [&mut || walk::<SIDE, _>(|x, y| strided_ssd(plain.0, x, y)), &mut || {
                walk::<SIDE, _>(|x, y| strided_ssd(peer.0, x, y))
            }],
        );
        self.compare(
            &format!("{SIDE}x{SIDE}{case}, rows 16-bit"),
            || walk::<SIDE, _>(by_rows),
            &mut [&mut || walk::<SIDE, _>(|x, y| rows_ssd(plain.1, x, y)), &mut || {
                walk::<SIDE, _>(|x, y| rows_ssd(peer.1, x, y))
            }],
        );
    }
}

/// Visits the blocks of one row of macroblocks as a mode decision does.
#[inline(never)]
fn walk<const SIDE: usize, T>(cost: impl Fn(usize, usize) -> T) {
    for left in (0..WIDTH).step_by(16) {
        for _ in 0..CANDIDATES {
            for block in 0..(16 / SIDE).pow(2) {
                let (column, row) = (block % (16 / SIDE), block / (16 / SIDE));
                black_box(cost(left + column * SIDE, 32 + row * SIDE));
            }
        }
    }
}

fn main() {
    let criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(100))
        .measurement_time(Duration::from_millis(500))
        .nresamples(2000)
        .configure_from_args();
    let mut bench = Bench { criterion, ratios: Vec::new() };

    let texture = Picture::new(noise);
    bench.weight_maps(&texture);

    let level = |at: usize| 40 + at % STRIDE / 20;
    let original = Picture::new(level);
    let map = weight_map(&texture.plane(false));
    // SAFETY: the plane's picture is alive.
    let cost =
        handle(|cost| unsafe { vb_depth_cost_new(Some(&map), Some(&original.plane(true)), cost) });
    let coded = Picture::new(|at| level(at) + noise(at) % 33 - 16);
    bench.block_costs::<16>("", &cost, [&original, &coded]);
    bench.block_costs::<8>("", &cost, [&original, &coded]);
    bench.block_costs::<4>("", &cost, [&original, &coded]);
    let ruined = Picture::new(|at| level(at) + 100);
    bench.block_costs::<16>(", errors over 63", &cost, [&original, &ruined]);
    bench.pictures(&texture, &original, &coded);

    println!("{:<38}{:>9}{:>9}{:>9}", "", "µs", "/ plain", "/ SIMD");
    bench.ratios.iter().for_each(|line| println!("{line}"));
}
