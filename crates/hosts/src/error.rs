use std::io;
use std::path::PathBuf;

/// The result of this crate's fallible calls.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a stream cannot be coded or decoded.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A source picture cannot be read.
    #[error(transparent)]
    Scene(#[from] mvd::Error),
    /// The encoder refuses its settings.
    #[error(transparent)]
    Encoder(#[from] avc::Error),
    /// Layers cannot be assigned with these settings.
    #[error(transparent)]
    Layers(#[from] layer_assign::Error),
    /// The views that judge packets of depth cannot be rendered.
    #[error(transparent)]
    Render(#[from] view_synth::Error),
    /// A program cannot be started, or fails.
    #[error(transparent)]
    Child(#[from] mvd::ChildError),
    /// A stock encoder fails, or makes something other than what it was asked for.
    #[error("{encoder} {problem}")]
    Stock {
        /// The library or the program.
        encoder: String,
        /// What it did, and the remedy.
        problem: String,
    },
    /// A library was left out of this build.
    #[error(
        "this build lacks {0}, which is under the GPL; install the library with its headers, and \
         build with `--features {0}`, or run the program with `--config configs/encoders/{0}.toml`"
    )]
    NotBuilt(&'static str),
    /// No program for an encoder is installed.
    #[error("{0}")]
    NotInstalled(String),
    /// The coded stream cannot be written.
    #[error("cannot write the stream: {0}")]
    Write(io::Error),
    /// A stream cannot be decoded, or does not hold the pictures expected of it.
    #[error("{}: {problem}", path.display())]
    Stream {
        /// The stream's file.
        path: PathBuf,
        /// What is wrong, and the remedy.
        problem: String,
    },
}

impl Error {
    /// Whether the input is at fault, as opposed to the machine.
    pub fn is_bad_input(&self) -> bool {
        match self {
            Self::Scene(error) => error.is_bad_input(),
            Self::Write(_) | Self::NotInstalled(_) | Self::Child(_) | Self::Stock { .. } => false,
            Self::Encoder(_)
            | Self::Layers(_)
            | Self::Render(_)
            | Self::NotBuilt(_)
            | Self::Stream { .. } => true,
        }
    }
}
