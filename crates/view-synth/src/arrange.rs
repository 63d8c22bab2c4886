//! Several viewpoints in one picture.

use mvd::{ColourTags, Picture, Plane, Size};

use crate::{Result, check_range, check_size};

/// `tiles` of one size, row after row from the top left, in a picture of `size`.
///
/// Each starts on an even column and row, where its chroma does. What none covers has luma 0.
pub fn mosaic(tiles: &[Picture], columns: usize, size: Size) -> Result<Picture> {
    check_range("the number of columns", columns, 1, tiles.len())?;
    let tile = tiles[0].size();
    let pitch = tile.chroma();
    let rows = tiles.len().div_ceil(columns);
    check_range("the width", size.width, 2 * pitch.width * (columns - 1) + tile.width, usize::MAX)?;
    check_range(
        "the height",
        size.height,
        2 * pitch.height * (rows - 1) + tile.height,
        usize::MAX,
    )?;
    let mut luma = Plane::filled(size, 0);
    let mut chroma = [(); 2].map(|()| Plane::filled(size.chroma(), Picture::NEUTRAL_CHROMA));
    for (index, picture) in tiles.iter().enumerate() {
        check_size("a tile", picture.size(), tile)?;
        let (left, top) = (index % columns * pitch.width, index / columns * pitch.height);
        paste(picture.luma(), &mut luma, (2 * left, 2 * top));
        for (part, whole) in picture.chroma().into_iter().flatten().zip(&mut chroma) {
            paste(part, whole, (left, top));
        }
    }
    let [cb, cr] = chroma;
    Ok(Picture::yuv420(luma, cb, cr)?)
}

fn paste(part: &Plane, whole: &mut Plane, (left, top): (usize, usize)) {
    let width = whole.width();
    for (y, row) in whole.data_mut().chunks_mut(width).skip(top).take(part.height()).enumerate() {
        row[left..][..part.width()].copy_from_slice(part.row(y));
    }
}

/// A picture for red and cyan glasses: `right`, with the brightness of `left` as its red.
///
/// The left eye's own red would make red things bright in one eye and black in the other.
pub fn anaglyph(left: &Picture, right: &Picture, colour: ColourTags) -> Result<Picture> {
    let size = right.size();
    check_size("the left picture", left.size(), size)?;
    let (of_red, of_blue) = colour.luma_weights(size);
    let chroma_gain = if colour.full_range { 1.0 } else { 224.0 / 219.0 };
    let chroma = |index: usize, x: usize, y: usize| {
        f32::from(right.chroma().map_or(Picture::NEUTRAL_CHROMA, |planes| planes[index].row(y)[x]))
    };
    // How much red is added, on the scale of luma.
    let added = |x: usize, y: usize| {
        let (x, y) = (x.min(size.width - 1), y.min(size.height - 1));
        let over_luma = 2.0 * (1.0 - of_red) * (chroma(1, x / 2, y / 2) - 128.0) / chroma_gain;
        f32::from(left.luma().row(y)[x]) - f32::from(right.luma().row(y)[x]) - over_luma
    };
    let luma = |x, y| (f32::from(right.luma().row(y)[x]) + of_red * added(x, y) + 0.5) as u8;
    let [cb, cr] = [(0, -of_red / (2.0 * (1.0 - of_blue))), (1, 0.5)].map(|(index, per_red)| {
        Plane::from_fn(size.chroma(), |x, y| {
            let sum: f32 = (0..4).map(|it| added(2 * x + it % 2, 2 * y + it / 2)).sum();
            (chroma(index, x, y) + per_red * chroma_gain * sum / 4.0 + 0.5) as u8
        })
    });
    Ok(Picture::yuv420(Plane::from_fn(size, luma), cb, cr)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn flat(size: Size, [luma, cb, cr]: [u8; 3]) -> Picture {
        let chroma = |value| Plane::filled(size.chroma(), value);
        Picture::yuv420(Plane::filled(size, luma), chroma(cb), chroma(cr)).unwrap()
    }

    #[test]
    fn odd_tiles_start_where_their_chroma_does() {
        let tiles = [1, 2, 3].map(|value| flat(Size::new(1, 1), [value; 3]));
        let whole = mosaic(&tiles, 2, Size::new(3, 3)).unwrap();
        assert_eq!(whole.luma().data(), [1, 0, 2, 0, 0, 0, 3, 0, 0]);
        assert_eq!(whole.chroma().unwrap()[1].data(), [1, 2, 3, 128]);
        assert!(mosaic(&tiles, 2, Size::new(3, 2)).is_err());
    }

    #[test]
    fn an_anaglyph_has_the_left_brightness_and_the_right_green_and_blue() {
        let size = Size::new(3, 3);
        let (left, right) = (flat(size, [180, 90, 140]), flat(size, [100, 150, 110]));
        for (matrix, full_range) in [(1, false), (6, true)] {
            let colour = ColourTags { matrix, full_range, ..ColourTags::UNTAGGED };
            let found = colour.to_rgb(&anaglyph(&left, &right, colour).unwrap());
            let [grey, right] = [&flat(size, [180, 128, 128]), &right].map(|it| colour.to_rgb(it));
            for (found, expected) in found.into_iter().zip([grey[0], right[1], right[2]]) {
                assert!(found.abs_diff(expected) <= 2, "{found} is not {expected}");
            }
        }
    }
}
