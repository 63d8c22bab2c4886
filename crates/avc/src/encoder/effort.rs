//! What each preset searches.

use crate::{PictureInfo, PictureKind, Preset};

#[derive(Clone, Copy)]
pub(super) struct Effort {
    /// A skip whose distortion is worth fewer bits than this is taken at once.
    pub(super) sure_skip_bits: f32,
    /// The same for a skip whose residual quantizes to nothing.
    pub(super) clean_skip_bits: f32,
    /// Whether to search references in time beyond the nearest on each side.
    pub(super) far_references: bool,
    /// Steps of the search at half, and again at quarter samples.
    pub(super) fine_steps: usize,
    /// A macroblock is split only if its prediction error is worth more bits than this.
    pub(super) split_bits: f32,
    /// Modes are coded on trial if their estimate is within this factor of the best.
    pub(super) margin: f32,
    /// Intra modes are tried if the best 16×16 one is within this factor of the best inter mode.
    pub(super) intra_margin: f32,
    /// How many modes of each intra block are quantized on trial.
    pub(super) block_trials: usize,
    /// Intra 4×4 is tried only where the best mode so far costs more bits than this.
    pub(super) intra4_bits: f32,
    /// Whether inter macroblocks try the 4×4 transform, and slices every table of probabilities.
    pub(super) refines: bool,
}

impl Effort {
    pub(super) fn new(preset: Preset, picture: &PictureInfo) -> Self {
        let is_b = picture.kind == PictureKind::B;
        match preset {
            Preset::Fast => Self {
                sure_skip_bits: 9.0,
                clean_skip_bits: if is_b { 40.0 } else { 20.0 },
                far_references: false,
                fine_steps: 1,
                split_bits: 200.0,
                margin: 1.0,
                intra_margin: 1.1,
                block_trials: 1,
                intra4_bits: 150.0,
                refines: false,
            },
            Preset::Default => Self {
                sure_skip_bits: 5.0,
                clean_skip_bits: if is_b { 14.0 } else { 8.0 },
                far_references: true,
                fine_steps: 2,
                split_bits: 45.0,
                margin: 1.12,
                intra_margin: if is_b { 1.2 } else { 1.5 },
                block_trials: if picture.is_key() { 3 } else { 2 },
                intra4_bits: 40.0,
                refines: true,
            },
            Preset::Slow => Self {
                sure_skip_bits: 3.0,
                clean_skip_bits: 3.0,
                far_references: true,
                fine_steps: 4,
                split_bits: 20.0,
                margin: 1.4,
                intra_margin: 2.0,
                block_trials: 6,
                intra4_bits: 15.0,
                refines: true,
            },
        }
    }
}
