//! Parallel loops, marked with spans from which a benchmark can tell the critical path.

use rayon::prelude::*;
use tracing::trace_span;

/// Does `work` for all `items` in parallel, with a state that a thread's items share.
pub(crate) fn each_with<I: IntoParallelIterator, State, T: Send>(
    items: I,
    new_state: impl Fn() -> State + Send + Sync,
    work: impl Fn(&mut State, I::Item) -> T + Sync,
) -> Vec<T> {
    let all = trace_span!("parallel");
    let task =
        |state: &mut State, item| trace_span!(parent: &all, "task").in_scope(|| work(state, item));
    all.in_scope(|| items.into_par_iter().map_init(new_state, task).collect())
}

/// Does `work` for all `items` in parallel.
pub(crate) fn each<I: IntoParallelIterator, T: Send>(
    items: I,
    work: impl Fn(I::Item) -> T + Sync,
) -> Vec<T> {
    each_with(items, || (), |(), item| work(item))
}
