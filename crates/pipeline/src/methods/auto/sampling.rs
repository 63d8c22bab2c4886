//! Which samples of the texture a depth error is judged by.
//!
//! By luma alone, the edge between two colours of one brightness could move for nothing, and it
//! would tear. So two rows in eight stand for the chroma planes, which costs no time.

use avc::Preset;
use mvd::{Picture, Plane};

/// The chroma plane that a row stands for, if any.
fn chroma_of(y: usize) -> Option<usize> {
    [2, 5].iter().position(|&row| row == y % 8)
}

/// The luma, with those rows replaced. Their contrast is raised, to make up for being few.
pub(super) fn judged_plane(picture: Picture) -> Plane {
    let (mut plane, chroma) = picture.into_planes();
    let width = plane.width();
    for (y, row) in plane.data_mut().chunks_mut(width).enumerate() {
        let Some((index, chroma)) = chroma_of(y).zip(chroma.as_ref()) else { continue };
        for (pair, &sample) in row.chunks_mut(2).zip(chroma[index].row(y / 2)) {
            pair.fill((3 * i16::from(sample) / 2 - 64).clamp(0, 255) as u8);
        }
    }
    plane
}

/// The rows of a macroblock that are rendered, and how many rows of luma each stands for.
pub(super) fn rows(preset: Preset) -> (impl Iterator<Item = usize>, f64) {
    let rows = if preset == Preset::Fast { (1..16).step_by(3) } else { (0..16).step_by(1) };
    let of_luma = rows.clone().filter(|&y| chroma_of(y).is_none()).count();
    (rows, 16.0 / of_luma as f64)
}

#[cfg(test)]
mod tests {
    use mvd::Size;

    use super::*;

    #[test]
    fn every_preset_sees_an_edge_in_either_chroma_plane_alone() {
        let size = Size::new(15, 16);
        let flat = Plane::filled(size.chroma(), 128);
        let edge = Plane::from_fn(size.chroma(), |x, _| if x < 4 { 128 } else { 148 });
        for [cb, cr] in [[&edge, &flat], [&flat, &edge]] {
            let picture = Picture::yuv420(Plane::filled(size, 90), cb.clone(), cr.clone());
            let plane = judged_plane(picture.unwrap());
            for preset in [Preset::Fast, Preset::Default] {
                assert!(rows(preset).0.any(|y| plane.row(y)[7..9] == [128, 158]));
            }
        }
    }
}
