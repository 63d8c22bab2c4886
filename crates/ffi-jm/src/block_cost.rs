//! The way from a `vb_depth_cost_*` call to its kernel. An encoder makes millions of these calls, so
//! the usual ones jump from function to function with all arguments in registers. The `extern "C"`
//! functions cannot unwind, which is what allows the jumps.

use std::slice;

use vsd_model::{Rect, Sample};

use crate::arguments::given;
use crate::status::{Failure, Result, guard_value};
use crate::weights::VbDepthCost;

/// Where a block's coded samples are.
pub(crate) trait Source: Copy {
    type Sample: Sample;

    fn is_usable(self, width: usize) -> bool;

    /// Why it is not usable, or lacks a row.
    fn failure(self) -> Failure;

    /// `block` must lie inside the picture, and `self` be usable.
    unsafe fn row<'a>(self, block: Rect, y: usize) -> Option<&'a [Self::Sample]>;

    /// [`Self::row`] as a closure, for `square` alone: a kernel with one caller is inlined. A
    /// closure that is made in a function with AVX2 is not inlined as well.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    unsafe fn rows<'a>(self, block: Rect) -> impl Fn(usize) -> Option<&'a [Self::Sample]> + Copy {
        // SAFETY: the caller's promise.
        move |y| unsafe { self.row(block, y) }
    }
}

/// The block's top left sample, and the stride.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Strided<S>(pub(crate) *const S, pub(crate) isize);

impl<S: Sample> Source for Strided<S> {
    type Sample = S;

    #[inline(always)]
    fn is_usable(self, width: usize) -> bool {
        !self.0.is_null() && self.1.unsigned_abs() >= width
    }

    fn failure(self) -> Failure {
        match self.0.is_null() {
            true => Failure::null("coded"),
            false => Failure::illegal("stride", self.1, "at least the width"),
        }
    }

    #[inline(always)]
    unsafe fn row<'a>(self, block: Rect, y: usize) -> Option<&'a [S]> {
        // SAFETY: the header's contract, and the caller's promise.
        Some(unsafe { slice::from_raw_parts(self.0.offset(y as isize * self.1), block.width) })
    }
}

/// The whole picture's row pointers.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Rows<S>(pub(crate) *const *mut S);

impl<S: Sample> Source for Rows<S> {
    type Sample = S;

    #[inline(always)]
    fn is_usable(self, _: usize) -> bool {
        !self.0.is_null()
    }

    fn failure(self) -> Failure {
        Failure::null(if self.0.is_null() { "rows" } else { "one of rows" })
    }

    #[inline(always)]
    unsafe fn row<'a>(self, block: Rect, y: usize) -> Option<&'a [S]> {
        // SAFETY: the header's contract, and the caller's promise.
        unsafe {
            let row = *self.0.add(block.y).add(y);
            (!row.is_null()).then(|| slice::from_raw_parts(row.add(block.x), block.width))
        }
    }
}

/// `coded` must be NULL or hold the block.
#[inline(always)]
pub(crate) unsafe fn strided<S: Sample>(
    cost: Option<&VbDepthCost>,
    coded: *const S,
    stride: isize,
    corner: [u32; 2],
    size: [u32; 2],
) -> f64 {
    // SAFETY: the caller's promise.
    unsafe { dispatch(cost, Strided(coded, stride), corner, size) }
}

/// `rows` must be NULL or point to the picture's rows, each NULL or as long as the block needs.
#[inline(always)]
pub(crate) unsafe fn by_rows<S: Sample>(
    cost: Option<&VbDepthCost>,
    rows: *const *mut S,
    corner: [u32; 2],
    size: [u32; 2],
) -> f64 {
    // SAFETY: the caller's promise.
    unsafe { dispatch(cost, Rows(rows), corner, size) }
}

#[derive(Clone, Copy)]
#[repr(C)]
struct Size {
    width: u32,
    height: u32,
}

#[inline(always)]
fn rect(x: u32, y: u32, Size { width, height }: Size) -> Rect {
    Rect { x: x as usize, y: y as usize, width: width as usize, height: height as usize }
}

#[inline(always)]
unsafe fn dispatch<C: Source>(
    cost: Option<&VbDepthCost>,
    coded: C,
    [x, y]: [u32; 2],
    [width, height]: [u32; 2],
) -> f64 {
    #[cfg(target_arch = "x86_64")]
    if let Some(cost) = cost.filter(|cost| cost.has_avx2 && width == height) {
        // SAFETY: the CPU has AVX2, and the rest is the caller's promise.
        unsafe {
            match width {
                4 => return square::<4, C>(cost, coded, x, y),
                8 => return square::<8, C>(cost, coded, x, y),
                16 => return square::<16, C>(cost, coded, x, y),
                _ => {}
            }
        }
    }
    // SAFETY: the caller's promise.
    unsafe { any_block(cost, coded, x, y, Size { width, height }) }
}

/// With AVX2 enabled here, the kernel is inlined. Nothing in it can panic.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
unsafe extern "C" fn square<const SIDE: usize, C: Source>(
    cost: &VbDepthCost,
    coded: C,
    x: u32,
    y: u32,
) -> f64 {
    let size = Size { width: SIDE as u32, height: SIDE as u32 };
    let block = rect(x, y, size);
    // SAFETY: only the rows of a block inside the picture are asked for.
    let rows = unsafe { coded.rows(block) };
    if coded.is_usable(SIDE)
        && let Some(found) = cost.cost.quick_square::<SIDE, _>(block.x, block.y, rows)
    {
        return found * cost.unit;
    }
    // SAFETY: the caller's promise.
    unsafe { any_block(Some(cost), coded, x, y, size) }
}

#[inline(never)]
unsafe extern "C" fn any_block<C: Source>(
    cost: Option<&VbDepthCost>,
    coded: C,
    x: u32,
    y: u32,
    size: Size,
) -> f64 {
    guard_value(|| -> Result<f64> {
        let (VbDepthCost { cost, unit, .. }, block) = (given("cost", cost)?, rect(x, y, size));
        if !coded.is_usable(block.width) {
            return Err(coded.failure());
        }
        // SAFETY: only the rows of a block inside the picture are asked for.
        let rows = move |y| unsafe { coded.row(block, y) };
        cost.block(block, rows).map(|found| found * unit).map_err(|error| match error {
            vsd_model::Error::MissingRow => coded.failure(),
            _ => error.into(),
        })
    })
}
