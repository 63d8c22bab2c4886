//! The pixel model of Xiao et al., section III: a depth error shifts a sample sideways, which costs
//! the shift times the texture's horizontal gradient.

use crate::kernels::{ErrorBlock, Kernels, Rows};
use crate::{Error, Sensitivity};
use ndarray::{Array2, ArrayView2};
use std::num::NonZeroUsize;

/// A block's place in the picture, in samples.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Rect {
    /// The left column.
    pub x: usize,
    /// The top row.
    pub y: usize,
    /// Columns.
    pub width: usize,
    /// Rows.
    pub height: usize,
}

/// A block as encoders hold it.
#[derive(Debug, Clone, Copy)]
pub struct Samples<'a> {
    /// Starts at the block's top left sample.
    pub data: &'a [u8],
    /// Samples from one row to the next.
    pub stride: usize,
}

impl<'a> Samples<'a> {
    /// The rows of a block that is not empty.
    #[inline]
    fn rows(self, width: usize, height: usize) -> Result<Rows<'a, u8>, Error> {
        let Self { data, stride } = self;
        let needed = stride.saturating_mul(height - 1).saturating_add(width);
        if data.len() < needed || stride < width {
            return Err(Error::ShortBuffer { length: data.len(), stride, width, height });
        }
        Ok(Rows { data, stride })
    }
}

/// What a squared depth error costs at each pixel of one picture, in squared error of the
/// viewpoints.
#[derive(Debug, Clone)]
pub struct WeightMap {
    /// |C(x) − C(x−1)| + |C(x) − C(x+1)|, row after row.
    gradient: Vec<u16>,
    width: usize,
    height: usize,
    scale: f64,
    kernels: Kernels,
}

impl WeightMap {
    /// The map of one camera's luma, original or decoded, under that camera's
    /// [`Rig::sensitivity`](crate::Rig::sensitivity).
    pub fn new(texture: ArrayView2<'_, u8>, sensitivity: Sensitivity) -> Result<Self, Error> {
        let scale = sensitivity.depth;
        Error::check("the depth sensitivity", scale, scale >= 0.0, "0 or more")?;
        if texture.is_empty() {
            return Err(Error::EmptyPicture);
        }
        let (height, width) = texture.dim();
        let kernels = Kernels::chosen();
        let mut gradient = vec![0; width * height];
        for (row, out) in texture.outer_iter().zip(gradient.chunks_exact_mut(width)) {
            match row.as_slice() {
                Some(row) => kernels.gradient(row, out),
                None => kernels.gradient(&row.to_vec(), out),
            }
        }
        Ok(Self { gradient, width, height, scale, kernels })
    }

    /// Each pixel's weight: the distortion is the sum of weight × (depth error)².
    pub fn weights(&self) -> Array2<f32> {
        let scale = self.scale as f32;
        Array2::from_shape_fn((self.height, self.width), |(y, x)| {
            scale * f32::from(self.gradient[y * self.width + x]).powi(2)
        })
    }

    /// The weights summed over square blocks, as for a QP map. The last row and column of blocks
    /// may be cut short by the picture's edge.
    pub fn block_sums(&self, size: NonZeroUsize) -> Array2<f64> {
        let size = size.get();
        let mut sums =
            Array2::<u64>::zeros((self.height.div_ceil(size), self.width.div_ceil(size)));
        for (y, row) in self.gradient.chunks_exact(self.width).enumerate() {
            for (sum, part) in sums.row_mut(y / size).iter_mut().zip(row.chunks(size)) {
                *sum += part.iter().map(|&g| u64::from(g).pow(2)).sum::<u64>();
            }
        }
        sums.mapv(|sum| self.scale * sum as f64)
    }

    /// The viewpoints' squared error from coding one block of depth: the cost for an encoder's mode
    /// decision. Samples outside the picture, such as an encoder's padding, cost nothing.
    #[inline]
    pub fn block_distortion(
        &self,
        block: Rect,
        original: Samples<'_>,
        coded: Samples<'_>,
    ) -> Result<f64, Error> {
        let width = block.width.min(self.width.saturating_sub(block.x));
        let height = block.height.min(self.height.saturating_sub(block.y));
        if width == 0 || height == 0 {
            return Ok(0.0);
        }
        let weighted_error = self.kernels.weighted_error(&ErrorBlock {
            gradient: Rows {
                data: &self.gradient[block.y * self.width + block.x..],
                stride: self.width,
            },
            original: original.rows(width, height)?,
            coded: coded.rows(width, height)?,
            width,
            height,
        });
        Ok(self.scale * weighted_error as f64)
    }

    /// The viewpoints' squared error from coding the whole depth picture: Xiao et al. (14).
    pub fn distortion(
        &self,
        original: ArrayView2<'_, u8>,
        coded: ArrayView2<'_, u8>,
    ) -> Result<f64, Error> {
        Error::check_shape((self.height, self.width), original.dim())?;
        Error::check_shape((self.height, self.width), coded.dim())?;
        fn one_row<T>(data: &[T]) -> Rows<'_, T> {
            Rows { data, stride: 0 }
        }
        let rows = original.outer_iter().zip(coded.outer_iter());
        let mut weighted_error = 0;
        for ((original, coded), gradient) in rows.zip(self.gradient.chunks_exact(self.width)) {
            let (original, coded) = (original.as_standard_layout(), coded.as_standard_layout());
            let contiguous = "a row in standard layout is a slice";
            weighted_error += self.kernels.weighted_error(&ErrorBlock {
                gradient: one_row(gradient),
                original: one_row(original.as_slice().expect(contiguous)),
                coded: one_row(coded.as_slice().expect(contiguous)),
                width: self.width,
                height: 1,
            });
        }
        Ok(self.scale * weighted_error as f64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Camera, Rig, Viewpoint};
    use ndarray::array;

    const UNIT: Sensitivity = Sensitivity { texture: 1.0, depth: 1.0 };

    fn noise(shape: (usize, usize), seed: usize) -> Array2<u8> {
        Array2::from_shape_fn(shape, |(y, x)| ((x * x + seed) * (y + seed) % 251) as u8)
    }

    #[test]
    fn weights_are_squared_sums_of_neighbour_differences() {
        let map = WeightMap::new(array![[10, 13, 11, 11]].view(), UNIT).unwrap();
        assert_eq!(map.weights(), array![[9.0, 25.0, 4.0, 0.0]]);
    }

    #[test]
    fn the_model_is_exact_on_a_ramp() {
        // Halfway, a level is half a pixel and the blend is 1/2. So two levels on a slope of 3
        // change the rendered sample by 1.5.
        let cameras = [0.0, 1.0].map(|at| Camera::new(at, 255.0, 1.0, f64::INFINITY).unwrap());
        let rig = Rig::new(&cameras, &Viewpoint::between(0.0, 1.0, 1)).unwrap();
        let map = WeightMap::new(array![[0, 3, 6]].view(), rig.sensitivity(0)).unwrap();
        let distortion = map.distortion(array![[9, 9, 9]].view(), array![[9, 11, 9]].view());
        assert_eq!(distortion, Ok(1.5 * 1.5));
    }

    #[test]
    fn blocks_add_up_to_the_picture_at_a_size_that_needs_padding() {
        let shape = (37, 41);
        let map = WeightMap::new(noise(shape, 1).view(), UNIT).unwrap();
        let (original, coded) = (noise(shape, 2), noise(shape, 3));
        let mut sum = 0.0;
        for (x, y) in (0..9).map(|index| (index % 3 * 16, index / 3 * 16)) {
            let [original, coded] = [&original, &coded].map(|picture| Samples {
                data: &picture.as_slice().unwrap()[y * 41 + x..],
                stride: 41,
            });
            let (width, height) = (16, 16);
            let block = Rect { x, y, width, height };
            sum += map.block_distortion(block, original, coded).unwrap();
        }
        assert_eq!(map.distortion(original.view(), coded.view()), Ok(sum));

        let sums = map.block_sums(NonZeroUsize::new(16).unwrap());
        assert_eq!(sums.dim(), (3, 3));
        assert_eq!(sums.sum(), map.weights().mapv(f64::from).sum());
    }

    #[test]
    fn memory_layout_does_not_matter() {
        let pictures = [1, 2, 3].map(|seed| noise((20, 33), seed).reversed_axes());
        let copies = pictures.each_ref().map(|p| p.as_standard_layout().into_owned());
        let [strided, plain] = [&pictures, &copies].map(|[texture, original, coded]| {
            let map = WeightMap::new(texture.view(), UNIT).unwrap();
            map.distortion(original.view(), coded.view()).unwrap()
        });
        assert_eq!(strided, plain);
    }

    #[test]
    fn wrong_sizes_are_errors() {
        let picture = noise((8, 8), 1);
        let map = WeightMap::new(picture.view(), UNIT).unwrap();
        let error = map.distortion(picture.view(), noise((4, 8), 1).view());
        assert_eq!(
            error.unwrap_err().to_string(),
            "a picture is 8x4, but must be 8x8 like its texture"
        );
        let block = Rect { x: 0, y: 0, width: 8, height: 8 };
        for (data, stride) in [(&[0; 63][..], 8), (&[0; 64], 7), (&[0; 64], usize::MAX)] {
            let samples = Samples { data, stride };
            assert!(map.block_distortion(block, samples, samples).is_err());
        }
        assert!(WeightMap::new(noise((0, 8), 1).view(), UNIT).is_err());
    }
}
