//! Pictures as encoders hold them.

use std::ffi::c_void;
use std::slice;

use ndarray::{Array2, ArrayView2, CowArray, Ix2, ShapeBuilder};

use crate::arguments::{check_reserved, given};
use crate::status::{Failure, Result};

/// The most columns or rows in a plane.
pub const VB_MAX_SIDE: u32 = 16384;

/// One plane of a picture: luma, or depth. You write every field before the call that reads it.
/// Start from all zeros, and set either `data` and `stride`, or `rows`.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct VbPlane {
    /// The top left sample.
    pub data: *const c_void,
    /// Samples, not bytes, from one row of `data` to the next. Negative if rows go upwards.
    pub stride: isize,
    /// An array of `height` pointers to rows, as JM's `imgpel **`.
    pub rows: *const c_void,
    /// Columns, from 1 to `VB_MAX_SIDE`.
    pub width: u32,
    /// Rows, from 1 to `VB_MAX_SIDE`.
    pub height: u32,
    /// 1 for `uint8_t` samples and 2 for `uint16_t`: JM's `sizeof(imgpel)`.
    pub sample_size: u32,
    /// The low bits of a sample that are in use: 8, or with `uint16_t` samples up to 16. All calls
    /// but `vb_depth_cost_new` look at the top 8 of them, rounded where the plane is in a `VbView`.
    pub bit_depth: u32,
    /// Leave 0.
    pub reserved: [u64; 2],
}

/// The 8-bit level that is nearest to a sample of `bit_depth` bits.
#[inline]
pub(crate) fn rounded(sample: u16, bit_depth: u32) -> u8 {
    let shift = bit_depth - 8;
    ((u32::from(sample) + (1 << shift >> 1)) >> shift).min(255) as u8
}

/// A plane whose fields have been checked, and whose pointers can be read.
pub(crate) struct Plane<'a> {
    name: &'static str,
    fields: &'a VbPlane,
}

impl<'a> Plane<'a> {
    /// The plane's pointers must be NULL, or hold what its other fields say for as long as `'a`.
    pub(crate) unsafe fn new(name: &'static str, plane: Option<&'a VbPlane>) -> Result<Self> {
        let fields = given(name, plane)?;
        let &VbPlane { data, stride, rows, width, height, sample_size, bit_depth, .. } = fields;
        let illegal = |field: &str, value: &dyn std::fmt::Display, legal: &str| {
            Err(Failure::illegal(&format!("{name}.{field}"), value, legal))
        };
        check_reserved(name, &fields.reserved)?;
        for (field, side) in [("width", width), ("height", height)] {
            if !(1..=VB_MAX_SIDE).contains(&side) {
                return illegal(field, &side, &format!("from 1 to {VB_MAX_SIDE}"));
            }
        }
        if !(1..=2).contains(&sample_size) {
            return illegal("sample_size", &sample_size, "1 or 2");
        }
        if !(8..=8 * sample_size).contains(&bit_depth) {
            return illegal("bit_depth", &bit_depth, "from 8 to the bits of a sample");
        }
        let strides = width as usize..=isize::MAX as usize / (height * sample_size) as usize;
        match (data.is_null(), rows.is_null()) {
            (true, true) => Err(Failure::null(&format!("{name}.data, like {name}.rows,"))),
            (false, false) => illegal("rows", &"set", "NULL when data is set"),
            (false, true) if !strides.contains(&stride.unsigned_abs()) => {
                illegal("stride", &stride, "at least the width, and that of a real picture")
            }
            _ => Ok(Self { name, fields }),
        }
    }

    pub(crate) fn bit_depth(&self) -> u32 {
        self.fields.bit_depth
    }

    /// The top 8 bits of each sample.
    pub(crate) fn bytes(&self) -> Result<CowArray<'a, u8, Ix2>> {
        let &VbPlane { data, stride, sample_size, bit_depth, .. } = self.fields;
        if sample_size == 2 {
            let top = move |sample: u16| (sample >> (bit_depth - 8)).min(255) as u8;
            return Ok(self.collect(top)?.into());
        }
        if data.is_null() || stride < 0 {
            return Ok(self.collect(|sample: u8| sample)?.into());
        }
        let shape = self.shape().strides((stride as usize, 1));
        // SAFETY: `new` was promised these samples, and has bounded the stride.
        Ok(unsafe { ArrayView2::from_shape_ptr(shape, data.cast::<u8>()) }.into())
    }

    /// Each sample, rounded to 8 bits.
    pub(crate) fn rounded(&self) -> Result<Array2<u8>> {
        let bit_depth = self.fields.bit_depth;
        match self.fields.sample_size {
            1 => self.collect(|sample: u8| sample),
            _ => self.collect(move |sample| rounded(sample, bit_depth)),
        }
    }

    /// The samples with all their bits.
    pub(crate) fn words(&self) -> Result<Array2<u16>> {
        match self.fields.sample_size {
            1 => self.collect::<u8, _>(u16::from),
            _ => self.collect(|sample: u16| sample),
        }
    }

    fn shape(&self) -> (usize, usize) {
        (self.fields.height as usize, self.fields.width as usize)
    }

    /// `S` is the integer of `sample_size` bytes.
    fn collect<S: Copy, T>(&self, convert: impl Fn(S) -> T + Copy) -> Result<Array2<T>> {
        let (&VbPlane { data, stride, rows, .. }, (height, width)) = (self.fields, self.shape());
        let mut samples = Vec::with_capacity(width * height);
        for y in 0..height {
            let row = match data.is_null() {
                // SAFETY: `new` was promised a pointer for each row.
                true => unsafe { rows.cast::<*const S>().add(y).read_unaligned() },
                false => data.cast::<S>().wrapping_offset(y as isize * stride),
            };
            let name = || format!("row {y} of {}", self.name);
            if row.is_null() {
                return Err(Failure::null(&name()));
            }
            if !row.is_aligned() {
                return Err(Failure::illegal(&name(), "at an odd address", "aligned"));
            }
            // SAFETY: `new` was promised `width` samples in each row.
            let row = unsafe { slice::from_raw_parts(row, width) };
            samples.extend(row.iter().map(move |&sample| convert(sample)));
        }
        Ok(Array2::from_shape_vec((height, width), samples).expect("every row was added"))
    }
}
