//! The cost of a block of depth, found by rendering it.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::mem::{self, MaybeUninit};
use std::sync::Arc;

use steer::{Area, BandCost, Cost};
use vsd_model::model::{Depths, Instant, Model, Rendered};

use super::renderer::Plain;
use super::settings::{Settings, role};
use super::view::{SIDE, depth_weights};
use super::{VbAutoSettings, VbPicturePlan, VbView};
use crate::arguments::{answer, array, check_count, create, given};
use crate::block_cost::{Rows, Source, Strided};
use crate::plane::rounded;
use crate::rig::VbRig;
use crate::status::{Failure, Result, VbStatus};

/// The most columns or rows in a block that `vb_rendered_cost_*` prices.
pub const VB_MAX_BLOCK: u32 = 128;

/// Rendered bands of [`SIDE`] rows are kept for two rows of the largest blocks.
const KEPT_BANDS: usize = 2 * VB_MAX_BLOCK as usize / SIDE;

/// One depth picture with all that it is rendered with, ready to cost coded blocks.
pub struct VbRenderedCost {
    /// They borrow from `picture`, so they come first and are dropped first.
    bands: VecDeque<(usize, Box<dyn BandCost>)>,
    picture: Arc<Picture>,
    /// The block that is being priced, at 8 bits.
    samples: Vec<u8>,
}

struct Picture {
    cost: Box<dyn Cost>,
    /// Columns and rows.
    size: [usize; 2],
    bit_depth: u32,
    unit: f64,
}

impl VbRenderedCost {
    fn new(picture: Arc<Picture>) -> Self {
        Self { bands: VecDeque::new(), picture, samples: Vec::new() }
    }

    /// `coded` must hold the part of the block that lies inside the picture.
    unsafe fn of<C: Source>(&mut self, coded: C, corner: [u32; 2], size: [u32; 2]) -> Result<f64> {
        let Picture { size: whole, bit_depth, unit, .. } = *self.picture;
        if let Some(side) = size.into_iter().find(|side| !(1..=VB_MAX_BLOCK).contains(side)) {
            return Err(Failure::illegal(
                "a side of the block",
                side,
                format!("from 1 to {VB_MAX_BLOCK}"),
            ));
        } else if bit_depth as usize > 8 * size_of::<C::Sample>() {
            return Err(Failure::illegal(
                "the depth's bit_depth",
                bit_depth,
                "8 for 8-bit samples",
            ));
        } else if !coded.is_usable(size[0] as usize) {
            return Err(coded.failure());
        }
        let [x, y] = corner.map(|it| it as usize);
        let [width, height] =
            [0, 1].map(|it| whole[it].saturating_sub(corner[it] as usize).min(size[it] as usize));
        if width == 0 || height == 0 {
            return Ok(0.0);
        }
        self.samples.clear();
        for row in 0..height {
            // SAFETY: the caller's promise.
            let row = unsafe { coded.row(vsd_model::Rect { x, y, width, height }, row) };
            let byte = |&sample: &C::Sample| rounded(sample.into(), bit_depth);
            self.samples.extend(row.ok_or_else(|| coded.failure())?.iter().map(byte));
        }
        let of_band = |band: usize| {
            let rows = y.max(band * SIDE)..(y + height).min((band + 1) * SIDE);
            let at = self.band(band);
            let area = Area { x, y: rows.start, width, height: rows.len() };
            f64::from(self.bands[at].1.of(area, &self.samples[(rows.start - y) * width..], width))
        };
        Ok(unit * (y / SIDE..(y + height).div_ceil(SIDE)).map(of_band).sum::<f64>())
    }

    /// Where band `index` is kept, after rendering it if need be.
    fn band(&mut self, index: usize) -> usize {
        self.bands.iter().position(|band| band.0 == index).unwrap_or_else(|| {
            let band = self.picture.cost.band(index * SIDE..(index + 1) * SIDE);
            // SAFETY: it borrows from behind the `Arc`, which does not move or change, and outlives it.
            let band = unsafe { mem::transmute::<Box<dyn BandCost + '_>, Box<dyn BandCost>>(band) };
            self.bands.truncate(KEPT_BANDS - 1);
            self.bands.push_front((index, band));
            0
        })
    }
}

/// Makes the cost function of the depth of `camera` at one instant, for you to free. It warps each
/// candidate to the rig's viewpoints, so it knows what is hidden and what the other view fills in.
///
/// `views` has one for each of the rig's cameras, of which only `camera` and those beside it are
/// read. All is copied. `plan` is the picture's, by whose role and frame the rows to render are
/// picked. With NULL all are rendered, and the cost goes with the texture's lambda as it is.
/// Threads may share `rig`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_rendered_cost_new(
    rig: Option<&VbRig>,
    settings: Option<&VbAutoSettings>,
    views: *const VbView,
    view_count: usize,
    camera: usize,
    plan: Option<&VbPicturePlan>,
    cost: Option<&mut MaybeUninit<*mut VbRenderedCost>>,
) -> VbStatus {
    create("cost", cost, || {
        let (rig, settings) = (given("rig", rig)?, Settings::new(settings)?);
        rig.with_camera(camera)?;
        check_count("views", view_count, rig.cameras.len())?;
        // SAFETY: the header's contract.
        let views = unsafe { array("views", views, view_count) }?;
        let positions = rig.positions_beside(camera);
        let mut instant = Instant::new(BTreeMap::new(), positions.clone());
        let mut depths = Depths::new();
        let shown: BTreeSet<_> =
            positions.iter().flat_map(|it| it.between).chain([camera]).collect();
        for index in shown {
            // SAFETY: the header's contract.
            let (shot, (texture, depth)) =
                unsafe { (views[index].shot(rig, index)?, views[index].decoded()?) };
            instant.originals.insert(index, shot);
            instant.decoded.extend(texture.map(|it| (index, it)));
            depths.extend(depth.map(|it| (index, it)));
        }
        (instant.coded, instant.effort) = (vec![camera], settings.effort);
        match plan {
            Some(plan) => (instant.number, instant.role) = (plan.frame as usize, role(plan.role)?),
            None => instant.effort = steer::Effort::Slow,
        }
        let shot = instant.shot(camera)?;
        let size = [shot.depth.ncols(), shot.depth.nrows()];
        let weights = depth_weights(shot, rig, settings.geometry)?;
        let inverse_ranges = (0..view_count).map(|it| rig.inverse_range(it)).collect();
        let judge = Rendered.judge(instant, &Plain { positions, inverse_ranges })?;
        let (cost, bit_depth) =
            (judge.cost(camera, &depths, weights)?, views[camera].depth.bit_depth);
        Ok(VbRenderedCost::new(Arc::new(Picture { cost, size, bit_depth, unit: settings.unit })))
    })
}

/// Makes a handle to the same picture for another thread, for you to free. That is quick, and the
/// two may be freed in any order. Threads may share `cost`.
#[unsafe(no_mangle)]
pub extern "C" fn vb_rendered_cost_share(
    cost: Option<&VbRenderedCost>,
    other: Option<&mut MaybeUninit<*mut VbRenderedCost>>,
) -> VbStatus {
    create("other", other, || Ok(VbRenderedCost::new(given("cost", cost)?.picture.clone())))
}

/// Frees a cost function that no thread is using.
#[unsafe(no_mangle)]
pub extern "C" fn vb_rendered_cost_free(cost: Option<Box<VbRenderedCost>>) {
    drop(cost);
}

/// `coded` must be as [`VbRenderedCost::of`] needs it.
unsafe fn price<C: Source>(
    cost: Option<&mut VbRenderedCost>,
    (coded, corner, size): (C, [u32; 2], [u32; 2]),
    result: Option<&mut MaybeUninit<f64>>,
) -> VbStatus {
    // SAFETY: the caller's promise.
    answer("result", result, || unsafe { given("cost", cost)?.of(coded, corner, size) })
}

/// Writes what it costs to code the block at (`x`, `y`) as `coded`. Times the block's `cost_scale`,
/// use it in place of the sum of squared differences. The original costs 0. A block that renders
/// better than that costs less, which an encoder with unsigned costs may raise to 0.
///
/// `coded` is the block's own top left sample, and `stride` is in samples. Each side is at most
/// `VB_MAX_BLOCK`. What lies outside the picture is not read, and costs nothing. Rows are rendered
/// when they are first needed and the last 256 are kept, so go through the picture downwards.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_rendered_cost_strided8(
    cost: Option<&mut VbRenderedCost>,
    coded: *const u8,
    stride: isize,
    x: u32,
    y: u32,
    width: u32,
    height: u32,
    result: Option<&mut MaybeUninit<f64>>,
) -> VbStatus {
    // SAFETY: the header's contract.
    unsafe { price(cost, (Strided(coded, stride), [x, y], [width, height]), result) }
}

/// As `vb_rendered_cost_strided8`, for 16-bit samples of the original's bit depth.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_rendered_cost_strided16(
    cost: Option<&mut VbRenderedCost>,
    coded: *const u16,
    stride: isize,
    x: u32,
    y: u32,
    width: u32,
    height: u32,
    result: Option<&mut MaybeUninit<f64>>,
) -> VbStatus {
    // SAFETY: the header's contract.
    unsafe { price(cost, (Strided(coded, stride), [x, y], [width, height]), result) }
}

/// As `vb_rendered_cost_strided8`, for JM's row pointers. `rows` is the whole coded picture, so the
/// block starts at `rows[y][x]`. Nothing is written to it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_rendered_cost_rows8(
    cost: Option<&mut VbRenderedCost>,
    rows: *const *mut u8,
    x: u32,
    y: u32,
    width: u32,
    height: u32,
    result: Option<&mut MaybeUninit<f64>>,
) -> VbStatus {
    // SAFETY: the header's contract.
    unsafe { price(cost, (Rows(rows), [x, y], [width, height]), result) }
}

/// As `vb_rendered_cost_rows8`, for 16-bit samples of the original's bit depth.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_rendered_cost_rows16(
    cost: Option<&mut VbRenderedCost>,
    rows: *const *mut u16,
    x: u32,
    y: u32,
    width: u32,
    height: u32,
    result: Option<&mut MaybeUninit<f64>>,
) -> VbStatus {
    // SAFETY: the header's contract.
    unsafe { price(cost, (Rows(rows), [x, y], [width, height]), result) }
}
