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
            | Self::Allocation(bitalloc::Error::Encoder(_) | bitalloc::Error::Scratch(_)) => false,
            Self::Scene(error) | Self::Render(view_synth::Error::File(error)) => {
                error.is_bad_input()
            }
            Self::Host(error) => error.is_bad_input(),
            _ => true,
        }
    }

    /// Takes back an error that has passed through a host or a stage.
    pub(crate) fn unboxed(error: steer::Error) -> Self {
        let error = match error.downcast::<Self>() {
            Ok(ours) => return *ours,
            Err(other) => other,
        };
        match error.downcast::<hosts::Error>() {
            Ok(of_host) => Self::Host(*of_host),
            Err(other) => Self::Allocation(bitalloc::Error::Encoder(other)),
        }
    }

    pub(crate) fn input(path: &Path, problem: impl ToString) -> Self {
        package::Error::input(path, problem).into()
    }
}

impl From<bitalloc::Error> for Error {
    /// An allocator hands back the errors of the trial encodes that we ran for it.
    fn from(error: bitalloc::Error) -> Self {
        match error {
            bitalloc::Error::Encoder(cause) => Self::unboxed(cause),
            other => Self::Allocation(other),
        }
    }
}

impl From<package::Error> for Error {
    fn from(error: package::Error) -> Self {
        match error {
            package::Error::Usage(problem) => Self::Usage(problem),
            package::Error::Input { path, problem } => Self::Input { path, problem },
            package::Error::Write { path, cause } => Self::Write { path, cause },
            package::Error::Scene(error) => error.into(),
            package::Error::Host(error) => error.into(),
            package::Error::Render(error) => error.into(),
            package::Error::Packets(error) => error.into(),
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
        Ok(package::IoContext::reading(self, path)?)
    }

    fn writing(self, path: &Path) -> Result<T> {
        Ok(package::IoContext::writing(self, path)?)
    }
}
