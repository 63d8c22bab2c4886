//! The pixel model of Xiao et al., section III: a depth error shifts a sample sideways, which costs
//! the shift times the texture's horizontal gradient.

use crate::kernels::Kernels;
use crate::{Error, Sensitivity};
use ndarray::{Array2, ArrayView2};
use std::num::NonZeroUsize;

/// This many squared gradients fit a `u32`.
const ROWS_PER_SUM: usize = (u32::MAX / (510 * 510)) as usize;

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
        let mut gradient = Vec::with_capacity(width * height);
        for row in texture.outer_iter() {
            match row.as_slice() {
                Some(row) => kernels.gradient(row, &mut gradient),
                None => kernels.gradient(&row.to_vec(), &mut gradient),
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
        let mut sums = Array2::zeros((self.height.div_ceil(size), self.width.div_ceil(size)));
        let bands = self.gradient.chunks(self.width * size.min(self.height));
        let mut columns = vec![0; self.width];
        for (mut sums, band) in sums.outer_iter_mut().zip(bands) {
            for rows in band.chunks(self.width.saturating_mul(ROWS_PER_SUM)) {
                columns.fill(0);
                for row in rows.chunks_exact(self.width) {
                    self.kernels.add_squares(row, &mut columns);
                }
                for (sum, block) in sums.iter_mut().zip(columns.chunks(size)) {
                    *sum += block.iter().map(|&column| u64::from(column)).sum::<u64>() as f64;
                }
            }
        }
        sums * self.scale
    }

    /// The viewpoints' squared error from coding the whole depth picture: Xiao et al. (14).
    pub fn distortion(
        &self,
        original: ArrayView2<'_, u8>,
        coded: ArrayView2<'_, u8>,
    ) -> Result<f64, Error> {
        Error::check_shape(self.dim(), original.dim())?;
        Error::check_shape(self.dim(), coded.dim())?;
        let rows = original.outer_iter().zip(coded.outer_iter());
        let mut sum = 0.0;
        for ((original, coded), gradient) in rows.zip(self.rows()) {
            let rows = [original.as_standard_layout(), coded.as_standard_layout()];
            let [original, coded] =
                rows.each_ref().map(|row| row.as_slice().expect("the layout is standard"));
            sum += self.kernels.row_error(gradient, original, coded) as f64;
        }
        Ok(self.scale * sum)
    }

    /// Rows and columns, as `ndarray` counts.
    pub(crate) fn dim(&self) -> (usize, usize) {
        (self.height, self.width)
    }

    pub(crate) fn rows(&self) -> impl Iterator<Item = &[u16]> {
        self.gradient.chunks_exact(self.width)
    }

    /// The weight of a pixel whose gradient is 1.
    pub(crate) fn scale(&self) -> f64 {
        self.scale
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
    fn block_sums_add_up_to_the_weights() {
        let map = WeightMap::new(noise((37, 41), 1).view(), UNIT).unwrap();
        let sums = map.block_sums(NonZeroUsize::new(16).unwrap());
        assert_eq!(sums.dim(), (3, 3));
        let weights = map.weights().mapv(f64::from);
        assert_eq!(sums[[2, 1]], weights.slice(ndarray::s![32.., 16..32]).sum());
        assert_eq!(sums.sum(), weights.sum());
    }

    #[test]
    fn a_tall_block_of_the_steepest_gradients_does_not_overflow() {
        let stripes = Array2::from_shape_fn((20_000, 3), |(_, x)| 255 * u8::from(x == 1));
        let sums = WeightMap::new(stripes.view(), UNIT).unwrap().block_sums(NonZeroUsize::MAX);
        assert_eq!(sums, array![[20_000.0 * 6.0 * 255.0 * 255.0]]);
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
        assert!(WeightMap::new(noise((0, 8), 1).view(), UNIT).is_err());
    }
}
