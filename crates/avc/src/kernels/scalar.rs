//! The plain kernels, written so that compilers vectorize most of them.

use std::array::from_fn;

use super::butterfly;
use super::table::{Compare, EdgeFilter, Kernels, Offer, Probe, SWEEP_RUN, Sweep, cheapest, sweep};

pub(crate) static KERNELS: Kernels = Kernels {
    by_sad: [
        |probe, offers, limit| search::<8>(sad::<8>, probe, offers, limit),
        |probe, offers, limit| search::<16>(sad::<16>, probe, offers, limit),
    ],
    by_satd: [
        |probe, offers, limit| search::<8>(satd::<8>, probe, offers, limit),
        |probe, offers, limit| search::<16>(satd::<16>, probe, offers, limit),
    ],
    sweep: sweep_by_sad,
    ssd: [ssd::<8>, ssd::<16>],
    satd: [satd::<8>, satd::<16>],
    satd4: |block, other| satd::<4>(block, other, 16, 4),
    forward4: |source, prediction| separable(difference(source, prediction), butterfly::forward4),
    forward8: |source, prediction| separable(difference(source, prediction), butterfly::forward8),
    inverse4: |coefficients, block| add(separable(*coefficients, butterfly::inverse4), block),
    inverse8: |coefficients, block| add(separable(*coefficients, butterfly::inverse8), block),
    average: [average::<8>, average::<16>],
    half_samples,
    chroma_motion,
    deblock: [
        |samples, stride, filter| deblock(samples, 1, stride, filter),
        |samples, stride, filter| deblock(samples, stride, 1, filter),
    ],
};

#[inline(always)]
fn sum_over<const WIDTH: usize>(
    (block, other, stride, rows): (&[u8], &[u8], usize, usize),
    term: impl Fn(u32) -> u32,
) -> u32 {
    let row_sum = |row: usize| {
        let pairs = block[row * 16..][..WIDTH].iter().zip(&other[row * stride..][..WIDTH]);
        pairs.map(|(a, b)| term(a.abs_diff(*b).into())).sum::<u32>()
    };
    (0..rows).map(row_sum).sum()
}

fn sad<const WIDTH: usize>(block: &[u8], other: &[u8], stride: usize, rows: usize) -> u32 {
    sum_over::<WIDTH>((block, other, stride, rows), |error| error)
}

fn sweep_by_sad(area: &Sweep, limit: u16) -> Option<[usize; 2]> {
    sweep(area, limit, |samples, across| {
        let mut costs = *across;
        for y in 0..8 {
            let row = &samples[y * area.stride..][..SWEEP_RUN + 7];
            for (x, sample) in area.block[y * 16..][..8].iter().enumerate() {
                for (cost, other) in costs.iter_mut().zip(&row[x..][..SWEEP_RUN]) {
                    *cost += u16::from(sample.abs_diff(*other));
                }
            }
        }
        let least = costs.into_iter().fold(u16::MAX, u16::min);
        (least, costs.iter().take_while(|&&cost| cost != least).count())
    })
}

fn ssd<const WIDTH: usize>(block: &[u8], other: &[u8], stride: usize, rows: usize) -> u32 {
    sum_over::<WIDTH>((block, other, stride, rows), |error| error * error)
}

/// Works on whole rows of 16-bit errors, which vectorizes.
fn satd<const WIDTH: usize>(block: &[u8], other: &[u8], stride: usize, rows: usize) -> u32 {
    let both = |a: [i16; WIDTH], b: [i16; WIDTH]| -> [[i16; WIDTH]; 2] {
        [from_fn(|x| a[x] + b[x]), from_fn(|x| a[x] - b[x])]
    };
    let errors = |y: usize| {
        let (block, other) = (&block[y * 16..][..WIDTH], &other[y * stride..][..WIDTH]);
        from_fn(|x| i16::from(block[x]) - i16::from(other[x]))
    };
    let mut sum = 0;
    for y in (0..rows).step_by(4) {
        let ([a, b], [c, d]) = (both(errors(y), errors(y + 1)), both(errors(y + 2), errors(y + 3)));
        for &[p, q, r, s] in [both(a, c), both(b, d)].as_flattened().as_flattened().as_chunks().0 {
            // The last butterfly is never done: |u + v| + |u - v| is twice the larger of |u| and |v|.
            sum += ((p + q).abs().max((r + s).abs()) + (p - q).abs().max((r - s).abs())) as u32;
        }
    }
    sum
}

#[inline(always)]
fn search<const WIDTH: usize>(
    compare: Compare,
    probe: &Probe,
    offers: &[Offer],
    limit: u32,
) -> (u32, usize) {
    let (mut single, mut both) = ([0; 256], [0; 256]);
    cheapest(offers, limit, |place| {
        let [mut prediction, other] = place.map(|at| (&probe.samples[at as usize..], probe.stride));
        if place[0] != place[1] {
            average::<WIDTH>(prediction, other, probe.rows, &mut single);
            prediction = (&single, 16);
        }
        if let Some(partner) = probe.partner {
            average::<WIDTH>(prediction, (partner, 16), probe.rows, &mut both);
            prediction = (&both, 16);
        }
        compare(probe.block, prediction.0, prediction.1, probe.rows)
    })
}

/// The 4×4 Hadamard transform, without scaling.
pub(crate) fn hadamard(values: [i32; 16]) -> [i32; 16] {
    separable(values, butterfly::hadamard4)
}

#[inline(always)]
fn difference<const AREA: usize>(source: &[u8], prediction: &[u8]) -> [i32; AREA] {
    let side = const { AREA.isqrt() };
    from_fn(|i| i / side * 16 + i % side).map(|i| i32::from(source[i]) - i32::from(prediction[i]))
}

/// Transforms the rows, then the columns.
#[inline(always)]
fn separable<const SIDE: usize, const AREA: usize>(
    mut values: [i32; AREA],
    transform: impl Fn([i32; SIDE]) -> [i32; SIDE],
) -> [i32; AREA] {
    for row in values.as_chunks_mut().0 {
        *row = transform(*row);
    }
    for x in 0..SIDE {
        let column = transform(from_fn(|y| values[y * SIDE + x]));
        for (y, value) in column.into_iter().enumerate() {
            values[y * SIDE + x] = value;
        }
    }
    values
}

#[inline(always)]
fn add<const AREA: usize>(residual: [i32; AREA], block: &mut [u8]) {
    let side = const { AREA.isqrt() };
    for (y, row) in residual.chunks_exact(side).enumerate() {
        for (sample, value) in block[y * 16..][..side].iter_mut().zip(row) {
            *sample = clip(i32::from(*sample) + ((value + 32) >> 6));
        }
    }
}

#[inline(always)]
pub(crate) fn clip(value: i32) -> u8 {
    value.clamp(0, 255) as u8
}

#[inline(always)]
pub(crate) fn rounded_mean(a: u8, b: u8) -> u8 {
    ((u16::from(a) + u16::from(b) + 1) >> 1) as u8
}

fn average<const WIDTH: usize>(a: (&[u8], usize), b: (&[u8], usize), rows: usize, to: &mut [u8]) {
    for y in 0..rows {
        let (a, b) = (&a.0[y * a.1..][..WIDTH], &b.0[y * b.1..][..WIDTH]);
        to[y * 16..][..WIDTH]
            .copy_from_slice(&from_fn::<_, WIDTH, _>(|x| rounded_mean(a[x], b[x])));
    }
}

/// Section 8.4.2.2.1.
#[inline(always)]
pub(super) fn half_samples(rows: [&[u8]; 6], scratch: &mut [i16], outputs: [&mut [u8]; 3]) {
    #[inline(always)]
    fn taps(at: impl Fn(usize) -> u8) -> i16 {
        let pair = |a, b| i16::from(at(a)) + i16::from(at(b));
        pair(0, 5) - 5 * pair(1, 4) + 20 * pair(2, 3)
    }
    let [horizontal, vertical, centre] = outputs;
    let length = horizontal.len();
    let (vertical, centre) = (&mut vertical[..length], &mut centre[..length]);
    let scratch = &mut scratch[..length + 5];
    let [a, b, c, d, e, f] = rows;
    let span = ..scratch.len();
    let rows = [&a[span], &b[span], &c[span], &d[span], &e[span], &f[span]];
    for (x, sum) in scratch.iter_mut().enumerate() {
        *sum = taps(|tap| rows[tap][x]);
    }
    for (sample, window) in horizontal.iter_mut().zip(rows[2].windows(6)) {
        *sample = ((taps(|tap| window[tap]) + 16) >> 5).clamp(0, 255) as u8;
    }
    for (sample, sum) in vertical.iter_mut().zip(&scratch[2..]) {
        *sample = ((sum + 16) >> 5).clamp(0, 255) as u8;
    }
    for (sample, window) in centre.iter_mut().zip(scratch.windows(6)) {
        let pair = |a: usize, b: usize| i32::from(window[a] + window[b]);
        *sample = clip((pair(0, 5) - 5 * pair(1, 4) + 20 * pair(2, 3) + 512) >> 10);
    }
}

/// Section 8.4.2.2.2.
fn chroma_motion(
    planes: [&[u8]; 2],
    stride: usize,
    (right, down): (u8, u8),
    width: usize,
    rows: usize,
    block: &mut [u8],
) {
    let (right, down) = (u16::from(right), u16::from(down));
    for (plane, offset) in planes.into_iter().zip([0, 8]) {
        for y in 0..rows {
            let across = |row: usize, x: usize| {
                let pair = &plane[row * stride + x..][..2];
                (8 - right) * u16::from(pair[0]) + right * u16::from(pair[1])
            };
            for (x, sample) in block[y * 16 + offset..][..width].iter_mut().enumerate() {
                *sample = (((8 - down) * across(y, x) + down * across(y + 1, x) + 32) >> 6) as u8;
            }
        }
    }
}

/// Whether the step between `p` and `q`, the sides of an edge, is small enough to be an artefact.
#[inline(always)]
pub(crate) fn is_artefact(p: [i16; 2], q: [i16; 2], filter: &EdgeFilter) -> bool {
    (p[0] - q[0]).abs() < filter.alpha
        && (p[1] - p[0]).abs() < filter.beta
        && (q[1] - q[0]).abs() < filter.beta
}

/// The new samples on both sides of an edge, under the normal filter.
#[inline(always)]
pub(crate) fn soften(p: [i16; 2], q: [i16; 2], limit: i16) -> [i16; 2] {
    let delta = ((4 * (q[0] - p[0]) + p[1] - q[1] + 4) >> 3).clamp(-limit, limit);
    [(p[0] + delta).clamp(0, 255), (q[0] - delta).clamp(0, 255)]
}

/// Sections 8.7.2.3 and 8.7.2.4.
fn deblock(samples: &mut [u8], across: usize, along: usize, filter: &EdgeFilter) {
    for line in 0..16 {
        let limit = filter.limits[line / 4];
        let places =
            [[3, 2, 1, 0], [4, 5, 6, 7]].map(|side| side.map(|i| line * along + i * across));
        let old = places.map(|side| side.map(|place| i16::from(samples[place])));
        let [p, q] = old.map(|side| [side[0], side[1]]);
        if (limit < 0 && !filter.strong) || !is_artefact(p, q, filter) {
            continue;
        }
        let smooth = old.map(|side| (side[2] - side[0]).abs() < filter.beta);
        let mut new = old;
        for side in 0..2 {
            let (near, far) = (old[side], old[1 - side]);
            if !filter.strong {
                let widened = limit + i16::from(smooth[0]) + i16::from(smooth[1]);
                new[side][0] = soften(p, q, widened)[side];
                if smooth[side] {
                    let pull = (near[2] + ((p[0] + q[0] + 1) >> 1) - 2 * near[1]) >> 1;
                    new[side][1] += pull.clamp(-limit, limit);
                }
            } else if smooth[side] && (p[0] - q[0]).abs() < (filter.alpha >> 2) + 2 {
                let middle = near[1] + near[0] + far[0];
                new[side][0] = (near[2] + 2 * middle + far[1] + 4) >> 3;
                new[side][1] = (near[2] + middle + 2) >> 2;
                new[side][2] = (2 * near[3] + 3 * near[2] + middle + 4) >> 3;
            } else {
                new[side][0] = (2 * near[1] + near[0] + far[1] + 2) >> 2;
            }
        }
        for (&place, &value) in places.as_flattened().iter().zip(new.as_flattened()) {
            samples[place] = value as u8;
        }
    }
}
