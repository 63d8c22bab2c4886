//! The time that encoders take outside this process.

use std::time::Duration;

/// The CPU time of all child processes that have ended. It is 0 where the system does not tell.
#[allow(unsafe_code)]
pub fn children_cpu_time() -> Duration {
    #[cfg(unix)]
    {
        // SAFETY: the struct is plain numbers, which the call only writes to.
        let usage = unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage);
            usage
        };
        let time = |it: libc::timeval| Duration::new(it.tv_sec as u64, it.tv_usec as u32 * 1000);
        time(usage.ru_utime) + time(usage.ru_stime)
    }
    #[cfg(not(unix))]
    Duration::ZERO
}
