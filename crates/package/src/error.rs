use std::io;
use std::path::{Path, PathBuf};

/// The result of this crate's fallible calls.
pub type Result<T> = std::result::Result<T, Error>;

/// Why an output cannot be written or read back. Each message is complete in itself.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "each message shows what its fields mean")]
pub enum Error {
    #[error("{0}")]
    Usage(String),
    #[error("{}: {problem}", path.display())]
    Input { path: PathBuf, problem: String },
    #[error("cannot write {}: {cause}", path.display())]
    Write { path: PathBuf, cause: io::Error },
    #[error(transparent)]
    Scene(#[from] mvd::Error),
    #[error(transparent)]
    Host(#[from] hosts::Error),
    #[error(transparent)]
    Render(#[from] view_synth::Error),
    #[error(transparent)]
    Packets(#[from] mgs_order::Error),
}

impl Error {
    /// A file cannot be used. `problem` says why, and gives the remedy.
    pub fn input(path: &Path, problem: impl ToString) -> Self {
        Self::Input { path: path.into(), problem: problem.to_string().trim_end().to_owned() }
    }
}

/// Adds the path to an I/O error.
pub trait IoContext<T> {
    /// For an input.
    fn reading(self, path: &Path) -> Result<T>;

    /// For an output.
    fn writing(self, path: &Path) -> Result<T>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn reading(self, path: &Path) -> Result<T> {
        self.map_err(|cause| mvd::Error::Read { path: path.into(), cause }.into())
    }

    fn writing(self, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::Write { path: path.into(), cause })
    }
}
