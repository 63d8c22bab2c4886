//! The probability of each context, how it adapts, and what a bin costs under it.

use super::init::{CONTEXT_COUNT, INIT};

/// The row of the initial probabilities for I slices. Other slices choose among 0 to 2.
pub(crate) const INTRA_TABLE: u8 = 3;

/// Table 9-44: the range of the less likely bin, by state and by the quarter that the range is in.
#[rustfmt::skip]
static LPS_RANGE: [[u8; 4]; 64] = [
    [128, 176, 208, 240], [128, 167, 197, 227], [128, 158, 187, 216], [123, 150, 178, 205],
    [116, 142, 169, 195], [111, 135, 160, 185], [105, 128, 152, 175], [100, 122, 144, 166],
    [95, 116, 137, 158], [90, 110, 130, 150], [85, 104, 123, 142], [81, 99, 117, 135],
    [77, 94, 111, 128], [73, 89, 105, 122], [69, 85, 100, 116], [66, 80, 95, 110],
    [62, 76, 90, 104], [59, 72, 86, 99], [56, 69, 81, 94], [53, 65, 77, 89],
    [51, 62, 73, 85], [48, 59, 69, 80], [46, 56, 66, 76], [43, 53, 63, 72],
    [41, 50, 59, 69], [39, 48, 56, 65], [37, 45, 54, 62], [35, 43, 51, 59],
    [33, 41, 48, 56], [32, 39, 46, 53], [30, 37, 43, 50], [29, 35, 41, 48],
    [27, 33, 39, 45], [26, 31, 37, 43], [24, 30, 35, 41], [23, 28, 33, 39],
    [22, 27, 32, 37], [21, 26, 30, 35], [20, 24, 29, 33], [19, 23, 27, 31],
    [18, 22, 26, 30], [17, 21, 25, 28], [16, 20, 23, 27], [15, 19, 22, 25],
    [14, 18, 21, 24], [14, 17, 20, 23], [13, 16, 19, 22], [12, 15, 18, 21],
    [12, 14, 17, 20], [11, 14, 16, 19], [11, 13, 15, 18], [10, 12, 15, 17],
    [10, 12, 14, 16], [9, 11, 13, 15], [9, 11, 12, 14], [8, 10, 12, 14],
    [8, 9, 11, 13], [7, 9, 11, 12], [7, 9, 10, 12], [7, 8, 10, 11],
    [6, 8, 9, 11], [6, 7, 9, 10], [6, 7, 8, 9], [2, 2, 2, 2],
];

/// The next state after each bin, from table 9-45. A state is `pStateIdx * 2 + valMPS`.
static NEXT_STATE: [[u8; 2]; 128] = {
    #[rustfmt::skip]
    const AFTER_LPS: [u8; 64] = [
        0, 0, 1, 2, 2, 4, 4, 5, 6, 7, 8, 9, 9, 11, 11, 12, 13, 13, 15, 15, 16, 16,
        18, 18, 19, 19, 21, 21, 22, 22, 23, 24, 24, 25, 26, 26, 27, 27, 28, 29, 29, 30, 30, 30,
        31, 32, 32, 33, 33, 33, 34, 34, 35, 35, 35, 36, 36, 36, 37, 37, 37, 38, 38, 63,
    ];
    let mut table = [[0; 2]; 128];
    let mut state = 0;
    while state < 128 {
        let (index, likely) = (state / 2, state % 2);
        table[state][likely] = if index < 62 { state + 2 } else { state } as u8;
        table[state][1 - likely] = AFTER_LPS[index] * 2 + (likely ^ (index == 0) as usize) as u8;
        state += 1;
    }
    table
};

/// The bits that a bin costs, by its state exclusive-or its value.
static BITS: [f32; 128] = {
    // Each state's probability is this times the one before: (0.01875 / 0.5)^(1/63).
    const DECAY: f64 = 0.949_217_148_771;
    const fn bits(probability: f64) -> f32 {
        // The series of 2 atanh, as there is no logarithm at compile time.
        let ratio = (1.0 - probability) / (1.0 + probability);
        let (mut sum, mut power, mut order) = (0.0, ratio, 1.0);
        while power > 1e-9 {
            (sum, power, order) = (sum + power / order, power * ratio * ratio, order + 2.0);
        }
        (2.0 * sum / std::f64::consts::LN_2) as f32
    }
    let (mut table, mut unlikely, mut state) = ([0.0; 128], 0.5, 0);
    while state < 128 {
        (table[state], table[state + 1]) = (bits(1.0 - unlikely), bits(unlikely));
        (unlikely, state) = (unlikely * DECAY, state + 2);
    }
    table
};

/// What one bit is in a whole-number cost. The lowest five binary places are left free.
pub(crate) const BIT: i32 = 128 << 5;

static COSTS: [i32; 128] = {
    let (mut table, mut state) = ([0; 128], 0);
    while state < 128 {
        table[state] = ((BITS[state] * 128.0 + 0.5) as i32) << 5;
        state += 1;
    }
    table
};

/// The probability state of every context.
#[derive(Clone)]
pub(crate) struct Contexts([u8; CONTEXT_COUNT]);

impl Contexts {
    pub(crate) fn new(table: u8, qp: u8) -> Self {
        Self(INIT[usize::from(table)].map(|(m, n)| {
            match (((i32::from(m) * i32::from(qp)) >> 4) + i32::from(n)).clamp(1, 126) as u8 {
                low @ ..64 => (63 - low) * 2,
                high => (high - 64) * 2 + 1,
            }
        }))
    }

    /// What `bin` would cost now.
    #[inline]
    pub(crate) fn bits(&self, context: usize, bin: bool) -> f32 {
        BITS[usize::from((self.0[context] ^ u8::from(bin)) & 127)]
    }

    /// The same in units of [`BIT`].
    #[inline]
    pub(crate) fn cost(&self, context: usize, bin: bool) -> i32 {
        COSTS[usize::from((self.0[context] ^ u8::from(bin)) & 127)]
    }

    #[inline]
    pub(super) fn update(&mut self, context: usize, bin: bool) {
        self.0[context] = NEXT_STATE[usize::from(self.0[context] & 127)][usize::from(bin)];
    }

    /// The more likely bin, and the other's part of `range`.
    #[inline]
    pub(super) fn split(&self, context: usize, range: u32) -> (bool, u32) {
        let state = usize::from(self.0[context] & 127);
        (state % 2 == 1, LPS_RANGE[state / 2][(range >> 6 & 3) as usize].into())
    }
}
