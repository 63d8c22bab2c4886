//! The pixel model: a picture's weights, and the cost of a coded depth block.

use std::mem::MaybeUninit;
use std::num::NonZeroUsize;

use vsd_model::{DepthCost, Sensitivity, WeightMap};

use crate::arguments::{Output, create, given};
use crate::block_cost;
use crate::plane::{Plane, VbPlane};
use crate::status::{Failure, Result, VbStatus, guard};

/// What a squared error of one 8-bit depth level costs at each pixel of one picture.
pub struct VbWeightMap(WeightMap);

/// One original depth picture with its weights, ready to cost coded blocks.
pub struct VbDepthCost {
    pub(crate) cost: DepthCost,
    /// What a squared error of one 8-bit level is to the caller.
    pub(crate) unit: f64,
    #[cfg(target_arch = "x86_64")]
    pub(crate) has_avx2: bool,
}

/// Makes the map of one camera's luma, decoded if you have it, for you to free. A pixel's weight is
/// `factor` times its squared horizontal gradient.
///
/// With `depth` of `vb_rig_sensitivity` as the factor, costs are in the viewpoints' squared error.
/// With `depth / texture` they are in the texture's own, so that its lambda applies. Any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_weight_map_new(
    texture: Option<&VbPlane>,
    factor: f64,
    map: Option<&mut MaybeUninit<*mut VbWeightMap>>,
) -> VbStatus {
    create("map", map, || {
        // SAFETY: the header's contract.
        let texture = unsafe { Plane::new("texture", texture) }?.bytes()?;
        let sensitivity = Sensitivity { texture: 0.0, depth: factor };
        Ok(VbWeightMap(WeightMap::new(texture.view(), sensitivity)?))
    })
}

/// Frees a map that no thread is using.
#[unsafe(no_mangle)]
pub extern "C" fn vb_weight_map_free(map: Option<Box<VbWeightMap>>) {
    drop(map);
}

/// Writes the sum of the weights in each square of `side` pixels, in raster order. The last row and
/// column of squares may be cut short, and `count` includes them. A side of 1 gives the weights
/// themselves. Threads may share `map`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_weight_map_block_sums(
    map: Option<&VbWeightMap>,
    side: u32,
    sums: *mut f64,
    count: usize,
) -> VbStatus {
    guard(|| {
        let side = NonZeroUsize::new(side as usize);
        let side = side.ok_or_else(|| Failure::illegal("side", 0, "1 or more"))?;
        let found = given("map", map)?.0.block_sums(side);
        // SAFETY: the header's contract.
        unsafe { Output::new("sums", sums, count, found.len()) }?.fill(found);
        Ok(())
    })
}

/// Makes the cost function of one depth picture, for you to free. `original` has the size of `map`.
/// Both are copied, so either may go at once. Threads may share `map`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_depth_cost_new(
    map: Option<&VbWeightMap>,
    original: Option<&VbPlane>,
    cost: Option<&mut MaybeUninit<*mut VbDepthCost>>,
) -> VbStatus {
    create("cost", cost, || {
        // SAFETY: the header's contract.
        let original = unsafe { Plane::new("original", original) }?;
        let (map, samples) = (&given("map", map)?.0, original.words()?);
        Ok(VbDepthCost {
            cost: DepthCost::new(map, samples.view(), original.bit_depth())?,
            unit: 1.0,
            #[cfg(target_arch = "x86_64")]
            has_avx2: is_x86_feature_detected!("avx2"),
        })
    })
}

/// What a squared error of one 8-bit level comes to in samples of `bit_depth` bits.
pub(crate) fn error_unit(name: &str, bit_depth: u32) -> Result<f64> {
    match bit_depth {
        8..=16 => Ok(f64::from(1 << (2 * (bit_depth - 8)))),
        _ => Err(Failure::illegal(name, bit_depth, "from 8 to 16")),
    }
}

/// Has `cost` count in the squared error of samples of `bit_depth` bits, from 8 to 16. A new one
/// counts as at 8 bits, whatever its samples have. So at 10 bits, call this with 10 if your lambda
/// is for the plain sum of squared differences, as in JM and x264: costs are then 16 times as large.
/// HM scales its errors down to 8 bits, and needs no call.
#[unsafe(no_mangle)]
pub extern "C" fn vb_depth_cost_set_error_bit_depth(
    cost: Option<&mut VbDepthCost>,
    bit_depth: u32,
) -> VbStatus {
    guard(|| {
        given("cost", cost)?.unit = error_unit("bit_depth", bit_depth)?;
        Ok(())
    })
}

/// Frees a cost function that no thread is using.
#[unsafe(no_mangle)]
pub extern "C" fn vb_depth_cost_free(cost: Option<Box<VbDepthCost>>) {
    drop(cost);
}

/// Returns what it costs to code the block at (`x`, `y`) as `coded`: use it in place of the sum of
/// squared differences, which past 8 bits takes `vb_depth_cost_set_error_bit_depth`. A negative
/// result is a `VbStatus`.
///
/// `coded` is the block's own top left sample, and `stride` is in samples. The block may reach into
/// the padding that fills the last 16x16 macroblocks, which is read but costs nothing. Squares of
/// 4, 8 and 16 at a multiple of their side are the fastest. Threads may share `cost`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_depth_cost_strided8(
    cost: Option<&VbDepthCost>,
    coded: *const u8,
    stride: isize,
    x: u32,
    y: u32,
    width: u32,
    height: u32,
) -> f64 {
    // SAFETY: the header's contract.
    unsafe { block_cost::strided(cost, coded, stride, [x, y], [width, height]) }
}

/// As `vb_depth_cost_strided8`, for 16-bit samples of the original's bit depth.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_depth_cost_strided16(
    cost: Option<&VbDepthCost>,
    coded: *const u16,
    stride: isize,
    x: u32,
    y: u32,
    width: u32,
    height: u32,
) -> f64 {
    // SAFETY: the header's contract.
    unsafe { block_cost::strided(cost, coded, stride, [x, y], [width, height]) }
}

/// As `vb_depth_cost_strided8`, for JM's row pointers. `rows` is the whole coded picture, so the
/// block starts at `rows[y][x]`. Nothing is written to it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_depth_cost_rows8(
    cost: Option<&VbDepthCost>,
    rows: *const *mut u8,
    x: u32,
    y: u32,
    width: u32,
    height: u32,
) -> f64 {
    // SAFETY: the header's contract.
    unsafe { block_cost::by_rows(cost, rows, [x, y], [width, height]) }
}

/// As `vb_depth_cost_rows8`, for 16-bit samples of the original's bit depth.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_depth_cost_rows16(
    cost: Option<&VbDepthCost>,
    rows: *const *mut u16,
    x: u32,
    y: u32,
    width: u32,
    height: u32,
) -> f64 {
    // SAFETY: the header's contract.
    unsafe { block_cost::by_rows(cost, rows, [x, y], [width, height]) }
}
