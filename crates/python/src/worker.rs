//! Runs a job on threads of its own, while the thread that called it runs all Python code for it.
//!
//! Python handles Ctrl-C on its main thread alone, and libraries keep state for each thread. So the
//! job's threads never take the GIL: they send errands to the caller's [`Desk`], and wait.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, TryRecvError};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use parallel::{Cancel, Cancelled, Progress};
use pyo3::prelude::*;

use crate::errors::{Error, of_job, with_keywords};

/// How long a signal may go unnoticed.
const POLL: Duration = Duration::from_millis(20);

/// An error ends the job, and is what its caller gets.
type Errand = Box<dyn FnOnce(Python<'_>, &Arc<Desk>) -> PyResult<()> + Send>;

thread_local! {
    /// On the threads of a job, the way to its desk.
    static ERRANDS: OnceCell<Sender<Errand>> = const { OnceCell::new() };
}

/// What every job takes from its caller.
#[derive(FromPyObject)]
pub(crate) struct Call {
    progress: Option<Py<PyAny>>,
    threads: Option<usize>,
    /// The stages that are written in Python, by their digests.
    pub(crate) stages: HashMap<String, Py<PyAny>>,
}

/// The caller's side of a job.
pub(crate) struct Desk {
    pub(crate) call: Call,
    /// It is dropped when the job fails, so that no thread waits for an answer.
    inbox: Mutex<Option<Receiver<Errand>>>,
    cancel: Cancel,
    failure: OnceLock<PyErr>,
}

impl Call {
    /// A pool for each job, and not rayon's global one, also keeps a forked process working.
    pub(crate) fn run<T: Send + 'static>(
        self,
        py: Python<'_>,
        job: impl FnOnce(&dyn Progress) -> pipeline::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let ((errands, inbox), cancel) = (mpsc::channel(), Cancel::default());
        let watched = cancel.clone();
        let start = move |_| {
            watched.watch();
            ERRANDS.with(|it| _ = it.set(errands.clone()));
        };
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads.unwrap_or(0))
            .start_handler(start);
        let pool = pool
            .build()
            .map_err(|error| Error::new_err(format!("cannot start threads: {error}")))?;

        let reporter = Reporter { is_heard: self.progress.is_some(), ..Reporter::default() };
        let (finish, mut finished) = mpsc::channel();
        pool.spawn(move || answer(&finish, catch_unwind(AssertUnwindSafe(|| job(&reporter)))));
        let inbox = Mutex::new(Some(inbox));
        let desk = Arc::new(Desk { call: self, inbox, cancel, failure: OnceLock::new() });
        match desk.wait(py, &finished) {
            Ok(Ok(result)) => result.map_err(of_job),
            Ok(Err(panic)) => resume_unwind(panic),
            Err(failure) => {
                // The job cleans up as it ends. A second Ctrl-C leaves it to do that alone.
                let is_running = |it: &mut Receiver<_>| {
                    it.recv_timeout(POLL).err() == Some(RecvTimeoutError::Timeout)
                };
                while py.detach(|| is_running(&mut finished)) {
                    py.check_signals()?;
                }
                Err(failure)
            }
        }
    }
}

impl Desk {
    /// Runs errands until there is an [`answer`]. An errand may wait in its turn.
    pub(crate) fn wait<T>(self: &Arc<Self>, py: Python<'_>, answer: &Receiver<T>) -> PyResult<T> {
        let mut answered = Err(TryRecvError::Empty);
        loop {
            if let Some(failure) = self.failure.get() {
                return Err(failure.clone_ref(py));
            }
            // What was logged before the answer is still to be passed on.
            let patience =
                if matches!(answered, Err(TryRecvError::Empty)) { POLL } else { Duration::ZERO };
            let errand = py.detach(|| locked(&self.inbox).as_ref()?.recv_timeout(patience).ok());
            let is_idle = errand.is_none();
            let done = py.check_signals().and_then(|()| errand.map_or(Ok(()), |it| it(py, self)));
            match (done, answered) {
                (Err(failure), _) => {
                    _ = self.failure.set(failure);
                    self.cancel.cancel();
                    py.detach(|| *locked(&self.inbox) = None);
                    answered = Err(TryRecvError::Disconnected);
                }
                (_, Err(TryRecvError::Empty)) => answered = answer.try_recv(),
                (_, last) if is_idle => {
                    return last.map_err(|_| Error::new_err("the job has ended"));
                }
                (_, last) => answered = last,
            }
        }
    }
}

/// Ends a [`Desk::wait`].
pub(crate) fn answer<T>(to: &Sender<T>, value: T) {
    _ = to.send(value);
    post(|_, _| Ok(()));
}

/// Has the caller's thread do `errand` soon, unless the job has failed.
pub(crate) fn post(errand: impl FnOnce(Python<'_>, &Arc<Desk>) -> PyResult<()> + Send + 'static) {
    ERRANDS.with(|errands| errands.get().map(|it| it.send(Box::new(errand))));
}

/// Has the caller's thread do `errand`, and waits for it. If it raises, this thread stops.
pub(crate) fn ask<T: Send + 'static>(
    errand: impl FnOnce(Python<'_>, &Arc<Desk>) -> PyResult<T> + Send + 'static,
) -> T {
    let (reply, replied) = mpsc::channel();
    post(move |py, desk| errand(py, desk).map(|value| _ = reply.send(value)));
    replied.recv().unwrap_or_else(|_| stop())
}

/// Stops a thread of a job that has failed.
pub(crate) fn stop() -> ! {
    resume_unwind(Box::new(Cancelled))
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Default)]
struct Reporter {
    is_heard: bool,
    /// The stage's name, and its pictures: those that are done, and all.
    state: Mutex<(String, u64, u64)>,
}

impl Progress for Reporter {
    fn stage(&self, name: &str, pictures: u64) {
        *locked(&self.state) = (name.into(), 0, pictures);
        self.advance(0);
    }

    fn advance(&self, pictures: u64) {
        parallel::checkpoint();
        if self.is_heard {
            // It stays locked, so that the counts arrive in order.
            let mut state = locked(&self.state);
            state.1 += pictures;
            let arguments = (state.0.clone(), state.1, state.2.max(state.1));
            ask(move |py, desk| {
                desk.call.progress.as_ref().map(|it| it.call1(py, arguments)).transpose().map(drop)
            });
        }
    }
}

/// Sends the log of every job to Python's logger `viewbits`.
pub(crate) fn forward_log() {
    if log::set_logger(&Logger).is_ok() {
        log::set_max_level(log::LevelFilter::Info);
    }
}

struct Logger;

impl log::Log for Logger {
    fn enabled(&self, _: &log::Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &log::Record<'_>) {
        let method = match record.level() {
            log::Level::Error => "error",
            log::Level::Warn => "warning",
            _ => "info",
        };
        let message = with_keywords(&record.args().to_string());
        post(move |py, _| {
            let logger = py.import("logging")?.call_method1("getLogger", ("viewbits",))?;
            logger.call_method1(method, (message,)).map(drop)
        });
    }

    fn flush(&self) {}
}
