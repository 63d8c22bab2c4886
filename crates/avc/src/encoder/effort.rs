//! What each preset searches.

use super::search::Care;
use crate::{Config, Content, PictureInfo, Preset};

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
    /// How often each of the best vectors may move on to a neighbour that codes better.
    pub(super) vector_rounds: usize,
    /// A neighbour is coded on trial if its estimate is within this factor of the vector's own.
    pub(super) rival_margin: f32,
    /// A row starts from the probabilities of the row this far above, so this many run at once.
    /// Fewer learn more, which counts most where no earlier picture has learnt for them.
    pub(super) rows_at_once: usize,
    pub(super) care: Care,
    /// An inter macroblock tries the 4×4 transform only if it costs more bits than this.
    pub(super) small_transform_bits: f32,
    /// The side of the area that a macroblock is swept for, in runs of 32 samples.
    pub(super) sweep_runs: usize,
    /// The same for a quarter, in runs of 16.
    pub(super) quarter_runs: usize,
    /// Whether a search that has ended far from the predicted vector is repeated from there.
    pub(super) searches_twice: bool,
}

impl Effort {
    /// A picture `has_precedent` if an earlier one of its role has left it probabilities.
    pub(super) fn new(config: &Config, picture: &PictureInfo, has_precedent: bool) -> Self {
        let plain = Self::plain(config, picture, has_precedent);
        if config.all_tools { plain.with_all_tools(config) } else { plain }
    }

    /// Fitted on a clip from a fixed camera and one with fast motion. The wider search takes the
    /// time that the default preset otherwise spends on small differences.
    fn with_all_tools(self, config: &Config) -> Self {
        let wide = Self { sweep_runs: 4, quarter_runs: 2, searches_twice: true, ..self };
        match (config.preset, config.content) {
            (Preset::Fast, _) => Self { sweep_runs: 2, ..self },
            (Preset::Default, Content::Grey) => Self { sweep_runs: 3, ..self },
            (Preset::Default, Content::Colour) => Self {
                sure_skip_bits: 6.0,
                split_bits: 60.0,
                margin: 1.1,
                intra_margin: 2.0,
                rival_margin: 1.05,
                care: Care::Usual,
                small_transform_bits: 80.0,
                ..wide
            },
            (Preset::Slow, _) => Self { sweep_runs: 6, ..wide },
        }
    }

    fn plain(config: &Config, picture: &PictureInfo, has_precedent: bool) -> Self {
        let is_grey = config.content == Content::Grey;
        // Effort pays where other pictures inherit its gain.
        let by_role = |[key, anchor, reference, leaf]: [f32; 4]| match picture.level {
            0 if picture.is_key() => key,
            0 => anchor,
            _ if picture.is_reference => reference,
            _ => leaf,
        };
        match config.preset {
            Preset::Fast => Self {
                sure_skip_bits: by_role([9.0, 9.0, 11.0, 18.0]),
                clean_skip_bits: by_role([20.0, 20.0, 50.0, 70.0]),
                far_references: false,
                fine_steps: 1,
                split_bits: 200.0,
                margin: 1.0,
                intra_margin: 1.1,
                block_trials: 1,
                intra4_bits: 150.0,
                refines: false,
                rows_at_once: 16,
                vector_rounds: 0,
                rival_margin: 1.0,
                care: Care::Hasty,
                small_transform_bits: 25.0,
                sweep_runs: 0,
                quarter_runs: 0,
                searches_twice: false,
            },
            Preset::Default => Self {
                sure_skip_bits: by_role([3.0, 3.0, if is_grey { 4.0 } else { 3.0 }, 5.0]),
                clean_skip_bits: by_role([3.0, 3.0, 3.0, 14.0]),
                far_references: true,
                fine_steps: if picture.is_reference && !is_grey { 4 } else { 2 },
                split_bits: by_role([20.0, 25.0, if is_grey { 45.0 } else { 25.0 }, 45.0]),
                margin: by_role([1.4, 1.2, 1.15, 1.12]),
                intra_margin: by_role([2.0, 1.5, 1.2, 1.2]),
                block_trials: by_role([5.0, 3.0, 2.0, 2.0]) as usize,
                intra4_bits: by_role([15.0, 40.0, 40.0, 40.0]),
                refines: true,
                rows_at_once: if has_precedent || is_grey {
                    16
                } else {
                    by_role([4.0, 6.0, 8.0, 8.0]) as usize
                },
                vector_rounds: if picture.is_reference { 2 } else { 1 },
                // SATD says less about depth, which a guide judges.
                rival_margin: if is_grey { 1.6 } else { 1.15 },
                care: if picture.is_reference { Care::Thorough } else { Care::Usual },
                small_transform_bits: 25.0,
                sweep_runs: 0,
                quarter_runs: 0,
                searches_twice: false,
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
                rows_at_once: if picture.is_key() { 2 } else { 4 },
                vector_rounds: 4,
                rival_margin: if is_grey { 4.0 } else { 1.4 },
                care: Care::Thorough,
                small_transform_bits: 25.0,
                sweep_runs: 0,
                quarter_runs: 0,
                searches_twice: false,
            },
        }
    }
}
