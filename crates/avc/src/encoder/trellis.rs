//! Rate-distortion quantization: the cheapest path through the states of the level contexts.

use crate::cabac::Contexts;
use crate::syntax::residual::{Category, LEVEL_STATES, UNARY_LEVELS, next_level_state};

/// Chooses the levels of one block. `steps` are its coefficients in scan order and in quantizer
/// steps; a squared step of error costs `weight` bits; having any level costs `entry_bits`.
///
/// Returns the bits that the levels save against leaving the block empty, counting distortion as
/// bits. If they would save nothing it returns 0, and leaves `levels` as it found them: all zero.
pub(super) fn quantize(
    contexts: &Contexts,
    category: Category,
    steps: &[f32],
    (weight, entry_bits): (f32, f32),
    levels: &mut [i16],
) -> f32 {
    let Some(last) = steps.iter().rposition(|step| step.abs() > 0.5) else { return 0.0 };
    // State 0 has no level yet, and pays nothing for zeros. The costs leave out `shared`, which
    // all other states pay alike.
    let mut costs = [f32::INFINITY; LEVEL_STATES];
    costs[0] = 0.0;
    let mut shared = 0.0;
    // For each coefficient that might be kept: its position, and by state the level and the state before.
    let mut choices = [(0_u8, [(0_u16, 0_u8); LEVEL_STATES]); 64];
    let mut count = 0;
    for position in (0..=last).rev() {
        let (significant, is_last) = category.map_contexts(position);
        let is_sent = position + 1 < steps.len();
        let flag = |context, bin| if is_sent { contexts.bits(context, bin) } else { 0.0 };
        let zero = flag(significant, false);
        shared += zero;
        costs[0] -= zero;
        let size = steps[position].abs();
        if size <= 0.5 {
            continue;
        }
        let present = flag(significant, true) - zero + 1.0;
        let entries = [present + zero + flag(is_last, true), present + flag(is_last, false)];
        let nearest = (size + 0.5) as u16;
        let mut next = costs;
        if nearest > 1 {
            next[1..].fill(f32::INFINITY);
        }
        let choice = &mut choices[count];
        *choice = (position as u8, std::array::from_fn(|state| (0, state as u8)));
        count += 1;
        for level in (nearest - 1).max(1)..=nearest {
            let distortion = weight * f32::from(level) * (f32::from(level) - 2.0 * size);
            for (state, cost) in
                costs.into_iter().enumerate().filter(|(_, cost)| *cost < f32::INFINITY)
            {
                let bits = entries[state.min(1)] + level_bits(contexts, category, state, level);
                let (total, to) = (cost + distortion + bits, next_level_state(state, level > 1));
                if total < next[to] {
                    (next[to], choice.1[to]) = (total, (level, state as u8));
                }
            }
        }
        costs = next;
    }
    let mut state =
        (2..LEVEL_STATES).fold(1, |best, to| if costs[to] < costs[best] { to } else { best });
    let saving = -(costs[state] + shared + entry_bits);
    if saving <= 0.0 {
        return 0.0;
    }
    for (position, by_state) in choices[..count].iter().rev() {
        let (position, (level, before)) = (usize::from(*position), by_state[state]);
        levels[position] = if steps[position] < 0.0 { -(level as i16) } else { level as i16 };
        state = before.into();
    }
    saving
}

#[inline]
fn level_bits(contexts: &Contexts, category: Category, state: usize, level: u16) -> f32 {
    let (first, others) = category.level_contexts(state);
    let excess = u32::from(level) - 1;
    if excess == 0 {
        return contexts.bits(first, false);
    }
    let end = match excess.checked_sub(UNARY_LEVELS) {
        Some(rest) => (2 * (rest + 1).ilog2() + 1) as f32,
        None => contexts.bits(others, false),
    };
    // A long run of ones teaches its context, so the later ones cost less than the first.
    let (ones, one) = ((excess.min(UNARY_LEVELS) - 1) as f32, contexts.bits(others, true));
    contexts.bits(first, true) + ones.min(2.0) * one + (ones - 2.0).max(0.0) * one.min(0.7) + end
}
