//! Outputs that appear whole or not at all, and that replace only what Viewbits wrote.
//!
//! Work goes into a hidden folder on the destination's file system and moves into place by renaming. A finished folder
//! lists its files in `.viewbits`, which is how a later run knows that it may replace them.

mod marker;
mod partial;

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

pub use marker::Maker;
use marker::replaceable_entries;
pub(crate) use partial::Partial;
pub use partial::abandon_and_exit;
use partial::{PARTIAL_PREFIX, partials};

use crate::error::{Error, IoContext, Result};

/// What Finder, Explorer and their like leave in the folders that they show.
const LITTER: [&str; 8] = [
    ".DS_Store",
    ".localized",
    "Icon\r",
    "Thumbs.db",
    "ehthumbs.db",
    "desktop.ini",
    ".directory",
    "@eaDir",
];

/// An output folder in the making.
pub struct OutputFolder {
    destination: PathBuf,
    maker: Maker,
    staged: PathBuf,
    partial: Partial,
}

impl OutputFolder {
    /// That of an encode. Fails before any work is done if `destination` may not be replaced.
    pub fn create(destination: &Path, inputs: &[PathBuf]) -> Result<Self> {
        Self::create_for(Maker::Encode, destination, inputs)
    }

    /// The same for any command.
    pub fn create_for(maker: Maker, destination: &Path, inputs: &[PathBuf]) -> Result<Self> {
        refuse_inputs(destination, inputs)?;
        replaceable_entries(destination, maker)?;
        // A folder that exists stays: it may be a mount point, or a shell's working directory.
        let partial =
            Partial::new_in(if destination.is_dir() { destination } else { parent(destination) })?;
        Self::within(partial, maker, destination)
    }

    /// Fails if `maker` may not replace `destination`.
    pub(crate) fn check(maker: Maker, destination: &Path) -> Result<()> {
        replaceable_entries(destination, maker).map(drop)
    }

    /// For a destination that other processes may be making too. [`contenders`] finds the work of all of them.
    pub fn contested(destination: &Path) -> Result<Self> {
        let name = destination.file_name().unwrap_or_default().to_string_lossy();
        let partial = Partial::named(parent(destination), &format!("{PARTIAL_PREFIX}{name}-"))?;
        Self::within(partial, Maker::Encode, destination)
    }

    fn within(partial: Partial, maker: Maker, destination: &Path) -> Result<Self> {
        Ok(Self { destination: destination.into(), maker, staged: partial.folder("new")?, partial })
    }

    /// Where the files go until [`Self::commit`].
    pub fn path(&self) -> &Path {
        &self.staged
    }

    /// Makes a folder for files that are not part of the output.
    pub fn scratch(&self) -> Result<PathBuf> {
        self.partial.folder("scratch")
    }

    /// Lists the files in the marker, and has them all written to the disk.
    fn seal(&self) -> Result<()> {
        let names = marker::write(&self.staged, self.maker)?;
        names.iter().try_for_each(|name| sync(&self.staged.join(name)))
    }

    /// Moves the folder into place by one rename. What is there already stays if it `is_sound`.
    pub fn commit_unless(self, is_sound: impl Fn() -> bool) -> Result<()> {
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

    /// Moves the files into place, and removes those of an earlier output.
    pub fn commit(self) -> Result<()> {
        self.seal()?;
        let retired = self.partial.folder("old")?;
        // Someone may have put a file there while we worked.
        let old = replaceable_entries(&self.destination, self.maker)?;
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
pub fn contenders(folder: &Path) -> Vec<(PathBuf, String)> {
    let contender = |entry: fs::DirEntry| {
        let name = entry.file_name().into_string().ok()?;
        Some((entry.path(), name.strip_prefix(PARTIAL_PREFIX)?.rsplit_once('-')?.0.to_owned()))
    };
    fs::read_dir(folder).into_iter().flatten().flatten().filter_map(contender).collect()
}

/// Has `write` make the file at a hidden path, and then moves it over `destination`.
pub fn replace_file<E: From<Error>>(
    destination: &Path,
    write: impl FnOnce(&Path) -> std::result::Result<(), E>,
) -> std::result::Result<(), E> {
    let partial = Partial::new_in(parent(destination))?;
    let staged = partial.path().join(destination.file_name().unwrap_or("file".as_ref()));
    write(&staged)?;
    sync(&staged)?;
    let _uninterrupted = partials();
    Ok(fs::rename(&staged, destination).writing(destination)?)
}

/// Writes indented JSON.
pub fn write_json(path: &Path, value: &impl serde::Serialize) -> Result<()> {
    let write = || {
        let mut text = serde_json::to_vec_pretty(value)?;
        text.push(b'\n');
        File::create(path)?.write_all(&text)
    };
    write().writing(path)
}

/// Fails if the disk that holds `destination`, or would, has no room for so many `bytes`.
pub fn require_space(destination: &Path, bytes: u64) -> Result<()> {
    Ok(mvd::ensure_disk(destination, bytes, "the output", "free some, or write to another disk")?)
}

/// Fails if `destination` is one of `inputs` or holds one, by whatever name.
pub fn refuse_inputs(destination: &Path, inputs: &[PathBuf]) -> Result<()> {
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

/// The error of an output that may not go where it was sent.
pub fn occupied(destination: &Path, reason: &str) -> Error {
    Error::input(destination, format!("{reason}; name another output with -o"))
}

/// The first bytes of a file, which tell who wrote it. Empty if they cannot be read.
pub(crate) fn start_of(path: &Path) -> Vec<u8> {
    let mut start = Vec::new();
    // A pipe could block for ever.
    let is_read = path.is_file()
        && File::open(path).and_then(|file| file.take(256).read_to_end(&mut start)).is_ok();
    if is_read { start } else { Vec::new() }
}

/// Whether the text file at `path` has `signature` near its start.
pub fn is_signed(path: &Path, signature: &str) -> bool {
    String::from_utf8_lossy(&start_of(path)).contains(signature)
}

/// The names in `folder`, without those of unfinished output and a file manager's own.
pub fn entries(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let names = fs::read_dir(folder)?.map(|entry| Ok(PathBuf::from(entry?.file_name())));
    let mut names: Vec<PathBuf> = names.collect::<io::Result<_>>()?;
    names.retain(|name| {
        let name = name.to_string_lossy();
        // On other systems' disks, macOS keeps a file's attributes in a twin that starts with `._`.
        !(name.starts_with(PARTIAL_PREFIX)
            || name.starts_with("._")
            || LITTER.iter().any(|litter| name.eq_ignore_ascii_case(litter)))
    });
    names.sort();
    Ok(names)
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
pub fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_cannot_fit_is_refused_before_its_folder_exists() {
        let folder = tempfile::tempdir().unwrap();
        let destination = folder.path().join("new/out");
        require_space(&destination, 1).unwrap();
        let message = require_space(&destination, 1 << 62).unwrap_err().to_string();
        assert!(message.contains("is free; free some"), "{message}");
    }
}
