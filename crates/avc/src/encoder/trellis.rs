//! Rate-distortion quantization: the cheapest path through the states of the level contexts.
//!
//! A path's cost is a whole number whose low bits say how it came, so that the cheaper of two is
//! picked without a branch.

use std::array::from_fn;

use crate::cabac::{BIT, Contexts};
use crate::syntax::residual::{Category, LEVEL_STATES, UNARY_LEVELS, next_level_state};

/// The low bits of a cost: the state before, and what became of the coefficient.
const STATE: i32 = 7;
const NEAREST: i32 = 1 << 3;
const LOWERED: i32 = 2 << 3;
const TAG: i32 = STATE | NEAREST | LOWERED;

/// No path is this dear, and a block's worth of the dearest steps on top of it still fits.
const UNREACHED: i32 = 1 << 30;
const DEAREST_STEP_BITS: f32 = 3000.0;

type Costs = [i32; LEVEL_STATES];

/// Chooses the levels of one block. `steps` are its coefficients in scan order and in quantizer
/// steps; a squared step of error costs `weight` bits; having any level costs `entry_bits`.
///
/// Returns the bits that the levels save against leaving the block empty, counting distortion as
/// bits. If they would save nothing it returns 0, and leaves `levels` as it found them: all zero.
#[inline(always)]
pub(super) fn quantize(
    contexts: &Contexts,
    category: Category,
    steps: &[f32],
    (weight, entry_bits): (f32, f32),
    levels: &mut [i16],
) -> f32 {
    let mut large = 0_u64;
    for (eighth, steps) in steps.chunks(8).enumerate() {
        let bits =
            (0..).zip(steps).fold(0, |bits, (at, step)| bits | u8::from(step.abs() > 0.5) << at);
        large |= u64::from(bits) << (8 * eighth);
    }
    let Some(last) = large.checked_ilog2() else { return 0.0 };
    let flag = |position: usize, context, bin| {
        if position + 1 < steps.len() { contexts.cost(context, bin) } else { 0 }
    };
    // What it takes to send zeros up to and with each position.
    let (mut zeros, mut sum) = ([0; 64], 0);
    for (position, zeros) in zeros[..=last as usize].iter_mut().enumerate() {
        sum += flag(position, category.map_contexts(position).0, false);
        *zeros = sum;
    }
    let ones: Costs = from_fn(|state| contexts.cost(category.level_contexts(state).0, false));

    // State 0 has no level yet. Distortion counts from that of the nearest levels.
    let mut costs: Costs = from_fn(|state| if state == 0 { 0 } else { UNREACHED });
    let (mut tags, mut nearest_gain, mut waiting) = ([[0_u8; LEVEL_STATES]; 64], 0.0, large);
    while let Some(position) = waiting.checked_ilog2().map(|position| position as usize) {
        waiting ^= 1 << position;
        let (size, nearest) = (steps[position].abs(), nearest_level(steps[position]));
        let gain = |level: i32| weight * level as f32 * (2.0 * size - level as f32);
        let loss = |level| {
            ((gain(nearest) - gain(level)).min(DEAREST_STEP_BITS) * BIT as f32) as i32 & !TAG
        };
        nearest_gain += gain(nearest);

        let (significant, is_last) = category.map_contexts(position);
        let flag = |context, bin| flag(position, context, bin);
        let present = flag(significant, true) - flag(significant, false) + BIT;
        let entries =
            [present + zeros[position] + flag(is_last, true), present + flag(is_last, false)];
        let entered: Costs = from_fn(|state| costs[state] + entries[state.min(1)] + state as i32);
        let dropped = loss(0);
        let mut next: Costs = from_fn(|state| costs[state] + dropped + state as i32);
        let mut offer = |level: i32, extra: i32| {
            let mut step = |bits: Costs, above_one| {
                for state in 0..LEVEL_STATES {
                    let to = next_level_state(state, above_one);
                    next[to] = next[to].min(entered[state] + bits[state] + extra);
                }
            };
            match level {
                1 => step(ones, false),
                _ => {
                    step(from_fn(|state| large_level_cost(contexts, category, state, level)), true)
                }
            }
        };
        offer(nearest, NEAREST);
        if nearest > 1 {
            offer(nearest - 1, loss(nearest - 1) + LOWERED);
        }
        tags[position] = next.map(|cost| (cost & TAG) as u8);
        costs = next.map(|cost| cost & !TAG);
    }

    let least = (1..LEVEL_STATES).map(|state| costs[state] + state as i32).fold(i32::MAX, i32::min);
    let saving = nearest_gain - least as f32 / BIT as f32 - entry_bits;
    if saving <= 0.0 {
        return 0.0;
    }
    let mut state = least & STATE;
    while large != 0 {
        let position = large.trailing_zeros() as usize;
        large &= large - 1;
        let (tag, step) = (i32::from(tags[position][state as usize]), steps[position]);
        let level = [0, nearest_level(step), nearest_level(step) - 1, 0][tag as usize >> 3 & 3];
        levels[position] = (if step < 0.0 { -level } else { level }) as i16;
        state = tag & STATE;
    }
    saving
}

#[inline(always)]
fn nearest_level(step: f32) -> i32 {
    (step.abs() + 0.5) as i32
}

#[inline(always)]
fn large_level_cost(contexts: &Contexts, category: Category, state: usize, level: i32) -> i32 {
    let (first, others) = category.level_contexts(state);
    let excess = level as u32 - 1;
    let end = match excess.checked_sub(UNARY_LEVELS) {
        Some(rest) => (2 * (rest + 1).ilog2() + 1) as i32 * BIT,
        None => contexts.cost(others, false),
    };
    // A long run of ones teaches its context, so the later ones cost less than the first.
    let (ones, one) = (excess.min(UNARY_LEVELS) as i32 - 1, contexts.cost(others, true));
    contexts.cost(first, true)
        + ones.min(2) * one
        + (ones - 2).max(0) * one.min(BIT * 11 / 16)
        + end
}
