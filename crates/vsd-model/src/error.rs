/// Why a model cannot be built or evaluated.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A number is outside its legal range.
    #[error("{name} is {value}, but must be {legal}")]
    OutOfRange {
        /// The parameter.
        name: &'static str,
        /// What it was.
        value: f64,
        /// What it may be.
        legal: &'static str,
    },
    /// A rig needs a camera and a viewpoint that counts.
    #[error("a rig needs at least one camera, and one viewpoint with a weight above 0")]
    EmptyRig,
    /// Two cameras stand in one place, so no blend between them is defined.
    #[error("two cameras stand at position {0}; give each its own position")]
    CoincidentCameras(f64),
    /// A picture has no samples.
    #[error("the picture is empty")]
    EmptyPicture,
    /// Pictures that belong together differ in size.
    #[error("a picture is {}x{}, but must be {}x{} like its texture", found.0, found.1, expected.0, expected.1)]
    SizeMismatch {
        /// Width and height of the texture.
        expected: (usize, usize),
        /// Width and height of the other picture.
        found: (usize, usize),
    },
    /// A block reaches beyond the picture's macroblocks.
    #[error(
        "a {}x{} block at ({}, {}) reaches outside the {}x{} samples of the picture's macroblocks",
        block.width, block.height, block.x, block.y, padded_size.0, padded_size.1
    )]
    OutsidePicture {
        /// The block.
        block: crate::Rect,
        /// The picture's width and height, in whole macroblocks' samples.
        padded_size: (usize, usize),
    },
    /// A model was asked about a view that the instant lacks.
    #[error("the instant has no view {0}")]
    MissingView(usize),
    /// A block's samples end before the block does.
    #[error("a row of the coded block is missing, or shorter than the block is wide")]
    MissingRow,
}

impl Error {
    /// Passes a finite `value` for which `holds` is true.
    pub(crate) fn check(
        name: &'static str,
        value: f64,
        holds: bool,
        legal: &'static str,
    ) -> Result<(), Self> {
        if value.is_finite() && holds {
            Ok(())
        } else {
            Err(Self::OutOfRange { name, value, legal })
        }
    }

    /// Passes two equal ndarray shapes (rows, columns).
    pub(crate) fn check_shape(expected: (usize, usize), found: (usize, usize)) -> Result<(), Self> {
        if expected == found {
            return Ok(());
        }
        Err(Self::SizeMismatch { expected: (expected.1, expected.0), found: (found.1, found.0) })
    }
}
