use std::io;
use std::path::{Path, PathBuf};

/// The result of this crate's fallible calls.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a job failed. Each message is complete in itself.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The settings do not make sense together.
    #[error("{0}")]
    Usage(String),
    /// A file cannot be used.
    #[error("{}: {problem}", path.display())]
    Input {
        /// The file.
        path: PathBuf,
        /// What is wrong with it, and the remedy.
        problem: String,
    },
    /// An output cannot be written.
    #[error("cannot write {}: {cause}", path.display())]
    Write {
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// A cluster's scheduler cannot be reached, or its jobs keep failing.
    #[error("{0}")]
    Scheduler(String),
    /// A scene cannot be read or written.
    #[error(transparent)]
    Scene(#[from] mvd::Error),
    /// A stream cannot be coded or decoded.
    #[error(transparent)]
    Host(#[from] hosts::Error),
    /// A view cannot be rendered.
    #[error(transparent)]
    Render(#[from] view_synth::Error),
    /// A distortion model refuses the cameras or the pictures.
    #[error(transparent)]
    Model(#[from] vsd_model::Error),
    /// A method finds no allocation, as with a budget under what the coarsest QP gives.
    #[error(transparent)]
    Allocation(bitalloc::Error),
    /// Packets cannot be ordered or cut.
    #[error(transparent)]
    Packets(#[from] mgs_order::Error),
    /// Curves cannot be read or compared.
    #[error(transparent)]
    Curve(#[from] report::Error),
}

impl Error {
    /// Whether the usage or an input is at fault, as opposed to the machine.
    pub fn is_bad_input(&self) -> bool {
        match self {
            Self::Write { .. }
            | Self::Scheduler(_)
            | Self::Allocation(bitalloc::Error::Encoder(_)) => false,
            Self::Scene(error) | Self::Render(view_synth::Error::File(error)) => {
                error.is_bad_input()
            }
            Self::Host(error) => error.is_bad_input(),
            _ => true,
        }
    }

    pub(crate) fn input(path: &Path, problem: impl ToString) -> Self {
        Self::Input { path: path.into(), problem: problem.to_string().trim_end().to_owned() }
    }
}

impl From<bitalloc::Error> for Error {
    /// An allocator hands back the errors of the trial encodes that we ran for it.
    fn from(error: bitalloc::Error) -> Self {
        match error {
            bitalloc::Error::Encoder(cause) => match cause.downcast::<Self>() {
                Ok(ours) => *ours,
                Err(other) => Self::Allocation(bitalloc::Error::Encoder(other)),
            },
            other => Self::Allocation(other),
        }
    }
}

impl From<avc::Error> for Error {
    fn from(error: avc::Error) -> Self {
        Self::Host(error.into())
    }
}

/// Adds the path to an I/O error.
pub(crate) trait IoContext<T> {
    fn reading(self, path: &Path) -> Result<T>;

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
