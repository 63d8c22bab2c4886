//! Sixteen words at a time, on any processor.

use std::ops::{Add, BitAnd, BitOr, Mul, Sub};

use wide::{CmpEq, CmpGt, i16x16};

pub(super) const LANES: usize = 16;

/// A vector of words. A mask has all ones or all zeros in each lane.
pub(super) trait Lanes:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
{
    fn new(words: [i16; LANES]) -> Self;
    fn words(self) -> [i16; LANES];
    fn widen(bytes: [u8; LANES]) -> Self;
    fn left(self, bits: i32) -> Self;
    /// Keeps the sign.
    fn right(self, bits: i32) -> Self;
    fn abs(self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn equals(self, other: Self) -> Self;
    fn exceeds(self, other: Self) -> Self;
    /// The product over 2^15, rounded.
    fn scaled(self, other: Self) -> Self;
    /// Of a mask: `set` where it is set, and `clear` elsewhere.
    fn pick(self, set: Self, clear: Self) -> Self;
    /// Of a mask: a bit for each lane.
    fn bits(self) -> u32;
    fn largest(self) -> i16;
    /// The sums of the products of neighbouring pairs of lanes.
    fn dot(self, other: Self) -> [i32; LANES / 2];

    #[inline(always)]
    fn splat(word: i16) -> Self {
        Self::new([word; LANES])
    }

    #[inline(always)]
    fn load(row: &[i16], at: usize) -> Self {
        let mut words = [0; LANES];
        words.copy_from_slice(&row[at..at + LANES]);
        Self::new(words)
    }

    #[inline(always)]
    fn store(self, row: &mut [i16], at: usize) {
        row[at..at + LANES].copy_from_slice(&self.words());
    }

    /// The samples of `row` from `at` on, and zeros past its end.
    #[inline(always)]
    fn samples(row: &[u8], at: usize) -> Self {
        #[cold]
        fn padded(row: &[u8], at: usize) -> [u8; LANES] {
            std::array::from_fn(|lane| *row.get(at.saturating_add(lane)).unwrap_or(&0))
        }
        let whole = row.get(at..).and_then(<[u8]>::first_chunk);
        Self::widen(whole.copied().unwrap_or_else(|| padded(row, at)))
    }

    /// The mask of the lanes whose bits are set.
    #[inline(always)]
    fn select(bits: u32) -> Self {
        let each = Self::new(std::array::from_fn(|lane| 1 << lane));
        (Self::splat(bits as i16) & each).equals(each)
    }
}

/// Defines methods that are always inlined, so that they take on their caller's instruction set.
macro_rules! inlined {
    ($(fn $name:ident $parameters:tt -> $result:ty $body:block)+) => {
        $(#[inline(always)] fn $name $parameters -> $result $body)+
    };
}
#[cfg(target_arch = "x86_64")]
pub(super) use inlined;

/// With the vectors that the build's target always has: SSE2, or NEON.
pub(super) type Portable = i16x16;

impl Lanes for Portable {
    inlined! {
        fn new(words: [i16; LANES]) -> Self { words.into() }
        fn words(self) -> [i16; LANES] { self.to_array() }
        fn widen(bytes: [u8; LANES]) -> Self { wide::u8x16::from(bytes).into() }
        fn left(self, bits: i32) -> Self { self << bits }
        fn right(self, bits: i32) -> Self { self >> bits }
        fn abs(self) -> Self { i16x16::abs(self) }
        fn min(self, other: Self) -> Self { i16x16::min(self, other) }
        fn max(self, other: Self) -> Self { i16x16::max(self, other) }
        fn equals(self, other: Self) -> Self { self.cmp_eq(other) }
        fn exceeds(self, other: Self) -> Self { self.cmp_gt(other) }
        fn scaled(self, other: Self) -> Self { self.mul_scale_round(other) }
        fn pick(self, set: Self, clear: Self) -> Self { self.blend(set, clear) }
        fn bits(self) -> u32 { self.move_mask() as u32 }
        fn largest(self) -> i16 { self.reduce_max() }
        fn dot(self, other: Self) -> [i32; LANES / 2] { i16x16::dot(self, other).to_array() }
    }
}
