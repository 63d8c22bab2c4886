#![doc = include_str!("../README.md")]

mod cancel;
mod progress;

use rayon::prelude::*;
use tracing::trace_span;

pub use cancel::{Cancel, Cancelled, checkpoint};
pub use progress::Progress;

/// Does `work` for all `items` in parallel. Each is large enough to be a task of its own.
pub fn each<I, T: Send>(items: I, work: impl Fn(I::Item) -> T + Sync) -> Vec<T>
where
    I: IntoParallelIterator<Iter: IndexedParallelIterator>,
{
    each_with(items.into_par_iter().with_max_len(1), || (), |(), item| work(item))
}

/// Does `work` that can fail for all `items` in parallel. An error is that of the first item which has one.
pub fn try_each<I: IntoParallelIterator, T: Send, E: Send>(
    items: I,
    work: impl Fn(I::Item) -> Result<T, E> + Sync,
) -> Result<Vec<T>, E> {
    each_with(items, || (), |(), item| work(item)).into_iter().collect()
}

/// Does `work` for all `items` in parallel, with a state that a thread's items share.
pub fn each_with<I: IntoParallelIterator, State, T: Send>(
    items: I,
    new_state: impl Fn() -> State + Send + Sync,
    work: impl Fn(&mut State, I::Item) -> T + Sync,
) -> Vec<T> {
    let _all = trace_span!("parallel").entered();
    let task = |state: &mut State, item| {
        checkpoint();
        trace_span!("task").in_scope(|| work(state, item))
    };
    items.into_par_iter().map_init(new_state, task).collect()
}

/// Does `here` on this thread, and offers `aside` to the others.
pub fn both<A, B: Send>(here: impl FnOnce() -> A, aside: impl FnOnce() -> B + Send) -> (A, B) {
    checkpoint();
    let _all = trace_span!("parallel").entered();
    let mut second = None;
    let first = rayon::in_place_scope(|scope| {
        scope.spawn(|_| second = Some(trace_span!("task").in_scope(aside)));
        trace_span!("task").in_scope(here)
    });
    (first, second.expect("a scope waits for what it spawns"))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_first_items_error_wins_whichever_fails_first() {
        let halved = |number: u32| if number % 7 == 3 { Err(number) } else { Ok(number / 2) };
        assert_eq!(super::try_each(0..100, halved), Err(3));
        assert_eq!(super::try_each(4..8, halved), Ok(vec![2, 2, 3, 3]));
    }
}
