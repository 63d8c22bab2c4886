//! Outputs that appear whole or not at all, and that replace only what Viewbits wrote.
//!
//! Work goes into a hidden folder on the destination's file system and moves into place by renaming. A finished folder
//! lists its files in [`MARKER`], which is how a later run knows that it may replace them.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::error::{Error, IoContext, Result};

const MARKER: &str = ".viewbits";
const PARTIAL_PREFIX: &str = ".viewbits-partial-";

/// Every [`Partial`] that exists. Holding the lock also keeps an interrupt out of a move into place.
static PARTIALS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn partials() -> MutexGuard<'static, Vec<PathBuf>> {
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

/// A hidden folder that is removed on drop and on [`abandon_and_exit`].
pub(crate) struct Partial(PathBuf);

impl Partial {
    pub(crate) fn new_in(parent: &Path) -> Result<Self> {
        Self::named(parent, PARTIAL_PREFIX)
    }

    /// Its name is `prefix` and some random letters and digits.
    fn named(parent: &Path, prefix: &str) -> Result<Self> {
        fs::create_dir_all(parent).writing(parent)?;
        let mut partials = partials();
        let path =
            tempfile::Builder::new().prefix(prefix).tempdir_in(parent).writing(parent)?.keep();
        partials.push(path.clone());
        Ok(Self(path))
    }

    /// Makes a subfolder.
    pub(crate) fn folder(&self, name: &str) -> Result<PathBuf> {
        let path = self.0.join(name);
        fs::create_dir(&path).writing(&path)?;
        Ok(path)
    }

    pub(crate) fn path(&self) -> &Path {
        &self.0
    }
}

impl Drop for Partial {
    fn drop(&mut self) {
        let mut partials = partials();
        partials.retain(|path| *path != self.0);
        if let Err(error) = fs::remove_dir_all(&self.0)
            && error.kind() != io::ErrorKind::NotFound
        {
            log::warn!("cannot remove {}: {error}", self.0.display());
        }
    }
}

/// An output folder in the making.
pub(crate) struct OutputFolder {
    destination: PathBuf,
    staged: PathBuf,
    partial: Partial,
}

impl OutputFolder {
    /// Fails before any work is done if `destination` may not be replaced.
    pub(crate) fn create(destination: &Path, inputs: &[PathBuf]) -> Result<Self> {
        refuse_inputs(destination, inputs)?;
        replaceable_entries(destination)?;
        // A folder that exists stays: it may be a mount point, or a shell's working directory.
        let partial =
            Partial::new_in(if destination.is_dir() { destination } else { parent(destination) })?;
        Ok(Self { destination: destination.to_owned(), staged: partial.folder("new")?, partial })
    }

    /// For a destination that other processes may be making too. [`contenders`] finds the work of all of them.
    pub(crate) fn contested(destination: &Path) -> Result<Self> {
        let name = destination.file_name().unwrap_or_default().to_string_lossy();
        let partial = Partial::named(parent(destination), &format!("{PARTIAL_PREFIX}{name}-"))?;
        Ok(Self { destination: destination.to_owned(), staged: partial.folder("new")?, partial })
    }

    /// Where the files go until [`Self::commit`].
    pub(crate) fn path(&self) -> &Path {
        &self.staged
    }

    /// Makes a folder for files that are not part of the output.
    pub(crate) fn scratch(&self) -> Result<PathBuf> {
        self.partial.folder("scratch")
    }

    /// Lists the files in the marker, and has them all written to the disk.
    fn seal(&self) -> Result<()> {
        let files = file_sizes(&self.staged).writing(&self.staged)?;
        write_json(&self.staged.join(MARKER), &files)?;
        let mut names = files.keys().map(String::as_str).chain([MARKER]);
        names.try_for_each(|name| sync(&self.staged.join(name)))
    }

    /// Moves the folder into place by one rename. What is there already stays if it `is_sound`.
    pub(crate) fn commit_unless(self, is_sound: impl Fn() -> bool) -> Result<()> {
        self.seal()?;
        let _uninterrupted = partials();
        // A rename never replaces a folder that holds anything.
        if fs::rename(&self.staged, &self.destination).is_ok() || is_sound() {
            return Ok(());
        }
        let aside = (self.destination.clone(), self.partial.path().join("old"));
        rename_all(&[aside, (self.staged.clone(), self.destination.clone())])
            .writing(&self.destination)
    }

    pub(crate) fn commit(self) -> Result<()> {
        self.seal()?;
        let retired = self.partial.folder("old")?;
        // Someone may have put a file there while we worked.
        let old = replaceable_entries(&self.destination)?;
        let _uninterrupted = partials();
        if !self.destination.exists() {
            return fs::rename(&self.staged, &self.destination).writing(&self.destination);
        }
        let new = entries(&self.staged).writing(&self.staged)?;
        let moves_out = old.iter().map(|name| (self.destination.join(name), retired.join(name)));
        let moves_in = new.iter().map(|name| (self.staged.join(name), self.destination.join(name)));
        rename_all(&moves_out.chain(moves_in).collect::<Vec<_>>()).writing(&self.destination)
    }
}

/// The hidden folders of [`OutputFolder::contested`] in `folder`, each with the name that it is meant to get.
pub(crate) fn contenders(folder: &Path) -> Vec<(PathBuf, String)> {
    let contender = |entry: fs::DirEntry| {
        let name = entry.file_name().into_string().ok()?;
        Some((entry.path(), name.strip_prefix(PARTIAL_PREFIX)?.rsplit_once('-')?.0.to_owned()))
    };
    fs::read_dir(folder).into_iter().flatten().flatten().filter_map(contender).collect()
}

/// Has `write` make the file at a hidden path, and then moves it over `destination`.
pub(crate) fn replace_file(
    destination: &Path,
    write: impl FnOnce(&Path) -> Result<()>,
) -> Result<()> {
    let partial = Partial::new_in(parent(destination))?;
    let staged = partial.path().join(destination.file_name().unwrap_or("file".as_ref()));
    write(&staged)?;
    sync(&staged)?;
    let _uninterrupted = partials();
    fs::rename(&staged, destination).writing(destination)
}

pub(crate) fn write_json(path: &Path, value: &impl serde::Serialize) -> Result<()> {
    let write = || {
        let mut text = serde_json::to_vec_pretty(value)?;
        text.push(b'\n');
        File::create(path)?.write_all(&text)
    };
    write().writing(path)
}

/// Fails if `destination` is one of `inputs` or holds one, by whatever name.
pub(crate) fn refuse_inputs(destination: &Path, inputs: &[PathBuf]) -> Result<()> {
    let Ok(real) = destination.canonicalize() else { return Ok(()) };
    match inputs
        .iter()
        .find(|input| input.canonicalize().is_ok_and(|input| input.starts_with(&real)))
    {
        Some(input) => Err(occupied(
            destination,
            &format!("writing it would overwrite the input {}", input.display()),
        )),
        None => Ok(()),
    }
}

pub(crate) fn occupied(destination: &Path, reason: &str) -> Error {
    Error::input(destination, format!("{reason}; name another output with -o"))
}

/// The names in `folder`, without those of unfinished output.
pub(crate) fn entries(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let names = fs::read_dir(folder)?.map(|entry| Ok(PathBuf::from(entry?.file_name())));
    let mut names: Vec<PathBuf> = names.collect::<io::Result<_>>()?;
    names.retain(|name| !name.to_string_lossy().starts_with(PARTIAL_PREFIX));
    names.sort();
    Ok(names)
}

/// What `destination` holds, provided that Viewbits wrote all of it.
fn replaceable_entries(destination: &Path) -> Result<Vec<PathBuf>> {
    if destination.symlink_metadata().is_err() {
        return Ok(Vec::new());
    }
    if !destination.is_dir() {
        return Err(occupied(destination, "it exists and is not a folder"));
    }
    let marker = fs::read(destination.join(MARKER)).ok();
    let ours: Option<BTreeMap<String, u64>> =
        marker.and_then(|bytes| serde_json::from_slice(&bytes).ok());
    let is_ours = |name: &str, size| {
        ours.as_ref().is_some_and(|ours| name == MARKER || ours.get(name) == Some(&size))
    };
    match file_sizes(destination)
        .writing(destination)?
        .iter()
        .find(|(name, size)| !is_ours(name, **size))
    {
        Some((name, _)) => Err(occupied(
            destination,
            &format!(
                "it holds {name}, which this command may not replace: \
            it is not an earlier output of Viewbits, or was changed since"
            ),
        )),
        None => entries(destination).writing(destination),
    }
}

/// The size of everything under `folder` by its relative path. Links are not followed, and an empty folder counts.
fn file_sizes(folder: &Path) -> io::Result<BTreeMap<String, u64>> {
    let mut sizes = BTreeMap::new();
    for name in entries(folder)? {
        let (path, name) = (folder.join(&name), name.to_string_lossy());
        let metadata = path.symlink_metadata()?;
        let inside = if metadata.is_dir() { file_sizes(&path)? } else { BTreeMap::new() };
        if inside.is_empty() {
            sizes.insert(name.to_string(), metadata.len());
        }
        sizes.extend(inside.into_iter().map(|(inner, size)| (format!("{name}/{inner}"), size)));
    }
    Ok(sizes)
}

/// Does all of the renames, or undoes those that it did.
fn rename_all(moves: &[(PathBuf, PathBuf)]) -> io::Result<()> {
    for (done, (from, to)) in moves.iter().enumerate() {
        if let Err(error) = fs::rename(from, to) {
            moves[..done].iter().rev().try_for_each(|(from, to)| fs::rename(to, from))?;
            return Err(error);
        }
    }
    Ok(())
}

/// Some file systems report a full disk only here.
fn sync(path: &Path) -> Result<()> {
    File::options().append(true).open(path).and_then(|file| file.sync_all()).writing(path)
}

/// The folder that holds `path`, which is `.` for a bare name.
pub(crate) fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
