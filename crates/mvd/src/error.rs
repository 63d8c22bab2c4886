use std::io;
use std::path::{Path, PathBuf};

use crate::{ChildError, RawFormat, Size, ViewId};

/// The result of this crate's fallible calls.
pub type Result<T> = std::result::Result<T, Error>;

/// What went wrong, where, and what to do about it. Each message is complete in itself.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message shows what its fields mean")]
pub enum Error {
    /// An input cannot be opened or read.
    #[error("cannot read {}: {cause}; check the path and its permissions", path.display())]
    Read { path: PathBuf, cause: io::Error },
    /// An output cannot be written.
    #[error("cannot write {}: {cause}", path.display())]
    Write { path: PathBuf, cause: io::Error },
    /// A file is not in the format expected of it.
    #[error("{}: {problem}", path.display())]
    Format { path: PathBuf, problem: String },
    /// ffmpeg, which a file needs, is missing or fails on it.
    #[error("{} is read through ffmpeg: {cause}", path.display())]
    Program { path: PathBuf, cause: ChildError },
    /// A line of a text file is wrong.
    #[error("{}, line {line}: {problem}", path.display())]
    Line { path: PathBuf, line: usize, problem: String },
    /// A key of a scene file is missing or has an unusable value.
    #[error("{}`{field}` {problem}", within(path))]
    Field { path: PathBuf, field: &'static str, problem: String },
    /// A file that a scene names is at fault.
    #[error("{}`{field}`{}: {cause}", within(scene),
        view.map(|id| format!(" of view {id}")).unwrap_or_default())]
    Named { scene: PathBuf, field: &'static str, view: Option<ViewId>, cause: Box<Error> },
    /// A raw file does not hold a whole number of frames.
    #[error(
        "{} has {bytes} bytes, which is {:.2} frames of {size} {format}; correct `width` and \
         `height`, or copy the file again if it is truncated",
        path.display(), *bytes as f64 / format.frame_bytes(*size) as f64
    )]
    SizeMismatch { path: PathBuf, bytes: u64, size: Size, format: RawFormat },
    /// A video ends before a frame that is needed.
    #[error(
        "{} holds {frames} whole frames where {needed} are needed; copy the file again if it is \
         truncated, or lower `frames`", path.display()
    )]
    Truncated { path: PathBuf, frames: usize, needed: usize },
    /// Two videos of one scene differ in length.
    #[error(
        "{} has {frames} frames but {} has {other_frames}; all streams of a scene must be equally \
         long, so give --frames {} to use what both have, or replace the shorter",
        path.display(), other.display(), frames.min(other_frames)
    )]
    LengthMismatch { path: PathBuf, frames: usize, other: PathBuf, other_frames: usize },
    /// The cameras do not cover a view at some frame.
    #[error(
        "{} has no camera row for view {view} at frame {frame}; add one, or correct the view's \
         `id`", path.display()
    )]
    MissingCamera { path: PathBuf, view: ViewId, frame: usize },
    /// A viewpoint is not between two cameras.
    #[error("viewpoint {at} is outside the scene's views; choose a number from {first} to {last}")]
    Viewpoint { at: f64, first: f64, last: f64 },
    /// A job would not fit in memory or on the disk.
    #[error("{0}")]
    NoRoom(String),
    /// Samples or planes do not have the size that they should.
    #[error("{0}")]
    Shape(String),
}

/// What starts a message about a key. A scene that has no file has an empty path.
fn within(scene: &Path) -> String {
    if scene.as_os_str().is_empty() { String::new() } else { format!("{}: ", scene.display()) }
}

impl Error {
    /// Whether the input is at fault, as opposed to the machine or the calling program.
    pub fn is_bad_input(&self) -> bool {
        if let Self::Named { cause, .. } = self {
            return cause.is_bad_input();
        }
        !matches!(
            self,
            Self::Write { .. }
                | Self::NoRoom(_)
                | Self::Shape(_)
                | Self::Program { cause: ChildError::Start { .. }, .. }
        )
    }

    pub(crate) fn reading(path: &Path) -> impl Fn(io::Error) -> Self {
        move |cause| Self::Read { path: path.into(), cause }
    }

    pub(crate) fn writing(path: &Path) -> impl Fn(io::Error) -> Self {
        move |cause| Self::Write { path: path.into(), cause }
    }

    pub(crate) fn program(path: &Path) -> impl Fn(ChildError) -> Self {
        move |cause| Self::Program { path: path.into(), cause }
    }

    pub(crate) fn format(path: &Path, problem: impl Into<String>) -> Self {
        Self::Format { path: path.into(), problem: problem.into() }
    }

    pub(crate) fn field(path: &Path, field: &'static str, problem: impl Into<String>) -> Self {
        Self::Field { path: path.into(), field, problem: problem.into() }
    }

    pub(crate) fn named_by(self, scene: &Path, field: &'static str, view: Option<ViewId>) -> Self {
        Self::Named { scene: scene.into(), field, view, cause: Box::new(self) }
    }
}
