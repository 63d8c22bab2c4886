//! The picture that is being coded.

use std::sync::Arc;

use super::base_layer::BaseLayer;
use super::effort::Effort;
use crate::cabac::Contexts;
use crate::headers::slice::SliceHeader;
use crate::layers::MAX_LAYERS;
use crate::macroblock::Samples;
use crate::plane::load_block;
use crate::predict::inter::Lists;
use crate::predict::interpolated::Interpolated;
use crate::syntax::SliceSyntax;
use crate::{Config, Content, FrameRef, Layers, PictureId, PictureInfo, PicturePlan};

/// What all macroblocks of a picture share.
pub(super) struct Job<'a> {
    pub(super) config: &'a Config,
    pub(super) info: &'a PictureInfo,
    pub(super) plan: &'a PicturePlan,
    pub(super) header: &'a SliceHeader,
    pub(super) syntax: SliceSyntax,
    pub(super) lists: &'a Lists,
    /// The picture behind each entry of `lists`.
    pub(super) ids: &'a [Vec<PictureId>; 2],
    /// For each entry that has weights for exposure, its luma with them, for the motion search.
    pub(super) exposed: [Vec<Option<&'a Interpolated>>; 2],
    /// What bits are estimated with at first.
    pub(super) contexts: Contexts,
    pub(super) effort: Effort,
    /// Set in a scalable stream.
    pub(super) base: Option<BaseLayer>,
    pub(super) vertical_range: isize,
    pub(super) source: FrameRef<'a>,
}

impl Job<'_> {
    pub(super) fn has_chroma(&self) -> bool {
        self.config.content != Content::Grey
    }

    pub(super) fn source(&self, (column, row): (usize, usize)) -> Samples {
        let (width, [luma, cb, cr]) = (self.config.width, self.source.planes);
        let mut samples = Samples::GREY;
        load_block::<16>(luma, width, (column * 16, row * 16), &mut samples.luma);
        if self.has_chroma() {
            load_block::<8>(cb, width / 2, (column * 8, row * 8), &mut samples.chroma);
            load_block::<8>(cr, width / 2, (column * 8, row * 8), &mut samples.chroma[8..]);
        }
        samples
    }

    pub(super) fn is_side_picture(&self) -> bool {
        self.config.is_layered && self.info.id.view > 0
    }

    /// The steering's layers, where they count.
    pub(super) fn layers(&self) -> Option<&Arc<dyn Layers>> {
        self.plan.layers.as_ref().filter(|_| self.is_side_picture())
    }

    pub(super) fn layer(&self, (column, row): (usize, usize)) -> u8 {
        self.layers().map_or(0, |layers| layers.layer(column, row).min(MAX_LAYERS as u8 - 1))
    }
}
