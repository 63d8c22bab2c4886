//! Ends a job from outside, for a program that must live on after it.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

thread_local! {
    static WATCHED: OnceCell<Cancel> = const { OnceCell::new() };
}

/// A request that the threads of one job stop. Clones share it.
///
/// A thread stops by unwinding with [`Cancelled`], which prints nothing. So all that it holds is
/// dropped as after an error, and whoever started the job catches the unwinding.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

/// What a cancelled thread unwinds with.
#[derive(Debug)]
pub struct Cancelled;

impl Cancel {
    /// Binds the calling thread to this request for the rest of its life.
    pub fn watch(&self) {
        WATCHED.with(|watched| _ = watched.set(self.clone()));
    }

    /// Has each thread that watches it stop at its next [`checkpoint`].
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// Stops this thread if its job is cancelled. Every task of this crate's loops starts with it.
pub fn checkpoint() {
    let is_cancelled = WATCHED.with(|it| it.get().is_some_and(|it| it.0.load(Ordering::Relaxed)));
    if is_cancelled && !std::thread::panicking() {
        std::panic::resume_unwind(Box::new(Cancelled));
    }
}

#[cfg(test)]
mod tests {
    use std::panic::{AssertUnwindSafe, catch_unwind};

    use super::*;

    #[test]
    fn a_cancelled_loop_starts_no_more_tasks_and_other_jobs_go_on() {
        let (cancel, started) = (Cancel::default(), std::sync::Mutex::new(Vec::new()));
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        let task = |number: u32| {
            started.lock().unwrap().push(number);
            if number == 2 {
                cancel.cancel();
            }
        };
        pool.install(|| cancel.watch());
        let ended = catch_unwind(AssertUnwindSafe(|| pool.install(|| crate::each(0..100, task))));
        assert!(ended.unwrap_err().is::<Cancelled>());
        assert_eq!(*started.lock().unwrap(), [0, 1, 2]);
        assert_eq!(crate::each(0..3, |number| number), [0, 1, 2]);
    }
}
