//! Rayon's constructs, marked so that the benchmark can measure the critical path.

use rayon::prelude::*;
use tracing::trace_span;

use crate::Result;

/// Does `work` for all `items` in parallel. An error is that of the first item which has one.
pub(super) fn each<I: IntoParallelIterator, T: Send>(
    items: I,
    work: impl Fn(I::Item) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let _all = trace_span!("parallel").entered();
    let task = |item| trace_span!("task").in_scope(|| work(item));
    items.into_par_iter().map(task).collect::<Vec<_>>().into_iter().collect()
}

/// Does `here` on this thread, and offers `aside` to the others.
pub(super) fn both<A, B: Send>(
    here: impl FnOnce() -> A,
    aside: impl FnOnce() -> B + Send,
) -> (A, B) {
    let _all = trace_span!("parallel").entered();
    let mut second = None;
    let first = rayon::in_place_scope(|scope| {
        scope.spawn(|_| second = Some(trace_span!("task").in_scope(aside)));
        trace_span!("task").in_scope(here)
    });
    (first, second.expect("a scope waits for what it spawns"))
}
