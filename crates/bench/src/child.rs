//! Runs a program and measures what it used.

use std::fs::File;
use std::io::{Read, Seek};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use wait4::Wait4;

/// A program that has succeeded.
pub(crate) struct Finished {
    pub(crate) stdout: String,
    pub(crate) stderr: String,
    /// User and system time, over all threads.
    pub(crate) cpu_seconds: f64,
    /// The most resident memory. Linux reports at least this program's own peak before the start.
    pub(crate) peak_bytes: u64,
}

/// Runs `command` to its end. If it fails, the error shows its stderr.
pub(crate) fn run(command: &mut Command) -> Result<Finished> {
    let (stdout, stderr) = (tempfile::tempfile()?, tempfile::tempfile()?);
    command.stdin(Stdio::null()).stdout(stdout.try_clone()?).stderr(stderr.try_clone()?);
    let program = command.get_program().to_string_lossy().into_owned();
    let used = command
        .spawn()
        .with_context(|| format!("cannot start {program}; is it installed?"))?
        .wait4()?;
    ensure!(used.status.success(), "{command:?} failed ({}):\n{}", used.status, contents(stderr)?);
    Ok(Finished {
        stdout: contents(stdout)?,
        stderr: contents(stderr)?,
        cpu_seconds: (used.rusage.utime + used.rusage.stime).as_secs_f64(),
        peak_bytes: used.rusage.maxrss,
    })
}

fn contents(mut file: File) -> Result<String> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_failure_shows_what_the_program_said() {
        let shell = |script| run(Command::new("sh").args(["-c", script]));
        assert_eq!(shell("echo result; echo log >&2").unwrap().stdout, "result\n");
        let error = shell("echo $((6 * 7)) >&2; exit 3").err().unwrap();
        assert!(error.to_string().ends_with("42\n"), "{error}");
    }
}
