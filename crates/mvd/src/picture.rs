use std::fmt;
use std::str::FromStr;

use ndarray::ArrayView2;

use crate::{Error, MASK_BLOCK, MAX_DIMENSION, Result};

/// The width and height of a plane, in samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Size {
    /// Samples in a row.
    pub width: usize,
    /// Rows.
    pub height: usize,
}

impl Size {
    /// A size of `width` by `height`.
    pub const fn new(width: usize, height: usize) -> Self {
        Self { width, height }
    }

    /// With both sides rounded up to even, as a 4:2:0 stream has them.
    pub const fn even(self) -> Self {
        Self::new(self.width.next_multiple_of(2), self.height.next_multiple_of(2))
    }

    /// The number of samples.
    pub const fn area(self) -> usize {
        self.width * self.height
    }

    /// The size of a 4:2:0 chroma plane that goes with this luma size.
    pub const fn chroma(self) -> Self {
        Self::new(self.width.div_ceil(2), self.height.div_ceil(2))
    }

    /// The size of a mask of missing blocks that goes with this luma size.
    pub const fn mask(self) -> Self {
        Self::new(self.width.div_ceil(MASK_BLOCK), self.height.div_ceil(MASK_BLOCK))
    }

    pub(crate) fn is_supported(self) -> bool {
        let supported = 1..=MAX_DIMENSION;
        supported.contains(&self.width) && supported.contains(&self.height)
    }
}

impl FromStr for Size {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let size = text
            .split_once(['x', 'X'])
            .and_then(|(w, h)| Some(Self::new(w.parse().ok()?, h.parse().ok()?)));
        size.ok_or("it must be a width and a height such as 1920x1080")
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{}", self.width, self.height)
    }
}

/// Which planes a picture has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PixelFormat {
    /// 8-bit luma, then Cb and Cr at half the width and height.
    Yuv420,
    /// 8-bit luma alone.
    Gray,
}

impl PixelFormat {
    /// The bytes that one frame takes in a raw file.
    pub const fn frame_bytes(self, size: Size) -> usize {
        match self {
            Self::Yuv420 => size.area() + 2 * size.chroma().area(),
            Self::Gray => size.area(),
        }
    }
}

impl fmt::Display for PixelFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Yuv420 => "4:2:0",
            Self::Gray => "4:0:0",
        })
    }
}

/// 8-bit samples, row after row with no padding.
#[derive(Clone, PartialEq, Eq)]
pub struct Plane {
    size: Size,
    data: Vec<u8>,
}

impl Plane {
    /// A plane in which every sample is `value`.
    pub fn filled(size: Size, value: u8) -> Self {
        let data = vec![value; size.area()];
        Self { size, data }
    }

    /// A plane whose sample in column `x` of row `y` is `sample(x, y)`.
    pub fn from_fn(size: Size, mut sample: impl FnMut(usize, usize) -> u8) -> Self {
        let mut data = Vec::with_capacity(size.area());
        for y in 0..size.height {
            data.extend((0..size.width).map(|x| sample(x, y)));
        }
        Self { size, data }
    }

    /// Takes over `data`, which must hold exactly `size.area()` samples.
    pub fn from_vec(size: Size, data: Vec<u8>) -> Result<Self> {
        if size.width.checked_mul(size.height) != Some(data.len()) {
            let problem = format!("{} samples do not make a {size} plane", data.len());
            return Err(Error::Shape(problem));
        }
        Ok(Self { size, data })
    }

    /// The width and height.
    pub fn size(&self) -> Size {
        self.size
    }

    /// Samples in a row, which is also the stride.
    pub fn width(&self) -> usize {
        self.size.width
    }

    /// The number of rows.
    pub fn height(&self) -> usize {
        self.size.height
    }

    /// All samples.
    pub fn data(&self) -> &[u8] {
        &self.data
    }

    /// All samples, to change.
    pub fn data_mut(&mut self) -> &mut [u8] {
        &mut self.data
    }

    /// Gives up the samples.
    pub fn into_vec(self) -> Vec<u8> {
        self.data
    }

    /// Row `y`. Panics if there is none.
    #[inline]
    pub fn row(&self, y: usize) -> &[u8] {
        &self.data[y * self.size.width..][..self.size.width]
    }

    /// The samples, indexed `[row, column]`.
    pub fn view(&self) -> ArrayView2<'_, u8> {
        ArrayView2::from_shape((self.size.height, self.size.width), &self.data)
            .expect("a plane holds width times height samples")
    }

    /// Cropped to `size`, or with its last column and row repeated.
    pub fn resized(self, size: Size) -> Self {
        let Size { width, height } = self.size;
        match self.size == size {
            true => self,
            false => Self::from_fn(size, |x, y| self.row(y.min(height - 1))[x.min(width - 1)]),
        }
    }
}

impl fmt::Debug for Plane {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Plane({})", self.size)
    }
}

/// One frame: luma, and 4:2:0 chroma unless it is gray.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Picture {
    luma: Plane,
    chroma: Option<[Plane; 2]>,
}

impl Picture {
    /// The chroma value that carries no colour.
    pub const NEUTRAL_CHROMA: u8 = 128;

    /// A picture without chroma.
    pub fn gray(luma: Plane) -> Self {
        Self { luma, chroma: None }
    }

    /// A 4:2:0 picture. `cb` and `cr` must have the [`Size::chroma`] of `luma`'s size.
    pub fn yuv420(luma: Plane, cb: Plane, cr: Plane) -> Result<Self> {
        if [cb.size, cr.size] != [luma.size.chroma(); 2] {
            return Err(Error::Shape(format!(
                "chroma of {} and {} does not go with luma of {}",
                cb.size, cr.size, luma.size
            )));
        }
        let chroma = Some([cb, cr]);
        Ok(Self { luma, chroma })
    }

    /// The size of the luma plane.
    pub fn size(&self) -> Size {
        self.luma.size
    }

    /// Which planes there are.
    pub fn format(&self) -> PixelFormat {
        match self.chroma {
            Some(_) => PixelFormat::Yuv420,
            None => PixelFormat::Gray,
        }
    }

    /// The luma plane.
    pub fn luma(&self) -> &Plane {
        &self.luma
    }

    /// Cb and Cr, unless the picture is gray.
    pub fn chroma(&self) -> Option<&[Plane; 2]> {
        self.chroma.as_ref()
    }

    /// The luma plane, and then any others.
    pub fn planes(&self) -> impl Iterator<Item = &Plane> {
        std::iter::once(&self.luma).chain(self.chroma.iter().flatten())
    }

    /// Gives up the luma plane, and Cb and Cr.
    pub fn into_planes(self) -> (Plane, Option<[Plane; 2]>) {
        (self.luma, self.chroma)
    }

    /// The picture as 4:2:0: a gray one gains neutral chroma.
    pub fn with_chroma(mut self) -> Self {
        let neutral = |_| Plane::filled(self.luma.size.chroma(), Self::NEUTRAL_CHROMA);
        self.chroma.get_or_insert_with(|| std::array::from_fn(neutral));
        self
    }
}
