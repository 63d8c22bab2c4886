//! Filters a source picture along its motion, before it is coded.
//!
//! A picture that others predict from serves them best without what is only its own, such as noise.
//! So each sample moves towards its matches in the neighbouring pictures, the more the better they fit.

use crate::encoder::search::{Care, Search, Seeds};
use crate::kernels::kernels;
use crate::macroblock::{Around, Part, Partition, Samples};
use crate::plane::{Picture, Plane, Window, copy_block, load_block};
use crate::predict::interpolated::Interpolated;
use crate::{Config, Content, Error, Frame, FrameRef, MotionVector};

/// The SATD that a bit of vector is worth. It keeps vectors from following the noise.
const LAMBDA: f32 = 6.0;
/// How far the nearest neighbours are searched, in samples. The others start from those vectors.
const REACH: i16 = 32;
const VERTICAL_RANGE: isize = 512;

/// The weight of a perfect match in the next picture, against 1 for the picture's own sample.
const NEAREST_WEIGHT: f32 = 0.7;
/// How many times the strength one sample's squared difference may be before its weight is halved.
const SAMPLE_TOLERANCE: f32 = 8.0;
/// A quarter seeks its own vector if its error is over this part of the strength.
const SPLIT_MISFIT: f32 = 0.15;

/// Luma and then chroma, as in [`Samples`].
const SAMPLES: usize = 384;

/// A macroblock, with the sums of its matches' weighted differences and of their weights.
struct Blend {
    own: Samples,
    differences: [f32; SAMPLES],
    weights: [f32; SAMPLES],
}

/// The picture `frames[centre]`, filtered with the other `frames`, which are its neighbours in time.
/// A match whose mean squared difference is `strength` has lost most of its weight.
pub fn filter_in_time(
    config: &Config,
    frames: &[FrameRef],
    centre: usize,
    strength: f32,
) -> Result<Frame, Error> {
    Config { views: 1, is_layered: false, ..config.clone() }.validate()?;
    frames.iter().try_for_each(|frame| frame.validate(config))?;
    if centre >= frames.len() {
        return Err(Error::invalid("the centre", centre, format!("under {}", frames.len())));
    }
    if !(1e-6..=1e9).contains(&strength) {
        return Err(Error::invalid("the strength", strength, "from 1e-6 to 1e9"));
    }
    let ((columns, rows), has_chroma) = (config.macroblocks(), config.content != Content::Grey);
    let positions = || (0..rows).flat_map(|row| (0..columns).map(move |column| (column, row)));
    let blend = |position| Blend {
        own: load(frames[centre], config, position),
        differences: [0.0; SAMPLES],
        weights: [0.0; SAMPLES],
    };
    let mut blends: Vec<Blend> = positions().map(blend).collect();
    let mut first_step = vec![MotionVector::ZERO; blends.len()];
    let sides: [Vec<&FrameRef>; 2] =
        [frames[..centre].iter().rev().collect(), frames[centre + 1..].iter().collect()];
    for side in sides {
        // The other side's first step, turned round, is the best guess at this one's.
        let mut guesses: Vec<_> =
            first_step.iter().map(|&it| MotionVector::ZERO.minus(it)).collect();
        for (distance, frame) in (1..).zip(side) {
            let mut picture = Picture::new((columns, rows), has_chroma);
            positions()
                .for_each(|position| picture.store(position, &load(*frame, config, position)));
            let Picture { luma, mut chroma } = picture;
            chroma.iter_mut().flatten().for_each(Plane::extend_edges);
            let neighbour = Neighbour { luma: Interpolated::new(luma), chroma, distance, strength };
            let mut vectors = Vec::with_capacity(blends.len());
            for ((position, blend), &guess) in positions().zip(&mut blends).zip(&guesses) {
                let around = Around::gather(position, columns, |x, y| &vectors[y * columns + x]);
                let beside = [around.left, around.top, around.top_right].map(|it| it.copied());
                vectors.push(neighbour.add_to(blend, position, guess, beside));
            }
            let onwards =
                |it: i16| (i32::from(it) * (distance + 1) / distance).clamp(-8000, 8000) as i16;
            guesses = vectors
                .iter()
                .map(|it| MotionVector { x: onwards(it.x), y: onwards(it.y) })
                .collect();
            if distance == 1 {
                first_step = vectors;
            }
        }
    }
    let mut filtered = Picture::new((columns, rows), has_chroma);
    for (position, Blend { mut own, differences, weights }) in positions().zip(blends) {
        let samples = own.luma.iter_mut().chain(&mut own.chroma);
        for ((sample, difference), weight) in samples.zip(differences).zip(weights) {
            *sample = (f32::from(*sample) + difference / (1.0 + weight) + 0.5) as u8;
        }
        filtered.store(position, &own);
    }
    Ok(filtered.to_frame(Window { x: 0, y: 0, width: config.width, height: config.height }))
}

fn load(frame: FrameRef, config: &Config, (column, row): (usize, usize)) -> Samples {
    let (width, [luma, cb, cr], mut samples) = (config.width, frame.planes, Samples::GREY);
    load_block::<16>(luma, width, (column * 16, row * 16), &mut samples.luma);
    if config.content != Content::Grey {
        load_block::<8>(cb, width / 2, (column * 8, row * 8), &mut samples.chroma);
        load_block::<8>(cr, width / 2, (column * 8, row * 8), &mut samples.chroma[8..]);
    }
    samples
}

struct Neighbour {
    luma: Interpolated,
    chroma: Option<[Plane; 2]>,
    distance: i32,
    strength: f32,
}

impl Neighbour {
    /// Adds its match for a macroblock, and returns the vector of the whole.
    fn add_to(
        &self,
        blend: &mut Blend,
        (column, row): (usize, usize),
        guess: MotionVector,
        beside: [Option<MotionVector>; 3],
    ) -> MotionVector {
        let own = blend.own.clone();
        let corner = |part: Part| (16 * column + part.offset() % 16, 16 * row + part.offset() / 16);
        let find = |part: Part, predicted, seeds: Seeds, reach| {
            let (x, y) = corner(part);
            let place = ((x as isize, y as isize), part);
            let mut search =
                Search::new(&own.luma[part.offset()..], place, &self.luma, LAMBDA, VERTICAL_RANGE);
            (search.predicted, search.care) = (predicted, Care::Hasty);
            let (vector, mut block) =
                (search.fine(search.coarse(&seeds, reach).vector, [1, 1]).vector, [0; 256]);
            search.predict(vector, &mut block);
            (vector, block)
        };
        let seeds = Seeds::default().and(beside.into_iter().flatten());
        let reach = if self.distance == 1 { REACH } else { 0 };
        let predicted = beside[0].or(beside[1]).unwrap_or(guess);
        let (whole, luma) =
            find(Part::WHOLE, predicted, seeds.and([guess, MotionVector::ZERO]), reach);
        let mut found = Samples { luma, ..Samples::GREY };
        let mut block_weights = [0.0; 4];
        for (&part, weight) in Partition::Quarters.parts().iter().zip(&mut block_weights) {
            let (at, mut vector) = (part.offset(), whole);
            let error = |block: &[u8]| {
                kernels().ssd[0](&own.luma[at..], block, 16, 8) as f32 / 64.0 / self.strength
            };
            let mut misfit = error(&found.luma[at..]);
            if misfit > SPLIT_MISFIT {
                let (own_vector, block) = find(part, whole, seeds, 0);
                if error(&block) < misfit {
                    (misfit, vector) = (error(&block), own_vector);
                    copy_block::<8>((&block, 16), (&mut found.luma[at..], 16), 8);
                }
            }
            for (plane, start) in self.chroma.iter().flatten().zip([0, 8]) {
                let to = start + part.first / 2 * 64 + part.first % 2 * 4;
                fetch_chroma(plane, corner(part), vector, &mut found.chroma[to..]);
            }
            *weight = NEAREST_WEIGHT / (self.distance as f32).sqrt() / (1.0 + misfit).powi(2);
        }
        let spread = 1.0 / (SAMPLE_TOLERANCE * self.strength);
        let sums = blend
            .differences
            .as_chunks_mut::<16>()
            .0
            .iter_mut()
            .zip(blend.weights.as_chunks_mut::<16>().0);
        for (y, ((own, found), (differences, weights))) in
            rows(&own).zip(rows(&found)).zip(sums).enumerate()
        {
            let (upper, side) = if y < 16 { (y < 8, 8) } else { (y < 20, 4) };
            let pair = &block_weights[if upper { 0 } else { 2 }..];
            let of_block: [f32; 16] = std::array::from_fn(|x| pair[x / side % 2]);
            for x in 0..16 {
                let difference = f32::from(found[x]) - f32::from(own[x]);
                let weight = of_block[x] / (1.0 + difference * difference * spread);
                differences[x] += weight * difference;
                weights[x] += weight;
            }
        }
        whole
    }
}

fn rows(samples: &Samples) -> impl Iterator<Item = &[u8; 16]> {
    samples.luma.as_chunks().0.iter().chain(samples.chroma.as_chunks().0)
}

/// The 4×4 chroma samples that go with the 8×8 luma at `corner`, moved by `vector`.
fn fetch_chroma(plane: &Plane, corner: (usize, usize), vector: MotionVector, to: &mut [u8]) {
    let moved = |at: usize, by: i16, size: usize| {
        (at as isize / 2 + isize::from(by >> 3)).clamp(-8, size as isize)
    };
    let from =
        plane.at(moved(corner.0, vector.x, plane.width), moved(corner.1, vector.y, plane.height));
    let (right, down) = ((vector.x & 7) as u16, (vector.y & 7) as u16);
    let across = |row: &[u8]| -> [u16; 4] {
        std::array::from_fn(|x| (8 - right) * u16::from(row[x]) + right * u16::from(row[x + 1]))
    };
    let rows: [[u16; 4]; 5] = std::array::from_fn(|y| across(&from[y * plane.stride..][..5]));
    for (to, pair) in to.chunks_mut(16).zip(rows.windows(2)) {
        for x in 0..4 {
            to[x] = (((8 - down) * pair[0][x] + down * pair[1][x] + 32) >> 6) as u8;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIDE: usize = 64;

    /// A pattern that has moved by three samples a frame, with noise of up to `noise` levels.
    fn picture(frame: usize, noise: u32) -> Vec<u8> {
        let sample = |at: usize| {
            let (x, y) = ((at % SIDE + 3 * frame) as f32, (at / SIDE) as f32);
            let random = ((at + frame * SIDE * SIDE) as u32)
                .wrapping_mul(2_654_435_761)
                .rotate_left(9)
                .wrapping_mul(0x85eb_ca6b)
                >> 16;
            (120.0 + 50.0 * (x / 5.0).sin() + 40.0 * (y / 7.0 + x / 11.0).cos()) as u8
                + (random % (noise + 1)) as u8
        };
        (0..SIDE * SIDE).map(sample).collect()
    }

    fn filtered(pictures: &[Vec<u8>]) -> Vec<u8> {
        let config = Config { content: Content::Grey, ..Config::new(SIDE, SIDE, 1) };
        let frames: Vec<_> = pictures.iter().map(|luma| FrameRef::grey(luma)).collect();
        let [luma, ..] = filter_in_time(&config, &frames, frames.len() / 2, 100.0).unwrap().planes;
        luma
    }

    #[test]
    fn noise_goes_and_a_moving_pattern_stays() {
        let pictures: Vec<_> = (0..5).map(|frame| picture(frame, 10)).collect();
        let error = |luma: &[u8]| -> i32 {
            luma.iter()
                .zip(picture(2, 0))
                .map(|(&a, b)| (i32::from(a) - i32::from(b) - 5).pow(2))
                .sum()
        };
        assert!(10 * error(&filtered(&pictures)) < 6 * error(&pictures[2]));
    }

    #[test]
    fn another_shot_leaves_no_ghost() {
        let (own, other) = (picture(0, 0), vec![250; SIDE * SIDE]);
        assert_eq!(filtered(&[other.clone(), own.clone(), other]), own);
    }
}
