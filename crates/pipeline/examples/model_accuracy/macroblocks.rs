//! The models macroblock by macroblock, which is how an encoder uses them.
//!
//! Only the left depth is coded, and the centre view is rendered. Each rendered pixel's error is
//! charged to the left view's macroblock that lands there.

use mvd::{Disparity, Plane};
use ndarray::{Array2, s};
use vsd_model::WeightMap;

use crate::instant::{Instant, rig};
use crate::statistics::Comparison;
use crate::{DEPTH_QPS, Result};

const SIZE: usize = 16;
/// A macroblock holds a depth edge if its samples' disparities span more pixels than this.
const EDGE_DISPARITY: f64 = 2.0;

pub(crate) const COLUMNS: [&str; 8] = [
    "clip",
    "r, depth error",
    "r, pixel",
    "r, block",
    "pixel, smooth",
    "pixel, edges",
    "edge macroblocks",
    "their distortion",
];

pub(crate) fn compare(instants: &[Instant]) -> Result<Vec<String>> {
    let [mut plain, mut pixel, mut block, mut smooth, mut edges] = <[Comparison; 5]>::default();
    let (mut counts, mut truths) = ([0.0; 2], [0.0; 2]);
    for instant in instants {
        let [left, right] = &instant.views;
        let centre = left.camera.towards(&right.camera, 0.5);
        let disparity = left.camera.disparity_to(&centre);
        let rig = rig([left.camera, right.camera], 1)?;
        let depth = &left.depth.original;
        let reference = instant.pair([(None, None); 2])?.render_luma(&centre);

        let pixel_weights =
            WeightMap::new(left.texture.original.view(), rig.sensitivity(0))?.weights();
        let mut block_weights = Array2::zeros((depth.height() + 1, depth.width() + 1));
        let viewpoint = &rig.contributions(0)[0];
        left.blocks.for_each_block(viewpoint, |found| {
            let area = s![found.y..found.y + found.size, found.x..found.x + found.size];
            block_weights.slice_mut(area).fill(viewpoint.blend * found.weights.depth);
        });
        let is_edge = edge_map(depth, disparity);

        for qp in 0..DEPTH_QPS.len() {
            let rendered = instant.pair([(None, Some(qp)), (None, None)])?.render_luma(&centre);
            let truth = charge(&reference, &rendered, depth, disparity);
            let decoded = &left.depth.decoded[qp];
            let unweighted = weighted_errors(depth, decoded, |_| 1.0);
            let by_pixel = weighted_errors(depth, decoded, |at| pixel_weights[at].into());
            let by_block = weighted_errors(depth, decoded, |at| block_weights[at]);
            for (at, &truth) in truth.indexed_iter() {
                // Squared errors span many decades, so their roots are correlated.
                plain.add(unweighted[at].sqrt(), truth.sqrt());
                pixel.add(by_pixel[at].sqrt(), truth.sqrt());
                block.add(by_block[at].sqrt(), truth.sqrt());
                if is_edge[at] { &mut edges } else { &mut smooth }.add(by_pixel[at], truth);
                counts[usize::from(is_edge[at])] += 1.0;
                truths[usize::from(is_edge[at])] += truth;
            }
        }
    }
    let share = |[other, edge]: [f64; 2]| format!("{:.0}%", 100.0 * edge / (other + edge));
    Ok(vec![
        plain.correlation(),
        pixel.correlation(),
        block.correlation(),
        smooth.error_of_sum(),
        edges.error_of_sum(),
        share(counts),
        share(truths),
    ])
}

fn grid(plane: &Plane) -> (usize, usize) {
    (plane.height().div_ceil(SIZE), plane.width().div_ceil(SIZE))
}

fn squared_difference(a: u8, b: u8) -> f64 {
    f64::from(a.abs_diff(b)).powi(2)
}

fn weighted_errors(
    original: &Plane,
    decoded: &Plane,
    weight: impl Fn((usize, usize)) -> f64,
) -> Array2<f64> {
    let mut sums = Array2::zeros(grid(original));
    for y in 0..original.height() {
        for (x, (&a, &b)) in original.row(y).iter().zip(decoded.row(y)).enumerate() {
            sums[(y / SIZE, x / SIZE)] += weight((y, x)) * squared_difference(a, b);
        }
    }
    sums
}

fn edge_map(depth: &Plane, disparity: Disparity) -> Array2<bool> {
    let mut spans = Array2::from_elem(grid(depth), (u8::MAX, u8::MIN));
    for ((y, x), &sample) in depth.view().indexed_iter() {
        let (least, most) = &mut spans[(y / SIZE, x / SIZE)];
        (*least, *most) = (sample.min(*least), sample.max(*most));
    }
    spans.mapv(|(least, most)| f64::from(most - least) * disparity.per_level.abs() > EDGE_DISPARITY)
}

/// The rendered view's squared error by source macroblock. A pixel that no sample lands on goes to
/// the source of the pixel on its left.
fn charge(reference: &Plane, rendered: &Plane, depth: &Plane, disparity: Disparity) -> Array2<f64> {
    let mut sums = Array2::zeros(grid(depth));
    for y in 0..depth.height() {
        let row = depth.row(y);
        let mut sources: Vec<Option<usize>> = vec![None; row.len()];
        for (x, &sample) in row.iter().enumerate() {
            let target = (x as f64 + disparity.at(sample)).round();
            if target >= 0.0
                && let Some(source) = sources.get_mut(target as usize)
                && source.is_none_or(|other| row[other] < sample)
            {
                *source = Some(x);
            }
        }
        let mut source = 0;
        for ((landed, &a), &b) in sources.into_iter().zip(reference.row(y)).zip(rendered.row(y)) {
            source = landed.unwrap_or(source);
            sums[(y / SIZE, source / SIZE)] += squared_difference(a, b);
        }
    }
    sums
}
