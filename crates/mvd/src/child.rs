//! Programs that we run: ffmpeg, and encoders. None outlives us, and a failure shows what it said.

use std::io::{self, Read};
use std::process::{ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::sync::mpsc;
use std::thread::{self, JoinHandle};

/// How many bytes from the end of a child's stderr are kept.
const KEPT: usize = 4096;

/// Why a program did not do its job.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ChildError {
    /// It cannot be started or waited for.
    #[error("cannot run {program}: {cause}; install it, or put it on the PATH")]
    Start {
        /// Its name.
        program: String,
        /// What the system said.
        cause: io::Error,
    },
    /// It ended badly.
    #[error("{program} failed ({status}), and said:\n{said}")]
    Failed {
        /// Its name.
        program: String,
        /// How it ended.
        status: ExitStatus,
        /// The end of its stderr.
        said: String,
    },
}

/// A running program. It is killed when this is dropped, and on Linux even if we are killed.
#[derive(Debug)]
pub struct Child {
    /// Its stdin, if that is piped.
    pub stdin: Option<ChildStdin>,
    /// Its stdout, if that is piped.
    pub stdout: Option<ChildStdout>,
    program: String,
    process: std::process::Child,
    /// The thread that collects its stderr, which ends once the sender is dropped.
    listener: Option<(mpsc::Sender<()>, JoinHandle<Vec<u8>>)>,
}

impl Child {
    /// Starts `command`, whose stdin and stdout the caller has set.
    pub fn spawn(mut command: Command) -> Result<Self, ChildError> {
        let program = command.get_program().to_string_lossy().into_owned();
        end_with_parent(command.stderr(Stdio::piped()));
        let (sender, receiver) = mpsc::channel();
        // Linux takes the thread that starts a child for its parent, so that thread must last.
        let listen = move || {
            let mut process = command.spawn();
            drop(command);
            let stderr = process.as_mut().ok().and_then(|process| process.stderr.take());
            let (done, finished) = mpsc::channel::<()>();
            let _ = sender.send(process.map(|process| (process, done)));
            let said = stderr.map(tail).unwrap_or_default();
            let _ = finished.recv();
            said
        };
        let started = thread::Builder::new().spawn(listen).and_then(|listener| {
            let (process, done) = receiver.recv().map_err(io::Error::other)??;
            Ok((process, done, listener))
        });
        match started {
            Ok((mut process, done, listener)) => Ok(Self {
                stdin: process.stdin.take(),
                stdout: process.stdout.take(),
                program,
                process,
                listener: Some((done, listener)),
            }),
            Err(cause) => Err(ChildError::Start { program, cause }),
        }
    }

    /// Closes its pipes and waits for its end. If that is good, returns the end of its stderr.
    pub fn finish(mut self) -> Result<String, ChildError> {
        (self.stdin, self.stdout) = (None, None);
        let program = std::mem::take(&mut self.program);
        let status = match self.process.wait() {
            Ok(status) => status,
            Err(cause) => return Err(ChildError::Start { program, cause }),
        };
        let said = self.listener.take().and_then(|(done, listener)| {
            drop(done);
            listener.join().ok()
        });
        let said = String::from_utf8_lossy(&said.unwrap_or_default()).trim().to_owned();
        if status.success() { Ok(said) } else { Err(ChildError::Failed { program, status, said }) }
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        // Both fail only if it has gone already.
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// Reads to the end, so that the child never blocks on a full pipe.
fn tail(mut stderr: impl Read) -> Vec<u8> {
    let (mut kept, mut chunk) = (Vec::new(), [0; KEPT]);
    while let Ok(count @ 1..) = stderr.read(&mut chunk) {
        kept.extend(&chunk[..count]);
        kept.drain(..kept.len().saturating_sub(KEPT));
    }
    kept
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn end_with_parent(command: &mut Command) {
    use std::os::unix::process::CommandExt;

    let parent = std::process::id();
    // SAFETY: between fork and exec this makes two system calls, and takes no lock and no memory.
    unsafe {
        command.pre_exec(move || {
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
            let is_orphan = libc::getppid() as u32 != parent;
            if is_orphan { Err(io::ErrorKind::Interrupted.into()) } else { Ok(()) }
        });
    }
}

#[cfg(not(target_os = "linux"))]
fn end_with_parent(_: &mut Command) {}
