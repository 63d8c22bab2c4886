//! Hidden folders for unfinished work, which no ending of the process leaves behind for long.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

use fs4::FileExt;

use crate::error::{IoContext, Result};

pub(super) const PARTIAL_PREFIX: &str = ".viewbits-partial-";
/// The file that a folder's process keeps locked. It names the machine.
const LOCK: &str = "lock";
/// Where no lock can tell, work is taken for dead after so long without a change.
const LONGEST_SILENCE: Duration = Duration::from_secs(2 * 24 * 3600);

/// Every [`Partial`] that exists. Holding the lock also keeps an interrupt out of a move into place.
static PARTIALS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

pub(super) fn partials() -> MutexGuard<'static, Vec<PathBuf>> {
    PARTIALS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes all unfinished output and ends the process. This is what a handler of Ctrl-C calls.
pub fn abandon_and_exit(status: i32) -> ! {
    let partials = partials();
    for path in partials.iter() {
        // Workers are still running, and may add a file while the folder is being emptied.
        let _ = (0..10).find(|_| fs::remove_dir_all(path).is_ok());
    }
    std::process::exit(status)
}

/// A hidden folder that is removed on drop and on [`abandon_and_exit`], or else by a later run.
#[derive(Debug)]
pub(crate) struct Partial {
    path: PathBuf,
    lock: Option<File>,
}

impl Partial {
    /// Also clears `parent` of the folders of runs that were killed.
    pub(crate) fn new_in(parent: &Path) -> Result<Self> {
        remove_dead(parent);
        Self::named(parent, PARTIAL_PREFIX)
    }

    /// Its name is `prefix` and some random letters and digits.
    pub(super) fn named(parent: &Path, prefix: &str) -> Result<Self> {
        fs::create_dir_all(parent).writing(parent)?;
        let mut partials = partials();
        let path =
            tempfile::Builder::new().prefix(prefix).tempdir_in(parent).writing(parent)?.keep();
        partials.push(path.clone());
        // The name comes last, so that whoever reads it finds the lock taken.
        let lock = File::create(path.join(LOCK)).ok().filter(|mut file| {
            FileExt::try_lock(file).is_ok() && file.write_all(&machine()).is_ok()
        });
        Ok(Self { path, lock })
    }

    /// Makes a subfolder.
    pub(crate) fn folder(&self, name: &str) -> Result<PathBuf> {
        let path = self.path.join(name);
        fs::create_dir(&path).writing(&path)?;
        Ok(path)
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }
}

impl Drop for Partial {
    fn drop(&mut self) {
        let mut partials = partials();
        partials.retain(|path| *path != self.path);
        // NFS cannot remove a folder that holds an open file.
        self.lock = None;
        if let Err(error) = fs::remove_dir_all(&self.path)
            && error.kind() != io::ErrorKind::NotFound
        {
            log::warn!("cannot remove {}: {error}", self.path.display());
        }
    }
}

/// Tells this machine from others that share a disk, between which locks may not hold.
fn machine() -> Vec<u8> {
    let name = fs::read("/proc/sys/kernel/hostname").ok();
    let name = name.or_else(|| Some(std::env::var("COMPUTERNAME").ok()?.into_bytes()));
    [b"made on ", &name.unwrap_or_default()[..]].concat()
}

fn remove_dead(parent: &Path) {
    let own = partials();
    for entry in fs::read_dir(parent).into_iter().flatten().flatten() {
        let name = entry.file_name();
        let is_partial = name.to_string_lossy().starts_with(PARTIAL_PREFIX)
            && entry.file_type().is_ok_and(|kind| kind.is_dir());
        if is_partial && !own.iter().any(|path| path.ends_with(&name)) && is_dead(&entry.path()) {
            // Another process may be removing it too, and the next run tries again.
            let _ = fs::remove_dir_all(entry.path());
        }
    }
}

fn is_dead(folder: &Path) -> bool {
    // A run that died while it swapped two outputs holds the only copy of the earlier one's files.
    if fs::read_dir(folder.join("old")).is_ok_and(|mut files| files.next().is_some()) {
        return false;
    }
    let lock = folder.join(LOCK);
    if lock.is_file()
        && let Ok(mut file) = File::options().read(true).write(true).open(lock)
    {
        let mut name = Vec::new();
        if (&mut file).take(1024).read_to_end(&mut name).is_ok() && name == machine() {
            return FileExt::try_lock(&file).is_ok();
        }
    }
    last_change(folder).and_then(|time| time.elapsed().ok()) > Some(LONGEST_SILENCE)
}

fn last_change(path: &Path) -> Option<SystemTime> {
    let metadata = path.symlink_metadata().ok()?;
    let inside = metadata.is_dir().then(|| fs::read_dir(path).ok()).flatten();
    let changes = inside.into_iter().flatten().flatten().filter_map(|it| last_change(&it.path()));
    changes.chain(metadata.modified().ok()).max()
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn only_work_that_nobody_holds_is_cleared() {
        let parent = tempfile::tempdir().unwrap();
        let make = |name: &str, machine: &[u8], age: Duration| {
            let folder = parent.path().join(format!("{PARTIAL_PREFIX}{name}"));
            fs::create_dir(&folder).unwrap();
            fs::write(folder.join(LOCK), machine).unwrap();
            for path in [folder.join(LOCK), folder.clone()] {
                File::open(path).unwrap().set_modified(SystemTime::now() - age).unwrap();
            }
            folder
        };
        let folders = [
            make("running", &machine(), 2 * LONGEST_SILENCE),
            make("killed", &machine(), Duration::ZERO),
            make("remote", b"made on another", LONGEST_SILENCE / 2),
            make("forgotten", b"made on another", 2 * LONGEST_SILENCE),
        ];
        let held = File::open(folders[0].join(LOCK)).unwrap();
        FileExt::try_lock(&held).unwrap();
        drop(Partial::new_in(parent.path()).unwrap());
        assert_eq!(folders.map(|folder| folder.exists()), [true, false, true, false]);
    }
}
