//! Pictures of 10 bits, as their samples lie in a y4m file: two bytes each, the low one first.

use mvd::{Picture, Plane, Size, VideoReader};

use crate::Result;

const PEAK: u16 = 1023;
const NEUTRAL_CHROMA: u16 = 512;

/// The planes of a frame with even sides. `change` is its 8-bit picture before and after a filter,
/// whose effect the samples then get too.
pub(super) fn read(
    reader: &mut VideoReader,
    (frame, size): (usize, Size),
    change: Option<[Picture; 2]>,
) -> Result<[Vec<u8>; 3]> {
    let mut samples = reader.read_10_bits(frame)?;
    samples.resize(size.area() + 2 * size.chroma().area(), NEUTRAL_CHROMA);
    if let Some([before, after]) = change.as_ref().map(|it| it.each_ref().map(samples_of)) {
        for (sample, (before, after)) in samples.iter_mut().zip(before.zip(after)) {
            *sample = (*sample + 4 * after).saturating_sub(4 * before).min(PEAK);
        }
    }
    let bytes: Vec<u8> = samples.into_iter().flat_map(u16::to_le_bytes).collect();
    let (luma, chroma) = bytes.split_at(2 * size.area());
    let (cb, cr) = chroma.split_at(chroma.len() / 2);
    Ok([resized(luma, size, size.even()), cb.to_vec(), cr.to_vec()])
}

fn samples_of(picture: &Picture) -> impl Iterator<Item = u16> {
    picture.planes().flat_map(Plane::data).map(|&sample| sample.into())
}

/// As [`Plane::resized`].
pub(super) fn resized(plane: &[u8], from: Size, to: Size) -> Vec<u8> {
    let mut resized = Vec::with_capacity(2 * to.area());
    for y in 0..to.height {
        let row = &plane[2 * from.width * y.min(from.height - 1)..][..2 * from.width.min(to.width)];
        resized.extend(row);
        (from.width..to.width).for_each(|_| resized.extend(&row[row.len() - 2..]));
    }
    resized
}

/// Rounds samples of more `bits` to 8, as a scene's videos are rounded. The luma of full range `is_stretched`, and all else shifted.
pub(super) fn narrowed(plane: &[u8], bits: u32, is_stretched: bool) -> Vec<u8> {
    let peak = if is_stretched { (1 << bits) - 1 } else { 255 << (bits - 8) };
    let narrow = |&bytes| ((u32::from(u16::from_le_bytes(bytes)) * 255 + peak / 2) / peak).min(255);
    plane.as_chunks().0.iter().map(|bytes| narrow(bytes) as u8).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn black_and_white_stay_in_both_ranges() {
        let plane = [0u16, 64, 940, 1023].map(u16::to_le_bytes).concat();
        assert_eq!(narrowed(&plane, 10, false), [0, 16, 235, 255]);
        assert_eq!(narrowed(&plane, 10, true), [0, 16, 234, 255]);
    }

    #[test]
    fn an_odd_plane_is_padded_and_cropped_again() {
        let (plane, odd) = ([1, 0, 2, 0, 3, 1], Size::new(3, 1));
        let even = resized(&plane, odd, odd.even());
        assert_eq!(even, [1, 0, 2, 0, 3, 1, 3, 1].repeat(2));
        assert_eq!(resized(&even, odd.even(), odd), plane);
    }
}
