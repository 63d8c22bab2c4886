//! The peers: an encoder's sum of squared differences, with one function for each size and layout.

use std::hint::black_box;

/// The top left samples of two blocks, and their strides.
pub(crate) type Strided = unsafe extern "C" fn(*const u8, usize, *const u8, usize) -> u32;
/// Two pictures' row pointers from the blocks' top row on, and the blocks' left column.
pub(crate) type Rows = unsafe extern "C" fn(*const *mut u16, *const *mut u16, usize) -> u32;

/// The best that the CPU offers, behind pointers as in an encoder's table.
pub(crate) fn best<const SIDE: usize>() -> (Strided, Rows) {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        return black_box((avx2::strided::<SIDE>, avx2::rows::<SIDE>));
    }
    black_box(plain::<SIDE>())
}

/// Two loops, which the compiler vectorizes for the target's baseline.
pub(crate) fn plain<const SIDE: usize>() -> (Strided, Rows) {
    (strided::<SIDE>, rows::<SIDE>)
}

#[inline(always)]
unsafe fn sum<const SIDE: usize, S: Copy + Into<i32>>(
    rows: impl Fn(usize) -> [*const S; 2],
) -> u32 {
    let mut sum = 0;
    for y in 0..SIDE {
        // SAFETY: the caller's blocks are `SIDE` samples each way.
        let [a, b] = rows(y).map(|row| unsafe { &*row.cast::<[S; SIDE]>() });
        for x in 0..SIDE {
            sum += (a[x].into() - b[x].into()).pow(2) as u32;
        }
    }
    sum
}

unsafe extern "C" fn strided<const SIDE: usize>(
    a: *const u8,
    a_stride: usize,
    b: *const u8,
    b_stride: usize,
) -> u32 {
    // SAFETY: the caller's blocks are `SIDE` samples each way.
    unsafe { sum::<SIDE, u8>(|y| [a.add(y * a_stride), b.add(y * b_stride)]) }
}

unsafe extern "C" fn rows<const SIDE: usize>(
    a: *const *mut u16,
    b: *const *mut u16,
    x: usize,
) -> u32 {
    // SAFETY: the caller's blocks are `SIDE` samples each way.
    unsafe { sum::<SIDE, u16>(|y| [a, b].map(|rows| (*rows.add(y)).add(x).cast_const())) }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    /// `errors(y)` gives sixteen differences, from as many rows as that takes.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn sum<const SIDE: usize>(errors: impl Fn(usize) -> __m256i) -> u32 {
        let mut sum = _mm256_setzero_si256();
        for vector in 0..SIDE * SIDE / 16 {
            let errors = errors(vector * 16 / SIDE);
            sum = _mm256_add_epi32(sum, _mm256_madd_epi16(errors, errors));
        }
        let four = _mm_add_epi32(_mm256_castsi256_si128(sum), _mm256_extracti128_si256::<1>(sum));
        let two = _mm_add_epi32(four, _mm_unpackhi_epi64(four, four));
        _mm_cvtsi128_si32(_mm_add_epi32(two, _mm_srli_epi64::<32>(two))) as u32
    }

    #[target_feature(enable = "avx2")]
    pub(super) unsafe extern "C" fn strided<const SIDE: usize>(
        a: *const u8,
        a_stride: usize,
        b: *const u8,
        b_stride: usize,
    ) -> u32 {
        // SAFETY: each load reads one row of a block.
        let load = |block: *const u8, stride: usize, y: usize| unsafe {
            let row = |offset: usize| block.add((y + offset) * stride);
            let word = |offset| row(offset).cast::<i32>().read_unaligned();
            _mm256_cvtepu8_epi16(match SIDE {
                16 => _mm_loadu_si128(row(0).cast()),
                8 => _mm_unpacklo_epi64(_mm_loadu_si64(row(0)), _mm_loadu_si64(row(1))),
                _ => _mm_setr_epi32(word(0), word(1), word(2), word(3)),
            })
        };
        sum::<SIDE>(|y| _mm256_sub_epi16(load(a, a_stride, y), load(b, b_stride, y)))
    }

    #[target_feature(enable = "avx2")]
    pub(super) unsafe extern "C" fn rows<const SIDE: usize>(
        a: *const *mut u16,
        b: *const *mut u16,
        x: usize,
    ) -> u32 {
        // SAFETY: each load reads one row of a block.
        let load = |rows: *const *mut u16, y: usize| unsafe {
            let row = |offset: usize| (*rows.add(y + offset)).add(x);
            let long = |offset| row(offset).cast::<i64>().read_unaligned();
            match SIDE {
                16 => _mm256_loadu_si256(row(0).cast()),
                8 => _mm256_loadu2_m128i(row(1).cast(), row(0).cast()),
                _ => _mm256_setr_epi64x(long(0), long(1), long(2), long(3)),
            }
        };
        sum::<SIDE>(|y| _mm256_sub_epi16(load(a, y), load(b, y)))
    }
}
