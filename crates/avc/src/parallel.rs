//! Rayon's constructs, marked so that the benchmark can measure the critical path.

use rayon::prelude::*;
use tracing::trace_span;

/// Does `work` for all `items` in parallel. Each is large enough to be a task of its own.
pub(crate) fn each<I, T: Send>(items: I, work: impl Fn(I::Item) -> T + Sync) -> Vec<T>
where
    I: IntoParallelIterator<Iter: IndexedParallelIterator>,
{
    let _all = trace_span!("parallel").entered();
    let task = |item| trace_span!("task").in_scope(|| work(item));
    items.into_par_iter().with_max_len(1).map(task).collect()
}

pub(crate) fn both<A: Send, B: Send>(
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    let _all = trace_span!("parallel").entered();
    rayon::join(|| trace_span!("task").in_scope(first), || trace_span!("task").in_scope(second))
}
