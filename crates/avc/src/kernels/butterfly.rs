//! The one-dimensional transforms, for single numbers and for SIMD lanes alike.

use std::ops::{Add, Sub};

pub(super) trait Lanes: Copy + Add<Output = Self> + Sub<Output = Self> {
    /// An arithmetic shift right by one.
    fn half(self) -> Self;
}

impl Lanes for i32 {
    #[inline(always)]
    fn half(self) -> Self {
        self >> 1
    }
}

#[inline(always)]
pub(super) fn hadamard4<T: Lanes>([a, b, c, d]: [T; 4]) -> [T; 4] {
    let (outer, inner, outer_step, inner_step) = (a + d, b + c, a - d, b - c);
    [outer + inner, outer_step + inner_step, outer - inner, outer_step - inner_step]
}

#[inline(always)]
pub(super) fn forward4<T: Lanes>([a, b, c, d]: [T; 4]) -> [T; 4] {
    let (outer, inner, wide, narrow) = (a + d, b + c, a - d, b - c);
    [outer + inner, wide + wide + narrow, outer - inner, wide - narrow - narrow]
}

/// Section 8.5.12.2.
#[inline(always)]
pub(super) fn inverse4<T: Lanes>(d: [T; 4]) -> [T; 4] {
    let e = [d[0] + d[2], d[0] - d[2], d[1].half() - d[3], d[1] + d[3].half()];
    [e[0] + e[3], e[1] + e[2], e[1] - e[2], e[0] - e[3]]
}

/// The transpose of [`inverse8`].
#[inline(always)]
pub(super) fn forward8<T: Lanes>(x: [T; 8]) -> [T; 8] {
    let sum = [x[0] + x[7], x[1] + x[6], x[2] + x[5], x[3] + x[4]];
    let step = [x[0] - x[7], x[1] - x[6], x[2] - x[5], x[3] - x[4]];
    let even = [sum[0] + sum[3], sum[1] + sum[2], sum[0] - sum[3], sum[1] - sum[2]];
    let odd = [
        step[1] + step[2] + step[0] + step[0].half(),
        step[0] - step[3] - step[2] - step[2].half(),
        step[0] + step[3] - step[1] - step[1].half(),
        step[1] - step[2] + step[3] + step[3].half(),
    ];
    [
        even[0] + even[1],
        odd[0] + odd[3].half().half(),
        even[2] + even[3].half(),
        odd[1] + odd[2].half().half(),
        even[0] - even[1],
        odd[2] - odd[1].half().half(),
        even[2].half() - even[3],
        odd[0].half().half() - odd[3],
    ]
}

/// Section 8.5.13.2.
#[inline(always)]
pub(super) fn inverse8<T: Lanes>(d: [T; 8]) -> [T; 8] {
    let even = inverse4([d[0], d[2], d[4], d[6]]);
    let e = [
        d[5] - d[3] - d[7] - d[7].half(),
        d[1] + d[7] - d[3] - d[3].half(),
        d[7] - d[1] + d[5] + d[5].half(),
        d[3] + d[5] + d[1] + d[1].half(),
    ];
    let odd = [
        e[3] - e[0].half().half(),
        e[1].half().half() - e[2],
        e[1] + e[2].half().half(),
        e[0] + e[3].half().half(),
    ];
    [
        even[0] + odd[0],
        even[1] + odd[1],
        even[2] + odd[2],
        even[3] + odd[3],
        even[3] - odd[3],
        even[2] - odd[2],
        even[1] - odd[1],
        even[0] - odd[0],
    ]
}
