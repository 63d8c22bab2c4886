//! Colour and depth in one picture, as holographic displays and many players take them.

use crate::{Packing, Picture, Plane, Result, Size};

/// The luma of black, and how far white lies above it, in limited range.
const LIMITED: (u32, u32) = (16, 219);

/// A picture whose first half is the colour, and whose second is the depth as gray with white near.
///
/// A half with an odd side has its last column or row repeated, so that no chroma lies on the seam.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Halves {
    packing: Packing,
    half: Size,
    is_full_range: bool,
}

impl Halves {
    /// For colour and depth of size `half`. The depth takes the range of the colour, since a player
    /// converts the whole picture in one way.
    pub fn new(packing: Packing, half: Size, is_full_range: bool) -> Self {
        Self { packing, half, is_full_range }
    }

    /// That of the whole picture.
    pub fn size(self) -> Size {
        let (even, (left, top)) = (self.half.even(), self.depth_corner());
        Size::new(left + even.width, top + even.height)
    }

    /// That of the colour, and of the depth.
    pub fn half(self) -> Size {
        self.half
    }

    /// The first column and row of the depth.
    pub fn depth_corner(self) -> (usize, usize) {
        match self.packing {
            Packing::SideBySide => (self.half.even().width, 0),
            Packing::Stacked => (0, self.half.even().height),
        }
    }

    /// How many levels of depth one step of a sample is.
    pub fn levels_per_sample(self) -> f32 {
        if self.is_full_range { 1.0 } else { 255.0 / LIMITED.1 as f32 }
    }

    /// The level of depth that each sample stands for.
    pub fn levels(self) -> [u8; 256] {
        let (black, span) = self.range();
        std::array::from_fn(|sample| {
            (((sample as u32).saturating_sub(black) * 255 + span / 2) / span).min(255) as u8
        })
    }

    fn range(self) -> (u32, u32) {
        if self.is_full_range { (0, 255) } else { LIMITED }
    }

    /// Both must be of size [`half`](Self::half).
    pub fn join(self, colour: Picture, depth: &Plane) -> Result<Picture> {
        let (black, span) = self.range();
        let mut gray = depth.clone();
        for level in gray.data_mut() {
            *level = (black + (u32::from(*level) * span + 127) / 255) as u8;
        }
        let (luma, chroma) = colour.with_chroma().into_planes();
        let neutral = Plane::filled(self.half.chroma(), Picture::NEUTRAL_CHROMA);
        let [cb, cr] = chroma.expect("it was given chroma");
        let even = |plane: Plane| plane.resized(self.half.even());
        Picture::yuv420(
            self.beside(&even(luma), &even(gray))?,
            self.beside(&cb, &neutral)?,
            self.beside(&cr, &neutral)?,
        )
    }

    fn beside(self, first: &Plane, second: &Plane) -> Result<Plane> {
        let Size { width, height } = second.size();
        match self.packing {
            Packing::Stacked => Plane::from_vec(
                Size::new(width, 2 * height),
                [first.data(), second.data()].concat(),
            ),
            Packing::SideBySide => {
                let rows = first.data().chunks(width).zip(second.data().chunks(width));
                let rows: Vec<_> = rows.flat_map(<[&[u8]; 2]>::from).collect();
                Plane::from_vec(Size::new(2 * width, height), rows.concat())
            }
        }
    }

    /// The colour and the depth of a `picture` of [`size`](Self::size).
    pub fn split(self, picture: Picture) -> Result<(Picture, Plane)> {
        if picture.size() != self.size() {
            let (found, wanted) = (picture.size(), self.size());
            return Err(crate::Error::Shape(format!("a picture of {found} is not of {wanted}")));
        }
        let (luma, chroma) = picture.with_chroma().into_planes();
        let (levels, (left, top)) = (self.levels(), self.depth_corner());
        let depth =
            Plane::from_fn(self.half, |x, y| levels[usize::from(luma.row(top + y)[left + x])]);
        let [cb, cr] =
            chroma.expect("it was given chroma").map(|it| it.resized(self.half.chroma()));
        Ok((Picture::yuv420(luma.resized(self.half), cb, cr)?, depth))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn odd_halves_come_back_within_a_level_and_full_range_exactly() {
        let half = Size::new(37, 7);
        let ramp =
            |size: Size, step| Plane::from_fn(size, |x, y| ((y * size.width + x) * step) as u8);
        let colour = Picture::yuv420(ramp(half, 3), ramp(half.chroma(), 5), ramp(half.chroma(), 7));
        let (colour, depth) = (colour.unwrap(), ramp(half, 1));
        for (packing, size) in
            [(Packing::Stacked, Size::new(38, 16)), (Packing::SideBySide, Size::new(76, 8))]
        {
            for (is_full_range, black, slack) in [(true, 0, 0), (false, 16, 1)] {
                let halves = Halves::new(packing, half, is_full_range);
                let (joined, (left, top)) =
                    (halves.join(colour.clone(), &depth).unwrap(), halves.depth_corner());
                assert_eq!((joined.size(), joined.luma().row(top)[left]), (size, black));
                let (same_colour, same_depth) = halves.split(joined).unwrap();
                assert_eq!(same_colour, colour);
                let errors =
                    depth.data().iter().zip(same_depth.data()).map(|(a, b)| a.abs_diff(*b));
                assert_eq!(errors.max(), Some(slack));
            }
        }
    }
}
